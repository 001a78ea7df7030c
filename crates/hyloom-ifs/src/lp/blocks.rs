//! Keeps a program at its optimum while its bounds change, redoing as little as it can.
//!
//! Only rows with a bound tie columns together, so the program falls into blocks. A block that a
//! change touches is looked up in the memo, else settled as a chain, else solved from the start.
//! Where blocks stay large the memo seldom hits, and the component moves to one warm tableau.
//!
//! Warm answers differ from cold ones in their last bits. So they never enter the memo, and the
//! move depends only on what has happened since [`Solver::reset`].

use hyloom_ir::Interval;

use super::chain::Chain;
use super::memo::{Entry, Fingerprint, Memo};
use super::{Layout, Marks, Outcome, Program, Tableau};

/// A block that needs the simplex method and has this many columns comes in too many variants to
/// be met again. It strains its component by the square of their number.
const LARGE: usize = 8;
/// Each block relieves its component by this much.
const RELIEF: usize = 8;
/// The strain at which a component moves to a warm tableau.
const STRAIN: usize = 400;
/// The most columns in a warm tableau.
const WARM_COLUMNS: usize = 4096;
/// A warm tableau starts again after this many pivots for each column, to shed its rounding.
const PIVOTS_PER_COLUMN: usize = 64;

/// A block without an optimum.
#[derive(Debug)]
pub struct Trouble {
    pub outcome: Outcome,
    pub rows: Vec<u32>,
    /// The columns that nothing bounds.
    pub unbounded: Vec<u32>,
}

#[derive(Debug, Default)]
struct Warm {
    program: Program,
    tableau: Tableau,
    /// Whether the tableau must start again.
    outdated: bool,
}

#[derive(Debug, Default)]
struct ComponentState {
    strain: usize,
    warm: Option<Box<Warm>>,
}

#[derive(Debug)]
pub struct Solver<'a> {
    layout: &'a Layout,
    program: Program,
    values: Vec<f64>,
    /// The columns whose value has changed, until the caller clears them.
    pub changed: Marks,
    /// Stand for each column's coefficients, then for those with its bounds, then for each row.
    shapes: Vec<Fingerprint>,
    column_prints: Vec<Fingerprint>,
    row_prints: Vec<Fingerprint>,

    dirty_columns: Marks,
    dirty_rows: Marks,
    dirty_components: Marks,
    /// What this solve has reached so far, block after block.
    seen_columns: Marks,
    seen_rows: Marks,

    components: Vec<ComponentState>,
    spare: Vec<Warm>,
    memo: Memo,
    cold: Cold,
    /// The simplex solves so far.
    pub solves: u64,
    /// The cost since the reset, in about nanoseconds, whatever the memo held.
    pub work: u64,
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

