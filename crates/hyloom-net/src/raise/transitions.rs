//! A flow or a jump as a net's transition.

use hyloom_ir::analysis::{Ranges, Sign};
use hyloom_ir::{
    Arc, Assignment, Comparison, Diagnostic, Expr, Kind, ModeId, Speed, Transition, Trigger,
    UnaryOp, Validated, VariableId,
};

use super::effects::{Effect, effects, is_bounded};
use super::places::{Holding, Places, Signed, origin};
use super::ranges::stays_positive;

/// The one mode of a net.
pub const ONLY_MODE: ModeId = ModeId(0);

pub struct Raiser<'a> {
    source: &'a Validated,
    ranges: &'a Ranges<'a>,
    places: &'a Places,
    /// Whether some definition can be absent.
    has_absences: bool,
}

impl<'a> Raiser<'a> {
    pub fn new(source: &'a Validated, ranges: &'a Ranges<'a>, places: &'a Places) -> Self {
        let has_absences =
            source.definitions.iter().any(|definition| definition.presence.is_some());
        Self { source, ranges, places, has_absences }
    }

    /// A flow on unbounded variables whose rate is never positive, such as `v' = -g`, as one that
    /// runs the other way at a rate that is never negative.
    pub fn reversed(&self, flow: &Transition) -> Option<Transition> {
        let mut arcs = flow.arcs();
        if !flow.is_flow() || arcs.all(|arc| is_bounded(self.source, arc.variable)) {
            return None;
        }
        let rate = flow.expanded_rate()?;
        (self.ranges.assuming(&flow.guard).sign(&rate) == Sign::NotPositive).then(|| Transition {
            inputs: flow.outputs.clone(),
            outputs: flow.inputs.clone(),
            kind: Kind::Flow(Speed::Rate(-rate)),
            ..flow.clone()
        })
    }

    pub fn raise(&self, original: &Transition) -> Result<Transition, Diagnostic> {
        let effects = effects(self.source, original);
        let enabled = self.ranges.assuming(&original.guard);
        let mut draft =
            Draft { raiser: self, original, enabled, net: original.clone(), resets: Vec::new() };
        draft.keep_arcs(&effects);
        for (id, effect) in effects {
            match effect {
                Effect::Add(change) if original.is_flow() => draft.flow(id, change)?,
                Effect::Add(change) => draft.add(id, change),
                Effect::Set(value) => draft.set(id, value),
                Effect::Reset => draft.resets.extend(self.places.holdings[id].plain()),
            }
        }
        Ok(draft.finish())
    }
}

/// A transition whose arcs lead to places already, while its expressions are still the source's.
struct Draft<'r, 'a> {
    raiser: &'r Raiser<'a>,
    original: &'r Transition,
    /// The ranges while its guard holds.
    enabled: Ranges<'a>,
    net: Transition,
    resets: Vec<VariableId>,
}

impl Draft<'_, '_> {
    fn sign(&self, expr: &Expr) -> Sign {
        self.enabled.sign(expr)
    }

    /// Whether more inputs would change how many timers it runs.
    fn has_servers(&self) -> bool {
        let trigger = self.original.jump().map(|jump| &jump.trigger);
        matches!(trigger, Some(Trigger::Delay { servers, .. }) if !servers.is_one())
    }

    /// Keeps the arcs that no effect accounts for.
    fn keep_arcs(&mut self, effects: &[(VariableId, Effect)]) {
        let Raiser { source, places, .. } = self.raiser;
        let replaced: rustc_hash::FxHashSet<_> = effects
            .iter()
            .filter(|(_, effect)| !matches!(*effect, Effect::Reset))
            .map(|(id, _)| *id)
            .collect();
        let moved = |arc: &mut Arc| match places.holdings[arc.variable] {
            Holding::Plain(place) | Holding::Above(place) if is_bounded(source, arc.variable) => {
                arc.variable = place;
                true
            }
            _ => false,
        };
        self.net.outputs.retain_mut(|arc| !replaced.contains(&arc.variable) && moved(arc));
        self.net.inputs.retain_mut(moved);
    }

    fn give(&mut self, place: VariableId, weight: Expr) {
        if !weight.is_zero() {
            self.net.outputs.push(Arc::new(place, weight));
        }
    }

    fn take(&mut self, place: VariableId, weight: Expr) {
        self.net.inputs.push(Arc::new(place, weight));
    }

    fn require(&mut self, condition: Expr) {
        self.net.guard = std::mem::replace(&mut self.net.guard, Expr::TRUE).and(condition);
    }

    /// Gives a change of known sign as an output or an input. False if its sign is not known.
    fn arc(&mut self, place: VariableId, change: Expr) -> bool {
        match self.sign(&change) {
            Sign::NotNegative => self.give(place, change),
            Sign::NotPositive => self.take(place, -change),
            Sign::Either => return false,
        }
        true
    }

    fn flow(&mut self, id: VariableId, change: Expr) -> Result<(), Diagnostic> {
        let done = match self.raiser.places.holdings[id] {
            Holding::Plain(place) | Holding::Above(place) => self.arc(place, change),
            Holding::Below(place) => self.arc(place, -change),
            Holding::Signed(Signed { plus, borrows: true, .. }) => self.arc(plus, change),
            Holding::Signed(signed) => {
                self.give_signed(signed, change);
                true
            }
        };
        if done {
            return Ok(());
        }
        let (name, variable) = (&self.original.name, &self.raiser.source.variables[id].name);
        let message = format!(
            "the weight of `{variable}` in `{name}` may change its sign, which an arc's cannot"
        );
        Err(Diagnostic::error(self.original.span, message)
            .with_hint("put the varying factor into the rate of a flow of its own"))
    }

