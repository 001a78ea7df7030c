//! Random plants: splits, assemblies, rework loops, finite buffers and shared resources.

use hyloom_ifs::Edge;
use hyloom_ir::{
    Arc, Automaton, Comparison, Constraint, Expr, Kind, NaryOp, Objective, Policy, Sense, Span,
    Speed, Transition, TransitionId, Validated, Variable, VariableId,
};
use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::SeedableRng;

#[derive(Clone, Debug)]
pub struct Flow {
    pub low: f64,
    pub high: f64,
    /// Places, and what a unit of speed adds to each.
    pub arcs: Vec<(usize, f64)>,
    /// Whether its tokens multiply its maximum and what it adds, besides enabling it.
    pub is_manned: bool,
    unit: f64,
}

#[derive(Clone, Debug)]
pub struct Plant {
    pub seed: u64,
    pub flows: Vec<Flow>,
    /// Coefficients, and the most that they may add up to.
    pub resources: Vec<(Vec<f64>, f64)>,
    /// To be maximised.
    pub objectives: Vec<Vec<f64>>,
    pub relax: bool,
    place_units: Vec<f64>,
    row_unit: f64,
}

#[derive(Clone, Debug)]
pub struct State {
    pub edges: Vec<Edge>,
    /// For each flow.
    pub tokens: Vec<f64>,
}

impl Plant {
    pub fn random(seed: u64, size: usize) -> Self {
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let places = size * 2 / 3 + 1;
        let flows =
            (0..size).map(|index| Flow::random(index * places / size, places, random)).collect();
        let mut vector =
            |choices: &[f64]| Vec::from_iter((0..size).map(|_| *choices.choose(random).unwrap()));
        let resources =
            (0..seed % 3).map(|_| (vector(&[0.0, 0.0, 1.0, 1.0, 0.5, 3.0]), size as f64));
        let resources = resources.collect();
        let objectives = match seed % 4 {
            0 => vec![],
            1 => vec![vec![1.0; size]],
            2 => vec![vector(&[0.0, 1.0, 2.0, 0.3])],
            _ => vec![vector(&[0.0, 0.0, 1.0]), vector(&[-1.0, 0.0, 1.0, -0.5])],
        };
        let relax = seed.is_multiple_of(5);
        Self {
            seed,
            flows,
            resources,
            objectives,
            relax,
            place_units: vec![1.0; places],
            row_unit: 1.0,
        }
    }

    /// With one resource that all flows share, so that its blocks are large.
    pub fn always_admissible(mut self) -> Self {
        self.resources.push((vec![1.0; self.flows.len()], 2.0 * self.flows.len() as f64));
        self.flows.iter_mut().filter(|_| !self.relax).for_each(|flow| flow.low = 0.0);
        self
    }

