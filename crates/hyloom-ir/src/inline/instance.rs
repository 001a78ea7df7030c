//! One instance of a template, as a plain component.
//!
//! A jump cannot move another component. So an instance that starts or is stopped during the run
//! is told by a flag, and obeys in a tier above all others.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::{Inliner, actions_of};
use crate::{
    Action, ActionKind, Array, ArrayId, Comparison, ComponentId, Expr, Items, Jump, ModeId, Queue,
    QueueId, Span, Target, Transition, TransitionId, Trigger, Validated, Variable, VariableId,
};

/// What a template owns.
#[derive(Clone, Default)]
pub struct Locals {
    variables: Vec<VariableId>,
    arrays: Vec<ArrayId>,
    queues: Vec<QueueId>,
}

pub fn locals(model: &Validated) -> Items<ComponentId, Locals> {
    let mut locals = model.components.map(|_| Locals::default());
    for (id, variable) in model.variables.entries() {
        variable.owner.iter().for_each(|&owner| locals[owner].variables.push(id));
    }
    for (id, array) in model.arrays.entries() {
        let owner = model.variables[array.elements[0]].owner;
        owner.iter().for_each(|&owner| locals[owner].arrays.push(id));
    }
    for (id, queue) in model.queues.entries() {
        queue.owner.iter().for_each(|&owner| locals[owner].queues.push(id));
    }
    locals
}

/// Its copy of each of the template's items.
#[derive(Default)]
pub struct Instance {
    name: String,
    variables: FxHashMap<VariableId, VariableId>,
    arrays: FxHashMap<ArrayId, ArrayId>,
    queues: FxHashMap<QueueId, QueueId>,
    modes: FxHashMap<ModeId, ModeId>,
    jumps: Vec<TransitionId>,
    /// The mode before its start and after its end.
    stopped: Option<ModeId>,
    begin: Option<VariableId>,
    halt: Option<VariableId>,
    rank: Option<VariableId>,
    /// Its place among all instances.
    position: usize,
}

impl Instance {
    pub fn starts_later(&self) -> bool {
        self.begin.is_some()
    }

    pub fn halt(&self, span: Span) -> Vec<Action> {
        let running = self.stopped.map_or(Expr::TRUE, |mode| Expr::ONE - Expr::InMode(mode));
        let flags = [(self.halt, running), (self.begin, Expr::FALSE)];
        flags
            .into_iter()
            .filter_map(|(flag, value)| Some(Action::assign(flag?, value, span)))
            .collect()
    }

    fn localise(&self, expr: &mut Expr) {
        expr.rewrite(&mut |node| match node {
            Expr::Variable(id) => replace(&self.variables, id),
            Expr::Element(id, _) => replace(&self.arrays, id),
            Expr::QueueSize(id) | Expr::QueueItem(id, _) | Expr::Pop(id) => {
                replace(&self.queues, id)
            }
            _ => {}
        });
    }

    /// Points what actions change at this instance. Their expressions are left as they are.
    fn localise_targets(&self, actions: &mut [Action]) {
        let mut edit = |action: &mut Action| match &mut action.kind {
            ActionKind::Assign(assignments) => {
                for (target, _) in assignments {
                    match target {
                        Target::Variable(id) => replace(&self.variables, id),
                        Target::Element(id, _) => replace(&self.arrays, id),
                    }
                }
            }
            ActionKind::Push(id, _) | ActionKind::Remove(id, _) | ActionKind::Clear(id) => {
                replace(&self.queues, id);
            }
            ActionKind::Goto(mode) => replace(&self.modes, mode),
            kind @ ActionKind::Stop => {
                *kind = ActionKind::Goto(self.stopped.expect("one that stops has a mode for it"));
            }
            _ => {}
        };
        actions.iter_mut().for_each(|action| action.rewrite(&mut edit));
    }
}

fn replace<I: Copy + Eq + std::hash::Hash>(copies: &FxHashMap<I, I>, id: &mut I) {
    *id = copies.get(id).copied().unwrap_or(*id);
}

