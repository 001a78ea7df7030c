//! Splits a script at its waits. Each wait is a mode, and each way out of it a jump whose actions
//! run up to the next waits. A `Goto` ends a jump's actions, so no code is copied within one.

use std::collections::VecDeque;

use hyloom_ir::{
    Action, ActionKind, Expr, Id, Jump, ModeId, Span, Transition, TransitionId, Trigger,
};
use hyloom_syntax::Symbol;
use rustc_hash::FxHashMap;

use super::dense::Outputs;
use super::script::{Script, Step, Wait, Way};
use super::{Reader, is_local};

/// What is left to run: lists of steps, the innermost last. A loop is the list of itself and what
/// follows it.
type Rest<'s> = Vec<&'s [Step]>;

struct Splitter<'r, 'a, 's> {
    reader: &'r mut Reader<'a>,
    all_outputs: &'s [Outputs],
    process: usize,
    script: &'s Script,
    modes: FxHashMap<&'s str, ModeId>,
    pending: VecDeque<(&'s Wait, ModeId, Rest<'s>)>,
}

pub(super) fn split(reader: &mut Reader, process: usize, script: &Script, all_outputs: &[Outputs]) {
    let template = reader.processes[process].template;
    let (modes, pending) = Default::default();
    let mut splitter = Splitter { reader, all_outputs, process, script, modes, pending };
    let mut setup = all_outputs[process].claim.clone();
    splitter.emit(&script.setup, &mut Vec::new(), &mut setup);
    setup.extend(all_outputs[process].publish());
    let Some((Step::Wait(start), rest)) = script.body.split_first() else {
        unreachable!("a process starts by waiting for its turn")
    };
    let (first, rest) = splitter.skip_turn(start, vec![rest]);
    let initial = splitter.mode(first, rest);
    while let Some((wait, mode, rest)) = splitter.pending.pop_front() {
        for (number, way) in wait.ways.iter().enumerate() {
            splitter.add_jump(wait, number, way, mode, rest.clone());
        }
    }
    let component = &mut reader.model().components[template];
    component.initial = initial;
    component.template.get_or_insert_default().setup = setup;
}