impl<'a> Solver<'a> {
    pub fn new(layout: &'a Layout, program: Program) -> Self {
        let (width, height) = (program.columns.len(), program.rows.len());
        let shapes: Vec<_> = (0..width).map(Fingerprint::of).collect();
        let row_print = |row| Fingerprint::of(width + row).within(program.rows[row]);
        let mut solver = Self {
            layout,
            values: vec![0.0; width],
            changed: Marks::new(width),
            column_prints: shapes.iter().zip(&program.columns).map(|(a, b)| a.within(*b)).collect(),
            row_prints: (0..height).map(row_print).collect(),
            shapes,
            dirty_columns: Marks::new(width),
            dirty_rows: Marks::new(height),
            dirty_components: Marks::new(layout.components.len()),
            seen_columns: Marks::new(width),
            seen_rows: Marks::new(height),
            components: layout.components.iter().map(|_| ComponentState::default()).collect(),
            spare: Vec::new(),
            memo: Memo::default(),
            cold: Cold { positions: vec![0; width], ..Cold::default() },
            solves: 0,
            work: 0,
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
        self.dirty_columns.clear();
        self.dirty_rows.clear();
        self.dirty_components.clear();
        (0..self.components.len()).for_each(|component| self.cool(component));
    }

    /// Takes a component back to blocks, all of them dirty.
    fn cool(&mut self, component: usize) {
        let state = std::mem::take(&mut self.components[component]);
        self.spare.extend(state.warm.map(|warm| *warm));
        let component = &self.layout.components[component];
        component.columns.iter().for_each(|&column| _ = self.dirty_columns.insert(column));
        component.rows.iter().for_each(|&row| _ = self.dirty_rows.insert(row));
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
        if std::mem::replace(&mut self.shapes[column as usize], shape) != shape {
            let component = self.layout.column_homes[column as usize].component;
            if let Some(warm) = &mut self.components[component as usize].warm {
                warm.outdated = true;
            }
            self.column_changed(column);
        }
    }

    fn column_changed(&mut self, column: u32) {
        let bounds = self.program.columns[column as usize];
        self.column_prints[column as usize] = self.shapes[column as usize].within(bounds);
        let home = self.layout.column_homes[column as usize];
        if let Some(warm) = &mut self.components[home.component as usize].warm {
            warm.tableau.set_column(home.position as usize, bounds);
            self.dirty_components.insert(home.component);
            return;
        }
        self.dirty_columns.insert(column);
        if bounds.low == bounds.high {
            // A fixed column ties nothing together, so each of its rows may be in another block.
            for &row in self.layout.rows_of(column) {
                if self.program.rows[row as usize] != Interval::ALL {
                    self.dirty_rows.insert(row);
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
            self.row_prints[row as usize] = print.within(bounds);
        }
        let home = self.layout.row_homes[row as usize];
        if let Some(warm) = &mut self.components[home.component as usize].warm {
            warm.tableau.set_row(home.position as usize, bounds, &warm.program);
            self.dirty_components.insert(home.component);
        } else if bounds != Interval::ALL {
            if !optimum_stands {
                self.dirty_rows.insert(row);
            }
        } else if !optimum_stands {
            for &(column, _) in self.program.row(row as usize) {
                self.dirty_columns.insert(column);
            }
        }
    }

    /// Gives up the warm tableau that holds this row, because its rounding shows. False if there
    /// is none.
    pub fn distrust(&mut self, row: u32) -> bool {
        let component = self.layout.row_homes[row as usize].component as usize;
        // A tableau whose values nobody has taken yet is not to blame.
        let warm = self.components[component].warm.as_ref();
        let warm = warm.is_some_and(|warm| warm.tableau.changed.members().is_empty());
        if warm {
            self.cool(component);
        }
        warm
    }

    /// Brings the values to the optimum. After a failure, call [`Solver::start_over`].
    pub fn solve(&mut self) -> Result<(), Trouble> {
        while let Some(component) = self.dirty_components.pop() {
            self.solve_warm(component as usize);
        }
        self.seen_columns.clear();
        self.seen_rows.clear();
        while let Some(row) = self.dirty_rows.pop() {
            let start = (self.seen_columns.members().len(), self.seen_rows.members().len());
            if self.program.rows[row as usize] != Interval::ALL && self.seen_rows.insert(row) {
                self.solve_block(start)?;
            }
        }
        while let Some(column) = self.dirty_columns.pop() {
            let start = (self.seen_columns.members().len(), self.seen_rows.members().len());
            let bounds = self.program.columns[column as usize];
            if bounds.low == bounds.high {
                self.set_value(column, bounds.low);
            } else if !self.seen_columns.contains(column) {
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
        if self.seen_columns.insert(column) {
            for &row in self.layout.rows_of(column) {
                if self.program.rows[row as usize] != Interval::ALL {
                    self.seen_rows.insert(row);
                }
            }
        }
    }

    /// Completes and solves the block whose columns and rows were seen from `start` on.
    fn solve_block(&mut self, start: (usize, usize)) -> Result<(), Trouble> {
        let Some(&first_row) = self.seen_rows.members().get(start.1) else {
            return self.solve_alone(self.seen_columns.members()[start.0]);
        };
        let mut print = Fingerprint::default();
        let mut next = start.1;
        while let Some(&row) = self.seen_rows.members().get(next) {
            next += 1;
            print.add(self.row_prints[row as usize]);
            for at in 0..self.program.row(row as usize).len() {
                let column = self.program.row(row as usize)[at].0;
                let bounds = self.program.columns[column as usize];
                if bounds.high != 0.0 {
                    print.add(self.column_prints[column as usize]);
                }
                if bounds.low != bounds.high {
                    self.reach(column);
                }
            }
        }
        let entry = match self.memo.find(print) {
            Some(entry) => entry,
            None => self.solve_cold(print, start.1)?,
        };
        for &(column, value) in self.memo.values(entry) {
            if std::mem::replace(&mut self.values[column as usize], value) != value {
                self.changed.insert(column);
            }
        }
        let size = self.memo.values(entry).len();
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
        let Cold { columns, rows, positions, program, chain, tableau } = &mut self.cold;
        rows.clear();
        rows.extend(&self.seen_rows.members()[first_row..]);
        rows.sort_unstable();
        columns.clear();
        let terms = rows.iter().flat_map(|&row| self.program.row(row as usize));
        let running = |&column: &u32| self.program.columns[column as usize].high != 0.0;
        columns.extend(terms.map(|term| term.0).filter(running));
        columns.sort_unstable();
        columns.dedup();
        self.program.extract(columns, rows, positions, program);
        if chain.settle(program) {
            return Ok(self.memo.keep(print, columns, &chain.values, false));
        }
        self.solves += 1;
        let outcome = tableau.solve(program);
        if outcome == Outcome::Optimal {
            return Ok(self.memo.keep(print, columns, tableau.values(), true));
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
        let mut warm = self.spare.pop().unwrap_or_default();
        self.solves += 1;
        if self.start_warm(component, &mut warm) == Outcome::Optimal {
            self.components[component].warm = Some(Box::new(warm));
        }
    }

    fn start_warm(&mut self, component: usize, warm: &mut Warm) -> Outcome {
        let component = &self.layout.components[component];
        let positions = &mut self.cold.positions;
        self.program.extract(&component.columns, &component.rows, positions, &mut warm.program);
        warm.outdated = false;
        self.work += 500 * component.columns.len() as u64;
        warm.tableau.solve(&warm.program)
    }

    fn solve_warm(&mut self, component: usize) {
        let Some(mut warm) = self.components[component].warm.take() else { return };
        let columns = &self.layout.components[component].columns;
        let pivots = warm.tableau.pivots();
        let outcome = if warm.outdated || pivots > PIVOTS_PER_COLUMN * columns.len() {
            self.start_warm(component, &mut warm)
        } else {
            warm.tableau.solve_again()
        };
        let pivots = warm.tableau.pivots().saturating_sub(pivots) as u64;
        self.solves += u64::from(pivots > 0);
        self.work += 100 + pivots * (200 + 5 * columns.len() as u64);
        while let Some(position) =
            warm.tableau.changed.pop().filter(|_| outcome == Outcome::Optimal)
        {
            self.set_value(columns[position as usize], warm.tableau.values()[position as usize]);
        }
        self.components[component].warm = Some(warm);
        if outcome != Outcome::Optimal {
            // The blocks find out what is wrong, if it is more than rounding.
            self.cool(component);
        }
    }
}