fn is_impure(expr: &Expr) -> bool {
    expr.any(|node| matches!(node, Expr::Draw(..) | Expr::Pop(_)))
}

impl Inliner<'_> {
    pub(super) fn add_instance(&mut self, template: ComponentId) {
        let (component, population) = (&self.source.components[template], &self.census[template]);
        let (index, span) = (self.instances[template].len(), component.span);
        let number = if population.most > 1 { format!("[{}]", index + 1) } else { String::new() };
        let name = self.component_names.take(&format!("{}{number}", component.name));
        let mut instance =
            Instance { name, position: self.model.components.len(), ..Instance::default() };
        self.copy_locals(template, &mut instance);
        let first = &self.source.modes[component.initial];
        let (copy, initial) = self.model.add_component(&instance.name, &first.name, first.span);
        self.model.components[copy].span = span;
        for &id in &self.jumps.modes[template] {
            let mode = &self.source.modes[id];
            let is_first = id == component.initial;
            let own =
                if is_first { initial } else { self.model.add_mode(copy, &mode.name, mode.span) };
            instance.modes.insert(id, own);
        }
        let (later, stoppable) = (index >= population.in_setup, !population.stopped_by.is_empty());
        let mut stops = false;
        for action in
            self.jumps.of(template).flat_map(|id| actions_of(&self.source.transitions[id]))
        {
            action.walk(&mut |action| stops |= matches!(action.kind, ActionKind::Stop));
        }
        if stops || later || stoppable {
            instance.stopped = Some(self.add_mode(copy, "stopped", span));
        }
        let mut jumps: Vec<_> = self.jumps.of(template).collect();
        jumps.sort();
        jumps.into_iter().for_each(|jump| self.copy_jump(template, jump, &mut instance));
        if let Some(stopped) = instance.stopped {
            if later {
                self.model.components[copy].initial = stopped;
            }
            if later || (stoppable && !population.sites.is_empty()) {
                instance.begin = Some(self.obey(&instance, "begin", &[stopped], initial, 0));
            }
            if stoppable {
                let modes: Vec<_> =
                    self.jumps.modes[template].iter().map(|id| instance.modes[id]).collect();
                instance.halt = Some(self.obey(&instance, "halt", &modes, stopped, 1));
            }
        }
        self.instances[template].push(instance);
    }

    /// A mode of the component that was added last.
    fn add_mode(&mut self, component: ComponentId, name: &str, span: Span) -> ModeId {
        let own = self.model.modes.iter().rev().take_while(|mode| mode.component == component);
        let name = own.map(|mode| &mode.name).collect::<crate::FreshNames>().take(name);
        self.model.add_mode(component, &name, span)
    }

    fn copy_locals(&mut self, template: ComponentId, instance: &mut Instance) {
        let locals = &self.locals[template];
        let mut name = |local: &str| self.value_names.take(&format!("{}.{local}", instance.name));
        for &id in &locals.variables {
            let local = &self.source.variables[id];
            let copy =
                Variable { name: name(&local.name), owner: None, hidden: true, ..local.clone() };
            instance.variables.insert(id, self.model.variables.push(copy));
        }
        for &id in &locals.arrays {
            let local = &self.source.arrays[id];
            let elements = local.elements.iter().map(|id| instance.variables[id]).collect();
            let copy = Array { name: name(&local.name), elements, span: local.span };
            instance.arrays.insert(id, self.model.arrays.push(copy));
        }
        for &id in &locals.queues {
            let local = &self.source.queues[id];
            let copy = Queue { name: name(&local.name), owner: None, ..local.clone() };
            instance.queues.insert(id, self.model.queues.push(copy));
        }
    }

    fn copy_jump(&mut self, template: ComponentId, id: TransitionId, instance: &mut Instance) {
        let mut copy = self.source.transitions[id].clone();
        let own = &self.source.components[template].name;
        let name = match copy.name.strip_prefix(own.as_str()) {
            Some(rest) if rest.is_empty() || rest.starts_with('.') => {
                format!("{}{rest}", instance.name)
            }
            _ if instance.name == *own => copy.name.clone(),
            _ => format!("{}.{}", instance.name, copy.name),
        };
        copy.name = self.transition_names.take(&name);
        let has_timer = |&other: &TransitionId| {
            let trigger = self.source.transitions[other].jump().map(|jump| &jump.trigger);
            other != id && matches!(trigger, Some(Trigger::Delay { .. }))
        };
        let drops_timers = self.jumps.leaving[copy.mode].iter().any(has_timer);
        copy.mode = instance.modes[&copy.mode];
        copy.for_each_expr_mut(&mut |expr| instance.localise(expr));
        if let Some(jump) = copy.jump_mut() {
            jump.to = instance.modes[&jump.to];
            instance.localise_targets(&mut jump.actions);
            if let Some(&Action { kind: ActionKind::Goto(to), .. }) = jump.actions.last() {
                jump.actions.pop();
                jump.to = to;
            }
        }
        if drops_timers {
            self.reenter(&mut copy);
        }
        let copy = self.model.transitions.push(copy);
        self.copies[id].push(copy);
        instance.jumps.push(copy);
    }

    /// A template's jump back into its own mode drops the other timers, but a plain component's
    /// would run on. So such a jump passes through an extra mode.
    fn reenter(&mut self, transition: &mut Transition) {
        let (mode, span) = (transition.mode, transition.span);
        let name = format!("{}.again", transition.name);
        let Some(jump) = transition.jump_mut() else { return };
        let mut passing = None;
        let mut redirect = |to: &mut ModeId| {
            if *to == mode {
                *to = *passing.get_or_insert_with(|| {
                    let own = &self.model.modes[mode];
                    let passing =
                        self.add_mode(own.component, &format!("{}.again", own.name), span);
                    self.add_prompt_jump(&name, passing, mode, 0);
                    passing
                });
            }
        };
        redirect(&mut jump.to);
        for action in &mut jump.actions {
            action.rewrite(&mut |action| {
                if let ActionKind::Goto(to) = &mut action.kind {
                    redirect(to);
                }
            });
        }
    }

    fn add_prompt_jump(
        &mut self,
        name: &str,
        from: ModeId,
        to: ModeId,
        above: i32,
    ) -> TransitionId {
        let tier = self.top.saturating_add(above);
        let jump = Jump { tier, ranked: true, ..Jump::new(Trigger::Immediate, to) };
        let (name, span) = (self.transition_names.take(name), self.model.modes[from].span);
        self.model.transitions.push(Transition::new(name, from, jump, span))
    }

    /// Adds a flag, and the jumps that lower it.
    fn obey(
        &mut self,
        instance: &Instance,
        order: &str,
        from: &[ModeId],
        to: ModeId,
        above: i32,
    ) -> VariableId {
        let (name, span) = (format!("{}.{order}", instance.name), self.model.modes[to].span);
        let flag = self.add_variable(&format!("{name}_now"), Expr::FALSE, span);
        for &mode in from {
            let id = self.add_prompt_jump(&name, mode, to, above);
            let transition = &mut self.model.transitions[id];
            transition.guard = Expr::from(flag).compare(Comparison::GreaterOrEqual, Expr::ONE);
            if let Some(jump) = transition.jump_mut() {
                jump.actions.push(Action::assign(flag, Expr::FALSE, span));
            }
        }
        flag
    }

    pub(super) fn add_rank(&mut self, template: ComponentId, index: usize, tiers: &BTreeSet<i32>) {
        let instance = &self.instances[template][index];
        let first = (instance.position - self.source.components.len() + 1) as f64;
        let (name, span) =
            (format!("{}.rank", instance.name), self.source.components[template].span);
        let rank = self.add_variable(&name, first.into(), span);
        let instance = &mut self.instances[template][index];
        instance.rank = Some(rank);
        for &id in &instance.jumps {
            let jump = self.model.transitions[id].jump_mut();
            if let Some(jump) = jump.filter(|jump| jump.ranked && tiers.contains(&jump.tier)) {
                jump.priority = -Expr::from(rank);
            }
        }
    }

    /// The first values of an instance's variables, and what remains of its template's setup.
    fn bind(
        &self,
        template: ComponentId,
        instance: &Instance,
        arguments: &[Expr],
    ) -> (Vec<(VariableId, Expr)>, Vec<Action>) {
        let own = self.source.components[template].template.as_ref().expect("it is a template");
        let first = |&id: &VariableId| {
            let argument = own
                .parameters
                .iter()
                .position(|&parameter| parameter == id)
                .map(|at| &arguments[at]);
            let value = argument.unwrap_or(&self.source.variables[id].initial).clone();
            (instance.variables[&id], value)
        };
        // Arguments are evaluated in their own order, which matters if they pop or draw.
        let others =
            self.locals[template].variables.iter().filter(|id| !own.parameters.contains(id));
        let mut values: Vec<_> = own.parameters.iter().chain(others).map(first).collect();
        let mut setup = own.setup.clone();
        setup
            .iter_mut()
            .for_each(|action| action.for_each_expr_mut(&mut |expr| instance.localise(expr)));
        instance.localise_targets(&mut setup);
        let folded = setup.iter().take_while(|action| fold(action, &mut values)).count();
        (values, setup.split_off(folded))
    }

    pub(super) fn start_in_setup(
        &mut self,
        template: ComponentId,
        index: usize,
        arguments: &[Expr],
        span: Span,
    ) {
        let (values, rest) = self.bind(template, &self.instances[template][index], arguments);
        for (id, value) in values {
            let reads_state = value.any(|node| {
                matches!(
                    node,
                    Expr::Variable(_)
                        | Expr::Definition(_)
                        | Expr::Element(..)
                        | Expr::QueueSize(_)
                        | Expr::QueueItem(..)
                )
            });
            if is_impure(&value) || (reads_state && !self.model.setup.is_empty()) {
                self.model.setup.push(Action::assign(id, value, span));
            } else {
                self.model.variables[id].initial = value;
            }
        }
        self.model.setup.extend(rest);
    }

    /// The actions that start an instance during the run.
    pub(super) fn begin(
        &self,
        template: ComponentId,
        instance: &Instance,
        arguments: &[Expr],
        span: Span,
    ) -> Vec<Action> {
        let (mut values, rest) = self.bind(template, instance, arguments);
        values.extend(instance.begin.map(|flag| (flag, Expr::TRUE)));
        if let (Some(rank), Some(last)) = (instance.rank, self.last_rank) {
            values.extend([rank, last].map(|id| (id, Expr::from(last) + Expr::ONE)));
        }
        let values = values.into_iter().map(|(id, value)| (Target::Variable(id), value));
        let mut actions = vec![ActionKind::Assign(values.collect())];
        for id in &self.locals[template].queues {
            let (copy, items) = (instance.queues[id], &self.source.queues[*id].initial);
            actions.push(ActionKind::Clear(copy));
            actions.extend(items.iter().map(|item| ActionKind::Push(copy, item.clone())));
        }
        actions.into_iter().map(|kind| Action::new(kind, span)).chain(rest).collect()
    }
}

/// Folds an assignment to one local into the initial values, if that keeps the meaning. Returns
/// whether it did.
fn fold(action: &Action, values: &mut [(VariableId, Expr)]) -> bool {
    /// Repeated substitution can double a value with each line.
    const DEEPEST: usize = 8;
    let ActionKind::Assign(assignments) = &action.kind else { return false };
    let [(Target::Variable(target), value)] = assignments.as_slice() else { return false };
    let Some(at) = values.iter().position(|(id, _)| id == target) else { return false };
    let indexes = value
        .any(|node| matches!(node, Expr::Element(..) | Expr::QueueSize(_) | Expr::QueueItem(..)));
    if indexes
        || is_impure(value)
        || values.iter().any(|(_, value)| is_impure(value) || value.depth() > DEEPEST)
    {
        return false;
    }
    let mut value = value.clone();
    value.rewrite(&mut |node| {
        if let Some((_, first)) = values.iter().find(|(id, _)| *node == Expr::Variable(*id)) {
            *node = first.clone();
        }
    });
    values[at].1 = value;
    true
}
