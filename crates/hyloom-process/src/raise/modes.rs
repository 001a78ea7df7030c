//! The modes of plain components, as variables that are 1 while the component is in them.

use hyloom_ir::{
    Action, ActionKind, Assignment, Automaton, Comparison, Diagnostic, Expr, FreshNames, Items,
    Jump, ModeId, Renumbering, Target, Transition, Trigger, Validated, Variable, VariableId,
};

use super::tail::in_tail_form;

type Flags = Items<ModeId, Option<VariableId>>;

/// The same model, in which no plain component leaves its initial mode, and nothing reads a mode.
pub fn as_variables(source: &Validated) -> Result<Validated, Vec<Diagnostic>> {
    let mut model = source.automaton().clone();
    model.pack_tiers();
    add_invariants(&mut model);
    let mut flags = take_over_columns(&mut model);
    let mut names = FreshNames::of_values(&model);
    let counts = model.mode_counts();
    for (id, mode) in source.modes.entries() {
        if flags[id].is_none() && counts[mode.component] > 1 && source.template_of(id).is_none() {
            let name =
                names.take(&format!("{}.{}", source.components[mode.component].name, mode.name));
            flags[id] = Some(add_flag(&mut model, id, name, true));
        }
    }
    model.for_each_expr_mut(&mut |expr, _| {
        expr.rewrite(&mut |node| {
            if let Expr::InMode(id) = node {
                *node = flags[*id].map_or(Expr::ONE, Expr::from);
            }
        });
    });
    let mut transitions = std::mem::take(&mut model.transitions);
    for transition in
        transitions.iter_mut().filter(|transition| source.template_of(transition.mode).is_none())
    {
        let component = source.modes[transition.mode].component;
        if let Some(flag) = flags[transition.mode].filter(|_| counts[component] > 1) {
            let is_current = Expr::from(flag).compare(Comparison::Equal, Expr::ONE);
            transition.guard = is_current.and(transition.guard.clone());
        }
        set_flags(transition, &flags, || {
            let exit = Variable::new(
                names.take(&format!("{}.exit", source.components[component].name)),
                Expr::ZERO,
                Default::default(),
            );
            model.variables.push(Variable { hidden: true, ..exit })
        });
        let mode = source.components[component].initial;
        transition.mode = mode;
        transition.jump_mut().into_iter().for_each(|jump| jump.to = mode);
    }
    model.transitions = transitions;
    model.validate()
}

fn add_flag(model: &mut Automaton, mode: ModeId, name: String, hidden: bool) -> VariableId {
    let own = &model.modes[mode];
    let initial = f64::from(model.components[own.component].initial == mode);
    let flag = Variable::new(name, initial.into(), own.span);
    model.variables.push(Variable { whole: true, hidden, lower: Some(Expr::ZERO), ..flag })
}

/// A column that only shows a mode, as an agent's does, becomes that mode's variable, as long as
/// the columns keep their order.
fn take_over_columns(model: &mut Automaton) -> Flags {
    let mut flags: Flags = model.modes.map(|_| None);
    let mut taken = model.definitions.map(|_| None);
    for id in model.definitions.ids() {
        let definition = &model.definitions[id];
        match definition.value {
            _ if definition.hidden => {}
            Expr::InMode(mode) if definition.presence.is_none() && flags[mode].is_none() => {
                flags[mode] = Some(add_flag(model, mode, definition.name.clone(), false));
                taken[id] = flags[mode];
            }
            _ => break,
        }
    }
    model.for_each_expr_mut(&mut |expr, _| {
        expr.rewrite(&mut |node| {
            if let Expr::Definition(id) = node
                && let Some(flag) = taken[*id]
            {
                *node = flag.into();
            }
        });
    });
    let kept: Vec<_> = model.definitions.ids().filter(|&id| taken[id].is_none()).collect();
    let identity = Renumbering::identity(model);
    Renumbering { definitions: Renumbering::keep(&mut model.definitions, &kept), ..identity }
        .apply(model);
    flags
}

/// An invariant is a jump that fails the run when nothing else is left to do.
fn add_invariants(model: &mut Automaton) {
    let tiers = model.transitions.iter().flat_map(Transition::jump).map(|jump| jump.tier);
    let tier = tiers.fold(crate::tier::DUE - 1, i32::min).saturating_sub(1);
    let mut names = FreshNames::of_transitions(model);
    for id in model.modes.ids() {
        let mode = &mut model.modes[id];
        let Some(invariant) = mode.invariant.take() else { continue };
        let name = format!("{}.{}", model.components[mode.component].name, mode.name);
        let fail =
            ActionKind::Fail(format!("time cannot pass in `{name}`, whose invariant is false"));
        let actions = vec![Action::new(fail, mode.span)];
        let jump = Jump { tier, ranked: true, actions, ..Jump::new(Trigger::Immediate, id) };
        let transition =
            Transition::new(names.take(&format!("{name}.invariant")), id, jump, mode.span);
        model.transitions.push(Transition { guard: !invariant, ..transition });
    }
}

/// Makes a jump move the flags where it moved its component.
fn set_flags(transition: &mut Transition, flags: &Flags, exit: impl FnOnce() -> VariableId) {
    let (from, span) = (transition.mode, transition.span);
    let Some(jump) = transition.jump_mut() else { return };
    let moves = |to: ModeId| {
        let moved = [(flags[from], Expr::ZERO), (flags[to], Expr::ONE)]
            .into_iter()
            .filter(move |_| to != from);
        moved.filter_map(|(flag, value)| Some((flag?, value)))
    };
    if jump.actions.is_empty() {
        return jump
            .assignments
            .extend(moves(jump.to).map(|(variable, value)| Assignment { variable, value }));
    }
    jump.actions = in_tail_form(&jump.actions, jump.to, span, exit);
    for action in &mut jump.actions {
        action.rewrite(&mut |action| {
            if let ActionKind::Goto(to) = action.kind {
                let moves = moves(to).map(|(flag, value)| (Target::Variable(flag), value));
                action.kind = ActionKind::Assign(moves.collect());
            }
        });
    }
}
