//! The rules on how items fit together: names, arcs, modes and templates.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{
    Action, ActionKind, ComponentId, Diagnostic, Kind, Span, Speed, Target, Transition, Trigger,
    Validated, VariableId,
};

pub fn check(model: &Validated, errors: &mut Vec<Diagnostic>) {
    let mut checker = Checker { model, errors };
    checker.names();
    checker.components();
    checker.flows();
    for transition in &model.transitions {
        checker.transition(transition);
    }
    checker.actions(&model.setup, None, false);
}

struct Checker<'a> {
    model: &'a Validated,
    errors: &'a mut Vec<Diagnostic>,
}

impl<'a> Checker<'a> {
    fn require(&mut self, holds: bool, span: Span, rule: &str) {
        if !holds {
            self.errors.push(Diagnostic::error(span, rule));
        }
    }

    fn names(&mut self) {
        let model = self.model;
        let variables =
            model.variables.iter().map(|variable| (variable.owner, &variable.name, variable.span));
        self.unique(
            (model.constants.iter().map(|constant| (None, &constant.name, constant.span)))
                .chain(variables)
                .chain(
                    model
                        .definitions
                        .iter()
                        .map(|definition| (None, &definition.name, definition.span)),
                )
                .chain(model.tables.iter().map(|table| (None, &table.name, table.span)))
                .chain(model.queues.iter().map(|queue| (queue.owner, &queue.name, queue.span)))
                .chain(model.arrays.iter().map(|array| {
                    let owner = array.elements.first().and_then(|&id| model.variables[id].owner);
                    (owner, &array.name, array.span)
                })),
        );
        self.unique(
            model.transitions.iter().map(|transition| (None, &transition.name, transition.span)),
        );
        self.unique(model.measures.iter().map(|measure| (None, &measure.name, measure.span)));
        self.unique(
            model.components.iter().map(|component| (None, &component.name, component.span)),
        );
        self.unique(
            model.selection.policies.iter().map(|policy| (None, &policy.name, policy.span)),
        );
        self.unique(model.modes.iter().map(|mode| (Some(mode.component), &mode.name, mode.span)));
    }

