//! Keeps a program at its optimum while its bounds change, redoing as little as it can.
//!
//! Only rows with a bound tie columns together, so the program falls into blocks. A block that a
//! change touches is looked up in the memo, else settled as a chain, else solved from the start.
//! Where blocks stay large the memo seldom hits, and the component moves to one warm tableau.
//!
//! Warm answers differ from cold ones in their last bits. So they never enter the memo, and the
//! move depends only on what has happened since [`Solver::reset`].

use std::sync::Arc;

use hyloom_ir::Interval;
use serde::{Deserialize, Serialize};

use super::chain::Chain;
use super::memo::{Entry, Fingerprint, Memo};
use super::{Layout, Marks, Outcome, Program, Tableau};

/// A block with this many columns that needs the simplex method seldom recurs, so the memo does not
/// help. It adds the square of its size to its component's *strain*.
const LARGE: usize = 8;
/// Every block that is solved takes this much off the strain.
const RELIEF: usize = 8;
/// The strain at which a component moves to a warm tableau.
const STRAIN: usize = 400;
/// The most columns in a warm tableau.
const WARM_COLUMNS: usize = 4096;

/// A block without an optimum.
#[derive(Debug)]
pub struct Trouble {
    pub outcome: Outcome,
    pub rows: Vec<u32>,
    /// The columns that nothing bounds.
    pub unbounded: Vec<u32>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Warm {
    program: Program,
    tableau: Tableau,
    /// Whether the tableau must start again.
    outdated: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct ComponentState {
    strain: usize,
    warm: Option<Box<Warm>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Solver {
    layout: Arc<Layout>,
    program: Program,
    values: Vec<f64>,
    /// The columns whose value has changed, until the caller clears them.
    pub changed: Marks,
    prints: Prints,
    dirty: Dirty,
    seen: Seen,
    components: Vec<ComponentState>,
    #[serde(skip)]
    scratch: Scratch,
    /// The simplex solves so far.
    pub solves: u64,
    /// The cost since the reset, in about nanoseconds, whatever the memo held.
    pub work: u64,
}

/// The fingerprints from which a block's key in the memo is added up.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Prints {
    /// Of each column's coefficients.
    shapes: Vec<Fingerprint>,
    /// Of those together with the column's bounds.
    columns: Vec<Fingerprint>,
    rows: Vec<Fingerprint>,
}

/// What has changed since the last solve.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Dirty {
    columns: Marks,
    rows: Marks,
    components: Marks,
}

/// What the present solve has reached so far, block after block.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Seen {
    columns: Marks,
    rows: Marks,
}

/// Memory that saves work and changes no answer, so a copy of a solver starts without it.
#[derive(Debug, Default)]
struct Scratch {
    spare: Vec<Warm>,
    memo: Memo,
    cold: Cold,
}

impl Clone for Scratch {
    fn clone(&self) -> Self {
        Self::default()
    }
}

/// The memory of a solve from the start.
#[derive(Debug, Default)]
struct Cold {
    columns: Vec<u32>,
    rows: Vec<u32>,
    positions: Vec<u32>,
    program: Program,
    chain: Chain,
    tableau: Tableau,
}

impl Solver {
    pub fn new(layout: Arc<Layout>, program: Program) -> Self {
        let (width, height) = (program.columns.len(), program.rows.len());
        let shapes: Vec<_> = (0..width).map(Fingerprint::of).collect();
        let bounded = shapes.iter().zip(&program.columns);
        let columns = bounded.map(|(shape, bounds)| shape.within(*bounds)).collect();
        let row_print = |row| Fingerprint::of(width + row).within(program.rows[row]);
        let mut solver = Self {
            values: vec![0.0; width],
            changed: Marks::new(width),
            prints: Prints { shapes, columns, rows: (0..height).map(row_print).collect() },
            dirty: Dirty {
                columns: Marks::new(width),
                rows: Marks::new(height),
                components: Marks::new(layout.components.len()),
            },
            seen: Seen { columns: Marks::new(width), rows: Marks::new(height) },
            components: layout.components.iter().map(|_| ComponentState::default()).collect(),
            scratch: Scratch::default(),
            solves: 0,
            work: 0,
            layout,
            program,
        };
        solver.reset();
        solver
    }

