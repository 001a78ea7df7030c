//! The course of a search: a pilot, a screen of the whole space, local searches from its best
//! points, and a final race.

use hyloom_ir::Validated;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::candidates::Candidates;
use super::observations::OBJECTIVE;
use super::pattern::{Outcome, PatternSearch};
use super::policies::Policies;
use super::race::{InitialRuns, Limits, race};
use super::space::{self, Domain, Region};
use super::{CANDIDATES, Id, Policy};
use crate::Halt;

/// The shares of the budget by which each stage ends. The rest is for the fresh runs.
const SCREEN_END: f64 = 0.2;
const MULTISTART_END: f64 = 0.4;
const REFINEMENT_END: f64 = 0.78;
const SEARCH_END: f64 = 0.85;
/// The share of a time limit at which the search's runs are halted.
const SEARCH_DEADLINE: f64 = SEARCH_END + 0.03;

/// The runs that a random candidate starts with, gets at most in the first local searches, and gets
/// at most in all.
const FIRST_RUNS: u64 = 16;
const EARLY_RUNS: u64 = 64;
const MOST_RUNS: u64 = 1 << 16;
/// Where runs are cheap, the candidates share this part of the budget evenly before any is
/// eliminated, up to these runs each.
const INITIAL_SHARE: f64 = 0.1;
const MOST_INITIAL_RUNS: u64 = 1 << 12;
/// About how many candidates a local search tries, for each name.
const CANDIDATES_PER_NAME: f64 = 200.0;
/// The share of the budget, and the runs, that a control variate gets at most.
const CONTROL_SHARE: f64 = 0.07;
const CONTROL_RUNS: u64 = 1 << 14;

/// The budget grows to allow this many typical runs of a slow model.
const LEAST_BUDGETED_RUNS: f64 = 1500.0;
/// The limit on a run's work grows to this many times that of a typical run.
const MAX_WORK_FACTOR: f64 = 100.0;
/// While no run has ended, it grows up to this.
const LARGEST_MAX_WORK: u64 = 200_000_000_000;

/// The most points in a space that is tried whole.
const WHOLE_SPACE: f64 = 6000.0;
/// The local searches that start from different points of the screen, half as many if the model is
/// random, and the ranks among which those points are looked for.
const STARTS: usize = 8;
const START_RANKS: usize = 200;

pub struct Search<'a, 's> {
    pub candidates: Candidates<'a, 's>,
    policies: Policies,
    random: Xoshiro256PlusPlus,
    /// The model as it was given.
    pub written: Id,
    pub best: Option<Id>,
    /// Whether every point is tried.
    pub is_exhaustive: bool,
    /// Whether the last local search ended because the budget did.
    pub is_cut_short: bool,
    initial_runs: InitialRuns,
    /// How far apart the points of the screen are.
    spacing: f64,
}

impl<'a, 's> Search<'a, 's> {
    pub fn new(mut candidates: Candidates<'a, 's>, model: &Validated) -> Self {
        let question = candidates.question;
        let policies = Policies::new(model, question.policies);
        let written_value = |name: &String| {
            let constant = model.constants.find(|constant| constant.name == *name);
            let variable = || model.variables.find(|variable| variable.name == *name);
            let value = constant.map(|id| model.constant(id));
            value.or_else(|| variable().map(|id| model.initial(id))).unwrap_or(f64::NAN)
        };
        let values = question.names.iter().map(written_value).collect();
        Self {
            written: candidates.enter(values, &policies.named[0]),
            random: Xoshiro256PlusPlus::seed_from_u64(question.seed),
            best: None,
            is_exhaustive: false,
            is_cut_short: false,
            initial_runs: InitialRuns { least: 1, wanted: 1 },
            spacing: 0.0,
            candidates,
            policies,
        }
    }

    pub fn run(&mut self) -> Result<(), Halt> {
        self.candidates.sampler.set_deadline(SEARCH_DEADLINE);
        self.pilot()?;
        self.screen();
        self.search()
    }

    /// Prepares to search again with at least four times the runs. False if the budget forbids it.
    pub fn restart(&mut self) -> bool {
        let (spent, before) = (self.spent(), self.initial_runs.wanted);
        let share = spent + MULTISTART_END * (1.0 - spent);
        let runs =
            self.candidates.affordable_runs(&self.candidates.eligible(), before, MOST_RUNS, share);
        if spent >= REFINEMENT_END || runs < 4 * before {
            return false;
        }
        self.candidates.sampler.budget.restart();
        self.candidates.sampler.set_deadline(SEARCH_DEADLINE);
        self.candidates.scores.set_control(None);
        self.initial_runs.wanted = runs;
        true
    }

