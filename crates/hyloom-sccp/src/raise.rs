//! From the automaton to agents: one for each mode, or for each transition of a net.

use hyloom_ir::analysis::simplify;
use hyloom_ir::keyword::CONTINUOUS;
use hyloom_ir::{
    Assignment, Automaton, Diagnostic, Expr, FreshNames, Items, Kind, ModeId, Renumbering, Span,
    Speed, Transition, TransitionId, Trigger, Validated, VariableId,
};
use hyloom_syntax::Later;
use rustc_hash::FxHashMap;

use crate::counters;

/// A program. In `model`, a transition's assignments are its whole effect, and its inputs are what
/// its guard `holds`.
pub struct Raised {
    pub model: Automaton,
    pub agents: Vec<Agent>,
}

pub struct Agent {
    pub name: String,
    pub hidden: bool,
    /// What its name stands for in expressions, if anything: a mode or a counter.
    pub column: Option<Expr>,
    pub copies: Expr,
    /// Each with its continuation: agents by their number, and their copies.
    pub actions: Vec<(TransitionId, Vec<(usize, Expr)>)>,
}

pub fn raise(model: &Validated, notes: &mut Vec<Diagnostic>) -> Result<Raised, Vec<Diagnostic>> {
    refuse(
        model
            .transitions
            .iter()
            .filter_map(|transition| unfit_transition(model, transition))
            .chain(unfit_state(model)),
    )?;
    let has_actions = model
        .transitions
        .iter()
        .filter_map(|transition| transition.jump())
        .any(|jump| !jump.actions.is_empty());
    let is_latched = model.variables.iter().any(|variable| variable.latch.is_some());
    if has_actions || is_latched || !model.setup.is_empty() || !model.arrays.is_empty() {
        let plain = model.flatten_actions(notes)?;
        refuse(
            plain.transitions.iter().filter_map(|transition| unfit_transition(&plain, transition)),
        )?;
        return Ok(Raiser::new(&plain).finish(notes));
    }
    Ok(Raiser::new(model).finish(notes))
}

fn refuse(errors: impl Iterator<Item = Diagnostic>) -> Result<(), Vec<Diagnostic>> {
    let mut errors: Vec<_> = errors.collect();
    errors.sort_by_key(|error| error.span);
    errors.dedup();
    if errors.is_empty() { Ok(()) } else { Err(errors) }
}

const OTHER_TARGETS: &str = "sCCP has stochastic actions alone; .ghpn, .hyflow and .tdha have more";

fn unfit_transition(model: &Validated, transition: &Transition) -> Option<Diagnostic> {
    let as_jumps =
        format!("`{}` makes jumps of the flows that can move", CONTINUOUS.with_text("none"));
    let (what, hint) = match &transition.kind {
        Kind::Flow(Speed::Range(..)) => ("has a speed that a policy picks", OTHER_TARGETS),
        Kind::Flow(_) if transition.is_equation() => ("is a differential equation", OTHER_TARGETS),
        Kind::Flow(_) => ("is a flow", &*as_jumps),
        Kind::Jump(jump) => match jump.trigger {
            Trigger::Stochastic(_) => return None,
            _ if model.template_of(transition.mode).is_some() => {
                ("is a step of a process", OTHER_TARGETS)
            }
            Trigger::Immediate => ("is immediate", OTHER_TARGETS),
            Trigger::Delay { .. } => ("fires after a delay", OTHER_TARGETS),
            Trigger::Schedule { .. } => ("is scheduled", OTHER_TARGETS),
        },
    };
    let message = format!("`{}` {what}, which sCCP cannot say", transition.name);
    Some(Diagnostic::error(transition.span, message).with_hint(hint))
}

fn unfit_state(model: &Validated) -> impl Iterator<Item = Diagnostic> {
    let error = |span: Span, what: &str, name: &str| {
        let message = format!("sCCP cannot say the {what} `{name}`");
        Diagnostic::error(span, message).with_hint(".tdha and .json can")
    };
    let queues = model.queues.iter().map(move |queue| error(queue.span, "queue", &queue.name));
    let modes = model.modes.iter().filter(|mode| mode.invariant.is_some());
    queues.chain(modes.map(move |mode| error(mode.span, "invariant of", &mode.name)))
}

