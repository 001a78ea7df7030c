//! Compares candidates by their runs, with paired t-tests as in t-Race (Birattari and others, "A
//! racing algorithm for configuring metaheuristics", 2002).
//!
//! Requirements come first: the candidate that violates them less is the better, and the objective
//! decides between those that meet them (Deb, "An efficient constraint handling method for genetic
//! algorithms", 2000).

use std::cmp::Ordering;
use std::ops::{Index, IndexMut};

use super::observations::{OBJECTIVE, Observations};
use super::{Id, Relation, Requirement, rare};
use crate::Estimate;

/// A candidate is eliminated when a two-sided interval of this confidence shows it to be worse.
const CONFIDENCE: f64 = 0.998;
/// An inequality counts as met when the mean is this many standard errors inside it. Many
/// candidates are tested, so two would let one through by chance too often.
const SAFETY_MARGIN: f64 = 3.0;
/// The indifference zone: a gain below this share of one run's deviation is not worth more runs.
const INDIFFERENCE: f64 = 0.002;
/// The runs after which two candidates may be declared tied.
pub const TIE_RUNS: u64 = 64;
/// The same for an objective that has not varied at all, since it may count a rare event.
const RARE_RUNS: u64 = 1024;

/// How far sampling noise may have moved a mean.
pub fn noise(estimate: &Estimate) -> f64 {
    let half = if estimate.sd == 0.0 { 0.0 } else { estimate.half_width(CONFIDENCE) };
    if half.is_nan() { f64::INFINITY } else { half }
}

/// How sampling noise is treated when a requirement is checked.
#[derive(Clone, Copy)]
pub enum Check {
    /// It is met unless noise cannot explain the violation.
    Optimistic,
    /// The mean decides.
    Mean,
    /// An inequality must hold over the whole 95% interval of the mean.
    Interval,
    /// An inequality must hold with the [`SAFETY_MARGIN`]. This ranks the candidates.
    Safe,
    /// It is met only if noise cannot explain that.
    Pessimistic,
}

impl Check {
    /// The slack that is judged in place of the estimate's mean.
    pub fn slack(self, relation: Relation, slack: &Estimate) -> f64 {
        let allowance = match (self, relation) {
            (Check::Optimistic, _) => -noise(slack),
            (Check::Pessimistic, _) => noise(slack),
            (Check::Mean, _) | (_, Relation::Equal) => 0.0,
            (Check::Interval, _) => slack.half_width(0.95).max(0.0),
            (Check::Safe, _) => (SAFETY_MARGIN * slack.mean_error()).max(0.0),
        };
        match relation {
            // No random mean hits a target exactly, so one standard error is forgiven.
            Relation::Equal => {
                (slack.mean.abs() + allowance - slack.mean_error().max(0.0)).max(0.0)
            }
            _ => slack.mean - allowance,
        }
    }
}

/// Every candidate's observations, and what they show together.
pub struct Scoreboard<'a> {
    requirements: &'a [Requirement],
    observations: Vec<Observations>,
    /// Whether any candidate has left something to chance.
    pub is_random: bool,
    /// Whether chance cannot touch the objective.
    pub is_objective_fixed: bool,
    /// For each series, the widest range among the runs of one candidate. It is taken as the size of
    /// an event that a candidate's runs may have missed.
    widest_ranges: Vec<f64>,
    /// The size of each requirement's sides, in units of which violations are added up.
    pub scales: Vec<f64>,
    /// A candidate with many runs, and its slacks. It is a control variate for the others' slacks.
    control: Option<(Id, Vec<Estimate>)>,
}

impl<'a> Scoreboard<'a> {
    pub fn new(requirements: &'a [Requirement], is_objective_fixed: bool) -> Self {
        Self {
            requirements,
            observations: Vec::new(),
            is_random: false,
            is_objective_fixed,
            widest_ranges: vec![0.0; 1 + requirements.len()],
            scales: vec![0.0; requirements.len()],
            control: None,
        }
    }

    /// Makes room for the next candidate.
    pub fn add(&mut self, is_fresh: bool) {
        self.observations.push(Observations::new(self.requirements.len(), is_fresh));
    }

    /// To be called when a candidate has new runs.
    pub fn update_ranges(&mut self, id: Id) {
        for (series, widest) in self.widest_ranges.iter_mut().enumerate() {
            let values =
                self.observations[id.index()].values(series).filter(|value| value.is_finite());
            let low = values.clone().fold(f64::INFINITY, f64::min);
            *widest = widest.max(values.fold(f64::NEG_INFINITY, f64::max) - low);
        }
    }

    pub fn set_control(&mut self, control: Option<Id>) {
        let slacks =
            |id| (1..=self.requirements.len()).map(|series| self.estimate(id, series)).collect();
        self.control = control.map(|id| (id, slacks(id)));
    }

    /// The mean of a series, with allowance for an event that its runs have missed.
    fn estimate(&self, id: Id, series: usize) -> Estimate {
        let own = &self[id];
        let event_size = if own.is_exact { 0.0 } else { self.widest_ranges[series] };
        rare::widen(own.estimate(series), own.values(series), event_size)
    }

    /// By how much `id` exceeds `other` in a series, with the same allowance.
    fn lead(&self, id: Id, other: Id, series: usize) -> Estimate {
        let (own, other) = (&self[id], &self[other]);
        let event_size =
            if own.is_exact && other.is_exact { 0.0 } else { self.widest_ranges[series] };
        rare::widen(own.lead(other, series), own.differences(other, series), event_size)
    }

