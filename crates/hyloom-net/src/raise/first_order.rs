//! Rates as speed ranges.
//!
//! A flow at the rate r that an empty or a full place may hold back becomes `speed 0..r`. Where each
//! such place holds back one flow at a time, one choice of speeds is the greatest in every flow at
//! once. The sliding rule gives it, and so does the linear program. Where flows share a place, the
//! sliding rule shares in proportion, which no linear objective does.

use hyloom_ir::analysis::{Ranges, Sign};
use hyloom_ir::keyword::CONTINUOUS;
use hyloom_ir::{
    Arc, Automaton, Comparison, Diagnostic, Expr, FreshNames, Interval, Items, Kind, Speed,
    Transition, TransitionId, Validated, VariableId, Variation,
};
use rustc_hash::FxHashMap;

use crate::conditions::FluidFinder;

/// One direction of a rate flow. Its rate is not negative.
pub struct Stream {
    pub id: TransitionId,
    backward: bool,
    rate: Expr,
    /// What it takes and gives for each unit of speed.
    pub takes: Vec<Arc>,
    pub gives: Vec<Arc>,
}

/// Why a flow's rate cannot stay constant between events, if it cannot.
pub fn varies(model: &Validated, flow: &Transition) -> Option<Diagnostic> {
    let Kind::Flow(Speed::Rate(_)) = flow.kind else { return None };
    let is_moving = |id| model.variation(&Expr::Variable(id)) == Variation::Moving;
    let mut levels = FluidFinder::of(model, is_moving);
    let name = &flow.name;
    let refuse = |message, hint: &str| Some(Diagnostic::error(flow.span, message).with_hint(hint));
    let weights = flow.arcs().map(|arc| &arc.weight);
    for part in flow.expanded_rate().iter().chain(weights) {
        let cause = match levels.find(part) {
            Some(level) => format!("the level of `{}`", model.variables[level].name),
            None if model.variation(part) == Variation::Moving => "time".into(),
            None => continue,
        };
        let message = format!(
            "the flow `{name}` varies with {cause}, but a speed is constant between events"
        );
        let none = CONTINUOUS.with_text("none");
        return refuse(message, &format!("convert to .ghpn, or make it a jump with `{none}`"));
    }
    let changed: rustc_hash::FxHashSet<_> =
        flow.changes().iter().map(|change| change.variable).collect();
    let mut loops = flow.inputs.iter().map(|arc| arc.variable).filter(|id| !changed.contains(id));
    let level = levels.find(&flow.guard).or_else(|| loops.find(|&id| is_moving(id)))?;
    let level = &model.variables[level].name;
    let message = format!(
        "the level of `{level}` switches the flow `{name}`, but only discrete places enable a speed"
    );
    refuse(
        message,
        "convert to .ghpn, or let an immediate transition watch the level and mark a place",
    )
}

/// The model with a range in place of each rate.
pub fn with_ranges(
    model: &Validated,
    notes: &mut Vec<Diagnostic>,
) -> Result<Automaton, Vec<Diagnostic>> {
    let mut errors: Vec<_> =
        model.transitions.iter().filter_map(|transition| varies(model, transition)).collect();
    let ranges = super::ranges::of(model);
    let refused: rustc_hash::FxHashSet<_> = errors.iter().map(|error| error.span).collect();
    let flows = model
        .transitions
        .entries()
        .filter(|(_, transition)| transition.is_flow() && !refused.contains(&transition.span));
    let streams: Vec<Stream> = flows.flat_map(|(id, _)| streams(model, &ranges, id)).collect();
    let limits = Limits::new(model, &ranges, &streams);
    errors.extend(limits.shared_places());
    errors.extend(limits.left_to_the_policy());
    if let Some(report) =
        errors.is_empty().then(|| super::deadlock::check(model, &streams, &limits)).flatten()
    {
        if report.is_error() { errors.push(report) } else { notes.push(report) }
    }
    if !errors.is_empty() {
        errors.sort_by_key(|error| error.span);
        return Err(errors);
    }
    let (mut ranged, mut names) = (model.automaton().clone(), FreshNames::of_transitions(model));
    let mut totals: FxHashMap<TransitionId, Expr> = FxHashMap::default();
    for stream in &streams {
        let flow = ranged_flow(model, stream, limits.may_be_held(stream));
        let id = if totals.contains_key(&stream.id) {
            ranged
                .transitions
                .push(Transition { name: names.take(&format!("{}.back", flow.name)), ..flow })
        } else {
            ranged.transitions[stream.id] = flow;
            stream.id
        };
        let total = totals.remove(&stream.id).unwrap_or(Expr::ZERO);
        totals.insert(
            stream.id,
            if stream.backward { total - Expr::Fired(id) } else { total + Expr::Fired(id) },
        );
    }
    ranged.rewrite_fired(|id| totals.get(&id).cloned());
    Ok(ranged)
}

