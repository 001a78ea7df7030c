//! Racing: every candidate gets a few runs, and only those that may still win get more.

use std::cmp::Ordering;

use super::budget::Budget;
use super::field::{Field, Samples};
use crate::{Estimate, Halt};

/// A candidate is dropped when it is worse with this confidence, on both sides of an interval.
const CONFIDENCE: f64 = 0.998;
/// A requirement counts as met when the mean is this many standard errors inside it. Many
/// candidates get a look at it, so two would let one through by luck too often.
const MARGIN: f64 = 3.0;
/// The share of the budget, and the runs, that an anchor gets at most.
const ANCHOR_SHARE: f64 = 0.07;
const ANCHOR_RUNS: u64 = 1 << 14;
/// A gain below this share of one run's deviation is not worth more runs.
const INDIFFERENCE: f64 = 0.002;
/// The runs after which equal candidates are taken to be so, and the same for a measure that has not
/// varied at all, since it may count a rare event.
const TIE_RUNS: u64 = 64;
const RARE_RUNS: u64 = 1024;

/// What sampling noise may hide.
pub(super) fn doubt(estimate: &Estimate) -> f64 {
    let half = if estimate.sd == 0.0 { 0.0 } else { estimate.half_width(CONFIDENCE) };
    if half.is_nan() { f64::INFINITY } else { half }
}

/// The margin by which a mean must meet a requirement.
pub(super) fn margin(estimate: &Estimate) -> f64 {
    (MARGIN * estimate.mean_error()).max(0.0)
}

impl Field<'_, '_> {
    /// Gives a candidate many runs, so that [`Field::slack`] can lean on it.
    pub fn anchor_at(&mut self, id: usize) -> Result<(), Halt> {
        if self.scales.is_empty() || !self.random {
            return Ok(());
        }
        let allowed = self.budget.left(self.budget.spent() + ANCHOR_SHARE);
        let each = Budget::run(self.samples(id).work_per_run().unwrap_or(0.0));
        self.extend(&[id], ((allowed / each) as u64).min(ANCHOR_RUNS))?;
        let samples = self.samples(id);
        if samples.is_sound() && !samples.is_exact() {
            self.anchor =
                Some((id, (1..=self.scales.len()).map(|it| self.wary(samples, it)).collect()));
        }
        Ok(())
    }

    /// By how much a requirement is met. The first runs are as lucky for the anchor as for a
    /// candidate like it, so its slack plus their difference is the surer estimate.
    pub fn slack(&self, samples: &Samples, requirement: usize) -> Estimate {
        let own = self.wary(samples, requirement + 1);
        let Some((anchor, slacks)) = &self.anchor else { return own };
        let base = slacks[requirement];
        if samples.is_fresh || samples.runs() >= base.count {
            return own;
        }
        let lead = self.wary_lead(samples, self.samples(*anchor), requirement + 1);
        let sd = lead.mean_error().hypot(base.mean_error()) * (own.count as f64).sqrt();
        if sd < own.sd { Estimate { mean: base.mean + lead.mean, sd, ..own } } else { own }
    }

    /// How far the means are from meeting the requirements, when each is lowered by `caution`.
    pub fn shortfall(&self, samples: &Samples, caution: impl Fn(&Estimate) -> f64) -> f64 {
        let requirements = self.question.requirements.iter().zip(&self.scales).enumerate();
        let shortfalls = requirements.map(|(index, (requirement, &scale))| {
            let slack = self.slack(samples, index);
            let shortfall = requirement.shortfall(slack.mean - caution(&slack));
            if shortfall > 0.0 && scale > 0.0 {
                (shortfall / scale).max(f64::MIN_POSITIVE)
            } else {
                shortfall
            }
        });
        shortfalls.sum()
    }

