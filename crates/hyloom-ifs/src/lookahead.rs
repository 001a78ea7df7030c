//! Model predictive control: a plan over the known future, and the speeds that follow it.
//!
//! The plan is one linear program, with a column for each flow's amount in each period and for each
//! place's level at each period's end. Only the first period's amounts are kept.
//!
//! Any speeds that add up to those amounts are as good as the plan, so the policy and the tie-break
//! choose among them as usual: the plan only holds a flow at an end of its range, or a constraint at
//! its bound, once nothing else would meet the amount. So work is never put off without a gain.

use std::sync::Arc;

use hyloom_ir::{Diagnostic, Interval, watched};
use serde::{Deserialize, Serialize};

use crate::lp::{self, Outcome, Program, Tableau, Total};
use crate::selector::Place;
use crate::{Selector, Session};

/// An amount is met when this share of it is left.
const MET: f64 = 1e-9;
/// From this many terms, a plan takes long enough to be worth a thread that can be left behind.
const LARGE_PLAN: usize = 1000;

/// A stretch of the future in which the selector's parameters stand still.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Period {
    pub duration: f64,
    pub parameters: Vec<f64>,
    /// What jumps do to each of the selector's places as it starts.
    pub steps: Vec<Step>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    Add(f64),
    /// Leaves this level, whatever was there.
    Set(f64),
}

/// Steers a [`Session`] along a plan.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Planner {
    /// Turns each period's parameters into a program.
    scratch: Session,
    tableau: Tableau,
    /// For each flow, its amount in the first period and what is left of it. Empty without a plan.
    amounts: Vec<(f64, f64)>,
    /// What is left of the first period.
    time_left: f64,
}

impl Planner {
    pub fn new(selector: &Arc<Selector>) -> Self {
        let scratch = selector.session();
        Self { scratch, tableau: Tableau::default(), amounts: Vec::new(), time_left: 0.0 }
    }

    /// Plans anew from the places' levels. The first period must have the session's parameters.
    ///
    /// If no plan covers all the periods, as when a minimum speed cannot be kept for so long, it
    /// covers fewer. With none, the choice is myopic.
    ///
    /// A large plan asks `keep_going` while it is solved. After a no there is no plan, and the
    /// caller must give up its run.
    pub fn plan(
        &mut self,
        session: &mut Session,
        levels: &[f64],
        periods: &[Period],
        keep_going: &mut dyn FnMut() -> bool,
    ) {
        self.amounts.clear();
        self.time_left = periods.first().map_or(f64::INFINITY, |period| period.duration);
        let (flows, mut count) = (session.selector.flows.len(), periods.len());
        while count > 0 && self.amounts.is_empty() {
            if let Ok(program) = self.program(levels, &periods[..count]) {
                session.solver.solves += 1;
                session.solver.work += (300 * program.terms.len() * (2 + flows / 3)) as u64;
                let optimum = if program.terms.len() < LARGE_PLAN {
                    solve(&program, flows, &mut self.tableau, &|| true)
                } else {
                    let work = move |is_wanted: &dyn Fn() -> bool| {
                        solve(&program, flows, &mut Tableau::default(), is_wanted)
                    };
                    let Some(optimum) = watched(keep_going, work) else { return };
                    optimum
                };
                self.amounts.extend(
                    optimum
                        .iter()
                        .flat_map(|values| &values[..flows])
                        .map(|&amount| (amount, amount)),
                );
            }
            count = if count > 8 { count * 3 / 4 } else { count - 1 };
        }
    }

    /// Takes the place of [`Session::select`], `elapsed` after the last call or the plan. Also gives
    /// the time for which the speeds may hold.
    pub fn select(
        &mut self,
        session: &mut Session,
        elapsed: f64,
    ) -> Result<(bool, f64), Diagnostic> {
        self.time_left -= elapsed;
        for ((_, left), speed) in self.amounts.iter_mut().zip(session.speeds()) {
            *left -= speed * elapsed;
        }
        // A flow with no maximum may find nothing else to bound it, and then keeps the plan's pace.
        for paced in [false, true].into_iter().filter(|_| !self.amounts.is_empty()) {
            let targets = self.targets(session)?;
            targets.iter().for_each(|target| target.steer(session, paced, self.time_left));
            if let Ok(changed) = session.select() {
                let holds = targets.iter().map(|target| target.hold(session));
                return Ok((changed, holds.fold(self.time_left, f64::min)));
            }
        }
        self.amounts.clear();
        session.restate()?;
        Ok((session.select()?, self.time_left))
    }

    /// Drops the plan, so that the choice is myopic.
    pub fn forget(&mut self) {
        self.amounts.clear();
        self.time_left = f64::INFINITY;
    }

    fn targets(&self, session: &mut Session) -> Result<Vec<Target>, Diagnostic> {
        session.restate()?;
        let (selector, program) = (&session.selector, session.solver.program());
        let mut targets = Vec::new();
        for (column, &amount) in self.amounts.iter().enumerate() {
            let bounds = session.range(column)?;
            targets.push(Target::new(Subject::Flow(column as u32), bounds, amount, self.time_left));
        }
        for row in selector.constraint_rows() {
            let terms = program
                .row(row)
                .iter()
                .map(|&(flow, weight)| (weight, self.amounts[flow as usize]));
            let whole: Total = terms.clone().map(|(weight, (whole, _))| weight * whole).collect();
            let amount = (whole.gross, terms.map(|(weight, (_, left))| weight * left).sum());
            let subject = Subject::Constraint(row as u32);
            targets.push(Target::new(subject, program.rows[row], amount, self.time_left));
        }
        Ok(targets)
    }