    /// Races the candidates so far, and searches around the best unless they are all there are.
    pub fn search(&mut self) -> Result<(), Halt> {
        let screen = self.candidates.eligible();
        self.report(&format!("trying {} candidates", screen.len()));
        if self.is_exhaustive {
            self.best = self.winner(None, &screen, MOST_RUNS, SEARCH_END)?;
        } else {
            self.best = self.winner(None, &screen, EARLY_RUNS, SCREEN_END)?;
            self.multistart()?;
        }
        self.final_race()
    }

    pub fn final_race(&mut self) -> Result<(), Halt> {
        // A leader that later fails, or misses a requirement, may have eliminated the true winner.
        // So the race is repeated while the winner changes.
        for _ in 0..3 {
            self.report("telling the best apart");
            let (incumbent, sound) = (self.best, self.sound_candidates());
            self.best = self.winner(incumbent, &sound, MOST_RUNS, SEARCH_END)?;
            if self.best == incumbent {
                break;
            }
        }
        Ok(())
    }

    /// If a halt left no sound best, takes the best of the candidates with the most runs.
    pub fn ensure_best(&mut self) {
        let scores = &self.candidates.scores;
        if !self.best.is_some_and(|id| scores[id].is_sound) {
            let mut ids = self.sound_candidates();
            let most = ids.iter().map(|&id| scores[id].runs()).max().unwrap_or(0);
            ids.retain(|&id| scores[id].runs() >= most / 2);
            self.best = scores.ranked(&ids, most.div_ceil(2)).first().copied();
        }
    }

    fn sound_candidates(&self) -> Vec<Id> {
        let mut ids = self.candidates.eligible();
        ids.retain(|&id| self.candidates.scores[id].is_sound);
        ids
    }

    fn winner(
        &mut self,
        incumbent: Option<Id>,
        rivals: &[Id],
        runs: u64,
        share: f64,
    ) -> Result<Option<Id>, Halt> {
        let limits = Limits { initial: self.initial_runs, runs, share };
        Ok(race(&mut self.candidates, incumbent, rivals, limits)?.first().copied())
    }

    fn spent(&self) -> f64 {
        self.candidates.sampler.budget.spent_share()
    }

    fn report(&mut self, activity: &str) {
        let best = self.best.map_or(String::new(), |id| {
            let objective = self.candidates.scores[id].estimate(OBJECTIVE).mean;
            format!("; best so far {:.4}", self.candidates.question.sign() * objective)
        });
        let percent = (100.0 * self.spent()).min(99.0);
        self.candidates
            .sampler
            .study
            .stage(format!("{percent:.0}% of the budget spent{best}; {activity}"));
    }

    /// One run at a few points, which shows what a run costs.
    fn pilot(&mut self) -> Result<(), Halt> {
        self.report("a first run");
        let candidates = &mut self.candidates;
        for values in space::latin_hypercube(&candidates.question.domains, 3, &mut self.random) {
            candidates.enter(values, &self.policies.named[0]);
        }
        let ids = candidates.ids().to_vec();
        let mut works = Vec::new();
        while works.is_empty() {
            candidates.extend(&ids, 1)?;
            let ensembles = ids.iter().map(|&id| &candidates.sampler[id]);
            works.extend(
                ensembles
                    .filter(|ensemble| ensemble.is_sound())
                    .map(|ensemble| ensemble.work_per_run()),
            );
            let may_raise = works.is_empty() && candidates.max_work < LARGEST_MAX_WORK;
            if !(may_raise && candidates.raise_max_work(8 * candidates.max_work)) {
                break;
            }
        }
        works.sort_by(f64::total_cmp);
        if let Some(&median) = works.get(works.len().saturating_sub(1) / 2) {
            candidates.sampler.typical_work = median;
            candidates.sampler.budget.allow_at_least(LEAST_BUDGETED_RUNS * median);
            if MAX_WORK_FACTOR * median > candidates.max_work as f64 {
                candidates.raise_max_work((MAX_WORK_FACTOR * median) as u64);
            }
        }
        self.initial_runs = self.affordable_initial_runs();
        Ok(())
    }

