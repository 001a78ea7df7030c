//! The statistics of the path, and the measures that are taken from them.

use hyloom_ir::rounding::TOLERANCE;
use hyloom_ir::{Diagnostic, Statistic};
use serde::{Deserialize, Serialize};

use crate::Code;
use crate::machine::Machine;
use crate::outcome::Outcome;

#[derive(Clone, Serialize, Deserialize)]
pub struct Statistics {
    /// For each accumulator: its integral, its extreme or its time.
    pub values: Vec<f64>,
    /// For the integral of something that only jumps change: its value, and since when.
    integrands: Vec<(f64, f64)>,
    /// For each jump.
    pub firings: Vec<u64>,
    /// When the statistics start afresh, or infinity once they have.
    pub warmup: f64,
    /// As last taken.
    pub measures: Vec<f64>,
}

impl Statistics {
    pub fn new(code: &Code) -> Self {
        let measures = &code.outputs.measures;
        Self {
            values: vec![0.0; measures.accumulators.len()],
            integrands: vec![(0.0, 0.0); measures.accumulators.len()],
            firings: vec![0; code.jumps.all.len()],
            warmup: f64::INFINITY,
            measures: vec![f64::NAN; measures.results.len()],
        }
    }

    pub fn reset(&mut self, machine: &Machine) {
        self.integrands.fill((0.0, 0.0));
        self.measures.fill(f64::NAN);
        self.clear(machine);
        let warmup = machine.options.warmup;
        self.warmup = if warmup > 0.0 { warmup } else { f64::INFINITY };
    }

    fn clear(&mut self, machine: &Machine) {
        self.firings.fill(0);
        self.integrands.iter_mut().for_each(|(_, since)| *since = machine.time);
        let accumulators = &machine.code.outputs.measures.accumulators;
        for (value, accumulator) in self.values.iter_mut().zip(accumulators) {
            *value = match accumulator.statistic {
                None | Some(Statistic::Average) => 0.0,
                Some(Statistic::Lowest | Statistic::Highest) => f64::NAN,
                Some(Statistic::First) => f64::INFINITY,
            };
        }
    }

    /// Shows an accumulator a value that its source has taken.
    pub fn add_sample(&mut self, machine: &Machine, at: u32, sample: f64) {
        let value = &mut self.values[at as usize];
        match machine.code.outputs.measures.accumulators[at as usize].statistic {
            Some(Statistic::Lowest) => *value = value.min(sample),
            Some(Statistic::Highest) => *value = value.max(sample),
            Some(Statistic::First) if sample != 0.0 => *value = value.min(machine.time),
            _ => {}
        }
    }

    /// Shows it its source's present value.
    pub fn sample(&mut self, machine: &mut Machine, at: u32) -> Outcome {
        let sample =
            machine.evaluate(&machine.code.outputs.measures.accumulators[at as usize].source)?;
        self.add_sample(machine, at, sample);
        Ok(())
    }

    /// Takes up the new value of an integrand that only jumps change.
    pub fn update_integral(&mut self, machine: &mut Machine, at: u32) -> Outcome {
        let value =
            machine.evaluate(&machine.code.outputs.measures.accumulators[at as usize].source)?;
        self.integrate_to(machine.time, at as usize, value);
        Ok(())
    }

    fn integrate_to(&mut self, time: f64, at: usize, next_integrand: f64) {
        let (integrand, since) =
            std::mem::replace(&mut self.integrands[at], (next_integrand, time));
        self.values[at] += if time > since { integrand * (time - since) } else { 0.0 };
    }

    /// Brings those integrals up to the present, and forgets their integrands.
    pub fn close_integrals(&mut self, time: f64) {
        (0..self.values.len()).for_each(|at| self.integrate_to(time, at, 0.0));
    }

    /// Adds one end's half of each integral along a straight stretch, by the trapezoidal rule.
    #[inline]
    pub fn add_trapezoids(&mut self, machine: &Machine, length: f64) {
        let measures = &machine.code.outputs.measures;
        for &at in measures.moving_integrals.iter().filter(|_| length > 0.0) {
            let source = measures.accumulators[at as usize].source.reg;
            self.values[at as usize] += machine[source] * length / 2.0;
        }
    }

    /// Whether the present instant is the warmup's last.
    #[inline]
    pub fn is_warmup_ending(&self, machine: &Machine) -> bool {
        machine.time >= self.warmup * (1.0 - TOLERANCE)
    }

    /// Has the counters count from now. What reads them must then be brought up to date.
    pub fn restart_counters(machine: &mut Machine) {
        let code = machine.code;
        for &(id, origin) in &code.outputs.measures.counters {
            let value = machine[code.layout.variables[id].reg];
            machine.set(origin, value);
        }
        machine.contacts.have_headings &= code.outputs.measures.counters.is_empty();
        machine.warnings.extend_from_slice(&code.outputs.measures.warnings);
    }

    /// Starts the statistics afresh.
    pub fn end_warmup(&mut self, machine: &mut Machine) -> Outcome {
        self.warmup = f64::INFINITY;
        self.clear(machine);
        (0..self.values.len() as u32).try_for_each(|at| self.sample(machine, at))
    }

    /// Works out the measures in the present instant, which must be the run's last. A run that stops
    /// before its warmup ends has none.
    pub fn take_measures(&mut self, machine: &mut Machine) -> Outcome {
        let measures = &machine.code.outputs.measures;
        if measures.formulas.is_empty() || self.warmup.is_finite() {
            return Ok(());
        }
        self.close_integrals(machine.time);
        warn_of_fallen_counters(machine);
        let elapsed = (machine.time - machine.options.warmup).max(0.0);
        machine.put(measures.elapsed, elapsed);
        for &(jump, count) in &measures.counts {
            machine.put(count, self.firings[jump as usize] as f64);
        }
        for (accumulator, &value) in measures.accumulators.iter().zip(&self.values) {
            let result = match accumulator.statistic {
                Some(Statistic::Average) if elapsed > 0.0 => value / elapsed,
                Some(Statistic::Average) => machine.evaluate(&accumulator.source)?,
                _ => value,
            };
            machine.put(accumulator.result, result);
        }
        for (formula, result) in &measures.formulas {
            let value = machine.evaluate(formula)?;
            machine.put(*result, value);
        }
        for (measure, &result) in self.measures.iter_mut().zip(&measures.results) {
            *measure = machine[result];
        }
        Ok(())
    }
}

/// An amount of unknown sign is taken to be an addition, which a run may prove wrong.
fn warn_of_fallen_counters(machine: &mut Machine) {
    let code = machine.code;
    for &(id, origin) in &code.outputs.measures.counters {
        let reg = code.layout.variables[id].reg;
        let values = [machine.parameters.registers[reg as usize], machine[origin], machine[reg]];
        let slack = machine.options.atol + machine.options.rtol * values[1].abs();
        if !values.is_sorted_by(|earlier, later| *earlier <= later + slack) {
            let (name, span) =
                (&machine.model().variables[id].name, machine.model().variables[id].span);
            let message =
                format!("`{name}` has fallen, but measures count it from the warmup's end");
            let hint = format!("if it is a level, also measure `average({name})`");
            machine.warn(Diagnostic::warning(span, message).with_hint(hint));
        }
    }
}
