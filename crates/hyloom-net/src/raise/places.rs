//! The places that stand for variables and modes, and expressions in terms of them.

use hyloom_ir::analysis::{Ranges, Sign};
use hyloom_ir::{
    Automaton, ComponentId, Definition, DefinitionId, Expr, FreshNames, Items, Kind, ModeId, Speed,
    UnaryOp, Validated, Variable, VariableId, Variation,
};
use rustc_hash::FxHashMap;

use super::effects::{Effect, effects};
use super::ranges::{stays_positive, top_speed};
use crate::Place;
use crate::modes::Modes;

/// How places hold a variable. In all but the first case an observable has the variable's name.
#[derive(Clone, Copy)]
pub enum Holding {
    Plain(VariableId),
    /// The place holds its distance from its lower bound.
    Above(VariableId),
    /// The place holds its distance from its upper bound.
    Below(VariableId),
    Signed(Signed),
}

impl Holding {
    pub fn plain(self) -> Option<VariableId> {
        if let Holding::Plain(place) = self { Some(place) } else { None }
    }
}

/// A variable of either sign, as `plus - minus`.
#[derive(Clone, Copy)]
pub struct Signed {
    pub plus: VariableId,
    pub minus: VariableId,
    /// Whether flows act on `plus` alone, and both places are topped up when that runs out. Else
    /// gains go to `plus` and losses to `minus`. That is plainer, but both grow without end, which
    /// would cost a numerical integrator its accuracy.
    pub borrows: bool,
    /// Holds `exp(asinh(v))` for a drawn value v of either sign, which two arcs cannot share.
    pub drawn: Option<VariableId>,
}

/// What the transitions need of a variable, should it be signed.
#[derive(Clone, Copy, Default)]
struct Needs {
    borrows: bool,
    drawn: bool,
}

#[derive(Default)]
pub struct Places {
    pub holdings: Items<VariableId, Holding>,
    /// None for a component's only mode.
    pub modes: Items<ModeId, Option<VariableId>>,
    /// The components that change mode at random, whose modes a partition may turn into tendencies.
    pub random: Items<ComponentId, bool>,
    /// What each of the source's variables and definitions is in the net.
    values: Items<VariableId, Expr>,
    definitions: Items<DefinitionId, Expr>,
}

/// The places and the observables of the net, in `net`, and the way to them.
pub fn lay_out(source: &Validated, ranges: &Ranges, net: &mut Automaton) -> Places {
    let (names, aliases) = (FreshNames::of_values(source), aliases(source));
    let mut layout = Layout { source, ranges, net, places: Places::default(), names, aliases };
    let needs = needs(source, ranges);
    source.variables.ids().for_each(|id| layout.add_variable(id, needs[id]));
    layout.add_modes();
    layout.add_definitions();
    layout.places
}

/// The columns that only show a mode or its tendency. The place takes their name.
fn aliases(source: &Validated) -> FxHashMap<&Expr, &Definition> {
    let is_alias = |definition: &&Definition| match definition.value {
        _ if definition.presence.is_some() => false,
        Expr::InMode(_) => true,
        Expr::Variable(id) => source.variables[id].tendency,
        _ => false,
    };
    source
        .definitions
        .iter()
        .rev()
        .filter(is_alias)
        .map(|definition| (&definition.value, definition))
        .collect()
}

fn needs(source: &Validated, ranges: &Ranges) -> Items<VariableId, Needs> {
    let mut needs = source.variables.map(|_| Needs::default());
    for transition in &source.transitions {
        for (id, effect) in effects(source, transition) {
            let (Effect::Add(value) | Effect::Set(value)) = &effect else { continue };
            let enabled = ranges.assuming(&transition.guard);
            if let Kind::Flow(Speed::Rate(_)) = transition.kind {
                let rate = top_speed(transition);
                let moves =
                    source.variation(&rate).max(source.variation(value)) == Variation::Moving;
                needs[id].borrows |= moves || enabled.sign(&rate) == Sign::Either;
            }
            needs[id].drawn |= value.is_random() && enabled.sign(value) == Sign::Either;
        }
    }
    needs
}

struct Layout<'a, 'n> {
    source: &'a Validated,
    ranges: &'n Ranges<'n>,
    net: &'n mut Automaton,
    places: Places,
    names: FreshNames,
    aliases: FxHashMap<&'a Expr, &'a Definition>,
}

impl Layout<'_, '_> {
    /// Adds a place, whose expressions are still in terms of the source.
    fn add(&mut self, place: Place) -> VariableId {
        self.net.variables.push(place.lower())
    }

