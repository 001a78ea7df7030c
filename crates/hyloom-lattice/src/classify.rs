//! Which transitions can move between jump and flow, and why the others cannot. The smooth ones are
//! the continuously approximable transitions of Bortolussi and Policriti (Definition 6).

use std::borrow::Cow;

use hyloom_ir::rounding::whole;
use hyloom_ir::{
    ActionKind, BinaryOp, Expr, Interval, Items, Kind, ModeId, NaryOp, Speed, Transition,
    TransitionId, Trigger, UnaryOp, Validated, VariableId, Variation,
};

use crate::bounds::{Bounds, Over};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    /// It can move, and meets Definition 6: its rate is differentiable, and zero wherever it is
    /// disabled.
    Smooth,
    /// It can move, and its flow is switched on and off.
    Switched,
    /// It stays as it is written.
    Fixed,
}

impl Class {
    pub fn name(self) -> &'static str {
        match self {
            Class::Smooth => "smooth",
            Class::Switched => "switched",
            Class::Fixed => "fixed",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Verdict {
    pub class: Class,
    /// A clause about the transition, such as "it fires after a delay".
    pub reason: Cow<'static, str>,
}

/// The transition with its constant assignments as arcs.
pub fn with_arcs<'a>(model: &Validated, transition: &'a Transition) -> Cow<'a, Transition> {
    if transition.jump().is_none_or(|jump| jump.assignments.is_empty()) {
        return Cow::Borrowed(transition);
    }
    let mut transition = transition.clone();
    transition.increments_to_arcs(|expr| model.constant_value(expr));
    Cow::Owned(transition)
}

pub fn classify(model: &Validated, bounds: &Bounds) -> Items<TransitionId, Verdict> {
    let classifier = Classifier { model, bounds, pins: Pins::new(model) };
    model.transitions.map(|transition| {
        let transition = with_arcs(model, transition);
        let (class, reason) = match classifier.obstacle(&transition) {
            Some(reason) => (Class::Fixed, reason),
            None => match classifier.switch(&transition) {
                Some(reason) => (Class::Switched, reason),
                None => (Class::Smooth, SMOOTH.into()),
            },
        };
        Verdict { class, reason }
    })
}

const SMOOTH: &str = "its rate is differentiable and is zero wherever it is disabled";

type Reason = Option<Cow<'static, str>>;

/// The variables that must not flow and the modes that must not merge, with what needs each.
struct Pins {
    variables: Items<VariableId, Option<TransitionId>>,
    modes: Items<ModeId, Option<TransitionId>>,
}

impl Pins {
    fn new(model: &Validated) -> Self {
        let mut pins =
            Self { variables: model.variables.map(|_| None), modes: model.modes.map(|_| None) };
        let mut read: Vec<(&Expr, TransitionId)> = Vec::new();
        for (id, transition) in model.transitions.entries() {
            match &transition.kind {
                Kind::Flow(Speed::Rate(_)) => {}
                Kind::Flow(Speed::Range(..)) => {
                    pins.modes[transition.mode] = Some(id);
                    let arcs = transition.arcs();
                    arcs.for_each(|arc| pins.variables[arc.variable] = Some(id));
                    transition.for_each_expr(&mut |expr| read.push((expr, id)));
                }
                Kind::Jump(_) => pins.add_jump(id, transition),
            }
        }
        if let Some(&(_, ranged)) = read.first() {
            let sides = model
                .selection
                .constraints
                .iter()
                .flat_map(|constraint| [&constraint.left, &constraint.right]);
            let goals = model.selection.policies.iter().flat_map(|policy| &policy.objectives);
            read.extend(sides.chain(goals.map(|goal| &goal.value)).map(|expr| (expr, ranged)));
        }
        let mut seen = model.definitions.map(|_| false);
        while let Some((expr, reader)) = read.pop() {
            expr.walk(&mut |node| match *node {
                Expr::Variable(id) => pins.variables[id] = Some(reader),
                Expr::InMode(id) => pins.modes[id] = Some(reader),
                Expr::Definition(id) if !std::mem::replace(&mut seen[id], true) => {
                    read.push((&model.definitions[id].value, reader));
                }
                _ => {}
            });
        }
        pins
    }

    /// Pins the modes that a jump keeps from merging. A tendency can only weight a stochastic rate,
    /// and can only be reset by a jump whose target is known.
    fn add_jump(&mut self, id: TransitionId, transition: &Transition) {
        let Some(jump) = transition.jump() else { return };
        if transition.rate().is_none() {
            self.modes[transition.mode] = Some(id);
        }
        for action in &jump.actions {
            action.walk(&mut |action| {
                if let ActionKind::Goto(target) = action.kind {
                    for mode in [transition.mode, jump.to, target] {
                        self.modes[mode] = Some(id);
                    }
                }
            });
        }
    }
}

struct Classifier<'a> {
    model: &'a Validated,
    bounds: &'a Bounds<'a>,
    pins: Pins,
}

