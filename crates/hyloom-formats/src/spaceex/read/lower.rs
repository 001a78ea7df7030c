//! From a [`Network`] to the IR: a component for each instance, and a mode for each location.

use std::collections::BTreeMap;

use hyloom_ir::keyword;
use hyloom_ir::{
    Automaton, Comparison, Constant, Definition, Diagnostic, Expr, FreshNames, Items, ModeId,
    NaryOp, Span, Variable,
};
use hyloom_syntax::Context;
use rustc_hash::FxHashMap;

use super::Result;
use super::bounds::Bounds;
use super::config::Config;
use super::network::{Location, Network, QuantityId, mentions};
use super::start::Start;
use crate::expand::{Budget, equation, piecewise};
use crate::words::listed;

pub struct Lowering<'a> {
    pub network: &'a Network,
    pub automaton: Automaton,
    /// For each instance, the mode of each location.
    pub modes: Vec<Vec<ModeId>>,
    /// The constant, variable or definition of each quantity that is used.
    pub items: Items<QuantityId, Expr>,
    /// The values that invariants give to outputs and inputs, in each mode that gives one.
    pub implied: Items<QuantityId, Vec<(ModeId, Expr)>>,
    pub transition_names: FreshNames,
    /// Bounds the conditions that instances put on one another, which grow with the square of their
    /// number.
    budget: Budget,
    /// Whether a flow or an assignment changes it.
    changes: Items<QuantityId, bool>,
    /// Whether an invariant leaves it a range.
    is_input: Items<QuantityId, bool>,
}

pub fn lower(network: &Network, config: &Config, context: &mut Context) -> Result<Automaton> {
    let names = short_names(network);
    let given = names.map(|name| context.setting(name));
    let start = Start::read(network, config, &given)?;
    let mut lowering = Lowering::new(network);
    lowering.imply(&start, &given);
    lowering.declare(&names, &start, config)?;
    lowering.define(&start);
    let guessed_location = lowering.choose_locations(&start)?;
    lowering.flows()?;
    lowering.jumps()?;
    let has_edges = network.instances.iter().any(|instance| !instance.edges.is_empty());
    let choices = [
        (start.is_a_choice, "starts at the centre of the initial set"),
        (guessed_location, "starts in the first location whose invariant holds"),
        (
            lowering.is_input.contains(&true) || network.has_ranges,
            "takes the centre of each range that is left open",
        ),
        (has_edges, "takes each transition as early as it can, the first in the file first"),
    ];
    let choices: Vec<_> =
        choices.iter().filter(|(applies, _)| *applies).map(|(_, words)| *words).collect();
    if !choices.is_empty() {
        let message =
            format!("a SpaceEx model allows many runs, and this one {}", choices.join(", and "));
        context.notes.push(Diagnostic::note(network.span, message));
    }
    if let Some((horizon, span)) = config.horizon {
        let message =
            "`time-horizon` ends the whole run here, where SpaceEx applies it in each location";
        context.notes.extend(has_edges.then(|| Diagnostic::note(span, message)));
        (lowering.automaton.until, lowering.automaton.until_span) = (Some(horizon.into()), span);
    }
    Ok(lowering.automaton)
}

fn no_values(names: &[&str], span: Span, config: &Config) -> Diagnostic {
    let message = format!("no initial value is known for {}", listed(names.iter().copied()));
    let (set, file) = (keyword::set([(names[0], "…")]), &config.file);
    Diagnostic::error(span, message).with_hint(if config.exists {
        format!("bound each by itself under `initially` in {file}, or use `{set}`")
    } else {
        format!("put the model's {file} beside it, or give each with `{set}`")
    })
}

