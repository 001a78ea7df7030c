//! How many instances of each template a run can start.

use std::collections::BTreeMap;

use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;
use petgraph::visit::{Dfs, Reversed};
use rustc_hash::FxHashSet;

use super::{INLINED_INSTANCES, actions_of};
use crate::{
    Action, ActionKind, ComponentId, Diagnostic, Expr, Items, ModeId, Span, Target, TransitionId,
    Validated, VariableId,
};

/// The statements that are tried in one component before its starts count as endless.
const STEPS: usize = 200_000;

/// A `Start` in a jump.
#[derive(Clone, Copy)]
pub struct Site {
    pub jump: TransitionId,
    pub span: Span,
    /// Its place among the jump's actions, unless it is inside an `If` or a `While`.
    pub position: Option<usize>,
}

/// What is known about the instances of one template.
#[derive(Clone, Default)]
pub struct Population {
    /// The most instances that are started between two `StopAll`s, or in the whole run if there is
    /// none.
    pub most: usize,
    pub in_setup: usize,
    pub sites: Vec<Site>,
    pub stopped_by: Vec<TransitionId>,
}

impl Population {
    /// The one jump that starts all the instances whenever it fires, each from a site of its own.
    pub fn batch(&self) -> Option<TransitionId> {
        let jump = self.sites.first()?.jump;
        let alike = self.sites.iter().all(|site| site.jump == jump && site.position.is_some());
        (alike && self.sites.len() == self.most && self.in_setup == 0).then_some(jump)
    }
}

pub type Census = Items<ComponentId, Population>;

pub fn take(model: &Validated, jumps: &Jumps) -> Result<Census, Vec<Diagnostic>> {
    let mut errors = Vec::new();
    let mut census = find_sites(model, &mut errors);
    let mut starts = DiGraphMap::<ComponentId, ()>::new();
    for (template, population) in census.entries() {
        for site in &population.sites {
            starts.add_edge(model.modes[model.transitions[site.jump].mode].component, template, ());
        }
    }
    for group in kosaraju_scc(&starts).into_iter().rev() {
        for &starter in &group {
            let copies = model.components[starter].template.as_ref().map(|_| census[starter].most);
            let peaks = Explorer::new(model, jumps, starter).peaks();
            for template in starts.neighbors(starter) {
                let restarts_alone =
                    |jump: &TransitionId| !census[template].stopped_by.contains(jump);
                let endless = group.contains(&template)
                    || census[starter].stopped_by.iter().any(restarts_alone);
                let peak = peaks.get(&template).copied().unwrap_or(0);
                let peak = if endless { usize::MAX } else { peak };
                let more = peak.saturating_mul(copies.unwrap_or(1));
                census[template].most = census[template].most.saturating_add(more);
            }
        }
    }
    for (template, population) in census.entries() {
        if population.most - population.in_setup > INLINED_INSTANCES {
            errors
                .extend(population.sites.iter().map(|site| not_fixed(model, template, site.span)));
        }
    }
    errors.sort_by_key(|error| error.span);
    errors.dedup();
    if errors.is_empty() { Ok(census) } else { Err(errors) }
}

fn not_fixed(model: &Validated, template: ComponentId, span: Span) -> Diagnostic {
    let name = &model.components[template].name;
    Diagnostic::error(span, format!("the number of `{name}` processes is not fixed")).with_hint(
        format!(
            "start each once, or a constant number of times up to the limit of {INLINED_INSTANCES}; \
             .hyflow, .tdha and .json take any number"
        ),
    )
}

fn find_sites(model: &Validated, errors: &mut Vec<Diagnostic>) -> Census {
    let mut census: Census = model.components.map(|_| Population::default());
    for outer in &model.setup {
        outer.walk(&mut |action| match action.kind {
            ActionKind::Start(template, _) if std::ptr::eq(action, outer) => {
                census[template].in_setup += 1;
                census[template].most += 1;
            }
            ActionKind::Start(template, _) | ActionKind::StopAll(template) => {
                errors.push(not_fixed(model, template, action.span));
            }
            _ => {}
        });
    }
    for template in model.components.iter().flat_map(|component| &component.template) {
        for outer in &template.setup {
            outer.walk(&mut |action| {
                if let ActionKind::StopAll(template) = action.kind {
                    errors.push(not_fixed(model, template, action.span));
                }
            });
        }
    }
    for (jump, transition) in model.transitions.entries() {
        for (position, outer) in actions_of(transition).iter().enumerate() {
            outer.walk(&mut |action| match action.kind {
                ActionKind::Start(template, _) => {
                    let position = std::ptr::eq(action, outer).then_some(position);
                    census[template].sites.push(Site { jump, span: action.span, position });
                }
                ActionKind::StopAll(template) => census[template].stopped_by.push(jump),
                _ => {}
            });
        }
    }
    census
}

