//! From a program to the automaton.
//!
//! A sequential agent is one component, its reduced transition system (Definition 13), and each of
//! its states is a column. Any other agent is a component with one mode, beside a variable that
//! counts its copies (Definition 5).

use hyloom_ir::{
    Arc, Assignment, ComponentId, Definition, DefinitionId, Diagnostic, Expr, FreshNames, Id, Jump,
    ModeId, Transition, TransitionId, Trigger, Variable, VariableId,
};
use hyloom_syntax::{Builder, Expansion, Scope, Symbol};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::notation::{Action, Declaration, Statement};
use crate::program::{Agent, Composition, Program};

/// An agent in the automaton.
#[derive(Clone, Copy)]
struct Place {
    mode: ModeId,
    counter: Option<VariableId>,
}

pub fn lower<'a>(
    builder: &mut Builder<'a>,
    expansion: &Expansion<'a, Statement>,
    program: &Program,
) {
    let store = declare_store(builder, expansion);
    let places = declare_agents(builder, program);
    let names = declare_actions(builder, program);
    expansion.lower_common(builder);
    for &(id, scope, Declaration { binding, domain, .. }) in &store {
        builder.automaton.variables[id].initial = builder.expr(scope, &binding.value);
        let Some((low, high)) = domain else { continue };
        let [lower, upper] =
            [(low, f64::NEG_INFINITY), (high, f64::INFINITY)].map(|(end, open)| {
                Some(builder.expr(scope, end)).filter(|bound| bound.as_number() != Some(open))
            });
        let variable = &mut builder.automaton.variables[id];
        (variable.lower, variable.upper) = (lower, upper);
    }
    let end_name =
        program.agents.iter().map(|agent| &agent.name).collect::<FreshNames>().take("nil");
    let (store, ends) = (store.len(), FxHashMap::default());
    let mut lowerer = Lowerer { builder, places: &places, store, ends, end_name };
    let mut names = names.into_iter();
    for (agent, &place) in program.agents.iter().zip(&places) {
        for (action, next) in agent.actions.iter().zip(&agent.continuations) {
            let transition = lowerer.action(agent.scope, place, action, next);
            if let Some(name) = names.next().flatten() {
                lowerer.builder.automaton.transitions.push(Transition { name, ..transition });
            }
        }
    }
}

fn declare_store<'a>(
    builder: &mut Builder,
    expansion: &Expansion<'a, Statement>,
) -> Vec<(VariableId, Scope, &'a Declaration)> {
    let mut store = Vec::new();
    for item in &expansion.items {
        let Statement::Variables(list) = item.statement else { continue };
        for declaration in list {
            let id = VariableId::from_index(builder.automaton.variables.len());
            let path = &declaration.binding.name;
            let Ok(name) = builder.declare(item.scope, path, Symbol::variable(id)) else {
                continue;
            };
            let variable = Variable::new(name, Expr::ZERO, declaration.span);
            builder.automaton.variables.push(Variable { hidden: declaration.hidden, ..variable });
            store.push((id, item.scope, declaration));
        }
    }
    store
}

fn declare_agents(builder: &mut Builder, program: &Program) -> Vec<Place> {
    let mut components = FxHashMap::default();
    let place = |(at, agent): (usize, &Agent)| {
        let (model, span, hidden) = (&mut builder.automaton, agent.path.span, agent.hidden);
        let root = agent.root.unwrap_or(at);
        let &mut (component, initial) = components.entry(root).or_insert_with(|| {
            let Agent { name, path, .. } = &program.agents[root];
            model.add_component(name, name, path.span)
        });
        model.components[component].agent = true;
        let mode = if root == at { initial } else { model.add_mode(component, &agent.name, span) };
        let counter = agent.root.is_none().then(|| VariableId::from_index(model.variables.len()));
        let column = DefinitionId::from_index(model.definitions.len());
        let value = counter.map_or(Expr::Definition(column), Expr::Variable);
        let is_free = builder.declare(agent.scope, agent.path, Symbol::Value(value)).is_ok();
        // The name has been reported already, and must not be reported again by validation.
        let name = if is_free { agent.name.clone() } else { format!("agent {at}") };
        if counter.is_some() {
            let count = Variable { hidden, ..Variable::new(name, agent.copies.clone(), span) };
            builder.automaton.variables.push(Variable {
                whole: true,
                lower: Some(Expr::ZERO),
                ..count
            });
        } else {
            let column = Definition::new(name, Expr::InMode(mode), span);
            builder.automaton.definitions.push(Definition { hidden, ..column });
        }
        Place { mode, counter }
    };
    program.agents.iter().enumerate().map(place).collect()
}

/// The name of each action, or None where that is taken.
fn declare_actions(builder: &mut Builder, program: &Program) -> Vec<Option<String>> {
    let (mut names, mut count) = (Vec::new(), 0);
    for agent in &program.agents {
        for (action, number) in agent.actions.iter().zip(1..) {
            let symbol = Symbol::Transition(TransitionId::from_index(count));
            let name = match &action.label {
                Some(label) => builder.declare(agent.scope, label, symbol),
                None => {
                    let name = format!("{}.{number}", agent.name);
                    builder.declare_full(&name, symbol, action.span).map(|()| name)
                }
            };
            count += usize::from(name.is_ok());
            names.push(name.ok());
        }
    }
    names
}

