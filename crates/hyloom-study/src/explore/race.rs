//! Tries partitions from the most promising on, and gives more runs to those that could win.

use std::collections::HashSet;

use hyloom_lattice::{Kappa, Lattice};

use super::distance::{Distance, distance};
use super::pilot::{Pilot, REFERENCE_SHARE};
use super::proposals::Profile;
use super::runner::{Ensemble, Runner};

/// The runs on each side before an error is estimated, and before it is found within the tolerance.
const RUNS_TO_ESTIMATE: u64 = 16;
const RUNS_TO_ACCEPT: u64 = 200;

/// How many partitions are started in a round, and how many get more runs.
const STARTED: usize = 8;
const REFINED: usize = 4;

/// One side of a comparison gains little from more than this many times the other's runs.
const IMBALANCE: u64 = 6;

/// The tallied cells of all trials together, which bounds the memory.
const KEPT_CELLS: usize = 20_000_000;
const TRIALS: usize = 500;

pub struct Trial {
    pub kappa: Kappa,
    pub ensemble: Ensemble,
    pub distance: Option<Distance>,
}

pub struct Race<'a, 's> {
    pub runner: Runner<'a, 's>,
    pub lattice: &'a Lattice<'a>,
    pub profile: Profile,
    /// The first is the bottom of the lattice: exact simulation, whose error is zero.
    pub trials: Vec<Trial>,
    pub stand_in: Option<Ensemble>,
    /// The proposals that have not been run, each with its least work, the most promising last.
    pub waiting: Vec<(Kappa, f64)>,
    proposed: HashSet<Kappa>,
    expanded: HashSet<usize>,
}

impl<'a, 's> Race<'a, 's> {
    pub fn new(runner: Runner<'a, 's>, lattice: &'a Lattice<'a>, pilot: Pilot) -> Self {
        let Pilot { exact, stand_in, profile } = pilot;
        let distance = Some(Distance::default());
        Self {
            trials: vec![Trial { kappa: lattice.bottom(), ensemble: exact, distance }],
            proposed: HashSet::from([lattice.bottom()]),
            waiting: Vec::new(),
            expanded: HashSet::new(),
            runner,
            lattice,
            profile,
            stand_in,
        }
    }

    pub fn reference(&self) -> &Ensemble {
        self.stand_in.as_ref().unwrap_or(&self.trials[0].ensemble)
    }

    pub fn run(&mut self) {
        if self.lattice.movable().next().is_none() {
            return;
        }
        let reference = self.stand_in.as_mut().unwrap_or(&mut self.trials[0].ensemble);
        self.runner.grow_within("reference", reference, 256, REFERENCE_SHARE / 2.0);
        if self.profile.is_small() {
            self.propose(self.profile.whole_lattice());
        }
        for round in 1.. {
            self.expand();
            let stage = format!("round {round}");
            let has_started = self.start(&stage, self.work_to_beat());
            if !(self.refine(&stage) || has_started) || self.runner.left() == 0.0 {
                break;
            }
        }
        self.survey();
    }

    fn tolerance(&self) -> f64 {
        self.runner.options.tolerance
    }

    pub fn is_within(&self, at: usize) -> bool {
        let Trial { ensemble, distance, .. } = &self.trials[at];
        let has_runs = ensemble.has(RUNS_TO_ACCEPT) && self.reference().has(RUNS_TO_ACCEPT);
        at == 0 || (has_runs && distance.is_some_and(|it| it.high <= self.tolerance()))
    }

    pub fn is_beyond(&self, at: usize) -> bool {
        self.trials[at].distance.is_some_and(|it| it.low > self.tolerance())
    }

    fn is_out(&self, at: usize) -> bool {
        at > 0 && (self.is_beyond(at) || self.trials[at].ensemble.summary.fault.is_some())
    }

    /// Whether it would be taken as within the tolerance if the search ended now.
    fn passes(&self, at: usize) -> bool {
        let tolerance = self.tolerance();
        let seems_within = |it: Distance| it.estimate <= tolerance && it.high <= 2.0 * tolerance;
        !self.is_out(at) && self.trials[at].distance.is_some_and(seems_within)
    }

    fn work(&self, at: usize) -> f64 {
        let exact = &self.trials[0].ensemble;
        if at == 0 && exact.was_given_up() { f64::MAX } else { self.trials[at].ensemble.work() }
    }

    fn least_by(&self, among: impl Fn(usize) -> bool, key: impl Fn(usize) -> f64) -> usize {
        let key = |at: usize| (key(at), self.trials[at].kappa.flows().len());
        let order = |a: &usize, b: &usize| key(*a).partial_cmp(&key(*b)).unwrap_or(a.cmp(b));
        (0..self.trials.len()).filter(|&at| among(at)).min_by(order).unwrap_or(0)
    }

