//! The one state of the initial set that a run starts from.

use std::collections::BTreeMap;

use hyloom_ir::keyword;
use hyloom_ir::{Diagnostic, Expr, Id, Items, ModeId, NaryOp, Span};

use rustc_hash::FxHashMap;

use super::Result;
use super::bounds::Bounds;
use super::config::Config;
use super::formula::{Formulas, Names};
use super::network::{Network, QuantityId, mentions};
use crate::words::unknown;

pub struct Start {
    /// In terms of other quantities, and as a number.
    pub values: Items<QuantityId, Option<(Expr, f64)>>,
    /// For each instance, where it is given.
    pub locations: Vec<Option<usize>>,
    /// Whether the set holds more than this state.
    pub is_a_choice: bool,
    constraints: Vec<Expr>,
    span: Span,
}

/// The names of a `.cfg` file, which may leave out the instances that a name lies in.
struct ConfigNames<'a> {
    network: &'a Network,
    values: Items<QuantityId, Expr>,
    paths: FxHashMap<&'a str, QuantityId>,
    /// Each instance's locations, numbered throughout the network.
    places: Vec<(usize, usize)>,
}

/// The position of the path that ends in `name` and has the fewest parts, if only one does.
fn by_suffix<'a>(
    what: &str,
    name: &str,
    span: Span,
    paths: impl Iterator<Item = &'a str> + Clone,
) -> Result<usize> {
    let fits = |path: &str| {
        path.strip_suffix(name).is_some_and(|prefix| prefix.is_empty() || prefix.ends_with('.'))
    };
    let found = paths.clone().enumerate().filter(|(_, path)| fits(path));
    let mut found: Vec<_> = found.map(|(at, path)| (path.matches('.').count(), at, path)).collect();
    found.sort_unstable();
    match found[..] {
        [] => Err(unknown(what, name, span, paths)),
        [(depth, _, one), (same, _, other), ..] if depth == same => {
            Err(Diagnostic::error(span, format!("`{name}` could be `{one}` or `{other}`"))
                .with_hint("write it in full"))
        }
        [(_, at, _), ..] => Ok(at),
    }
}

impl ConfigNames<'_> {
    fn within_system<'n>(&self, name: &'n str) -> Option<&'n str> {
        name.strip_prefix(&self.network.name)?.strip_prefix('.')
    }
}

impl Names for ConfigNames<'_> {
    fn value(&self, name: &str, span: Span) -> Result<&Expr> {
        if let Some(&id) = self.paths.get(name) {
            return Ok(&self.values[id]);
        }
        let find = |name| {
            by_suffix(
                "variable",
                name,
                span,
                self.network.quantities.iter().map(|quantity| &*quantity.path),
            )
        };
        let at = find(name).or_else(|error| self.within_system(name).map_or(Err(error), find))?;
        Ok(&self.values[QuantityId::from_index(at)])
    }

    fn location(&self, instance: &str, location: &str, span: Span) -> Result<Expr> {
        let instances = &self.network.instances;
        let find = |name| {
            by_suffix("instance", name, span, instances.iter().map(|instance| &*instance.path))
        };
        let instance = match instances.len() {
            1 if instance.is_empty() || instance == self.network.name => 0,
            _ => find(instance)
                .or_else(|error| self.within_system(instance).map_or(Err(error), find))?,
        };
        let locations = &instances[instance].locations;
        let is_it =
            |&(owner, at): &(usize, usize)| owner == instance && locations[at].name == location;
        match self.places.iter().position(is_it) {
            Some(place) => Ok(Expr::InMode(ModeId::from_index(place))),
            None => Err(unknown(
                "location",
                location,
                span,
                locations.iter().map(|location| &*location.name),
            )),
        }
    }
}

