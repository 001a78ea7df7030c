//! A finished rectangle of a drawing, and the ways to join several.

use super::End;
use super::grid::Grid;
use crate::svg::{Point, Svg};

/// The width over the height that loose parts are packed toward: a slide's.
const ASPECT: f64 = 1.7;

#[derive(Default)]
pub struct Block {
    pub size: Point,
    /// How far down its left and its right side the edges meet it, in the order of their ends.
    pub attachments: [Vec<f64>; 2],
    /// Pictures and their positions: those under the edges, outermost first, and those over them.
    pub frames: Vec<(Point, Svg)>,
    pub figures: Vec<(Point, Svg)>,
    /// Points that edges pass through horizontally. An edge never turns back, so it meets its
    /// points from left to right.
    pub waypoints: Vec<(usize, Point)>,
    /// Where edges touch their nodes.
    pub tips: Vec<(End, Point)>,
    pub crossings: usize,
}

impl Block {
    /// Room for an edge to pass.
    pub fn bend() -> Self {
        Self { size: (0.0, 14.0), attachments: [vec![7.0], vec![7.0]], ..Self::default() }
    }

    /// Takes in what another block shows, with its top left corner here.
    pub fn embed(&mut self, other: Block, (left, top): Point) {
        let moved = |(x, y): Point| (x + left, y + top);
        self.frames.extend(other.frames.into_iter().map(|(at, svg)| (moved(at), svg)));
        self.figures.extend(other.figures.into_iter().map(|(at, svg)| (moved(at), svg)));
        self.waypoints.extend(other.waypoints.into_iter().map(|(edge, at)| (edge, moved(at))));
        self.tips.extend(other.tips.into_iter().map(|(end, at)| (end, moved(at))));
        self.crossings += other.crossings;
        self.size = (self.size.0.max(left + other.size.0), self.size.1.max(top + other.size.1));
    }

    /// One block for each cell of a grid, put in its place.
    pub fn arranged(grid: &Grid, mut blocks: Vec<Block>) -> Self {
        let tops = grid.tops(&blocks.iter().map(|block| block.size.1).collect::<Vec<_>>());
        let height = |link: usize, end: usize| {
            tops[grid.links[link].cells[end]] + grid.links[link].offsets[end]
        };
        let links = |column: &[usize], side: usize| -> Vec<usize> {
            column.iter().flat_map(|&cell| &grid.sides[cell][side]).copied().collect()
        };
        let mut whole = Block::default();
        let mut left = 0.0;
        for column in &grid.columns {
            let width = column.iter().map(|&cell| blocks[cell].size.0).fold(0.0, f64::max);
            for &cell in column {
                let block = std::mem::take(&mut blocks[cell]);
                let indent = (width - block.size.0) / 2.0;
                whole.embed(block, (left + indent, tops[cell]));
            }
            for (side, x) in [left, left + width].into_iter().enumerate() {
                let point = |link: usize| (grid.links[link].edge, (x, height(link, 1 - side)));
                whole.waypoints.extend(links(column, side).into_iter().map(point));
            }
            // Steep edges need a wider gap to be told apart.
            let drops =
                links(column, 1).into_iter().map(|link| (height(link, 0) - height(link, 1)).abs());
            left +=
                width + drops.reduce(f64::max).map_or(0.0, |drop| (10.0 + 0.3 * drop).min(130.0));
        }
        whole.size.0 = left;
        let borders = [(&grid.columns[0], 1), (&grid.columns[grid.columns.len() - 1], 0)];
        whole.attachments = borders.map(|(column, side)| {
            links(column, side).into_iter().map(|link| height(link, 1 - side)).collect()
        });
        whole
    }

    /// Unconnected parts in rows, in their order, at the width that best fills a slide.
    pub fn packed(blocks: Vec<Block>) -> Self {
        let sizes: Vec<Point> = blocks.iter().map(|block| block.size).collect();
        let widest = sizes.iter().map(|(width, _)| *width).fold(0.0, f64::max);
        let slide = |corners: &Vec<Point>| {
            let far = corners.iter().zip(&sizes).map(|(at, size)| (at.0 + size.0, at.1 + size.1));
            far.map(|(x, y)| x.max(ASPECT * y)).fold(0.0, f64::max)
        };
        let tries = (0..60).map(|step| pack_on_skyline(&sizes, widest * 1.06f64.powi(step)));
        let corners = tries.min_by(|a, b| slide(a).total_cmp(&slide(b))).unwrap_or_default();
        let mut whole = Block::default();
        blocks.into_iter().zip(corners).for_each(|(block, corner)| whole.embed(block, corner));
        whole
    }
}

/// Packs rectangles within a width by the skyline heuristic, each as high up as those before it
/// allow. Returns their corners.
fn pack_on_skyline(sizes: &[Point], width: f64) -> Vec<Point> {
    const GAP: Point = (44.0, 28.0);
    // The outline of what is placed: from each x on, the first free y.
    let mut skyline: Vec<Point> = vec![(0.0, 0.0)];
    let mut place = |&(wide, tall): &Point| {
        let rest = |x: f64| {
            let under = skyline.iter().filter(|(left, _)| *left >= x && *left < x + wide + GAP.0);
            (x, under.map(|(_, top)| *top).fold(0.0, f64::max))
        };
        let fitting =
            skyline.iter().filter(|(left, _)| *left + wide <= width).map(|(left, _)| rest(*left));
        let (x, y) = fitting.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or(rest(0.0));
        let end = x + wide + GAP.0;
        let after = skyline.iter().rfind(|(left, _)| *left <= end).map_or(0.0, |(_, top)| *top);
        skyline.retain(|(left, _)| *left < x || *left > end);
        let at = skyline.partition_point(|(left, _)| *left < x);
        skyline.splice(at..at, [(x, y + tall + GAP.1), (end, after)]);
        (x, y)
    };
    sizes.iter().map(&mut place).collect()
}
