//! Cells in columns, each linked only to the next column. Crossings are reduced by the barycenter
//! heuristic and by sifting (Matuszewski and others, 1999), and heights are found by isotonic
//! regression.

/// The cell moves that all attempts at an order may make, which bounds the time taken.
const MOVE_BUDGET: usize = 60_000;

#[derive(Default)]
pub struct Grid {
    /// Each column's cells from the top. The first and the last column keep their order.
    pub columns: Vec<Vec<usize>>,
    pub links: Vec<Link>,
    /// For each cell, its links to the left and to the right.
    pub sides: Vec<[Vec<usize>; 2]>,
    /// For each cell, its position in its column.
    rows: Vec<usize>,
}

pub struct Link {
    /// The left and the right cell.
    pub cells: [usize; 2],
    /// How far below each cell's top it is attached.
    pub offsets: [f64; 2],
    /// How much it matters that it is level.
    pub weight: f64,
    pub edge: usize,
}

impl Grid {
    /// Cells are numbered in the order in which they are added.
    pub fn add_cell(&mut self, column: usize) -> usize {
        self.columns.resize_with(self.columns.len().max(column + 1), Vec::new);
        self.rows.push(self.columns[column].len());
        self.columns[column].push(self.sides.len());
        self.sides.push(Default::default());
        self.sides.len() - 1
    }

    pub fn add_link(&mut self, cells: [usize; 2], weight: f64, edge: usize) {
        self.sides[cells[0]][1].push(self.links.len());
        self.sides[cells[1]][0].push(self.links.len());
        self.links.push(Link { cells, offsets: [0.0; 2], weight, edge });
    }

    /// Orders the columns, and each cell's links, for few crossings. Returns their number.
    pub fn minimize_crossings(&mut self) -> usize {
        let mut best = (self.crossings(), self.columns.clone());
        let rounds = (MOVE_BUDGET / self.rows.len().max(1)).clamp(4, 240);
        for round in 0..rounds {
            if best.0 == 0 {
                break;
            }
            if round > 0 && round % 6 == 0 {
                self.shuffle(round);
            }
            self.barycenter_sweep(round % 2);
            self.sift();
            let crossings = self.crossings();
            if crossings < best.0 {
                best = (crossings, self.columns.clone());
            }
        }
        self.columns = best.1;
        (0..self.columns.len()).for_each(|column| self.number(column));
        for sides in &mut self.sides {
            for (side, links) in sides.iter_mut().enumerate() {
                links.sort_by_key(|&link| self.rows[self.links[link].cells[side]]);
            }
        }
        best.0
    }

    fn free_columns(&self) -> std::ops::Range<usize> {
        1..self.columns.len() - 1
    }

    fn number(&mut self, column: usize) {
        for (row, &cell) in self.columns[column].iter().enumerate() {
            self.rows[cell] = row;
        }
    }

    /// The rows of a cell's neighbours on one side.
    fn neighbours(&self, cell: usize, side: usize) -> impl Iterator<Item = usize> {
        self.sides[cell][side].iter().map(move |&link| self.rows[self.links[link].cells[side]])
    }

    /// A restart from a fixed pseudo-random order, so that a model always has the same drawing.
    fn shuffle(&mut self, round: usize) {
        for column in self.free_columns() {
            let mixed =
                |cell: usize| ((cell + 7) as u64 * (round as u64 + 3)).wrapping_pow(5) % 1009;
            self.columns[column].sort_by_key(|&cell| mixed(cell));
            self.number(column);
        }
    }

    /// Sorts each column by the mean row of its neighbours on one side. A cell with none stays put.
    fn barycenter_sweep(&mut self, side: usize) {
        let mut columns: Vec<usize> = self.free_columns().collect();
        if side == 1 {
            columns.reverse();
        }
        for column in columns {
            let linked = |cell: &usize| !self.sides[*cell][side].is_empty();
            let mean = |cell: usize| {
                self.neighbours(cell, side).sum::<usize>() as f64
                    / self.sides[cell][side].len() as f64
            };
            let cells = self.columns[column].iter().copied();
            let mut moving: Vec<_> = cells.filter(linked).map(|cell| (mean(cell), cell)).collect();
            let slots: Vec<usize> = moving.iter().map(|&(_, cell)| self.rows[cell]).collect();
            moving.sort_by(|a, b| a.0.total_cmp(&b.0));
            for (slot, (_, cell)) in slots.into_iter().zip(moving) {
                self.columns[column][slot] = cell;
            }
            self.number(column);
        }
    }