impl Start {
    /// `given` holds the values that the user has set.
    pub fn read(
        network: &Network,
        config: &Config,
        given: &Items<QuantityId, Option<f64>>,
    ) -> Result<Self> {
        let mut start = Self {
            values: given.map(|setting| setting.map(|value| (value.into(), value))),
            locations: vec![None; network.instances.len()],
            is_a_choice: false,
            constraints: Vec::new(),
            span: network.span,
        };
        let Some(initially) = &config.initially else { return Ok(start) };
        let counts = network.instances.iter().map(|instance| instance.locations.len()).enumerate();
        let places =
            counts.flat_map(|(owner, count)| (0..count).map(move |at| (owner, at))).collect();
        let paths =
            network.quantities.entries().map(|(id, quantity)| (&*quantity.path, id)).collect();
        let values = network.quantities.ids().map(Expr::from).collect();
        let names = ConfigNames { network, values, paths, places };
        start.span = initially.span;
        start.collect(&Formulas::default().parse(&initially.text, initially.span, &names)?, &names);
        start.solve();
        start.check(network, given).map(|()| start)
    }

    /// Of several alternatives, the first is taken.
    fn collect(&mut self, formula: &Expr, names: &ConfigNames) {
        for part in formula.conjuncts() {
            match part {
                Expr::Nary(NaryOp::Or, alternatives) => {
                    self.is_a_choice = true;
                    self.collect(&alternatives[0], names);
                }
                Expr::InMode(place) => {
                    let (instance, location) = names.places[place.index()];
                    self.locations[instance] = Some(location);
                }
                _ => self.constraints.push(part.clone()),
            }
        }
    }

    /// Settles the quantities that constraints bound by known ones, again and again. A range with
    /// one end is used only when nothing else helps.
    fn solve(&mut self) {
        let mut open: Vec<_> = self
            .constraints
            .iter()
            .map(|constraint| (constraint.clone(), mentions(constraint)))
            .collect();
        loop {
            let mut bounds = BTreeMap::<_, Bounds>::new();
            open.retain_mut(|(constraint, unknown)| {
                unknown.retain(|&id| self.values[id].is_none());
                if let [id] = unknown[..] {
                    bounds.entry(id).or_default().add(constraint, &id.into());
                }
                !unknown.is_empty()
            });
            let any_closed = bounds.values().any(Bounds::is_closed);
            let mut progressed = false;
            for (id, bounds) in
                bounds.into_iter().filter(|(_, bounds)| bounds.is_closed() || !any_closed)
            {
                self.is_a_choice |= !bounds.is_exact();
                self.values[id] = bounds
                    .centre()
                    .and_then(|centre| Some((centre.clone(), self.evaluate(&centre)?)));
                progressed |= self.values[id].is_some();
            }
            if !progressed {
                return;
            }
        }
    }

    pub fn evaluate(&self, formula: &Expr) -> Option<f64> {
        formula.evaluate(&mut |node| match node {
            Expr::Variable(id) => self.values[*id].as_ref().map(|(_, number)| *number),
            _ => None,
        })
    }

    /// A set that is no box may not hold the centre of its bounds.
    fn check(&self, network: &Network, given: &Items<QuantityId, Option<f64>>) -> Result<()> {
        const SLACK: f64 = 1e-9;
        for constraint in &self.constraints {
            let Expr::Compare(relation, left, right) = constraint else { continue };
            let Some((left, right)) = self.evaluate(left).zip(self.evaluate(right)) else {
                continue;
            };
            let names = mentions(constraint);
            if !relation.holds(left, right)
                && (left - right).abs() > SLACK
                && names.iter().all(|&id| given[id].is_none())
            {
                let names =
                    crate::words::listed(names.iter().map(|&id| &*network.quantities[id].path));
                let message =
                    format!("the centre of the initial bounds breaks a condition on {names}");
                return Err(Diagnostic::error(self.span, message).with_hint(format!(
                    "choose a start with `{}`",
                    keyword::set([("NAME", "VALUE")])
                )));
            }
        }
        Ok(())
    }
}