    #[inline]
    pub fn program(&self) -> &Program {
        &self.program
    }

    #[inline]
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Sets every value to zero, and forgets all but the bounds and the memo.
    pub fn reset(&mut self) {
        self.values.fill(0.0);
        self.changed.clear();
        self.work = 0;
        self.start_over();
    }

    /// Has the next solve redo every block.
    pub fn start_over(&mut self) {
        self.dirty.columns.clear();
        self.dirty.rows.clear();
        self.dirty.components.clear();
        (0..self.components.len()).for_each(|component| self.cool(component));
    }

    /// Takes a component back to blocks, all of them dirty.
    fn cool(&mut self, component: usize) {
        let state = std::mem::take(&mut self.components[component]);
        self.scratch.spare.extend(state.warm.map(|warm| *warm));
        let component = &self.layout.components[component];
        component.columns.iter().for_each(|&column| _ = self.dirty.columns.insert(column));
        component.rows.iter().for_each(|&row| _ = self.dirty.rows.insert(row));
    }

    #[inline]
    pub fn set_column(&mut self, column: u32, bounds: Interval) {
        if std::mem::replace(&mut self.program.columns[column as usize], bounds) != bounds {
            self.column_changed(column);
        }
    }

    /// Changes some of a column's coefficients. `edit` returns them all, or all that ever change.
    pub fn reshape<I: Iterator<Item = f64>>(
        &mut self,
        column: u32,
        edit: impl FnOnce(&mut Program) -> I,
    ) {
        let shape =
            edit(&mut self.program).fold(Fingerprint::of(column as usize), Fingerprint::with);
        if std::mem::replace(&mut self.prints.shapes[column as usize], shape) != shape {
            let component = self.layout.column_homes[column as usize].component;
            if let Some(warm) = &mut self.components[component as usize].warm {
                warm.outdated = true;
            }
            self.column_changed(column);
        }
    }

    fn column_changed(&mut self, column: u32) {
        let bounds = self.program.columns[column as usize];
        self.prints.columns[column as usize] = self.prints.shapes[column as usize].within(bounds);
        let home = self.layout.column_homes[column as usize];
        if let Some(warm) = &mut self.components[home.component as usize].warm {
            warm.tableau.set_column(home.position as usize, bounds);
            self.dirty.components.insert(home.component);
            return;
        }
        self.dirty.columns.insert(column);
        if bounds.low == bounds.high {
            // A fixed column ties nothing together, so each of its rows may be in another block.
            for &row in self.layout.rows_of(column) {
                if self.program.rows[row as usize] != Interval::ALL {
                    self.dirty.rows.insert(row);
                }
            }
        }
    }

    /// `activity` is the row's at the last optimum, if it is known. That optimum stands if the old
    /// bounds did not hold it and the new ones allow it.
    #[inline]
    pub fn set_row(&mut self, row: u32, bounds: Interval, activity: Option<f64>) {
        let before = std::mem::replace(&mut self.program.rows[row as usize], bounds);
        if before != bounds {
            let idle = |at: f64| before.low < at && at < before.high && bounds.contains(at);
            self.row_changed(row, bounds, activity.is_some_and(idle));
        }
    }

    fn row_changed(&mut self, row: u32, bounds: Interval, optimum_stands: bool) {
        if bounds != Interval::ALL {
            let print = Fingerprint::of(self.values.len() + row as usize);
            self.prints.rows[row as usize] = print.within(bounds);
        }
        let home = self.layout.row_homes[row as usize];
        if let Some(warm) = &mut self.components[home.component as usize].warm {
            warm.tableau.set_row(home.position as usize, bounds, &warm.program);
            self.dirty.components.insert(home.component);
        } else if bounds != Interval::ALL {
            if !optimum_stands {
                self.dirty.rows.insert(row);
            }
        } else if !optimum_stands {
            for &(column, _) in self.program.row(row as usize) {
                self.dirty.columns.insert(column);
            }
        }
    }

