//! The macro-states of a group of flows, each with its speeds.

use std::sync::Arc;

use hyloom_ir::analysis::Ranges;
use hyloom_ir::{Diagnostic, Expr, Interval, Span, Validated};
use rustc_hash::FxHashMap;

use super::discrete::{self, Obstacle};
use super::possible::VALUES;
use crate::lp::{self, Condition, Layout, Outcome, Program, Tableau};
use crate::selector::Reader;
use crate::{Selector, Session, explain};

/// Flows that can hold one another back, and no others.
#[derive(Debug, Default)]
pub struct Group {
    pub span: Span,
    pub flows: Vec<u32>,
    /// Every place that the flows change, even one that another group fills too.
    pub places: Vec<u32>,
    pub parameters: Vec<usize>,
    columns: Vec<u32>,
    rows: Vec<u32>,
}

/// One bound of one of the selector's places.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Bound {
    pub place: u32,
    pub upper: bool,
}

#[derive(Debug)]
pub struct MacroState {
    /// Which of the parameters' combinations holds.
    pub combination: usize,
    /// The bounds that hold the speeds back.
    pub bounds: Vec<Bound>,
    /// Else the name of what keeps time from passing.
    pub motion: Result<Motion, String>,
    /// The state that follows once each of these bounds is reached.
    pub next: Vec<(Bound, usize)>,
}

/// A number for each of the group's flows and places.
#[derive(Debug)]
pub struct Motion {
    pub speeds: Vec<f64>,
    pub changes: Vec<f64>,
}

#[derive(Debug)]
pub struct Unfolded {
    pub group: Group,
    /// Values of the group's parameters. State `i` is combination `i` without any bound.
    pub combinations: Vec<Vec<f64>>,
    pub states: Vec<MacroState>,
}

/// Splits the flows into independent groups. A place joins two flows only if some flow can carry it
/// to a bound.
pub fn groups(model: &Validated, selector: &Arc<Selector>) -> Vec<Group> {
    let ranges = Ranges::new(model);
    let mut can_bind = vec![false; selector.places.len()];
    for arc in selector.flows().iter().flat_map(|&id| model.transitions[id].changes()) {
        let (weight, domain) = (ranges.of(&arc.weight), model.domain(arc.variable));
        if let Ok(place) = selector.places().binary_search(&arc.variable) {
            can_bind[place] |= weight.low < 0.0 && domain.low.is_finite()
                || weight.high > 0.0 && domain.high.is_finite();
        }
    }
    let (whole, mut ties) = (&selector.program, Program::default());
    whole.columns.iter().for_each(|&bounds| _ = ties.add_column(bounds, &[]));
    for row in 0..whole.rows.len() {
        let binds = can_bind.get(row) != Some(&false);
        ties.add_row(Interval::ALL, whole.row(row).iter().copied().filter(|_| binds));
    }
    let layout = Layout::new(&ties);
    let first_constraint = selector.places.len() as u32;
    let mut parameters = vec![Vec::new(); layout.components.len()];
    for (index, readers) in selector.parameters.readers.iter().enumerate() {
        for reader in readers {
            let home = match *reader {
                Reader::Flow(flow) => layout.column_homes[flow as usize],
                Reader::Constraint(at) => layout.row_homes[(first_constraint + at) as usize],
            };
            parameters[home.component as usize].push(index);
        }
    }
    let parts = layout.components.into_iter().zip(parameters);
    let groups =
        parts.map(|(part, parameters)| Group::new(selector, part.columns, part.rows, parameters));
    groups
        .filter(|group| !group.flows.is_empty() || group.rows.last() >= Some(&first_constraint))
        .collect()
}

impl Group {
    fn new(
        selector: &Selector,
        columns: Vec<u32>,
        rows: Vec<u32>,
        mut parameters: Vec<usize>,
    ) -> Self {
        parameters.dedup();
        let flows: Vec<_> = columns
            .iter()
            .copied()
            .filter(|&column| (column as usize) < selector.flows.len())
            .collect();
        let changed = flows.iter().flat_map(|&flow| selector.layout.rows_of(flow)).copied();
        let mut places: Vec<_> =
            changed.filter(|&row| (row as usize) < selector.places.len()).collect();
        places.sort_unstable();
        places.dedup();
        let span =
            flows.first().map_or(Span::default(), |&flow| selector.flows[flow as usize].span);
        Self { span, flows, places, parameters, columns, rows }
    }
}

