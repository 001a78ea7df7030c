//! Finds the locations that can be reached, and the edges between them.
//!
//! Modes are always enumerated. So are the counts that conditions read, if that gives fewer
//! locations than comparing them does.

use std::rc::Rc;

use hyloom_ir::{Diagnostic, Expr, VariableId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Result;
use super::cases::{Case, HalfSpace};
use super::system::{Formula, System};
use crate::plain::after;

/// Locations in a written automaton.
pub const LOCATIONS: usize = 4096;

/// Operators and operands that are looked at in finding them.
const CASE_TERMS: usize = 1_000_000;

const SMALLER: &str = "each outcome of the conditions is a location: convert a smaller part";

/// If enumerating the counts gives no more locations than this, comparing them is not tried.
const FEW: usize = 32;

#[derive(Default)]
pub struct Automaton {
    pub initial: usize,
    pub locations: Vec<Location>,
    pub edges: Vec<Edge>,
}

pub struct Location {
    pub name: String,
    pub invariant: Vec<Formula>,
    /// None where a guard holds throughout, so that no time passes.
    pub flows: Option<Vec<Formula>>,
    pub outputs: Vec<Formula>,
}

pub struct Edge {
    pub source: usize,
    pub target: usize,
    /// None for the crossing of a border.
    pub jump: Option<usize>,
    pub guard: Vec<Formula>,
    pub assignments: Vec<(VariableId, Formula)>,
}

pub fn explore(system: &System) -> Result<Automaton> {
    let tokens: Vec<_> = system.plain.tokens.iter().flatten().copied().collect();
    let counts = counts(system, &tokens);
    if counts.len() == tokens.len() {
        return Explorer::run(system, &tokens, LOCATIONS);
    }
    Explorer::run(system, &counts, FEW).or_else(|_| {
        let compared = Explorer::run(system, &tokens, LOCATIONS);
        let limit = compared.as_ref().map_or(LOCATIONS, |automaton| automaton.locations.len());
        Explorer::run(system, &counts, limit).or(compared)
    })
}

/// The tokens, and the still variables in conditions that start at a number and that jumps
/// only set from such variables.
fn counts(system: &System, tokens: &[VariableId]) -> Vec<VariableId> {
    let mut found: FxHashSet<_> = tokens.iter().copied().collect();
    let outputs = system.outputs.iter().map(|(_, formula)| formula);
    for formula in
        system.derivatives.iter().chain(outputs).chain(system.jumps.iter().map(|jump| &jump.guard))
    {
        formula.expr.walk(&mut |node| {
            if matches!(node, Expr::Compare(..)) && !system.moves(node) {
                node.walk(&mut |leaf| {
                    found.extend(if let Expr::Variable(id) = leaf { Some(*id) } else { None })
                });
            }
        });
    }
    found.retain(|&id| {
        system.at_start(&id.into()).is_ok_and(|initial| initial.expr.as_number().is_some())
    });
    let is_unknown = |found: &FxHashSet<_>, node: &Expr| {
        matches!(node, Expr::Time | Expr::Constant(_))
            || matches!(node, Expr::Variable(id) if !found.contains(id))
    };
    let updates = || system.jumps.iter().flat_map(|jump| &jump.updates);
    while let Some((id, _)) = updates()
        .find(|(id, value)| found.contains(id) && value.expr.any(|node| is_unknown(&found, node)))
    {
        found.remove(id);
    }
    system.plain.model.variables.ids().filter(|id| found.contains(id)).collect()
}

/// A case in which every flow is smooth and every guard holds or fails throughout.
struct Region<'a> {
    case: Case<'a>,
    is_urgent: bool,
}

