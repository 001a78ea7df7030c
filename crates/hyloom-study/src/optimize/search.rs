//! The course of a search: a pilot, a screen of the whole space, climbs from its best points, and a
//! last race.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::budget::Budget;
use super::field::Field;
use super::policies::Policies;
use super::space::{self, Domain, Region};
use super::{CANDIDATES, Point, Policy};
use crate::Halt;

/// The shares of the budget by which each stage ends. The rest is for the fresh runs.
const SCREENED: f64 = 0.2;
const STARTED: f64 = 0.4;
const CLIMBED: f64 = 0.78;
const RACED: f64 = 0.85;

/// The runs that a random candidate starts with, gets in the first climbs, and gets at most.
const FIRST_RUNS: u64 = 16;
const EARLY_RUNS: u64 = 64;
const MOST_RUNS: u64 = 1 << 16;
/// Cheap runs are spent on finding rare events: each candidate gets an even part of this share of the
/// budget before it is judged, up to these runs. A climb takes about this many for each name.
const FAIR_SHARE: f64 = 0.1;
const FAIR_RUNS: u64 = 1 << 12;
const CLIMB_CANDIDATES: f64 = 200.0;

/// A run is endless once it has taken this much work, or this many times that of a usual one.
const ENDLESS: u64 = 400_000_000;
const ENDLESS_FACTOR: f64 = 100.0;
/// The most that the limit grows to while no run has ended.
const PATIENCE: u64 = 200_000_000_000;

/// The most points in a space that is tried whole.
const WHOLE_SPACE: f64 = 6000.0;
/// The climbs that start from different points of the screen, half as many if the model is random,
/// and the ranks among which those are looked for.
const STARTS: usize = 8;
const PEAK_RANKS: usize = 200;
/// A climb ends when it has narrowed a real range to this share.
const FINEST: f64 = 1e-7;
const FINEST_RANDOM: f64 = 2e-4;

pub(super) struct Search<'a, 's> {
    pub field: Field<'a, 's>,
    policies: Policies,
    random: Xoshiro256PlusPlus,
    /// The model as it was given.
    pub written: usize,
    pub best: Option<usize>,
    /// Whether every point was tried.
    pub exhaustive: bool,
    /// Whether the last climb ended because the budget did.
    pub cut_short: bool,
    /// The seed of the fresh runs, which share none with the search or with those that sent it back.
    pub fresh_seed: u64,
    /// How far apart the points of the screen are.
    spacing: f64,
}

/// The state of a local search.
struct Climb {
    best: usize,
    radii: Vec<f64>,
    runs: u64,
}

impl<'a, 's> Search<'a, 's> {
    pub fn new(mut field: Field<'a, 's>) -> Self {
        let (question, model) = (field.question, field.model.clone());
        let policies = Policies::new(&model, question.policies);
        let own = |name: &String| {
            let constant = model.constants.find(|it| it.name == *name).map(|id| model.constant(id));
            let variable =
                || model.variables.find(|it| it.name == *name).map(|id| model.initial(id));
            constant.or_else(variable).unwrap_or(f64::NAN)
        };
        field.max_work = question
            .budget
            .map_or(ENDLESS, |time| ENDLESS.min((time.as_secs_f64() * 3e7) as u64 + 1));
        let values = question.names.iter().map(own).collect();
        let written = field.enter(Point { values, policy: policies.named[0].clone() });
        let random = Xoshiro256PlusPlus::seed_from_u64(question.seed);
        Self {
            field,
            policies,
            random,
            written,
            best: None,
            exhaustive: false,
            cut_short: false,
            fresh_seed: question.seed.wrapping_add(1),
            spacing: 0.0,
        }
    }

    /// The candidates that may win.
    pub fn eligible(&self) -> Vec<usize> {
        let allowed =
            |&id: &usize| self.field.question.allows(&self.field.candidates[id].point.values);
        (0..self.field.candidates.len()).filter(allowed).collect()
    }

    pub fn run(&mut self) -> Result<(), Halt> {
        self.field.study.set_deadline(self.field.budget.deadline(RACED + 0.03));
        self.pilot()?;
        self.spacing = self.screen();
        self.search()
    }

    /// Prepares to search again with at least four times the runs, if the budget allows it.
    pub fn reopen(&mut self) -> bool {
        let (ids, field) = (self.eligible(), &mut self.field);
        let spent = field.budget.spent();
        let share = spent + STARTED * (1.0 - spent);
        let runs = field.affordable_runs(&ids, field.fair_runs, MOST_RUNS, share);
        if spent >= CLIMBED || runs < 4 * field.fair_runs {
            return false;
        }
        field.budget.renew();
        (field.fair_runs, field.anchor) = (runs, None);
        self.fresh_seed = self.fresh_seed.wrapping_add(1);
        true
    }