/// At most `limit` states.
pub fn explore(
    model: &Validated,
    selector: &Arc<Selector>,
    group: Group,
    limit: usize,
) -> Result<Unfolded, Diagnostic> {
    let exprs: Vec<&Expr> = group.parameters.iter().map(|&at| &selector.parameters()[at]).collect();
    let combinations =
        discrete::combinations(model, &exprs, limit).map_err(|obstacle| match obstacle {
            Obstacle::TooMany => super::too_many(group.span),
            Obstacle::Unknown(at) => unknown(selector, group.parameters[at]),
        })?;
    let mut explorer = Explorer::new(selector, &group, &combinations);
    for combination in 0..combinations.len() {
        explorer.state(combination, Vec::new())?;
    }
    let mut index = 0;
    while let Some(state) = explorer.states.get(index) {
        if explorer.states.len() > limit {
            return Err(super::too_many(group.span));
        }
        let (combination, bounds) = (state.combination, state.bounds.clone());
        for bound in explorer.ahead(state) {
            let mut bounds = [&bounds[..], &[bound]].concat();
            bounds.sort_unstable();
            let next = explorer.state(combination, bounds)?;
            explorer.states[index].next.push((bound, next));
        }
        index += 1;
    }
    let states = explorer.states;
    Ok(Unfolded { group, combinations, states })
}

fn unknown(selector: &Selector, parameter: usize) -> Diagnostic {
    let (span, what) = match selector.parameters.readers[parameter][0] {
        Reader::Flow(flow) => {
            let flow = &selector.flows[flow as usize];
            (flow.span, format!("a number that the speed of `{}` depends on", flow.name))
        }
        Reader::Constraint(at) => {
            (selector.constraints[at as usize].span, "this constraint".into())
        }
    };
    let message = format!(
        "{what} has too many values to list (the limit is {VALUES}), so the policy cannot be unfolded"
    );
    Diagnostic::error(span, message)
        .with_hint("let it read only places with few markings, or give those a capacity")
}

struct Explorer<'a> {
    group: &'a Group,
    combinations: &'a [Vec<f64>],
    session: Session,
    states: Vec<MacroState>,
    indices: FxHashMap<(usize, Vec<Bound>), usize>,
    positions: Vec<u32>,
    program: Program,
    tableau: Tableau,
}

impl<'a> Explorer<'a> {
    fn new(selector: &Arc<Selector>, group: &'a Group, combinations: &'a [Vec<f64>]) -> Self {
        Self {
            group,
            combinations,
            session: selector.session(),
            states: Vec::new(),
            indices: FxHashMap::default(),
            positions: vec![0; selector.program.columns.len()],
            program: Program::default(),
            tableau: Tableau::default(),
        }
    }

    /// The state in which these bounds are met, less those that the speeds then leave.
    fn state(&mut self, combination: usize, bounds: Vec<Bound>) -> Result<usize, Diagnostic> {
        if let Some(&index) = self.indices.get(&(combination, bounds.clone())) {
            return Ok(index);
        }
        let motion = self.motion(combination, &bounds)?;
        let mut held = bounds.clone();
        if let Ok(motion) = &motion {
            let at = |bound: &Bound| self.group.places.binary_search(&bound.place);
            held.retain(|bound| at(bound).is_ok_and(|at| motion.changes[at] == 0.0));
        }
        let index = *self.indices.entry((combination, held.clone())).or_insert(self.states.len());
        if index == self.states.len() {
            self.states.push(MacroState { combination, bounds: held, motion, next: Vec::new() });
        }
        self.indices.insert((combination, bounds), index);
        Ok(index)
    }

