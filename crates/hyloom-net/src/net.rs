//! A hybrid Petri net, and its meaning as an automaton.

use hyloom_ir as ir;
use hyloom_ir::{
    Arc, Assignment, Automaton, Comparison, Expr, Items, Jump, Kind, Law, ModeId, Span, Speed,
    TransitionId, Trigger, VariableId,
};
use hyloom_syntax::tdha::{DEFAULT_COMPONENT, DEFAULT_MODE};

/// Places and transitions keep their ids when the net is lowered, so an expression names a place
/// as [`Expr::Variable`], and the lowered and validated net can say what any expression is worth.
#[derive(Clone, Debug, Default)]
pub struct Net {
    pub places: Items<VariableId, Place>,
    pub transitions: Items<TransitionId, Transition>,
    /// The horizon, constants, tables, observables, policies and measures. The rest of it is empty.
    pub common: Automaton,
}

#[derive(Clone, Debug)]
pub struct Place {
    pub name: String,
    /// Whether it holds fluid, and not whole tokens.
    pub fluid: bool,
    pub initial: Expr,
    pub capacity: Option<Expr>,
    /// Whether it is left out of the default output.
    pub hidden: bool,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Transition {
    pub name: String,
    /// At most one arc for each place, here and in `outputs`.
    pub inputs: Vec<Arc>,
    pub outputs: Vec<Arc>,
    /// The test arcs and any other condition, joined by `and`: see [`Transition::tests`].
    pub condition: Expr,
    pub firing: Firing,
    /// What the rate of a continuous transition stands for.
    pub law: Law,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Firing {
    Continuous(Speed),
    /// A stochastic transition keeps the weight 1 and the priority 0.
    Discrete {
        trigger: Trigger,
        weight: Expr,
        priority: Expr,
        resets: Vec<VariableId>,
    },
}

/// A comparison of a place with a weight, in a transition's condition.
#[derive(Clone, Debug, PartialEq)]
pub struct TestArc {
    pub kind: TestKind,
    pub place: VariableId,
    pub weight: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TestKind {
    /// `place >= weight`
    Read,
    /// `place < weight`
    Inhibitor,
    /// `place == weight`
    Equal,
}

impl Place {
    pub fn discrete(name: impl Into<String>, initial: Expr, span: Span) -> Self {
        Self { name: name.into(), fluid: false, initial, capacity: None, hidden: false, span }
    }

    pub fn fluid(name: impl Into<String>, initial: Expr, span: Span) -> Self {
        Self { fluid: true, ..Self::discrete(name, initial, span) }
    }

    pub(crate) fn lower(self) -> ir::Variable {
        ir::Variable {
            whole: !self.fluid,
            lower: Some(Expr::ZERO),
            upper: self.capacity,
            hidden: self.hidden,
            ..ir::Variable::new(self.name, self.initial, self.span)
        }
    }
}

impl From<Trigger> for Firing {
    fn from(trigger: Trigger) -> Self {
        Firing::Discrete { trigger, weight: Expr::ONE, priority: Expr::ZERO, resets: Vec::new() }
    }
}

impl From<Speed> for Firing {
    fn from(speed: Speed) -> Self {
        Firing::Continuous(speed)
    }
}

impl TestArc {
    pub fn condition(self) -> Expr {
        let comparison = match self.kind {
            TestKind::Read => Comparison::GreaterOrEqual,
            TestKind::Inhibitor => Comparison::Less,
            TestKind::Equal => Comparison::Equal,
        };
        Expr::Variable(self.place).compare(comparison, self.weight)
    }

    /// The arc that a condition is, if any. On a discrete place, `p > 0` is the read arc `p >= 1`.
    pub(crate) fn of(condition: &Expr, is_fluid: impl Fn(VariableId) -> bool) -> Option<Self> {
        let Expr::Compare(comparison, left, right) = condition else { return None };
        let either_way = [(*comparison, left, right), (comparison.mirrored(), right, left)];
        either_way.into_iter().find_map(|(comparison, place, weight)| {
            let Expr::Variable(place) = **place else { return None };
            let next =
                weight.as_number().filter(|_| !is_fluid(place)).map(|weight| weight.floor() + 1.0);
            let (kind, weight) = match comparison {
                Comparison::GreaterOrEqual => (TestKind::Read, (**weight).clone()),
                Comparison::Less => (TestKind::Inhibitor, (**weight).clone()),
                Comparison::Equal => (TestKind::Equal, (**weight).clone()),
                Comparison::Greater => (TestKind::Read, next?.into()),
                Comparison::LessOrEqual => (TestKind::Inhibitor, next?.into()),
                Comparison::NotEqual if weight.is_zero() => (TestKind::Read, next?.into()),
                Comparison::NotEqual => return None,
            };
            Some(Self { kind, place, weight })
        })
    }
}

impl Transition {
    /// A transition with no arcs and no condition.
    pub fn new(name: impl Into<String>, firing: impl Into<Firing>, span: Span) -> Self {
        let (inputs, outputs, condition) = (Vec::new(), Vec::new(), Expr::TRUE);
        Self {
            name: name.into(),
            inputs,
            outputs,
            condition,
            firing: firing.into(),
            law: Law::default(),
            span,
        }
    }

    /// The test arcs in its condition, and the parts of the condition that are no arcs.
    pub fn tests(&self, places: &Items<VariableId, Place>) -> (Vec<TestArc>, Vec<&Expr>) {
        let (mut arcs, mut others) = (Vec::new(), Vec::new());
        for part in self.condition.conjuncts() {
            match TestArc::of(part, |id| places[id].fluid) {
                Some(arc) => arcs.push(arc),
                None => others.push(part),
            }
        }
        (arcs, others)
    }

    pub fn resets(&self) -> &[VariableId] {
        match &self.firing {
            Firing::Continuous(_) => &[],
            Firing::Discrete { resets, .. } => resets,
        }
    }

    fn of(transition: ir::Transition) -> Self {
        let ir::Transition { name, inputs, outputs, guard: condition, kind, law, span, .. } =
            transition;
        let firing = match kind {
            Kind::Flow(speed) => Firing::Continuous(speed),
            Kind::Jump(jump) => {
                let Jump { trigger, weight, priority, assignments, .. } = *jump;
                let resets =
                    assignments.into_iter().map(|assignment| assignment.variable).collect();
                Firing::Discrete { trigger, weight, priority, resets }
            }
        };
        Self { name, inputs, outputs, condition, firing, law, span }
    }

    fn lower(self, mode: ModeId) -> ir::Transition {
        let kind = match self.firing {
            Firing::Continuous(speed) => Kind::Flow(speed),
            Firing::Discrete { trigger, weight, priority, resets } => {
                let emptied = |variable| Assignment { variable, value: Expr::ZERO };
                let assignments = resets.into_iter().map(emptied).collect();
                Jump { weight, priority, assignments, ..Jump::new(trigger, mode) }.into()
            }
        };
        let Self { name, inputs, outputs, condition: guard, law, span, .. } = self;
        ir::Transition {
            guard,
            inputs,
            outputs,
            law,
            ..ir::Transition::new(name, mode, kind, span)
        }
    }
}

impl Net {
    /// The net that lowers to this automaton, which must be one that a net does lower to.
    pub(crate) fn of(mut model: Automaton) -> Self {
        let place = |variable: ir::Variable| {
            let ir::Variable { name, initial, upper: capacity, hidden, span, whole, .. } = variable;
            Place { name, fluid: !whole, initial, capacity, hidden, span }
        };
        let places = std::mem::take(&mut model.variables).into_iter().map(place).collect();
        let transitions =
            std::mem::take(&mut model.transitions).into_iter().map(Transition::of).collect();
        (model.components, model.modes) = Default::default();
        Self { places, transitions, common: model }
    }

    /// One component with one mode: markings are never enumerated.
    pub fn lower(self) -> Automaton {
        let mut model = self.common;
        let (_, mode) = model.add_component(DEFAULT_COMPONENT, DEFAULT_MODE, Span::default());
        model.variables = self.places.into_iter().map(Place::lower).collect();
        model.transitions =
            self.transitions.into_iter().map(|transition| transition.lower(mode)).collect();
        model
    }
}
