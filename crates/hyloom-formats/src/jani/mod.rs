//! Writes JANI (Budde and others, 2017): a continuous-time Markov chain if every jump has a rate,
//! and a Markov automaton if some are immediate.

mod expression;

use hyloom_ir::analysis::simplify;
use hyloom_ir::keyword::CONTINUOUS;
use hyloom_ir::{
    Comparison, Diagnostic, Expr, Measure, NaryOp, Span, Statistic, Transition, Trigger, Validated,
};
use hyloom_syntax::Written;
use serde_json::{Value, json};

use crate::constants;
use crate::plain::{Plain, Refusals, Timers, cannot, measures_left_out, without_actions};
use expression::Printer;

const TARGET: &str = "JANI's Markov models";
const LOCATION: &str = "running";

type Result<T> = std::result::Result<T, Diagnostic>;

pub fn write(model: &Validated) -> std::result::Result<Written, Refusals> {
    constants::write_settable(model, document)
}

fn document(model: &Validated) -> std::result::Result<Written, Refusals> {
    let refusals: Vec<_> = model.transitions.iter().filter_map(refusal).collect();
    if !refusals.is_empty() {
        return Err(refusals);
    }
    let mut notes = Vec::new();
    let plain = Plain::new(
        &without_actions(&with_properties(model)?, &mut notes)?,
        TARGET,
        Timers::None,
        &mut notes,
    )?;
    notes.extend(measures_left_out(
        model.measures.iter().filter(|measure| reachability(model, measure).is_none()),
        "JANI",
    ));
    notes.extend(plain.invariants.first().map(|(_, span)| {
        Diagnostic::warning(*span, "JANI's Markov models have no invariants, so those are left out")
    }));
    let classes = plain.precedence(TARGET)?;
    let mut file = File { plain: &plain, printer: Printer::new(&plain)? };
    let json = file.model(model, &classes).map_err(|error| vec![error])?;
    notes.extend(file.printer.identifiers.into_notes());
    Ok(Written::new(format!("{json:#}\n"), notes))
}

fn refusal(transition: &Transition) -> Option<Diagnostic> {
    let as_jumps =
        format!("`{}` makes a jump of each flow that can be one", CONTINUOUS.with_text("none"));
    let (does, hint) = match transition.jump().map(|jump| &jump.trigger) {
        None => ("is a flow", &*as_jumps),
        Some(Trigger::Delay { .. }) => ("fires after a delay", "give it a rate instead"),
        Some(Trigger::Schedule { .. }) => ("is scheduled", "give it a rate instead"),
        Some(_) => return None,
    };
    Some(cannot(transition, does, TARGET, hint))
}

/// The condition and the time of a measure `first(condition) <= time`, whose mean is a probability.
fn reachability<'a>(model: &Validated, measure: &'a Measure) -> Option<(&'a Expr, Expr)> {
    let Expr::Compare(Comparison::Less | Comparison::LessOrEqual, first, limit) = &measure.value
    else {
        return None;
    };
    let Expr::Statistic(Statistic::First, condition) = &**first else { return None };
    model.constant_value(limit)?;
    Some((
        condition,
        Expr::nary(NaryOp::Min, model.until.iter().chain([&**limit]).cloned()).folded(),
    ))
}

fn target_name(measure: &Measure) -> String {
    format!("first({})", measure.name)
}

/// The model with a definition for the condition of each property, which the passes then keep true.
fn with_properties(model: &Validated) -> std::result::Result<Validated, Refusals> {
    let mut automaton = model.automaton().clone();
    for measure in &model.measures {
        if let Some((condition, _)) = reachability(model, measure) {
            let definition =
                hyloom_ir::Definition::new(target_name(measure), condition.clone(), measure.span);
            automaton.definitions.push(hyloom_ir::Definition { hidden: true, ..definition });
        }
    }
    automaton.validate()
}

struct File<'a> {
    plain: &'a Plain,
    printer: Printer<'a>,
}

