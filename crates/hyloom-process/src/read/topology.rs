//! The jumps that bring a `when` block's components in and take them out, as a round starts.

use hyloom_ir::{
    Action, ActionKind, Comparison, Definition, Expr, Jump, ModeId, Span, Target, Transition,
    Trigger, VariableId,
};
use rustc_hash::FxHashMap;

use super::{Reader, is_constant};
use crate::tier;

impl Reader<'_> {
    pub(super) fn add_topology(&mut self) {
        let mut stops = vec![Vec::new(); self.blocks.len()];
        for process in &self.processes {
            let stop = |block: usize| {
                Action::new(ActionKind::StopAll(process.template), self.blocks[block].condition)
            };
            process.place.block.into_iter().for_each(|block| stops[block].push(stop(block)));
        }
        let (mut mode, mut foreseen) = (None, FxHashMap::default());
        for (index, stops) in stops.into_iter().enumerate() {
            let block = &self.blocks[index];
            if !(stops.is_empty() && block.variables.is_empty() && block.queues.is_empty()) {
                let span = block.condition;
                let mode = *mode.get_or_insert_with(|| self.add_plain_component("topology", span));
                self.add_block(index, stops, mode, &mut foreseen);
            }
        }
        for definition in self.model().definitions.iter_mut() {
            definition.value.rewrite(&mut |node| {
                if let Expr::Variable(id) = node
                    && let Some(value) = foreseen.get(id)
                {
                    *node = Expr::clone(value);
                }
            });
        }
        for (port, overlap) in self.overlaps() {
            let (name, span) = (self.ports[port].name.clone(), self.ports[port].links[0].span);
            let mode = *mode.get_or_insert_with(|| self.add_plain_component("topology", span));
            let fail = ActionKind::Fail(format!("the input `{name}` has several links at once"));
            self.add_change(
                &format!("{name}.overlap"),
                mode,
                overlap,
                vec![Action::new(fail, span)],
                span,
            );
        }
    }

    /// While a block is absent its state is kept fresh, because the inputs of the round in which it
    /// enters are read before it does. `foreseen` gets what outputs must read in place of a variable
    /// whose first value is only known on entering.
    fn add_block(
        &mut self,
        index: usize,
        stops: Vec<Action>,
        mode: ModeId,
        foreseen: &mut FxHashMap<VariableId, Expr>,
    ) {
        let (present, span) = (self.blocks[index].present, self.blocks[index].condition);
        let name = format!("when{}", index + 1);
        let entered = self.add_helper(&format!("{name}.entered"), Expr::FALSE, None, span);
        let is = |flag: VariableId, value: Expr| Expr::from(flag).compare(Comparison::Equal, value);
        let mut entering = vec![(Target::Variable(entered), Expr::TRUE)];
        let mut leaving = vec![(Target::Variable(entered), Expr::FALSE)];
        for id in self.blocks[index].variables.clone() {
            let variable = self.model().variables[id].clone();
            let first = format!("{}.first", variable.name);
            if is_constant(&variable.initial) {
                // A copy that starts as the variable does follows a `--set` of it.
                let copy = self.add_helper(&first, id.into(), None, variable.span);
                leaving.push((Target::Variable(id), copy.into()));
            } else {
                let first =
                    Definition::new(self.names.take(&first), variable.initial, variable.span);
                let first = Expr::Definition(
                    self.model().definitions.push(Definition { hidden: true, ..first }),
                );
                foreseen.insert(id, is(entered, Expr::TRUE).if_else(id.into(), first.clone()));
                entering.push((Target::Variable(id), first));
            }
        }
        let action = |kind| Action::new(kind, span);
        let mut leave = [stops.clone(), vec![action(ActionKind::Assign(leaving))]].concat();
        for id in self.blocks[index].queues.clone() {
            leave.push(action(ActionKind::Clear(id)));
            leave.extend(
                self.model().queues[id]
                    .initial
                    .iter()
                    .map(|item| action(ActionKind::Push(id, item.clone()))),
            );
        }
        // Nothing runs while the block is absent, but stopping it shows inlining that starts do not add up.
        let enter = [
            stops,
            vec![action(ActionKind::Assign(entering))],
            std::mem::take(&mut self.blocks[index].starts),
        ]
        .concat();
        let change = |from: Expr, to: Expr| is(entered, from).and(is(present, to));
        self.add_change(
            &format!("{name}.enter"),
            mode,
            change(Expr::FALSE, Expr::TRUE),
            enter,
            span,
        );
        self.add_change(
            &format!("{name}.leave"),
            mode,
            change(Expr::TRUE, Expr::FALSE),
            leave,
            span,
        );
    }

    fn add_change(
        &mut self,
        name: &str,
        mode: ModeId,
        guard: Expr,
        actions: Vec<Action>,
        span: Span,
    ) {
        let tier = tier::topology(self.components.len() - 1);
        let jump = Jump { tier, ranked: true, actions, ..Jump::new(Trigger::Immediate, mode) };
        let transition = Transition::new(self.transition_names.take(name), mode, jump, span);
        self.model().transitions.push(Transition { guard, ..transition });
    }
}
