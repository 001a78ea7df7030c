//! The candidates so far: each one's point, its ensemble in the sampler, and its observations on the
//! scoreboard.

use std::collections::HashMap;
use std::sync::Arc;

use hyloom_ir::{Diagnostic, Expr, MeasureId, Span, Validated};

use super::constraints::ExplicitConstraints;
use super::observations::{OBJECTIVE, Observations};
use super::scoreboard::Scoreboard;
use super::{Id, Point, Policy, Question};
use crate::racing::{Allocation, Sampler};
use crate::{Fault, Halt, Setting, Summary, Task};

/// The relative tolerance of an equality on constants alone, and of one on measures, which carry
/// the error of integration.
const EXPLICIT_TOLERANCE: f64 = 1e-9;
const MEASURED_TOLERANCE: f64 = 1e-6;

pub struct Candidates<'a, 's> {
    pub question: &'a Question,
    pub sampler: Sampler<'a, 's>,
    pub scores: Scoreboard<'a>,
    pub constraints: ExplicitConstraints,
    /// The work after which a run is given up.
    pub max_work: u64,
    model: Arc<Validated>,
    /// One for each ensemble, those of fresh runs included.
    points: Vec<Point>,
    /// The candidates of the search, in the order of their entry.
    ids: Vec<Id>,
    /// By the bits of the values, and the policy.
    known: HashMap<(Vec<u64>, Policy), Id>,
}

impl<'a, 's> Candidates<'a, 's> {
    pub fn new(
        sampler: Sampler<'a, 's>,
        question: &'a Question,
        model: Arc<Validated>,
        max_work: u64,
    ) -> Self {
        let is_objective_fixed = crate::is_fixed(&model, &question.task, &question.measure);
        Self {
            scores: Scoreboard::new(&question.requirements, is_objective_fixed),
            constraints: ExplicitConstraints::new(model.clone(), question),
            points: Vec::new(),
            ids: Vec::new(),
            known: HashMap::new(),
            question,
            sampler,
            max_work,
            model,
        }
    }

    pub fn ids(&self) -> &[Id] {
        &self.ids
    }

    /// The candidates that may win. The model as written may lie outside the varied ranges.
    pub fn eligible(&self) -> Vec<Id> {
        self.ids
            .iter()
            .copied()
            .filter(|&id| self.question.allows(&self.point(id).values))
            .collect()
    }

    pub fn point(&self, id: Id) -> &Point {
        &self.points[id.index()]
    }

    /// The candidate at a point, which may be known already.
    pub fn enter(&mut self, values: Vec<f64>, policy: &Policy) -> Id {
        let key = (values.iter().map(|value| value.to_bits()).collect(), policy.clone());
        if let Some(&id) = self.known.get(&key) {
            return id;
        }
        let id = self.add(Point { values, policy: policy.clone() }, None);
        self.known.insert(key, id);
        self.ids.push(id);
        id
    }

    /// A copy of a candidate whose runs have another seed, and no part in the search.
    pub fn fresh_copy(&mut self, id: Id, seed: u64) -> Id {
        self.add(self.point(id).clone(), Some(seed))
    }

    fn add(&mut self, point: Point, fresh_seed: Option<u64>) -> Id {
        let id =
            self.sampler.add_ensemble(self.task(&point), fresh_seed.unwrap_or(self.question.seed));
        self.scores.add(fresh_seed.is_some());
        self.points.push(point);
        id
    }

    fn task(&self, point: &Point) -> Task {
        let values =
            self.question.names.iter().cloned().zip(point.values.iter().copied()).collect();
        let mut setting = Setting { values, ..Setting::default() };
        match &point.policy {
            Policy::Fixed => {}
            Policy::Named(name) => setting.policy = Some(name.clone()),
            Policy::Order(order) => setting.priority = order.concat(),
        }
        let mut task =
            Task { setting, max_work: Some(self.max_work), ..self.question.task.clone() };
        (task.keep.measures, task.keep.samples) = (true, true);
        task
    }

    /// Raises the limit on a run's work. Candidates whose runs were given up start again, and the
    /// result says whether there were any.
    pub fn raise_max_work(&mut self, work: u64) -> bool {
        self.max_work = work;
        let mut has_restarted = false;
        for &id in &self.ids {
            self.sampler[id].task = self.task(self.point(id)).into();
            if self.sampler[id].was_given_up() {
                self.sampler[id].summary = Summary::default();
                self.scores[id] = Observations::new(self.question.requirements.len(), false);
                has_restarted = true;
            }
        }
        has_restarted
    }

    /// Takes a candidate out of the search.
    pub fn fail(&mut self, id: Id, fault: Fault) {
        self.sampler[id].summary.fault = Some(fault);
        self.scores[id].is_sound = false;
    }

    /// This many runs for each, or one as long as no candidate has been random.
    pub fn allocation(&self, ids: &[Id], runs: u64) -> Allocation {
        ids.iter().map(|&id| (id, if self.scores.is_random { runs } else { 1 })).collect()
    }