struct Lowerer<'b, 'a> {
    builder: &'b mut Builder<'a>,
    places: &'b [Place],
    /// How many variables the store has. The counters come after them.
    store: usize,
    /// The mode `nil` of each component that needs one.
    ends: FxHashMap<ComponentId, ModeId>,
    end_name: String,
}

impl Lowerer<'_, '_> {
    fn action(
        &mut self,
        scope: Scope,
        place: Place,
        action: &Action,
        next: &Composition,
    ) -> Transition {
        let rate = self.builder.expr(scope, &action.rate);
        if rate.any(|node| matches!(node, Expr::MassAction(_)))
            && (action.inputs.is_empty() || place.counter.is_some())
        {
            let message = "`mass_action` counts what the guard `holds`, in an agent without copies";
            let hint = "write `[holds(A, 2) -> ...]`, or the product itself, as in `{k * A * B}`";
            self.builder.report(Diagnostic::error(action.rate.span, message).with_hint(hint));
        }
        let (rate, to) = match (place.counter, next.first()) {
            (Some(copies), _) => (rate * copies.into(), place.mode),
            (None, Some(&(next, _))) => (rate, self.places[next].mode),
            (None, None) => (rate, self.end(place.mode)),
        };
        let jump = Jump {
            assignments: self.updates(scope, action),
            ..Jump::new(Trigger::Stochastic(rate), to)
        };
        let mut transition = Transition::new("", place.mode, jump, action.span);
        transition.guard =
            action.guard.as_ref().map_or(Expr::TRUE, |guard| self.builder.expr(scope, guard));
        self.hold(scope, action, &mut transition);
        if let Some(own) = place.counter {
            self.count(&mut transition, own, next);
        }
        transition
    }

    /// Each `holds` becomes an input arc, and also an output arc unless an update assigns the
    /// variable.
    fn hold(&mut self, scope: Scope, action: &Action, transition: &mut Transition) {
        let assignments = transition.jump().into_iter().flat_map(|jump| &jump.assignments);
        let updated: FxHashSet<_> = assignments.map(|assignment| assignment.variable).collect();
        let mut held = FxHashSet::default();
        for (path, weight) in &action.inputs {
            let weight = self.builder.expr(scope, weight);
            let Ok(id) = self.builder.variable(scope, path, "variable") else { continue };
            let Variable { name, lower, .. } = &self.builder.automaton.variables[id];
            let (problem, hint) = if id.index() >= self.store {
                ("is an agent, not a variable", "compare its copies with `>=`")
            } else if lower.is_none() {
                ("has no lower bound to count from", "declare it `in 0..inf`")
            } else if !held.insert(id) {
                ("is held twice in one action", "keep the larger amount")
            } else {
                let arc = Arc::new(id, weight);
                transition.outputs.extend((!updated.contains(&id)).then(|| arc.clone()));
                transition.inputs.push(arc);
                continue;
            };
            let error = Diagnostic::error(path.span, format!("`{name}` {problem}"));
            self.builder.report(error.with_hint(hint));
        }
    }

    fn end(&mut self, of: ModeId) -> ModeId {
        let model = &mut self.builder.automaton;
        let component = model.modes[of].component;
        let span = model.modes[of].span;
        let add = || model.add_mode(component, &self.end_name, span);
        *self.ends.entry(component).or_insert_with(add)
    }

    fn updates(&mut self, scope: Scope, action: &Action) -> Vec<Assignment> {
        let (mut assignments, mut updated) = (Vec::new(), FxHashSet::default());
        for (path, value) in &action.updates {
            let value = self.builder.expr(scope, value);
            let Ok(variable) = self.builder.variable(scope, path, "variable") else { continue };
            let name = &self.builder.automaton.variables[variable].name;
            let (problem, hint) = if variable.index() >= self.store {
                ("is an agent, not a variable", "its copies change by continuations alone")
            } else if !updated.insert(variable) {
                ("is updated twice in one action", "updates happen at once: join the two into one")
            } else {
                assignments.push(Assignment { variable, value });
                continue;
            };
            let error = Diagnostic::error(path.span, format!("`{name}` {problem}"));
            self.builder.report(error.with_hint(hint));
        }
        assignments
    }

    /// One copy leaves, and those of the continuation arrive.
    fn count(&self, transition: &mut Transition, own: VariableId, next: &Composition) {
        let arrivals =
            next.iter().filter_map(|(at, copies)| Some((self.places[*at].counter?, copies)));
        let mut leaves = true;
        for (counter, copies) in arrivals {
            let mut copies = copies.clone();
            if let Some(count) = copies.as_number().filter(|_| counter == own) {
                (copies, leaves) = ((count - 1.0).into(), false);
            }
            transition.outputs.extend((!copies.is_zero()).then(|| Arc::new(counter, copies)));
        }
        transition.inputs.extend(leaves.then(|| Arc::new(own, 1.0)));
    }
}