    /// Races the candidates so far, and climbs from the best unless they are all there are.
    pub fn search(&mut self) -> Result<(), Halt> {
        self.field.study.set_deadline(self.field.budget.deadline(RACED + 0.03));
        let screen = self.eligible();
        self.stage(&format!("trying {} candidates", screen.len()));
        let (most, share) =
            if self.exhaustive { (MOST_RUNS, RACED) } else { (EARLY_RUNS, SCREENED) };
        self.best = self.field.race(None, &screen, most, share)?.first().copied();
        if !self.exhaustive {
            self.climb_from_starts(self.spacing)?;
        }
        self.last_race()
    }

    pub fn last_race(&mut self) -> Result<(), Halt> {
        // A winner that fails, or turns out to miss a requirement, may have put others out unfairly.
        for _ in 0..3 {
            self.stage("telling the best apart");
            let (holder, eligible) = (self.best, self.eligible());
            let tried: Vec<_> =
                eligible.into_iter().filter(|&id| self.field.samples(id).is_sound()).collect();
            self.best = self.field.race(holder, &tried, MOST_RUNS, RACED)?.first().copied();
            if self.best == holder {
                break;
            }
        }
        Ok(())
    }

    fn stage(&mut self, what: &str) {
        let (field, spent) = (&mut self.field, |it: &Budget| (100.0 * it.spent()).min(99.0));
        let best = self.best.map_or(String::new(), |id| {
            let sign = if field.question.maximize { 1.0 } else { -1.0 };
            format!("; best so far {:.4}", sign * field.samples(id).estimate(0).mean)
        });
        field
            .study
            .stage(format!("{:.0}% of the budget spent{best}; {what}", spent(&field.budget)));
    }

    /// One run at a few points, which shows what a run costs.
    fn pilot(&mut self) -> Result<(), Halt> {
        self.stage("a first run");
        let mut ids = vec![self.written];
        let domains = &self.field.question.domains;
        for values in space::spread(domains, 3, &mut self.random) {
            ids.push(self.field.enter(Point { values, policy: self.policies.named[0].clone() }));
        }
        ids.sort_unstable();
        ids.dedup();
        loop {
            self.field.extend(&ids, 1)?;
            let mut works: Vec<_> =
                ids.iter().filter_map(|&id| self.field.samples(id).work_per_run()).collect();
            works.sort_by(f64::total_cmp);
            let field = &mut self.field;
            if let Some(&usual) = works.get(works.len().saturating_sub(1) / 2) {
                field.usual_work = usual;
                field.budget.fit(usual);
                let needed = (ENDLESS_FACTOR * usual) as u64;
                if needed > field.max_work {
                    field.set_max_work(needed);
                }
            } else if field.max_work < PATIENCE && field.set_max_work(8 * field.max_work) {
                continue;
            }
            let affordable = field.budget.left(SCREENED) / (16.0 * field.usual_work.max(1.0));
            field.first_runs = 1 << (affordable as u64).clamp(4, FIRST_RUNS).ilog2();
            self.field.fair_runs = self.fair_runs();
            return Ok(());
        }
    }

    /// The number of points in the space.
    fn size(&self) -> f64 {
        self.field.question.domains.iter().map(Domain::size).product::<f64>() * self.policies.size()
    }

    fn fair_runs(&self) -> u64 {
        let field = &self.field;
        let climbed = CLIMB_CANDIDATES * field.question.domains.len().max(1) as f64;
        let candidates =
            if self.size() <= WHOLE_SPACE { self.size().max(climbed) } else { climbed };
        let runs = field.budget.left(FAIR_SHARE) / candidates / Budget::run(field.usual_work);
        1 << (runs as u64).clamp(field.first_runs, FAIR_RUNS).ilog2()
    }

