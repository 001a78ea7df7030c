//! SBML's events as jumps of the IR.
//!
//! An event fires when its trigger *becomes* true, so a token `E.armed` remembers that the trigger
//! has been false: the jump `E` takes it and `E.rearm` puts it back. If something can happen
//! between the triggering and the execution, `E` starts an instance of the template `E.pending`,
//! which holds the delay and the values until it executes. Otherwise `E` makes the assignments.

use hyloom_ir::{
    Action, ActionKind, Arc, Assignment, Automaton, Comparison, ComponentId, Expr, Jump, ModeId,
    Span, Target, Template, Transition, Trigger, Variable, VariableId,
};

/// Triggers are looked at after each execution, before the next.
const WATCH_TIER: i32 = 2;
const PRIORITY_TIER: i32 = 1;
/// SBML leaves the order of events without a priority open. They go last, in the file's order.
const PLAIN_TIER: i32 = 0;

#[derive(Clone, Debug)]
pub struct Event {
    pub name: String,
    pub trigger: Expr,
    /// The trigger's value before time 0.
    pub initial_value: bool,
    pub persistent: bool,
    pub values_from_trigger_time: bool,
    pub delay: Option<Expr>,
    pub priority: Option<Expr>,
    pub changes: Vec<Change>,
    /// What a broken constraint reports.
    pub warning: Option<String>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Change {
    pub variable: VariableId,
    pub value: Expr,
    /// The size of a compartment that varies, if the value is a concentration. It is always taken
    /// at the execution.
    pub size: Option<Expr>,
}

/// The items that an event's jumps refer to.
struct Slots {
    mode: ModeId,
    armed: VariableId,
    pending: Option<Pending>,
    /// The event's position in the file.
    position: f64,
}

struct Pending {
    component: ComponentId,
    mode: ModeId,
    /// The values, if they are taken at the triggering, then the delay, if there is one.
    locals: Vec<VariableId>,
}

impl Event {
    /// An event with no effect, for which SBML's Level 2 defaults hold.
    pub fn new(name: impl Into<String>, trigger: Expr, span: Span) -> Self {
        Self {
            name: name.into(),
            trigger,
            initial_value: true,
            persistent: true,
            values_from_trigger_time: true,
            delay: None,
            priority: None,
            changes: Vec::new(),
            warning: None,
            span,
        }
    }

    /// Adds the event's jumps. With `at_once` it executes as it triggers, which is right if nothing
    /// can happen between the two.
    pub fn add_to(&self, automaton: &mut Automaton, mode: ModeId, position: usize, at_once: bool) {
        let armed = automaton.variables.push(Variable {
            whole: true,
            lower: Some(Expr::ZERO),
            upper: Some(Expr::ONE),
            hidden: true,
            ..Variable::new(self.part("armed"), self.armed_at_start(), self.span)
        });
        let pending = (!at_once).then(|| self.add_template(automaton));
        for transition in self.jumps(&Slots { mode, armed, pending, position: position as f64 }) {
            automaton.transitions.push(transition);
        }
    }

    fn part(&self, part: &str) -> String {
        format!("{}.{part}", self.name)
    }

    /// The trigger is evaluated at time 0 itself, so that `x > 0` can still become true.
    fn armed_at_start(&self) -> Expr {
        if self.initial_value { !self.trigger.clone() } else { Expr::TRUE }
    }

    fn held_values(&self) -> impl Iterator<Item = &Change> {
        self.changes.iter().filter(|_| self.values_from_trigger_time)
    }

    fn add_template(&self, automaton: &mut Automaton) -> Pending {
        let (component, mode) =
            automaton.add_component(&self.part("pending"), "waiting", self.span);
        let values =
            self.held_values().map(|change| automaton.variables[change.variable].name.clone());
        let values = values.map(|name| format!("new.{name}"));
        let names: Vec<_> = values.chain(self.delay.as_ref().map(|_| self.part("delay"))).collect();
        let local = |name| Variable {
            owner: Some(component),
            ..Variable::new(name, Expr::ZERO, self.span)
        };
        let locals: Vec<_> =
            names.into_iter().map(|name| automaton.variables.push(local(name))).collect();
        let template = Template { parameters: locals.clone(), setup: Vec::new() };
        automaton.components[component].template = Some(template);
        Pending { component, mode, locals }
    }