    /// The same plant, with a unit from 1e-9 to 1e14 for each place and each flow.
    pub fn in_wild_units(mut self) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let mut unit = || 10_f64.powi(random.random_range(-9..=14));
        self.place_units.fill_with(&mut unit);
        self.row_unit = unit();
        // Shortfalls are added up, so their flows must share a unit.
        let shared = self.relax.then(&mut unit);
        self.flows.iter_mut().for_each(|flow| flow.unit = shared.unwrap_or_else(&mut unit));
        self
    }

    pub fn in_plain_units(&self, speeds: &[f64]) -> Vec<f64> {
        speeds.iter().zip(&self.flows).map(|(speed, flow)| speed / flow.unit).collect()
    }

    pub fn initial_state(&self) -> State {
        let edges = [Edge::Lower, Edge::Lower, Edge::Upper, Edge::Inside].into_iter().cycle();
        State {
            edges: edges.take(self.place_units.len()).collect(),
            tokens: vec![1.0; self.flows.len()],
        }
    }

    pub fn model(&self) -> Validated {
        let (mut model, span) = (Automaton::default(), Span::default());
        let (_, mode) = model.add_component("plant", "running", span);
        for (index, edge) in self.initial_state().edges.into_iter().enumerate() {
            let level = [Edge::Lower, Edge::Inside, Edge::Upper]
                .iter()
                .position(|other| *other == edge)
                .unwrap();
            let place = Variable::new(format!("p{index}"), (level as f64).into(), span);
            model.variables.push(Variable {
                lower: Some(Expr::ZERO),
                upper: Some(2.0.into()),
                ..place
            });
        }
        for (index, flow) in self.flows.iter().enumerate() {
            let tokens = Expr::from(model.variables.push(Variable::new(
                format!("up{index}"),
                Expr::ONE,
                span,
            )));
            let staff = if flow.is_manned { tokens.clone() } else { Expr::ONE };
            let high = Expr::from(flow.high * flow.unit) * staff.clone();
            let kind = Kind::Flow(Speed::Range((flow.low * flow.unit).into(), high));
            let mut transition = Transition::new(format!("t{index}"), mode, kind, span);
            transition.guard = tokens.compare(Comparison::GreaterOrEqual, Expr::ONE);
            for &(place, weight) in &flow.arcs {
                let size = Expr::from(weight.abs() * self.place_units[place] / flow.unit);
                let place = VariableId(place as u32);
                if weight < 0.0 {
                    transition.inputs.push(Arc::new(place, size));
                } else {
                    transition.outputs.push(Arc::new(place, size * staff.clone()));
                }
            }
            model.transitions.push(transition);
        }
        for (coefficients, most) in &self.resources {
            let (left, right) = (self.linear(coefficients), (most * self.row_unit).into());
            let relation = Comparison::LessOrEqual;
            model.selection.constraints.push(Constraint { left, relation, right, span });
        }
        let objective =
            |costs: &Vec<f64>| Objective { sense: Sense::Maximize, value: self.linear(costs) };
        let objectives = self.objectives.iter().map(objective).collect();
        model.selection.policies.push(Policy {
            name: "own".into(),
            objectives,
            lookahead: None,
            span,
        });
        model.selection.relax = self.relax;
        model.validate().unwrap()
    }

    fn linear(&self, coefficients: &[f64]) -> Expr {
        let terms = coefficients
            .iter()
            .zip(&self.flows)
            .enumerate()
            .filter(|(_, (coefficient, _))| **coefficient != 0.0);
        let term = |(index, (coefficient, flow)): (usize, (&f64, &Flow))| {
            Expr::from(coefficient * self.row_unit / flow.unit)
                * Expr::Speed(TransitionId(index as u32))
        };
        Expr::nary(NaryOp::Sum, terms.map(term))
    }
}

impl Flow {
    fn random(near: usize, places: usize, random: &mut Xoshiro256PlusPlus) -> Self {
        let mut arcs = Vec::new();
        for (sign, chance) in [(-1.0, 0.8), (1.0, 0.9), (-1.0, 0.2), (1.0, 0.2)] {
            let place = (near + random.random_range(0..4)) % places;
            if random.random_bool(chance) && arcs.iter().all(|&(other, _)| other != place) {
                arcs.push((
                    place,
                    sign * [1.0, 1.0, 1.0, 2.0, 3.0, 0.1, 0.7].choose(random).unwrap(),
                ));
            }
        }
        let low = if random.random_bool(0.12) { 1.0 } else { 0.0 };
        let high =
            *[1.0, 2.0, 2.0, 3.0, 4.0, 4.0, 5.5, 6.0, 8.0, f64::INFINITY].choose(random).unwrap();
        Self { low, high, arcs, is_manned: random.random_bool(0.1), unit: 1.0 }
    }
}

impl State {
    pub fn value(&self, parameter: &Expr) -> f64 {
        let mut tokens = |node: &Expr| match node {
            Expr::Variable(id) => Some(self.tokens[id.0 as usize - self.edges.len()]),
            _ => None,
        };
        parameter.evaluate(&mut tokens).unwrap()
    }

    pub fn disturb(&mut self, random: &mut Xoshiro256PlusPlus) {
        use Edge::{Both, Inside, Lower, Upper};
        if random.random_bool(0.4) {
            let flow = random.random_range(0..self.tokens.len());
            self.tokens[flow] = *[0.0, 1.0, 1.0, 2.0].choose(random).unwrap();
        } else {
            let place = random.random_range(0..self.edges.len());
            self.edges[place] =
                *[Lower, Lower, Lower, Upper, Upper, Inside, Inside, Both].choose(random).unwrap();
        }
    }
}
