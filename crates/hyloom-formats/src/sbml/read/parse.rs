//! From SBML's elements to a [`Model`]. Attributes that are left out take Level 2's defaults.

use hyloom_ir::keyword;
use hyloom_ir::{Diagnostic, Expr, Span};
use hyloom_syntax::Context;
use rustc_hash::FxHashSet;

use super::math::{Math, Names};
use super::model::{Model, Reaction, Role, Rule, Species, Symbol, SymbolId};
use super::support::content;
use crate::sbml::INTEGRATION_AID;
use crate::sbml::event::{Change, Event};
use crate::words::listed;
use crate::xml::Element;

type Result<T> = std::result::Result<T, Diagnostic>;

pub fn model(element: Element, level: u8, context: &mut Context) -> Result<Model> {
    let name = element.attribute("id").unwrap_or("model").to_owned();
    let model = Model { name, span: element.span(), ..Model::default() };
    let mut parser = Parser { model, level, math: Math::default(), unstated: Vec::new(), context };
    parser.declarations(element)?;
    for assignment in list(element, "listOfInitialAssignments") {
        parser.initial_assignment(assignment)?;
    }
    list(element, "listOfRules").try_for_each(|rule| parser.rule(rule))?;
    list(element, "listOfReactions").try_for_each(|reaction| parser.reaction(reaction))?;
    for (at, event) in list(element, "listOfEvents").enumerate() {
        parser.event(event, at + 1)?;
    }
    for (at, constraint) in list(element, "listOfConstraints").enumerate() {
        parser.constraint(constraint, at + 1)?;
    }
    parser.fill_in_values()?;
    let mut said = FxHashSet::default();
    let warnings = parser.math.warnings.into_iter();
    parser.context.notes.extend(warnings.filter(|warning| said.insert(warning.message.clone())));
    Ok(parser.model)
}

fn child<'a>(parent: Element<'a>, name: &str) -> Option<Element<'a>> {
    content(parent).find(|child| child.name() == name)
}

fn list<'a>(parent: Element<'a>, name: &str) -> impl Iterator<Item = Element<'a>> + use<'a> {
    child(parent, name).into_iter().flat_map(content)
}

struct Parser<'a, 'c> {
    model: Model,
    level: u8,
    math: Math<'a>,
    /// The species whose references have neither an id nor a stoichiometry.
    unstated: Vec<(&'a str, Span)>,
    context: &'c mut Context,
}

impl<'a> Parser<'a, '_> {
    fn declarations(&mut self, model: Element<'a>) -> Result<()> {
        for function in list(model, "listOfFunctionDefinitions") {
            self.math.define(function)?;
        }
        for compartment in list(model, "listOfCompartments") {
            let dimensionless = compartment.number("spatialDimensions")? == Some(0.0);
            let size = compartment.number("size")?.or(dimensionless.then_some(1.0));
            self.declare(compartment, Role::Compartment, size)?;
        }
        for parameter in list(model, "listOfParameters") {
            self.declare(parameter, Role::Parameter, parameter.number("value")?)?;
        }
        for species in list(model, "listOfSpecies") {
            self.species(species, model)?;
        }
        for reaction in list(model, "listOfReactions") {
            self.declare(reaction, Role::Reaction, None)?;
            let references =
                list(reaction, "listOfReactants").chain(list(reaction, "listOfProducts"));
            for reference in references {
                if self.stoichiometry_id(reference).is_some() {
                    self.declare(
                        reference,
                        Role::Stoichiometry,
                        reference.number("stoichiometry")?,
                    )?;
                }
            }
        }
        Ok(())
    }