    /// The bounds that a state runs into. If its speeds are unbounded, any bound may cure that.
    fn ahead(&self, state: &MacroState) -> Vec<Bound> {
        let mut ahead = Vec::new();
        for (at, &place) in self.group.places.iter().enumerate() {
            let domain = self.session.selector.places[place as usize].domain;
            for (upper, level) in [(false, domain.low), (true, domain.high)] {
                let approaches = match &state.motion {
                    Ok(motion) => motion.changes[at] != 0.0 && (motion.changes[at] > 0.0) == upper,
                    Err(reason) => {
                        reason.starts_with(UNBOUNDED) && self.group.rows.contains(&place)
                    }
                };
                let bound = Bound { place, upper };
                if approaches && level.is_finite() && !state.bounds.contains(&bound) {
                    ahead.push(bound);
                }
            }
        }
        ahead
    }

    fn motion(
        &mut self,
        combination: usize,
        bounds: &[Bound],
    ) -> Result<Result<Motion, String>, Diagnostic> {
        let (group, selector) = (self.group, self.session.selector.clone());
        if !self.state_program(combination, bounds) {
            return Ok(Err("invalid_speed_range".into()));
        }
        let name = |position: usize| {
            group.flows.get(position).map(|&flow| &selector.flows[flow as usize].name)
        };
        Ok(match self.tableau.solve(&self.program) {
            Outcome::Optimal => {
                let speeds = self.tableau.values()[..group.flows.len()].to_vec();
                Ok(Motion { changes: self.changes(&speeds), speeds })
            }
            Outcome::Unbounded => {
                let flow = self.tableau.values().iter().position(|speed| speed.is_infinite());
                Err(flow
                    .and_then(name)
                    .map_or(UNBOUNDED.into(), |flow| format!("{UNBOUNDED}_of_{flow}")))
            }
            Outcome::Infeasible => {
                let rows = Vec::from_iter(0..self.program.rows.len() as u32);
                let flow = lp::conflict(&self.program, &rows).into_iter().find_map(|condition| {
                    match condition {
                        Condition::Least(position) => name(position as usize),
                        _ => None,
                    }
                });
                Err(flow.map_or(INFEASIBLE.into(), |flow| format!("{INFEASIBLE}_for_{flow}")))
            }
            Outcome::TooLarge => return Err(explain::too_large(group.span)),
            Outcome::Stalled => return Err(explain::rounding(group.span)),
        })
    }

    /// False if a range or a coefficient has a value that would fail the run.
    fn state_program(&mut self, combination: usize, bounds: &[Bound]) -> bool {
        let (group, session) = (self.group, &mut self.session);
        for (&index, &value) in group.parameters.iter().zip(&self.combinations[combination]) {
            session.set_parameter(index, value);
        }
        let rows = session.selector.constraint_rows();
        let mut constraints = group.rows.iter().filter(|&&row| rows.contains(&(row as usize)));
        let valid = group.flows.iter().all(|&flow| session.refresh_flow(flow).is_ok())
            && constraints.all(|row| session.refresh_constraint(row - rows.start as u32).is_ok());
        let whole = session.solver.program();
        whole.extract(&group.columns, &group.rows, &mut self.positions, &mut self.program);
        for bound in bounds {
            if let Ok(at) = group.rows.binary_search(&bound.place) {
                let row = &mut self.program.rows[at];
                *(if bound.upper { &mut row.high } else { &mut row.low }) = 0.0;
            }
        }
        valid
    }

    fn changes(&self, speeds: &[f64]) -> Vec<f64> {
        let change = |&place: &u32| {
            let terms = self.session.solver.program().row(place as usize).iter();
            let own = terms.filter_map(|&(flow, weight)| {
                Some(weight * speeds[self.group.flows.binary_search(&flow).ok()?])
            });
            let total: lp::Total = own.collect();
            if total.is_doubtful() { 0.0 } else { total.net }
        };
        self.group.places.iter().map(change).collect()
    }
}

const UNBOUNDED: &str = "unbounded_speed";
const INFEASIBLE: &str = "no_admissible_speeds";
