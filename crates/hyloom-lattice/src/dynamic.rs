//! Dynamic partitioning: a κ that changes during the run, by thresholds on populations and
//! propensities (as Herajy and Heiner 2010 propose). It is written in the automaton itself.
//!
//! Each transition becomes a jump and a flow, of which a hidden regime variable enables one. The
//! jump looks at the thresholds as it fires, so that nothing is watched while it is discrete. The
//! flow also counts its firings. When it hands back, that count is rounded up or down at random and
//! the difference is fired at once: there is no bias, and whatever its arcs conserve is conserved.

use hyloom_ir::{
    Action, ActionKind, Arc, Automaton, Comparison, Distribution, Expr, FreshNames, Items, Jump,
    ModeId, NaryOp, Span, Target, Transition, TransitionId, Trigger, UnaryOp, Update, Variable,
    VariableId, Variation,
};
use rustc_hash::FxHashMap;

use crate::conserved::Totals;
use crate::partition::as_flow;
use crate::{Lattice, types};

/// When a transition starts to flow. It jumps again at half of either threshold.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Thresholds {
    /// How many firings each variable that it changes must be from zero and from its bounds.
    pub population: f64,
    /// How often it would fire, at its present rate, in as long as the run has lasted. This makes
    /// "often" the same in any unit of time.
    pub firings: f64,
}

impl Default for Thresholds {
    fn default() -> Self {
        Self { population: 200.0, firings: 100.0 }
    }
}

impl Thresholds {
    /// Below these the margin is too narrow to hold a firing.
    pub const LEAST: Self = Self { population: 4.0, firings: 1.0 };

    fn halved(self) -> Self {
        Self { population: self.population / 2.0, firings: self.firings / 2.0 }
    }
}

/// A transition in both of its forms.
struct Pair {
    jump: TransitionId,
    flow: Transition,
    /// 1 while it flows.
    regime: VariableId,
    /// The flow's firings since it took over.
    flowed: VariableId,
}

/// The stochastic jumps that may come to flow: those whose variables can all be large.
pub fn candidates(lattice: &Lattice, thresholds: Thresholds) -> Vec<TransitionId> {
    let totals = Totals::new(lattice.model);
    let mut small = FxHashMap::default();
    let mut is_small = |id: VariableId| {
        let stays_small =
            || lattice.model.domain(id).low >= 0.0 && totals.stays_below(id, thresholds.population);
        *small.entry(id).or_insert_with(stays_small)
    };
    let stays =
        |transition: &Transition| transition.jump().is_none_or(|jump| jump.to == transition.mode);
    let staying = lattice.movable().filter(|&id| stays(&lattice.model.transitions[id]));
    let changes =
        |id| crate::classify::with_arcs(lattice.model, &lattice.model.transitions[id]).changes();
    staying.filter(|&id| !changes(id).iter().any(|change| is_small(change.variable))).collect()
}

/// The model must be at the bottom of its lattice.
pub fn add_regimes(lattice: &Lattice, thresholds: Thresholds) -> Automaton {
    let mut model = lattice.model.automaton().clone();
    let mut names = FreshNames::of_values(&model);
    let pairs = candidates(lattice, thresholds).into_iter().map(|jump| {
        let flow = as_flow(lattice, jump);
        let mut add = |suffix, whole| {
            let name = names.take(&format!("{}.{suffix}", flow.name));
            model.variables.push(Variable { whole, ..hidden(name, flow.span) })
        };
        Pair { jump, regime: add("flows", true), flowed: add("flowed", false), flow }
    });
    let pairs: Vec<Pair> = pairs.collect();
    if !pairs.is_empty() {
        Switcher::new(lattice, thresholds, &pairs, model).finish(names)
    } else {
        model
    }
}

fn hidden(name: String, span: Span) -> Variable {
    Variable { hidden: true, ..Variable::new(name, Expr::ZERO, span) }
}

fn is_set(regime: VariableId, value: f64) -> Expr {
    Expr::from(regime).compare(Comparison::Equal, value.into())
}

fn round_at_random(value: Expr) -> Expr {
    let chance = Expr::Draw(Distribution::Uniform, vec![Expr::ZERO, Expr::ONE]);
    Expr::unary(UnaryOp::Floor, value + chance)
}

struct Switcher<'a> {
    lattice: &'a Lattice<'a>,
    thresholds: Thresholds,
    pairs: &'a [Pair],
    model: Automaton,
    /// How many of the pairs change each variable.
    users: Items<VariableId, usize>,
    /// Whether something other than a constant arc changes each variable. Its fraction then no
    /// longer follows from the flows' counts.
    is_disturbed: Items<VariableId, bool>,
    /// For a whole variable that several pairs change: how many of them flow.
    active: FxHashMap<VariableId, VariableId>,
}