struct Raiser<'a> {
    written: &'a Validated,
    model: Automaton,
    names: FreshNames,
    agents: Vec<Agent>,
    /// The agent of each mode or counter that has one.
    by_column: FxHashMap<Expr, usize>,
}

impl<'a> Raiser<'a> {
    fn new(written: &'a Validated) -> Self {
        let (model, names) = (written.automaton().clone(), FreshNames::of_values(written));
        Self { written, model, names, agents: Vec::new(), by_column: FxHashMap::default() }
    }

    fn finish(mut self, notes: &mut Vec<Diagnostic>) -> Raised {
        let written = self.written;
        let counters = counters::find(written);
        let mut columns = self.take_columns();
        let mut is_needed = written.modes.map(|_| false);
        written.for_each_expr(&mut |expr, _| {
            expr.walk(&mut |node| {
                if let Expr::InMode(mode) = node {
                    is_needed[*mode] = true;
                }
            });
        });
        // A net's transitions are agents of their own, so that their mean-time clocks stay apart.
        let mut is_net = written.components.map(|component| !component.agent);
        for (id, mode) in written.modes.entries() {
            is_net[mode.component] &= written.components[mode.component].initial == id;
        }
        let acting = written
            .transitions
            .iter()
            .filter(|transition| !is_net[written.modes[transition.mode].component]);
        acting.for_each(|transition| is_needed[transition.mode] = true);
        for (id, mode) in written.modes.entries() {
            if let Some(counter) = counters[mode.component] {
                let variable = &written.variables[counter];
                let column = Some(Expr::Variable(counter));
                self.add(variable.name.clone(), variable.hidden, column, variable.initial.clone());
            } else if is_needed[id] {
                let (name, hidden) =
                    columns[id].take().unwrap_or_else(|| (self.names.take(&mode.name), true));
                let copies = f64::from(written.components[mode.component].initial == id);
                self.add(name, hidden, Some(Expr::InMode(id)), copies.into());
            }
        }
        for (id, transition) in written.transitions.entries() {
            let component = written.modes[transition.mode].component;
            self.add_action(id, counters[component], is_net[component]);
        }
        let lost = written
            .transitions
            .iter()
            .find(|transition| counts_ways(transition) && !self.can_hold(transition));
        notes.extend(lost.map(|transition| {
            let why = format!("the mass action of `{}` is written out", transition.name);
            Later::Partition.differs(transition.span, &why)
        }));
        Raised { model: self.model, agents: self.agents }
    }

    fn add(&mut self, name: String, hidden: bool, column: Option<Expr>, copies: Expr) -> usize {
        self.by_column.extend(column.clone().map(|column| (column, self.agents.len())));
        self.agents.push(Agent { name, hidden, column, copies, actions: Vec::new() });
        self.agents.len() - 1
    }

    /// Takes out each definition that only names a mode, and gives its name and whether it is hidden.
    fn take_columns(&mut self) -> Items<ModeId, Option<(String, bool)>> {
        let mut columns = self.model.modes.map(|_| None);
        let modes = self.model.definitions.map(|definition| match definition.value {
            Expr::InMode(mode) if definition.presence.is_none() && columns[mode].is_none() => {
                columns[mode] = Some((definition.name.clone(), definition.hidden));
                Some(mode)
            }
            _ => None,
        });
        self.model.for_each_expr_mut(&mut |expr, _| {
            expr.rewrite(&mut |node| {
                if let Expr::Definition(id) = *node
                    && let Some(mode) = modes[id]
                {
                    *node = Expr::InMode(mode);
                }
            });
        });
        let kept: Vec<_> = modes.ids().filter(|&id| modes[id].is_none()).collect();
        let mut ids = Renumbering::identity(&self.model);
        ids.definitions = Renumbering::keep(&mut self.model.definitions, &kept);
        ids.apply(&mut self.model);
        columns
    }

