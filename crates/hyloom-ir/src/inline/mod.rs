//! Inlining: a template that is started a fixed number of times becomes plain components.

mod census;
mod instance;
mod tidy;

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use crate::{
    Action, ActionKind, Automaton, Comparison, ComponentId, Diagnostic, Expr, FreshNames, Frozen,
    Items, Span, Transition, TransitionId, Validated, Variable, VariableId,
};
use census::{Census, Jumps};
use instance::Instance;

/// Instances of one template that may be started during a run, if it is to be inlined.
pub const INLINED_INSTANCES: usize = 1000;

impl Validated {
    /// The same model without templates, or an error for each start that may happen too often.
    ///
    /// Each instance becomes a component, and its locals hidden variables. Jumps keep their order
    /// of execution: they are declared by rank, and have a moving priority only where the run
    /// decides the ranks. An array that is only indexed by numbers is resolved to its elements.
    pub fn inline(&self) -> Result<Validated, Vec<Diagnostic>> {
        if self.arrays.is_empty()
            && self.components.iter().all(|component| component.template.is_none())
        {
            return Ok(self.clone());
        }
        let jumps = Jumps::new(self);
        let census = census::take(self, &jumps)?;
        let mut pass = Inliner::new(self, &jumps, &census);
        pass.add_instances();
        pass.rank_at_run_time()?;
        pass.rewrite_starts();
        let Inliner { model, copies, .. } = pass;
        tidy::finish(self, model, &copies).validate()
    }
}

/// The constants on which the number of instances rests: those that count a starter's loops.
pub fn counting_constants(model: &Validated) -> Frozen<'_> {
    let jumps = Jumps::new(model);
    let starts = |id: TransitionId| {
        let mut found = false;
        for outer in actions_of(&model.transitions[id]) {
            outer.walk(&mut |action| found |= matches!(action.kind, ActionKind::Start(..)));
        }
        found
    };
    let starters = model.components.ids().filter(|&id| jumps.of(id).any(starts));
    Frozen::read_by(model, starters.flat_map(|id| census::evaluated(model, &jumps, id)))
}

fn actions_of(transition: &Transition) -> &[Action] {
    transition.jump().map_or(&[], |jump| &jump.actions)
}

struct Inliner<'a> {
    source: &'a Validated,
    jumps: &'a Jumps,
    census: &'a Census,
    /// The source with the instances added to it. The templates are dropped at the end.
    model: Automaton,
    locals: Items<ComponentId, instance::Locals>,
    instances: Items<ComponentId, Vec<Instance>>,
    /// The copies of each template's jump.
    copies: Items<TransitionId, Vec<TransitionId>>,
    /// How many instances of a template have started, where only the run can tell.
    counters: FxHashMap<ComponentId, VariableId>,
    /// The rank of the instance that started last, if any jump needs one.
    last_rank: Option<VariableId>,
    /// A tier above all of the source's.
    top: i32,
    value_names: FreshNames,
    transition_names: FreshNames,
    component_names: FreshNames,
}

impl<'a> Inliner<'a> {
    fn new(source: &'a Validated, jumps: &'a Jumps, census: &'a Census) -> Self {
        let tiers = source.transitions.iter().flat_map(Transition::jump).map(|jump| jump.tier);
        let is_plain = |transition: &&Transition| source.template_of(transition.mode).is_none();
        let plain = source.components.iter().filter(|component| component.template.is_none());
        Self {
            source,
            jumps,
            census,
            model: source.automaton().clone(),
            locals: instance::locals(source),
            instances: source.components.map(|_| Vec::new()),
            copies: source.transitions.map(|_| Vec::new()),
            counters: FxHashMap::default(),
            last_rank: None,
            top: tiers.max().unwrap_or(0).saturating_add(1),
            value_names: FreshNames::of_values(source),
            transition_names: source
                .transitions
                .iter()
                .filter(is_plain)
                .map(|transition| &transition.name)
                .collect(),
            component_names: plain.map(|component| &component.name).collect(),
        }
    }

    fn add_variable(&mut self, name: &str, initial: Expr, span: Span) -> VariableId {
        let variable = Variable::new(self.value_names.take(name), initial, span);
        let variable = Variable { whole: true, hidden: true, lower: Some(Expr::ZERO), ..variable };
        self.model.variables.push(variable)
    }

    /// Adds the instances in the order of their ranks, as far as that is known.
    fn add_instances(&mut self) {
        let mut later = Vec::new();
        for (template, population) in self.census.entries() {
            for index in population.in_setup..population.most {
                let site = population.batch().map(|_| population.sites[index]);
                later.push((site.map(|site| (site.jump, site.position)), template));
            }
            if population.batch().is_none() && population.most > 1 && !population.sites.is_empty() {
                let component = &self.source.components[template];
                let (name, first) = (format!("{}.started", component.name), population.in_setup);
                let counter = self.add_variable(&name, (first as f64).into(), component.span);
                self.counters.insert(template, counter);
            }
        }
        for action in &self.source.setup {
            if let ActionKind::Start(template, _) = action.kind {
                self.add_instance(template);
            }
        }
        later.sort();
        later.into_iter().for_each(|(_, template)| self.add_instance(template));
    }

