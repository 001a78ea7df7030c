//! What a model's arcs alone say about it: its class, invariants, bounds and dead transitions.

mod envelope;
mod semiflows;

use std::fmt;

use hyloom_ir::{Interval, Items, Kind, Speed, TransitionId, Trigger, Validated};
use num_traits::{One, Zero};

use crate::graph::{Effort, Search};

use crate::linear::{Form, Rational, float, rational};
use crate::places::{Column, Place, incidence, places, rows};
use crate::reach::{StateEquation, is_single_rate};
use crate::untimed::{Forgotten, plan};
use envelope::Envelope;
use semiflows::semiflows;

/// States searched for transitions that do fire, before the state equation is asked about the rest.
const GLANCE: usize = 5_000;

#[derive(Clone, Debug)]
pub struct Structure {
    pub class: Class,
    pub place_invariants: Invariants,
    pub transition_invariants: Invariants,
    /// A value that each variable never exceeds, or infinity if none is known.
    pub bounds: Vec<(String, f64)>,
    /// Transitions that are proved never to fire. There may be others.
    pub dead: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Invariants {
    pub found: Vec<Invariant>,
    /// False if the search stopped at its limit. Those found are minimal all the same.
    pub complete: bool,
}

/// A weighted sum of places that never changes, or of firings that changes nothing.
#[derive(Clone, Debug, PartialEq)]
pub struct Invariant {
    /// Each name with its weight, a whole number.
    pub terms: Vec<(String, num_bigint::BigInt)>,
    /// The value of a sum of places.
    pub total: Option<f64>,
}

impl fmt::Display for Invariant {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (at, (name, weight)) in self.terms.iter().enumerate() {
            let plus = if at == 0 { "" } else { " + " };
            if weight.is_one() {
                write!(f, "{plus}{name}")?
            } else {
                write!(f, "{plus}{weight} * {name}")?
            }
        }
        self.total.map_or(Ok(()), |total| write!(f, " = {total}"))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    /// No transitions.
    Static,
    /// Stochastic jumps alone.
    Stochastic,
    /// Stochastic and immediate jumps.
    GeneralizedStochastic,
    /// Any other jumps, and no flows.
    Discrete,
    /// Flows at rates alone.
    Continuous,
    /// A first-order net whose fluids all rise together, at one rate each.
    SingleRate,
    /// Every flow has a range of speeds.
    FirstOrder,
    Hybrid,
}

impl Class {
    pub fn name(self) -> &'static str {
        match self {
            Self::Static => "static",
            Self::Stochastic => "stochastic",
            Self::GeneralizedStochastic => "generalized-stochastic",
            Self::Discrete => "discrete",
            Self::Continuous => "continuous",
            Self::SingleRate => "single-rate",
            Self::FirstOrder => "first-order",
            Self::Hybrid => "hybrid",
        }
    }

    pub(crate) fn of(model: &Validated) -> Self {
        let [mut rates, mut ranges, mut stochastic, mut immediate, mut timed] = [false; 5];
        for transition in &model.transitions {
            *match &transition.kind {
                Kind::Flow(Speed::Rate(_)) => &mut rates,
                Kind::Flow(Speed::Range(..)) => &mut ranges,
                Kind::Jump(jump) => match jump.trigger {
                    Trigger::Stochastic(_) => &mut stochastic,
                    Trigger::Immediate => &mut immediate,
                    Trigger::Delay { .. } | Trigger::Schedule { .. } => &mut timed,
                },
            } = true;
        }
        match () {
            _ if rates && (ranges || stochastic || immediate || timed) => Self::Hybrid,
            _ if rates => Self::Continuous,
            _ if ranges && is_single_rate(model) => Self::SingleRate,
            _ if ranges => Self::FirstOrder,
            _ if timed || (immediate && !stochastic) => Self::Discrete,
            _ if immediate => Self::GeneralizedStochastic,
            _ if stochastic => Self::Stochastic,
            _ => Self::Static,
        }
    }
}