    /// The number of points in the space.
    fn size(&self) -> f64 {
        self.candidates.question.domains.iter().map(Domain::size).product::<f64>()
            * self.policies.size()
    }

    fn affordable_initial_runs(&self) -> InitialRuns {
        let sampler = &self.candidates.sampler;
        let runs_each = |share: f64, candidates: f64| {
            (sampler.work_until(share) / candidates / sampler.typical_work) as u64
        };
        let least = 1 << runs_each(SCREEN_END, 16.0).clamp(4, FIRST_RUNS).ilog2();
        let searched = CANDIDATES_PER_NAME * self.candidates.question.domains.len().max(1) as f64;
        let expected =
            if self.size() <= WHOLE_SPACE { self.size().max(searched) } else { searched };
        let wanted =
            1 << runs_each(INITIAL_SHARE, expected).clamp(least, MOST_INITIAL_RUNS).ilog2();
        InitialRuns { least, wanted }
    }

    /// Enters candidates all over the space: every point if the budget allows, or else a sample.
    fn screen(&mut self) {
        let (question, sampler) = (self.candidates.question, &self.candidates.sampler);
        let runs = if self.candidates.scores.is_random { self.initial_runs.least } else { 1 };
        let each = sampler.cost_of_runs(runs, sampler.typical_work);
        self.is_exhaustive =
            self.size() <= (sampler.work_until(MULTISTART_END) / each).clamp(12.0, WHOLE_SPACE);
        let affordable = (sampler.work_until(SCREEN_END / 2.0) / each) as usize;
        let (points, policies) = if self.is_exhaustive {
            (
                space::grid(&question.domains),
                self.policies.sample(self.size() as usize, &mut self.random),
            )
        } else {
            let policies = self.policies.sample((affordable / 16).min(32), &mut self.random);
            (self.sample_points(affordable / policies.len()), policies)
        };
        let written = self.candidates.point(self.written).values.clone();
        for (rank, policy) in policies.iter().enumerate() {
            // When the budget is tight, each later policy gets fewer of the points.
            let stride = if self.is_exhaustive {
                1
            } else {
                (points.len() * rank).div_ceil(affordable.max(1))
            };
            for values in [&written].into_iter().chain(points.iter().step_by(stride.max(1))) {
                if question.allows(values) {
                    self.candidates.enter(values.clone(), policy);
                }
            }
        }
    }

    /// About this many points that cover the space, moved onto the explicit constraints.
    fn sample_points(&mut self, affordable: usize) -> Vec<Vec<f64>> {
        let domains = &self.candidates.question.domains;
        let most = domains.len() * if self.candidates.scores.is_random { 24 } else { 400 } + 1;
        let count = affordable.clamp((2 * domains.len() + 3).min(most), most);
        self.spacing = (count as f64).powf(-1.0 / domains.len().max(1) as f64).min(0.25);
        let radii = vec![self.spacing; domains.len()];
        let repair = |values: &Vec<f64>| {
            self.candidates
                .constraints
                .repair(values.clone(), Region { domains, centre: values, radii: &radii })
        };
        space::latin_hypercube(domains, count, &mut self.random).iter().map(repair).collect()
    }

    /// The best points of the screen that have no better one like them, as in multi-level single
    /// linkage. Two are alike if they are close and have the same kind of policy, or if their runs
    /// gave the same results.
    fn starts(&self) -> Vec<Id> {
        let (candidates, scores) = (&self.candidates, &self.candidates.scores);
        let mut ranked = scores.ranked(&candidates.eligible(), self.initial_runs.wanted);
        ranked.sort_by_key(|&id| Some(id) != self.best);
        let is_order = |id: Id| matches!(candidates.point(id).policy, Policy::Order(_));
        let are_alike = |a: Id, b: Id| {
            let (own, other) = (candidates.point(a), candidates.point(b));
            let same_kind = own.policy == other.policy || is_order(a) && is_order(b);
            same_kind && candidates.question.distance(own, other) < 2.1 * self.spacing
                || scores[a].equals(&scores[b], OBJECTIVE)
        };
        let is_peak =
            |&rank: &usize| !ranked[..rank].iter().any(|&better| are_alike(better, ranked[rank]));
        let peaks = (0..ranked.len().min(START_RANKS)).filter(is_peak).map(|rank| ranked[rank]);
        let mut starts: Vec<_> =
            peaks.take(if scores.is_random { STARTS / 2 } else { STARTS }).collect();
        // A local search reaches other priority orders only from a priority order.
        if !starts.iter().any(|&id| is_order(id)) {
            starts.extend(ranked.into_iter().find(|&id| is_order(id)));
        }
        starts
    }