struct Explorer<'a> {
    system: &'a System<'a>,
    limit: usize,
    terms: usize,
    /// The regions of each state of the enumerated variables.
    regions: FxHashMap<Vec<u64>, Rc<[Region<'a>]>>,
    numbers: FxHashMap<(Vec<u64>, usize), usize>,
    /// For each location, its state's regions and its position among them.
    found: Vec<(Rc<[Region<'a>]>, usize)>,
    automaton: Automaton,
}

fn key(values: &[(VariableId, f64)]) -> Vec<u64> {
    values.iter().map(|(_, value)| (*value + 0.0).to_bits()).collect()
}

impl<'a> Explorer<'a> {
    fn run(system: &'a System<'a>, enumerated: &[VariableId], limit: usize) -> Result<Automaton> {
        let (terms, regions, numbers, found, automaton) = Default::default();
        let mut explorer = Self { system, limit, terms, regions, numbers, found, automaton };
        let regions = explorer
            .regions(enumerated.iter().map(|&id| (id, system.initial(&id.into()))).collect())?;
        let holds_at_start = |region: &Region| {
            region.case.sides.iter().all(|side| system.initial(&side.expr()) != 0.0)
        };
        explorer.number(&regions, regions.iter().position(holds_at_start).unwrap_or(0))?;
        let starts = explorer.possible_starts(&regions)?;
        while let Some((regions, at)) =
            explorer.found.get(explorer.automaton.locations.len()).cloned()
        {
            let source = explorer.automaton.locations.len();
            explorer.jumps(source, &regions[at])?;
            explorer.crossings(source, &regions, at)?;
            let location = explorer.location(&regions[at])?;
            explorer.automaton.locations.push(location);
        }
        if starts.len() > 1 {
            explorer.add_start(starts);
        }
        Ok(explorer.automaton)
    }

    /// The locations in which the run starts for some values of the constants, each with its
    /// condition.
    fn possible_starts(
        &mut self,
        regions: &Rc<[Region<'a>]>,
    ) -> Result<Vec<(usize, Vec<Formula>)>> {
        let (ranges, span, mut starts) =
            (self.system.plain.ranges(), self.system.span(), Vec::new());
        for (at, region) in regions.iter().enumerate() {
            let guard: Vec<_> =
                region.case.sides.iter().map(|side| Formula { expr: side.expr(), span }).collect();
            let mut is_possible = true;
            for side in &guard {
                is_possible &= ranges.truth(&self.system.at_start(&side.expr)?.expr) != Some(false);
            }
            if is_possible {
                starts.push((self.number(regions, at)?, guard));
            }
        }
        Ok(starts)
    }

    /// Adds an urgent initial location, from which the constants decide where the run goes.
    fn add_start(&mut self, starts: Vec<(usize, Vec<Formula>)>) {
        let Automaton { initial, locations, edges } = &mut self.automaton;
        let (source, outputs) = (locations.len(), locations[0].outputs.clone());
        locations.push(Location {
            name: "start".into(),
            invariant: Vec::new(),
            flows: None,
            outputs,
        });
        edges.extend(starts.into_iter().map(|(target, guard)| Edge {
            source,
            target,
            jump: None,
            guard,
            assignments: Vec::new(),
        }));
        *initial = source;
    }

    fn too_many(&self) -> Diagnostic {
        let span = self.system.span();
        let message = format!("in SpaceEx the model would pass the limit of {LOCATIONS} locations");
        Diagnostic::error(span, message).with_hint(SMALLER)
    }

    fn spend(&mut self, terms: usize) -> Result<()> {
        self.terms += terms;
        if self.terms <= CASE_TERMS {
            return Ok(());
        }
        let message =
            format!("in SpaceEx the model's cases would pass the limit of {CASE_TERMS} terms");
        Err(Diagnostic::error(self.system.span(), message).with_hint(SMALLER))
    }

    fn reduce(&mut self, case: &Case, formula: &Formula, decide: bool) -> Result<Formula> {
        let mut terms = 0;
        formula.expr.walk(&mut |_| terms += 1);
        self.spend(terms)?;
        Ok(Formula { expr: case.reduce(&formula.expr, decide), span: formula.span })
    }

    /// Splits the state's case on each comparison in turn. A formula that has none left open
    /// has none in any part of the case either.
    fn regions(&mut self, values: Vec<(VariableId, f64)>) -> Result<Rc<[Region<'a>]>> {
        let (system, key) = (self.system, key(&values));
        if let Some(known) = self.regions.get(&key) {
            return Ok(known.clone());
        }
        let guards = system.jumps.iter().map(|jump| &jump.guard);
        let outputs = system.outputs.iter().map(|(_, formula)| formula);
        let updates =
            system.jumps.iter().flat_map(|jump| &jump.updates).map(|(_, formula)| formula);
        let formulas: Vec<_> =
            guards.chain(&system.derivatives).chain(outputs).chain(updates).collect();
        let (mut regions, mut pending) = (Vec::new(), vec![(Case::new(system, values), 0, false)]);
        while let Some((case, at, is_urgent)) = pending.pop() {
            let Some(formula) = formulas.get(at) else {
                regions.push(Region { case, is_urgent });
                continue;
            };
            let reduced = self.reduce(&case, formula, true)?.expr;
            match case.open_side(&reduced) {
                Some(side) => pending
                    .extend(case.split(side).into_iter().rev().map(|half| (half, at, is_urgent))),
                // No time passes where a guard holds, so the other guards and the flows do not matter.
                None if at < system.jumps.len() && reduced.is_one() => {
                    pending.push((case, system.jumps.len() + system.derivatives.len(), true))
                }
                None => pending.push((case, at + 1, is_urgent)),
            }
            if regions.len() + pending.len() > LOCATIONS {
                return Err(self.too_many());
            }
        }
        Ok(self.regions.entry(key).or_insert(regions.into()).clone())
    }

    fn number(&mut self, regions: &Rc<[Region<'a>]>, at: usize) -> Result<usize> {
        let number =
            *self.numbers.entry((key(&regions[at].case.values), at)).or_insert_with(|| {
                self.found.push((regions.clone(), at));
                self.found.len() - 1
            });
        if number < self.limit { Ok(number) } else { Err(self.too_many()) }
    }

    fn jumps(&mut self, source: usize, region: &Region<'a>) -> Result<()> {
        let (case, mut last_rank) = (&region.case, usize::MAX);
        for (position, jump) in self.system.jumps.iter().enumerate() {
            if jump.rank > last_rank {
                break;
            }
            let disjuncts = case.disjuncts(&self.reduce(case, &jump.guard, false)?.expr);
            if disjuncts.len() > LOCATIONS {
                return Err(self.too_many());
            }
            for disjunct in disjuncts {
                if disjunct.is_empty() {
                    last_rank = jump.rank;
                }
                self.jump(source, case, position, &disjunct)?;
            }
        }
        Ok(())
    }

    /// An edge to each region in which the jump may land. Their invariants tell which it is.
    fn jump(
        &mut self,
        source: usize,
        case: &Case<'a>,
        position: usize,
        disjunct: &[HalfSpace],
    ) -> Result<()> {
        let (jump, span) = (&self.system.jumps[position], self.system.jumps[position].guard.span);
        let updates =
            jump.updates.iter().map(|(id, value)| Ok((*id, self.reduce(case, value, true)?.expr)));
        let updates = updates.collect::<Result<Vec<_>>>()?;
        let mut values = case.values.clone();
        for (id, value) in &mut values {
            let new = updates.iter().find(|(updated, _)| *updated == *id);
            *value = new.map_or(*value, |(_, expr)| self.system.initial(expr));
        }
        let (regions, (past, short)) = (self.regions(values)?, case.at_firing(disjunct));
        let mut targets = self.target_regions(&regions, &past, &updates)?;
        // The jump may turn the flow back, so that a guard just past the border never holds. Then
        // the edge leads to the region short of the border, and the flow decides.
        let is_urgent = |targets: &[usize]| targets.iter().any(|&at| regions[at].is_urgent);
        if let Some(short) = short.filter(|_| is_urgent(&targets)) {
            let waiting = self.target_regions(&regions, &short, &updates)?;
            if !waiting.is_empty() && !is_urgent(&waiting) {
                targets = waiting;
            }
        }
        let written = updates.iter().filter(|(id, _)| self.system.variables.contains(id));
        let assignments: Vec<_> =
            written.map(|(id, expr)| (*id, Formula { expr: expr.clone(), span })).collect();
        for at in targets {
            let guard = disjunct.iter().map(|side| Formula { expr: side.expr(), span }).collect();
            let (target, assignments) = (self.number(&regions, at)?, assignments.clone());
            let edge = Edge { source, target, jump: Some(position), guard, assignments };
            self.automaton.edges.push(edge);
        }
        Ok(())
    }

    /// The positions of the regions that some updates may lead to from a case.
    fn target_regions(
        &mut self,
        regions: &[Region],
        firing: &Case,
        updates: &[(VariableId, Expr)],
    ) -> Result<Vec<usize>> {
        self.spend(regions.len())?;
        let mut outcomes = FxHashMap::default();
        let mut may_hold = |side| {
            let outcome = || firing.reduce(&after(&HalfSpace::expr(side), updates), true);
            *outcomes.entry(side).or_insert_with(|| !outcome().is_zero())
        };
        Ok((0..regions.len())
            .filter(|&at| regions[at].case.sides.iter().all(&mut may_hold))
            .collect())
    }

    /// An edge to each region across one border, unless a jump fires on that border.
    fn crossings(&mut self, source: usize, regions: &Rc<[Region<'a>]>, own: usize) -> Result<()> {
        for (at, region) in regions
            .iter()
            .enumerate()
            .filter(|(_, region)| !region.is_urgent && !regions[own].is_urgent)
        {
            self.spend(1)?;
            let mut against = region
                .case
                .sides
                .iter()
                .filter(|side| regions[own].case.truth(side) == Some(false));
            if let (Some(border), None) = (against.next(), against.next())
                && border.moves
                && regions[own].case.touches(border)
            {
                let target = self.number(regions, at)?;
                self.automaton.edges.push(Edge {
                    source,
                    target,
                    jump: None,
                    guard: Vec::new(),
                    assignments: Vec::new(),
                });
            }
        }
        Ok(())
    }

    fn location(&mut self, region: &Region) -> Result<Location> {
        let (system, case, model) = (self.system, &region.case, &self.system.plain.model);
        let span = self.system.span();
        let closure = |side: &HalfSpace| Formula {
            expr: side.with_strictness(side.is_strict() && !side.moves).expr(),
            span,
        };
        let mut invariant: Vec<_> = case.sides.iter().map(closure).collect();
        for own in system.invariants.iter().filter(|_| !region.is_urgent) {
            let reduced = self.reduce(case, own, false)?;
            match &case.disjuncts(&reduced.expr)[..] {
                [] => invariant.push(Formula { expr: Expr::FALSE, ..reduced }),
                [disjunct] => invariant.extend(
                    disjunct.iter().map(|side| Formula { span: own.span, ..closure(side) }),
                ),
                _ => {
                    return Err(Diagnostic::error(
                        own.span,
                        "this invariant is not convex, which SpaceEx cannot express",
                    )
                    .with_hint("split the mode"));
                }
            }
        }
        let modes = model.modes.entries().filter(|(id, _)| {
            case.values
                .iter()
                .any(|(token, value)| system.plain.tokens[*id] == Some(*token) && *value > 0.0)
        });
        let mut words: Vec<_> = modes.map(|(_, mode)| &*mode.name).collect();
        if region.is_urgent || words.is_empty() {
            words.push(if region.is_urgent { "urgent" } else { "running" });
        }
        let mut reduce_all = |formulas: &mut dyn Iterator<Item = &Formula>| {
            formulas.map(|formula| self.reduce(case, formula, true)).collect::<Result<Vec<_>>>()
        };
        let flows =
            (!region.is_urgent).then(|| reduce_all(&mut system.derivatives.iter())).transpose()?;
        Ok(Location {
            name: words.join("_"),
            invariant,
            flows,
            outputs: reduce_all(&mut system.outputs.iter().map(|(_, formula)| formula))?,
        })
    }
}