/// A local quantity goes by its own name where no other has that.
fn short_names(network: &Network) -> Items<QuantityId, String> {
    let last = |path: &str| path.rsplit('.').next().unwrap_or(path).to_owned();
    let mut counts = FxHashMap::<_, usize>::default();
    network
        .quantities
        .iter()
        .for_each(|quantity| *counts.entry(last(&quantity.path)).or_default() += 1);
    network.quantities.map(|quantity| {
        Some(last(&quantity.path)).filter(|name| counts[name] == 1).unwrap_or(quantity.path.clone())
    })
}

impl<'a> Lowering<'a> {
    fn new(network: &'a Network) -> Self {
        let (mut automaton, mut modes) = (Automaton::default(), Vec::new());
        let mut changes = network.quantities.map(|_| false);
        for instance in &network.instances {
            let (mut names, first) = (FreshNames::default(), &instance.locations[0]);
            let (component, mode) =
                automaton.add_component(&instance.path, &names.take(&first.name), instance.span);
            automaton.modes[mode].span = first.span;
            let later = instance.locations[1..].iter().map(|location| {
                automaton.add_mode(component, &names.take(&location.name), location.span)
            });
            modes.push(std::iter::once(mode).chain(later).collect());
            let flows = instance.locations.iter().flat_map(|location| &location.flows);
            flows
                .chain(instance.edges.iter().flat_map(|edge| &edge.assignments))
                .for_each(|(id, _)| changes[*id] = true);
        }
        let (items, implied) = (Items::default(), network.quantities.map(|_| Vec::new()));
        Self {
            network,
            automaton,
            modes,
            items,
            implied,
            transition_names: FreshNames::default(),
            budget: Budget::default(),
            changes,
            is_input: network.quantities.map(|_| false),
        }
    }

    /// Each location with its instance's position and its mode.
    pub fn locations(&self) -> Vec<(usize, ModeId, &'a Location)> {
        let instances = self.network.instances.iter().zip(&self.modes).enumerate();
        let locations = instances.flat_map(|(at, (instance, modes))| {
            modes.iter().zip(&instance.locations).map(move |(&mode, location)| (at, mode, location))
        });
        locations.collect()
    }

    /// Finds the outputs, which an invariant equates to something, and the inputs, which it bounds.
    fn imply(&mut self, start: &Start, given: &Items<QuantityId, Option<f64>>) {
        let is_known = |id: QuantityId| {
            let is_fixed = self.network.quantities[id].is_const && start.values[id].is_some();
            self.changes[id] || is_fixed || given[id].is_some()
        };
        for (_, mode, location) in self.locations() {
            let mut bounds = BTreeMap::<_, Bounds>::new();
            for constraint in &location.invariant {
                let names = mentions(constraint);
                let open: Vec<_> = names.iter().copied().filter(|&id| !is_known(id)).collect();
                let subject = match (constraint, &open[..]) {
                    (Expr::Compare(Comparison::Equal, left, _), [.., last]) => Some(
                        open.iter()
                            .copied()
                            .find(|&id| **left == Expr::Variable(id))
                            .unwrap_or(*last),
                    ),
                    (_, [id]) if names.iter().all(|&other| !self.changes[other]) => Some(*id),
                    _ => None,
                };
                subject.map(|id| bounds.entry(id).or_default().add(constraint, &id.into()));
            }
            for (id, bounds) in bounds.into_iter().filter(|(_, bounds)| bounds.is_closed()) {
                self.is_input[id] |= !bounds.is_exact();
                self.implied[id].extend(bounds.centre().map(|centre| (mode, centre)));
            }
        }
    }

    fn used(&self) -> Items<QuantityId, bool> {
        let mut used = self.changes.clone();
        for instance in &self.network.instances {
            let in_locations = instance.locations.iter().flat_map(|location| {
                location.flows.iter().map(|(_, rate)| rate).chain(&location.invariant)
            });
            let in_edges = instance.edges.iter().flat_map(|edge| {
                edge.assignments.iter().map(|(_, value)| value).chain([&edge.guard])
            });
            in_locations.chain(in_edges).flat_map(mentions).for_each(|id| used[id] = true);
        }
        used
    }

