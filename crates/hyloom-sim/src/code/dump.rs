//! Compiled code as text, for tests and for whoever changes the compiler.

use std::fmt::{self, Display, Formatter};

use super::{Law, Script, Ssa, Step, Timing};
use crate::Plan;
use crate::graph::{ATOL, Instruction, PASSING, Program, Reg, TIME, Value};

/// Each register goes by its variable or its constant, by its number if it holds a plain one, and
/// else as `r` and its index.
struct Dump<'a> {
    plan: &'a Plan,
    names: Vec<String>,
}

impl Display for Plan {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let (code, model) = (self.code(), self.model());
        let mut names: Vec<String> =
            (0..code.bindings.registers.len()).map(|reg| format!("r{reg}")).collect();
        let mut name = |reg: Reg, name: String| names[reg as usize] = name;
        code.bindings
            .numbers
            .iter()
            .for_each(|&reg| name(reg, code.bindings.registers[reg as usize].to_string()));
        [(TIME, "time"), (PASSING, "passing"), (ATOL, "atol")]
            .into_iter()
            .for_each(|(reg, word)| name(reg, word.into()));
        model
            .variables
            .entries()
            .for_each(|(id, variable)| name(code.layout.variables[id].reg, variable.name.clone()));
        code.bindings
            .constants
            .iter()
            .for_each(|&(id, reg)| name(reg, model.constants[id].name.clone()));
        let dump = Dump { plan: self, names };
        dump.bindings(f)?;
        dump.flows(f)?;
        dump.jumps(f)
    }
}

impl Dump<'_> {
    fn name(&self, reg: Reg) -> &str {
        &self.names[reg as usize]
    }

    fn instructions(&self, f: &mut Formatter, instructions: &[Instruction]) -> fmt::Result {
        for &Instruction { op, target, operands, .. } in instructions {
            let used = operands.iter().rposition(|&reg| reg != 0).map_or(1, |last| last + 1);
            let operands: Vec<_> = operands[..used].iter().map(|&reg| self.name(reg)).collect();
            writeln!(f, "  {} = {op:?} {}", self.name(target), operands.join(" "))?;
        }
        Ok(())
    }

    fn program(&self, f: &mut Formatter, program: &Program) -> fmt::Result {
        self.instructions(f, &self.plan.code.bytecode.instructions[program.instructions()])
    }

    fn value(&self, f: &mut Formatter, label: &str, value: &Value) -> fmt::Result {
        self.program(f, &value.program)?;
        writeln!(f, "  {label} {}", self.name(value.reg))
    }

    fn bindings(&self, f: &mut Formatter) -> fmt::Result {
        let bindings = &self.plan.code.bindings;
        writeln!(f, "prologue")?;
        self.instructions(f, &bindings.prologue)?;
        for &reg in &bindings.pinned {
            writeln!(f, "  assume {} is {}", self.name(reg), bindings.registers[reg as usize])?;
        }
        Ok(())
    }

    fn flows(&self, f: &mut Formatter) -> fmt::Result {
        let (code, model) = (self.plan.code(), self.plan.model());
        for (at, surface) in code.surfaces.iter().enumerate() {
            writeln!(f, "surface {at}, side in {}", self.name(surface.contact.side))?;
            self.program(f, &surface.program)?;
            writeln!(f, "  where {} meets {}", self.name(surface.left), self.name(surface.right))?;
            if let Some(shares) = surface.shares {
                writeln!(
                    f,
                    "  shares in {} and {}",
                    self.name(shares.above),
                    self.name(shares.reached)
                )?;
            }
        }
        for (id, speed) in &code.flows.speeds {
            writeln!(f, "flow {}", model.transitions[*id].name)?;
            self.value(f, "speed", speed)?;
        }
        Ok(())
    }

    fn jumps(&self, f: &mut Formatter) -> fmt::Result {
        let (jumps, model) = (&self.plan.code.jumps, self.plan.model());
        let mut steady = jumps.stochastic.propensities.iter().peekable();
        let mut moving = jumps.stochastic.moving.iter();
        for (at, jump) in (0..).zip(&jumps.all) {
            writeln!(f, "jump {}", model.transitions[jump.transition].name)?;
            if let Some(rule) = jumps.rules.get(at as usize) {
                self.value(f, "enabled by", &rule.enabled)?;
                self.timing(f, &rule.timing)?;
            } else if let Some(propensity) = steady.next_if(|propensity| propensity.jump == at) {
                self.law(f, propensity.law)?;
                if let Some((family, _)) = propensity.family {
                    let factor = &jumps.stochastic.families[family as usize].factor;
                    self.value(f, "times the shared factor", factor)?;
                }
            } else if let Some((_, value)) = moving.next() {
                self.value(f, "moving propensity", value)?;
            }
            self.script(f, &jump.script)?;
        }
        match jumps.stochastic.ssa {
            Some(Ssa::Vector(_)) => writeln!(f, "vector SSA"),
            Some(Ssa::Rejection) => writeln!(f, "rejection SSA"),
            Some(Ssa::Direct) => writeln!(f, "direct SSA"),
            None => Ok(()),
        }
    }

    fn timing(&self, f: &mut Formatter, timing: &Timing) -> fmt::Result {
        match timing {
            Timing::Immediate => writeln!(f, "  at once"),
            Timing::Delay { script, after, .. } => {
                self.script(f, script)?;
                writeln!(f, "  after {}", self.name(*after))
            }
            Timing::Schedule { at, every, until } => {
                let [at, every, until] = [at, every, until].map(|&reg| self.name(reg));
                writeln!(f, "  at {at} every {every} until {until}")
            }
        }
    }

    fn law(&self, f: &mut Formatter, law: Law) -> fmt::Result {
        match law {
            Law::General(value) => self.value(f, "propensity", &value),
            Law::Product(product) => {
                let [a, b, c] = product.factors.map(|reg| self.name(reg));
                writeln!(
                    f,
                    "  propensity {} * {a} * {b} * ({c} - {})",
                    self.name(product.constant),
                    product.offset
                )
            }
        }
    }

    fn script(&self, f: &mut Formatter, script: &Script) -> fmt::Result {
        let code = self.plan.code();
        for step in &code.scripts.steps[script.start as usize..script.end as usize] {
            match *step {
                Step::Evaluate(ref value) => self.program(f, &value.program)?,
                Step::Add { to, amount } => writeln!(f, "  {} += {amount}", self.name(to))?,
                Step::Store { variable, from } => {
                    writeln!(
                        f,
                        "  {} := {}",
                        self.name(code.layout.variables[variable].reg),
                        self.name(from)
                    )?;
                }
                ref step => writeln!(f, "  {step:?}")?,
            }
        }
        Ok(())
    }
}