    fn give_signed(&mut self, Signed { plus, minus, .. }: Signed, amount: Expr) {
        match self.sign(&amount) {
            Sign::NotNegative => self.give(plus, amount),
            Sign::NotPositive => self.give(minus, -amount),
            Sign::Either => {
                self.give(plus, amount.clone().positive_part());
                self.give(minus, (-amount).positive_part());
            }
        }
    }

    fn add(&mut self, id: VariableId, change: Expr) {
        let (sign, is_random) = (self.sign(&change), change.is_random());
        let may_take = !is_random && !self.has_servers();
        let done = match self.raiser.places.holdings[id] {
            Holding::Plain(place) | Holding::Above(place) => {
                (may_take || sign == Sign::NotNegative) && self.arc(place, change.clone())
            }
            Holding::Below(place) => {
                (may_take || sign == Sign::NotPositive) && self.arc(place, -change.clone())
            }
            Holding::Signed(_) if is_random && sign == Sign::Either => false,
            Holding::Signed(signed) => return self.give_signed(signed, change),
        };
        if !done {
            self.set(id, Expr::Variable(id) + change);
        }
    }

    fn set(&mut self, id: VariableId, value: Expr) {
        let Raiser { source, ranges, places, .. } = self.raiser;
        let origin = || origin(source, id).unwrap_or(Expr::ZERO);
        let (place, amount) = match places.holdings[id] {
            Holding::Plain(place) => (place, value),
            Holding::Above(place) => (place, value - origin()),
            Holding::Below(place) => (place, origin() - value),
            Holding::Signed(signed) => return self.set_signed(signed, value),
        };
        // A step out of the domain is disabled, where a negative weight would fail the run.
        if !stays_positive(source, ranges, id)
            && !amount.is_random()
            && self.sign(&amount) != Sign::NotNegative
        {
            self.require(amount.clone().compare(Comparison::GreaterOrEqual, Expr::ZERO));
        }
        let is_empty = places.holdings[id].plain().is_some()
            && self.enabled.variable(id).as_point() == Some(0.0);
        if !is_empty {
            self.resets.push(place);
        }
        self.give(place, amount);
    }

    fn set_signed(&mut self, signed: Signed, value: Expr) {
        self.resets.extend([signed.plus, signed.minus].into_iter().chain(signed.drawn));
        match signed.drawn {
            Some(drawn) if value.is_random() && self.sign(&value) == Sign::Either => {
                self.give(drawn, Expr::unary(UnaryOp::Exp, Expr::unary(UnaryOp::Asinh, value)));
            }
            drawn => {
                self.give_signed(signed, value);
                drawn.into_iter().for_each(|drawn| self.give(drawn, Expr::ONE));
            }
        }
    }

    /// Whether mass action still has the same factors.
    fn keeps_factors(&self) -> bool {
        let holdings = &self.raiser.places.holdings;
        let same = |(old, new): (&Arc, &Arc)| {
            holdings[old.variable].plain() == Some(new.variable) && old.weight == new.weight
        };
        self.original.inputs.len() == self.net.inputs.len()
            && self.original.inputs.iter().zip(&self.net.inputs).all(same)
    }

    /// Ties it to its mode's place, and returns the factor that its rate needs for that.
    fn enter_modes(&mut self) -> Option<Expr> {
        let Raiser { source, places, has_absences, .. } = self.raiser;
        let mode = self.original.mode;
        let next = self.original.jump().map_or(mode, |jump| jump.to);
        let (from, to) = places.modes[mode].zip(places.modes[next])?;
        let has_rate = self.original.rate().is_some();
        let is_random = places.random[source.modes[mode].component];
        let scales = has_rate && (!self.original.is_flow() || is_random);
        let takes = scales || (from != to && !self.has_servers());
        // A condition is read whatever the inputs hold, and outside its mode that may fail the run.
        let may_fail =
            *has_absences && self.net.guard.any(|node| matches!(node, Expr::Definition(_)));
        if !takes || (may_fail && !has_rate) {
            let is_current = Expr::InMode(mode).compare(Comparison::GreaterOrEqual, Expr::ONE);
            self.net.guard = is_current.and(std::mem::replace(&mut self.net.guard, Expr::TRUE));
        }
        if takes {
            self.net.inputs.insert(0, Arc::new(from, 1.0));
        } else if from == to {
            return None;
        } else {
            self.resets.push(from);
        }
        self.net.outputs.insert(0, Arc::new(to, 1.0));
        scales.then_some(Expr::InMode(mode))
    }

    fn finish(mut self) -> Transition {
        let keeps_factors = self.keeps_factors();
        let factor = self.enter_modes();
        let rate = match self.original.rate() {
            // The mode's place is an input, so mass action counts it.
            Some(rate @ Expr::MassAction(_)) if keeps_factors => Some(rate.clone()),
            Some(rate) if keeps_factors && factor.is_none() => Some(rate.clone()),
            _ => self.original.expanded_rate().map(|rate| rate * factor.unwrap_or(Expr::ONE)),
        };
        let mut net = self.net;
        net.mode = ONLY_MODE;
        match (&mut net.kind, rate) {
            (Kind::Flow(speed), Some(rate)) => *speed = Speed::Rate(rate),
            (Kind::Flow(_), None) => {}
            (Kind::Jump(jump), rate) => {
                if let Some(rate) = rate {
                    **jump = hyloom_ir::Jump::new(Trigger::Stochastic(rate), ONLY_MODE);
                }
                let emptied = |variable| Assignment { variable, value: Expr::ZERO };
                (jump.to, jump.assignments) =
                    (ONLY_MODE, self.resets.into_iter().map(emptied).collect());
            }
        }
        net.for_each_expr_mut(&mut |expr| self.raiser.places.translate(expr));
        net
    }
}
