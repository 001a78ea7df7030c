//! The local search: a pattern search with a search step on response surfaces (Torczon, "On the
//! convergence of pattern search algorithms", 1997; Booker and others, "A rigorous framework for
//! optimization of expensive functions by surrogates", 1999).
//!
//! Each step races the best point against a poll of the points around it. The region widens after a
//! clear gain and narrows when the poll is clearly worse. When noise hides which it is, the runs
//! double. At an explicit constraint the poll follows the boundary (Lewis and Torczon, "Pattern
//! search methods for linearly constrained minimization", 2000).

use rand::Rng;
use rand::seq::SliceRandom;

use super::candidates::Candidates;
use super::race::{InitialRuns, Limits, race};
use super::scoreboard::Check;
use super::space::Region;
use super::surface::Surfaces;
use super::{Id, Policy};
use crate::Halt;

/// A search has converged when it has narrowed a real range to this share.
pub const FINEST: f64 = 1e-7;
pub const FINEST_RANDOM: f64 = 2e-4;
/// The names that a poll trades one name against at a constraint, if runs are exact and if random.
const PARTNERS: usize = 12;
const PARTNERS_RANDOM: usize = 4;
/// How many further values of a whole name are tried for a trade, as `3 * a + 5 * b == 60` needs.
const FURTHER_VALUES: usize = 24;
/// The most corrections of a suggested point towards the equalities on measures.
const CORRECTIONS: usize = 8;

pub struct PatternSearch {
    pub best: Id,
    /// The reach of the poll along each axis, as a share of the name's range.
    pub radii: Vec<f64>,
    /// The most runs for a candidate in a step.
    pub runs: u64,
}

pub enum Outcome {
    /// The best point moved, or the region narrowed.
    Progress,
    NeedsMoreRuns,
    Converged,
    Unaffordable,
}

/// The candidates around the centre.
struct Poll {
    /// For each axis, those that move along it.
    along_axes: Vec<Vec<Id>>,
    /// In random directions, which the surfaces need for their mixed terms.
    diagonal: Vec<Id>,
    /// The centre's values under other policies.
    policies: Vec<Id>,
}

impl PatternSearch {
    /// Takes a step that ends before `share` of the budget is spent. It also tries these `policies`.
    pub fn step(
        &mut self,
        candidates: &mut Candidates,
        policies: &[Policy],
        (initial, share): (InitialRuns, f64),
        random: &mut impl Rng,
    ) -> Result<Outcome, Halt> {
        let (centre, limits) = (self.best, Limits { initial, runs: self.runs, share });
        let values = candidates.point(centre).values.clone();
        let region =
            Region { domains: &candidates.question.domains, centre: &values, radii: &self.radii };
        let poll = Poll::around(candidates, centre, region, policies, random);
        let rivals = [&poll.along_axes.concat()[..], &poll.diagonal, &poll.policies].concat();
        if candidates.cost(&rivals, self.runs / 2) > candidates.sampler.work_until(share) {
            return Ok(Outcome::Unaffordable);
        }
        let Some(&leader) = race(candidates, Some(centre), &rivals, limits)?.first() else {
            return Ok(Outcome::Converged);
        };
        self.best = leader;
        if candidates.scores[centre].is_sound && !values.is_empty() {
            let suggested = suggestions(candidates, [centre, leader], region, random)?;
            self.best =
                *race(candidates, Some(leader), &suggested, limits)?.first().unwrap_or(&centre);
        }
        let moved = region.offsets(&candidates.point(self.best).values);
        Ok(self.adapt(candidates, centre, &moved, &poll))
    }

    /// Changes the radii after the best has `moved` this many of them from `centre`.
    fn adapt(
        &mut self,
        candidates: &Candidates,
        centre: Id,
        moved: &[f64],
        poll: &Poll,
    ) -> Outcome {
        let (scores, best) = (&candidates.scores, self.best);
        let is_far = moved.iter().any(|offset| offset.abs() >= 0.5)
            || candidates.point(best).policy != candidates.point(centre).policy;
        if !scores[best].is_sound {
            return Outcome::Converged;
        } else if is_far && scores.beats(best, centre) {
            let at_full_reach =
                self.radii.iter_mut().zip(moved).filter(|(_, offset)| offset.abs() >= 0.9);
            at_full_reach.for_each(|(radius, _)| *radius = (*radius * 1.6).min(radius.max(0.5)));
            return Outcome::Progress;
        } else if is_far {
            return Outcome::NeedsMoreRuns;
        }
        let are_beaten =
            |ids: &[Id]| ids.iter().all(|&id| id == centre || id == best || scores.beats(best, id));
        let (mut narrowed, mut undecided) = (0, usize::from(!are_beaten(&poll.policies)));
        for (axis, radius) in self.radii.iter_mut().enumerate() {
            let finest = if scores.is_random { FINEST_RANDOM } else { FINEST };
            let finest = finest.max(candidates.question.domains[axis].step());
            if !are_beaten(&poll.along_axes[axis]) {
                undecided += 1;
            } else if *radius > finest {
                (*radius, narrowed) = ((*radius / 2.0).max(finest), narrowed + 1);
            }
        }
        match (narrowed, undecided) {
            (0, 0) => Outcome::Converged,
            _ if undecided > narrowed => Outcome::NeedsMoreRuns,
            _ => Outcome::Progress,
        }
    }
}

