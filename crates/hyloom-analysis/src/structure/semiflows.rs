//! Minimal semiflows, which give P-invariants and T-invariants: the Farkas algorithm as Martínez
//! and Silva (1982) apply it to nets.

use num_traits::Signed;

use crate::limits::{Budget, EXACT_STEPS, INVARIANTS, Spent};
use crate::linear::Form;

/// A sum of the vectors with positive whole weights.
struct Candidate {
    weights: Form,
    /// The sum itself.
    rest: Form,
    /// A bit for each vector used, modulo 128: most tests for a subset end at it.
    signature: u128,
}

/// The weights of each semiflow of minimal support, and whether the search found them all.
pub fn semiflows(vectors: impl IntoIterator<Item = (usize, Form)>) -> (Vec<Form>, bool) {
    let start =
        |(at, rest)| Candidate { weights: Form::unknown(at), rest, signature: 1 << (at % 128) };
    let mut candidates: Vec<Candidate> = vectors.into_iter().map(start).collect();
    let room = INVARIANTS + candidates.len();
    let mut budget = Budget::new(EXACT_STEPS / 4);
    let complete = eliminate_all(&mut candidates, room, &mut budget).is_ok();
    let finished = candidates.into_iter().filter(|candidate| candidate.rest.terms().is_empty());
    let mut found: Vec<Form> = finished.map(|candidate| candidate.weights.primitive()).collect();
    found.sort_by(|a, b| a.unknowns().cmp(b.unknowns()));
    (found, complete)
}

fn eliminate_all(
    candidates: &mut Vec<Candidate>,
    room: usize,
    budget: &mut Budget,
) -> Result<(), Spent> {
    let width = candidates
        .iter()
        .flat_map(|candidate| candidate.rest.unknowns())
        .max()
        .map_or(0, |last| last + 1);
    // For each coordinate, the candidates that are negative and positive in it.
    let mut signs = vec![[0_i64; 2]; width];
    let tally = |signs: &mut [[i64; 2]], candidate: &Candidate, step: i64| {
        for (at, value) in candidate.rest.terms() {
            signs[*at][usize::from(value.is_positive())] += step;
        }
    };
    candidates.iter().for_each(|candidate| tally(&mut signs, candidate, 1));
    loop {
        budget.spend(1 + (width + 4 * candidates.len()) / 128)?;
        let open = signs.iter().enumerate().filter(|(_, [down, up])| down + up > 0);
        let Some((at, _)) = open.min_by_key(|(_, [down, up])| down * up - down - up) else {
            return Ok(());
        };
        let added = cancel(candidates, at, room, budget)?;
        for gone in candidates.extract_if(.., |candidate| candidate.rest.coefficient(at).is_some())
        {
            tally(&mut signs, &gone, -1);
        }
        added.iter().for_each(|candidate| tally(&mut signs, candidate, 1));
        candidates.extend(added);
    }
}

/// The minimal sums of two candidates in which a coordinate cancels.
fn cancel(
    candidates: &[Candidate],
    at: usize,
    room: usize,
    budget: &mut Budget,
) -> Result<Vec<Candidate>, Spent> {
    let involved = candidates
        .iter()
        .filter_map(|candidate| Some((candidate, candidate.rest.coefficient(at)?)));
    let (ups, downs): (Vec<_>, Vec<_>) = involved.partition(|(_, value)| value.is_positive());
    let mut added = Vec::new();
    for (up, rise) in &ups {
        for (down, fall) in &downs {
            let signature = up.signature | down.signature;
            let uses = |vector| {
                [up, down].iter().any(|parent| parent.weights.coefficient(vector).is_some())
            };
            let mut near = 0;
            let others = candidates
                .iter()
                .filter(|candidate| candidate.signature & !signature == 0)
                .inspect(|_| near += 1);
            let inside = others.filter(|other| other.weights.unknowns().all(uses)).take(3).count();
            budget.spend(1 + near / 8 + candidates.len() / 256)?;
            if inside > 2 {
                continue;
            }
            let ratio = -*rise / *fall;
            let weights = up.weights.clone().plus_times(&ratio, &down.weights);
            let rest = up.rest.clone().plus_times(&ratio, &down.rest);
            budget.spend(weights.steps() / 4 + rest.steps())?;
            added.push(Candidate { weights, rest, signature });
            if candidates.len() + added.len() > room {
                return Err(Spent);
            }
        }
    }
    Ok(added)
}