    /// Short local searches from several starts, and then a long one from the best of their ends.
    fn multistart(&mut self) -> Result<(), Halt> {
        self.make_best_the_control()?;
        let (starts, mut searches) = (self.starts(), Vec::new());
        for (done, &best) in starts.iter().enumerate() {
            let domains = self.candidates.question.domains.iter();
            let radii = domains.map(|domain| self.spacing.max(domain.step())).collect();
            let mut local = PatternSearch { best, radii, runs: self.initial_runs.wanted };
            let share =
                self.spent() + (MULTISTART_END - self.spent()) / (starts.len() - done) as f64;
            self.search_locally(&mut local, share, false)?;
            searches.push(local);
        }
        let ends: Vec<_> = searches.iter().map(|local| local.best).collect();
        let winner = self.winner(None, &ends, 4 * EARLY_RUNS, MULTISTART_END + 0.05)?;
        if let Some(mut local) = searches.into_iter().find(|local| Some(local.best) == winner) {
            self.best = winner;
            self.make_best_the_control()?;
            // A search that has narrowed too early gets another, wider look.
            local.radii.iter_mut().for_each(|radius| *radius = radius.max(self.spacing / 2.0));
            self.is_cut_short = !self.search_locally(&mut local, REFINEMENT_END, true)?;
        }
        Ok(())
    }

    /// Gives the best candidate many runs, so that it can be the control variate for slacks.
    fn make_best_the_control(&mut self) -> Result<(), Halt> {
        let (share, candidates) = (self.spent() + CONTROL_SHARE, &mut self.candidates);
        let is_measured = |requirement| !candidates.constraints.covers(requirement);
        let is_useful = candidates.scores.is_random
            && (0..candidates.question.requirements.len()).any(is_measured);
        let Some(best) = self.best.filter(|_| is_useful) else { return Ok(()) };
        let runs =
            candidates.sampler.work_until(share) / candidates.sampler.expected_work_per_run(best);
        candidates.extend(&[best], (runs as u64).min(CONTROL_RUNS))?;
        if candidates.scores[best].is_sound && !candidates.scores[best].is_exact {
            candidates.scores.set_control(Some(best));
        }
        Ok(())
    }

    /// Steps until nothing is left to gain, or `share` of the budget is spent. False if the budget
    /// ended it while it still had few runs. The last search may have the most runs, and tries the
    /// named policies again whenever its runs have doubled.
    fn search_locally(
        &mut self,
        local: &mut PatternSearch,
        share: f64,
        is_last: bool,
    ) -> Result<bool, Halt> {
        let (most_runs, mut runs_before) = (if is_last { MOST_RUNS } else { EARLY_RUNS }, 0);
        while self.spent() < share && self.candidates.ids().len() < CANDIDATES {
            self.report(&format!("{} candidates so far", self.candidates.ids().len()));
            let has_doubled = std::mem::replace(&mut runs_before, local.runs) != local.runs;
            let tries_named = is_last && (has_doubled || !self.candidates.scores.is_random);
            let policies = if tries_named { &self.policies.named[..] } else { &[] };
            let outcome = local.step(
                &mut self.candidates,
                policies,
                (self.initial_runs, share),
                &mut self.random,
            )?;
            let is_overtaken = |best| {
                is_last
                    || self.candidates.scores.ranked(&[best, local.best], local.runs).first()
                        == Some(&local.best)
            };
            self.best = self.best.filter(|&best| !is_overtaken(best)).or(Some(local.best));
            match outcome {
                Outcome::Converged => return Ok(true),
                Outcome::NeedsMoreRuns if local.runs >= most_runs => return Ok(true),
                Outcome::NeedsMoreRuns => local.runs *= 2,
                Outcome::Progress => {}
                Outcome::Unaffordable => break,
            }
        }
        Ok(local.runs > EARLY_RUNS.max(self.initial_runs.wanted))
    }
}
