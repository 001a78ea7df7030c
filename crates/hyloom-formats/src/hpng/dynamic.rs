//! Rates that depend on levels or on other transitions' rates.

use std::collections::BTreeMap;

use hyloom_ir::{
    Comparison, Definition, DefinitionId, Diagnostic, Expr, NaryOp, Span, Speed, TransitionId,
    VariableId,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Builder, Read, number, number_or, unsupported};
use crate::expand::{Budget, walk_through_definitions};
use crate::formula::{Scope, Text, exactly, parse, standard_call};
use crate::plain::gated;
use crate::words::unknown;
use crate::xml::Element;

/// The names in HYPEG's rate functions.
struct Levels<'a> {
    places: &'a FxHashMap<&'a str, VariableId>,
    budget: &'a mut Budget,
}

impl Scope for Levels<'_> {
    fn budget(&mut self) -> &mut Budget {
        self.budget
    }

    fn name(&mut self, name: &str, span: Span) -> Read<Expr> {
        match self.places.get(name) {
            Some(&place) => Ok(place.into()),
            None if name == "pi" => Ok(std::f64::consts::PI.into()),
            None if name == "e" => Ok(std::f64::consts::E.into()),
            None if name
                .strip_prefix("delta_")
                .is_some_and(|place| self.places.contains_key(place)) =>
            {
                Err(Diagnostic::error(
                    span,
                    format!("a rate that reads a drift, `{name}`, is not supported"),
                )
                .with_hint("write the drift out as a sum of rates"))
            }
            None => Err(unknown("place", name, span, self.places.keys().copied())),
        }
    }

    fn call(&mut self, name: &str, arguments: Vec<Expr>, span: Span, _depth: usize) -> Read<Expr> {
        match name {
            "if" => exactly(name, arguments, span)
                .map(|[condition, then, otherwise]| condition.if_else(then, otherwise)),
            _ => standard_call(name, arguments, span),
        }
    }
}

/// Reads the dynamic transitions, once the others and all arcs are in the net.
pub struct DynamicRates<'a> {
    places: &'a FxHashMap<&'a str, VariableId>,
    transitions: &'a FxHashMap<&'a str, TransitionId>,
    /// The ids of the transitions whose rate is a number.
    plain: FxHashSet<&'a str>,
    /// For each flow that a `pid` names, the definition that holds its speed.
    speeds: BTreeMap<TransitionId, DefinitionId>,
}

impl<'a> DynamicRates<'a> {
    pub fn new<'file: 'a>(
        nodes: impl Iterator<Item = Element<'file>>,
        places: &'a FxHashMap<&'a str, VariableId>,
        transitions: &'a FxHashMap<&'a str, TransitionId>,
    ) -> Self {
        let plain = nodes.filter(|node| node.name() == "continuousTransition");
        let plain = plain.filter_map(|node| node.attribute("id")).collect();
        Self { places, transitions, plain, speeds: BTreeMap::new() }
    }

    /// The flow with this id, and whether an empty or full place can slow it.
    fn flow_named(&self, builder: &Builder, name: &str, span: Span) -> Read<(TransitionId, bool)> {
        if !self.plain.contains(name) {
            let message = format!("there is no `continuousTransition` with the id `{name}`");
            return Err(Diagnostic::error(span, message)
                .with_hint("a dynamic rate is made of the rates of plain continuous transitions"));
        }
        let (net, id) = (&builder.assembly.net, self.transitions[name]);
        let flow = &net.transitions[id];
        let can_fill = flow.outputs.iter().any(|arc| net.places[arc.variable].capacity.is_some());
        Ok((id, can_fill || !flow.inputs.is_empty()))
    }

    /// What a `pid` reads: a flow's speed after the places have slowed it. Until
    /// [`Self::count_slowed_rates`] knows that speed, its definition holds the full rate.
    fn slowed_rate(&mut self, builder: &mut Builder, name: &str, span: Span) -> Read<Expr> {
        let (id, can_slow) = self.flow_named(builder, name, span)?;
        let rate = builder.nominal_rate(id)?;
        if !can_slow {
            return Ok(rate);
        }
        Ok(Expr::Definition(*self.speeds.entry(id).or_insert_with(|| {
            let speed = Definition::new(builder.names.take(&format!("{name}.speed")), rate, span);
            builder.assembly.net.common.definitions.push(Definition { hidden: true, ..speed })
        })))
    }