    fn jumps(&self, slots: &Slots) -> Vec<Transition> {
        let watch =
            Jump { tier: WATCH_TIER, ranked: true, ..Jump::new(Trigger::Immediate, slots.mode) };
        let (mut fire, mut rearm) = (watch.clone(), watch);
        if let Some(pending) = &slots.pending {
            let values = self.held_values().map(|change| &change.value).chain(&self.delay);
            fire.actions =
                vec![self.action(ActionKind::Start(pending.component, values.cloned().collect()))];
            if !self.persistent {
                rearm.actions = vec![self.action(ActionKind::StopAll(pending.component))];
            }
        } else {
            fire = self.execution(Trigger::Immediate, slots.mode, slots);
            let assignment = |change: &Change| Assignment {
                variable: change.variable,
                value: change.amount(&change.value),
            };
            fire.assignments = self.changes.iter().map(assignment).collect();
            fire.actions
                .extend(self.warning.clone().map(|message| self.action(ActionKind::Warn(message))));
        }
        let token = || vec![Arc::new(slots.armed, 1.0)];
        let mut jumps = vec![
            Transition {
                guard: self.trigger.clone(),
                inputs: token(),
                ..Transition::new(&self.name, slots.mode, fire, self.span)
            },
            Transition {
                guard: !self.trigger.clone(),
                outputs: token(),
                ..Transition::new(self.part("rearm"), slots.mode, rearm, self.span)
            },
        ];
        jumps.extend(slots.pending.iter().flat_map(|pending| self.executions(pending, slots)));
        jumps
    }

    /// A timer of zero would wait for the next round, where SBML lets the priorities decide.
    fn executions(&self, pending: &Pending, slots: &Slots) -> Vec<Transition> {
        let assignments = self.changes.iter().enumerate().map(|(at, change)| {
            let held = pending.locals.get(at).filter(|_| self.values_from_trigger_time);
            let value =
                held.map_or(change.amount(&change.value), |&local| change.amount(&local.into()));
            (Target::Variable(change.variable), value)
        });
        let actions = [ActionKind::Assign(assignments.collect()), ActionKind::Stop];
        let execute = |name, trigger, guard| {
            let actions = actions.clone().map(|kind| self.action(kind)).into();
            let jump = Jump { actions, ..self.execution(trigger, pending.mode, slots) };
            Transition { guard, ..Transition::new(self.part(name), pending.mode, jump, self.span) }
        };
        let (Some(written), Some(&delay)) = (&self.delay, pending.locals.last()) else {
            return vec![execute("execute", Trigger::Immediate, Expr::TRUE)];
        };
        let timer = Trigger::after(delay.into());
        if written.as_number().is_some_and(|delay| delay > 0.0) {
            return vec![execute("execute", timer, Expr::TRUE)];
        }
        let is_zero = Expr::from(delay).compare(Comparison::Equal, Expr::ZERO);
        vec![
            execute("execute", timer, !is_zero.clone()),
            execute("at_once", Trigger::Immediate, is_zero),
        ]
    }

    fn execution(&self, trigger: Trigger, mode: ModeId, slots: &Slots) -> Jump {
        let jump = Jump::new(trigger, mode);
        match self.priority.clone() {
            Some(priority) => Jump { tier: PRIORITY_TIER, priority, ..jump },
            None => Jump {
                tier: PLAIN_TIER,
                priority: -Expr::from(slots.position),
                ranked: true,
                ..jump
            },
        }
    }