    /// The answer so far. A partition that is not settled must be clearly faster than one that is,
    /// and far faster if its error is near the tolerance. Between equals, fewer flows are safer.
    pub fn best(&self) -> usize {
        let movable = self.lattice.movable().count().max(1) as f64;
        let handicap = |at: usize| {
            let Trial { kappa, distance, .. } = &self.trials[at];
            let for_doubt = match distance {
                _ if self.is_within(at) => 1.0,
                Some(it) if it.estimate <= self.tolerance() / 2.0 => 1.25,
                _ => 5.0,
            };
            for_doubt * (1.0 + 0.05 * kappa.flows().len() as f64 / movable)
        };
        self.least_by(|at| self.passes(at), |at| self.work(at) * handicap(at))
    }

    /// The work of the fastest partition that is still in the running.
    fn work_to_beat(&self) -> f64 {
        let is_running =
            |at| self.passes(at) || (!self.is_out(at) && self.wishes(at) != (false, false));
        self.work(self.least_by(is_running, |at| self.work(at)))
    }

    fn propose(&mut self, proposals: Vec<Kappa>) {
        for kappa in proposals {
            if self.proposed.insert(kappa.clone()) {
                let least = self.profile.least_work(&kappa);
                self.waiting.push((kappa, least));
            }
        }
        let key = |(kappa, least): &(Kappa, f64)| (*least, kappa.flows().len());
        self.waiting
            .sort_by(|a, b| key(b).partial_cmp(&key(a)).unwrap_or(std::cmp::Ordering::Equal));
    }

    /// Proposes the neighbours of the best partition, and of the passing one with the fewest jumps,
    /// which may be slow until its last busy transition flows too.
    fn expand(&mut self) {
        let widest =
            self.least_by(|at| self.passes(at), |at| self.profile.jumps(&self.trials[at].kappa));
        for at in [self.best(), widest] {
            if !self.profile.is_small() && self.expanded.insert(at) {
                self.propose(self.profile.around(&self.trials[at].kappa));
            }
        }
    }

    /// Gives their first runs to the next proposals that might need less than `limit` work.
    fn start(&mut self, stage: &str, limit: f64) -> bool {
        let (known, total) = (self.trials.len(), self.runner.total());
        let room = (KEPT_CELLS / self.runner.cells().max(1)).min(TRIALS).saturating_sub(known);
        let max_work = (100.0 * self.work(0)).max(1e8).min(total / 20.0);
        for _ in 0..STARTED.min(room) {
            let is_promising =
                |it: &mut (Kappa, f64)| it.1 < limit.min(max_work) && self.runner.left() > 0.0;
            let Some((kappa, _)) = self.waiting.pop_if(is_promising) else { break };
            let flag = self.lattice.spell(&kappa);
            let ensemble = self.runner.ensemble(&flag, self.runner.task(&flag, max_work));
            self.trials.push(Trial { kappa, ensemble, distance: None });
        }
        // One run shows the price, before any more are ordered.
        self.runner
            .grow(stage, self.trials[known..].iter_mut().map(|it| (&mut it.ensemble, 1)).collect());
        let orders = self.trials[known..].iter_mut().map(|trial| {
            let affordable = (total / 1000.0 / trial.ensemble.work()) as u64;
            (&mut trial.ensemble, affordable.min(2 * RUNS_TO_ESTIMATE - 1))
        });
        let orders = orders.collect();
        self.runner.grow(stage, orders);
        self.measure(known..self.trials.len());
        self.trials.len() > known
    }

    fn measure(&mut self, trials: impl Iterator<Item = usize>) {
        for at in trials.filter(|&at| at > 0) {
            let (reference, own) = (self.reference(), &self.trials[at].ensemble);
            let can_tell = reference.has(RUNS_TO_ESTIMATE) && own.has(RUNS_TO_ESTIMATE);
            let columns = self.runner.options.columns.len();
            self.trials[at].distance =
                can_tell.then(|| distance(reference.sample(), own.sample(), columns));
        }
    }

    /// How many more runs the reference may have.
    fn reference_room(&self) -> u64 {
        let reference = self.reference();
        let most = (REFERENCE_SHARE * self.runner.total() / reference.work()) as u64;
        let room = most.saturating_sub(reference.runs());
        if reference.can_grow() && room > reference.runs() / 8 { room } else { 0 }
    }