    fn unique(&mut self, items: impl Iterator<Item = (Option<ComponentId>, &'a String, Span)>) {
        let mut seen = FxHashMap::default();
        for (scope, name, span) in items {
            if let Some(first) = seen.insert((scope, name), span) {
                let error = Diagnostic::error(span, format!("`{name}` is declared twice"));
                let error = error.with_related(first, "also declared here");
                self.errors.push(error.with_hint("rename one of them"));
            }
        }
    }

    fn components(&mut self) {
        let model = self.model;
        for (id, component) in model.components.entries() {
            let own_mode = model.modes[component.initial].component == id;
            self.require(own_mode, component.span, "a component starts in one of its own modes");
            if let Some(template) = &component.template {
                let local = template
                    .parameters
                    .iter()
                    .all(|&parameter| model.variables[parameter].owner == Some(id));
                self.require(local, component.span, "a template's parameters are its own locals");
                self.actions(&template.setup, Some(id), false);
            }
        }
        let is_template = |owner: ComponentId| model.components[owner].template.is_some();
        for variable in &model.variables {
            let sound =
                variable.owner.is_none_or(|owner| is_template(owner) && variable.latch.is_none());
            self.require(sound, variable.span, "a local belongs to a template, and is not latched");
        }
        for queue in &model.queues {
            self.require(
                queue.owner.is_none_or(is_template),
                queue.span,
                "only a template has locals",
            );
        }
        for array in &model.arrays {
            let mut owners = array.elements.iter().map(|&id| model.variables[id].owner);
            let first = owners.next();
            let sound = first.is_some_and(|first| owners.all(|owner| owner == first));
            self.require(sound, array.span, "an array needs elements, all with one owner");
        }
        for (id, mode) in model.modes.entries() {
            let sound = mode.invariant.is_none() || model.template_of(id).is_none();
            self.require(sound, mode.span, "a template's mode has no invariant");
        }
    }

    /// Flows change real variables alone, each by rates or by ranges.
    fn flows(&mut self) {
        let mut changed_by: FxHashMap<VariableId, &Transition> = FxHashMap::default();
        let is_ranged = |flow: &Transition| matches!(flow.kind, Kind::Flow(Speed::Range(..)));
        for flow in self.model.transitions.iter().filter(|transition| transition.is_flow()) {
            for change in flow.changes() {
                let variable = &self.model.variables[change.variable];
                let (name, place) = (&flow.name, &variable.name);
                let other = *changed_by.entry(change.variable).or_insert(flow);
                let error = if variable.whole {
                    let message =
                        format!("`{name}` flows, so it cannot change `{place}`, which is discrete");
                    Diagnostic::error(flow.span, message).with_hint(format!(
                        "make `{place}` a fluid, or only read it in a condition"
                    ))
                } else if is_ranged(other) != is_ranged(flow) {
                    let message = format!("`{place}` is changed both at a `rate` and at a `speed`");
                    Diagnostic::error(flow.span, message)
                        .with_related(other.span, format!("`{}` changes it too", other.name))
                        .with_hint("write a constant rate r as `speed 0..r`")
                } else {
                    continue;
                };
                self.errors.push(error);
            }
        }
    }

    fn transition(&mut self, transition: &Transition) {
        let (model, span) = (self.model, transition.span);
        let template = model.template_of(transition.mode);
        let assignments = transition.jump().map_or(&[][..], |jump| &jump.assignments);
        self.once_each(transition.inputs.iter().map(|arc| arc.variable), span, "taken from");
        self.once_each(transition.outputs.iter().map(|arc| arc.variable), span, "added to");
        self.once_each(assignments.iter().map(|assignment| assignment.variable), span, "updated");
        let Some(jump) = transition.jump() else {
            return self.require(template.is_none(), span, "a template has no flows");
        };
        let component = model.modes[transition.mode].component;
        let stays = model.modes[jump.to].component == component;
        self.require(stays, span, "a jump enters a mode of its own component");
        if template.is_some() {
            let plain_trigger = match &jump.trigger {
                Trigger::Immediate => true,
                Trigger::Delay { resume, servers, .. } => !resume && servers.is_one(),
                Trigger::Stochastic(_) | Trigger::Schedule { .. } => false,
            };
            self.require(
                plain_trigger,
                span,
                "a template's jump is immediate or has a plain delay",
            );
            let no_arcs = transition.inputs.is_empty() && transition.outputs.is_empty();
            let only_actions = no_arcs && assignments.is_empty();
            self.require(
                only_actions,
                span,
                "a template's jump changes the state by actions alone",
            );
        }
        self.actions(&jump.actions, Some(component), true);
    }

    fn once_each(&mut self, variables: impl Iterator<Item = VariableId>, span: Span, verb: &str) {
        let mut seen = FxHashSet::default();
        for id in variables {
            if !seen.insert(id) {
                let name = &self.model.variables[id].name;
                let error =
                    Diagnostic::error(span, format!("`{name}` is {verb} twice in one step"));
                self.errors.push(error.with_hint("join the two into one"));
            }
            self.writable(id, None, span);
        }
    }

    fn writable(&mut self, id: VariableId, component: Option<ComponentId>, span: Span) {
        let variable = &self.model.variables[id];
        self.require(variable.latch.is_none(), span, "a latched variable cannot be changed");
        self.owned(variable.owner, component, span);
    }

    fn owned(&mut self, owner: Option<ComponentId>, component: Option<ComponentId>, span: Span) {
        self.require(
            owner.is_none() || owner == component,
            span,
            "only its template changes a local",
        );
    }

    fn actions(&mut self, actions: &[Action], component: Option<ComponentId>, in_jump: bool) {
        for action in actions {
            action.walk(&mut |action| self.action(action, component, in_jump));
        }
    }

    fn action(&mut self, action: &Action, component: Option<ComponentId>, in_jump: bool) {
        let (model, span) = (self.model, action.span);
        let template = |id: ComponentId| model.components[id].template.as_ref();
        match &action.kind {
            ActionKind::Assign(assignments) => {
                for (target, _) in assignments {
                    let variables = match target {
                        Target::Variable(id) => std::slice::from_ref(id),
                        Target::Element(id, _) => &model.arrays[*id].elements,
                    };
                    variables.iter().for_each(|&id| self.writable(id, component, span));
                }
            }
            ActionKind::Push(id, _) | ActionKind::Remove(id, _) | ActionKind::Clear(id) => {
                self.owned(model.queues[*id].owner, component, span);
            }
            ActionKind::Start(id, arguments) => {
                let fits = template(*id)
                    .is_some_and(|template| template.parameters.len() == arguments.len());
                self.require(
                    fits,
                    span,
                    "a start names a template and gives each parameter a value",
                );
                let allowed = in_jump || component.is_none();
                self.require(allowed, span, "a template's setup cannot start an instance");
            }
            ActionKind::StopAll(id) => {
                let allowed = template(*id).is_some() && component != Some(*id);
                self.require(
                    allowed,
                    span,
                    "only the instances of another template can all be stopped",
                );
            }
            ActionKind::Stop => {
                let allowed = in_jump && component.and_then(template).is_some();
                self.require(allowed, span, "only a template's jump can stop");
            }
            ActionKind::Goto(mode) => {
                let allowed = in_jump && Some(model.modes[*mode].component) == component;
                self.require(allowed, span, "only a jump can go to a mode, of its own component");
            }
            ActionKind::If(..)
            | ActionKind::While(..)
            | ActionKind::Warn(_)
            | ActionKind::Fail(_) => {}
        }
    }
}