    /// Enters candidates all over the space, and says how far apart they are.
    fn screen(&mut self) -> f64 {
        let (field, domains) = (&self.field, &self.field.question.domains);
        let each = Budget::job(if field.random { field.first_runs } else { 1 }, field.usual_work);
        let size = self.size();
        self.exhaustive = size <= (field.budget.left(STARTED) / each).clamp(12.0, WHOLE_SPACE);
        let affordable = (field.budget.left(SCREENED / 2.0) / each) as usize;
        let (values, policies) = if self.exhaustive {
            (space::grid(domains), self.policies.some(size as usize, &mut self.random))
        } else {
            let policies = self.policies.some((affordable / 16).min(32), &mut self.random);
            let most = domains.len() * if field.random { 24 } else { 400 } + 1;
            let count =
                (affordable / policies.len()).clamp((2 * domains.len() + 3).min(most), most);
            (space::spread(domains, count, &mut self.random), policies)
        };
        let radius = (values.len() as f64).powf(-1.0 / domains.len().max(1) as f64).min(0.25);
        let own = self.field.candidates[self.written].point.values.clone();
        for (rank, policy) in policies.into_iter().enumerate() {
            // When the budget is tight, the other policies get a share of the points.
            let stride = if self.exhaustive || rank == 0 {
                1
            } else {
                (values.len() * rank).div_ceil(affordable.max(1))
            };
            for values in [&own].into_iter().chain(values.iter().step_by(stride.max(1))) {
                if self.field.question.allows(values) {
                    self.field.enter(Point { values: values.clone(), policy: policy.clone() });
                }
            }
        }
        radius
    }

    /// The best points of the screen that have no better one like them: within twice its `spacing`
    /// and with the same kind of policy, or with the same results.
    fn starts(&self, spacing: f64) -> Vec<usize> {
        let field = &self.field;
        let mut ranked = field.ranked(&self.eligible(), field.fair_runs);
        ranked.sort_by_key(|&id| Some(id) != self.best);
        let is_order = |id: usize| matches!(field.candidates[id].point.policy, Policy::Order(_));
        let alike = |a: usize, b: usize| {
            let (own, other) = (&field.candidates[a].point, &field.candidates[b].point);
            let same_kind = own.policy == other.policy || is_order(a) && is_order(b);
            same_kind && field.question.distance(own, other) < 2.1 * spacing
                || field.samples(a).equals(field.samples(b))
        };
        let is_peak = |&rank: &usize| !ranked[..rank].iter().any(|&it| alike(it, ranked[rank]));
        let peaks = (0..ranked.len().min(PEAK_RANKS)).filter(is_peak).map(|rank| ranked[rank]);
        let mut starts: Vec<_> =
            peaks.take(if field.random { STARTS / 2 } else { STARTS }).collect();
        // Only an order leads to other orders.
        if !starts.iter().any(|&id| is_order(id)) {
            starts.extend(ranked.into_iter().find(|&id| is_order(id)));
        }
        starts
    }

    fn climb_from_starts(&mut self, radius: f64) -> Result<(), Halt> {
        self.best.map_or(Ok(()), |best| self.field.anchor_at(best))?;
        let (starts, mut climbs) = (self.starts(radius), Vec::new());
        for (done, &best) in starts.iter().enumerate() {
            let radii =
                self.field.question.domains.iter().map(|it| radius.max(it.step())).collect();
            let mut climb = Climb { best, radii, runs: self.field.fair_runs };
            let spent = self.field.budget.spent();
            let share = spent + (STARTED - spent) / (starts.len() - done) as f64;
            self.climb(&mut climb, EARLY_RUNS, share, false)?;
            climbs.push(climb);
        }
        let summits: Vec<_> = climbs.iter().map(|climb| climb.best).collect();
        let winner =
            self.field.race(None, &summits, 4 * EARLY_RUNS, STARTED + 0.05)?.first().copied();
        if let Some(mut climb) = climbs.into_iter().find(|climb| Some(climb.best) == winner) {
            self.best = winner;
            self.field.anchor_at(climb.best)?;
            // A fresh, wider look may show what a stalled climb no longer could.
            climb.radii.iter_mut().for_each(|it| *it = it.max(radius / 2.0));
            self.cut_short = !self.climb(&mut climb, MOST_RUNS, CLIMBED, true)?;
        }
        Ok(())
    }

    /// Climbs until nothing is left to gain with `most` runs, or else until `share` of the budget is
    /// spent, which gives false. The `last` climb tries the named policies too, whenever
    /// its runs have doubled.
    fn climb(
        &mut self,
        climb: &mut Climb,
        most: u64,
        share: f64,
        last: bool,
    ) -> Result<bool, Halt> {
        let (mut named_at, early) = (0, EARLY_RUNS.max(self.field.fair_runs));
        while self.field.budget.spent() < share && self.field.candidates.len() < CANDIDATES {
            self.stage(&format!("{} candidates so far", self.field.candidates.len()));
            let is_new_level = std::mem::replace(&mut named_at, climb.runs) != climb.runs;
            let named = last && (is_new_level || !self.field.random);
            let progress = self.step(climb, share, named)?;
            let holds_best = |best| {
                last || self.field.ranked(&[best, climb.best], climb.runs).first()
                    == Some(&climb.best)
            };
            self.best = self.best.filter(|&best| !holds_best(best)).or(Some(climb.best));
            match progress {
                Progress::Converged => return Ok(true),
                Progress::InDoubt if climb.runs >= most => return Ok(true),
                Progress::InDoubt => climb.runs *= 2,
                Progress::Made => {}
                Progress::Unaffordable => return Ok(climb.runs > early),
            }
        }
        Ok(climb.runs > early)
    }

