//! The order of execution, carried out word for word on a random program, with no automaton.

use std::collections::VecDeque;

use crate::program::{Condition, MODULUS, Program, Statement};

/// A time and a round.
type Moment = (u64, u64);

#[derive(Default)]
struct Process<'p> {
    /// The statements that are left, the next one last.
    rest: Vec<&'p Statement>,
    due: Option<Moment>,
    condition: Option<Condition>,
    sending: Option<u64>,
}

#[derive(Default)]
struct Component<'p> {
    log: u64,
    flag: u64,
    input: u64,
    mail: VecDeque<u64>,
    /// By rank.
    processes: Vec<Process<'p>>,
}

impl<'p> Component<'p> {
    fn holds(&self, condition: Condition) -> bool {
        match condition {
            Condition::Flag(value) => self.flag == value,
            Condition::LogIsEven => self.log.is_multiple_of(2),
            Condition::InputIsEven => self.input.is_multiple_of(2),
            Condition::HasMail => !self.mail.is_empty(),
        }
    }

    fn start(&mut self, script: &'p [Statement], now: Moment) {
        self.processes.push(Process {
            rest: script.iter().rev().collect(),
            due: Some(now),
            ..Process::default()
        });
    }

    fn next_to_run(&self, now: Moment) -> Option<usize> {
        let due = self.processes.iter().position(|process| process.due == Some(now));
        due.or_else(|| {
            self.processes.iter().position(|process| {
                process.condition.is_some_and(|condition| self.holds(condition))
            })
        })
    }

    fn resume(&mut self, rank: usize, scripts: &'p [Vec<Statement>], now: Moment) {
        let rest = std::mem::take(&mut self.processes[rank]).rest;
        let mut own = Process { rest, ..Process::default() };
        let after = |delay: u64| if delay == 0 { (now.0, now.1 + 1) } else { (now.0 + delay, 0) };
        while let Some(statement) = own.rest.pop() {
            match statement {
                Statement::Log(number) => {
                    self.log = (31 * self.log + number + self.input) % MODULUS
                }
                Statement::SetFlag(value) => self.flag = *value,
                Statement::Wait(delay, condition) => {
                    (own.due, own.condition) = (delay.map(after), *condition);
                    break;
                }
                Statement::Send => {
                    (own.due, own.sending) = (Some(after(0)), Some(self.log));
                    break;
                }
                Statement::ReadMail => {
                    self.log = self
                        .mail
                        .drain(..)
                        .fold(self.log, |log, letter| (31 * log + letter) % MODULUS);
                }
                Statement::Start(process) => self.start(&scripts[*process], now),
                Statement::Stop => own.rest.clear(),
                Statement::If(condition, yes, no) => {
                    own.rest.extend(if self.holds(*condition) { yes } else { no }.iter().rev());
                }
                Statement::Repeat(count, body) => {
                    (0..*count).for_each(|_| own.rest.extend(body.iter().rev()))
                }
            }
        }
        self.processes[rank] = own;
    }
}

/// Each module's log after each whole time up to `until`.
pub fn logs(program: &Program, until: u64) -> Vec<Vec<f64>> {
    let mut components: Vec<Component> =
        program.modules.iter().map(|_| Component::default()).collect();
    for (component, module) in components.iter_mut().zip(&program.modules) {
        module.starts.iter().for_each(|&start| component.start(&module.processes[start], (0, 0)));
    }
    let mut row = |time| {
        (0..).find(|&number| !round(program, &mut components, (time, number)));
        components.iter().map(|component| component.log as f64).collect()
    };
    (0..=until).map(&mut row).collect()
}

/// Returns whether another round follows.
fn round<'p>(program: &'p Program, components: &mut [Component<'p>], now: Moment) -> bool {
    let outputs: Vec<u64> = components.iter().map(|component| component.log).collect();
    let sent: Vec<Vec<u64>> = components
        .iter()
        .map(|component| component.processes.iter().flat_map(|process| process.sending).collect())
        .collect();
    for (component, module) in components.iter_mut().zip(&program.modules) {
        component.input = outputs[module.input];
        component.mail.extend(module.senders.iter().flat_map(|&sender| &sent[sender]));
        while let Some(rank) = component.next_to_run(now) {
            component.resume(rank, &module.processes, now);
        }
    }
    let is_due = |process: &Process| process.due.is_some_and(|due| due.0 == now.0);
    components.iter().zip(outputs).any(|(component, output)| {
        component.log != output || component.processes.iter().any(is_due)
    })
}