impl<'s> Splitter<'_, '_, 's> {
    fn outputs(&self) -> &'s Outputs {
        &self.all_outputs[self.process]
    }

    fn mode(&mut self, wait: &'s Wait, rest: Rest<'s>) -> ModeId {
        *self.modes.entry(&wait.name).or_insert_with(|| {
            let template = self.reader.processes[self.process].template;
            let mode = self.reader.model().add_mode(template, &wait.name, wait.span);
            self.pending.push_back((wait, mode, rest));
            mode
        })
    }

    fn add_jump(
        &mut self,
        wait: &Wait,
        number: usize,
        way: &'s Way,
        mode: ModeId,
        mut rest: Rest<'s>,
    ) {
        let mut actions = Vec::new();
        rest.push(&way.body);
        let mut runs_on = true;
        while let Some(steps) = rest.pop().filter(|_| runs_on) {
            runs_on = self.emit(steps, &mut rest, &mut actions);
        }
        if runs_on {
            self.stop(way.span, &mut actions);
        }
        let trigger = way.delay.clone().map_or(Trigger::Immediate, Trigger::after);
        let mut jump = Jump::new(trigger, mode);
        if let Some(&Action { kind: ActionKind::Goto(to), .. }) = actions.last() {
            actions.pop();
            jump.to = to;
        }
        (jump.tier, jump.priority, jump.actions) = (way.tier, way.priority.clone(), actions);
        (jump.ranked, jump.weight) =
            (way.weight.is_none(), way.weight.clone().unwrap_or(Expr::ONE));
        let transition = Transition::new(self.name(wait, number, way), mode, jump, way.span);
        self.reader.model().transitions.push(Transition { guard: way.guard.clone(), ..transition });
    }

    /// Names the jump that is about to be added.
    fn name(&mut self, wait: &Wait, number: usize, way: &Way) -> String {
        let reader = &mut *self.reader;
        let model = &reader.builder.automaton;
        if let Some((label, span)) = &way.label {
            let symbol = Symbol::Transition(TransitionId::from_index(model.transitions.len()));
            let _ = reader.builder.declare_full(label, symbol, *span);
            return reader.transition_names.take(label);
        }
        let process = &model.components[reader.processes[self.process].template].name;
        let suffix = if number == 0 { String::new() } else { format!(".way{}", number + 1) };
        reader.transition_names.take(&format!("{process}.{}{suffix}", wait.name))
    }

    fn stop(&self, span: Span, actions: &mut Vec<Action>) {
        actions.extend(self.outputs().end());
        actions.push(Action::new(ActionKind::Stop, span));
    }

    /// Adds the actions of the steps, which `rest` follows. False if no path gets to their end.
    fn emit(&mut self, steps: &'s [Step], rest: &mut Rest<'s>, actions: &mut Vec<Action>) -> bool {
        for (at, step) in steps.iter().enumerate() {
            let span = self.reader.processes[self.process].syntax.name.span;
            // A loop's body is followed by the loop again.
            rest.push(&steps[at + usize::from(!matches!(step, Step::While(..)))..]);
            let runs_on = self.reader.spend(1, span) && self.step(step, rest, actions);
            rest.pop();
            if !runs_on {
                return false;
            }
        }
        true
    }

    fn step(&mut self, step: &'s Step, rest: &mut Rest<'s>, actions: &mut Vec<Action>) -> bool {
        match step {
            Step::Do(action) => actions.push(action.clone()),
            Step::Output(site) => actions.extend(self.outputs().line(*site)),
            Step::Suspend(span) => {
                actions.extend(self.script.since.map(|id| Action::assign(id, Expr::Time, *span)));
                actions.extend(self.outputs().publish());
            }
            Step::StopAll(process, span) => {
                actions.extend_from_slice(&self.all_outputs[*process].freeze);
                let template = self.reader.processes[*process].template;
                actions.push(Action::new(ActionKind::StopAll(template), *span));
            }
            Step::Stop(span) => {
                self.stop(*span, actions);
                return false;
            }
            Step::Wait(wait) => {
                self.enter(wait, rest.clone(), actions);
                return false;
            }
            Step::If(condition, then, otherwise, span) => {
                let (mut yes, mut no) = (Vec::new(), Vec::new());
                let runs_on = self.emit(then, rest, &mut yes) | self.emit(otherwise, rest, &mut no);
                actions.push(Action::new(ActionKind::If(condition.clone(), yes, no), *span));
                return runs_on;
            }
            Step::While(condition, body, span) => {
                let mut turn = Vec::new();
                match (self.emit(body, rest, &mut turn), condition.is_one()) {
                    (true, _) => {
                        actions.push(Action::new(ActionKind::While(condition.clone(), turn), *span))
                    }
                    (false, true) => actions.append(&mut turn),
                    (false, false) => actions.push(Action::new(
                        ActionKind::If(condition.clone(), turn, Vec::new()),
                        *span,
                    )),
                }
                return !condition.is_one();
            }
        }
        true
    }

    fn enter(&mut self, wait: &'s Wait, rest: Rest<'s>, actions: &mut Vec<Action>) {
        let ends_quietly = wait.is_turn
            && self.outputs().end().is_empty()
            && matches!(self.next(&mut rest.clone()), None | Some(Step::Stop(_)));
        let kind = if ends_quietly {
            ActionKind::Stop
        } else {
            let (wait, rest) = self.skip_turn(wait, rest);
            ActionKind::Goto(self.mode(wait, rest))
        };
        actions.push(Action::new(kind, wait.span));
    }

    /// If this wait only yields the turn and the process would next reach another wait, returns
    /// that one. Otherwise returns this one.
    ///
    /// No time passes while a process waits for its turn, and its locals stand still, so what a
    /// suspension would record is recorded already.
    fn skip_turn(&self, wait: &'s Wait, rest: Rest<'s>) -> (&'s Wait, Rest<'s>) {
        let mut after = rest.clone();
        match self.next(&mut after) {
            Some(Step::Wait(next))
                if wait.is_turn && next.ways.iter().all(|way| self.may_begin_early(way)) =>
            {
                (next, after)
            }
            _ => (wait, rest),
        }
    }

    /// Whether a way behaves the same if its wait begins before the other due processes have moved.
    fn may_begin_early(&self, way: &Way) -> bool {
        let model = &self.reader.builder.automaton;
        let is_shared = |node: &Expr| {
            !(node.is_arithmetic()
                || is_local(model, node)
                || matches!(node, Expr::Time | Expr::Draw(..)))
        };
        way.is_placed
            || way.delay.as_ref().is_none_or(|delay| way.guard.is_one() && !delay.any(is_shared))
    }

    /// Takes the first step that does anything. None at the end of the process.
    fn next(&self, rest: &mut Rest<'s>) -> Option<&'s Step> {
        loop {
            let steps = rest.pop()?;
            let Some((step, after)) = steps.split_first() else { continue };
            match step {
                Step::While(always, body, _) if always.is_one() && !body.is_empty() => {
                    rest.extend([steps, body])
                }
                Step::Suspend(_) => rest.push(after),
                _ => {
                    rest.push(after);
                    return Some(step);
                }
            }
        }
    }
}
