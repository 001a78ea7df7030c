//! From a [`Model`] to the IR.

use hyloom_ir::{
    Arc, Automaton, Constant, Definition, DefinitionId, Diagnostic, Expr, Items, Kind, Law, ModeId,
    Speed, Transition, Variable, VariableId,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::annotated::draw_at_start;
use super::kinetics::cancel_sizes;
use super::model::{Model, Role, Rule, Symbol, SymbolId, mentions};
use crate::expand::{Budget, equation};
use crate::sbml::{concentration_name, instant};

pub type Result<T> = std::result::Result<T, Diagnostic>;

pub struct Lowering<'a> {
    pub model: &'a Model,
    pub automaton: Automaton,
    pub mode: ModeId,
    /// The constant, variable or definition that holds each symbol: for a species, its amount.
    pub stored: Items<SymbolId, Expr>,
    concentrations: FxHashMap<SymbolId, DefinitionId>,
    sizes: FxHashSet<Expr>,
    /// The definitions that hold `rateOf` a symbol, and those of them that have no value yet.
    pub rates: FxHashMap<SymbolId, DefinitionId>,
    pub unfilled_rates: Vec<SymbolId>,
    /// The symbols that are not constant before time 0.
    pub has_past: Items<SymbolId, bool>,
    pub budget: Budget,
}

pub fn lower(model: &Model, context: &hyloom_syntax::Context) -> Result<Automaton> {
    let mut automaton = Automaton::default();
    let (_, mode) = automaton.add_component(&model.name, "running", model.span);
    let mut lowering = Lowering {
        model,
        automaton,
        mode,
        stored: Items::default(),
        concentrations: FxHashMap::default(),
        sizes: FxHashSet::default(),
        rates: FxHashMap::default(),
        unfilled_rates: Vec::new(),
        has_past: model.dependents_of(|id| {
            model.symbols[id]
                .start()
                .is_some_and(|start| start.any(|node| matches!(node, Expr::Time | Expr::Change(_))))
        }),
        budget: Budget::default(),
    };
    lowering.declare();
    model.symbols.ids().try_for_each(|id| lowering.define(id))?;
    lowering.reactions()?;
    lowering.rate_rules()?;
    lowering.events()?;
    lowering.fill_rates()?;
    draw_at_start(&mut lowering.automaton, |name| context.setting(name).is_some());
    Ok(lowering.automaton)
}