impl<'a> Switcher<'a> {
    fn new(
        lattice: &'a Lattice,
        thresholds: Thresholds,
        pairs: &'a [Pair],
        model: Automaton,
    ) -> Self {
        let written = lattice.model;
        let mut users = written.variables.map(|_| 0);
        pairs
            .iter()
            .flat_map(|pair| pair.flow.changes())
            .for_each(|change| users[change.variable] += 1);
        let mut is_disturbed = written.variables.map(|_| false);
        written.for_each_update(&mut |id, value, update| {
            is_disturbed[id] |=
                update == Update::Assignment || written.variation(value) != Variation::Constant;
        });
        Self {
            lattice,
            thresholds,
            pairs,
            model,
            users,
            is_disturbed,
            active: FxHashMap::default(),
        }
    }

    fn finish(mut self, mut values: FreshNames) -> Automaton {
        for (id, variable) in self.lattice.model.variables.entries() {
            if variable.whole && self.users[id] > 1 {
                let counter =
                    hidden(values.take(&format!("{}.flows", variable.name)), variable.span);
                self.active
                    .insert(id, self.model.variables.push(Variable { whole: true, ..counter }));
            }
        }
        let mut components: FreshNames =
            self.model.components.iter().map(|component| &component.name).collect();
        let (_, watching) =
            self.model.add_component(&components.take("regimes"), "watching", Span::default());
        let measured = self.model.counted_transitions();
        let mut names = FreshNames::of_transitions(&self.model);
        let mut totals = FxHashMap::default();
        for pair in self.pairs {
            let Transition { name, span, .. } = &pair.flow;
            let rounded = measured.contains(&pair.jump).then(|| {
                self.model.variables.push(hidden(values.take(&format!("{name}.rounded")), *span))
            });
            self.take_over(pair);
            let mut flow =
                Transition { name: names.take(&format!("{name}.flow")), ..pair.flow.clone() };
            flow.guard = is_set(pair.regime, 1.0).and(flow.guard);
            flow.outputs.push(Arc::new(pair.flowed, 1.0));
            let flow = self.model.transitions.push(flow);
            let hand_back =
                self.hand_back(pair, names.take(&format!("{name}.hand_back")), watching, rounded);
            self.model.transitions.push(hand_back);
            totals.extend(rounded.map(|rounded| {
                (pair.jump, Expr::Fired(pair.jump) + Expr::Fired(flow) + rounded.into())
            }));
        }
        self.model.rewrite_fired(|id| totals.get(&id).cloned());
        types::make_real(&mut self.model);
        self.model
    }

    /// The conditions under which a transition may flow.
    fn conditions(&self, flow: &Transition, thresholds: Thresholds) -> Vec<Expr> {
        let written = self.lattice.model;
        let at_least = |value: Expr, least: Expr| value.compare(Comparison::GreaterOrEqual, least);
        let mut conditions = Vec::new();
        for change in flow.changes() {
            let (id, domain) = (change.variable, written.domain(change.variable));
            let step = written.constant_value(&change.weight).unwrap_or(1.0).abs();
            let margin = thresholds.population * step;
            if self.lattice.bounds.variable(id).low >= 0.0 {
                conditions.push(at_least(id.into(), (domain.low.max(0.0) + margin).into()));
            } else {
                conditions.push(at_least(Expr::unary(UnaryOp::Abs, id.into()), margin.into()));
                conditions.extend(
                    domain
                        .low
                        .is_finite()
                        .then(|| at_least(id.into(), (domain.low + margin).into())),
                );
            }
            conditions.extend(
                domain.high.is_finite().then(|| at_least((domain.high - margin).into(), id.into())),
            );
        }
        let rate = flow.expanded_rate().unwrap_or(Expr::ZERO);
        conditions.push(at_least(rate * Expr::Time, thresholds.firings.into()));
        conditions
    }

    /// Sets a pair's regime, and counts it for each of its variables.
    fn switch(&self, pair: &Pair, flows: bool) -> Vec<(Target, Expr)> {
        let step = Expr::from(if flows { 1.0 } else { -1.0 });
        let counters =
            pair.flow.changes().into_iter().filter_map(|change| self.active.get(&change.variable));
        let counts = counters.map(|&id| (Target::Variable(id), Expr::from(id) + step.clone()));
        counts.chain([(Target::Variable(pair.regime), f64::from(flows).into())]).collect()
    }

    fn take_over(&mut self, pair: &Pair) {
        let span = pair.flow.span;
        let mut conditions = self.conditions(&pair.flow, self.thresholds);
        conditions.extend(self.still_conditions(pair));
        let switch = vec![Action::new(ActionKind::Assign(self.switch(pair, true)), span)];
        let check = ActionKind::If(Expr::nary(NaryOp::And, conditions), switch, Vec::new());
        let transition = &mut self.model.transitions[pair.jump];
        transition.guard = is_set(pair.regime, 0.0).and(transition.guard.clone());
        transition
            .jump_mut()
            .into_iter()
            .for_each(|jump| jump.actions = vec![Action::new(check.clone(), span)]);
    }

