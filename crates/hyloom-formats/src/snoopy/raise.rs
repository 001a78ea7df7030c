//! Translates a net into Snoopy's own constructs.

use hyloom_ir::analysis::{Ranges, simplify};
use hyloom_ir::{ConstantId, Diagnostic, Expr, Span, Speed, TransitionId, Trigger, VariableId};
use hyloom_net::{self as net, Firing, Net, TestKind};
use hyloom_syntax::Identifiers;
use rustc_hash::FxHashSet;

use super::model::*;
use super::print::Printer;
use super::priorities;
use crate::chatter;
use crate::constants::{at_start, in_dependency_order, literal};
use crate::formula::Text;
use crate::nets::{ArcKind, Raised, add_complements};

#[rustfmt::skip]
const KEYWORDS: &[&str] = &[
    "constants", "places", "transitions", "functions", "observers", "valuesets", "discrete", "continuous",
    "stochastic", "immediate", "deterministic", "scheduled", "int", "double", "time", "Time", START, END,
    "MassAction", "MichaelisMenten", "LevelInterpretation", "BinomialCoefficient", "pow", "min", "max",
    "abs", "sqr", "sqrt", "exp", "log", "log10", "floor", "ceil", "sin", "cos", "tan", "asin", "acos",
    "atan", "gt", "lt", "geq", "leq", "eq", "neq", "and", "or", "not", "place", "transition", TIME, "all", "sum", "prod",
    "binomial", "constant", "bool", "true", "false", "fix", "rev", "pn", "xpn", "spn", "gspn", "xspn",
    "cpn", "hpn", "tpn", "BioMassAction", "BioLevelInterpretation",
];

type Outcome<T> = Result<T, Diagnostic>;

struct Raising<'a> {
    net: &'a Net,
    printer: Printer<'a>,
    ranges: Ranges<'a>,
    /// A place that always holds one token. Any condition can be written as the weight of a read
    /// arc from it.
    one: String,
    errors: Vec<Diagnostic>,
    /// About the first flow whose condition on `one` reads a level.
    chatter: Option<Diagnostic>,
}

/// `target` is the form as notes call it.
pub fn raise(
    raised: Raised,
    target: &'static str,
    notes: &mut Vec<Diagnostic>,
) -> Result<Model, Vec<Diagnostic>> {
    let Raised { mut net, model } = raised;
    notes.extend(chatter::at_bounds(&model));
    notes.extend(add_complements(&mut net, &model));
    let mut errors = priorities::remove(&mut net, notes);
    // An infinite capacity has no complementary place, so to set it would change nothing.
    let is_open = |upper: &Expr| {
        literal(&model, upper).is_none() && model.constant_value(upper) == Some(f64::INFINITY)
    };
    let open = model.variables.iter().find(|place| place.upper.as_ref().is_some_and(is_open));
    errors
        .extend(open.map(|place| Diagnostic::error(place.span, "Snoopy has no infinite capacity")));
    let values = (model.constants.iter().map(|constant| &constant.name))
        .chain(net.places.iter().map(|place| &place.name));
    let shown = || model.definitions.iter().filter(|definition| !definition.hidden);
    let all = values
        .chain(shown().map(|observable| &observable.name))
        .chain(net.transitions.iter().map(|transition| &transition.name));
    let mut names = Identifiers::new(target, KEYWORDS, all.map(String::as_str));
    let printer = Printer {
        model: &model,
        constants: model.constants.map(|constant| names.take(&constant.name, constant.span)),
        places: net.places.map(|place| names.take(&place.name, place.span)),
        clock: names.fresh("clock"),
        read: Vec::new(),
        has_choices: false,
        budget: Default::default(),
        span: Span::default(),
    };
    let mut raising = Raising {
        ranges: Ranges::for_written_file(printer.model),
        net: &net,
        printer,
        one: names.fresh("always"),
        errors,
        chatter: None,
    };
    let mut written =
        Model { constants: raising.constants(), places: raising.places(), ..Model::default() };
    written.until = model.horizon().map(|until| plain(hyloom_syntax::format_number(until)));
    for observable in shown() {
        let name = plain(names.take(&observable.name, observable.span));
        let body = raising.attempt(observable.span, |raising| raising.text(&observable.value));
        written.observers.extend(body.map(|body| Observer { name, body, of_places: true }));
    }
    let mut reads_time = raising.printer.read.contains(&raising.printer.clock);
    for (id, transition) in net.transitions.entries() {
        let name = plain(names.take(&transition.name, transition.span));
        written
            .transitions
            .extend(raising.attempt(transition.span, |raising| raising.transition(id, name)));
        reads_time |= raising.printer.read.contains(&raising.printer.clock);
    }
    name_scheduled_times(&mut written, &mut names);
    raising.add_helpers(&mut written, reads_time.then(|| names.fresh("tick")), notes);
    notes.extend(raising.chatter.into_iter().chain(names.into_notes()));
    if raising.errors.is_empty() { Ok(written) } else { Err(raising.errors) }
}