    /// Races the best against the points around it, and then against what their surface suggests.
    fn step(&mut self, climb: &mut Climb, share: f64, named: bool) -> Result<Progress, Halt> {
        let (centre, domains) = (climb.best, &self.field.question.domains);
        let Point { values, policy } = self.field.candidates[centre].point.clone();
        let region = Region { domains, centre: &values, radii: &climb.radii };
        let at = |values| Point { values, policy: policy.clone() };
        let ends: Vec<_> = (0..domains.len())
            .map(|axis| region.ends(axis).map(|it| self.field.enter(at(it))))
            .collect();
        let mut rivals = ends.concat();
        for _ in 0..(domains.len() * domains.len().saturating_sub(1)).min(domains.len() + 2) {
            rivals.extend(region.across(&mut self.random).map(|it| self.field.enter(at(it))));
        }
        let mut policies =
            policy.neighbours(if self.field.random { 12 } else { 200 }, &mut self.random);
        policies.extend(self.policies.named.iter().filter(|_| named).cloned());
        let others = policies
            .into_iter()
            .map(|policy| self.field.enter(Point { values: values.clone(), policy }));
        let others: Vec<_> = others.collect();
        rivals.extend(&others);
        if self.field.cost(&rivals, climb.runs / 2) > self.field.budget.left(share) {
            return Ok(Progress::Unaffordable);
        }
        let leaders = self.field.race(Some(centre), &rivals, climb.runs, share)?;
        let Some(&leader) = leaders.first() else { return Ok(Progress::Converged) };
        climb.best = leader;
        if self.field.samples(centre).is_sound() && !domains.is_empty() {
            let promising = self.field.promising(centre, region, &mut self.random);
            let policies =
                [&policy, &self.field.candidates[leader].point.policy].map(Policy::clone);
            let points = policies.iter().flat_map(|it| {
                promising
                    .iter()
                    .map(move |values| Point { values: values.clone(), policy: it.clone() })
            });
            let promising: Vec<_> = points.map(|point| self.field.enter(point)).collect();
            climb.best = *self
                .field
                .race(Some(leader), &promising, climb.runs, share)?
                .first()
                .unwrap_or(&centre);
        }
        let moved = region.offsets(&self.field.candidates[climb.best].point.values);
        Ok(self.adapt(climb, centre, &moved, &ends, &others))
    }

    /// Widens the region after a clear gain, narrows it along the axes whose ends are clearly worse,
    /// and asks for more runs when noise hides too much.
    fn adapt(
        &self,
        climb: &mut Climb,
        centre: usize,
        moved: &[f64],
        ends: &[[usize; 2]],
        others: &[usize],
    ) -> Progress {
        let (field, best) = (&self.field, climb.best);
        let is_far = moved.iter().any(|it| it.abs() >= 0.5)
            || field.candidates[best].point.policy != field.candidates[centre].point.policy;
        if !field.samples(best).is_sound() {
            return Progress::Converged;
        } else if is_far && field.beats(best, centre) {
            let stretched = climb.radii.iter_mut().zip(moved).filter(|(_, it)| it.abs() >= 0.9);
            stretched.for_each(|(radius, _)| *radius = (*radius * 1.6).min(radius.max(0.5)));
            return Progress::Made;
        } else if is_far {
            return Progress::InDoubt;
        }
        let is_out = |&id: &usize| id == centre || id == best || field.beats(best, id);
        let (mut narrowed, mut in_doubt) = (0, 0);
        for ((radius, domain), ends) in
            climb.radii.iter_mut().zip(&field.question.domains).zip(ends)
        {
            let finest = domain.step().max(if field.random { FINEST_RANDOM } else { FINEST });
            if !ends.iter().all(is_out) {
                in_doubt += 1;
            } else if *radius > finest {
                (*radius, narrowed) = ((*radius / 2.0).max(finest), narrowed + 1);
            }
        }
        match (narrowed, in_doubt + usize::from(!others.iter().all(is_out))) {
            (0, 0) => Progress::Converged,
            (narrowed, in_doubt) if in_doubt > narrowed => Progress::InDoubt,
            _ => Progress::Made,
        }
    }
}

enum Progress {
    Made,
    /// It takes more runs to go on.
    InDoubt,
    Converged,
    Unaffordable,
}
