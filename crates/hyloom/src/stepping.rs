//! A run that its caller drives, as a controller or a token game does.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use hyloom_ir::keyword::{MEASURES, SET, TO, UNTIL};
use hyloom_ir::rounding::{near, whole};
use hyloom_ir::{Diagnostic, Expr, Id, Input, MeasureId, Span, Valuation, VariableId};
use hyloom_sim::{Cause, Failure, FailureKind, Observer, Options, Plan, Request, Saved, Stepper};
use hyloom_study::Halt;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::error::Problem;
use crate::runs::require;
use crate::table::number;
use crate::{
    BUILD, Diagnostics, Error, ErrorKind, Model, Monitor, Result, RunOptions, Settings, observe,
    passes,
};

/// The least time between two reports to the monitor.
const REPORT_INTERVAL: Duration = Duration::from_millis(50);

/// The most names and expressions whose meanings are remembered.
const KEPT_TEXTS: usize = 1000;

/// How [`Model::start`] starts a run.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct StartOptions {
    /// As [`RunOptions::seed`]. See [`Run::seed`].
    pub seed: Option<u64>,
    /// The horizon, if not the model's own. A run needs none, and [`Run::advance`] may pass it.
    pub until: Option<f64>,
    /// As [`RunOptions::rtol`].
    pub rtol: Option<f64>,
    /// As [`RunOptions::atol`].
    pub atol: Option<f64>,
    /// Whether to keep the model's measures, so that [`Run::value`] can read them. The run then has
    /// the digits of [`Model::measure`] for its seed, and otherwise those of [`Model::simulate`].
    pub measures: bool,
}

/// One run of a model, paused. Where it pauses never changes its path.
///
/// It implements serde's traits, in order to travel between processes of one build of Hyloom.
#[derive(Clone)]
pub struct Run {
    constants: Constants,
    stepper: Stepper,
    seed: u64,
    monitor: Option<Monitor>,
    /// What each text has been found to mean.
    quantities: HashMap<String, Quantity>,
}

/// A run's model, and what has been set in it.
#[derive(Clone, Serialize, Deserialize)]
struct Constants {
    /// As the run started.
    original: Model,
    set: BTreeMap<String, f64>,
    /// The original, unless a constant has been set that its passes look at.
    model: Model,
    inputs: Vec<(Input, f64)>,
}

#[derive(Clone)]
enum Quantity {
    Observable(Arc<Expr>),
    Measure(MeasureId),
}

/// A jump or a macro-event.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Event {
    /// When it happened.
    pub time: f64,
    /// What happened.
    pub kind: EventKind,
    /// The transition that fired, or the place that became empty or full. It is empty for new speeds.
    pub name: String,
}

/// The sorts of [`Event`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EventKind {
    /// A transition fired.
    Jump,
    /// A fluid reached its lower bound.
    Empty,
    /// A fluid reached its capacity.
    Full,
    /// The speeds of a first-order net changed for another reason.
    Speeds,
}

pub(crate) fn start(model: &Model, options: &StartOptions) -> Result<Run> {
    let &StartOptions { seed, until, rtol, atol, measures } = options;
    let run = RunOptions { seed, until, rtol, atol, ..RunOptions::default() };
    run.check()?;
    let defaults = Options::new(until.or(model.automaton().horizon()).unwrap_or(f64::INFINITY));
    let options = Options {
        rtol: rtol.unwrap_or(defaults.rtol),
        atol: atol.unwrap_or(defaults.atol),
        ..defaults
    };
    let (request, seed) = (Request { measures, ..Request::default() }, run.seed_or_draw());
    let stepper = Stepper::start(model.code(), &model.own_valuation(), request, options, seed);
    let constants = Constants {
        original: model.clone(),
        set: BTreeMap::new(),
        model: model.clone(),
        inputs: Vec::new(),
    };
    let stepper = stepper.map_err(|failure| failed(model, failure))?;
    Ok(Run { constants, stepper, seed, monitor: None, quantities: HashMap::new() })
}

fn failed(model: &Model, failure: Failure) -> Error {
    match failure.kind {
        FailureKind::Cancelled => model.error(Halt::Cancelled),
        _ => model.error(Problem::new(ErrorKind::Run, *failure.diagnostic)),
    }
}

impl Run {
    /// The time that it has reached.
    pub fn time(&self) -> f64 {
        self.stepper.time()
    }

    /// The seed that it was given last, or that was drawn for it.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// Its warnings so far.
    pub fn notes(&self) -> Diagnostics {
        self.constants.model.diagnostics(self.stepper.warnings())
    }