    /// By how much a requirement is met. A candidate's few runs err as the control's first runs do,
    /// so the control's slack plus their paired difference is often the better estimate.
    pub fn slack(&self, id: Id, requirement: usize) -> Estimate {
        let own = self.estimate(id, requirement + 1);
        let Some((control, slacks)) = &self.control else { return own };
        let base = slacks[requirement];
        if self[id].is_fresh || self[id].runs() >= base.count {
            return own;
        }
        let lead = self.lead(id, *control, requirement + 1);
        let sd = lead.mean_error().hypot(base.mean_error()) * (own.count as f64).sqrt();
        if sd < own.sd { Estimate { mean: base.mean + lead.mean, sd, ..own } } else { own }
    }

    /// How far a candidate is from meeting one requirement: 0 if it does.
    pub fn violation_of(&self, id: Id, requirement: usize, check: Check) -> f64 {
        let (relation, scale) = (self.requirements[requirement].relation, self.scales[requirement]);
        let violation = relation.violation(check.slack(relation, &self.slack(id, requirement)));
        if violation > 0.0 && scale > 0.0 {
            (violation / scale).max(f64::MIN_POSITIVE)
        } else {
            violation
        }
    }

    /// The sum of that over all requirements.
    pub fn violation(&self, id: Id, check: Check) -> f64 {
        (0..self.requirements.len())
            .map(|requirement| self.violation_of(id, requirement, check))
            .sum()
    }

    pub fn is_feasible(&self, id: Id, check: Check) -> bool {
        self.violation(id, check) == 0.0
    }

    /// The sound candidates among these, the best first, by the objective in their first `runs`
    /// runs. Of several that tie for the best, the earliest in `ids` comes first.
    pub fn ranked(&self, ids: &[Id], runs: u64) -> Vec<Id> {
        struct Rank {
            violation: f64,
            objective: f64,
            position: usize,
        }
        let rank = |position: usize| Rank {
            violation: self.violation(ids[position], Check::Safe),
            objective: Estimate::of(self[ids[position]].values(OBJECTIVE).take(runs as usize)).mean,
            position,
        };
        let sound = (0..ids.len()).filter(|&position| self[ids[position]].is_sound);
        let mut ranks: Vec<_> = sound.map(rank).collect();
        ranks.sort_by(|a, b| {
            let by_objective = b.objective.partial_cmp(&a.objective).unwrap_or(Ordering::Equal);
            a.violation.total_cmp(&b.violation).then(by_objective)
        });
        // Rounding must not decide between the best.
        let ties_with_best = |rank: &&Rank| {
            let gap = ranks[0].objective - rank.objective;
            rank.violation == ranks[0].violation
                && (rank.objective == ranks[0].objective || gap <= 1e-12 * rank.objective.abs())
        };
        let tied = ranks.iter().take_while(ties_with_best).count();
        ranks[..tied].sort_by_key(|rank| rank.position);
        ranks.iter().map(|rank| ids[rank.position]).collect()
    }

    /// Whether `rival` can no longer be expected to beat `leader`.
    pub fn beats(&self, leader: Id, rival: Id) -> bool {
        if !self[rival].is_sound
            || self.violation(rival, Check::Optimistic) > self.violation(leader, Check::Pessimistic)
        {
            return true;
        }
        let runs = self[leader].runs().min(self[rival].runs());
        let may_hide_rare_event =
            self.is_random && !self.is_objective_fixed && self.widest_ranges[OBJECTIVE] == 0.0;
        (runs >= RARE_RUNS || !may_hide_rare_event)
            && self.is_as_feasible(leader, rival)
            && self.has_as_good_objective(leader, rival, runs)
    }

    /// Whether `leader` meets the requirements, or surely does no worse than `rival` on each.
    fn is_as_feasible(&self, leader: Id, rival: Id) -> bool {
        let is_no_worse = |(index, requirement): (usize, &Requirement)| {
            if requirement.relation == Relation::Equal {
                return self.violation_of(leader, index, Check::Safe) == 0.0;
            }
            let lead = self.lead(leader, rival, index + 1);
            lead.mean >= noise(&lead)
        };
        self.is_feasible(leader, Check::Safe)
            || self.requirements.iter().enumerate().all(is_no_worse)
    }

    /// Whether `leader` is surely better, or after enough runs surely within the indifference zone.
    fn has_as_good_objective(&self, leader: Id, rival: Id, runs: u64) -> bool {
        // Policies that act alike in every run are common. With an allowance for rare events, they
        // would take the whole budget to tell apart.
        let lead = if self[leader].equals(&self[rival], OBJECTIVE) && !self.barely_varies(leader) {
            self[leader].lead(&self[rival], OBJECTIVE)
        } else {
            self.lead(leader, rival, OBJECTIVE)
        };
        let (least_lead, sd) = (lead.mean - noise(&lead), self[leader].estimate(OBJECTIVE).sd);
        let runs_to_tie = if sd > 0.0 { TIE_RUNS } else { RARE_RUNS };
        least_lead > 0.0 || (runs >= runs_to_tie && least_lead >= -INDIFFERENCE * sd)
    }

    /// Whether the objective might vary, and did in too few of a candidate's runs to judge it by.
    pub fn barely_varies(&self, id: Id) -> bool {
        !self.is_objective_fixed
            && !self[id].is_exact
            && rare::barely_vary(self[id].values(OBJECTIVE))
    }
}

impl Index<Id> for Scoreboard<'_> {
    type Output = Observations;

    fn index(&self, id: Id) -> &Observations {
        &self.observations[id.index()]
    }
}

impl IndexMut<Id> for Scoreboard<'_> {
    fn index_mut(&mut self, id: Id) -> &mut Observations {
        &mut self.observations[id.index()]
    }
}
