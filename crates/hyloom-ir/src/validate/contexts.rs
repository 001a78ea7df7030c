//! Where each kind of expression may stand.

use crate::{
    Action, ComponentId, Diagnostic, Expr, Jump, Kind, Span, Speed, Transition, Trigger, Validated,
    Variation,
};

/// What an expression may use beyond the shared state.
#[derive(Clone, Copy, Default)]
pub(super) struct Context {
    template: Option<ComponentId>,
    mass_action: bool,
    draws: bool,
    pops: bool,
    statistics: bool,
    speeds: bool,
}

impl Context {
    pub fn policy() -> Self {
        Self { speeds: true, ..Self::default() }
    }

    fn measure() -> Self {
        Self { statistics: true, ..Self::default() }
    }

    /// Reports the first node of `expr` that is out of place.
    pub fn check(self, model: &Validated, expr: &Expr, span: Span, errors: &mut Vec<Diagnostic>) {
        if let Some((message, hint)) = self.misplaced(model, expr) {
            errors.push(Diagnostic::error(span, message).with_hint(hint));
        }
    }

    fn misplaced(self, model: &Validated, expr: &Expr) -> Option<(&'static str, &'static str)> {
        const LOCAL: (&str, &str) =
            ("a template's local is out of reach here", "copy it to a shared variable");
        let foreign = |owner: Option<ComponentId>| owner.is_some() && owner != self.template;
        let own = match expr {
            Expr::MassAction(_) if !self.mass_action => {
                Some(("`mass_action` stands in a rate alone", "write the product out"))
            }
            Expr::Draw(..) if !self.draws => Some((
                "a random draw cannot stand here",
                "draws belong in delays, waits, assignments and a discrete transition's outputs",
            )),
            Expr::Pop(_) if !self.pops => Some((
                "`pop` changes its queue, so it cannot stand here",
                "read the item as `q[0]`",
            )),
            Expr::Statistic(..) | Expr::Fired(_) | Expr::Measure(_) if !self.statistics => Some((
                "this is known only at the end of a run",
                "`average`, `lowest`, `highest`, `first` and `fired` belong in a measure, unnested",
            )),
            Expr::Speed(_) | Expr::Change(_) if !self.speeds => Some((
                "a speed cannot be read here",
                "speeds and `change` belong in a policy or a constraint",
            )),
            Expr::InMode(id) if model.template_of(*id).is_some() => {
                Some(("a template is in no one mode", "count its instances in a shared variable"))
            }
            Expr::Variable(id) if foreign(model.variables[*id].owner) => Some(LOCAL),
            Expr::Element(id, _) => {
                let mut elements = model.arrays[*id].elements.iter();
                elements
                    .next()
                    .filter(|&&element| foreign(model.variables[element].owner))
                    .map(|_| LOCAL)
            }
            Expr::QueueSize(id) | Expr::QueueItem(id, _) | Expr::Pop(id) => {
                foreign(model.queues[*id].owner).then_some(LOCAL)
            }
            _ => None,
        };
        // What is recorded along the whole path reads the shared state alone.
        let recorded = matches!(expr, Expr::Statistic(..) | Expr::Delay(..) | Expr::MassAction(_));
        let inner = if recorded { Self::default() } else { self };
        let mut found = own;
        expr.for_each_child(|child| found = found.or_else(|| inner.misplaced(model, child)));
        found
    }
}

impl Validated {
    /// Checks an expression from outside the model, such as an output column: it may read the
    /// shared state, as a definition does.
    pub fn check_observable(&self, expr: &Expr, span: Span) -> Result<(), Diagnostic> {
        let mut errors = Vec::new();
        Context::default().check(self, expr, span, &mut errors);
        errors.pop().map_or(Ok(()), Err)
    }
}

pub fn check(model: &Validated, errors: &mut Vec<Diagnostic>) {
    let mut checker = Checker { model, errors };
    checker.declarations();
    model.transitions.iter().for_each(|transition| checker.transition(transition));
    checker.actions(&model.setup, None);
    for (id, component) in model.components.entries() {
        component.template.iter().for_each(|template| checker.actions(&template.setup, Some(id)));
    }
}

