//! The jumps that bring a `when` block's components in and take them out, as a round starts.

use hyloom_ir::{
    Action, ActionKind, Comparison, Definition, Expr, Jump, ModeId, Span, Target, Transition,
    Trigger, VariableId,
};
use rustc_hash::FxHashMap;

use super::links;
use super::lower;
use super::{Reader, is_constant};
use crate::tier;

pub(super) fn add_topology(reader: &mut Reader) {
    let mut stops = vec![Vec::new(); reader.blocks.len()];
    for process in &reader.processes {
        let stop = |block: usize| {
            Action::new(ActionKind::StopAll(process.template), reader.blocks[block].condition)
        };
        process.place.block.into_iter().for_each(|block| stops[block].push(stop(block)));
    }
    let (mut mode, mut foreseen) = (None, FxHashMap::default());
    for (index, stops) in stops.into_iter().enumerate() {
        let block = &reader.blocks[index];
        if !(stops.is_empty() && block.variables.is_empty() && block.queues.is_empty()) {
            let span = block.condition;
            let mode =
                *mode.get_or_insert_with(|| lower::add_plain_component(reader, "topology", span));
            add_block(reader, index, stops, mode, &mut foreseen);
        }
    }
    for definition in reader.model().definitions.iter_mut() {
        definition.value.rewrite(&mut |node| {
            if let Expr::Variable(id) = node
                && let Some(value) = foreseen.get(id)
            {
                *node = Expr::clone(value);
            }
        });
    }
    for (port, overlap) in links::overlaps(reader) {
        let (name, span) = (reader.ports[port].name.clone(), reader.ports[port].links[0].span);
        let mode =
            *mode.get_or_insert_with(|| lower::add_plain_component(reader, "topology", span));
        let fail = ActionKind::Fail(format!("the input `{name}` has several links at once"));
        add_change(
            reader,
            &format!("{name}.overlap"),
            mode,
            overlap,
            vec![Action::new(fail, span)],
            span,
        );
    }
}

/// Adds the jumps by which a block enters and leaves. Its state is reset when it leaves, not when
/// it enters, because the inputs of a round are read before any block enters. If a variable's first
/// value is only known on entering, `foreseen` gets the expression that outputs must read until
/// then.
fn add_block(
    reader: &mut Reader,
    index: usize,
    stops: Vec<Action>,
    mode: ModeId,
    foreseen: &mut FxHashMap<VariableId, Expr>,
) {
    let (present, span) = (reader.blocks[index].present, reader.blocks[index].condition);
    let name = format!("when{}", index + 1);
    let entered = reader.add_helper(&format!("{name}.entered"), Expr::FALSE, None, span);
    let is = |flag: VariableId, value: Expr| Expr::from(flag).compare(Comparison::Equal, value);
    let mut entering = vec![(Target::Variable(entered), Expr::TRUE)];
    let mut leaving = vec![(Target::Variable(entered), Expr::FALSE)];
    for id in reader.blocks[index].variables.clone() {
        let variable = reader.model().variables[id].clone();
        let first = format!("{}.first", variable.name);
        if is_constant(&variable.initial) {
            // The first value is kept in a copy that starts from the variable, so that setting the
            // variable sets it too.
            let copy = reader.add_helper(&first, id.into(), None, variable.span);
            leaving.push((Target::Variable(id), copy.into()));
        } else {
            let first = Definition::new(reader.names.take(&first), variable.initial, variable.span);
            let first = Expr::Definition(
                reader.model().definitions.push(Definition { hidden: true, ..first }),
            );
            foreseen.insert(id, is(entered, Expr::TRUE).if_else(id.into(), first.clone()));
            entering.push((Target::Variable(id), first));
        }
    }
    let action = |kind| Action::new(kind, span);
    let mut leave = [stops.clone(), vec![action(ActionKind::Assign(leaving))]].concat();
    for id in reader.blocks[index].queues.clone() {
        leave.push(action(ActionKind::Clear(id)));
        leave.extend(
            reader.model().queues[id]
                .initial
                .iter()
                .map(|item| action(ActionKind::Push(id, item.clone()))),
        );
    }
    // No instance runs while the block is absent. The stop is there so that inlining can see that
    // instances do not pile up.
    let enter = [
        stops,
        vec![action(ActionKind::Assign(entering))],
        std::mem::take(&mut reader.blocks[index].starts),
    ]
    .concat();
    let change = |from: Expr, to: Expr| is(entered, from).and(is(present, to));
    add_change(
        reader,
        &format!("{name}.enter"),
        mode,
        change(Expr::FALSE, Expr::TRUE),
        enter,
        span,
    );
    add_change(
        reader,
        &format!("{name}.leave"),
        mode,
        change(Expr::TRUE, Expr::FALSE),
        leave,
        span,
    );
}

fn add_change(
    reader: &mut Reader,
    name: &str,
    mode: ModeId,
    guard: Expr,
    actions: Vec<Action>,
    span: Span,
) {
    let tier = tier::topology(reader.components.len() - 1);
    let jump = Jump { tier, ranked: true, actions, ..Jump::new(Trigger::Immediate, mode) };
    let transition = Transition::new(reader.transition_names.take(name), mode, jump, span);
    reader.model().transitions.push(Transition { guard, ..transition });
}
