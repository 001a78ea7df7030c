//! How the values of constants reach the registers, and what the code assumes about them.

use hyloom_ir::{ConstantId, Validated};

use crate::graph::{Instruction, Reg};

#[derive(Default)]
pub struct Bindings {
    /// The registers as a run starts, for the values that the code was compiled with.
    pub registers: Vec<f64>,
    /// Those that hold a plain number.
    pub numbers: Vec<Reg>,
    /// The register of each constant that the code reads.
    pub constants: Vec<(ConstantId, Reg)>,
    /// Evaluates all that depends on the constants alone, once for each setting.
    pub prologue: Vec<Instruction>,
    /// Registers that must keep the values that they have in `registers`. Most hold a constant's
    /// sign, or the truth of a comparison between constants.
    pub pinned: Vec<Reg>,
    /// Sets of thresholds on one quantity. Those that were equal share a surface, so no others may
    /// become equal.
    pub distinct: Vec<Vec<Reg>>,
}

impl Bindings {
    /// The registers for a model's values, unless those break an assumption.
    pub fn bind(&self, model: &Validated) -> Option<Vec<f64>> {
        let mut registers = self.registers.clone();
        for &(id, reg) in &self.constants {
            registers[reg as usize] = model.constant(id) + 0.0;
        }
        for &Instruction { op, target, operands, .. } in &self.prologue {
            let [a, b, c] = operands.map(|reg| registers[reg as usize]);
            registers[target as usize] = op.apply(a, b, c) + 0.0;
        }
        let is_kept = |&reg: &Reg| {
            let (new, old) = (registers[reg as usize], self.registers[reg as usize]);
            new == old || (new.is_nan() && old.is_nan())
        };
        let are_distinct = |regs: &Vec<Reg>| {
            let mut levels: Vec<u64> =
                regs.iter().map(|&reg| registers[reg as usize].to_bits()).collect();
            levels.sort_unstable();
            levels.is_sorted_by(|a, b| a < b)
        };
        (self.pinned.iter().all(is_kept) && self.distinct.iter().all(are_distinct))
            .then_some(registers)
    }

    /// The registers whose values depend on the constants.
    pub fn parameters(&self) -> impl Iterator<Item = Reg> {
        let computed = self.prologue.iter().map(|instruction| instruction.target);
        self.constants.iter().map(|&(_, reg)| reg).chain(computed)
    }
}
