//! System (6) of the paper over the whole net, stated afresh for good_lp at each step.

use good_lp::{
    Expression, ProblemVariables, ResolutionError, Solution, SolverModel, microlp, variable,
};
use hyloom_ifs::Edge;

use crate::plant::{Plant, State};

/// The speeds, and then their shortfalls. Each row is at least its bound.
#[derive(Clone)]
struct System {
    bounds: Vec<(f64, f64)>,
    rows: Vec<(Vec<f64>, f64)>,
}

impl System {
    fn new(plant: &Plant, state: &State) -> Result<Self, &'static str> {
        let size = plant.flows.len();
        let mut system = System { bounds: vec![(0.0, 0.0); 2 * size], rows: Vec::new() };
        let mut incidence = vec![vec![0.0; size]; state.edges.len()];
        for (index, flow) in
            plant.flows.iter().enumerate().filter(|(at, _)| state.tokens[*at] > 0.0)
        {
            let staff = if flow.is_manned { state.tokens[index] } else { 1.0 };
            system.bounds[index] = (0.0, flow.high * staff);
            system.bounds[size + index] = (0.0, if plant.relax { flow.low } else { 0.0 });
            let minimum = (0..2 * size).map(|column| f64::from(column % size == index));
            system.rows.extend((flow.low > 0.0).then(|| (minimum.collect(), flow.low)));
            for &(place, weight) in &flow.arcs {
                incidence[place][index] = if weight > 0.0 { weight * staff } else { weight };
            }
        }
        for (row, edge) in incidence.iter().zip(&state.edges) {
            system
                .rows
                .extend(matches!(edge, Edge::Lower | Edge::Both).then(|| (row.clone(), 0.0)));
            system
                .rows
                .extend(matches!(edge, Edge::Upper | Edge::Both).then(|| (negated(row), 0.0)));
        }
        system.rows.extend(plant.resources.iter().map(|(row, most)| (negated(row), -most)));
        system.pin((0..2 * size).map(|column| -f64::from(column >= size)).collect())?;
        Ok(system)
    }

    fn maximum(&self, costs: &[f64]) -> Result<f64, &'static str> {
        let mut variables = ProblemVariables::new();
        let add = |&(low, high): &(f64, f64)| variables.add(variable().min(low).max(high));
        let columns: Vec<_> = self.bounds.iter().map(add).collect();
        let sum = |row: &[f64]| -> Expression {
            row.iter()
                .zip(&columns)
                .filter(|(weight, _)| **weight != 0.0)
                .map(|(&weight, &x)| weight * x)
                .sum()
        };
        let rows = self.rows.iter().map(|(row, bound)| sum(row).geq(*bound));
        match variables.maximise(sum(costs)).using(microlp).with_all(rows).solve() {
            Ok(solution) => Ok(solution.eval(sum(costs))),
            Err(ResolutionError::Unbounded) => Err("unbounded"),
            Err(_) => Err("admissible"),
        }
    }

    /// Keeps an objective at its maximum from now on.
    fn pin(&mut self, costs: Vec<f64>) -> Result<f64, &'static str> {
        let best = self.maximum(&costs)?;
        self.rows.push((costs, best));
        Ok(best)
    }
}

fn negated(row: &[f64]) -> Vec<f64> {
    row.iter().map(|weight| -weight).collect()
}

fn unit(index: usize) -> Vec<f64> {
    (0..=index).map(|column| f64::from(column == index)).collect()
}

/// The error is a word of the message that the selector must give.
pub fn optimum(plant: &Plant, state: &State) -> Result<Vec<f64>, &'static str> {
    let mut system = System::new(plant, state)?;
    for costs in &plant.objectives {
        system.pin(costs.clone())?;
    }
    let fix = |flow: usize| {
        let best = system.maximum(&unit(flow))?;
        system.bounds[flow] = (best, best);
        Ok(best)
    };
    (0..plant.flows.len()).map(fix).collect()
}

pub fn range(plant: &Plant, state: &State, flow: usize) -> (f64, f64) {
    let system = System::new(plant, state).unwrap();
    let most = system.maximum(&unit(flow)).unwrap_or(f64::INFINITY);
    (-system.maximum(&negated(&unit(flow))).unwrap(), most)
}

/// By a finite difference, which is exact as the optimum is piecewise linear.
pub fn price(plant: &Plant, state: &State, flow: usize) -> f64 {
    const STEP: f64 = 1e-3;
    let costs = plant.objectives.first().cloned().unwrap_or(unit(0));
    let best = |plant: &Plant| System::new(plant, state).unwrap().maximum(&costs).unwrap();
    let mut faster = plant.clone();
    faster.flows[flow].high += STEP;
    (best(&faster) - best(plant)) / STEP
}
