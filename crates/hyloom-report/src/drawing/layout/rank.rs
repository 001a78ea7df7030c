//! Assigns each vertex a column: cycles are broken, and a linear program then makes the edges as
//! short as they can be (Gansner and others, 1993).

use microlp::{ComparisonOp, OptimizationDirection, Problem};
use petgraph::algo::{DfsSpace, has_path_connecting};
use petgraph::graph::{DiGraph, NodeIndex};

/// Vertices are numbered from 0. The last two stand for the left and the right border.
pub struct Graph {
    /// For each vertex but the borders, whether it is a transition.
    pub transitions: Vec<bool>,
    pub arrows: Vec<Arrow>,
}

#[derive(Clone, Copy)]
pub struct Arrow {
    pub from: usize,
    pub to: usize,
    /// Whether it should point rightward even at the cost of those that do not.
    pub carries: bool,
}

impl Graph {
    pub fn left(&self) -> usize {
        self.transitions.len()
    }

    pub fn right(&self) -> usize {
        self.transitions.len() + 1
    }

    /// The left border has rank 0 and the right one the highest. No arrow joins equal ranks.
    pub fn ranks(&self) -> Option<Vec<usize>> {
        let pairs = self.oriented();
        let mut costs = vec![0.0; self.right() + 1];
        // A slight pull on the right border keeps loose parts from widening the drawing.
        costs[self.right()] = 0.5;
        for (&(left, right), arrow) in pairs.iter().zip(&self.arrows) {
            let weight = if arrow.carries { 2.0 } else { 1.0 };
            costs[left] -= weight;
            costs[right] += weight;
        }
        // The constraints are differences of two variables, so the optimum is whole.
        let mut program = Problem::new(OptimizationDirection::Minimize);
        let range = |at| if at == self.left() { (0.0, 0.0) } else { (1.0, costs.len() as f64) };
        let ranks: Vec<_> =
            costs.iter().enumerate().map(|(at, &cost)| program.add_var(cost, range(at))).collect();
        let inside = (0..self.left()).map(|vertex| (vertex, self.right()));
        for (left, right) in pairs.into_iter().chain(inside) {
            let difference = [(ranks[right], 1.0), (ranks[left], -1.0)];
            program.add_constraint(difference, ComparisonOp::Ge, 1.0);
        }
        let solution = program.solve().ok()?.into_solution().ok()?;
        Some(ranks.into_iter().map(|rank| solution.var_value(rank).round() as usize).collect())
    }

    /// Each arrow's left and right end. In the author's order, an arrow is turned if it would
    /// close a cycle.
    fn oriented(&self) -> Vec<(usize, usize)> {
        let mut acyclic = Acyclic::new(self.right() + 1);
        let mut returns: Vec<Option<Vec<usize>>> = vec![None; self.left()];
        let mut order: Vec<usize> = (0..self.arrows.len()).collect();
        order.sort_by_key(|&at| !self.arrows[at].carries);
        let mut pairs = vec![(0, 0); order.len()];
        for at in order {
            let Arrow { from, to, carries } = self.arrows[at];
            let inner = from < self.left() && to < self.left();
            let transition = [from, to].into_iter().find(|&end| inner && self.transitions[end]);
            let turned = transition.filter(|_| carries).is_some_and(|vertex| {
                let places =
                    returns[vertex].get_or_insert_with(|| self.returns(vertex, &mut acyclic));
                places.contains(&from) || places.contains(&to)
            });
            pairs[at] = if turned { acyclic.add(to, from) } else { acyclic.add(from, to) };
        }
        pairs
    }

    /// The inputs and outputs of a transition that leads back to where each of its inputs came
    /// from, as a repair does after a failure. Their arrows are reversed, so that the two are drawn
    /// side by side.
    fn returns(&self, transition: usize, acyclic: &mut Acyclic) -> Vec<usize> {
        let carrying = || self.arrows.iter().filter(|arrow| arrow.carries);
        let mut places = Vec::new();
        for input in carrying().filter(|arrow| arrow.to == transition).map(|arrow| arrow.from) {
            let outputs = carrying().filter(|arrow| arrow.from == transition).map(|arrow| arrow.to);
            let origins: Vec<usize> =
                outputs.filter(|&output| acyclic.leads(output, input)).collect();
            if origins.is_empty() {
                return Vec::new();
            }
            places.extend(origins.into_iter().chain([input]));
        }
        places
    }
}

struct Acyclic {
    graph: DiGraph<(), ()>,
    space: DfsSpace<NodeIndex, <DiGraph<(), ()> as petgraph::visit::Visitable>::Map>,
}

impl Acyclic {
    fn new(vertices: usize) -> Self {
        let mut graph = DiGraph::new();
        for _ in 0..vertices {
            graph.add_node(());
        }
        Self { space: DfsSpace::new(&graph), graph }
    }

    fn leads(&mut self, from: usize, to: usize) -> bool {
        let (from, to) = (NodeIndex::new(from), NodeIndex::new(to));
        has_path_connecting(&self.graph, from, to, Some(&mut self.space))
    }

    /// Adds an edge in whichever direction keeps the graph acyclic, and returns that.
    fn add(&mut self, from: usize, to: usize) -> (usize, usize) {
        let (from, to) = if self.leads(to, from) { (to, from) } else { (from, to) };
        self.graph.add_edge(NodeIndex::new(from), NodeIndex::new(to), ());
        (from, to)
    }
}