    /// Has a monitor told of the time during long calls. If that stops one, the run can go on later.
    pub fn set_monitor(&mut self, monitor: Option<Monitor>) {
        self.monitor = monitor;
    }

    /// The value of a name or an expression now. A measure's is that of a run which ends now.
    pub fn value(&mut self, text: &str) -> Result<f64> {
        match self.quantity(text)? {
            Quantity::Observable(expr) => self.stepper.value(&expr),
            Quantity::Measure(id) => self.stepper.measures().map(|measures| measures[id.index()]),
        }
        .map_err(|failure| failed(&self.constants.model, failure))
    }

    /// Goes on to a time, and through the jumps at it.
    pub fn advance(&mut self, to: f64) -> Result<()> {
        self.check_time(to)?;
        self.drive(to, |stepper, observer| stepper.advance(to, observer))
    }

    /// Goes on to the first time at which a condition holds, which may be now, and says whether there
    /// is one. It looks as far as `to`, or else the horizon, and stands there if it finds none.
    pub fn advance_until(&mut self, condition: &str, to: Option<f64>) -> Result<bool> {
        to.map_or(Ok(()), |to| self.check_time(to))?;
        let Quantity::Observable(condition) = self.quantity(condition)? else {
            return Err(Error::usage(
                format!("{UNTIL} cannot read a measure"),
                "name what it measures",
            ));
        };
        let end = to.unwrap_or(self.stepper.plan().options().until);
        self.drive(end, |stepper, observer| stepper.advance_until(&condition, to, observer))
    }

    /// Goes on to just after the next jump or macro-event. None if there is none up to the horizon.
    pub fn step(&mut self) -> Result<Option<Event>> {
        let cause = self.drive(self.stepper.plan().options().until, Stepper::step)?;
        let (model, time) = (self.constants.model.automaton(), self.time());
        Ok(cause.map(|cause| {
            let (kind, name) = match cause {
                Cause::Jump(id) => (EventKind::Jump, &*model.transitions[id].name),
                Cause::Empty(id) => (EventKind::Empty, &*model.variables[id].name),
                Cause::Full(id) => (EventKind::Full, &*model.variables[id].name),
                Cause::Start | Cause::Speeds => (EventKind::Speeds, ""),
            };
            Event { time, kind, name: name.into() }
        }))
    }

    /// A copy with the same future or, given a seed, with random numbers of its own from now on.
    /// Either way, the timers that are running keep their times.
    pub fn copy(&self, seed: Option<u64>) -> Result<Self> {
        let mut copy = self.clone();
        if let Some(seed) = seed {
            copy.seed = seed;
            copy.drive(0.0, |stepper, _| stepper.reseed(seed))?;
        }
        Ok(copy)
    }

    /// Gives variables and constants new values from now on. Timers that are running keep their
    /// times, and what the values enable fires when the run goes on. After an error in the names or
    /// the values, the run is as it was.
    pub fn set<Name: AsRef<str>>(
        &mut self,
        values: impl IntoIterator<Item = (Name, f64)>,
    ) -> Result<()> {
        let (mut constants, mut variables) = (Vec::new(), Vec::new());
        for (name, value) in values {
            require(!value.is_nan(), SET, value, &format!("a number for `{}`", name.as_ref()))?;
            match self.input(name.as_ref())? {
                Input::Constant(_) => constants.push((name.as_ref().to_string(), value)),
                Input::Initial(id) => variables.push((id, value)),
            }
        }
        let change =
            (!constants.is_empty()).then(|| self.prepare(constants, &variables)).transpose()?;
        let plan = change.as_ref().map_or(self.stepper.plan(), |(_, plan)| plan);
        variables.iter().try_for_each(|&(id, value)| check_domain(plan, id, value))?;
        if let Some((constants, plan)) = change {
            self.constants = constants;
            self.drive(0.0, |stepper, _| stepper.set_plan(plan))?;
        }
        match variables.is_empty() {
            true => Ok(()),
            false => self.drive(0.0, |stepper, _| stepper.set_variables(&variables)),
        }
    }