    fn add_action(&mut self, id: TransitionId, counter: Option<VariableId>, is_net: bool) {
        let mut transition = self.model.transitions[id].clone();
        let keeps_law = counts_ways(&transition) && self.can_hold(&self.written.transitions[id]);
        let rate = if keeps_law { transition.rate().cloned() } else { transition.expanded_rate() };
        let mut rate = rate.unwrap_or(Expr::ZERO);
        let (agent, continuation) = if let Some(counter) = counter {
            rate = counters::rate_of_one(rate, counter).unwrap_or(Expr::ZERO);
            (self.by_column[&counter.into()], self.take_copies(&mut transition, counter))
        } else if is_net {
            let name = self.names.take(&transition.name);
            let agent = self.add(name, true, None, Expr::ONE);
            (agent, vec![(agent, Expr::ONE)])
        } else {
            let next =
                transition.jump().and_then(|jump| self.by_column.get(&Expr::InMode(jump.to)));
            let next = next.map(|&next| (next, Expr::ONE));
            (self.by_column[&Expr::InMode(transition.mode)], next.into_iter().collect())
        };
        self.agents[agent].actions.push((id, continuation));
        self.arcs_to_updates(&mut transition, keeps_law);
        let rate = Trigger::Stochastic(simplify(rate));
        transition.jump_mut().into_iter().for_each(|jump| jump.trigger = rate.clone());
        self.model.transitions[id] = transition;
    }

    /// Takes the arcs of counters out of a transition, as its continuation.
    fn take_copies(&self, transition: &mut Transition, own: VariableId) -> Vec<(usize, Expr)> {
        let leaves = transition.inputs.extract_if(.., |arc| arc.variable == own).count() > 0;
        let agent = |id: VariableId| self.by_column.get(&id.into()).copied();
        let arrivals = transition.outputs.extract_if(.., |arc| agent(arc.variable).is_some());
        let mut copies: Vec<_> =
            arrivals.filter_map(|arc| Some((agent(arc.variable)?, arc.weight))).collect();
        match (copies.iter_mut().find(|(next, _)| Some(*next) == agent(own)), leaves) {
            (_, true) => {}
            (Some((_, more)), false) => *more = simplify(more.clone() + Expr::ONE),
            (None, false) => {
                copies.splice(..0, agent(own).map(|own| (own, Expr::ONE))).for_each(drop)
            }
        }
        copies
    }

    fn can_hold(&self, transition: &Transition) -> bool {
        transition.inputs.iter().all(|arc| self.model.variables[arc.variable].lower.is_some())
    }

    /// Decides which inputs stay as `holds`. One that only takes needs none, since the domain
    /// already stops it. One stays if it is given back, or if mass action counts it (`is_counted`).
    fn arcs_to_updates(&self, transition: &mut Transition, is_counted: bool) {
        let changes = transition.changes();
        let (inputs, outputs) =
            (std::mem::take(&mut transition.inputs), std::mem::take(&mut transition.outputs));
        let Kind::Jump(jump) = &mut transition.kind else { return };
        let added =
            |id| outputs.iter().find(|arc| arc.variable == id).map(|arc| arc.weight.clone());
        let is_assigned = |id| jump.assignments.iter().any(|assignment| assignment.variable == id);
        let stays = inputs.into_iter().filter(|arc| {
            let id = arc.variable;
            self.model.variables[id].lower.is_some()
                && (is_counted || added(id).is_some() || is_assigned(id))
        });
        transition.inputs = stays.collect();
        let changes = changes.into_iter().filter(|change| !is_assigned(change.variable));
        let moved =
            changes.map(|change| (change.variable, Expr::from(change.variable) + change.weight));
        let assigned = jump.assignments.iter().map(|assignment| {
            (
                assignment.variable,
                assignment.value.clone() + added(assignment.variable).unwrap_or(Expr::ZERO),
            )
        });
        let updates = moved
            .chain(assigned)
            .map(|(variable, value)| Assignment { variable, value: simplify(value) });
        jump.assignments = updates.collect();
    }
}

/// Whether its mass action is more than a product, so that its flow would have another formula.
fn counts_ways(transition: &Transition) -> bool {
    transition.has_mass_action() && transition.inputs.iter().any(|arc| !arc.weight.is_one())
}