    /// The enabling conditions that no flow moves. Only these make a flow hand back: one that can
    /// slide would make it hand back at every firing.
    fn still_conditions(&self, pair: &Pair) -> Vec<Expr> {
        let written = self.lattice.model;
        let is_still = |condition: &Expr| {
            let flows = |node: &Expr| match *node {
                Expr::Variable(id) => {
                    self.users[id] > 0 || written.variation(node) == Variation::Moving
                }
                _ => matches!(node, Expr::Definition(_)),
            };
            !self.lattice.bounds.inlined(condition.clone()).any(flows)
        };
        let loops = pair.flow.inputs.iter().filter(|arc| pair.flow.outputs.contains(arc));
        let loops = loops.filter_map(|arc| {
            let least = written.variables[arc.variable].lower.clone()? + arc.weight.clone();
            Some(Expr::from(arc.variable).compare(Comparison::GreaterOrEqual, least))
        });
        let guard = pair.flow.guard.conjuncts().into_iter().cloned();
        guard.chain(loops).filter(is_still).collect()
    }

    fn hand_back(
        &self,
        pair: &Pair,
        name: String,
        mode: ModeId,
        rounded: Option<VariableId>,
    ) -> Transition {
        let (span, flowed) = (pair.flow.span, || Expr::from(pair.flowed));
        let mut conditions = self.conditions(&pair.flow, self.thresholds.halved());
        conditions.extend(self.still_conditions(pair));
        conditions.push(Expr::InMode(pair.flow.mode));
        let changes = pair.flow.changes();
        let mut settle = self.switch(pair, false);
        settle.extend(
            changes
                .iter()
                .map(|change| (Target::Variable(change.variable), self.settled(change, flowed()))),
        );
        settle.extend(rounded.map(|id| (Target::Variable(id), Expr::from(id) + flowed())));
        settle.push((Target::Variable(pair.flowed), Expr::ZERO));
        let mut jump = Jump { tier: i32::MAX, ranked: true, ..Jump::new(Trigger::Immediate, mode) };
        jump.actions = vec![
            Action::assign(pair.flowed, round_at_random(flowed()) - flowed(), span),
            Action::new(ActionKind::Assign(settle), span),
        ];
        jump.actions
            .extend(changes.iter().filter_map(|change| self.make_whole(change.variable, span)));
        let failing = conditions.into_iter().map(|condition| match condition {
            Expr::Compare(Comparison::GreaterOrEqual, value, least) => {
                Expr::Compare(Comparison::Less, value, least)
            }
            condition => !condition,
        });
        let guard = is_set(pair.regime, 1.0).and(Expr::nary(NaryOp::Or, failing));
        Transition { guard, ..Transition::new(name, mode, jump, span) }
    }

    /// A variable's value once the part of a firing that makes the count whole has been fired.
    fn settled(&self, change: &Arc, part: Expr) -> Expr {
        let id = change.variable;
        let mut value = Expr::from(id) + change.weight.clone() * part;
        if self.is_disturbed[id] {
            // A variable that is whole has just been reset, and holds no part of a firing.
            let is_whole =
                Expr::unary(UnaryOp::Round, id.into()).compare(Comparison::Equal, id.into());
            value = is_whole.if_else(id.into(), value);
        }
        self.inside_domain(id, value)
    }

    /// A large jump can leave a variable less than a firing from its bound.
    fn inside_domain(&self, id: VariableId, value: Expr) -> Expr {
        let Variable { lower, upper, .. } = &self.model.variables[id];
        let value = Expr::nary(NaryOp::Max, lower.clone().into_iter().chain([value]));
        Expr::nary(NaryOp::Min, upper.clone().into_iter().chain([value]))
    }

    /// Once its last flow has handed back, a variable is whole but for the integrator's rounding.
    fn make_whole(&self, id: VariableId, span: Span) -> Option<Action> {
        const ROUNDING: f64 = 1e-3;
        if !self.lattice.model.variables[id].whole {
            return None;
        }
        let mut value = Expr::unary(UnaryOp::Round, id.into());
        if self.is_disturbed[id] {
            let distance = Expr::unary(UnaryOp::Abs, value.clone() - id.into());
            let is_near = distance.compare(Comparison::Less, ROUNDING.into());
            value = is_near.if_else(value, round_at_random(id.into()));
        }
        let assign = Action::assign(id, self.inside_domain(id, value), span);
        Some(match self.active.get(&id) {
            Some(&active) => {
                Action::new(ActionKind::If(is_set(active, 0.0), vec![assign], Vec::new()), span)
            }
            None => assign,
        })
    }
}