    /// Gives up the warm tableau that holds this row, because its rounding shows. False if there
    /// is none.
    pub fn distrust(&mut self, row: u32) -> bool {
        let component = self.layout.row_homes[row as usize].component as usize;
        // If its latest values have not been read yet, the rounding did not come from the tableau.
        let warm = self.components[component].warm.as_ref();
        let warm = warm.is_some_and(|warm| warm.tableau.changed.members().is_empty());
        if warm {
            self.cool(component);
        }
        warm
    }

    /// Brings the values to the optimum. After a failure, call [`Solver::start_over`].
    pub fn solve(&mut self) -> Result<(), Trouble> {
        while let Some(component) = self.dirty.components.pop() {
            self.solve_warm(component as usize);
        }
        self.seen.columns.clear();
        self.seen.rows.clear();
        while let Some(row) = self.dirty.rows.pop() {
            let start = (self.seen.columns.members().len(), self.seen.rows.members().len());
            if self.program.rows[row as usize] != Interval::ALL && self.seen.rows.insert(row) {
                self.solve_block(start)?;
            }
        }
        while let Some(column) = self.dirty.columns.pop() {
            let start = (self.seen.columns.members().len(), self.seen.rows.members().len());
            let bounds = self.program.columns[column as usize];
            if bounds.low == bounds.high {
                self.set_value(column, bounds.low);
            } else if !self.seen.columns.contains(column) {
                self.reach(column);
                self.solve_block(start)?;
            }
        }
        Ok(())
    }

    #[inline]
    fn set_value(&mut self, column: u32, value: f64) {
        if std::mem::replace(&mut self.values[column as usize], value) != value {
            self.changed.insert(column);
        }
    }

    /// Adds a column to the block, with its rows that have a bound.
    #[inline]
    fn reach(&mut self, column: u32) {
        if self.seen.columns.insert(column) {
            for &row in self.layout.rows_of(column) {
                if self.program.rows[row as usize] != Interval::ALL {
                    self.seen.rows.insert(row);
                }
            }
        }
    }

    /// Completes and solves the block whose columns and rows were seen from `start` on.
    fn solve_block(&mut self, start: (usize, usize)) -> Result<(), Trouble> {
        let Some(&first_row) = self.seen.rows.members().get(start.1) else {
            return self.solve_alone(self.seen.columns.members()[start.0]);
        };
        let mut print = Fingerprint::default();
        let mut next = start.1;
        while let Some(&row) = self.seen.rows.members().get(next) {
            next += 1;
            print.add(self.prints.rows[row as usize]);
            for at in 0..self.program.row(row as usize).len() {
                let column = self.program.row(row as usize)[at].0;
                let bounds = self.program.columns[column as usize];
                if bounds.high != 0.0 {
                    print.add(self.prints.columns[column as usize]);
                }
                if bounds.low != bounds.high {
                    self.reach(column);
                }
            }
        }
        let entry = match self.scratch.memo.find(print) {
            Some(entry) => entry,
            None => self.solve_cold(print, start.1)?,
        };
        for &(column, value) in self.scratch.memo.values(entry) {
            if std::mem::replace(&mut self.values[column as usize], value) != value {
                self.changed.insert(column);
            }
        }
        let size = self.scratch.memo.values(entry).len();
        self.work += 40 + 25 * size as u64;
        self.strain(first_row, if entry.hard && size >= LARGE { size * size } else { 0 });
        Ok(())
    }