    /// The tiers in which instances meet whose ranks depend on the run.
    fn contested_tiers(&self) -> BTreeSet<i32> {
        let mut origins = BTreeMap::<i32, BTreeSet<_>>::new();
        for (template, population) in
            self.census.entries().filter(|(_, count)| !count.sites.is_empty())
        {
            let origin = population.batch().ok_or(template);
            let restarted = population.in_setup > 0 && !population.stopped_by.is_empty();
            let jumps = self.jumps.of(template).flat_map(|id| self.source.transitions[id].jump());
            for jump in jumps.filter(|jump| jump.ranked) {
                let origins = origins.entry(jump.tier).or_default();
                origins.extend([Some(origin)].into_iter().chain(restarted.then_some(None)));
            }
        }
        origins.into_iter().filter(|(_, copies)| copies.len() > 1).map(|(tier, _)| tier).collect()
    }

    /// In a contested tier, gives each instance's jumps the negative of its rank as their priority.
    fn rank_at_run_time(&mut self) -> Result<(), Vec<Diagnostic>> {
        let tiers = self.contested_tiers();
        if tiers.is_empty() {
            return Ok(());
        }
        let clashes = self.source.transitions.iter().filter(|transition| {
            transition
                .jump()
                .is_some_and(|jump| tiers.contains(&jump.tier) && !jump.priority.is_zero())
        });
        let errors: Vec<_> = clashes.map(priority_and_rank).collect();
        if !errors.is_empty() {
            return Err(errors);
        }
        let first = self.census.iter().map(|count| count.in_setup as f64).sum::<f64>();
        self.last_rank = Some(self.add_variable("last_rank", first.into(), Span::default()));
        for template in self.source.components.ids() {
            for index in 0..self.instances[template].len() {
                self.add_rank(template, index, &tiers);
            }
        }
        Ok(())
    }

    fn rewrite_starts(&mut self) {
        let mut started = FxHashMap::default();
        for action in std::mem::take(&mut self.model.setup) {
            let ActionKind::Start(template, arguments) = &action.kind else {
                self.model.setup.push(action);
                continue;
            };
            self.start_in_setup(*template, next(&mut started, *template), arguments, action.span);
        }
        for id in self.model.transitions.ids() {
            let mode = self.model.transitions[id].mode;
            if self.model.template_of(mode).is_none() {
                let actions = actions_of(&self.model.transitions[id]).to_vec();
                let actions = self.without_starts(actions, &mut FxHashMap::default());
                if let Some(jump) = self.model.transitions[id].jump_mut() {
                    jump.actions = actions;
                }
            }
        }
    }

    fn without_starts(&self, actions: Vec<Action>, started: &mut Started) -> Vec<Action> {
        let mut rewritten = Vec::new();
        for Action { kind, span } in actions {
            match kind {
                ActionKind::Start(template, arguments) => {
                    rewritten.extend(self.start(template, &arguments, started, span));
                }
                ActionKind::StopAll(template) => {
                    let counter = self.counters.get(&template);
                    rewritten.extend(counter.map(|&id| Action::assign(id, Expr::ZERO, span)));
                    rewritten.extend(
                        self.instances[template].iter().flat_map(|instance| instance.halt(span)),
                    );
                }
                ActionKind::If(condition, then, otherwise) => {
                    let [then, otherwise] =
                        [then, otherwise].map(|block| self.without_starts(block, started));
                    rewritten.push(Action::new(ActionKind::If(condition, then, otherwise), span));
                }
                ActionKind::While(condition, body) => {
                    let body = self.without_starts(body, started);
                    rewritten.push(Action::new(ActionKind::While(condition, body), span));
                }
                kind => rewritten.push(Action::new(kind, span)),
            }
        }
        rewritten
    }

    /// Wakes the next instance that has not started.
    fn start(
        &self,
        template: ComponentId,
        arguments: &[Expr],
        started: &mut Started,
        span: Span,
    ) -> Vec<Action> {
        let instances = &self.instances[template];
        let begin = |instance| self.begin(template, instance, arguments, span);
        let Some(&counter) = self.counters.get(&template) else {
            let index = self.census[template].batch().map_or(0, |_| next(started, template));
            return instances.get(index).map(begin).unwrap_or_default();
        };
        let cases = instances.iter().enumerate().filter(|(_, instance)| instance.starts_later());
        let cases = cases.map(|(index, instance)| {
            let is_next = Expr::from(counter).compare(Comparison::Equal, (index as f64).into());
            Action::new(ActionKind::If(is_next, begin(instance), Vec::new()), span)
        });
        cases.chain([Action::assign(counter, Expr::from(counter) + Expr::ONE, span)]).collect()
    }
}

/// The starts of each template so far, in one list of actions.
type Started = FxHashMap<ComponentId, usize>;

fn next(started: &mut Started, template: ComponentId) -> usize {
    let count = started.entry(template).or_default();
    *count += 1;
    *count - 1
}

fn priority_and_rank(transition: &Transition) -> Diagnostic {
    let message = format!(
        "`{}` has a priority among processes whose ranks depend on the run",
        transition.name
    );
    Diagnostic::error(transition.span, message)
        .with_hint("start those processes at the beginning, or convert to .hyflow, .tdha or .json")
}