    /// Moves each cell a few rows up or down, where that saves crossings.
    fn sift(&mut self) {
        const REACH: usize = 8;
        for column in self.free_columns() {
            for row in 0..self.columns[column].len() {
                for upward in [false, true] {
                    let cells = &self.columns[column];
                    let others: Vec<usize> = match upward {
                        true => (0..row).rev().take(REACH).collect(),
                        false => (row + 1..cells.len()).take(REACH).collect(),
                    };
                    let (mut saved, mut best) = (0, (0, row));
                    for other in others {
                        saved += self.saving(cells[row.min(other)], cells[row.max(other)]);
                        best = if saved > best.0 { (saved, other) } else { best };
                    }
                    if best.1 != row {
                        let cell = self.columns[column].remove(row);
                        self.columns[column].insert(best.1, cell);
                        self.number(column);
                    }
                }
            }
        }
    }

    /// The crossings saved if two cells of a column change places.
    fn saving(&self, upper: usize, lower: usize) -> isize {
        let on = |side: usize| -> isize {
            let against = |a: usize| self.neighbours(lower, side).map(move |b| a.cmp(&b) as isize);
            self.neighbours(upper, side).flat_map(against).sum()
        };
        on(0) + on(1)
    }

    fn crossings(&self) -> usize {
        let mut crossings = 0;
        for column in &self.columns {
            let mut above: Vec<usize> = Vec::new();
            for &cell in column {
                let beyond = |row| above.len() - above.partition_point(|&other| other <= row);
                crossings += self.neighbours(cell, 1).map(beyond).sum::<usize>();
                for row in self.neighbours(cell, 1) {
                    above.insert(above.partition_point(|&other| other <= row), row);
                }
            }
        }
        crossings
    }

    /// The top of each cell, so that links are as level as the cells' heights allow.
    ///
    /// Least squares first, which centres a cell among its neighbours. Then short drops count for
    /// ever more, which straightens the links that are nearly level.
    pub fn tops(&self, heights: &[f64]) -> Vec<f64> {
        let mut tops = vec![0.0; heights.len()];
        let rounds = (8 * MOVE_BUDGET / heights.len().max(1)).clamp(40, 400);
        for round in 0..rounds {
            for at in 0..self.columns.len() {
                let column = if round % 2 == 0 { at } else { self.columns.len() - 1 - at };
                self.place_column(&self.columns[column], heights, &mut tops, 2 * round > rounds);
            }
        }
        let highest = tops.iter().copied().fold(f64::INFINITY, f64::min);
        tops.iter().map(|top| top - highest).collect()
    }

    /// Moves one column's cells as near to where their links pull as they can get without overlap,
    /// by pooling adjacent violators.
    fn place_column(&self, cells: &[usize], heights: &[f64], tops: &mut [f64], straighten: bool) {
        // Each pool has its number of cells, and the weight and the weighted sum of their targets
        // for the column's top.
        let mut pools: Vec<(usize, f64, f64)> = Vec::new();
        let mut stacked = 0.0;
        for &cell in cells {
            let mut pool = (1, 1e-6, 1e-6 * (tops[cell] - stacked));
            for (side, links) in self.sides[cell].iter().enumerate() {
                for link in links.iter().map(|&link| &self.links[link]) {
                    let target =
                        tops[link.cells[side]] + link.offsets[side] - link.offsets[1 - side];
                    let drop = if straighten { (target - tops[cell]).abs().max(0.3) } else { 1.0 };
                    pool.1 += link.weight / drop;
                    pool.2 += link.weight / drop * (target - stacked);
                }
            }
            while let Some(last) = pools.pop_if(|last| last.2 / last.1 > pool.2 / pool.1) {
                pool = (last.0 + pool.0, last.1 + pool.1, last.2 + pool.2);
            }
            pools.push(pool);
            stacked += heights[cell];
        }
        let starts = pools
            .iter()
            .flat_map(|(count, weight, sum)| std::iter::repeat_n(*sum / *weight, *count));
        let mut stacked = 0.0;
        for (&cell, start) in cells.iter().zip(starts) {
            tops[cell] = start + stacked;
            stacked += heights[cell];
        }
    }
}
