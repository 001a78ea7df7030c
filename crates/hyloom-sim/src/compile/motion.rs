//! What happens between events, and whether it has a closed form.

use hyloom_ir::Interval;

use super::Compiler;
use super::flows::Flows;
use crate::graph::{Degree, ONE, Op, Reg, ZERO, reads};
use crate::plan::{Jumps, Motion};

/// The least number of steps over the horizon when the time drives a rate along a curve.
const FORCED_STEPS: f64 = 64.0;

/// The least scale by which the absolute tolerance is reduced.
const SMALLEST_SCALE: f64 = 1e-21;

impl Compiler<'_> {
    /// What surfaces, measures and delays follow.
    fn curves(&self, with_locals: bool) -> Vec<Reg> {
        let surfaces = self.surfaces.iter().filter(|it| with_locals || it.jumps.is_empty());
        (surfaces.flat_map(|it| [it.left, it.right]))
            .chain(self.measures.tallies.iter().map(|it| it.source.reg))
            .chain(self.delays.iter().map(|it| it.source.reg))
            .filter(|&reg| with_locals || !self.graph.reads(reg, reads::LOCAL))
            .collect()
    }

    /// False if every rate and hazard is constant between events, and every curve a line.
    pub fn is_curved(&self, flows: &Flows, hazards: &[Reg]) -> bool {
        flows.slopes.iter().chain(hazards).any(|&it| self.graph.moves(it))
            || self.curves(true).iter().any(|&it| self.graph.degree(it) == Degree::Curved)
            || self.delays.iter().any(|delay| delay.moves)
    }

    pub fn motion(&mut self, flows: Flows, jumps: &Jumps, is_curved: bool) -> Motion {
        let hazards: Vec<Reg> = jumps.moving_hazards.iter().map(|(_, value)| value.reg).collect();
        let integrals = self.measures.moving_integrals.iter();
        let mut derivatives = flows.derivatives;
        derivatives.extend(integrals.map(|&at| self.measures.tallies[at as usize].source.reg));
        derivatives
            .extend(hazards.iter().copied().reduce(|sum, it| self.graph.binary(Op::Add, sum, it)));
        let shared = self.surfaces.iter().filter(|it| it.jumps.is_empty());
        let slopes: Vec<Reg> =
            flows.slopes.iter().copied().chain(shared.map(|it| it.slope.reg)).collect();
        let fault = self.graph.first_fault(derivatives.iter().copied());
        let is_forced = |&reg: &Reg| self.graph.reads(reg, reads::TIME);
        let curves = self.curves(true);
        let bends_with_time = hazards.iter().any(is_forced)
            || curves.iter().filter(|&&it| self.graph.degree(it) == Degree::Curved).any(is_forced)
            || self.delays.iter().any(|delay| delay.moves);
        let steps = if derivatives.iter().any(is_forced) { FORCED_STEPS } else { 0.0 };
        let curved = if bends_with_time { ONE } else { flows.any_runs };
        let speeds =
            self.model.transitions.entries().filter(|(_, it)| it.is_flow() && it.rate().is_some());
        let domains = self.moving.iter().map(|&id| self.model.domain(id));
        let atol = self.absolute_tolerances();
        let programs =
            self.assembler.split_batch(&self.graph, if is_curved { &derivatives } else { &[] });
        Motion {
            evaluation_work: (15 + 2 * programs.1.instructions().len() + 3 * derivatives.len())
                as u64,
            least_atol: atol.iter().copied().fold(self.request.atol, f64::min),
            slope_program: self.assembler.batch(&self.graph, &slopes),
            derivative_programs: programs,
            curve_program: self.assembler.batch(&self.graph, &self.curves(false)),
            hazard_program: self.assembler.batch(&self.graph, &hazards),
            bounded: domains.enumerate().filter(|&(_, domain)| domain != Interval::ALL).collect(),
            speeds: speeds.map(|(id, _)| (id, self.value(self.speeds[id]))).collect(),
            fault: self.value(fault),
            is_curved: self.value(if is_curved { curved } else { ZERO }),
            is_idle: self.moving.is_empty()
                && self.model.transitions.iter().all(|it| it.rate().is_some() || !it.is_flow())
                && !is_curved
                && curves.iter().all(|&it| !self.graph.moves(it)),
            longest_step: self.request.until / steps,
            atol,
            variables: self.moving.clone(),
            slopes: flows.slopes,
            terms: flows.terms,
            derivatives,
            ..Motion::default()
        }
    }

    /// An absolute tolerance suits amounts of about 1, so it shrinks for a model in smaller units.
    /// A variable that starts at zero is taken to be as small as the smallest of the others.
    fn absolute_tolerances(&self) -> Vec<f64> {
        let sizes = self.moving.iter().map(|&id| self.model.initial(id).abs());
        let smallest = sizes.clone().filter(|&size| size > 0.0).fold(1.0, f64::min);
        let scale = |size: f64| if size > 0.0 { size } else { smallest }.clamp(SMALLEST_SCALE, 1.0);
        sizes.map(|size| self.request.atol * scale(size)).collect()
    }
}