    /// Whether more runs of a trial, and of the reference, are the cheapest way to settle it.
    fn wishes(&self, at: usize) -> (bool, bool) {
        let (Trial { ensemble: own, distance, .. }, reference) =
            (&self.trials[at], self.reference());
        let has_runs = own.has(RUNS_TO_ACCEPT) && reference.has(RUNS_TO_ACCEPT);
        let is_close_call =
            distance.is_some_and(|it| it.high - it.estimate < self.tolerance() / 10.0);
        if self.is_out(at) || self.is_within(at) || (has_runs && is_close_call) {
            return (false, false);
        }
        let dwarfs = |a: &Ensemble, b: &Ensemble| b.is_random && a.runs() >= IMBALANCE * b.runs();
        let own_helps = own.can_grow() && !dwarfs(own, reference);
        let reference_helps = self.reference_room() > 0 && !dwarfs(reference, own);
        // Doubling n runs takes 1/2n off the variance, for the price of n runs.
        let price = |of: &Ensemble| (of.runs() as f64).powi(2) * of.work();
        (
            own_helps && (!reference_helps || price(own) <= 2.0 * price(reference)),
            reference_helps && (!own_helps || price(reference) <= 2.0 * price(own)),
        )
    }

    /// Whether it may yet turn out clearly faster than every partition that is settled, and than
    /// each that passes with some of its flows alone.
    pub fn could_win(&self, at: usize) -> bool {
        let Trial { ensemble: own, kappa, .. } = &self.trials[at];
        let doubt = if own.is_random { 2.0 / (own.runs().max(1) as f64).sqrt() } else { 0.0 };
        let is_rival = |other: usize| {
            other != at
                && self.passes(other)
                && (self.is_within(other) || self.trials[other].kappa < *kappa)
        };
        own.work() / (1.0 + doubt) < 0.9 * self.work(self.least_by(is_rival, |at| self.work(at)))
    }

    /// Doubles the runs behind the best and the fastest open questions. False if there are none.
    fn refine(&mut self, stage: &str) -> bool {
        let best = self.best();
        let is_open =
            |&at: &usize| self.wishes(at) != (false, false) && (at == best || self.could_win(at));
        let mut open: Vec<usize> = (1..self.trials.len()).filter(is_open).collect();
        open.sort_by(|&a, &b| self.work(a).total_cmp(&self.work(b)));
        // A much slower one can wait until the faster ones are out.
        let fastest = open.first().map_or(0.0, |&at| self.work(at));
        open.retain(|&at| at == best || self.work(at) < 8.0 * fastest);
        // The one with the fewest flows is the likeliest to settle, should the best not.
        let safest = open.iter().copied().min_by_key(|&at| self.trials[at].kappa.flows().len());
        open.sort_by_key(|&at| (at != best, Some(at) != safest));
        open.truncate(REFINED);
        let mut more = vec![0; self.trials.len()];
        for &at in open.iter().filter(|&&at| self.wishes(at).0) {
            more[at] = self.trials[at].ensemble.runs().max(1);
        }
        let grows_reference = open.iter().any(|&at| self.wishes(at).1);
        let for_reference = if grows_reference {
            self.reference().runs().max(1).min(self.reference_room())
        } else {
            0
        };
        let orders = self.trials.iter().map(|it| &it.ensemble).zip(more.iter().copied());
        let orders = orders.chain([(self.reference(), for_reference)]);
        let price: f64 = orders.map(|(of, runs)| runs as f64 * of.work()).sum();
        let share = (self.runner.left() / price).min(1.0);
        if self.stand_in.is_none() {
            more[0] = for_reference;
        }
        let orders = self.trials.iter_mut().map(|it| &mut it.ensemble).zip(more);
        let orders = orders.chain(self.stand_in.iter_mut().map(|it| (it, for_reference)));
        let orders: Vec<_> = orders.map(|(of, runs)| (of, (runs as f64 * share) as u64)).collect();
        if share < 0.05 || orders.iter().all(|order| order.1 == 0) {
            return false;
        }
        self.runner.grow(stage, orders);
        let changed = (0..self.trials.len()).filter(|at| grows_reference || open.contains(at));
        self.measure(changed.collect::<Vec<_>>().into_iter());
        true
    }

    /// Looks briefly at the rest of a small lattice, which cannot win but completes the picture.
    fn survey(&mut self) {
        let spent = self.runner.spent();
        let allowed = spent + self.runner.left().min(self.runner.total() / 20.0).min(spent / 2.0);
        let limit = self.runner.total() / 5000.0;
        while self.profile.is_small()
            && self.runner.spent() < allowed
            && self.start("survey", limit)
        {}
    }
}