/// The modes of each component, and the transitions of each mode.
pub struct Jumps {
    pub modes: Items<ComponentId, Vec<ModeId>>,
    pub leaving: Items<ModeId, Vec<TransitionId>>,
}

impl Jumps {
    pub fn new(model: &Validated) -> Self {
        let mut modes = model.components.map(|_| Vec::new());
        let mut leaving = model.modes.map(|_| Vec::new());
        model.modes.entries().for_each(|(id, mode)| modes[mode.component].push(id));
        model.transitions.entries().for_each(|(id, transition)| leaving[transition.mode].push(id));
        Self { modes, leaving }
    }

    pub fn of(&self, component: ComponentId) -> impl Iterator<Item = TransitionId> {
        self.modes[component].iter().flat_map(|&mode| self.leaving[mode].iter().copied())
    }
}

/// Whether an expression reads constants and locals alone.
fn is_private(model: &Validated, expr: &Expr) -> bool {
    !expr.any(|node| match node {
        Expr::Variable(id) => model.variables[*id].owner.is_none(),
        Expr::Number(_) | Expr::Constant(_) | Expr::If(..) | Expr::Compare(..) => false,
        Expr::Unary(..) | Expr::Binary(..) | Expr::Nary(..) => false,
        _ => true,
    })
}

/// The locals that a component's private conditions read: the counters of its loops.
fn counters(model: &Validated, jumps: &Jumps, component: ComponentId) -> FxHashSet<VariableId> {
    let mut found = FxHashSet::default();
    for outer in jumps.of(component).flat_map(|id| actions_of(&model.transitions[id])) {
        outer.walk(&mut |action| {
            if let ActionKind::If(condition, ..) | ActionKind::While(condition, _) = &action.kind
                && is_private(model, condition)
            {
                condition.walk(&mut |node| {
                    if let Expr::Variable(id) = node {
                        found.insert(*id);
                    }
                });
            }
        });
    }
    found
}

/// The expressions that the census evaluates in a component: its private conditions, and the
/// values of its counters.
pub fn evaluated<'a>(model: &'a Validated, jumps: &Jumps, component: ComponentId) -> Vec<&'a Expr> {
    let counters = counters(model, jumps, component);
    let mut found: Vec<_> = counters.iter().map(|&id| &model.variables[id].initial).collect();
    let setup = model.components[component].template.iter().flat_map(|template| &template.setup);
    for outer in jumps.of(component).flat_map(|id| actions_of(&model.transitions[id])).chain(setup)
    {
        outer.walk(&mut |action| match &action.kind {
            ActionKind::If(condition, ..) | ActionKind::While(condition, _) if is_private(model, condition) => {
                found.push(condition);
            }
            ActionKind::Assign(assignments) => {
                let counts = |target: &Target| matches!(target, Target::Variable(id) if counters.contains(id));
                found.extend(assignments.iter().filter(|(target, _)| counts(target)).map(|(_, value)| value));
            }
            _ => {}
        });
    }
    found
}

/// What one path through a component has done so far.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Path {
    /// The bits of each counter whose value is known.
    known: BTreeMap<VariableId, u64>,
    started: BTreeMap<ComponentId, usize>,
}

/// Abstract execution of one component. It tracks the loop counters, and takes both branches of a
/// condition that it cannot decide.
struct Explorer<'a> {
    model: &'a Validated,
    jumps: &'a Jumps,
    component: ComponentId,
    counters: FxHashSet<VariableId>,
    pending: Vec<(ModeId, Path)>,
    peaks: BTreeMap<ComponentId, usize>,
    steps: usize,
}

impl<'a> Explorer<'a> {
    fn new(model: &'a Validated, jumps: &'a Jumps, component: ComponentId) -> Self {
        let counters = counters(model, jumps, component);
        let (pending, peaks) = Default::default();
        Self { model, jumps, component, counters, pending, peaks, steps: 0 }
    }

    /// The most instances of each template that the component starts.
    fn peaks(mut self) -> BTreeMap<ComponentId, usize> {
        let (model, component) = (self.model, &self.model.components[self.component]);
        let (starting, templates) = self.starting_modes();
        let mut first = Path::default();
        first.known.extend(self.counters.iter().map(|&id| (id, model.initial(id).to_bits())));
        let template = component.template.as_ref();
        template
            .iter()
            .flat_map(|template| &template.parameters)
            .for_each(|id| _ = first.known.remove(id));
        let paths = self.run(template.map_or(&[], |template| &template.setup), vec![first]);
        self.pending.extend(paths.into_iter().map(|path| (component.initial, path)));
        let mut seen = FxHashSet::default();
        while let Some((mode, path)) = self.pending.pop() {
            if starting.contains(&mode) && seen.insert((mode, path.clone())) {
                for jump in
                    self.jumps.leaving[mode].iter().flat_map(|&id| model.transitions[id].jump())
                {
                    let paths = self.run(&jump.actions, vec![path.clone()]);
                    self.pending.extend(paths.into_iter().map(|path| (jump.to, path)));
                }
            }
            if self.steps > STEPS {
                return templates.into_iter().map(|template| (template, usize::MAX)).collect();
            }
        }
        self.peaks
    }