/// Snoopy's ANDL importer splits a schedule at every comma, so a part that holds one, such as
/// `max(a, b)`, becomes a constant.
fn name_scheduled_times(written: &mut Model, names: &mut Identifiers) {
    for transition in
        written.transitions.iter_mut().filter(|transition| transition.kind == Kind::Scheduled)
    {
        for (formula, part) in transition.formulas.iter_mut().zip(["begin", "period", "end"]) {
            if formula.text.contains(',') {
                let name = plain(names.fresh(&format!("{}_{part}", transition.name.text)));
                let value = std::mem::replace(formula, name.clone());
                written.constants.push(Constant { name, value, whole: false });
            }
        }
    }
}

fn plain(text: impl Into<String>) -> Text {
    Text::new(text, Span::default())
}

fn edge(kind: ArcKind, place: &str, weight: Text) -> Edge {
    Edge { kind, place: plain(place), weight }
}

impl Raising<'_> {
    fn attempt<T>(&mut self, span: Span, say: impl FnOnce(&mut Self) -> Outcome<T>) -> Option<T> {
        self.printer.span = span;
        say(self).map_err(|error| self.errors.push(error)).ok()
    }

    fn text(&mut self, expr: &Expr) -> Outcome<Text> {
        self.printer.formula(&simplify(expr.clone())).map(plain)
    }

    /// The constants, each after those that it reads. One that counts tokens is an `int`.
    fn constants(&mut self) -> Vec<Constant> {
        let (model, net) = (self.printer.model, self.net);
        let arcs = net
            .transitions
            .iter()
            .flat_map(|transition| transition.inputs.iter().chain(&transition.outputs));
        let weights = arcs.filter(|arc| !net.places[arc.variable].fluid).map(|arc| &arc.weight);
        let markings = net.places.iter().filter(|place| !place.fluid).map(|place| &place.initial);
        let counts: FxHashSet<ConstantId> =
            weights.chain(markings).flat_map(Expr::constants).collect();
        let written = in_dependency_order(model).into_iter().filter_map(|id| {
            let constant = &model.constants[id];
            let value = self.attempt(constant.span, |raising| raising.text(&constant.value))?;
            let whole = counts.contains(&id) && model.constant(id).fract() == 0.0;
            Some(Constant { name: plain(&self.printer.constants[id]), value, whole })
        });
        written.collect()
    }

    fn places(&mut self) -> Vec<Place> {
        let model = self.printer.model;
        let written = self.net.places.entries().filter_map(|(id, place)| {
            let marking =
                self.attempt(place.span, |raising| match model.constant_value(&place.initial) {
                    Some(_) => raising.text(&place.initial),
                    None => raising.text(&at_start(model, &place.initial, place.span)?),
                })?;
            Some(Place {
                name: plain(&self.printer.places[id]),
                marking,
                fluid: place.fluid,
                fixed: false,
            })
        });
        written.collect()
    }

    fn transition(&mut self, id: TransitionId, name: Text) -> Outcome<Transition> {
        let transition = &self.net.transitions[id];
        self.printer.read.clear();
        let mut edges = Vec::new();
        for (kind, arcs) in
            [(ArcKind::Input, &transition.inputs), (ArcKind::Output, &transition.outputs)]
        {
            for arc in arcs {
                let weight = self.text(&arc.weight)?;
                edges.push(edge(kind, &self.printer.places[arc.variable], weight));
            }
        }
        edges.extend(
            transition
                .resets()
                .iter()
                .map(|&place| edge(ArcKind::Reset, &self.printer.places[place], Text::default())),
        );
        self.tests(transition, &mut edges)?;
        let lowered = &self.printer.model.transitions[id];
        // Snoopy's mass action would count read arcs and complementary places too.
        let counted = edges.iter().filter(|edge| {
            matches!(edge.kind, ArcKind::Input | ArcKind::Test(TestKind::Read | TestKind::Equal))
        });
        let rate = if counted.count() == lowered.inputs.len() {
            lowered.rate().cloned()
        } else {
            lowered.expanded_rate()
        };
        let (kind, formulas) = self.timing(transition, rate)?;
        let inputs = edges.iter().filter(|edge| edge.kind != ArcKind::Output);
        let mut joined: FxHashSet<String> = inputs.map(|edge| edge.place.text.clone()).collect();
        let modifiers = self.printer.read.iter().filter(|place| joined.insert((*place).clone()));
        edges.extend(modifiers.map(|place| edge(ArcKind::Modifier, place, Text::default())));
        Ok(Transition {
            name,
            kind,
            formulas,
            edges,
            reversible: kind == Kind::Continuous && self.may_reverse(id),
        })
    }

    fn tests(&mut self, transition: &net::Transition, edges: &mut Vec<Edge>) -> Outcome<()> {
        let (arcs, others) = transition.tests(&self.net.places);
        let mut rest: Vec<Expr> = others.into_iter().cloned().collect();
        let mut seen: Vec<(VariableId, TestKind)> = Vec::new();
        for arc in arcs {
            // ANDL writes an equal arc as a read arc and an inhibitor arc, which needs a count.
            // Snoopy keeps one arc of each kind between two nodes.
            let is_equal = arc.kind == TestKind::Equal;
            let clashes = |&(place, kind): &(VariableId, TestKind)| {
                place == arc.place && (kind == arc.kind || is_equal || kind == TestKind::Equal)
            };
            if (is_equal && self.net.places[arc.place].fluid) || seen.iter().any(clashes) {
                rest.push(arc.condition());
                continue;
            }
            seen.push((arc.place, arc.kind));
            let weight = self.text(&arc.weight)?;
            edges.push(edge(ArcKind::Test(arc.kind), &self.printer.places[arc.place], weight));
        }
        if let Some(condition) = rest.into_iter().reduce(Expr::and) {
            if self.chatter.is_none() && matches!(transition.firing, Firing::Continuous(_)) {
                let net::Transition { name, span, .. } = transition;
                self.chatter = chatter::in_condition(self.printer.model, &condition, name, *span);
            }
            let weight = format!("2 - {}", self.printer.formula(&as_truth(simplify(condition)))?);
            edges.push(edge(ArcKind::Test(TestKind::Read), &self.one, plain(weight)));
        }
        Ok(())
    }

    fn timing(
        &mut self,
        transition: &net::Transition,
        rate: Option<Expr>,
    ) -> Outcome<(Kind, Vec<Text>)> {
        let refuse = |what: &str| {
            Err(Diagnostic::error(
                transition.span,
                format!("`{}` {what}, which Snoopy's nets cannot say", transition.name),
            )
            .with_hint("convert to .ghpn, which can"))
        };
        let (trigger, weight) = match &transition.firing {
            Firing::Continuous(Speed::Range(..)) => return refuse("has a range of speeds"),
            Firing::Continuous(_) => {
                return Ok((Kind::Continuous, vec![self.text(&rate.unwrap_or(Expr::ZERO))?]));
            }
            Firing::Discrete { trigger, weight, .. } => (trigger, weight),
        };
        Ok(match trigger {
            Trigger::Stochastic(_) => {
                (Kind::Stochastic, vec![self.text(&rate.unwrap_or(Expr::ZERO))?])
            }
            Trigger::Immediate => (Kind::Immediate, vec![self.text(weight)?]),
            _ if !weight.is_one() => return refuse("is timed and has a weight"),
            Trigger::Delay { resume: true, .. } => return refuse("resumes its timer"),
            Trigger::Delay { servers, .. } if !servers.is_one() => {
                return refuse("has several servers");
            }
            Trigger::Delay { after, .. } => (Kind::Deterministic, vec![self.text(after)?]),
            Trigger::Schedule { at, every, until } => {
                let end = until.as_ref().map_or(Ok(plain(END)), |until| self.text(until))?;
                (
                    Kind::Scheduled,
                    vec![self.text(at)?, self.text(every.as_ref().unwrap_or(&Expr::ZERO))?, end],
                )
            }
        })
    }

    fn may_reverse(&self, id: TransitionId) -> bool {
        let model = self.printer.model;
        model.transitions[id].expanded_rate().is_some_and(|rate| self.ranges.of(&rate).low < 0.0)
    }

    /// `tick` names the transition that drives the clock, if one is needed.
    fn add_helpers(&self, written: &mut Model, tick: Option<String>, notes: &mut Vec<Diagnostic>) {
        let mut note = |message: String| notes.push(Diagnostic::note(Span::default(), message));
        let place = |name: &str, marking: &str, fluid| Place {
            name: plain(name),
            marking: plain(marking),
            fluid,
            fixed: false,
        };
        if let Some(tick) = tick {
            let clock = &self.printer.clock;
            let edges = vec![edge(ArcKind::Output, clock, plain("1"))];
            written.places.push(place(clock, "0", true));
            written.transitions.push(Transition {
                name: plain(tick),
                kind: Kind::Continuous,
                formulas: vec![plain("1")],
                edges,
                reversible: false,
            });
            note(format!("the time is written as the place `{clock}`, which fills at rate 1"));
        }
        if written
            .transitions
            .iter()
            .flat_map(|transition| &transition.edges)
            .any(|edge| edge.place.text == self.one)
        {
            written.places.push(place(&self.one, "1", false));
            note(format!(
                "a condition that is no test arc is written as the weight of a read arc from the place `{}`",
                self.one
            ));
        }
        if self.printer.has_choices {
            note("`if` is written as a sum of products, so Snoopy evaluates the branch that is not taken too".into());
        }
    }
}

fn as_truth(condition: Expr) -> Expr {
    match condition.is_truth() {
        true => condition,
        false => condition.compare(hyloom_ir::Comparison::NotEqual, Expr::ZERO),
    }
}