    /// The sound candidates among these, the best first, by their first `runs` runs. Of equal ones the
    /// earlier wins.
    pub fn ranked(&self, ids: &[usize], runs: u64) -> Vec<usize> {
        let key = |id: usize| {
            let samples = self.samples(id);
            let scores = samples.scores.iter().take(runs as usize).copied();
            (self.shortfall(samples, margin), Estimate::of(scores).mean, id)
        };
        let mut keys: Vec<_> =
            ids.iter().copied().filter(|&id| self.samples(id).is_sound()).map(key).collect();
        keys.sort_by(|a, b| {
            a.0.total_cmp(&b.0).then(b.1.partial_cmp(&a.1).unwrap_or(Ordering::Equal))
        });
        let mut ranked: Vec<_> = keys.iter().map(|key| key.2).collect();
        // Rounding is not to decide between the best.
        let ties = |other: &(f64, f64, usize)| {
            other.0 == keys[0].0
                && (other.1 == keys[0].1 || (keys[0].1 - other.1) <= 1e-12 * other.1.abs())
        };
        let tied = keys.iter().take_while(|key| ties(key)).count();
        ranked[..tied].sort_by_key(|id| ids.iter().position(|it| it == id));
        ranked
    }

    /// Whether `rival` can no longer be expected to beat `leader`.
    pub fn beats(&self, leader: usize, rival: usize) -> bool {
        let (leader, rival) = (self.samples(leader), self.samples(rival));
        if !rival.is_sound()
            || self.shortfall(rival, |it| -doubt(it)) > self.shortfall(leader, doubt)
        {
            return true;
        }
        let fares_no_worse = |series| {
            let lead = self.wary_lead(leader, rival, series);
            lead.mean >= doubt(&lead)
        };
        let is_as_feasible =
            self.shortfall(leader, margin) == 0.0 || (1..=leader.slacks.len()).all(fares_no_worse);
        // Policies that act alike are common, and would take the whole budget to tell apart.
        let is_twin = leader.equals(rival) && !self.is_thin(leader);
        let lead = if is_twin { leader.lead(rival, 0) } else { self.wary_lead(leader, rival, 0) };
        let spread = leader.estimate(0).sd;
        let runs = leader.runs().min(rival.runs());
        let least = lead.mean - doubt(&lead);
        let is_close = runs >= if spread > 0.0 { TIE_RUNS } else { RARE_RUNS }
            && least >= -INDIFFERENCE * spread;
        is_as_feasible && (least > 0.0 || is_close) && (runs >= RARE_RUNS || !self.is_blind())
    }

    /// Doubles `runs` up to `most`, while these can all have them before `share` is spent.
    pub fn affordable_runs(&self, ids: &[usize], mut runs: u64, most: u64, share: f64) -> u64 {
        while runs < most && self.cost(ids, 2 * runs) <= self.budget.left(share) {
            runs *= 2;
        }
        runs
    }

    /// Doubles the runs of those that may still win, up to `most` or until the budget's `share` is
    /// spent, and gives them with the best first. The `holder` is never dropped on fewer runs than
    /// it has.
    pub fn race(
        &mut self,
        holder: Option<usize>,
        rivals: &[usize],
        most: u64,
        share: f64,
    ) -> Result<Vec<usize>, Halt> {
        let mut seen = std::collections::HashSet::new();
        let mut alive: Vec<_> =
            holder.iter().chain(rivals).copied().filter(|&id| seen.insert(id)).collect();
        // The first runs show what each costs. Half of what is left stays for the close ones.
        self.extend(&alive, self.first_runs)?;
        let halfway = share.midpoint(self.budget.spent());
        let mut runs = self.affordable_runs(&alive, self.first_runs, self.fair_runs, halfway);
        loop {
            self.extend(&alive, runs)?;
            let mut ranked = self.ranked(&alive, runs);
            let Some(&first) = ranked.first() else { return Ok(ranked) };
            let guarded = holder.filter(|&id| {
                self.random && self.samples(id).runs() > runs && ranked.contains(&id)
            });
            // A holder with more runs yields only to what beats it on equal terms, or clearly.
            let leader = guarded.filter(|&id| !self.beats(first, id)).unwrap_or(first);
            ranked.retain(|&id| {
                id == leader
                    || Some(id) == guarded
                    || !self.beats(leader, id) && (id == first || !self.beats(first, id))
            });
            ranked.sort_by_key(|&id| id != leader);
            alive.retain(|id| ranked.contains(id));
            let is_settled = alive.len() == 1 && (self.scales.is_empty() || runs >= TIE_RUNS);
            let affordable = || self.cost(&alive, 2 * runs) <= self.budget.left(share);
            if !self.random || is_settled || runs >= most || !affordable() {
                return Ok(ranked);
            }
            runs *= 2;
        }
    }
}