    /// The one number that invariants give an input or a constant, if they agree on one.
    fn fixed_input(&self, id: QuantityId) -> Option<f64> {
        let is_output = !self.is_input[id] && !self.network.quantities[id].is_const;
        let value = self.implied[id].first().filter(|_| !is_output)?.1.as_number()?;
        self.implied[id].iter().all(|(_, other)| other.as_number() == Some(value)).then_some(value)
    }

    fn declare(
        &mut self,
        names: &Items<QuantityId, String>,
        start: &Start,
        config: &Config,
    ) -> Result<()> {
        let (used, mut missing) = (self.used(), Vec::new());
        for (id, quantity) in self.network.quantities.entries() {
            let (name, span, value) = (&names[id], quantity.span, &start.values[id]);
            let is_plain = |expr: &Expr| {
                mentions(expr)
                    .iter()
                    .all(|&read| self.network.quantities[read].is_const && !self.changes[read])
            };
            let item = if !self.implied[id].is_empty() && self.fixed_input(id).is_none() {
                Expr::Definition(self.automaton.definitions.push(Definition::new(
                    name,
                    Expr::ZERO,
                    span,
                )))
            } else if value.is_none() && self.implied[id].is_empty() {
                missing.extend(used[id].then_some(id));
                self.items.push(Expr::ZERO);
                continue;
            } else if self.changes[id]
                || value.as_ref().is_some_and(|(initial, _)| !is_plain(initial))
            {
                self.automaton.variables.push(Variable::new(name, Expr::ZERO, span)).into()
            } else {
                Expr::Constant(self.automaton.constants.push(Constant::new(name, Expr::ZERO, span)))
            };
            if *name != quantity.path {
                let alias = Definition {
                    hidden: true,
                    ..Definition::new(&quantity.path, item.clone(), span)
                };
                self.automaton.definitions.push(alias);
            }
            self.items.push(item);
        }
        let Some(&first) = missing.first() else { return Ok(()) };
        let names: Vec<_> = missing.iter().map(|&id| &*names[id]).collect();
        Err(no_values(&names, self.network.quantities[first].span, config))
    }

    pub fn resolve(&self, formula: &Expr) -> Expr {
        let mut expr = formula.clone();
        expr.rewrite(&mut |node| {
            if let Expr::Variable(id) = node {
                *node = self.items[*id].clone();
            }
        });
        expr
    }

    fn define(&mut self, start: &Start) {
        for id in self.network.quantities.ids() {
            let initial = start.values[id].as_ref().map(|(initial, _)| self.resolve(initial));
            let initial = self.fixed_input(id).map(Expr::from).or(initial);
            match self.items[id] {
                Expr::Constant(item) => {
                    self.automaton.constants[item].value = initial.unwrap_or(Expr::ZERO)
                }
                Expr::Variable(item) => {
                    self.automaton.variables[item].initial = initial.unwrap_or(Expr::ZERO)
                }
                Expr::Definition(item) => {
                    let pieces = self.implied[id]
                        .iter()
                        .map(|(mode, value)| (Expr::InMode(*mode), self.resolve(value)));
                    let mut pieces: Vec<_> = pieces.collect();
                    let otherwise = pieces.pop().map_or(Expr::ZERO, |(_, value)| value);
                    pieces.retain(|(_, value)| *value != otherwise);
                    self.automaton.definitions[item].value = piecewise(pieces, otherwise);
                }
                _ => {}
            }
        }
    }