fn streams(model: &Validated, ranges: &Ranges, id: TransitionId) -> Vec<Stream> {
    let flow = &model.transitions[id];
    let Some(rate) = flow.expanded_rate() else { return Vec::new() };
    let enabled = ranges.assuming(&flow.guard);
    let (mut takes, mut gives) = (Vec::new(), Vec::new());
    for change in flow.changes() {
        let sign = enabled.sign(&change.weight);
        if sign != Sign::NotNegative {
            takes.push(Arc::new(change.variable, -change.weight.clone()));
        }
        if sign != Sign::NotPositive {
            gives.push(change);
        }
    }
    let stream = |backward, rate| {
        let (takes, gives) = if backward { (&gives, &takes) } else { (&takes, &gives) };
        Stream { id, backward, rate, takes: takes.clone(), gives: gives.clone() }
    };
    match enabled.sign(&rate) {
        Sign::NotNegative => vec![stream(false, rate)],
        Sign::NotPositive => vec![stream(true, -rate)],
        Sign::Either => {
            vec![stream(false, rate.clone().positive_part()), stream(true, (-rate).positive_part())]
        }
    }
}

fn ranged_flow(model: &Validated, stream: &Stream, may_be_held: bool) -> Transition {
    let mut flow = model.transitions[stream.id].clone();
    if stream.backward {
        std::mem::swap(&mut flow.inputs, &mut flow.outputs);
    }
    // A self-loop on a real variable asks a rate only that it is above its bound.
    let is_still = |id| model.variation(&Expr::Variable(id)) < Variation::Moving;
    let is_real_loop =
        |arc: &mut Arc| !model.variables[arc.variable].whole && is_still(arc.variable);
    flow.outputs.retain_mut(|arc| !is_real_loop(arc));
    for Arc { variable, .. } in flow.inputs.extract_if(.., is_real_loop) {
        let above = model.variables[variable]
            .lower
            .clone()
            .map(|lower| Expr::from(variable).compare(Comparison::Greater, lower));
        flow.guard = flow.guard.and(above.unwrap_or(Expr::TRUE));
    }
    let low = if may_be_held { Expr::ZERO } else { stream.rate.clone() };
    Transition { kind: Kind::Flow(Speed::Range(low, stream.rate.clone())), ..flow }
}

/// A variable's domain, with a finite end wherever a constant could be set to give it one.
fn settable_domain(model: &Validated, id: VariableId) -> Interval {
    let (variable, domain) = (&model.variables[id], model.domain(id));
    let is_settable =
        |bound: &Option<Expr>| bound.iter().any(|bound| !bound.constants().is_empty());
    let end = |bound, value: f64| {
        if is_settable(bound) { value.clamp(f64::MIN, f64::MAX) } else { value }
    };
    Interval::new(end(&variable.lower, domain.low), end(&variable.upper, domain.high))
}

/// Which places can hold which streams back.
pub struct Limits<'a> {
    model: &'a Validated,
    streams: &'a [Stream],
    can_empty: Items<VariableId, bool>,
    can_fill: Items<VariableId, bool>,
    /// Whether it may be drained faster than it is fed. If not, its consumers never have to share.
    pub runs_short: Items<VariableId, bool>,
}