    /// The constants and the plan under which the run would go on with these values.
    fn prepare(
        &mut self,
        values: Vec<(String, f64)>,
        variables: &[(VariableId, f64)],
    ) -> Result<(Constants, Plan)> {
        let names: Vec<String> = values.iter().map(|(name, _)| format!("`{name}`")).collect();
        let refuse = |why: &str| {
            let hint = format!("start a new run of the model with {SET}");
            Error::usage(
                format!("{} cannot be set during this run: {why}", names.join(", ")),
                &hint,
            )
        };
        if values.iter().any(|(name, _)| !self.constants.original.is_free(name)) {
            return Err(refuse("the model was built with its value"));
        }
        let mut constants = self.constants.clone();
        constants.set.extend(values);
        let levels = self.bounded_levels(variables)?;
        let (valuation, is_same_model) = constants.revalue(&levels)?;
        let plan = self.stepper.prepare(&valuation, is_same_model).map_err(refuse)?;
        Ok((constants, plan))
    }

    /// The values, once `changed` are set, of the variables whose bounds read constants. New bounds
    /// must hold these, and no longer the initial ones.
    fn bounded_levels(&mut self, changed: &[(VariableId, f64)]) -> Result<Vec<(VariableId, f64)>> {
        let (model, mut levels) = (&self.constants.model, Vec::new());
        for (id, variable) in model.automaton().variables.entries() {
            let mut bounds = variable.lower.iter().chain(&variable.upper);
            if variable.owner.is_none() && bounds.any(|bound| bound.as_number().is_none()) {
                let given =
                    changed.iter().rfind(|(other, _)| *other == id).map(|&(_, value)| Ok(value));
                let level = given.unwrap_or_else(|| self.stepper.value(&id.into()));
                levels.push((id, level.map_err(|failure| failed(model, failure))?));
            }
        }
        Ok(levels)
    }

    fn input(&mut self, name: &str) -> Result<Input> {
        let is_latched =
            |run: &Self, id| run.constants.model.automaton().variables[id].latch.is_some();
        if let Some(Quantity::Observable(expr)) = self.quantities.get(name) {
            match **expr {
                Expr::Constant(id)
                    if self.constants.model.automaton().constants[id].name == name =>
                {
                    return Ok(Input::Constant(id));
                }
                Expr::Variable(id) if !is_latched(self, id) => return Ok(Input::Initial(id)),
                _ => {}
            }
        }
        let (model, automaton) = (&self.constants.model, self.constants.model.automaton());
        let constant = automaton.constants.find(|constant| constant.name == name);
        let variable =
            automaton.variables.find(|variable| variable.name == name && variable.owner.is_none());
        let (input, expr) = match (constant, variable) {
            (Some(id), _) => (Input::Constant(id), Expr::Constant(id)),
            (_, Some(id)) if is_latched(self, id) => {
                let message = format!("`{name}` cannot be set, since it follows other values");
                return Err(Error::usage(message, "set what it depends on"));
            }
            (_, Some(id)) => (Input::Initial(id), Expr::Variable(id)),
            _ => return Err(model.error(passes::unknown_value(automaton, name))),
        };
        self.quantities.insert(name.into(), Quantity::Observable(Arc::new(expr)));
        Ok(input)
    }

    fn quantity(&mut self, text: &str) -> Result<Quantity> {
        if let Some(known) = self.quantities.get(text) {
            return Ok(known.clone());
        }
        let model = &self.constants.model;
        let measure = model.automaton().measures.find(|measure| measure.name == text);
        let quantity = match (observe::expression(model, text), measure) {
            (Ok(expr), _) if expr.any(|node| matches!(node, Expr::Delay(..))) => {
                let hint = "give it a name in the model, so that the run keeps that past";
                return Err(Error::usage("`delay` cannot be read from a run in passing", hint));
            }
            (Ok(expr), _) => Quantity::Observable(Arc::new(expr)),
            (_, Some(id)) if self.stepper.plan().request().measures => Quantity::Measure(id),
            (_, Some(_)) => {
                let message = format!("`{text}` is a measure, and this run keeps none");
                return Err(Error::usage(
                    message,
                    &format!("turn on {MEASURES} when you start it"),
                ));
            }
            (Err(error), None) => return Err(error),
        };
        if self.quantities.len() >= KEPT_TEXTS {
            self.quantities.clear();
        }
        self.quantities.insert(text.into(), quantity.clone());
        Ok(quantity)
    }

    fn check_time(&self, to: f64) -> Result<()> {
        require(to.is_finite(), TO, to, "a finite time")?;
        if to < self.time() && !near(to, self.time()) {
            let (now, to) = (number(self.time()), number(to));
            let message = format!("the run is at time {now}, and cannot go back to {to}");
            return Err(Error::usage(message, "copy it earlier, and go on from the copy"));
        }
        Ok(())
    }

