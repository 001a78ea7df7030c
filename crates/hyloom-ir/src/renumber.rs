//! Pointing a model's references at new ids, for passes that merge, drop or reorder items.

use crate::{
    Action, ActionKind, ArrayId, Automaton, ComponentId, ConstantId, DefinitionId, Expr, Id, Items,
    MeasureId, ModeId, QueueId, TableId, Target, Transition, TransitionId, VariableId,
};

/// The new id of each item.
#[derive(Clone, Debug, Default)]
pub struct Renumbering {
    pub constants: Items<ConstantId, ConstantId>,
    pub tables: Items<TableId, TableId>,
    pub variables: Items<VariableId, VariableId>,
    pub arrays: Items<ArrayId, ArrayId>,
    pub queues: Items<QueueId, QueueId>,
    pub definitions: Items<DefinitionId, DefinitionId>,
    pub components: Items<ComponentId, ComponentId>,
    pub modes: Items<ModeId, ModeId>,
    pub transitions: Items<TransitionId, TransitionId>,
    pub measures: Items<MeasureId, MeasureId>,
}

impl Renumbering {
    /// Leaves every id of `model` as it is.
    pub fn identity(model: &Automaton) -> Self {
        Self {
            constants: model.constants.ids().collect(),
            tables: model.tables.ids().collect(),
            variables: model.variables.ids().collect(),
            arrays: model.arrays.ids().collect(),
            queues: model.queues.ids().collect(),
            definitions: model.definitions.ids().collect(),
            components: model.components.ids().collect(),
            modes: model.modes.ids().collect(),
            transitions: model.transitions.ids().collect(),
            measures: model.measures.ids().collect(),
        }
    }

    /// Keeps these items alone, in this order, and returns the new ids. Nothing may refer to the
    /// others any longer.
    pub fn keep<I: Id, T>(items: &mut Items<I, T>, kept: &[I]) -> Items<I, I> {
        let mut ids = items.map(|_| I::from_index(u32::MAX as usize));
        let mut old: Items<I, Option<T>> = std::mem::take(items).into_iter().map(Some).collect();
        for &id in kept {
            ids[id] = items.push(old[id].take().expect("an item is kept once"));
        }
        ids
    }

    /// Rewrites every reference in the model.
    pub fn apply(&self, model: &mut Automaton) {
        model.for_each_expr_mut(&mut |expr, _| self.apply_to_expr(expr));
        let variable_owners = model.variables.iter_mut().flat_map(|variable| &mut variable.owner);
        let queue_owners = model.queues.iter_mut().flat_map(|queue| &mut queue.owner);
        let mode_owners = model.modes.iter_mut().map(|mode| &mut mode.component);
        for id in variable_owners.chain(queue_owners).chain(mode_owners) {
            *id = self.components[*id];
        }
        for id in model.arrays.iter_mut().flat_map(|array| &mut array.elements) {
            *id = self.variables[*id];
        }
        for component in model.components.iter_mut() {
            component.initial = self.modes[component.initial];
            if let Some(template) = &mut component.template {
                template.parameters.iter_mut().for_each(|id| *id = self.variables[*id]);
                self.actions(&mut template.setup);
            }
        }
        model.transitions.iter_mut().for_each(|transition| self.transition(transition));
        self.actions(&mut model.setup);
    }

    pub fn apply_to_expr(&self, expr: &mut Expr) {
        expr.rewrite(&mut |node| match node {
            Expr::Constant(id) => *id = self.constants[*id],
            Expr::Variable(id) | Expr::Change(id) => *id = self.variables[*id],
            Expr::Definition(id) => *id = self.definitions[*id],
            Expr::InMode(id) => *id = self.modes[*id],
            Expr::Lookup(id, _) => *id = self.tables[*id],
            Expr::Element(id, _) => *id = self.arrays[*id],
            Expr::QueueSize(id) | Expr::QueueItem(id, _) | Expr::Pop(id) => *id = self.queues[*id],
            Expr::Fired(id) | Expr::Speed(id) => *id = self.transitions[*id],
            Expr::Measure(id) => *id = self.measures[*id],
            _ => {}
        });
    }

    fn transition(&self, transition: &mut Transition) {
        transition.mode = self.modes[transition.mode];
        transition.reverse_of = transition.reverse_of.map(|id| self.transitions[id]);
        for arc in transition.inputs.iter_mut().chain(&mut transition.outputs) {
            arc.variable = self.variables[arc.variable];
        }
        if let Some(jump) = transition.jump_mut() {
            jump.to = self.modes[jump.to];
            jump.assignments
                .iter_mut()
                .for_each(|assignment| assignment.variable = self.variables[assignment.variable]);
            self.actions(&mut jump.actions);
        }
    }

    fn actions(&self, actions: &mut [Action]) {
        let mut edit = |action: &mut Action| match &mut action.kind {
            ActionKind::Assign(assignments) => {
                for (target, _) in assignments {
                    match target {
                        Target::Variable(id) => *id = self.variables[*id],
                        Target::Element(id, _) => *id = self.arrays[*id],
                    }
                }
            }
            ActionKind::Push(id, _) | ActionKind::Remove(id, _) | ActionKind::Clear(id) => {
                *id = self.queues[*id];
            }
            ActionKind::Start(id, _) | ActionKind::StopAll(id) => *id = self.components[*id],
            ActionKind::Goto(id) => *id = self.modes[*id],
            _ => {}
        };
        actions.iter_mut().for_each(|action| action.rewrite(&mut edit));
    }
}
