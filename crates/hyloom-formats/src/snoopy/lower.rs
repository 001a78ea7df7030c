//! Lowers a net in Snoopy's terms to the IR.

use hyloom_ir as ir;
use hyloom_ir::keyword;
use hyloom_ir::{
    Arc, Automaton, BinaryOp, Comparison, Definition, Diagnostic, Expr, FreshNames, Id, NaryOp,
    Span, Speed, TransitionId, Trigger, UnaryOp, VariableId,
};
use hyloom_net as net;
use hyloom_net::{Firing, TestKind};
use hyloom_syntax::Context;
use rustc_hash::FxHashMap;

use super::model::*;
use crate::expand::Budget;
use crate::formula::{Scope, Text, exactly, parse, standard_call, wrong_count};
use crate::nets::{ArcKind, Assembly, note_untimed};
use crate::words::{listed, unknown};

type Lowered<T> = Result<T, Diagnostic>;

/// Errors reported before the rest of the file is given up.
const MOST_ERRORS: usize = 50;

/// The arcs that a transition's kinetic laws multiply over.
#[derive(Default)]
struct Reactants {
    inputs: Vec<Arc>,
    reads: Vec<Arc>,
    kind: Option<Kind>,
}

struct Lowering<'a> {
    model: &'a Model,
    assembly: Assembly,
    names: FxHashMap<&'a str, Expr>,
    functions: FxHashMap<&'a str, &'a Function>,
    /// The arguments of the function that is being written out.
    arguments: Vec<(&'a str, Expr)>,
    reactants: Reactants,
    budget: Budget,
}

pub fn lower(model: &Model, context: &mut Context) -> Result<Automaton, Vec<Diagnostic>> {
    let constants = model
        .constants
        .iter()
        .enumerate()
        .map(|(at, constant)| (&constant.name, Expr::Constant(Id::from_index(at))));
    let places = model
        .places
        .iter()
        .enumerate()
        .map(|(at, place)| (&place.name, Expr::Variable(Id::from_index(at))));
    let aliases =
        model.aliases.iter().map(|(name, at)| (&**name, Expr::Variable(Id::from_index(*at))));
    let mut lowering = Lowering {
        model,
        assembly: Assembly::default(),
        names: aliases
            .chain(constants.chain(places).map(|(name, value)| (&*name.text, value)))
            .collect(),
        functions: model
            .functions
            .iter()
            .map(|function| (&*function.name.text, function))
            .collect(),
        arguments: Vec::new(),
        reactants: Reactants::default(),
        budget: Budget::default(),
    };
    collect_errors(model.constants.iter().map(|constant| lowering.constant(constant, context)))?;
    collect_errors(
        model
            .places
            .iter()
            .map(|place| lowering.place(place))
            .collect::<Vec<_>>()
            .into_iter()
            .chain([lowering.horizon()]),
    )?;
    collect_errors(model.transitions.iter().map(|transition| lowering.transition(transition)))?;
    lowering.observers(&mut context.notes);
    let net = lowering.assembly.net;
    let untimed: Vec<TransitionId> = net
        .transitions
        .ids()
        .filter(|id| model.transitions[id.index()].formulas.is_empty())
        .collect();
    context.notes.extend(note_untimed(&net, &untimed));
    let mut fixed = model.places.iter().filter(|place| place.fixed).peekable();
    if let Some(span) = fixed.peek().map(|place| place.name.span) {
        let names = listed(fixed.map(|place| &*place.name.text));
        context.notes.push(Diagnostic::note(
            span,
            format!("a fixed place is taken to keep its marking: {names}"),
        ));
    }
    let automaton = net.lower();
    if model.transitions.iter().any(|transition| transition.kind == Kind::Continuous) {
        context.notes.extend(
            automaton.clone().validate().ok().and_then(|model| crate::chatter::at_bounds(&model)),
        );
    }
    Ok(automaton)
}