    /// Gives each of those definitions its formula. At an empty or full place a test of the level
    /// slides, and so counts as the share by which the flow is slowed. At a `rationed` place the
    /// rate holds that share already.
    pub fn count_slowed_rates(
        &self,
        builder: &mut Builder,
        rationed: &[(VariableId, bool)],
    ) -> Read<()> {
        for (&id, &definition) in &self.speeds {
            let rate = builder.nominal_rate(id)?;
            let net = &mut builder.assembly.net;
            let flow = &net.transitions[id];
            let inputs = flow.inputs.iter().filter(|arc| !rationed.contains(&(arc.variable, true)));
            let outputs =
                flow.outputs.iter().filter(|arc| !rationed.contains(&(arc.variable, false)));
            let has_fluid =
                inputs.map(|arc| Expr::from(arc.variable).compare(Comparison::Greater, Expr::ZERO));
            let has_room = outputs.filter_map(|arc| {
                let capacity = net.places[arc.variable].capacity.clone()?;
                Some(Expr::from(arc.variable).compare(Comparison::Less, capacity))
            });
            let speed = gated(Expr::nary(NaryOp::And, has_fluid.chain(has_room)), rate);
            let mut is_circular = false;
            walk_through_definitions(&net.common, &speed, &mut |node| {
                is_circular |= *node == Expr::Definition(definition)
            });
            let Definition { value, span, .. } = &mut net.common.definitions[definition];
            if is_circular {
                let message = format!(
                    "this counts `{}` at its full rate even while a place slows it, where HYPEG counts the slowed rate",
                    flow.name
                );
                builder.notes.push(
                    Diagnostic::warning(*span, message)
                        .with_hint("its share of that place depends on this dynamic rate in turn"),
                );
            } else {
                *value = speed;
            }
        }
        Ok(())
    }

    pub fn read(&mut self, builder: &mut Builder, node: Element) -> Read<()> {
        let rate = match node.name() {
            "dynamicTransition" => self.bounded_sum(builder, node)?,
            "dynamicContinuousTransition" => self.function_and_sum(builder, node)?,
            _ => return Ok(()),
        };
        builder.assembly.net.transitions[self.transitions[node.required("id")?]].firing =
            Speed::Rate(rate).into();
        Ok(())
    }

    /// HYPEG's form, as in its `DynamicContinuousTransition.java`.
    fn function_and_sum(&mut self, builder: &mut Builder, node: Element) -> Read<Expr> {
        let mut rate = Expr::ZERO;
        if let Some(text) = node.attribute("rateFunction") {
            let mut scope = Levels { places: self.places, budget: &mut builder.budget };
            rate = parse(&Text::new(text, node.attribute_span("rateFunction")), &mut scope, 0)?;
        }
        for term in node.children() {
            if term.name() != "pid" {
                return Err(unsupported(term, "`pid`, or the attribute `rateFunction`"));
            }
            rate = rate
                + Expr::from(number_or(term, "coef", 1.0)?)
                    * self.slowed_rate(builder, &term.text(), term.text_span())?;
        }
        Ok(rate)
    }

    /// hpnmg's form: a weighted sum, bounded on one side.
    fn bounded_sum(&self, builder: &mut Builder, node: Element) -> Read<Expr> {
        let mut sum = Expr::ZERO;
        for term in node.children() {
            let value = match term.name() {
                "constant" => number(term, "value")?.into(),
                "continuousTransition" => {
                    let (name, span) =
                        (term.required("referenceId")?, term.attribute_span("referenceId"));
                    let (id, can_slow) = self.flow_named(builder, name, span)?;
                    if can_slow {
                        builder.assume(span, "a dynamic rate counts each enabled transition at its full rate, even while an empty or full place slows that one");
                    }
                    builder.nominal_rate(id)?
                }
                _ => return Err(unsupported(term, "`continuousTransition` or `constant`")),
            };
            sum = sum + Expr::from(number_or(term, "factor", 1.0)?) * value;
        }
        let sum = Expr::from(number_or(node, "factor", 1.0)?) * sum;
        builder.assume(node.span(), "the rate of a `dynamicTransition` is taken as function(factor * the sum of its terms, parameter)");
        let op = match node.attribute("function") {
            None => return Ok(sum),
            Some("max") => NaryOp::Max,
            Some("min") => NaryOp::Min,
            Some(other) => {
                let error = Diagnostic::error(
                    node.attribute_span("function"),
                    format!("the function `{other}` is not supported"),
                );
                return Err(error.with_hint("use max or min"));
            }
        };
        Ok(Expr::Nary(op, vec![sum, number_or(node, "parameter", 0.0)?.into()]))
    }
}
