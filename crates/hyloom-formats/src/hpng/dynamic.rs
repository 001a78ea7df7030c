//! Rates that depend on levels or on other transitions' rates.

use hyloom_ir::{Diagnostic, Expr, NaryOp, Span, Speed, TransitionId, VariableId};
use hyloom_net::Firing;
use rustc_hash::FxHashMap;

use super::{Read, Reader, number, number_or, unsupported};
use crate::expand::Budget;
use crate::formula::{Scope, Text, exactly, parse, standard_call};
use crate::nets::unknown;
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

impl Reader<'_> {
    /// A flow's rate while its guard arcs let it run, before any place holds it back.
    pub(super) fn nominal_rate(&mut self, id: TransitionId) -> Read<Expr> {
        let flow = &self.assembly.net.transitions[id];
        let Firing::Continuous(Speed::Rate(rate)) = &flow.firing else { return Ok(Expr::ZERO) };
        let (rate, condition) =
            (self.budget.copy(rate, flow.span)?, self.budget.copy(&flow.condition, flow.span)?);
        Ok(if condition.is_one() { rate } else { condition.if_else(rate, Expr::ZERO) })
    }

    fn referred_rate(&mut self, name: &str, from: Element, span: Span) -> Read<Expr> {
        let is_static = |sibling: &Element| {
            sibling.name() == "continuousTransition" && sibling.attribute("id") == Some(name)
        };
        let mut siblings = from.parent().into_iter().flat_map(Element::children);
        let Some(&id) =
            self.transitions.get(name).filter(|_| siblings.any(|sibling| is_static(&sibling)))
        else {
            let error = Diagnostic::error(
                span,
                format!("there is no `continuousTransition` with the id `{name}`"),
            );
            return Err(error
                .with_hint("a dynamic rate is made of the rates of plain continuous transitions"));
        };
        let (places, flow) = (&self.assembly.net.places, &self.assembly.net.transitions[id]);
        if !flow.inputs.is_empty()
            || flow.outputs.iter().any(|arc| places[arc.variable].capacity.is_some())
        {
            self.assume(span, "a dynamic rate counts each enabled transition at its full rate, even while an empty or full place slows that one");
        }
        self.nominal_rate(id)
    }

    pub(super) fn dynamic_rate(&mut self, node: Element) -> Read<()> {
        let rate = match node.name() {
            "dynamicTransition" => self.bounded_sum(node)?,
            "dynamicContinuousTransition" => self.function_and_sum(node)?,
            _ => return Ok(()),
        };
        self.assembly.net.transitions[self.transitions[node.required("id")?]].firing =
            Speed::Rate(rate).into();
        Ok(())
    }

    /// HYPEG's form.
    fn function_and_sum(&mut self, node: Element) -> Read<Expr> {
        let mut rate = Expr::ZERO;
        if let Some(text) = node.attribute("rateFunction") {
            let mut scope = Levels { places: &self.places, budget: &mut self.budget };
            rate = parse(&Text::new(text, node.attribute_span("rateFunction")), &mut scope, 0)?;
        }
        for term in node.children() {
            if term.name() != "pid" {
                return Err(unsupported(term, "`pid`, or the attribute `rateFunction`"));
            }
            rate = rate
                + Expr::from(number_or(term, "coef", 1.0)?)
                    * self.referred_rate(&term.text(), node, term.text_span())?;
        }
        Ok(rate)
    }

    /// hpnmg's form.
    fn bounded_sum(&mut self, node: Element) -> Read<Expr> {
        let mut sum = Expr::ZERO;
        for term in node.children() {
            let value = match term.name() {
                "constant" => number(term, "value")?.into(),
                "continuousTransition" => self.referred_rate(
                    term.required("referenceId")?,
                    node,
                    term.attribute_span("referenceId"),
                )?,
                _ => return Err(unsupported(term, "`continuousTransition` or `constant`")),
            };
            sum = sum + Expr::from(number_or(term, "factor", 1.0)?) * value;
        }
        let sum = Expr::from(number_or(node, "factor", 1.0)?) * sum;
        self.assume(node.span(), "the rate of a `dynamicTransition` is taken as function(factor * the sum of its terms, parameter)");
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