    fn add_variable(&mut self, id: VariableId, needs: Needs) {
        let Variable { name, initial, lower, upper, hidden, span, .. } =
            self.source.variables[id].clone();
        let (fluid, domain) = (!self.ranges.is_whole(id), self.source.domain(id));
        let own =
            Place { name, fluid, initial: initial.clone(), capacity: upper.clone(), hidden, span };
        if lower.as_ref().is_some_and(Expr::is_zero) || stays_positive(self.source, self.ranges, id)
        {
            let place = self.add(self.aliased(&Expr::Variable(id), own));
            self.places.holdings.push(Holding::Plain(place));
            self.places.values.push(place.into());
            return;
        }
        let origin = origin(self.source, id);
        let mut part = |suffix: &str, fluid: bool, initial: Expr, capacity: Option<Expr>| {
            let name = self.names.take(&format!("{}.{suffix}", own.name));
            self.add(Place { name, fluid, initial, capacity, hidden: true, span })
        };
        let (holding, value) = if let Some(low) = origin.clone().filter(|_| domain.low.is_finite())
        {
            let place =
                part("above", fluid, initial - low.clone(), upper.map(|upper| upper - low.clone()));
            (Holding::Above(place), Expr::from(place))
        } else if let Some(high) = origin.clone() {
            let place = part("below", fluid, high - initial, None);
            (Holding::Below(place), -Expr::from(place))
        } else {
            let plus = part("plus", fluid, initial.clone().positive_part(), None);
            let minus = part("minus", fluid, (-initial).positive_part(), None);
            let drawn = needs.drawn.then(|| part("drawn", true, Expr::ONE, None));
            let decoded = drawn.map_or(Expr::ZERO, |place| {
                let value = Expr::unary(UnaryOp::Sinh, Expr::unary(UnaryOp::Ln, place.into()));
                if fluid { value } else { Expr::unary(UnaryOp::Round, value) }
            });
            let signed = Signed { plus, minus, borrows: needs.borrows, drawn };
            (Holding::Signed(signed), Expr::from(plus) - minus.into() + decoded)
        };
        self.places.holdings.push(holding);
        let value = value + origin.unwrap_or(Expr::ZERO);
        let observable = Definition { hidden, ..Definition::new(own.name, value, span) };
        self.places.values.push(Expr::Definition(self.net.definitions.push(observable)));
    }

    fn aliased(&self, value: &Expr, place: Place) -> Place {
        match self.aliases.get(value) {
            Some(alias) => Place { name: alias.name.clone(), hidden: alias.hidden, ..place },
            None => place,
        }
    }

    fn add_modes(&mut self) {
        let counts = self.source.mode_counts();
        self.places.random = self.source.random_components();
        self.places.modes = self.source.modes.map(|_| None);
        // In the order that they have once the net is read.
        let mut modes: Vec<_> = self.source.modes.entries().collect();
        modes.sort_by_key(|(_, mode)| self.places.random[mode.component].then_some(mode.component));
        for (id, mode) in modes {
            let component = &self.source.components[mode.component];
            let place = (counts[mode.component] > 1).then(|| {
                let name = self.names.take(&format!("{}.{}", component.name, mode.name));
                let place =
                    Place::discrete(name, f64::from(component.initial == id).into(), mode.span);
                self.add(self.aliased(&Expr::InMode(id), Place { hidden: true, ..place }))
            });
            self.places.modes[id] = place;
        }
    }

    /// Adds the source's definitions, and puts every place and observable in the net's terms.
    fn add_definitions(&mut self) {
        let first = self.net.definitions.len();
        for definition in &self.source.definitions {
            let is_alias = self
                .aliases
                .get(&definition.value)
                .is_some_and(|alias| alias.name == definition.name);
            let value = match definition.value {
                Expr::InMode(id) if is_alias => match self.places.modes[id] {
                    None => definition.hidden.then_some(Expr::ONE),
                    Some(place) => Some(place.into()),
                },
                Expr::Variable(id) if is_alias => self.places.holdings[id].plain().map(Expr::from),
                _ => None,
            };
            let kept = || Expr::Definition(self.net.definitions.push(definition.clone()));
            self.places.definitions.push(value.unwrap_or_else(kept));
        }
        for definition in self.net.definitions.iter_mut().skip(first) {
            self.places.translate(&mut definition.value);
            definition.presence.iter_mut().for_each(|presence| self.places.translate(presence));
        }
        self.net.variables.iter_mut().for_each(|place| self.places.translate(&mut place.initial));
    }
}

/// The bound from which a place counts a variable, which is whole if the variable is.
pub fn origin(source: &Validated, id: VariableId) -> Option<Expr> {
    let (variable, domain) = (&source.variables[id], source.domain(id));
    let (bound, value, inward) = match domain.low.is_finite() {
        true => (variable.lower.clone()?, domain.low, UnaryOp::Ceil),
        false => (
            variable.upper.clone().filter(|_| domain.high.is_finite())?,
            domain.high,
            UnaryOp::Floor,
        ),
    };
    Some(if variable.whole && value.fract() != 0.0 { Expr::unary(inward, bound) } else { bound })
}

impl Places {
    pub fn groups(&self, source: &Validated) -> Vec<Modes> {
        let mut groups =
            source.components.map(|component| Modes { places: Vec::new(), span: component.span });
        for (id, mode) in source.modes.entries().filter(|(_, mode)| self.random[mode.component]) {
            groups[mode.component].places.extend(self.modes[id]);
        }
        groups.into_iter().filter(|group| !group.places.is_empty()).collect()
    }

    /// Puts one of the source's expressions in the net's terms.
    pub fn translate(&self, expr: &mut Expr) {
        expr.rewrite(&mut |node| {
            *node = match *node {
                Expr::Variable(id) => self.values[id].clone(),
                Expr::Definition(id) => self.definitions[id].clone(),
                Expr::InMode(id) => self.modes[id].map_or(Expr::ONE, Expr::from),
                Expr::Change(id) => match self.holdings[id] {
                    Holding::Plain(place) | Holding::Above(place) => Expr::Change(place),
                    Holding::Below(place) => -Expr::Change(place),
                    Holding::Signed(Signed { plus, minus, .. }) => {
                        Expr::Change(plus) - Expr::Change(minus)
                    }
                },
                _ => return,
            };
        });
    }

    pub fn translated(&self, mut expr: Expr) -> Expr {
        self.translate(&mut expr);
        expr
    }
}