pub fn structure(model: &Validated) -> Structure {
    let (places, columns) = (places(model), incidence(model));
    let initial: Vec<Rational> =
        places.iter().map(|place| rational(place.initial).unwrap_or_default()).collect();
    let (sums, complete) = conserved_sums(&places, &columns);
    let invariant = |sum: &Form| Invariant {
        terms: named(sum, |at| &places[at].name),
        total: Some(float(&sum.at(&initial))),
    };
    let place_invariants = Invariants { found: sums.iter().map(invariant).collect(), complete };
    let starts: Vec<f64> = places.iter().map(|place| place.initial).collect();
    let envelope = Envelope::new(model, &starts, &limits(&places, &sums, &initial), &columns);
    let variables = places.iter().zip(&envelope.places).take(model.variables.len());
    Structure {
        class: Class::of(model),
        place_invariants,
        transition_invariants: transition_invariants(model, &columns),
        bounds: variables
            .filter(|(place, _)| place.shown)
            .map(|(place, range)| (place.name.clone(), range.high))
            .collect(),
        dead: dead(model, &envelope.possible),
    }
}

/// Which transitions the ranges of the places leave possible.
pub(crate) fn possible(
    model: &Validated,
    places: &[Place],
    columns: &[Column],
) -> Items<TransitionId, bool> {
    let (starts, domains): (Vec<f64>, Vec<Interval>) =
        places.iter().map(|place| (place.initial, place.domain)).unzip();
    Envelope::new(model, &starts, &domains, columns).possible
}

fn named<'a>(sum: &Form, name: impl Fn(usize) -> &'a String) -> Vec<(String, num_bigint::BigInt)> {
    sum.terms().iter().map(|(at, weight)| (name(*at).clone(), weight.to_integer())).collect()
}

fn conserved_sums(places: &[Place], columns: &[Column]) -> (Vec<Form>, bool) {
    semiflows(
        rows(places.len(), columns).into_iter().enumerate().filter(|(at, _)| places[*at].shown),
    )
}

/// Only a transition whose change is constant can be in one.
fn transition_invariants(model: &Validated, columns: &[Column]) -> Invariants {
    let groups = columns.chunk_by(|a, b| a.transition == b.transition);
    let constant = groups.filter_map(|group| match group {
        [Column { transition: Some(id), change, .. }] => {
            let transition = &model.transitions[*id];
            let has_code = transition.jump().is_some_and(|jump| !jump.actions.is_empty());
            let plain = !has_code && model.template_of(transition.mode).is_none();
            plain.then(|| (id.0 as usize, change.clone()))
        }
        _ => None,
    });
    let (sums, complete) = semiflows(constant);
    let name = |at| &model.transitions[TransitionId(at as u32)].name;
    let found = sums.iter().map(|sum| Invariant { terms: named(sum, name), total: None }).collect();
    Invariants { found, complete }
}

/// Each place's domain, with its upper end lowered as far as the conserved sums allow.
fn limits(places: &[Place], sums: &[Form], initial: &[Rational]) -> Vec<Interval> {
    let mut limits: Vec<Interval> = places.iter().map(|place| place.domain).collect();
    let lows: Vec<Option<Rational>> =
        places.iter().map(|place| rational(place.domain.low)).collect();
    for sum in sums {
        let spare = sum.terms().iter().try_fold(Rational::zero(), |spare, (at, weight)| {
            Some(spare + weight * (&initial[*at] - lows[*at].as_ref()?))
        });
        let Some(spare) = spare else { continue };
        for (at, weight) in sum.terms() {
            let most = lows[*at].iter().fold(&spare / weight, |most, low| most + low);
            let most = float(&if places[*at].whole { most.floor() } else { most });
            limits[*at].high = limits[*at].high.min(most);
        }
    }
    limits
}

fn dead(model: &Validated, possible: &Items<TransitionId, bool>) -> Vec<String> {
    let (fired, complete) =
        glance(model).unwrap_or_else(|| (model.transitions.map(|_| false), false));
    // A jump that fires in the discrete part may still lack a fluid.
    let has_flows = model.transitions.iter().any(|transition| transition.is_flow());
    let equation =
        StateEquation::new(model).without_dead(|id| has_flows || !(fired[id] || complete));
    let mut alive = model.transitions.map(|_| false);
    for id in equation.transitions() {
        alive[id] = possible[id] && (fired[id] || !complete || model.transitions[id].is_flow());
    }
    model
        .transitions
        .entries()
        .filter(|(id, _)| !alive[*id])
        .map(|(_, transition)| transition.name.clone())
        .collect()
}

/// The jumps that fire in the first states of the discrete part, and whether those are all its states.
fn glance(model: &Validated) -> Option<(Items<TransitionId, bool>, bool)> {
    let plan = plan(Forgotten::new(model).discrete_part().ok()?, Vec::new());
    let mut search = Search::new(&plan, Effort::up_to(GLANCE));
    while search.stop.is_none() && search.visit().is_some() {
        search.expand().ok()?;
    }
    Some((search.fired, search.stop.is_none()))
}