    /// The conditions of an invariant that do not hold by construction.
    pub fn conditions(
        &self,
        mode: ModeId,
        location: &'a Location,
    ) -> impl Iterator<Item = &'a Expr> {
        let is_implied =
            move |id: &QuantityId| self.implied[*id].iter().any(|(own, _)| *own == mode);
        let defines = move |condition: &Expr| {
            matches!(condition, Expr::Compare(Comparison::Equal, ..))
                && mentions(condition).iter().any(is_implied)
        };
        location.invariant.iter().filter(move |condition| !defines(condition))
    }

    /// Sets the invariants and the initial modes. Tells whether one of those had to be picked.
    fn choose_locations(&mut self, start: &Start) -> Result<bool> {
        for (_, mode, location) in self.locations() {
            let invariant = Expr::nary(
                NaryOp::And,
                self.conditions(mode, location).map(|condition| self.resolve(condition)),
            );
            let invariant = if location.is_urgent { Expr::FALSE } else { invariant };
            self.automaton.modes[mode].invariant =
                Some(invariant).filter(|invariant| !invariant.is_one());
        }
        let mut guessed = false;
        for (at, instance) in self.network.instances.iter().enumerate() {
            let fits = |(location, &mode)| {
                self.conditions(mode, location)
                    .all(|condition| start.evaluate(condition) != Some(0.0))
            };
            let fitting = instance.locations.iter().zip(&self.modes[at]).position(fits);
            guessed |= start.locations[at].is_none() && instance.locations.len() > 1;
            let Some(location) = start.locations[at].or(fitting) else {
                let message = format!(
                    "the initial values break the invariant of each location of `{}`",
                    instance.path
                );
                return Err(Diagnostic::error(instance.span, message).with_hint(format!(
                    "choose others with `{}`",
                    keyword::set([("NAME", "VALUE")])
                )));
            };
            let mode = self.modes[at][location];
            let component = self.automaton.modes[mode].component;
            self.automaton.components[component].initial = mode;
        }
        Ok(guessed)
    }

    /// The IR adds flows up, where SpaceEx asks the instances that give one derivative to agree.
    fn flows(&mut self) -> Result<()> {
        let mut earlier = self.network.quantities.map(|_| Vec::<(usize, ModeId, Expr)>::new());
        for (instance, mode, location) in self.locations() {
            for (id, rate) in &location.flows {
                let (&Expr::Variable(variable), rate) = (&self.items[*id], self.resolve(rate))
                else {
                    continue;
                };
                let mut flow =
                    equation(&self.automaton, variable, rate.clone(), mode, location.span);
                for (_, other, its_rate) in
                    earlier[*id].iter().take_while(|(owner, _, _)| *owner != instance)
                {
                    let away = !Expr::InMode(*other);
                    flow.guard = flow.guard.and(self.counted(away, location.span)?);
                    if *its_rate != rate {
                        let agree = (!Expr::InMode(*other))
                            .or(rate.clone().compare(Comparison::Equal, its_rate.clone()));
                        let agree = self.counted(agree, location.span)?;
                        let invariant = &mut self.automaton.modes[mode].invariant;
                        *invariant = Some(invariant.take().unwrap_or(Expr::TRUE).and(agree));
                    }
                }
                if !rate.is_zero() {
                    let stem =
                        format!("{}{}", self.prefix(mode), self.automaton.variables[variable].name);
                    flow.name = self.transition_names.take(&stem) + "'";
                    self.automaton.transitions.push(flow);
                }
                earlier[*id].push((instance, mode, rate));
            }
        }
        Ok(())
    }

    /// Counts a condition that one instance puts on another toward the limit.
    pub fn counted(&mut self, condition: Expr, span: Span) -> Result<Expr> {
        let copy = self.budget.copy(&condition, span);
        copy.map_err(|error| error.with_hint("share each variable and label among fewer instances"))
    }

    /// The shortest prefix, up to `instance.location.`, that tells a mode from the others.
    fn prefix(&self, mode: ModeId) -> String {
        let mode = &self.automaton.modes[mode];
        match (self.automaton.components.len(), self.automaton.modes.len()) {
            (_, 1) => String::new(),
            (1, _) => format!("{}.", mode.name),
            _ => format!("{}.{}.", self.automaton.components[mode.component].name, mode.name),
        }
    }
}