impl<'a> Limits<'a> {
    fn new(model: &'a Validated, ranges: &Ranges, streams: &'a [Stream]) -> Self {
        let domains = || model.variables.ids().map(|id| settable_domain(model, id));
        let can_empty = domains().map(|domain| domain.low.is_finite()).collect();
        let can_fill = domains().map(|domain| domain.high.is_finite()).collect();
        let mut limits = Self { model, streams, can_empty, can_fill, runs_short: Items::default() };
        let modes = model.mode_counts();
        let mut surplus = model.variables.map(|_| 0.0);
        for stream in streams {
            let (flow, range) = (&model.transitions[stream.id], |arc: &Arc| {
                ranges.of(&(arc.weight.clone() * stream.rate.clone()))
            });
            stream.takes.iter().for_each(|arc| surplus[arc.variable] -= range(arc).high);
            let always = flow.guard.is_one()
                && flow.inputs.is_empty()
                && modes[model.modes[flow.mode].component] == 1;
            if always && !limits.may_be_held(stream) {
                stream
                    .gives
                    .iter()
                    .for_each(|arc| surplus[arc.variable] += range(arc).low.max(0.0));
            }
        }
        limits.runs_short = surplus.map(|&surplus| surplus < 0.0);
        limits
    }

    fn may_be_held(&self, stream: &Stream) -> bool {
        stream.takes.iter().any(|arc| self.can_empty[arc.variable])
            || stream.gives.iter().any(|arc| self.can_fill[arc.variable])
    }

    fn shared_places(&self) -> Vec<Diagnostic> {
        let mut users = self.model.variables.map(|_| [Vec::new(), Vec::new()]);
        for stream in self.streams {
            let drained = stream
                .takes
                .iter()
                .filter(|arc| self.can_empty[arc.variable] && self.runs_short[arc.variable]);
            drained.for_each(|arc| users[arc.variable][0].push(stream.id));
            let filled = stream.gives.iter().filter(|arc| self.can_fill[arc.variable]);
            filled.for_each(|arc| users[arc.variable][1].push(stream.id));
        }
        let sides = users
            .entries()
            .flat_map(|(id, [takers, givers])| [(id, takers, "empty"), (id, givers, "fill")]);
        sides.filter_map(|(id, flows, edge)| self.rivals(id, flows, edge)).collect()
    }

    /// The refusal of a place, unless its flows run in different modes of one component.
    fn rivals(&self, place: VariableId, flows: &[TransitionId], edge: &str) -> Option<Diagnostic> {
        let model = self.model;
        let component = |id: TransitionId| model.modes[model.transitions[id].mode].component;
        let mut modes = FxHashMap::default();
        let (first, second) = flows.iter().find_map(|&id| {
            let rival = *modes.entry(model.transitions[id].mode).or_insert(id);
            let rival = if component(id) == component(flows[0]) { rival } else { flows[0] };
            (rival != id).then_some((rival, id))
        })?;
        let (first, second) = (&model.transitions[first], &model.transitions[second]);
        let message = format!(
            "`{}` can {edge}, and `{}` and `{}` then share it in proportion, which no choice of speeds does",
            model.variables[place].name, first.name, second.name
        );
        let error = Diagnostic::error(second.span, message);
        let others =
            flows.iter().map(|&id| &model.transitions[id]).filter(|flow| flow.name != second.name);
        let error = others.fold(error, |error, rival| {
            error.with_related(rival.span, format!("`{}` shares it", rival.name))
        });
        Some(error.with_hint(
            "convert to .ghpn, or give the flows speeds and say in a policy which goes first",
        ))
    }

    /// Two built-in policies would run a flow below its rate, though nothing holds it back.
    fn left_to_the_policy(&self) -> Vec<Diagnostic> {
        let policy = self.model.selection.policy_in_force();
        let slowed = self.streams.iter().filter(|stream| {
            matches!(policy, "midpoint" | "min-stored") && self.may_be_held(stream)
        });
        let refusal = |stream: &Stream| {
            let flow = &self.model.transitions[stream.id];
            let message =
                format!("as a speed, `{}` would be slowed by the policy `{policy}`", flow.name);
            Diagnostic::error(flow.span, message)
                .with_hint("convert to .ghpn, or choose another policy")
        };
        slowed.map(refusal).collect()
    }
}