fn collect_errors(results: impl Iterator<Item = Lowered<()>>) -> Result<(), Vec<Diagnostic>> {
    let mut errors: Vec<Diagnostic> = results.filter_map(Result::err).take(MOST_ERRORS).collect();
    errors.dedup();
    if errors.is_empty() { Ok(()) } else { Err(errors) }
}

impl<'a> Lowering<'a> {
    fn expr(&mut self, formula: &Text) -> Lowered<Expr> {
        parse(formula, self, 0)
    }

    fn constant(&mut self, constant: &Constant, context: &Context) -> Lowered<()> {
        let Text { text: name, span } = &constant.name;
        let is_open = constant.value.text.is_empty();
        let value = match context.setting(name) {
            _ if !is_open => self.expr(&constant.value)?,
            Some(value) => value.into(),
            None => {
                let error = Diagnostic::error(*span, format!("the constant `{name}` has no value"));
                let set = keyword::set([(name, "VALUE")]);
                return Err(error.with_hint(format!("give it one with `{set}`")));
            }
        };
        self.assembly.net.common.constants.push(ir::Constant::new(name, value, *span));
        Ok(())
    }

    fn place(&mut self, place: &Place) -> Lowered<()> {
        let discrete =
            net::Place::discrete(&place.name.text, self.expr(&place.marking)?, place.name.span);
        self.assembly.net.places.push(net::Place { fluid: place.fluid, ..discrete });
        Ok(())
    }

    fn horizon(&mut self) -> Lowered<()> {
        if let Some(until) = &self.model.until {
            self.assembly.net.common.until = Some(self.expr(until)?);
            self.assembly.net.common.until_span = until.span;
        }
        Ok(())
    }

    /// Observers change nothing in the net, so one that cannot be read is left out with a warning.
    fn observers(&mut self, notes: &mut Vec<Diagnostic>) {
        let mut names: FreshNames = self.names.keys().collect();
        for Observer { name, body, of_places } in &self.model.observers {
            let left_out = |span, why: &str| {
                Diagnostic::warning(
                    span,
                    format!("the observer `{}` is left out: {why}", name.text),
                )
            };
            match self.expr(body) {
                Ok(value) if *of_places => {
                    let definition = Definition::new(names.take(&name.text), value, name.span);
                    self.assembly.net.common.definitions.push(definition);
                }
                Err(error) if *of_places => notes
                    .push(Diagnostic { hint: error.hint, ..left_out(error.span, &error.message) }),
                _ => notes.push(
                    left_out(name.span, "it observes transitions")
                        .with_hint("measure them with `fired(…)`"),
                ),
            }
        }
    }

    fn place_named(&self, name: &Text) -> Lowered<VariableId> {
        match self.names.get(&*name.text) {
            Some(Expr::Variable(id)) => Ok(*id),
            _ => Err(unknown(
                "place",
                &name.text,
                name.span,
                self.model.places.iter().map(|place| &*place.name.text),
            )),
        }
    }

    fn transition(&mut self, transition: &Transition) -> Lowered<()> {
        let placeholder: Firing = match transition.kind {
            Kind::Continuous => Speed::Rate(Expr::ONE).into(),
            _ => Trigger::Stochastic(Expr::ONE).into(),
        };
        let Text { text: name, span } = &transition.name;
        let id = self.assembly.net.transitions.push(net::Transition::new(name, placeholder, *span));
        let reads = self.edges(id, &transition.edges)?;
        if transition.formulas.is_empty() {
            return Ok(());
        }
        let inputs = self.assembly.net.transitions[id].inputs.clone();
        self.reactants = Reactants { inputs, reads, kind: Some(transition.kind) };
        let timing = self.timing(transition);
        self.reactants = Reactants::default();
        let (mut firing, lowered) = (timing?, &mut self.assembly.net.transitions[id]);
        if let Firing::Discrete { resets, .. } = &mut firing {
            resets.extend(lowered.resets());
        }
        lowered.firing = firing;
        Ok(())
    }

