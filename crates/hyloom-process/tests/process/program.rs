//! Random networks of processes, and their text.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// Every step of a module is folded into its `log`, so any change of order shows.
pub const MODULUS: u64 = 1009;
pub const PROCESSES: usize = 3;

#[derive(Clone, Copy)]
pub enum Condition {
    Flag(u64),
    LogIsEven,
    InputIsEven,
    HasMail,
}

pub enum Statement {
    /// Logs this number and the input.
    Log(u64),
    SetFlag(u64),
    /// A delay, a condition or both.
    Wait(Option<u64>, Option<Condition>),
    Send,
    ReadMail,
    Start(usize),
    Stop,
    If(Condition, Vec<Statement>, Vec<Statement>),
    Repeat(u64, Vec<Statement>),
}

pub struct Module {
    pub processes: Vec<Vec<Statement>>,
    pub starts: Vec<usize>,
    /// The module whose log is its input, and those whose events it gets.
    pub input: usize,
    pub senders: Vec<usize>,
}

/// The last module is the file, whose processes are the executive.
pub struct Program {
    pub modules: Vec<Module>,
    pub has_events: bool,
}

struct Generator {
    rng: Xoshiro256PlusPlus,
    has_events: bool,
}

impl Generator {
    fn below(&mut self, count: u64) -> u64 {
        self.rng.random_range(0..count)
    }

    fn condition(&mut self) -> Condition {
        match self.below(if self.has_events { 5 } else { 4 }) {
            0 | 1 => Condition::Flag(self.below(2)),
            2 => Condition::LogIsEven,
            3 => Condition::InputIsEven,
            _ => Condition::HasMail,
        }
    }

    fn block(&mut self, process: usize, depth: u32) -> Vec<Statement> {
        let length = if depth == 0 { 3 + self.below(4) } else { self.below(4) };
        (0..length).map(|_| self.statement(process, depth)).collect()
    }

    fn statement(&mut self, process: usize, depth: u32) -> Statement {
        match self.below(16) {
            0 => Statement::SetFlag(self.below(2)),
            1..=3 => Statement::Wait(Some(self.below(3)), None),
            4 => Statement::Wait(None, Some(self.condition())),
            5 => Statement::Wait(Some(self.below(3)), Some(self.condition())),
            6 | 7 if self.has_events => Statement::Send,
            8 if self.has_events => Statement::ReadMail,
            // Only later processes are started, so that their number is fixed.
            9 if process + 1 < PROCESSES => Statement::Start(process + 1),
            10 if depth > 0 => Statement::Stop,
            11 if depth < 2 => Statement::If(
                self.condition(),
                self.block(process, depth + 1),
                self.block(process, depth + 1),
            ),
            12 if depth < 2 => Statement::Repeat(self.below(3), self.block(process, depth + 1)),
            _ => Statement::Log(self.below(MODULUS)),
        }
    }
}

impl Program {
    pub fn random(seed: u64, has_events: bool) -> Self {
        let mut generator = Generator { rng: Xoshiro256PlusPlus::seed_from_u64(seed), has_events };
        let count = 2 + generator.below(2);
        let module = |own: u64| Module {
            processes: (0..PROCESSES).map(|process| generator.block(process, 0)).collect(),
            starts: (0..2 + generator.below(2))
                .map(|_| generator.below(PROCESSES as u64) as usize)
                .collect(),
            input: ((own + 1 + generator.below(count - 1)) % count) as usize,
            senders: (0..1 + generator.below(3)).map(|_| generator.below(count) as usize).collect(),
        };
        Self { modules: (0..count).map(module).collect(), has_events }
    }

    pub fn prefix(&self, module: usize) -> String {
        if module + 1 == self.modules.len() { String::new() } else { format!("m{module}.") }
    }

    pub fn text(&self) -> String {
        let mut text = String::new();
        for (index, module) in self.modules.iter().enumerate() {
            let mut body = String::from("var log = 0, flag = 0\ninput x\noutput y = log\n");
            let own = self.prefix(index);
            text += &format!("connect {own}x = {}y\n", self.prefix(module.input));
            if self.has_events {
                body += "input event mail\noutput event out\n";
                let senders: Vec<_> =
                    module.senders.iter().map(|&sender| self.prefix(sender) + "out").collect();
                text += &format!("connect {own}mail = {}\n", senders.join(", "));
            }
            for (number, process) in module.processes.iter().enumerate() {
                body += &format!("process p{number} {}\n", block_text(process));
            }
            body.extend(module.starts.iter().map(|number| format!("start p{number}\n")));
            text += &match own.is_empty() {
                true => body,
                false => format!("module M{index}() {{\n{body}}}\nuse m{index} = M{index}()\n"),
            };
        }
        text
    }
}

fn condition_text(condition: &Condition) -> String {
    match condition {
        Condition::Flag(value) => format!("flag == {value}"),
        Condition::LogIsEven => "log % 2 == 0".into(),
        Condition::InputIsEven => "x % 2 == 0".into(),
        Condition::HasMail => "size(mail) > 0".into(),
    }
}

fn block_text(block: &[Statement]) -> String {
    let text = |statement: &Statement| match statement {
        Statement::Log(number) => format!("log = (31 * log + {number} + x) % {MODULUS}"),
        Statement::SetFlag(value) => format!("flag = {value}"),
        Statement::Wait(delay, condition) => {
            let condition =
                condition.iter().map(|condition| format!("until {}", condition_text(condition)));
            let ways: Vec<_> = delay.iter().map(u64::to_string).chain(condition).collect();
            format!("wait {}", ways.join(" or "))
        }
        Statement::Send => "send out(log)".into(),
        Statement::ReadMail => {
            format!("while size(mail) > 0 {{ log = (31 * log + pop(mail)) % {MODULUS} }}")
        }
        Statement::Start(process) => format!("start p{process}"),
        Statement::Stop => "stop".into(),
        Statement::If(condition, yes, no) => {
            format!("if {} {} else {}", condition_text(condition), block_text(yes), block_text(no))
        }
        Statement::Repeat(count, body) => format!("repeat {count} {}", block_text(body)),
    };
    format!("{{ {} }}", block.iter().map(text).collect::<Vec<_>>().join("; "))
}
