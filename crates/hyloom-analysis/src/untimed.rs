//! The discrete part of a model: what is left once time, flows and random draws are forgotten.
//!
//! A condition on something forgotten is assumed to hold. So the discrete part over-approximates
//! the model: it can do all that the model can, and perhaps more.

use std::sync::Arc;

use hyloom_ir::{
    Automaton, DefinitionId, Derived, Diagnostic, Expr, Items, Jump, Kind, NaryOp, Span,
    Transition, Trigger, UnaryOp, Validated, VariableId, Variation,
};
use hyloom_sim::{Options, Plan, Request};

use crate::places::changes;

/// Compiles a model for its firing rule, with these columns.
pub fn plan(model: Arc<Validated>, columns: Vec<Expr>) -> Plan {
    Plan::new(&model, Request { columns, ..Request::default() }, Options::new(0.0))
}

/// Validates the result of a pass, which is sound unless a number has left the range of floats.
pub fn revalidate(automaton: Automaton) -> Result<Arc<Validated>, Diagnostic> {
    automaton.validate().map(Arc::new).map_err(|mut errors| errors.swap_remove(0))
}

/// Refuses a model whose state is more than its variables and modes.
pub fn check_searchable(model: &Validated) -> Result<(), Diagnostic> {
    let templates = model.components.iter().filter(|component| component.template.is_some());
    let latches = model.variables.iter().filter(|variable| variable.latch.is_some());
    let mut obstacles = (templates
        .map(|template| (template.span, format!("the process `{}`", template.name))))
    .chain(model.queues.iter().map(|queue| (queue.span, format!("the queue `{}`", queue.name))))
    .chain(latches.map(|latch| (latch.span, format!("the sampled input `{}`", latch.name))))
    .chain(
        model.setup.iter().map(|action| (action.span, "code that runs at the start".to_owned())),
    );
    obstacles.next().map_or(Ok(()), |(span, what)| Err(unsearchable(span, &what)))
}

fn unsearchable(span: Span, what: &str) -> Diagnostic {
    Diagnostic::error(span, format!("the states of a model with {what} cannot be listed"))
        .with_hint("convert the model to a net, if it has a fixed number of processes and no queue")
}

/// The variables and definitions that depend on time, a flow or a draw.
pub struct Forgotten<'a> {
    model: &'a Validated,
    pub variables: Items<VariableId, bool>,
    definitions: Items<DefinitionId, bool>,
}

impl<'a> Forgotten<'a> {
    pub fn new(model: &'a Validated) -> Self {
        let moves = |id| model.variation(&Expr::Variable(id)) == Variation::Moving;
        let variables = model.variables.ids().map(moves).collect();
        let mut this = Self { model, variables, definitions: model.definitions.map(|_| false) };
        let updates: Vec<_> = model.transitions.iter().flat_map(changes).collect();
        loop {
            for derived in model.derived() {
                if let Derived::Definition(id) = *derived {
                    this.definitions[id] = this.is_read_by(&model.definitions[id].value);
                }
            }
            let mut settled = true;
            for (variable, change) in &updates {
                if !this.variables[*variable] && this.is_read_by(change) {
                    this.variables[*variable] = true;
                    settled = false;
                }
            }
            if settled {
                return this;
            }
        }
    }

    pub fn is_read_by(&self, expr: &Expr) -> bool {
        expr.any(|node| match node {
            Expr::Variable(id) => self.variables[*id],
            Expr::Definition(id) => self.definitions[*id],
            Expr::Element(id, _) => {
                self.model.arrays[*id].elements.iter().any(|&element| self.variables[element])
            }
            Expr::Time | Expr::Delay(..) | Expr::Draw(..) => true,
            _ => false,
        })
    }

    /// A condition that reads nothing forgotten, and holds wherever this one does.
    pub fn relaxed(&self, condition: &Expr) -> Expr {
        self.assume(condition, true)
    }

    fn assume(&self, condition: &Expr, truth: bool) -> Expr {
        match condition {
            _ if !self.is_read_by(condition) => condition.clone(),
            Expr::Unary(UnaryOp::Not, operand) => !self.assume(operand, !truth),
            Expr::Nary(op @ (NaryOp::And | NaryOp::Or), parts) => {
                Expr::nary(*op, parts.iter().map(|part| self.assume(part, truth)))
            }
            _ => f64::from(truth).into(),
        }
    }

    /// The discrete part. Its transitions keep their ids: a flow becomes a jump that never fires.
    pub fn discrete_part(&self) -> Result<Arc<Validated>, Diagnostic> {
        check_searchable(self.model)?;
        let mut automaton = self.model.automaton().clone();
        automaton.selection = Default::default();
        automaton.measures = Default::default();
        automaton.modes.iter_mut().for_each(|mode| mode.invariant = None);
        for transition in automaton.transitions.iter_mut() {
            self.forget_in(transition)?;
        }
        revalidate(automaton)
    }

    fn forget_in(&self, transition: &mut Transition) -> Result<(), Diagnostic> {
        let Kind::Jump(jump) = &mut transition.kind else {
            disable(transition);
            return Ok(());
        };
        let mut code_reads = false;
        for action in &jump.actions {
            action.for_each_expr(&mut |expr| code_reads |= self.is_read_by(expr));
        }
        if code_reads {
            let what = format!("code in `{}` that reads time, a flow or a draw", transition.name);
            return Err(unsearchable(transition.span, &what));
        }
        transition.guard = self.relaxed(&transition.guard);
        transition.inputs.retain(|arc| !self.variables[arc.variable]);
        transition.outputs.retain(|arc| !self.variables[arc.variable]);
        jump.assignments.retain(|assignment| !self.variables[assignment.variable]);
        let timing = match &mut jump.trigger {
            Trigger::Stochastic(value) | Trigger::Delay { after: value, .. } => Some(value),
            Trigger::Immediate | Trigger::Schedule { .. } => None,
        };
        for expr in timing.into_iter().chain([&mut jump.weight, &mut jump.priority]) {
            if self.is_read_by(expr) {
                *expr = Expr::ONE;
            }
        }
        Ok(())
    }
}

/// Turns a transition into a jump that never fires.
pub fn disable(transition: &mut Transition) {
    let jump = Jump::new(Trigger::Stochastic(Expr::ONE), transition.mode);
    let idle = Transition::new(transition.name.clone(), transition.mode, jump, transition.span);
    *transition = Transition { guard: Expr::FALSE, ..idle };
}
