//! Carries out a jump's steps.

use hyloom_ir::rounding::{near, whole};
use hyloom_ir::{Diagnostic, Distribution, ModeId, QueueId, Span, VariableId};

use super::{Outcome, Run, rounded};
use crate::draw::draw;
use crate::graph::Reg;
use crate::plan::{Script, Step, Sum};
use crate::{Failure, limits};

pub enum Exit {
    Done,
    Goto(ModeId),
    Stop,
}

impl Run<'_> {
    /// `jump` is the one whose script it is, for messages.
    pub(super) fn execute(&mut self, script: &Script, jump: Option<u32>) -> Outcome<Exit> {
        let scripts = &self.plan.scripts;
        let (mut next, mut turns) = (script.start, 0);
        while next < script.end {
            let at = next as usize;
            next += 1;
            match scripts.steps[at] {
                Step::Evaluate(ref value) => _ = self.evaluate(value)?,
                Step::Copy { to, from } => self.machine.put(to, self.machine[from]),
                Step::CopySum(ref sum) => self.machine.put(sum.to, self.add_up(sum)),
                Step::StoreSum(ref sum) => self.machine.set(sum.to, self.add_up(sum)),
                Step::Add { to, amount } => self.machine.set(to, self.machine[to] + amount),
                Step::Store { variable, from } => {
                    self.store(variable, self.machine[from], scripts.spans[at])?
                }
                Step::Unless { condition, .. } if self.machine[condition] != 0.0 => {}
                Step::Unless { target, .. } | Step::Skip { target } => next = target,
                Step::Repeat { .. } if turns == limits::LOOP_TURNS => {
                    return Err(self.endless_loop(jump, scripts.spans[at]));
                }
                Step::Repeat { target } => {
                    (next, turns) = (target, turns + 1);
                    self.machine.compact_changes();
                }
                Step::Goto(mode) => return Ok(self.leave_script(turns, Exit::Goto(mode))),
                Step::Stop => return Ok(self.leave_script(turns, Exit::Stop)),
                ref step => self.take_effect(step, scripts.spans[at])?,
            }
        }
        Ok(self.leave_script(turns, Exit::Done))
    }

    #[inline(always)]
    fn add_up(&self, sum: &Sum) -> f64 {
        self.machine[sum.a] + self.machine[sum.b] * sum.factor
    }

    fn leave_script(&mut self, turns: u64, exit: Exit) -> Exit {
        self.counts.work += 20 * turns;
        exit
    }

    #[inline(never)]
    fn take_effect(&mut self, step: &Step, span: Span) -> Outcome {
        let messages = &self.plan.scripts.messages;
        match *step {
            Step::StoreElement { array, index, from } => {
                let element =
                    self.plan.model.arrays[array].elements[self.machine[index].round() as usize];
                self.store(element, self.machine[from], span)?;
            }
            Step::Draw { to, distribution, parameters } => {
                let value = self.draw(distribution, parameters, &span)?;
                self.machine.put(to, value);
            }
            Step::Pop { to, queue } => {
                let value = self.change_queue(queue, |items| items.pop_front());
                let value = value
                    .ok_or_else(|| self.queue_failure(queue, "is empty, so `pop` fails", span))?;
                self.machine.put(to, value);
            }
            Step::Push { queue, .. }
                if self.machine.queues[queue as usize].len() >= limits::QUEUE_ITEMS =>
            {
                let problem = format!("passes the limit of {} items", limits::QUEUE_ITEMS);
                return Err(self.queue_failure(queue, &problem, span));
            }
            Step::Push { queue, from } => {
                let value = self.machine[from];
                self.change_queue(queue, |items| items.push_back(value));
            }
            Step::Remove { queue, from } => {
                let value = self.machine[from];
                self.change_queue(queue, |items| {
                    items.remove(items.iter().position(|&it| near(it, value))?)
                });
            }
            Step::Clear { queue } => self.change_queue(queue, |items| items.clear()),
            Step::Start { template, ref arguments } => {
                self.start_instance(template, arguments, span)?
            }
            Step::StopAll(template) => self.stop_all(template),
            Step::Warn { message } => {
                let message = &messages[message as usize];
                if !self.warnings.iter().any(|warning| warning.message == *message) {
                    self.warnings.push(Diagnostic::warning(span, message));
                }
            }
            Step::Fail { message } => {
                return Err(self.fail(Diagnostic::error(span, &messages[message as usize])));
            }
            _ => {}
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn draw(
        &mut self,
        distribution: Distribution,
        [a, b]: [Reg; 2],
        span: &Span,
    ) -> Outcome<f64> {
        let parameters = [self.machine[a], self.machine[b]];
        let value = draw(distribution, parameters, &mut self.streams.draws);
        value.ok_or_else(|| self.bad_draw(distribution, parameters, *span))
    }

    fn change_queue<T>(
        &mut self,
        queue: u32,
        change: impl FnOnce(&mut std::collections::VecDeque<f64>) -> T,
    ) -> T {
        let items = &mut self.machine.queues[queue as usize];
        let (result, length) = (change(items), items.len());
        // Each change of its content changes its size, so the size's watchers hear of all.
        let size = self.plan.queues[queue as usize].size;
        self.machine.set(size, length as f64);
        result
    }

    #[inline(always)]
    pub(super) fn store(&mut self, variable: VariableId, value: f64, span: Span) -> Outcome {
        let slot = &self.plan.variables[variable];
        let is_inside = slot.domain.low <= value && value <= slot.domain.high;
        let value = if is_inside && !slot.whole { value } else { self.fit(variable, value, span)? };
        self.machine.set(slot.reg, value);
        Ok(())
    }

    /// The value in a variable's domain from which `value` differs by rounding alone.
    fn fit(&self, variable: VariableId, value: f64, span: Span) -> Outcome<f64> {
        let slot = &self.plan.variables[variable];
        let inside = value.clamp(slot.domain.low, slot.domain.high.max(slot.domain.low));
        // What is left of a subtraction has the rounding of the old value.
        let old = self.machine[slot.reg];
        let is_rounding =
            near(inside, value) || (inside - value).abs() <= 1e-9 * old.abs().min(1e6);
        let fitted = match slot.whole {
            true => whole(inside).or_else(|| Some(old + whole(inside - old)?)),
            false => Some(inside),
        };
        let problem = match fitted {
            _ if value.is_nan() && !slot.whole && slot.domain == hyloom_ir::Interval::ALL => {
                return Ok(value);
            }
            Some(fitted) if is_rounding => return Ok(fitted),
            _ if value.is_nan() => "which is not a number",
            _ if is_rounding => "but it is discrete",
            _ => "which is outside its domain",
        };
        let name = &self.plan.model.variables[variable].name;
        Err(self.fail(Diagnostic::error(
            span,
            format!("`{name}` would become {}, {problem}", rounded(value)),
        )))
    }

    #[cold]
    fn bad_draw(&self, distribution: Distribution, values: [f64; 2], span: Span) -> Failure {
        let given = distribution.parameters().iter().zip(values);
        let given: Vec<String> =
            given.map(|(name, value)| format!("{name} = {}", rounded(value))).collect();
        let message =
            format!("`{}` cannot be drawn with {}", distribution.name(), given.join(" and "));
        self.fail(Diagnostic::error(span, message))
    }

    #[cold]
    fn queue_failure(&self, queue: u32, problem: &str, span: Span) -> Failure {
        let name = &self.plan.model.queues[QueueId(queue)].name;
        self.fail(Diagnostic::error(span, format!("the queue `{name}` {problem}")))
    }

    #[cold]
    fn endless_loop(&self, jump: Option<u32>, span: Span) -> Failure {
        let plain = jump.filter(|_| self.instances.running_template().is_none());
        let place = plain.map_or(String::new(), |jump| format!(" in `{}`", self.describe(jump).0));
        let message = format!(
            "a loop{place} never waits: it has passed the limit of {} turns",
            limits::LOOP_TURNS
        );
        self.fail(Diagnostic::error(span, message).with_hint("let it end, or put a `wait` in it"))
    }
}