    /// The modes from which a start can still be reached, and the templates that are started.
    fn starting_modes(&self) -> (FxHashSet<ModeId>, Vec<ComponentId>) {
        let mut graph = DiGraphMap::<Option<ModeId>, ()>::new();
        let mut templates = Vec::new();
        graph.add_node(None);
        for transition in self.jumps.of(self.component).map(|id| &self.model.transitions[id]) {
            let from = Some(transition.mode);
            transition.jump().iter().for_each(|jump| _ = graph.add_edge(from, Some(jump.to), ()));
            for outer in actions_of(transition) {
                outer.walk(&mut |action| match action.kind {
                    ActionKind::Goto(to) => _ = graph.add_edge(from, Some(to), ()),
                    ActionKind::Start(template, _) => {
                        templates.push(template);
                        graph.add_edge(from, None, ());
                    }
                    _ => {}
                });
            }
        }
        let mut search = Dfs::new(Reversed(&graph), None);
        (std::iter::from_fn(|| search.next(Reversed(&graph))).flatten().collect(), templates)
    }

    /// The paths that reach the end of the actions.
    fn run(&mut self, actions: &[Action], mut paths: Vec<Path>) -> Vec<Path> {
        for action in actions {
            let mut seen = FxHashSet::default();
            paths = paths.into_iter().flat_map(|path| self.step(action, path)).collect();
            paths.retain(|path| seen.insert(path.clone()));
        }
        paths
    }

    fn step(&mut self, action: &Action, mut path: Path) -> Vec<Path> {
        self.steps += 1;
        match &action.kind {
            _ if self.steps > STEPS => return Vec::new(),
            ActionKind::Assign(assignments) => self.assign(assignments, &mut path),
            ActionKind::Start(template, _) => {
                let started = path.started.entry(*template).or_default();
                *started = (*started + 1).min(INLINED_INSTANCES + 1);
                let peak = self.peaks.entry(*template).or_default();
                *peak = (*peak).max(*started);
            }
            ActionKind::StopAll(template) => _ = path.started.remove(template),
            ActionKind::Stop | ActionKind::Fail(_) => return Vec::new(),
            ActionKind::Goto(mode) => {
                self.pending.push((*mode, path));
                return Vec::new();
            }
            ActionKind::If(condition, then, otherwise) => {
                let (taken, skipped) = self.branch(condition, path);
                return [self.run(then, taken), self.run(otherwise, skipped)].concat();
            }
            ActionKind::While(condition, body) => return self.repeat(condition, body, path),
            _ => {}
        }
        vec![path]
    }

    fn assign(&self, assignments: &[(Target, Expr)], path: &mut Path) {
        let before = path.clone();
        for (target, value) in assignments {
            match (target, self.value(value, &before)) {
                (Target::Variable(id), Some(value)) if self.counters.contains(id) => {
                    path.known.insert(*id, value.to_bits());
                }
                (Target::Variable(id), _) => _ = path.known.remove(id),
                (Target::Element(array, _), _) => {
                    self.model.arrays[*array]
                        .elements
                        .iter()
                        .for_each(|id| _ = path.known.remove(id));
                }
            }
        }
    }

    fn repeat(&mut self, condition: &Expr, body: &[Action], path: Path) -> Vec<Path> {
        let (mut entering, mut leaving, mut seen) = (vec![path], Vec::new(), FxHashSet::default());
        while let Some(path) = entering.pop() {
            if seen.insert(path.clone()) {
                let (taken, skipped) = self.branch(condition, path);
                leaving.extend(skipped);
                entering.extend(self.run(body, taken));
            }
        }
        leaving
    }

    /// The path if the condition may hold, and the path if it may fail.
    fn branch(&self, condition: &Expr, path: Path) -> (Vec<Path>, Vec<Path>) {
        match self.value(condition, &path) {
            Some(0.0) => (Vec::new(), vec![path]),
            Some(_) => (vec![path], Vec::new()),
            None => (vec![path.clone()], vec![path]),
        }
    }

    fn value(&self, expr: &Expr, path: &Path) -> Option<f64> {
        is_private(self.model, expr).then_some(())?;
        expr.evaluate(&mut |node| match node {
            Expr::Constant(id) => Some(self.model.constant(*id)),
            Expr::Variable(id) => path.known.get(id).map(|&bits| f64::from_bits(bits)),
            _ => None,
        })
    }
}
