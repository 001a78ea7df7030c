//! Turns a finished search into its result: the winner, the candidates worth showing, and the
//! reasons to doubt the winner.

use super::candidates::Candidates;
use super::confirmation::{FreshRuns, is_refuted};
use super::observations::OBJECTIVE;
use super::pattern::{FINEST, FINEST_RANDOM};
use super::scoreboard::Check;
use super::search::Search;
use super::{Caveat, Dropped, Ending, Entry, Id, Optimum, Policy, Relation};
use crate::Summary;

/// The other candidates that are shown, and how far apart two with one policy must be.
const SHOWN: usize = 18;
const APART: f64 = 0.04;

pub fn conclude(search: &Search, fresh: FreshRuns, fresh_seed: u64, ending: Ending) -> Optimum {
    let candidates = &search.candidates;
    let (scores, sampler) = (&candidates.scores, &candidates.sampler);
    let usable = |id: Option<Id>| id.filter(|&id| scores[id].is_sound && scores[id].runs() > 1);
    let (fresh_best, fresh_written) = (usable(fresh.best), usable(fresh.written));
    let fault = |id: Id| sampler[id].summary.fault.clone();
    let written_fault = fresh.written.and_then(fault).or_else(|| fault(search.written));
    let has_written =
        written_fault.is_none() && (fresh_written.is_some() || scores[search.written].is_sound);
    let mut warnings = Summary::default();
    for id in [fresh.best, fresh.written, search.best].into_iter().flatten() {
        warnings.warn(&sampler[id].summary.warnings);
    }
    let dropped = candidates.ids().iter().filter_map(|&id| {
        let (point, was_given_up) = (candidates.point(id).clone(), sampler[id].was_given_up());
        Some(Dropped { point, fault: fault(id)?, was_given_up })
    });
    let mut caveats = search.best.map_or(Vec::new(), |best| caveats(search, best));
    if is_refuted(search, fresh) {
        caveats.push(Caveat::Refuted);
    } else if fresh_best.into_iter().chain(search.best).any(|id| scores.barely_varies(id)) {
        caveats.push(Caveat::BarelyVaried);
    }
    Optimum {
        best: search.best.map(|id| entry(candidates, id, fresh_best)),
        written: has_written.then(|| entry(candidates, search.written, fresh_written)),
        written_fault,
        gain: fresh_best
            .zip(fresh_written)
            .map(|(best, written)| scores[best].lead(&scores[written], OBJECTIVE)),
        others: others(search).into_iter().map(|id| entry(candidates, id, None)).collect(),
        dropped: dropped.collect(),
        tried: candidates
            .ids()
            .iter()
            .filter(|&&id| scores[id].is_sound || fault(id).is_some())
            .count(),
        random: scores.is_random,
        is_objective_fixed: scores.is_objective_fixed,
        ending,
        fresh_seed,
        caveats,
        warnings: warnings.warnings,
    }
}

fn entry(candidates: &Candidates, id: Id, fresh: Option<Id>) -> Entry {
    let (scores, shown) = (&candidates.scores, fresh.unwrap_or(id));
    let ensemble = &candidates.sampler[shown];
    let Summary { measures, measure_names, .. } = &ensemble.summary;
    let estimates = (0..measures.len()).map(|measure| measures.estimate(measure));
    let meets = |check| {
        candidates.question.requirements.iter().enumerate().all(|(index, requirement)| {
            // Fresh runs cannot confirm an equality. They can only fail to refute it.
            let is_lenient = fresh.is_some() && requirement.relation == Relation::Equal;
            scores.violation_of(shown, index, if is_lenient { Check::Optimistic } else { check })
                == 0.0
        })
    };
    Entry {
        point: candidates.point(id).clone(),
        setting: ensemble.task.setting.clone(),
        measures: measure_names.iter().cloned().zip(estimates).collect(),
        runs: ensemble.runs(),
        exact: ensemble.is_exact(),
        fresh: fresh.is_some(),
        meets: meets(Check::Mean),
        surely_meets: meets(Check::Interval),
        met_in_search: scores.is_feasible(id, Check::Mean),
    }
}

/// What the other candidates say against the values of the best.
fn caveats(search: &Search, best: Id) -> Vec<Caveat> {
    let (candidates, scores) = (&search.candidates, &search.candidates.scores);
    let values = &candidates.point(best).values;
    let mut rivals = candidates.eligible();
    rivals.retain(|&id| scores[id].is_sound && candidates.point(id).values != *values);
    let mut caveats = Vec::new();
    if !search.is_exhaustive && !values.is_empty() && scores.is_feasible(best, Check::Mean) {
        if !rivals.is_empty() && !rivals.iter().any(|&id| scores.is_feasible(id, Check::Mean)) {
            caveats.push(Caveat::OnlyFeasible);
        }
        if *values == candidates.point(search.written).values {
            caveats.push(Caveat::Unmoved);
        }
    }
    let resolution = if scores.is_random { FINEST_RANDOM } else { FINEST };
    for (axis, domain) in candidates.question.domains.iter().enumerate() {
        if has_no_effect(candidates, best, axis, &rivals) {
            caveats.push(Caveat::NoEffect(axis));
        } else if domain.is_on_edge(values[axis], 5.0 * resolution) {
            caveats.push(Caveat::OnEdge(axis));
        }
    }
    caveats
}

/// Whether some rivals differ from the best along this axis alone, and all of those have its results.
fn has_no_effect(candidates: &Candidates, best: Id, axis: usize, rivals: &[Id]) -> bool {
    let (scores, own) = (&candidates.scores, candidates.point(best));
    let is_on_axis = |&&id: &&Id| {
        let other = candidates.point(id);
        let agrees = |index: usize| index == axis || other.values[index] == own.values[index];
        other.policy == own.policy && (0..own.values.len()).all(agrees)
    };
    let has_same_results = |&id: &Id| {
        (0..scores[id].series.len()).all(|series| scores[id].equals(&scores[best], series))
    };
    let mut on_axis = rivals.iter().filter(is_on_axis).peekable();
    on_axis.peek().is_some() && on_axis.all(has_same_results)
}

/// The best with each named policy, and then others that lie apart, in order of merit.
fn others(search: &Search) -> Vec<Id> {
    let candidates = &search.candidates;
    let ranked = candidates.scores.ranked(&candidates.eligible(), u64::MAX);
    let point = |id: Id| candidates.point(id);
    let mut shown: Vec<Id> = search.best.into_iter().collect();
    let has_new_named_policy = |id: Id, shown: &[Id]| {
        matches!(point(id).policy, Policy::Named(_))
            && shown.iter().all(|&other| point(other).policy != point(id).policy)
    };
    let is_apart = |id: Id, shown: &[Id]| {
        let is_far = |&other: &Id| candidates.question.distance(point(other), point(id)) >= APART;
        point(id).values.is_empty() || shown.iter().all(is_far)
    };
    for is_wanted in [&has_new_named_policy as &dyn Fn(Id, &[Id]) -> bool, &is_apart] {
        for &id in ranked.iter().filter(|&&id| id != search.written) {
            if shown.len() <= SHOWN && !shown.contains(&id) && is_wanted(id, &shown) {
                shown.push(id);
            }
        }
    }
    ranked.into_iter().filter(|&id| shown.contains(&id) && Some(id) != search.best).collect()
}
