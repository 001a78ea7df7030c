//! What happens between events, and whether it has a closed form.

use super::Compiler;
use super::flows::Flows;
use crate::graph::{Degree, ONE, Reg, ZERO, reads};
use crate::plan::{Jumps, Motion};

/// The least number of steps over the horizon when the time drives a rate along a curve.
const FORCED_STEPS: f64 = 64.0;

/// The least scale by which the absolute tolerance is reduced.
const SMALLEST_SCALE: f64 = 1e-21;

/// In a system of more variables than this, the search for those that fade together costs too much.
const MOST_FADING: usize = 256;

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

    pub fn motion(&mut self, mut flows: Flows, jumps: &Jumps, is_curved: bool) -> Motion {
        let hazards: Vec<Reg> = jumps.moving_hazards.iter().map(|(_, value)| value.reg).collect();
        let rows = self.add_integrals(&mut flows.terms, &hazards);
        let nodes: Vec<Reg> = flows.terms.iter().map(|&(.., node)| node).collect();
        let any_reads = |kinds| nodes.iter().any(|&node| self.graph.reads(node, kinds));
        let is_bent = |&node: &Reg| {
            self.graph.degree(node) == Degree::Curved && self.graph.reads(node, reads::CLOCK)
        };
        let least_steps =
            if any_reads(reads::TIME) || nodes.iter().any(is_bent) { FORCED_STEPS } else { 0.0 };
        let multiplying = self.multiplying_variables(&flows.terms);
        let fading = self.fading_variables(&flows.terms);
        let is_autonomous =
            !any_reads(reads::TIME | reads::SHARE) && !self.delays.iter().any(|it| it.moves);
        let curved = if self.bends_with_time(&hazards) { ONE } else { flows.any_runs };
        let derivatives = self.derivatives(if is_curved { flows.terms } else { Vec::new() }, rows);
        let shared = self.surfaces.iter().filter(|it| it.jumps.is_empty());
        let slopes: Vec<Reg> =
            flows.slopes.iter().copied().chain(shared.map(|it| it.slope.reg)).collect();
        let frequency = self.graph.frequency(&nodes);
        let sizes: Vec<f64> = self.moving.iter().map(|&id| self.model.initial(id).abs()).collect();
        let states = 0..sizes.len() + self.measures.moving_integrals.len();
        let (fault, atol) = (self.graph.first_fault(nodes), self.absolute_tolerances(&sizes));
        let model = self.model;
        let flows_of = |has_rate| {
            let all = model.transitions.entries();
            all.filter(move |(_, it)| it.is_flow() && it.rate().is_some() == has_rate)
                .map(|(id, _)| id)
        };
        let has_curves = self.curves(true).iter().any(|&it| self.graph.moves(it));
        let (lows, highs) =
            self.moving.iter().map(|&id| model.domain(id)).map(|it| (it.low, it.high)).unzip();
        let size = derivatives.varying.instructions().len() + derivatives.terms.len() / 2;
        Motion {
            is_idle: self.moving.is_empty()
                && flows_of(false).next().is_none()
                && !is_curved
                && !has_curves,
            is_autonomous,
            is_curved: self.value(if is_curved { curved } else { ZERO }),
            evaluation_work: (5 + size + rows) as u64,
            least_atol: atol.iter().copied().fold(self.request.atol, f64::min),
            slope_program: self.assembler.batch(&self.graph, &slopes),
            curve_program: self.assembler.batch(&self.graph, &self.curves(false)),
            hazard_program: self.assembler.batch(&self.graph, &hazards),
            lows,
            highs,
            speeds: flows_of(true).map(|id| (id, self.value(self.speeds[id]))).collect(),
            fault: self.value(fault),
            longest_step: if least_steps > 0.0 {
                self.request.until / least_steps
            } else {
                f64::INFINITY
            },
            frequency: self.value(frequency),
            unscaled: states
                .filter(|&at| sizes.get(at).is_none_or(|&it| it < SMALLEST_SCALE))
                .collect(),
            largest: sizes.iter().copied().fold(0.0, f64::max),
            variables: self.moving.clone(),
            slopes: flows.slopes,
            multiplying,
            fading,
            atol,
            derivatives,
            ..Motion::default()
        }
    }

    /// Adds the terms of the measures' integrals and of the hazards' one. Returns the number of rows.
    fn add_integrals(&self, terms: &mut Vec<(usize, f64, Reg)>, hazards: &[Reg]) -> usize {
        let integrals = &self.measures.moving_integrals;
        let sources = integrals.iter().map(|&at| self.measures.tallies[at as usize].source.reg);
        terms.extend((self.moving.len()..).zip(sources).map(|(row, source)| (row, 1.0, source)));
        let last = self.moving.len() + integrals.len();
        terms.extend(hazards.iter().map(|&hazard| (last, 1.0, hazard)));
        last + usize::from(!hazards.is_empty())
    }

    /// Whether anything needs numerical steps even while no flow runs.
    fn bends_with_time(&self, hazards: &[Reg]) -> bool {
        let curves =
            self.curves(true).into_iter().filter(|&it| self.graph.degree(it) == Degree::Curved);
        hazards.iter().copied().chain(curves).any(|reg| self.graph.reads(reg, reads::TIME))
            || self.delays.iter().any(|delay| delay.moves)
    }

    /// The variables whose flows are all in proportion to them, and whose least amounts matter:
    /// because they can grow again, like an infection, or because a condition reads them.
    fn multiplying_variables(&self, terms: &[(usize, f64, Reg)]) -> Vec<usize> {
        let (mut is_proportional, mut matters) =
            (vec![true; self.moving.len()], vec![false; self.moving.len()]);
        for &(row, sign, node) in terms.iter().filter(|term| term.0 < self.moving.len()) {
            is_proportional[row] &= self.graph.vanishes(node, &|at| at == row);
            matters[row] |= sign > 0.0;
        }
        self.surfaces.iter().filter_map(|it| it.variable).for_each(|row| matters[row] = true);
        (0..self.moving.len()).filter(|&row| is_proportional[row] && matters[row]).collect()
    }

    /// The variables that may fade together, and so come to need the same care.
    fn fading_variables(&self, terms: &[(usize, f64, Reg)]) -> Vec<usize> {
        let count = self.moving.len();
        let mut members = vec![count <= MOST_FADING; count];
        self.graph.keep_siphon(terms, &mut members);
        (0..count).filter(|&row| members[row]).collect()
    }

    /// An absolute tolerance suits amounts of about 1, so it shrinks for a model in smaller units.
    /// A variable that starts at zero is taken to be as small as the smallest of the others.
    fn absolute_tolerances(&self, sizes: &[f64]) -> Vec<f64> {
        let sizes = sizes.iter().copied();
        let smallest = sizes.clone().filter(|&size| size > 0.0).fold(1.0, f64::min);
        let scale = |size: f64| if size > 0.0 { size } else { smallest }.clamp(SMALLEST_SCALE, 1.0);
        sizes.map(|size| self.request.atol * scale(size)).collect()
    }
}