    fn action(&self, kind: ActionKind) -> Action {
        Action::new(kind, self.span)
    }
}

/// The events of a model whose every jump without a rate is part of one, and their tokens.
pub fn recognise(model: &Automaton) -> Option<Vec<(Event, VariableId)>> {
    let is_simple = model.setup.is_empty()
        && model.queues.is_empty()
        && model.arrays.is_empty()
        && model.modes.len() == model.components.len()
        && model.variables.iter().all(|variable| variable.latch.is_none())
        && model
            .components
            .iter()
            .flat_map(|component| &component.template)
            .all(|template| template.setup.is_empty());
    let is_reaction = |transition: &&Transition| {
        transition.is_flow()
            || transition
                .jump()
                .is_some_and(|jump| transition.rate().is_some() && jump.actions.is_empty())
    };
    let jumps: Vec<_> =
        model.transitions.iter().filter(|transition| !is_reaction(transition)).collect();
    let (mut rest, mut events) = (&jumps[..], Vec::new());
    while !rest.is_empty() {
        let (event, slots) = Event::guess(model, rest)?;
        let expected = event.jumps(&slots);
        let (own, later) = rest.split_at_checked(expected.len())?;
        let is_free = |change: &Change| {
            model.variables[change.variable].lower.is_none()
                && model.variables[change.variable].upper.is_none()
        };
        let token = &model.variables[slots.armed];
        let fits = token.initial == event.armed_at_start()
            && (&token.lower, &token.upper) == (&Some(Expr::ZERO), &Some(Expr::ONE))
            && event.changes.iter().all(is_free)
            && serde_json::to_value(own).ok()? == serde_json::to_value(&expected).ok()?;
        events.push(fits.then_some((event, slots.armed))?);
        rest = later;
    }
    is_simple.then_some(events)
}

impl Event {
    /// Guesses the event that these jumps were made from. The caller checks the guess by lowering
    /// it again.
    fn guess(model: &Automaton, jumps: &[&Transition]) -> Option<(Self, Slots)> {
        let (first, fire, rearm) = (jumps[0], jumps[0].jump()?, jumps.get(1)?.jump()?);
        let armed = first.inputs.first()?.variable;
        let mut event = Self {
            initial_value: !model.variables[armed].initial.is_one(),
            persistent: false,
            values_from_trigger_time: false,
            ..Self::new(&first.name, first.guard.clone(), first.span)
        };
        let change = |assignment: &Assignment| Change {
            variable: assignment.variable,
            value: assignment.value.clone(),
            size: None,
        };
        event.changes = fire.assignments.iter().map(change).collect();
        let (mut execution, mut pending) = (fire, None);
        match fire.actions.first().map(|action| &action.kind) {
            Some(ActionKind::Warn(message)) => event.warning = Some(message.clone()),
            Some(ActionKind::Start(component, arguments)) => {
                execution = jumps.get(2)?.jump()?;
                event.persistent = rearm.actions.is_empty();
                event.guess_pending(execution, arguments)?;
                let template = &model.components[*component];
                let locals = template.template.as_ref()?.parameters.clone();
                pending = Some(Pending { component: *component, mode: template.initial, locals });
            }
            _ => {}
        }
        event.priority = (execution.tier == PRIORITY_TIER).then(|| execution.priority.clone());
        let position = -execution.priority.as_number().unwrap_or(0.0);
        Some((event, Slots { mode: first.mode, armed, pending, position }))
    }

    fn guess_pending(&mut self, execution: &Jump, arguments: &[Expr]) -> Option<()> {
        let mut held = arguments;
        if execution.trigger != Trigger::Immediate {
            let (delay, values) = arguments.split_last()?;
            (self.delay, held) = (Some(delay.clone()), values);
        }
        self.values_from_trigger_time = !held.is_empty();
        let ActionKind::Assign(assignments) = &execution.actions.first()?.kind else { return None };
        for (at, (target, assigned)) in assignments.iter().enumerate() {
            let &Target::Variable(variable) = target else { return None };
            let (value, size) = match (held.get(at), assigned) {
                (Some(value), Expr::Nary(_, factors)) => (value, factors.last()),
                (value, _) => (value.unwrap_or(assigned), None),
            };
            self.changes.push(Change { variable, value: value.clone(), size: size.cloned() });
        }
        Some(())
    }
}

impl Change {
    fn amount(&self, value: &Expr) -> Expr {
        match &self.size {
            Some(size) => Expr::Nary(hyloom_ir::NaryOp::Product, vec![value.clone(), size.clone()]),
            None => value.clone(),
        }
    }
}