    /// Connects the edges, and returns the read arcs.
    fn edges(&mut self, id: TransitionId, edges: &[Edge]) -> Lowered<Vec<Arc>> {
        let mut reads = Vec::new();
        for edge in edges {
            let place = self.place_named(&edge.place)?;
            let has_weight = !matches!(edge.kind, ArcKind::Reset | ArcKind::Modifier);
            let weight = if has_weight { self.expr(&edge.weight)? } else { Expr::ONE };
            let is_fixed = self.model.places[place.index()].fixed;
            match edge.kind {
                ArcKind::Output | ArcKind::Reset if is_fixed => continue,
                ArcKind::Input if is_fixed => {
                    self.assembly.connect(id, ArcKind::Output, place, weight.clone())?
                }
                ArcKind::Test(TestKind::Read) => reads.push(Arc::new(place, weight.clone())),
                _ => {}
            }
            self.assembly.connect(id, edge.kind, place, weight)?;
        }
        Ok(reads)
    }

    fn timing(&mut self, transition: &Transition) -> Lowered<Firing> {
        let first = &transition.formulas[0];
        Ok(match transition.kind {
            Kind::Stochastic => Trigger::Stochastic(self.expr(first)?).into(),
            Kind::Continuous => Speed::Rate(self.expr(first)?).into(),
            Kind::Deterministic => Trigger::after(self.expr(first)?).into(),
            Kind::Scheduled => self.schedule(transition)?.into(),
            Kind::Immediate => {
                let weight = self.expr(first)?;
                Firing::Discrete {
                    trigger: Trigger::Immediate,
                    weight,
                    priority: Expr::ZERO,
                    resets: Vec::new(),
                }
            }
        })
    }

    fn schedule(&mut self, transition: &Transition) -> Lowered<Trigger> {
        let (begin, repetition, end) = match &transition.formulas[..] {
            [once] => {
                return Ok(Trigger::Schedule { at: self.expr(once)?, every: None, until: None });
            }
            [begin, repetition, end] => (begin, repetition, end),
            _ => {
                let message =
                    format!("the schedule of `{}` does not have three parts", transition.name.text);
                return Err(Diagnostic::error(transition.name.span, message)
                    .with_hint("write `begin, repetition, end`"));
            }
        };
        let every = match self.expr(repetition)? {
            Expr::Number(period) => (period != 0.0).then_some(period.into()),
            period => Some(
                period
                    .clone()
                    .compare(Comparison::Equal, Expr::ZERO)
                    .if_else(f64::MAX.into(), period),
            ),
        };
        let until = if every.is_none() || end.text == END { None } else { Some(self.expr(end)?) };
        Ok(Trigger::Schedule { at: self.expr(begin)?, every, until })
    }

    fn write_out(
        &mut self,
        function: &'a Function,
        arguments: Vec<Expr>,
        span: Span,
        depth: usize,
    ) -> Lowered<Expr> {
        if arguments.len() != function.parameters.len() {
            return Err(wrong_count(
                &function.name.text,
                function.parameters.len(),
                arguments.len(),
                span,
            ));
        }
        let bound = function.parameters.iter().map(String::as_str).zip(arguments).collect();
        let outer = std::mem::replace(&mut self.arguments, bound);
        // A call takes about twice the stack that a parenthesis does.
        let value = parse(&function.body, self, depth + 1);
        self.arguments = outer;
        value
    }

    fn kinetic_law(&mut self, name: &str, arguments: Vec<Expr>, span: Span) -> Lowered<Expr> {
        let Some(kind) = self.reactants.kind else {
            return Err(Diagnostic::error(
                span,
                format!("`{name}` is used outside a transition's function"),
            )
            .with_hint("write out its formula"));
        };
        let Reactants { inputs, reads, .. } = &self.reactants;
        self.budget.spend(4 * (inputs.len() + reads.len()), span)?;
        let power = |arc: &Arc| Expr::from(arc.variable).pow(arc.weight.clone());
        let law = match name.trim_start_matches("Bio") {
            "MassAction" => {
                self.reactants.mass_action(exactly::<1>(name, arguments, span).map(|[k]| k)?, kind)
            }
            "MichaelisMenten" => {
                let [top, half] = exactly(name, arguments, span)?;
                let substrate = Expr::nary(NaryOp::Product, inputs.iter().chain(reads).map(power));
                top * substrate.clone() / (half + substrate)
            }
            _ => {
                let [k, levels] = exactly(name, arguments, span)?;
                let places = inputs
                    .iter()
                    .chain(reads)
                    .map(|arc| Ok(Expr::from(arc.variable) / self.budget.copy(&levels, span)?));
                k * levels.clone()
                    * Expr::nary(NaryOp::Product, places.collect::<Lowered<Vec<_>>>()?)
            }
        };
        self.budget.copy(&law, span)
    }
}