impl Poll {
    fn around(
        candidates: &mut Candidates,
        centre: Id,
        region: Region,
        policies: &[Policy],
        random: &mut impl Rng,
    ) -> Self {
        let (policy, axes) = (candidates.point(centre).policy.clone(), region.centre.len());
        let mut poll =
            Poll { along_axes: vec![Vec::new(); axes], diagonal: Vec::new(), policies: Vec::new() };
        for (axis, ids) in poll.along_axes.iter_mut().enumerate() {
            for direction in [-1.0, 1.0] {
                let points = moves_along(candidates, region, axis, direction, random);
                ids.extend(points.into_iter().map(|values| candidates.enter(values, &policy)));
            }
        }
        for _ in 0..(axes * axes.saturating_sub(1)).min(axes + 2) {
            for values in region.opposite_points(random) {
                let values = candidates.constraints.repair(values, region);
                poll.diagonal.push(candidates.enter(values, &policy));
            }
        }
        let orders = policy.neighbours(if candidates.scores.is_random { 12 } else { 200 }, random);
        let others = orders.iter().chain(policies);
        poll.policies.extend(others.map(|other| candidates.enter(region.centre.to_vec(), other)));
        poll
    }
}

/// The point one radius along an axis. If that breaks an explicit constraint, the points at which
/// another name makes up for it.
fn moves_along(
    candidates: &Candidates,
    region: Region,
    axis: usize,
    direction: f64,
    random: &mut impl Rng,
) -> Vec<Vec<f64>> {
    let (end, projection) =
        (region.along(axis, direction), candidates.constraints.projection(region));
    if projection.project(&end, &[]).is_some() {
        return vec![end];
    }
    let mut others = candidates.constraints.axes.clone();
    others.retain(|&other| other != axis);
    others.shuffle(random);
    let step = region.domains[axis].step() / region.radii[axis];
    let further = if step > 0.0 { FURTHER_VALUES } else { 0 };
    let trade = |free: &[usize]| {
        let mut ends =
            (0..=further).map(|steps| region.along(axis, direction * (1.0 + steps as f64 * step)));
        ends.find_map(|end| projection.project(&end, free))
    };
    let partners = if candidates.scores.is_random { PARTNERS_RANDOM } else { PARTNERS };
    let mut trades: Vec<_> = others.chunks(1).filter_map(trade).take(partners).collect();
    if trades.is_empty() {
        // Several constraints may need several names. Failing that, the point shows how far off it is.
        trades.push(trade(&others).unwrap_or(end));
    }
    trades
}

/// The optima of the response surfaces around `centre`, under its policy and that of `leader`.
fn suggestions(
    candidates: &mut Candidates,
    [centre, leader]: [Id; 2],
    region: Region,
    random: &mut impl Rng,
) -> Result<Vec<Id>, Halt> {
    let Some(surfaces) = Surfaces::fit(candidates, centre, region) else { return Ok(Vec::new()) };
    let (optima, mut suggested) = (surfaces.optima(random), Vec::new());
    let runs = candidates.sampler[leader].runs();
    for policy in [centre, leader].map(|id| candidates.point(id).policy.clone()) {
        for values in &optima {
            let values = candidates.constraints.repair(values.clone(), region);
            let id = candidates.enter(values, &policy);
            suggested.push(correct(candidates, id, &surfaces, region, runs)?);
        }
    }
    Ok(suggested)
}

/// A candidate near `id` that meets the equalities on measures, as far as a few corrections get.
/// Each runs the point, and moves it by what the surfaces say would remove its slack.
fn correct(
    candidates: &mut Candidates,
    mut id: Id,
    surfaces: &Surfaces,
    region: Region,
    runs: u64,
) -> Result<Id, Halt> {
    for _ in 0..if surfaces.has_equalities() { CORRECTIONS } else { 0 } {
        candidates.extend(&[id], runs)?;
        let (scores, point) = (&candidates.scores, candidates.point(id).clone());
        if !scores[id].is_sound || scores.is_feasible(id, Check::Safe) {
            break;
        }
        let mut projection = candidates.constraints.projection(region);
        let observed = |requirement| scores.slack(id, requirement).mean;
        projection.constraints.extend(surfaces.equalities(&point.values, observed));
        let corrected = projection.project(&point.values, &Vec::from_iter(0..point.values.len()));
        drop(projection);
        let Some(corrected) = corrected else { break };
        id = candidates.enter(corrected, &point.policy);
    }
    Ok(id)
}