    fn solve_alone(&mut self, column: u32) -> Result<(), Trouble> {
        let bounds = self.program.columns[column as usize];
        let value = if self.program.wants_more(column as usize) { bounds.high } else { bounds.low };
        if value.is_infinite() {
            let unbounded = vec![column];
            return Err(Trouble { outcome: Outcome::Unbounded, rows: Vec::new(), unbounded });
        }
        self.set_value(column, value);
        Ok(())
    }

    #[cold]
    fn solve_cold(&mut self, print: Fingerprint, first_row: usize) -> Result<Entry, Trouble> {
        let Cold { columns, rows, positions, program, chain, tableau } = &mut self.scratch.cold;
        rows.clear();
        rows.extend(&self.seen.rows.members()[first_row..]);
        rows.sort_unstable();
        columns.clear();
        let terms = rows.iter().flat_map(|&row| self.program.row(row as usize));
        let running = |&column: &u32| self.program.columns[column as usize].high != 0.0;
        columns.extend(terms.map(|term| term.0).filter(running));
        columns.sort_unstable();
        columns.dedup();
        positions.resize(self.values.len(), 0);
        self.program.extract(columns, rows, positions, program);
        if chain.settle(program) {
            return Ok(self.scratch.memo.keep(print, columns, &chain.values, false));
        }
        self.solves += 1;
        let outcome = tableau.solve(program);
        if outcome == Outcome::Optimal {
            return Ok(self.scratch.memo.keep(print, columns, tableau.values(), true));
        }
        let values = columns.iter().zip(tableau.values());
        let unbounded = values.filter(|(_, value)| value.is_infinite()).map(|(&column, _)| column);
        Err(Trouble { outcome, rows: rows.clone(), unbounded: unbounded.collect() })
    }

    #[inline]
    fn strain(&mut self, row: u32, load: usize) {
        let component = self.layout.row_homes[row as usize].component;
        let state = &mut self.components[component as usize];
        state.strain = (state.strain + load).saturating_sub(RELIEF);
        let width = self.layout.components[component as usize].columns.len();
        // A start costs about as much as the component is wide, so a wide one waits longer.
        if state.strain > STRAIN.max(16 * width) && width <= WARM_COLUMNS && state.warm.is_none() {
            state.strain = 0;
            self.warm_up(component as usize);
        }
    }

    #[cold]
    fn warm_up(&mut self, component: usize) {
        let mut warm = self.scratch.spare.pop().unwrap_or_default();
        self.solves += 1;
        if self.start_warm(component, &mut warm) == Outcome::Optimal {
            self.components[component].warm = Some(Box::new(warm));
        }
    }

    fn start_warm(&mut self, component: usize, warm: &mut Warm) -> Outcome {
        let component = &self.layout.components[component];
        let positions = &mut self.scratch.cold.positions;
        positions.resize(self.values.len(), 0);
        self.program.extract(&component.columns, &component.rows, positions, &mut warm.program);
        warm.outdated = false;
        self.work += 500 * component.columns.len() as u64;
        warm.tableau.solve(&warm.program)
    }

    fn solve_warm(&mut self, component: usize) {
        let Some(mut warm) = self.components[component].warm.take() else { return };
        let width = self.layout.components[component].columns.len();
        let pivots = warm.tableau.pivots();
        let outcome = if warm.outdated || warm.tableau.is_worn() {
            self.start_warm(component, &mut warm)
        } else {
            warm.tableau.solve_again()
        };
        let pivots = warm.tableau.pivots().saturating_sub(pivots) as u64;
        self.solves += u64::from(pivots > 0);
        self.work += 100 + pivots * (200 + 5 * width as u64);
        while let Some(position) =
            warm.tableau.changed.pop().filter(|_| outcome == Outcome::Optimal)
        {
            let column = self.layout.components[component].columns[position as usize];
            self.set_value(column, warm.tableau.values()[position as usize]);
        }
        self.components[component].warm = Some(warm);
        if outcome != Outcome::Optimal {
            // The blocks find out what is wrong, if it is more than rounding.
            self.cool(component);
        }
    }
}