impl Reactants {
    /// Snoopy counts read arcs, which our mass action does not.
    fn mass_action(&self, k: Expr, kind: Kind) -> Expr {
        let factor = |arc: &Arc| match Expr::from(arc.variable) {
            marking if kind == Kind::Continuous || arc.weight.is_one() => {
                marking.pow(arc.weight.clone())
            }
            marking => Expr::binary(BinaryOp::Choose, marking, arc.weight.clone()),
        };
        let mut counted = self.inputs.clone();
        for read in &self.reads {
            match counted
                .iter_mut()
                .find(|arc| arc.variable == read.variable && kind != Kind::Continuous)
            {
                Some(arc) => {
                    arc.weight =
                        Expr::Nary(NaryOp::Max, vec![arc.weight.clone(), read.weight.clone()])
                }
                None => counted.push(read.clone()),
            }
        }
        let times =
            |arcs: &[Arc]| arcs.iter().map(factor).fold(k.clone(), |product, next| product * next);
        match counted.strip_prefix(&self.inputs[..]) {
            Some(reads) if matches!(kind, Kind::Stochastic | Kind::Continuous) => {
                Expr::MassAction(Box::new(times(reads)))
            }
            _ => times(&counted),
        }
    }
}

impl Scope for Lowering<'_> {
    fn budget(&mut self) -> &mut Budget {
        &mut self.budget
    }

    fn name(&mut self, name: &str, span: Span) -> Lowered<Expr> {
        let argument =
            self.arguments.iter().find(|(parameter, _)| *parameter == name).map(|(_, value)| value);
        let until = self.assembly.net.common.until.as_ref().filter(|_| name == END);
        match (argument.or(self.names.get(name)).or(until), name) {
            (Some(value), _) => self.budget.copy(value, span),
            (None, START) => Ok(Expr::ZERO),
            (None, "time" | "Time" | TIME) => Ok(Expr::Time),
            (None, END) => {
                Err(Diagnostic::error(span, format!("the file does not say when `{END}` is"))
                    .with_hint("write the time as a number"))
            }
            (None, _) => Err(unknown("place or constant", name, span, self.names.keys().copied())),
        }
    }

    fn call(
        &mut self,
        name: &str,
        arguments: Vec<Expr>,
        span: Span,
        depth: usize,
    ) -> Lowered<Expr> {
        if let Some(&function) = self.functions.get(name) {
            return self.write_out(function, arguments, span, depth);
        }
        if let Some((_, comparison)) = COMPARISONS.into_iter().find(|(own, _)| *own == name) {
            return exactly(name, arguments, span).map(|[a, b]| a.compare(comparison, b));
        }
        match name {
            "MassAction"
            | "BioMassAction"
            | "MichaelisMenten"
            | "LevelInterpretation"
            | "BioLevelInterpretation" => self.kinetic_law(name, arguments, span),
            "BinomialCoefficient" => {
                exactly(name, arguments, span).map(|[n, k]| Expr::binary(BinaryOp::Choose, n, k))
            }
            "log" => exactly(name, arguments, span).map(|[x]| Expr::unary(UnaryOp::Ln, x)),
            "sqr" => exactly(name, arguments, span).map(|[x]| x.pow(2.0.into())),
            _ => standard_call(name, arguments, span),
        }
    }
}