    fn program(&mut self, levels: &[f64], periods: &[Period]) -> Result<Program, Diagnostic> {
        let selector = self.scratch.selector.clone();
        let mut program = Program::default();
        program.restart(selector.goal.objectives.len());
        let stock = |(place, &level): (&Place, _)| Stock::new(place.domain, level);
        let mut stocks: Vec<_> = selector.places.iter().zip(levels).map(stock).collect();
        for (index, period) in periods.iter().enumerate() {
            for (at, &value) in period.parameters.iter().enumerate() {
                self.scratch.set_parameter(at, value);
            }
            self.scratch.refresh()?;
            let (instant, first) = (self.scratch.solver.program(), program.columns.len() as u32);
            let during = |speeds: Interval| Interval {
                low: speeds.low * period.duration,
                high: speeds.high * period.duration,
            };
            for flow in 0..selector.flows.len() {
                let costs = &instant.costs_of(flow)[usize::from(selector.relax)..];
                program.add_column(during(self.scratch.range(flow)?), costs);
            }
            let terms =
                |row: usize| instant.row(row).iter().map(|&(flow, weight)| (first + flow, weight));
            for row in selector.constraint_rows() {
                program.add_row(during(instant.rows[row]), terms(row));
            }
            for (place, stock) in stocks.iter_mut().enumerate() {
                let step = periods.get(index + 1).map_or(Step::Add(0.0), |next| next.steps[place]);
                stock.advance(&mut program, terms(place).collect(), step);
            }
        }
        Ok(program)
    }
}

/// The amounts of the best plan, by the sparse solver or else by the dense one.
fn solve(
    program: &Program,
    flows: usize,
    tableau: &mut Tableau,
    is_wanted: &dyn Fn() -> bool,
) -> Option<Vec<f64>> {
    lp::optimum(program, flows, is_wanted).or_else(|| {
        let solved = is_wanted() && tableau.solve(program) == Outcome::Optimal;
        solved.then(|| tableau.values().to_vec())
    })
}

/// A place in the plan. Its columns hold what the flows have added to it since now.
struct Stock {
    domain: Interval,
    /// What they may add, given the jumps so far.
    room: Interval,
    /// What they could add, were there no bounds.
    reach: Interval,
    column: Option<u32>,
}

impl Stock {
    fn new(domain: Interval, level: f64) -> Self {
        let room = Interval { low: domain.low - level, high: domain.high - level };
        Self { domain, room, reach: Interval::point(0.0), column: None }
    }

    /// Adds a period, which ends with a jump's step. The level must fit both before and after it.
    fn advance(&mut self, program: &mut Program, mut terms: Vec<(u32, f64)>, step: Step) {
        terms.retain(|&(column, weight)| {
            weight != 0.0 && program.columns[column as usize].high > 0.0
        });
        for &(column, weight) in &terms {
            let Interval { low, high } = program.columns[column as usize];
            self.reach.low += (weight * low).min(weight * high);
            self.reach.high += (weight * low).max(weight * high);
        }
        let added = if let Step::Add(amount) = step { amount } else { 0.0 };
        let after = |room: f64| Total::from_iter([room, -added]).value();
        let before = self.room;
        self.room = Interval { low: after(before.low), high: after(before.high) };
        let (low, high) = (before.low.max(self.room.low), before.high.min(self.room.high));
        // A bound out of reach would only spoil the scaling.
        let bounds = Interval {
            low: if self.reach.low < low { low } else { f64::NEG_INFINITY },
            high: if self.reach.high > high { high.max(low) } else { f64::INFINITY },
        };
        let column = program.add_column(bounds, &[]);
        terms.extend(self.column.replace(column).map(|before| (before, 1.0)));
        terms.push((column, -1.0));
        program.add_row(Interval::point(0.0), terms);
        if let Step::Set(level) = step {
            *self = Self::new(self.domain, level);
        }
    }
}

#[derive(Clone, Copy)]
enum Subject {
    Flow(u32),
    Constraint(u32),
}

/// The amount that a flow, or the sum in a constraint, has still to make in the first period.
struct Target {
    subject: Subject,
    bounds: Interval,
    amount: f64,
    /// How far the amount is above the least that the bounds allow, and below the most.
    spare: (f64, f64),
}

impl Target {
    fn new(subject: Subject, bounds: Interval, (whole, left): (f64, f64), time: f64) -> Self {
        let spare = |spare: f64| if spare <= MET * whole.abs() { 0.0 } else { spare };
        let spare = (spare(left - bounds.low * time), spare(bounds.high * time - left));
        Self { subject, bounds, amount: left, spare }
    }

    fn steer(&self, session: &mut Session, paced: bool, time: f64) {
        let Interval { low, high } = self.bounds;
        let bounds = match (self.spare, self.subject) {
            ((0.0, _), _) => Interval::point(low),
            ((_, 0.0), _) => Interval::point(high),
            (_, Subject::Flow(_)) if paced && high.is_infinite() => {
                Interval { low, high: self.amount / time }
            }
            _ => self.bounds,
        };
        match self.subject {
            Subject::Flow(column) => session.solver.set_column(column, bounds),
            Subject::Constraint(row) => session.solver.set_row(row, bounds, None),
        }
    }

    /// The time until the present speeds have used up what is spare.
    fn hold(&self, session: &Session) -> f64 {
        let rate = match self.subject {
            Subject::Flow(column) => session.speeds()[column as usize],
            Subject::Constraint(row) => session
                .solver
                .program()
                .activity(row as usize, session.speeds())
                .snapped(self.bounds),
        };
        let lasts = |spare: f64, pace: f64| {
            if spare > 0.0 && pace > 0.0 && pace.is_finite() { spare / pace } else { f64::INFINITY }
        };
        lasts(self.spare.0, rate - self.bounds.low)
            .min(lasts(self.spare.1, self.bounds.high - rate))
    }
}