struct Checker<'a> {
    model: &'a Validated,
    errors: &'a mut Vec<Diagnostic>,
}

impl Checker<'_> {
    fn check(&mut self, context: Context, expr: &Expr, span: Span) {
        context.check(self.model, expr, span, self.errors);
    }

    fn constant(&mut self, expr: &Expr, span: Span, what: &str) {
        if self.model.variation(expr) != Variation::Constant {
            let error = Diagnostic::error(span, format!("{what} cannot change during a run"));
            self.errors.push(error.with_hint("write it with numbers and constants alone"));
        }
    }

    fn declarations(&mut self) {
        let (model, shared) = (self.model, Context::default());
        model.until.iter().for_each(|until| self.constant(until, model.until_span, "the horizon"));
        model
            .constants
            .iter()
            .for_each(|declared| self.constant(&declared.value, declared.span, "a constant"));
        for variable in &model.variables {
            let span = variable.span;
            for bound in variable.lower.iter().chain(&variable.upper) {
                self.constant(bound, span, "a bound or a capacity");
            }
            if variable.owner.is_some() {
                self.constant(&variable.initial, span, "a local's initial value");
            }
            variable
                .latch
                .iter()
                .chain([&variable.initial])
                .for_each(|expr| self.check(shared, expr, span));
        }
        for queue in &model.queues {
            queue
                .initial
                .iter()
                .for_each(|item| self.constant(item, queue.span, "a queue's first content"));
        }
        for definition in &model.definitions {
            let parts = definition.presence.iter().chain([&definition.value]);
            parts.for_each(|part| self.check(shared, part, definition.span));
        }
        for mode in &model.modes {
            mode.invariant.iter().for_each(|invariant| self.check(shared, invariant, mode.span));
        }
        model
            .measures
            .iter()
            .for_each(|measure| self.check(Context::measure(), &measure.value, measure.span));
        for policy in &model.selection.policies {
            policy
                .lookahead
                .iter()
                .for_each(|window| self.constant(window, policy.span, "a lookahead"));
        }
    }

    fn transition(&mut self, transition: &Transition) {
        let span = transition.span;
        let own =
            Context { template: self.model.template_of(transition.mode), ..Context::default() };
        self.check(own, &transition.guard, span);
        transition.inputs.iter().for_each(|arc| self.check(own, &arc.weight, span));
        let output = Context { draws: !transition.is_flow(), ..own };
        transition.outputs.iter().for_each(|arc| self.check(output, &arc.weight, span));
        if let Some(rate) = transition.rate() {
            self.check(Context { mass_action: true, ..own }, rate, span);
        }
        match &transition.kind {
            Kind::Flow(Speed::Rate(_)) => {}
            Kind::Flow(Speed::Range(low, high)) => {
                [low, high].into_iter().for_each(|end| self.check(own, end, span));
            }
            Kind::Jump(jump) => self.jump(jump, own, span),
        }
    }

    fn jump(&mut self, jump: &Jump, own: Context, span: Span) {
        let drawing = Context { draws: true, ..own };
        match &jump.trigger {
            Trigger::Immediate | Trigger::Stochastic(_) => {}
            Trigger::Delay { after, servers, .. } => {
                self.check(drawing, after, span);
                self.constant(servers, span, "the number of servers");
            }
            Trigger::Schedule { at, every, until } => {
                let times = [at].into_iter().chain(every).chain(until);
                times.for_each(|time| self.constant(time, span, "a schedule"));
            }
        }
        self.check(own, &jump.priority, span);
        self.check(own, &jump.weight, span);
        jump.assignments.iter().for_each(|assignment| self.check(drawing, &assignment.value, span));
        self.actions(&jump.actions, own.template);
    }

    fn actions(&mut self, actions: &[Action], template: Option<ComponentId>) {
        let context = Context { template, draws: true, pops: true, ..Context::default() };
        for action in actions {
            action.for_each_expr(&mut |expr| self.check(context, expr, action.span));
        }
    }
}