impl Lowering<'_> {
    /// Makes an item for each symbol, with no value yet.
    fn declare(&mut self) {
        let model = self.model;
        let varies = model.dependents_of(|id| !can_be_constant(&model.symbols[id]));
        let automaton = &mut self.automaton;
        for (id, symbol) in model.symbols.entries() {
            let (name, span) = (&symbol.name, symbol.span);
            let is_shown = symbol.species().is_some()
                || (!symbol.constant && matches!(symbol.role, Role::Compartment | Role::Parameter));
            let hidden = !is_shown;
            let stored = if symbol.assignment_rule().is_some() {
                let definition = Definition { hidden, ..Definition::new(name, Expr::ZERO, span) };
                Expr::Definition(automaton.definitions.push(definition))
            } else if varies[id] {
                automaton
                    .variables
                    .push(Variable { hidden, ..Variable::new(name, Expr::ZERO, span) })
                    .into()
            } else {
                Expr::Constant(automaton.constants.push(Constant::new(name, Expr::ZERO, span)))
            };
            if symbol.species().is_some() {
                let definition = Definition::new(concentration_name(name), Expr::ZERO, span);
                let definition =
                    automaton.definitions.push(Definition { hidden: true, ..definition });
                self.concentrations.insert(id, definition);
            } else if symbol.role == Role::Compartment {
                self.sizes.insert(stored.clone());
            }
            self.stored.push(stored);
        }
    }

    fn define(&mut self, id: SymbolId) -> Result<()> {
        let symbol = &self.model.symbols[id];
        let mut value = match symbol.start() {
            Some(math)
                if symbol.role == Role::Compartment && symbol.assignment_rule().is_none() =>
            {
                let math = self.with_own_concentrations(math, id)?;
                self.math(&math)?
            }
            Some(math) if symbol.assignment_rule().is_some() && symbol.role != Role::Reaction => {
                let mut math = math.clone();
                instant::exclude_boundaries(&mut math, |node| self.model.may_move(node));
                self.math(&math)?
            }
            Some(math) => self.math(math)?,
            None => symbol.declared.unwrap_or(f64::NAN).into(),
        };
        if let Some(species) = symbol.species() {
            let (size, concentration) =
                (self.stored[species.compartment].clone(), self.concentrations[&id]);
            let mut in_compartment = self.stored[id].clone() / size.clone();
            if symbol.assignment_rule().is_some() && species.means_concentration {
                in_compartment = std::mem::replace(&mut value, Expr::Definition(concentration));
            }
            self.automaton.definitions[concentration].value = in_compartment;
            let is_concentration = if symbol.start().is_some() {
                species.means_concentration
            } else {
                species.declared_as_concentration
            };
            if is_concentration && !value.is_zero() {
                value = value * size;
            }
        }
        match self.stored[id] {
            Expr::Constant(id) => self.automaton.constants[id].value = value,
            Expr::Variable(id) => self.automaton.variables[id].initial = value,
            Expr::Definition(id) => self.automaton.definitions[id].value = value,
            _ => {}
        }
        Ok(())
    }

    /// A compartment's initial size may follow from a concentration in it, whose amount then
    /// follows from the size. This writes such concentrations out, which leaves no cycle.
    fn with_own_concentrations(&mut self, math: &Expr, compartment: SymbolId) -> Result<Expr> {
        let model = self.model;
        let is_given = |id: SymbolId| {
            let symbol = &model.symbols[id];
            let as_concentration =
                symbol.species().is_some_and(|species| species.declared_as_concentration);
            symbol.concentration_compartment() == Some(compartment)
                && (symbol.start().is_some() || as_concentration)
        };
        let mut math = math.clone();
        if mentions(&math).iter().all(|&id| matches!(self.stored[id], Expr::Constant(_))) {
            return Ok(math);
        }
        let (depends_on_it, span) =
            (model.dependents_of(is_given), model.symbols[compartment].span);
        while math.any(
            |node| matches!(node, Expr::Variable(id) if depends_on_it[*id] && *id != compartment),
        ) {
            math.rewrite(&mut |node| match *node {
                Expr::Variable(id) if depends_on_it[id] && id != compartment => {
                    let symbol = &model.symbols[id];
                    *node = symbol
                        .start()
                        .cloned()
                        .unwrap_or(symbol.declared.unwrap_or(f64::NAN).into());
                }
                _ => {}
            });
            math = self.budget.copy(&math, span)?;
        }
        Ok(math)
    }

    /// What a symbol means in math.
    pub fn value(&self, id: SymbolId) -> Expr {
        let symbol = &self.model.symbols[id];
        match symbol.concentration_compartment() {
            Some(_) if symbol.assignment_rule().is_some() => {
                Expr::Definition(self.concentrations[&id])
            }
            Some(compartment) => self.stored[id].clone() / self.stored[compartment].clone(),
            None => self.stored[id].clone(),
        }
    }

    pub fn math(&mut self, math: &Expr) -> Result<Expr> {
        let mut expr = math.clone();
        self.resolve(&mut expr)?;
        Ok(cancel_sizes(expr, &self.sizes))
    }

    fn resolve(&mut self, expr: &mut Expr) -> Result<()> {
        match expr {
            Expr::Variable(id) => *expr = self.value(*id),
            Expr::Change(id) => *expr = self.rate_of(*id),
            Expr::Delay(value, by) => *expr = self.delayed(value, by)?,
            _ => {
                let mut outcome = Ok(());
                expr.for_each_child_mut(|child| {
                    if outcome.is_ok() {
                        outcome = self.resolve(child);
                    }
                });
                return outcome;
            }
        }
        Ok(())
    }

    /// The variable of a symbol that a reaction, a rate rule or an event changes.
    pub fn variable(&self, id: SymbolId) -> VariableId {
        match self.stored[id] {
            Expr::Variable(variable) => variable,
            _ => unreachable!("what is changed is not constant and has no assignment rule"),
        }
    }

    fn reactions(&mut self) -> Result<()> {
        for reaction in &self.model.reactions {
            let Expr::Definition(law) = self.stored[reaction.symbol] else { continue };
            let Definition { name, value, span, .. } = self.automaton.definitions[law].clone();
            let flow = Transition {
                inputs: self.arcs(&reaction.reactants)?,
                outputs: self.arcs(&reaction.products)?,
                law: if reaction.reversible { Law::Reversible } else { Law::Irreversible },
                ..Transition::new(name, self.mode, Kind::Flow(Speed::Rate(value)), span)
            };
            self.automaton.transitions.push(flow);
        }
        Ok(())
    }

    fn arcs(&mut self, participants: &[(SymbolId, Expr)]) -> Result<Vec<Arc>> {
        participants
            .iter()
            .map(|(id, weight)| Ok(Arc::new(self.variable(*id), self.math(weight)?)))
            .collect()
    }

    /// The amount follows the concentration and the size: (c·V)' = c'·V + c·V'.
    fn rate_rules(&mut self) -> Result<()> {
        for (id, symbol) in self.model.symbols.entries() {
            let Some(Rule { is_rate: true, math, span }) = &symbol.rule else { continue };
            let mut rate = math.clone();
            if let Some(compartment) = symbol.concentration_compartment() {
                rate = rate * compartment.into();
                if !self.rate_of(compartment).is_zero() {
                    rate = rate + Expr::from(id) * Expr::Change(compartment);
                }
            }
            let rate = self.math(&rate)?;
            let flow = equation(&self.automaton, self.variable(id), rate, self.mode, *span);
            self.automaton.transitions.push(flow);
        }
        Ok(())
    }
}

/// Whether a symbol can be a constant of the IR, which must be fixed and must not be NaN.
fn can_be_constant(symbol: &Symbol) -> bool {
    let is_plain = |node: &Expr| match node {
        Expr::Number(value) => !value.is_nan(),
        Expr::Time | Expr::Change(_) | Expr::Delay(..) | Expr::Draw(..) => false,
        _ => true,
    };
    let has_value = match &symbol.initial_assignment {
        Some(math) => {
            !math.any(|node| !is_plain(node))
                && !math.evaluate(&mut |_| None).is_some_and(f64::is_nan)
        }
        None => symbol.declared.is_some_and(|value| !value.is_nan()),
    };
    symbol.constant && has_value && symbol.rule.is_none() && symbol.species().is_none()
}
