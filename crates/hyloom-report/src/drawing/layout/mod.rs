//! A layered layout from left to right (Sugiyama and others, 1981).
//!
//! A group is one vertex of the level around it. A level is ordered before the groups in it, so
//! that each group knows in what order edges cross its border. It is placed after them, when their
//! sizes are known.
//!
//! `docs/architecture.md` says why no crate does this.

mod block;
mod grid;
mod rank;

use std::collections::{HashMap, HashSet};

pub use block::Block;
use grid::Grid;
use petgraph::unionfind::UnionFind;
use rank::{Arrow, Graph};

use super::diagram::Diagram;
use super::figure;

/// The most points at which a level's edges may cross columns.
pub const BENDS: usize = 30_000;

/// One end of an edge: 0 where it leaves, 1 where it enters.
#[derive(Clone, Copy)]
pub struct End {
    pub edge: usize,
    pub which: usize,
}

/// The ends that reach something from its left and from its right, each from the top.
pub type Ends = [Vec<End>; 2];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Vertex {
    Node(usize),
    Group(usize),
}

enum Cell {
    Vertex(Vertex),
    /// Where an edge crosses a column or the border.
    Bend,
    Label(usize),
}

/// The whole diagram, or nothing if its edges have more than [`BENDS`].
pub fn lay_out(diagram: &Diagram) -> Option<Block> {
    let top = Level::new(diagram, None, |_| true);
    let mut parts = UnionFind::new(top.vertices.len());
    for (arrow, _) in top.inner_arrows() {
        parts.union(arrow.from, arrow.to);
    }
    let parts = parts.into_labeling();
    let mut seen = HashSet::new();
    let part = |&label: &usize| {
        let level = Level::new(diagram, None, |vertex| parts[top.positions[&vertex]] == label);
        level.block(&Ends::default())
    };
    let blocks = parts.iter().filter(|&&label| seen.insert(label)).map(part);
    Some(Block::packed(blocks.collect::<Option<_>>()?))
}

/// The nodes and groups that lie directly in one group, or in none.
struct Level<'a> {
    diagram: &'a Diagram,
    vertices: Vec<Vertex>,
    positions: HashMap<Vertex, usize>,
    /// For each node of the diagram, the vertex that it is or lies in.
    holders: Vec<Option<usize>>,
}

impl<'a> Level<'a> {
    fn new(diagram: &'a Diagram, group: Option<usize>, keep: impl Fn(Vertex) -> bool) -> Self {
        let holder = |node: usize| {
            let (mut vertex, mut parent) = (Vertex::Node(node), diagram.nodes[node].group);
            while parent != group {
                (vertex, parent) = (Vertex::Group(parent?), diagram.groups[parent?].parent);
            }
            Some(vertex).filter(|&vertex| keep(vertex))
        };
        let (mut vertices, mut positions) = (Vec::new(), HashMap::new());
        let mut position = |vertex| {
            *positions.entry(vertex).or_insert_with(|| {
                vertices.push(vertex);
                vertices.len() - 1
            })
        };
        let holders =
            (0..diagram.nodes.len()).map(|node| holder(node).map(&mut position)).collect();
        Self { diagram, vertices, positions, holders }
    }

    fn holder(&self, end: End) -> Option<usize> {
        let edge = &self.diagram.edges[end.edge];
        self.holders[[edge.from, edge.to][end.which]]
    }

    /// The edges between different vertices.
    fn inner_arrows(&self) -> impl Iterator<Item = (Arrow, usize)> {
        self.diagram.edges.iter().enumerate().filter_map(|(at, edge)| {
            let (from, to) = (self.holders[edge.from]?, self.holders[edge.to]?);
            (from != to).then_some((Arrow { from, to, carries: edge.line.carries() }, at))
        })
    }

    /// The inner edges, then those from the left border and those to the right one.
    fn graph(&self, borders: &Ends) -> Option<(Graph, Vec<usize>)> {
        let is_transition = |vertex: &Vertex| match *vertex {
            Vertex::Node(node) => self.diagram.nodes[node].shape.is_transition(),
            Vertex::Group(_) => false,
        };
        let (arrows, mut edges): (Vec<_>, Vec<_>) = self.inner_arrows().unzip();
        let mut graph =
            Graph { transitions: self.vertices.iter().map(is_transition).collect(), arrows };
        for (side, ends) in borders.iter().enumerate() {
            for &end in ends {
                let inside = self.holder(end)?;
                let (from, to) =
                    if side == 0 { (graph.left(), inside) } else { (inside, graph.right()) };
                graph.arrows.push(Arrow { from, to, carries: false });
                edges.push(end.edge);
            }
        }
        Some((graph, edges))
    }