    /// The work that it would take for each of these to have `runs` runs.
    pub fn cost(&self, ids: &[Id], runs: u64) -> f64 {
        self.sampler.cost(&self.allocation(ids, runs))
    }

    /// Doubles `runs` up to `most`, while these can all have them before `share` of the budget is spent.
    pub fn affordable_runs(&self, ids: &[Id], mut runs: u64, most: u64, share: f64) -> u64 {
        while runs < most && self.cost(ids, 2 * runs) <= self.sampler.work_until(share) {
            runs *= 2;
        }
        runs
    }

    /// Brings each of these, none of which comes twice, to `runs` runs.
    pub fn extend(&mut self, ids: &[Id], runs: u64) -> Result<(), Halt> {
        if !self.scores.is_random {
            // A first run may show that more are needed.
            self.sample(&self.allocation(ids, 1));
        }
        self.sample(&self.allocation(ids, runs));
        self.sampler.status()
    }

    /// Makes the runs, and puts their results on the scoreboard.
    pub fn sample(&mut self, round: &Allocation) {
        self.sampler.sample(round);
        for &(id, _) in round {
            let ensemble = &mut self.sampler[id];
            let measures = std::mem::take(&mut ensemble.summary.samples);
            self.scores.is_random |= ensemble.is_random();
            self.scores[id].is_exact = ensemble.is_exact();
            self.scores[id].is_sound = ensemble.is_sound();
            if ensemble.is_sound()
                && !measures.is_empty()
                && let Err(error) = self.observe(id, &measures)
            {
                self.fail(id, Fault::Setting(vec![error]));
            }
        }
    }

    /// Adds the objective and the slacks of new runs, given each one's measures.
    fn observe(&mut self, id: Id, measures: &[f64]) -> Result<(), Diagnostic> {
        let (question, names) = (self.question, self.sampler[id].summary.measure_names.clone());
        let error = |message: String| Diagnostic::error(Span::default(), message);
        let objective = names.iter().position(|name| *name == question.measure);
        let objective = objective
            .ok_or_else(|| error(format!("there is no measure `{}`", question.measure)))?;
        let runs = measures.chunks(names.len());
        self.scores[id].series[OBJECTIVE]
            .extend(runs.clone().map(|run| question.sign() * run[objective]));
        if self.scores[id].estimate(OBJECTIVE).mean.is_nan() {
            let error = error(format!("`{}` is not a number", question.measure));
            return Err(error.with_hint(question.task.nan_hint()));
        }
        for (index, requirement) in question.requirements.iter().enumerate() {
            let sides =
                [&requirement.left, &requirement.right].map(|side| self.bind(id, side, &names));
            let tolerance = if self.constraints.covers(index) {
                EXPLICIT_TOLERANCE
            } else {
                MEASURED_TOLERANCE
            };
            for run in runs.clone() {
                let [left, right] = sides.each_ref().map(|side| evaluate(side, run));
                let scale = &mut self.scores.scales[index];
                if *scale == 0.0 && (left - right).is_finite() {
                    *scale = left.abs() + right.abs();
                }
                let slack = requirement.slack([left, right], tolerance, *scale);
                self.scores[id].series[index + 1].push(slack);
            }
            if self.scores[id].estimate(index + 1).mean.is_nan() {
                return Err(error(format!("a side of `{}` is not a number", requirement.text)));
            }
        }
        self.scores.update_ranges(id);
        Ok(())
    }

    /// One side of a requirement, with a candidate's own constants as numbers, and its own numbering
    /// of the measures. A structural constant may have changed the ids of both.
    fn bind(&self, id: Id, side: &Expr, measures: &[String]) -> Expr {
        let (mut side, mut variant) = (side.clone(), None);
        side.rewrite(&mut |node| match *node {
            Expr::Measure(measure) => {
                let own =
                    measures.iter().position(|name| *name == self.model.measures[measure].name);
                *node = own.map_or(f64::NAN.into(), |own| Expr::Measure(MeasureId(own as u32)));
            }
            Expr::Constant(constant) => {
                let setting = &self.sampler[id].task.setting;
                let variant = variant.get_or_insert_with(|| self.sampler.study.model(setting));
                let value = variant.as_ref().ok().and_then(|variant| {
                    let name = &self.model.constants[constant].name;
                    Some(variant.constant(variant.constants.find(|own| own.name == *name)?))
                });
                *node = value.unwrap_or(f64::NAN).into();
            }
            _ => {}
        });
        side
    }
}

fn evaluate(side: &Expr, measures: &[f64]) -> f64 {
    let mut measure = |node: &Expr| match node {
        Expr::Measure(id) => Some(measures[id.0 as usize]),
        _ => None,
    };
    side.evaluate(&mut measure).unwrap_or(f64::NAN)
}