impl Classifier<'_> {
    fn name(&self, id: VariableId) -> &str {
        &self.model.variables[id].name
    }

    fn obstacle(&self, transition: &Transition) -> Reason {
        let by_kind = match &transition.kind {
            Kind::Flow(Speed::Range(..)) => "a policy picks its speed",
            Kind::Flow(_) if transition.is_equation() => "it is a differential equation",
            Kind::Flow(_) => {
                return self.varying_update(transition).or_else(|| self.fraction(transition));
            }
            Kind::Jump(jump) => match jump.trigger {
                Trigger::Immediate => "it is immediate and has no rate",
                Trigger::Delay { .. } => "it fires after a delay and has no rate",
                Trigger::Schedule { .. } => "it is scheduled and has no rate",
                Trigger::Stochastic(_) if !jump.actions.is_empty() => "it runs statements",
                Trigger::Stochastic(_) => {
                    return self.varying_update(transition).or_else(|| self.pinned(transition));
                }
            },
        };
        Some(by_kind.into())
    }

    fn varying_update(&self, transition: &Transition) -> Reason {
        let mut arcs = transition.arcs();
        let arc = arcs.find(|arc| self.model.variation(&arc.weight) != Variation::Constant);
        let assignment = transition.jump().and_then(|jump| jump.assignments.first());
        let variable =
            assignment.map(|assignment| assignment.variable).or(arc.map(|arc| arc.variable))?;
        let (name, step) =
            (self.name(variable), assignment.and_then(|assignment| assignment.increment()));
        let takes =
            step.and_then(|step| self.model.constant_value(&step)).is_some_and(|step| step < 0.0);
        Some(if takes && transition.has_mass_action() {
            format!("it takes more of `{name}` than its mass action counts").into()
        } else {
            format!("its update of `{name}` is not constant").into()
        })
    }

    fn fraction(&self, flow: &Transition) -> Reason {
        flow.arcs().find_map(|arc| {
            let (name, start) = (self.name(arc.variable), self.model.initial(arc.variable));
            let weight = self.model.constant_value(&arc.weight)?;
            let reason = if whole(weight).is_none() {
                format!("its weight for `{name}` is {weight} and a jump needs a whole number")
            } else if whole(start).is_none() {
                format!("`{name}` starts at {start} and a jump needs a whole number")
            } else {
                return None;
            };
            Some(reason.into())
        })
    }

    fn pinned(&self, transition: &Transition) -> Reason {
        let named = |id: TransitionId| &self.model.transitions[id].name;
        for change in transition.changes() {
            if let Some(ranged) = self.pins.variables[change.variable] {
                let (variable, ranged) = (self.name(change.variable), named(ranged));
                let reason = format!(
                    "it changes `{variable}` and the speed of `{ranged}` needs that to stay still between events"
                );
                return Some(reason.into());
            }
        }
        let to = transition.jump().map(|jump| jump.to).filter(|&to| to != transition.mode)?;
        [transition.mode, to].into_iter().find_map(|id| {
            let mode = &self.model.modes[id];
            let user = self.pins.modes[id].map(|user| format!("`{}`", named(user)));
            let user = user.or(mode.invariant.as_ref().map(|_| "its invariant".into()))?;
            Some(
                format!("it would merge the mode `{}` and {user} needs that apart", mode.name)
                    .into(),
            )
        })
    }

    fn switch(&self, transition: &Transition) -> Reason {
        let (bounds, rate) = (self.bounds, self.bounds.rate(transition));
        let guard = bounds.inlined(transition.guard.clone());
        if !bounds.vanishes_unless(&rate, &guard, true, Over::WholeNumbers) {
            return Some("its rate is not zero everywhere that its guard fails".into());
        }
        let runs_at = |id, edge: f64| {
            edge.is_finite() && !bounds.vanishes_in(&rate, id, Interval::point(edge), Over::Reals)
        };
        let mut inputs = transition.inputs.iter().map(|arc| arc.variable);
        if let Some(id) = inputs.find(|&id| runs_at(id, self.model.domain(id).low)) {
            return Some(format!("its rate is not zero when `{}` runs out", self.name(id)).into());
        }
        let gains = transition.changes().into_iter();
        let gains = gains.filter(|gain| self.model.constant_value(&gain.weight) > Some(0.0));
        let mut gains = gains.map(|gain| gain.variable);
        if let Some(id) = gains.find(|&id| runs_at(id, self.model.domain(id).high)) {
            return Some(format!("its rate is not zero when `{}` is full", self.name(id)).into());
        }
        Some(format!("its rate is not differentiable: it has {}", self.kink(&rate)?).into())
    }

    fn kink(&self, rate: &Expr) -> Option<String> {
        use UnaryOp::{Abs, Ceil, Floor, Not, Round, Sign};
        let mut found = None;
        rate.walk(&mut |node| {
            let kink = match node {
                Expr::Unary(op @ (Abs | Ceil | Floor | Not | Round | Sign), _) => op.name(),
                Expr::Nary(NaryOp::Sum | NaryOp::Product, _) => return,
                Expr::Nary(op, _) => op.name(),
                Expr::Binary(op @ BinaryOp::Modulo, ..) => op.name(),
                Expr::Compare(op, ..) => op.name(),
                Expr::Lookup(id, _) => &self.model.tables[*id].name,
                Expr::Element(id, _) => &self.model.arrays[*id].name,
                Expr::If(condition, ..) if self.model.constant_value(condition).is_none() => "if",
                _ => return,
            };
            if found.is_none() && self.model.variation(node) != Variation::Constant {
                found = Some(format!("`{kink}`"));
            }
        });
        found
    }
}