    /// For each arrow, whether this level shows its label.
    fn labelled(&self, graph: &Graph, edges: &[usize]) -> Vec<bool> {
        let labelled = |(arrow, &edge): (&Arrow, &usize)| {
            arrow.from.max(arrow.to) < graph.left() && !self.diagram.edges[edge].label.is_empty()
        };
        graph.arrows.iter().zip(edges).map(labelled).collect()
    }

    /// Each vertex's column. One is put in wherever a label would otherwise have no room.
    fn columns(graph: &Graph, labelled: &[bool]) -> Option<Vec<usize>> {
        let ranks = graph.ranks()?;
        let mut widths = vec![1; ranks[graph.right()] + 1];
        for (arrow, &labelled) in graph.arrows.iter().zip(labelled) {
            if labelled && ranks[arrow.from].abs_diff(ranks[arrow.to]) == 1 {
                widths[ranks[arrow.from].min(ranks[arrow.to])] = 2;
            }
        }
        let columns: Vec<usize> = ranks.iter().map(|&rank| widths[..rank].iter().sum()).collect();
        let span = |arrow: &Arrow| columns[arrow.from].abs_diff(columns[arrow.to]);
        (graph.arrows.iter().map(span).sum::<usize>() <= BENDS).then_some(columns)
    }

    fn grid(&self, borders: &Ends) -> Option<(Grid, Vec<Cell>)> {
        let (graph, edges) = self.graph(borders)?;
        let labelled = self.labelled(&graph, &edges);
        let columns = Self::columns(&graph, &labelled)?;
        let mut grid = Grid::default();
        grid.columns.resize_with(columns[graph.right()] + 1, Vec::new);
        let mut cells: Vec<Cell> =
            self.vertices.iter().map(|&vertex| Cell::Vertex(vertex)).collect();
        for &column in &columns[..graph.left()] {
            grid.add_cell(column);
        }
        for ((arrow, edge), labelled) in graph.arrows.iter().zip(edges).zip(labelled) {
            let mut ends = [arrow.from, arrow.to];
            ends.sort_by_key(|&end| columns[end]);
            let (first, last) = (columns[ends[0]], columns[ends[1]]);
            let mut cell_in = |column: usize| match ends.iter().find(|&&end| columns[end] == column)
            {
                Some(&vertex) if vertex < graph.left() => vertex,
                _ => {
                    let has_label = labelled && column == (first + last) / 2;
                    cells.push(if has_label { Cell::Label(edge) } else { Cell::Bend });
                    grid.add_cell(column)
                }
            };
            let chain: Vec<usize> = (first..=last).map(&mut cell_in).collect();
            for pair in chain.windows(2) {
                // Long edges are kept straight, and take one step where two would do as well.
                let weight = match [0, 1].map(|end| pair[end] >= graph.left()) {
                    [false, _] => 1.0,
                    [true, false] => 1.6,
                    [true, true] => 6.0,
                };
                let weight =
                    weight * if self.diagram.edges[edge].line.carries() { 3.0 } else { 1.0 };
                grid.add_link([pair[0], pair[1]], weight, edge);
            }
        }
        Some((grid, cells))
    }

    /// The level laid out, with these edges crossing its borders.
    fn block(&self, borders: &Ends) -> Option<Block> {
        let (mut grid, cells) = self.grid(borders)?;
        let crossings = grid.minimize_crossings();
        let mut blocks = Vec::new();
        for (at, cell) in cells.iter().enumerate() {
            let block = match *cell {
                Cell::Vertex(vertex) => self.vertex(vertex, &self.ends(&grid, at))?,
                Cell::Label(edge) => figure::edge_label(&self.diagram.edges[edge].label),
                Cell::Bend => Block::bend(),
            };
            for (side, links) in grid.sides[at].iter().enumerate() {
                for (&link, &offset) in links.iter().zip(&block.attachments[side]) {
                    grid.links[link].offsets[1 - side] = offset;
                }
            }
            blocks.push(block);
        }
        let mut block = Block::arranged(&grid, blocks);
        block.crossings += crossings;
        Some(block)
    }

    fn ends(&self, grid: &Grid, vertex: usize) -> Ends {
        let end = |&link: &usize| {
            let edge = grid.links[link].edge;
            End { edge, which: usize::from(self.holder(End { edge, which: 1 }) == Some(vertex)) }
        };
        grid.sides[vertex].each_ref().map(|links| links.iter().map(end).collect())
    }

    fn vertex(&self, vertex: Vertex, ends: &Ends) -> Option<Block> {
        match vertex {
            Vertex::Node(node) => Some(figure::node(self.diagram, node, ends)),
            Vertex::Group(group) => {
                let inside = Level::new(self.diagram, Some(group), |_| true).block(ends)?;
                Some(figure::frame(&self.diagram.groups[group].name, inside))
            }
        }
    }
}
