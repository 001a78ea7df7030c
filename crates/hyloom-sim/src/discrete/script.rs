//! Carries out a jump's steps.

use std::collections::VecDeque;

use hyloom_ir::rounding::{near, whole};
use hyloom_ir::{Diagnostic, Distribution, Interval, ModeId, QueueId, Span, VariableId};

use super::processes;
use super::ready::Ready;
use crate::code::{Script, Step, Sum};
use crate::graph::Reg;
use crate::machine::Machine;
use crate::outcome::{Outcome, rounded};
use crate::{Failure, cost, limits, random};

/// How a script ended.
pub enum Exit {
    Done,
    Goto(ModeId),
    Stop,
}

/// `jump` is the one whose script it is, for messages.
pub fn execute(
    machine: &mut Machine,
    ready: &mut Ready,
    script: &Script,
    jump: Option<u32>,
) -> Outcome<Exit> {
    let scripts = &machine.code.scripts;
    let (mut next, mut turns) = (script.start, 0);
    while next < script.end {
        let at = next as usize;
        next += 1;
        match scripts.steps[at] {
            Step::Evaluate(ref value) => _ = machine.evaluate(value)?,
            Step::Copy { to, from } => {
                let value = machine[from];
                machine.put(to, value);
            }
            Step::CopySum(ref sum) => {
                let value = add_up(machine, sum);
                machine.put(sum.to, value);
            }
            Step::StoreSum(ref sum) => {
                let value = add_up(machine, sum);
                machine.set(sum.to, value);
            }
            Step::Add { to, amount } => {
                let value = machine[to] + amount;
                machine.set(to, value);
            }
            Step::Store { variable, from } => {
                store(machine, variable, machine[from], scripts.spans[at])?;
            }
            Step::Unless { condition, .. } if machine[condition] != 0.0 => {}
            Step::Unless { target, .. } | Step::Skip { target } => next = target,
            Step::Repeat { .. } if turns == limits::LOOP_TURNS => {
                return Err(endless_loop(machine, jump, scripts.spans[at]));
            }
            Step::Repeat { target } => {
                (next, turns) = (target, turns + 1);
                machine.counts.work += cost::LOOP_TURN;
                machine.compact_changes();
            }
            Step::Goto(mode) => return Ok(Exit::Goto(mode)),
            Step::Stop => return Ok(Exit::Stop),
            ref step => execute_uncommon(machine, ready, step, scripts.spans[at])?,
        }
    }
    Ok(Exit::Done)
}

#[inline(always)]
fn add_up(machine: &Machine, sum: &Sum) -> f64 {
    machine[sum.a] + machine[sum.b] * sum.factor
}

/// Apart from [`execute`], so that its loop stays small.
#[inline(never)]
fn execute_uncommon(machine: &mut Machine, ready: &mut Ready, step: &Step, span: Span) -> Outcome {
    let messages = &machine.code.scripts.messages;
    match *step {
        Step::StoreElement { array, index, from } => {
            let element = machine.model().arrays[array].elements[machine[index].round() as usize];
            store(machine, element, machine[from], span)?;
        }
        Step::Draw { to, distribution, parameters } => {
            let value = draw(machine, distribution, parameters, &span)?;
            machine.put(to, value);
        }
        Step::Pop { to, queue } => {
            let value = change_queue(machine, queue, VecDeque::pop_front)
                .ok_or_else(|| bad_queue(machine, queue, "is empty, so `pop` fails", span))?;
            machine.put(to, value);
        }
        Step::Push { queue, .. } if machine.queues[queue as usize].len() >= limits::QUEUE_ITEMS => {
            let problem = format!("passes the limit of {} items", limits::QUEUE_ITEMS);
            return Err(bad_queue(machine, queue, &problem, span));
        }
        Step::Push { queue, from } => {
            let value = machine[from];
            change_queue(machine, queue, |items| items.push_back(value));
            if let Some(owner) = machine.model().queues[QueueId(queue)].owner {
                processes::check_memory(machine, owner, span)?;
            }
        }
        Step::Remove { queue, from } => {
            let value = machine[from];
            change_queue(machine, queue, |items| {
                items.remove(items.iter().position(|&item| near(item, value))?)
            });
        }
        Step::Clear { queue } => change_queue(machine, queue, VecDeque::clear),
        Step::Start { template, ref arguments } => {
            processes::start(machine, ready, template, arguments, span)?;
        }
        Step::StopAll(template) => processes::stop_all(machine, ready, template),
        Step::Warn { message } => {
            let message = &messages[message as usize];
            if !machine.warnings.iter().any(|warning| warning.message == *message) {
                machine.warnings.push(Diagnostic::warning(span, message));
            }
        }
        Step::Fail { message } => {
            return Err(machine.fail(Diagnostic::error(span, &messages[message as usize])));
        }
        _ => {}
    }
    Ok(())
}

