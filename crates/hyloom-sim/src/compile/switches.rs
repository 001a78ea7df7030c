//! Comparisons and functions in pieces. Where their operands move, they get a surface, whose side
//! is remembered: so what the integrator sees is smooth, and each switch is an event.

use hyloom_ir::{Comparison, Expr, TableId, UnaryOp};

use super::Compiler;
use super::expressions::Reading;
use crate::graph::{
    Degree, FIRST_MOVING, Node, ONE, Op, Program, Read, Reg, TIME, Value, ZERO, reads,
};
use crate::plan::{Cell, Delay, Knots, Shares, Slot, Surface, Watcher};
use crate::side;

/// What tells one surface from another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Boundary {
    Pair(Reg, Reg),
    Cell(Reg, Knots),
}

impl Compiler<'_> {
    pub fn compare(&mut self, comparison: Comparison, a: Reg, b: Reg, reading: Reading) -> Reg {
        let rank = |reg| (self.graph.moves(reg), reg);
        if !self.graph.moves(a) && !self.graph.moves(b) {
            return self.graph.binary(Op::Compare(comparison), a, b);
        } else if a == b {
            return self.graph.number(f64::from(comparison.holds(0.0, 0.0)));
        } else if rank(a) < rank(b) {
            return self.compare(comparison.mirrored(), b, a, reading);
        } else if let Some((comparison, a, b)) = self.isolated(comparison, a, b) {
            return self.compare(comparison, a, b, reading);
        }
        if reading.has_surfaces() {
            let surface = self.surface(Boundary::Pair(a, b));
            return self.side_test(surface, comparison, reading);
        }
        let direct = self.direct(comparison, a, b);
        let known = self.boundaries.get(&Boundary::Pair(a, b)).copied();
        let slides = |&at: &u32| self.surfaces[at as usize].shares.is_some_and(|it| it.is_written);
        let Some(surface) = known.filter(slides).filter(|_| reading != Reading::Direct) else {
            return direct;
        };
        let on = self.graph.compare_with(
            self.surfaces[surface as usize].side,
            Comparison::Equal,
            side::ON,
        );
        let share = self.side_test(surface, comparison, Reading::Share);
        self.graph.blend(on, share, direct)
    }

    /// `x - 5 < 0` and `2 * x < 10` as `x < 5`, so that they are one surface with one share.
    fn isolated(
        &mut self,
        comparison: Comparison,
        a: Reg,
        b: Reg,
    ) -> Option<(Comparison, Reg, Reg)> {
        let Node { op, operands: [first, second, _] } = self.graph.node(a);
        let is_first = self.graph.moves(first);
        let (x, other) = if is_first { (first, second) } else { (second, first) };
        if self.graph.node(x).op != Op::Leaf || self.graph.varies(other) || self.graph.varies(b) {
            return None;
        }
        let factor = self.graph.as_number(other).filter(|it| it.is_normal());
        let (is_mirrored, level) = match (op, factor) {
            (Op::Add, _) => (false, self.graph.binary(Op::Net, b, other)),
            (Op::Sub, _) if is_first => (false, self.graph.binary(Op::Add, b, other)),
            (Op::Sub, _) => (true, self.graph.binary(Op::Net, other, b)),
            (Op::Mul, Some(factor)) => (factor < 0.0, self.graph.binary(Op::Div, b, other)),
            (Op::Div, Some(factor)) if is_first => {
                (factor < 0.0, self.graph.binary(Op::Mul, b, other))
            }
            _ => return None,
        };
        Some((if is_mirrored { comparison.mirrored() } else { comparison }, x, level))
    }

    /// On its boundary, a strict comparison holds if the slopes carry the state into it.
    fn direct(&mut self, comparison: Comparison, a: Reg, b: Reg) -> Reg {
        let plain = self.graph.binary(Op::Compare(comparison), a, b);
        if !matches!(comparison, Comparison::Less | Comparison::Greater) {
            return plain;
        }
        let on = self.graph.binary(Op::Compare(Comparison::Equal), a, b);
        let (slope_a, slope_b) = (self.graph.slope(a), self.graph.slope(b));
        let heading = self.graph.binary(Op::Compare(comparison), slope_a, slope_b);
        self.graph.blend(on, heading, plain)
    }

    /// The share of time for which a flow may take from a variable, or add to it.
    pub fn edge(&mut self, slot: Slot, comparison: Comparison) -> Reg {
        let Slot { reg: variable, domain, .. } = slot;
        let bound = if comparison == Comparison::Greater { domain.low } else { domain.high };
        let bound = self.graph.number(bound);
        let known = self.boundaries.get(&Boundary::Pair(variable, bound)).copied();
        let was_written =
            known.and_then(|at| self.surfaces[at as usize].shares).is_some_and(|it| it.is_written);
        let share = self.compare(comparison, variable, bound, Reading::Share);
        if let Some(&at) = self.boundaries.get(&Boundary::Pair(variable, bound)) {
            self.surfaces[at as usize].shares.iter_mut().for_each(|it| it.is_written = was_written);
        }
        // With no room between its bounds, one side is fully open while the other is held back.
        if domain.low == domain.high {
            let twice = self.graph.binary(Op::Add, share, share);
            return self.graph.binary(Op::Min, twice, ONE);
        }
        share
    }

    fn surface(&mut self, boundary: Boundary) -> u32 {
        let at =
            self.boundaries.get(&boundary).copied().unwrap_or_else(|| self.new_surface(boundary));
        let surface = &mut self.surfaces[at as usize];
        surface.shares.iter_mut().for_each(|shares| shares.is_written |= self.steering);
        if self.graph.reads(surface.side, reads::LOCAL) {
            self.local_surfaces.push(at);
        }
        at
    }

    fn new_surface(&mut self, boundary: Boundary) -> u32 {
        let (left, right, knots) = match boundary {
            Boundary::Pair(left, right) => (left, right, None),
            Boundary::Cell(argument, knots) => (argument, ZERO, Some(knots)),
        };
        let reads_any = |kinds| self.graph.reads(left, kinds) || self.graph.reads(right, kinds);
        let owner = self.template.filter(|_| reads_any(reads::LOCAL));
        let is_timed = !reads_any(reads::CLOCK | reads::FEEDBACK | reads::SHARE);
        let [side, touching, slack] = [f64::NAN, 0.0, 0.0].map(|start| self.state(start, owner));
        self.graph.inherit_faults(side, [left, right]);
        let shares = (self.steering && !is_timed).then(|| {
            let [above, reached] = [(); 2].map(|()| self.graph.truth(0.0, reads::SHARE));
            [above, reached]
                .into_iter()
                .for_each(|it| self.graph.inherit_faults(it, [left, right]));
            Shares { above, reached, is_written: true }
        });
        let cell = knots.map(|knots| Cell {
            knots,
            below: self.state(0.0, owner),
            above: self.state(0.0, owner),
        });
        let right = if cell.is_some() { self.state(f64::NAN, owner) } else { right };
        let variable =
            (left as usize).checked_sub(FIRST_MOVING).filter(|&at| at < self.moving.len());
        self.surfaces.push(Surface {
            left,
            right,
            gap: Program::default(),
            slope: Value::default(),
            curvature: Value::default(),
            side,
            touching,
            slack,
            shares,
            cell,
            variable: variable.filter(|_| !self.graph.varies(right)),
            is_linear: self.graph.degree(left).max(self.graph.degree(right)) == Degree::Linear,
            is_straight: false,
            is_timed,
            is_strict: false,
            jumps: Vec::new(),
            span: self.span,
        });
        let at = self.surfaces.len() as u32 - 1;
        self.boundaries.insert(boundary, at);
        at
    }

    /// How far `left comparison right` holds, by the surface's registers.
    fn side_test(&mut self, at: u32, comparison: Comparison, reading: Reading) -> Reg {
        use Comparison::*;
        let surface = &mut self.surfaces[at as usize];
        let (side, is_crisp) = (surface.side, reading == Reading::Crisp);
        surface.is_strict |= is_crisp && matches!(comparison, Less | Greater);
        let shares = surface.shares.filter(|shares| shares.is_written && !is_crisp);
        // A boundary that is being left counts in its instant, but not in the time that follows.
        let margin = if is_crisp { side::RISING } else { side::ON };
        match (comparison, shares) {
            (Greater, Some(shares)) => shares.above,
            (GreaterOrEqual, Some(shares)) => shares.reached,
            (Less, Some(shares)) => self.graph.unary(Op::Not, shares.reached),
            (LessOrEqual, Some(shares)) => self.graph.unary(Op::Not, shares.above),
            (Greater | Less, None) => self.graph.compare_with(side, comparison, side::ON),
            (GreaterOrEqual, None) => self.graph.compare_with(side, comparison, -margin),
            (LessOrEqual, None) => self.graph.compare_with(side, comparison, margin),
            (Equal | NotEqual, _) => {
                let distance = self.graph.unary(Op::Unary(UnaryOp::Abs), side);
                let on = self.graph.compare_with(distance, LessOrEqual, margin);
                if comparison == Equal { on } else { self.graph.unary(Op::Not, on) }
            }
        }
    }

    /// Whether a kink is worth a surface. Error control finds one that the state drives, but it may
    /// step over a pulse that the time drives.
    fn is_driven(&self, operands: &[Reg], reading: Reading) -> bool {
        reading.has_surfaces()
            && operands.iter().any(|&it| self.graph.moves(it))
            && !operands.iter().any(|&it| self.graph.reads(it, reads::FEEDBACK))
    }

    /// Whether a node is a line in the time or in clocks, on which a rate may have a narrow pulse.
    fn is_driver(&self, x: Reg, reading: Reading) -> bool {
        let is_driven = !self.graph.reads(x, reads::FEEDBACK | reads::LOCAL);
        reading == Reading::Share && is_driven && self.graph.degree(x) == Degree::Linear
    }

    /// Makes a step end where such a line is zero: at the peak of a bell curve, say.
    pub fn landmark(&mut self, x: Reg, reading: Reading) {
        if self.is_driver(x, reading) {
            self.surface(Boundary::Pair(x, ZERO));
        }
    }

    /// Makes steps end at the peaks of a wave, which a high power or an exponential makes narrow.
    pub fn crests(&mut self, base: Reg, reading: Reading) {
        let Node { op, operands: [phase, ..] } = self.graph.node(base);
        if matches!(op, Op::Unary(UnaryOp::Sin | UnaryOp::Cos)) && self.is_driver(phase, reading) {
            let quarter = self.graph.number(std::f64::consts::FRAC_PI_2);
            let quarters = self.graph.binary(Op::Div, phase, quarter);
            self.surface(Boundary::Cell(quarters, Knots::Integers));
        }
    }

    /// The lesser or the greater of two.
    pub fn extreme(&mut self, op: Op, a: Reg, b: Reg, reading: Reading) -> Reg {
        if !self.is_driven(&[a, b], reading) {
            return self.graph.binary(op, a, b);
        }
        let second =
            if op == Op::Max { Comparison::LessOrEqual } else { Comparison::GreaterOrEqual };
        let share = self.compare(second, a, b, reading);
        self.graph.blend(share, b, a)
    }

    /// `op(x)` through a surface, if it needs one.
    pub fn switched(&mut self, op: UnaryOp, x: Reg, reading: Reading) -> Option<Reg> {
        if !reading.has_surfaces() || !self.graph.moves(x) {
            return None;
        }
        Some(match op {
            UnaryOp::Abs if self.is_driven(&[x], reading) => {
                let share = self.compare(Comparison::GreaterOrEqual, x, ZERO, reading);
                let negated = self.graph.binary(Op::Sub, ZERO, x);
                self.graph.blend(share, x, negated)
            }
            UnaryOp::Sign => {
                let reached = self.compare(Comparison::GreaterOrEqual, x, ZERO, reading);
                let not_passed = self.compare(Comparison::LessOrEqual, x, ZERO, reading);
                self.graph.binary(Op::Sub, reached, not_passed)
            }
            UnaryOp::Floor => self.floor(x, reading),
            UnaryOp::Ceil => {
                let negated = self.graph.binary(Op::Sub, ZERO, x);
                let floor = self.floor(negated, reading);
                self.graph.binary(Op::Sub, ZERO, floor)
            }
            UnaryOp::Round => {
                let half = self.graph.number(0.5);
                let raised = self.graph.binary(Op::Add, x, half);
                self.floor(raised, reading)
            }
            _ => return None,
        })
    }

    /// A function whose piece number `n` at `argument` is `piece(n)`. A knot starts its piece.
    fn piecewise(
        &mut self,
        argument: Reg,
        knots: Knots,
        reading: Reading,
        piece: impl Fn(&mut Self, Reg) -> Reg,
    ) -> Reg {
        let at = self.surface(Boundary::Cell(argument, knots));
        let pieces = self.surfaces[at as usize].cell.map_or([ZERO; 2], |it| [it.above, it.below]);
        let [above, below] = pieces.map(|number| piece(self, number));
        let reached = self.side_test(at, Comparison::GreaterOrEqual, reading);
        self.graph.blend(reached, above, below)
    }

    fn floor(&mut self, x: Reg, reading: Reading) -> Reg {
        self.piecewise(x, Knots::Integers, reading, |_, number| number)
    }

    pub fn modulo(&mut self, a: Reg, b: Reg, reading: Reading) -> Reg {
        let quotient = self.graph.binary(Op::Div, a, b);
        let times = self.floor(quotient, reading);
        let multiple = self.graph.binary(Op::Mul, times, b);
        self.graph.binary(Op::Net, a, multiple)
    }

    pub fn lookup(&mut self, id: TableId, argument: Reg, reading: Reading) -> Reg {
        let table = &self.model.tables[id];
        if let Some(known) = self.graph.as_number(argument) {
            return self.graph.number(table.value(known));
        }
        let along = if table.step { ZERO } else { argument };
        let line = |this: &mut Self, segment| {
            this.graph.binary(Op::Read(Read::Line(id.0)), segment, along)
        };
        if reading.has_surfaces() && self.graph.moves(argument) {
            return self.piecewise(argument, Knots::Table(id), reading, line);
        }
        let segment = self.graph.unary(Op::Read(Read::Segment(id.0)), argument);
        line(self, segment)
    }

    pub fn delay(&mut self, value: &Expr, lag: &Expr, reading: Reading) -> Reg {
        let (source, lag) = (self.lower(value, Reading::Share), self.lower(lag, reading));
        if lag == ZERO || self.graph.as_number(source).is_some() {
            return self.lower(value, reading);
        }
        let at = self.history(value, source, lag);
        let then = self.graph.binary(Op::Net, TIME, lag);
        let along = if self.delays[at as usize].moves { then } else { ZERO };
        let recall =
            |this: &mut Self, era| this.graph.binary(Op::Read(Read::Recall(at)), era, along);
        let mut past = if reading.has_surfaces() {
            self.piecewise(then, Knots::History(at), reading, recall)
        } else {
            let era = self.graph.binary(Op::Read(Read::Era(at)), then, source);
            recall(self, era)
        };
        if self.graph.as_number(lag).is_none() {
            let (is_past, now) =
                (self.graph.binary(Op::Above, lag, ZERO), self.lower(value, reading));
            past = self.graph.blend(is_past, past, now);
        }
        let slack = self.graph.number(-self.request.atol);
        let is_future = self.graph.binary(Op::Above, slack, lag);
        let known = if self.graph.moves(lag) { ONE } else { self.graph.unary(Op::Not, is_future) };
        self.require(known, past, || {
            "`delay` cannot look into the future: its lag is negative".into()
        })
    }

    fn history(&mut self, value: &Expr, source: Reg, lag: Reg) -> u32 {
        let known = self.delays.iter().position(|delay| delay.source.reg == source);
        let at = known.unwrap_or(self.delays.len());
        if known.is_none() {
            let delay = Delay {
                source: self.watched(source, Watcher::Delay(at as u32)),
                initial: self.model.initial_value(value).unwrap_or(f64::NAN),
                moves: self.graph.varies(source),
                lags: Vec::new(),
                memory: 0.0,
            };
            self.delays.push(delay);
        }
        let longest = self.graph.as_number(lag).unwrap_or(f64::INFINITY);
        let lag = self.value(lag);
        let delay = &mut self.delays[at];
        delay.lags.push(lag);
        delay.memory = delay.memory.max(longest);
        at as u32
    }

    /// Gives each surface its programs, now that the slopes are known.
    pub fn finish_surfaces(&mut self, is_curved: bool) {
        for at in 0..self.surfaces.len() {
            let Surface { left, right, is_strict, shares, .. } = self.surfaces[at];
            let slopes = [left, right].map(|it| self.graph.slope(it));
            let slope = self.graph.binary(Op::Net, slopes[0], slopes[1]);
            let needs_heading = is_curved && (is_strict || shares.is_some());
            let curvature = if needs_heading { self.graph.slope(slope) } else { ZERO };
            let is_straight = self.surfaces[at].is_linear && !self.graph.varies(slope);
            self.surfaces[at].is_straight = is_straight;
            let (slope, curvature) = (self.value(slope), self.value(curvature));
            let gap = self.assembler.program(&self.graph, &[left, right]);
            let surface = &mut self.surfaces[at];
            (surface.gap, surface.slope, surface.curvature) = (gap, slope, curvature);
            self.registry.add_surface(at as u32, surface, &self.assembler.inputs);
        }
    }
}