impl File<'_> {
    fn model(&mut self, source: &Validated, classes: &[Vec<&Transition>]) -> Result<Value> {
        let (mut edges, mut earlier) = (Vec::new(), Expr::FALSE);
        for class in classes {
            edges.push(self.choice(class, &mut earlier)?);
        }
        for jump in
            self.plain.model.transitions.iter().filter(|transition| transition.rate().is_some())
        {
            edges.push(self.race(jump)?);
        }
        let (mut variables, mut shown) = (self.printer.variables()?, Vec::new());
        for definition in
            self.plain.model.definitions.iter().filter(|definition| !definition.hidden)
        {
            let name = self.printer.identifiers.take(&definition.name, definition.span);
            variables
                .push(json!({"name": name, "type": "real", "transient": true, "initial-value": 0}));
            let value = self.printer.real(&definition.value, definition.span)?;
            shown.push(json!({"ref": name, "value": value}));
        }
        let properties =
            source.measures.iter().filter_map(|measure| self.property(source, measure).transpose());
        let properties = properties.collect::<Result<Vec<_>>>()?;
        let automaton = self.printer.identifiers.fresh("jumps");
        Ok(json!({
            "jani-version": 1,
            "name": "model",
            "type": if classes.is_empty() { "ctmc" } else { "ma" },
            "features": ["derived-operators"],
            "constants": self.printer.constants()?,
            "variables": variables,
            "properties": properties,
            "automata": [{
                "name": automaton,
                "locations": [{"name": LOCATION, "transient-values": shown}],
                "initial-locations": [LOCATION],
                "edges": edges,
            }],
            "system": {"elements": [{"automaton": automaton}]},
        }))
    }

    fn assignments(&mut self, jump: &Transition) -> Result<Vec<Value>> {
        let assign = |(id, value)| {
            let value = self.printer.whole(&simplify(value), jump.span)?;
            Ok(json!({"ref": self.printer.variable_name(id), "value": value}))
        };
        self.plain.updates(jump).into_iter().map(assign).collect()
    }

    fn race(&mut self, jump: &Transition) -> Result<Value> {
        let (rate, mut guard) =
            (jump.rate().cloned().unwrap_or(Expr::ZERO), self.plain.enabled(jump));
        let (mut ranges, is_positive) =
            (self.plain.ranges(), rate.clone().compare(Comparison::Greater, Expr::ZERO));
        ranges.assume(&guard);
        if ranges.truth(&is_positive) != Some(true) {
            guard = guard.and(is_positive);
        }
        Ok(json!({
            "comment": jump.name,
            "location": LOCATION,
            "guard": {"exp": self.printer.truth(&guard, jump.span)?},
            "rate": {"exp": self.printer.real(&rate, jump.span)?},
            "destinations": [{"location": LOCATION, "assignments": self.assignments(jump)?}],
        }))
    }

    /// One edge that draws among the immediate jumps of one priority, unless an `earlier` one is
    /// enabled. So nothing is left to a scheduler.
    fn choice(&mut self, class: &[&Transition], earlier: &mut Expr) -> Result<Value> {
        let enabled: Vec<_> = class.iter().map(|jump| self.plain.enabled(jump)).collect();
        let share = |(jump, enabled): (&&Transition, &Expr)| {
            crate::plain::gated(
                enabled.clone(),
                jump.jump().map_or(Expr::ONE, |jump| jump.weight.clone()),
            )
        };
        let shares: Vec<_> = class.iter().zip(&enabled).map(share).collect();
        let (total, any) =
            (Expr::nary(NaryOp::Sum, shares.clone()), Expr::nary(NaryOp::Or, enabled));
        let mut destinations = Vec::new();
        for (jump, share) in class.iter().zip(shares) {
            let chance = if class.len() == 1 { Expr::ONE } else { share / total.clone() };
            destinations.push(json!({
                "comment": jump.name,
                "location": LOCATION,
                "probability": {"exp": self.printer.real(&chance, jump.span)?},
                "assignments": self.assignments(jump)?,
            }));
        }
        let span = class.first().map_or(Span::default(), |jump| jump.span);
        let guard = self.printer.truth(&simplify(any.clone().and(!earlier.clone())), span)?;
        *earlier = earlier.clone().or(any);
        Ok(json!({"location": LOCATION, "guard": {"exp": guard}, "destinations": destinations}))
    }

    fn property(&mut self, source: &Validated, measure: &Measure) -> Result<Option<Value>> {
        let target = self
            .plain
            .model
            .definitions
            .iter()
            .find(|definition| definition.name == target_name(measure));
        let Some((target, (_, limit))) = target.zip(reachability(source, measure)) else {
            return Ok(None);
        };
        let target = self.printer.truth(&target.value, measure.span)?;
        let mut path = json!({"op": "U", "left": true, "right": target});
        if limit.as_number().is_none_or(f64::is_finite) {
            let limit = constants::at_start(source, &limit, measure.span)?;
            path["time-bounds"] = json!({"upper": self.printer.real(&limit, measure.span)?});
        }
        let values = json!({"op": "Pmax", "exp": path});
        let expression =
            json!({"op": "filter", "fun": "values", "states": {"op": "initial"}, "values": values});
        Ok(Some(json!({"name": measure.name, "expression": expression})))
    }
}