    /// Does something to the stepper that may take until the time `end`.
    fn drive<T>(
        &mut self,
        end: f64,
        work: impl FnOnce(&mut Stepper, &mut dyn Observer) -> Result<T, Failure>,
    ) -> Result<T> {
        let mut reporter = Reporter { monitor: self.monitor.as_ref(), end, reported: None };
        work(&mut self.stepper, &mut reporter)
            .map_err(|failure| failed(&self.constants.model, failure))
    }
}

fn check_domain(plan: &Plan, id: VariableId, value: f64) -> Result<()> {
    let (variable, domain) = (&plan.model().variables[id], plan.model().domain(id));
    let wanted = if variable.whole && whole(value).is_none() {
        "a whole number".into()
    } else if !value.is_finite() && domain != hyloom_ir::Interval::ALL || !domain.contains(value) {
        format!("from {} to {}", number(domain.low), number(domain.high))
    } else {
        return Ok(());
    };
    let message = format!("`{}` cannot be set to {}", variable.name, number(value));
    Err(Error::usage(message, &format!("it must be {wanted}")))
}

impl Constants {
    /// The values with all that is set, and whether the model is still the same one.
    fn revalue(&mut self, levels: &[(VariableId, f64)]) -> Result<(Valuation, bool)> {
        let set: Vec<(String, f64)> = self.set.clone().into_iter().collect();
        if let Some(mut inputs) = self.model.inputs(&set) {
            inputs.extend(levels.iter().map(|&(id, level)| (Input::Initial(id), level)));
            if let Some(valuation) = self.model.valuation_with(&inputs) {
                self.inputs = inputs;
                return Ok((valuation, true));
            }
        }
        let variables = &self.model.automaton().variables;
        let levels = levels.iter().map(|&(id, level)| (variables[id].name.clone(), level));
        let settings =
            Settings { set: set.into_iter().chain(levels).collect(), ..Settings::default() };
        let model = self.original.variant(self.original.settings().and(&settings));
        self.model = model.map_err(|(mut problem, sources)| {
            let note = "during a run, a variable's present value counts as its start";
            let is_level =
                |error: &Diagnostic| variables.iter().any(|variable| variable.span == error.span);
            if problem.diagnostics.iter().any(is_level) {
                problem.diagnostics.push(Diagnostic::note(Span::default(), note));
            }
            Problem { kind: ErrorKind::Usage, ..problem }.located(&sources)
        })?;
        self.inputs.clear();
        Ok((self.model.own_valuation(), false))
    }
}

struct Reporter<'a> {
    monitor: Option<&'a Monitor>,
    end: f64,
    /// Unset until the engine first asks, so that a short call reads no clock.
    reported: Option<Instant>,
}

impl Observer for Reporter<'_> {
    fn keep_going(&mut self, time: f64) -> bool {
        let Some(monitor) = self.monitor else { return true };
        if self.reported.get_or_insert_with(Instant::now).elapsed() < REPORT_INTERVAL {
            return true;
        }
        self.reported = Some(Instant::now());
        monitor.report("", time, self.end)
    }
}

impl fmt::Debug for Run {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut run = f.debug_struct("Run");
        run.field("model", &self.constants.model.name())
            .field("time", &self.time())
            .finish_non_exhaustive()
    }
}

/// A run travels as its build and some bytes, so that any format can carry its infinities, and so
/// that another build is found out before it reads them.
impl Serialize for Run {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let content = rmp_serde::to_vec_named(&(&self.constants, self.stepper.save(), self.seed));
        let content = serde_bytes::ByteBuf::from(content.map_err(serde::ser::Error::custom)?);
        (BUILD, content).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Run {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        use serde::de::Error;
        let (build, content): (String, serde_bytes::ByteBuf) =
            Deserialize::deserialize(deserializer)?;
        if build != BUILD {
            return Err(Error::custom(format!(
                "the run is from Hyloom {build}, and this is {BUILD}"
            )));
        }
        let (constants, saved, seed): (Constants, Saved, _) =
            rmp_serde::from_slice(&content).map_err(Error::custom)?;
        let valuation = constants.model.valuation_with(&constants.inputs);
        let valuation =
            valuation.ok_or_else(|| Error::custom("the run's constants do not suit its model"))?;
        let stepper = Stepper::restore(constants.model.code(), &valuation, saved);
        Ok(Self { constants, stepper, seed, monitor: None, quantities: HashMap::new() })
    }
}