#[inline(always)]
pub fn draw(
    machine: &mut Machine,
    distribution: Distribution,
    [a, b]: [Reg; 2],
    span: &Span,
) -> Outcome<f64> {
    let parameters = [machine[a], machine[b]];
    let value = random::draw(distribution, parameters, &mut machine.draws);
    value.ok_or_else(|| bad_draw(machine, distribution, parameters, *span))
}

fn change_queue<T>(
    machine: &mut Machine,
    queue: u32,
    change: impl FnOnce(&mut VecDeque<f64>) -> T,
) -> T {
    let size = machine.code.layout.queues[queue as usize].size;
    let items = &mut machine.queues[queue as usize];
    let (before, result, length) = (items.len(), change(items), items.len());
    if machine.model().queues[QueueId(queue)].owner.is_some() {
        machine.instances.numbers = machine.instances.numbers + length - before;
    }
    // Each change of its content changes its size, so the size's dependents hear of them all.
    machine.set(size, length as f64);
    result
}

/// Gives a variable a value, which must be in its domain but for rounding.
#[inline(always)]
pub fn store(machine: &mut Machine, variable: VariableId, value: f64, span: Span) -> Outcome {
    let slot = machine.code.layout.variables[variable];
    let is_plain = !slot.whole && machine.parameters.domain(variable).contains(value);
    let value = if is_plain { value } else { fit(machine, variable, value, span)? };
    machine.set(slot.reg, value);
    Ok(())
}

/// The value in a variable's domain from which `value` differs by rounding alone.
fn fit(machine: &Machine, variable: VariableId, value: f64, span: Span) -> Outcome<f64> {
    let (slot, domain) =
        (machine.code.layout.variables[variable], machine.parameters.domain(variable));
    let inside = value.clamp(domain.low, domain.high.max(domain.low));
    // What is left of a subtraction has the rounding of the old value.
    let old = machine[slot.reg];
    let is_rounding = near(inside, value) || (inside - value).abs() <= 1e-9 * old.abs().min(1e6);
    let fitted = match slot.whole {
        true => whole(inside).or_else(|| Some(old + whole(inside - old)?)),
        false => Some(inside),
    };
    let problem = match fitted {
        _ if value.is_nan() && !slot.whole && domain == Interval::ALL => return Ok(value),
        Some(fitted) if is_rounding => return Ok(fitted),
        _ if value.is_nan() => "which is not a number",
        _ if is_rounding => "but it is discrete",
        _ => "which is outside its domain",
    };
    let (name, value) = (&machine.model().variables[variable].name, rounded(value));
    Err(machine.fail(Diagnostic::error(span, format!("`{name}` would become {value}, {problem}"))))
}

#[cold]
fn bad_draw(
    machine: &Machine,
    distribution: Distribution,
    values: [f64; 2],
    span: Span,
) -> Failure {
    let given = distribution.parameters().iter().zip(values);
    let given: Vec<String> =
        given.map(|(name, value)| format!("{name} = {}", rounded(value))).collect();
    let message = format!("`{}` cannot be drawn with {}", distribution.name(), given.join(" and "));
    machine.fail(Diagnostic::error(span, message))
}

#[cold]
fn bad_queue(machine: &Machine, queue: u32, problem: &str, span: Span) -> Failure {
    let name = &machine.model().queues[QueueId(queue)].name;
    machine.fail(Diagnostic::error(span, format!("the queue `{name}` {problem}")))
}

#[cold]
fn endless_loop(machine: &Machine, jump: Option<u32>, span: Span) -> Failure {
    let plain = jump.filter(|_| machine.instances.running_template().is_none());
    let place =
        plain.map_or(String::new(), |jump| format!(" in `{}`", machine.transition(jump).name));
    let limit = limits::LOOP_TURNS;
    let message = format!("a loop{place} never waits: it has passed the limit of {limit} turns");
    machine.fail(Diagnostic::error(span, message).with_hint("let it end, or put a `wait` in it"))
}