    fn stoichiometry_id(&self, reference: Element<'a>) -> Option<&'a str> {
        reference.attribute("id").filter(|_| self.level > 2).map(str::trim)
    }

    fn declare(&mut self, element: Element<'a>, role: Role, declared: Option<f64>) -> Result<()> {
        let name = element.required("id")?.trim();
        let id = self.add(element, name.into(), role, declared)?;
        let Some(first) = self.math.names.insert(name, id) else { return Ok(()) };
        let error =
            Diagnostic::error(self.model.symbols[id].span, format!("`{name}` is declared twice"));
        Err(error
            .with_related(self.model.symbols[first].span, "also declared here")
            .with_hint("rename one of them"))
    }

    fn add(
        &mut self,
        element: Element,
        name: String,
        role: Role,
        declared: Option<f64>,
    ) -> Result<SymbolId> {
        let constant = element.flag("constant")?.unwrap_or(!matches!(role, Role::Species(_)));
        let span = element.attribute_span("id");
        let (initial_assignment, rule) = (None, None);
        Ok(self.model.symbols.push(Symbol {
            name,
            role,
            constant,
            declared,
            initial_assignment,
            rule,
            span,
        }))
    }

    fn species(&mut self, element: Element<'a>, model: Element<'a>) -> Result<()> {
        let (amount, concentration) =
            (element.number("initialAmount")?, element.number("initialConcentration")?);
        if amount.is_some() && concentration.is_some() {
            let error = element.error("a species has both an initial amount and a concentration");
            return Err(error.with_hint("remove one of them"));
        }
        let converter = [element, model]
            .into_iter()
            .find(|holder| holder.attribute("conversionFactor").is_some());
        let species = Species {
            compartment: self.reference(element, "compartment", "a compartment", |role| {
                role == Role::Compartment
            })?,
            means_concentration: element.flag("hasOnlySubstanceUnits")? != Some(true),
            declared_as_concentration: concentration.is_some(),
            boundary: element.flag("boundaryCondition")? == Some(true)
                || element.flag("constant")? == Some(true),
            conversion_factor: converter
                .map(|holder| {
                    self.reference(holder, "conversionFactor", "a parameter", |role| {
                        role == Role::Parameter
                    })
                })
                .transpose()?,
        };
        self.declare(element, Role::Species(species), amount.or(concentration))
    }

    /// The symbol that an attribute names, which must be `what`.
    fn reference(
        &self,
        element: Element,
        attribute: &str,
        what: &str,
        fits: fn(Role) -> bool,
    ) -> Result<SymbolId> {
        let (name, span) = (element.required(attribute)?.trim(), element.attribute_span(attribute));
        let id = self.math.symbol(name, span)?;
        if fits(self.model.symbols[id].role) {
            return Ok(id);
        }
        Err(Diagnostic::error(span, format!("`{name}` is not {what}"))
            .with_related(self.model.symbols[id].span, "declared here")
            .with_hint(format!("`{attribute}` names {what}")))
    }

    fn target(&self, element: Element, attribute: &str) -> Result<SymbolId> {
        self.reference(element, attribute, "something that can be assigned", |role| {
            role != Role::Reaction
        })
    }

    /// The target of a rule or of an event, which cannot be constant.
    fn changed(&mut self, element: Element) -> Result<SymbolId> {
        let id = self.target(element, "variable")?;
        let symbol = &mut self.model.symbols[id];
        if symbol.assignment_rule().is_some()
            || (symbol.rule.is_some() && element.name() != "eventAssignment")
        {
            let error = element.error(format!("`{}` already has a rule", symbol.name));
            let first = symbol.rule.as_ref().map_or(symbol.span, |rule| rule.span);
            return Err(error.with_related(first, "this one").with_hint("remove one of the two"));
        }
        if std::mem::take(&mut symbol.constant) {
            let message = format!("`{}` is declared constant, but changes here", symbol.name);
            let warning = Diagnostic::warning(element.span(), message);
            self.context.notes.push(warning.with_hint("declare it with `constant=\"false\"`"));
        }
        Ok(id)
    }

    /// The formula in an element. Level 3 Version 2 lets one be left out, and then it has no effect.
    fn formula(&mut self, holder: Option<Element<'a>>) -> Result<Option<Expr>> {
        let formula = self.math.formula(holder, &Names::default())?;
        holder.filter(|_| formula.is_none()).inspect(|holder| holder.pass_over());
        Ok(formula)
    }

    fn initial_assignment(&mut self, element: Element<'a>) -> Result<()> {
        let (id, math) = (self.target(element, "symbol")?, self.formula(Some(element))?);
        let symbol = &mut self.model.symbols[id];
        if std::mem::replace(&mut symbol.initial_assignment, math).is_some() {
            let error = element.error(format!("`{}` has two initial assignments", symbol.name));
            return Err(error.with_hint("remove one of them"));
        }
        Ok(())
    }

    fn rule(&mut self, element: Element<'a>) -> Result<()> {
        if let Some(math) = self.formula(Some(element))? {
            let id = self.changed(element)?;
            let is_rate = element.name() == "rateRule";
            self.model.symbols[id].rule = Some(Rule { is_rate, math, span: element.span() });
        }
        Ok(())
    }

    fn reaction(&mut self, element: Element<'a>) -> Result<()> {
        let name = element.required("id")?.trim();
        let symbol = self.math.symbol(name, element.span())?;
        let law = child(element, "kineticLaw");
        let mut locals = Names::default();
        let lists = ["listOfParameters", "listOfLocalParameters"];
        for parameter in
            law.into_iter().flat_map(|law| lists.into_iter().flat_map(move |name| list(law, name)))
        {
            let own = parameter.required("id")?.trim();
            let id = self.add(
                parameter,
                format!("{name}.{own}"),
                Role::Parameter,
                parameter.number("value")?,
            )?;
            self.model.symbols[id].constant = true;
            locals.insert(own, id);
        }
        let span = element.span();
        let rule = self.math.formula(law, &locals)?.map(|math| Rule { is_rate: false, math, span });
        self.model.symbols[symbol].rule = rule;
        let reactants = self.participants(element, "listOfReactants")?;
        let products = self.participants(element, "listOfProducts")?;
        let reversible = element.flag("reversible")?.unwrap_or(true);
        self.model.reactions.push(Reaction { symbol, reactants, products, reversible });
        Ok(())
    }

    fn participants(&mut self, reaction: Element<'a>, side: &str) -> Result<Vec<(SymbolId, Expr)>> {
        let mut participants: Vec<(SymbolId, Expr)> = Vec::new();
        for reference in list(reaction, side) {
            let id = self.reference(reference, "species", "a species", |role| {
                matches!(role, Role::Species(_))
            })?;
            let stoichiometry = match self.stoichiometry_id(reference) {
                Some(name) => self.math.symbol(name, reference.span())?.into(),
                None => match self.formula(child(reference, "stoichiometryMath"))? {
                    Some(math) => math,
                    None => self.stated_stoichiometry(reference)?.into(),
                },
            };
            let symbol = &self.model.symbols[id];
            let Some(species) = symbol.species().filter(|species| !species.boundary) else {
                continue;
            };
            if let Some(rule) = &symbol.rule {
                return Err(reference
                    .error(format!("`{}` is changed both by a reaction and by a rule", symbol.name))
                    .with_related(rule.span, "the rule")
                    .with_hint("if the rule alone decides, set `boundaryCondition=\"true\"` on the species"));
            }
            let weight = stoichiometry * species.conversion_factor.map_or(Expr::ONE, Expr::from);
            match participants.iter_mut().find(|(species, _)| *species == id) {
                Some((_, sum)) => {
                    let number =
                        sum.as_number().zip(weight.as_number()).map(|(a, b)| Expr::from(a + b));
                    *sum = number.unwrap_or_else(|| std::mem::replace(sum, Expr::ZERO) + weight);
                }
                None => participants.push((id, weight)),
            }
        }
        Ok(participants)
    }

    /// Level 2 has the default 1, and Level 3 has none.
    fn stated_stoichiometry(&mut self, reference: Element<'a>) -> Result<f64> {
        let stated = reference.number("stoichiometry")?;
        if stated.is_none() && self.level > 2 {
            self.unstated.push((reference.required("species")?, reference.span()));
        }
        Ok(stated.unwrap_or(1.0))
    }

    fn event(&mut self, element: Element<'a>, number: usize) -> Result<()> {
        let is_aid =
            element.child("annotation").is_some_and(|marks| marks.child(INTEGRATION_AID).is_some());
        let trigger = child(element, "trigger").filter(|_| !is_aid);
        let Some((trigger, condition)) = trigger.zip(self.formula(trigger)?) else {
            element.pass_over();
            return Ok(());
        };
        // No id holds a dot, so this name is free.
        let name = element.attribute("id").map_or(format!("event.{number}"), |id| id.trim().into());
        let mut event = Event {
            initial_value: trigger.flag("initialValue")?.unwrap_or(true),
            persistent: trigger.flag("persistent")?.unwrap_or(true),
            values_from_trigger_time: element.flag("useValuesFromTriggerTime")?.unwrap_or(true),
            delay: self.formula(child(element, "delay"))?,
            priority: self.formula(child(element, "priority"))?,
            ..Event::new(name, condition, element.span())
        };
        let mut assigned = FxHashSet::default();
        for assignment in list(element, "listOfEventAssignments") {
            let Some(value) = self.formula(Some(assignment))? else { continue };
            let variable = self.changed(assignment)?;
            if !assigned.insert(variable) {
                let name = &self.model.symbols[variable].name;
                let error = assignment.error(format!("the event assigns `{name}` twice"));
                return Err(error.with_hint("remove one of the two"));
            }
            event.changes.push(Change { variable, value, size: None });
        }
        self.model.events.push(event);
        Ok(())
    }

    fn constraint(&mut self, element: Element<'a>, number: usize) -> Result<()> {
        let Some(condition) = self.formula(Some(element))? else { return Ok(()) };
        child(element, "message").inspect(|message| message.pass_over());
        let parts = child(element, "message").into_iter().flat_map(Element::descendants);
        let words: Vec<_> =
            parts.flat_map(Element::texts).flat_map(str::split_whitespace).collect();
        let warning = if words.is_empty() {
            "a constraint of the model is broken".into()
        } else {
            words.join(" ")
        };
        self.model.events.push(Event {
            initial_value: false,
            warning: Some(warning),
            ..Event::new(format!("constraint.{number}"), !condition, element.span())
        });
        Ok(())
    }

    /// Gives a value to each symbol that the file leaves without one, and says so.
    fn fill_in_values(&mut self) -> Result<()> {
        type Fallback = (fn(Role) -> bool, f64, &'static str);
        let fallbacks: [Fallback; 4] = [
            (|role| role == Role::Compartment, 1.0, "no size is given for"),
            (|role| role == Role::Stoichiometry, 1.0, "no stoichiometry is given for"),
            (|role| matches!(role, Role::Species(_)), 0.0, "no initial amount is given for"),
            (|role| role == Role::Reaction, 0.0, "no kinetic law is given for"),
        ];
        for symbol in self.model.symbols.iter_mut() {
            symbol.declared = symbol.declared.or(self.context.setting(&symbol.name));
        }
        let is_unset = |symbol: &Symbol| symbol.declared.is_none() && symbol.start().is_none();
        let species = self.model.symbols.iter().filter_map(Symbol::species);
        let diluted = species
            .filter(|species| species.means_concentration || species.declared_as_concentration);
        let changed = self
            .model
            .symbols
            .entries()
            .filter(|(id, symbol)| self.math.is_used(*id) || !symbol.constant);
        let matters: FxHashSet<_> =
            diluted.map(|species| species.compartment).chain(changed.map(|(id, _)| id)).collect();
        for (applies, value, words) in fallbacks {
            let mut unset =
                if applies(Role::Stoichiometry) { self.unstated.clone() } else { Vec::new() };
            let symbols = self.model.symbols.ids().zip(self.model.symbols.iter_mut());
            for (id, symbol) in
                symbols.filter(|(_, symbol)| applies(symbol.role) && is_unset(symbol))
            {
                symbol.declared = Some(value);
                if symbol.role == Role::Reaction {
                    symbol.rule =
                        Some(Rule { is_rate: false, math: value.into(), span: symbol.span });
                }
                if symbol.role != Role::Compartment || matters.contains(&id) {
                    unset.push((&symbol.name, symbol.span));
                }
            }
            if let Some(&(_, span)) = unset.first() {
                let names = listed(unset.iter().map(|(name, _)| *name));
                let message = format!("{words} {names}, so {value} is assumed");
                self.context.notes.push(Diagnostic::warning(span, message));
            }
        }
        let needed = |id, symbol: &Symbol| self.math.is_used(id) || symbol.rule.is_some();
        match self
            .model
            .symbols
            .entries()
            .find(|&(id, symbol)| is_unset(symbol) && needed(id, symbol))
        {
            Some((_, Symbol { name, span, .. })) => {
                let set = keyword::set([(name, "…")]);
                Err(Diagnostic::error(*span, format!("`{name}` has no value"))
                    .with_hint(format!("give it one in the file, or with `{set}`")))
            }
            None => Ok(()),
        }
    }
}
