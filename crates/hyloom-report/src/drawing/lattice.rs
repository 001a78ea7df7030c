//! The partitions that a search tried, as a Hasse diagram.

use super::diagram::{Diagram, Edge, Label, Line, Node, Shape};
use crate::text::rounded;
use crate::{Front, Standing, Trial};

/// The partitions that are drawn: the best, the front, and then the first of the others.
const TRIALS: usize = 32;

pub fn diagram(front: &Front) -> Diagram {
    let mut trials: Vec<&Trial> = front.trials.iter().collect();
    trials.sort_by_key(|trial| trial.standing as u8);
    trials.truncate(TRIALS);
    trials.sort_by_key(|trial| trial.flows.len());
    let under = |a: &Trial, b: &Trial| a.flows.len() < b.flows.len() && a.flows.is_subset(&b.flows);
    let below: Vec<Vec<bool>> =
        trials.iter().map(|a| trials.iter().map(|b| under(a, b)).collect()).collect();
    let mut diagram = Diagram {
        nodes: trials.iter().map(|trial| node(trial, front.tolerance)).collect(),
        ..Diagram::default()
    };
    let all = 0..trials.len();
    for (from, to) in all.clone().flat_map(|from| all.clone().map(move |to| (from, to))) {
        if below[from][to] && !all.clone().any(|between| below[from][between] && below[between][to])
        {
            diagram.edges.push(Edge::new(from, to, Line::Arc, Label::default()));
        }
    }
    diagram
}

fn node(trial: &Trial, tolerance: f64) -> Node {
    let figures = [("error", trial.error.value), ("speed-up", trial.speedup)];
    let known = figures.into_iter().filter(|(_, value)| !value.is_nan());
    let lines = known.map(|(name, value)| format!("{name} {}", rounded(value, 2))).collect();
    let background = match trial.standing {
        Standing::Best => "#b7ebd8",
        _ if trial.error.low > tolerance => "#fbe0d0",
        _ => "white",
    };
    Node { lines, background, ..Node::new(Shape::Mode, &trial.error.label) }
}
