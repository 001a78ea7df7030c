//! Raises the IR to `.hyflow`.
//!
//! Modes of plain components become variables, flows become one equation for each variable, each
//! plain jump becomes a process, and each template is written as the script that it amounts to.

mod code;
mod flows;
mod jumps;
mod modes;
mod servers;
mod tail;
mod templates;
mod text;

use hyloom_ir::analysis::Ranges;
use hyloom_ir::keyword::UNFOLD;
use hyloom_ir::{
    Action, ActionKind, Automaton, ComponentId, Definition, Diagnostic, Expr, FreshNames, Interval,
    Kind, Span, Speed, Template, Transition, TransitionId, Validated, Variable, VariableId,
};
use hyloom_syntax::Written;
use rustc_hash::{FxHashMap, FxHashSet};

use code::Process;

/// Writes a model as `.hyflow`. Its ranged flows must have been unfolded.
pub fn write(model: &Validated) -> Result<Written, Vec<Diagnostic>> {
    let errors = refusals(model);
    if !errors.is_empty() {
        return Err(errors);
    }
    let source = modes::as_variables(model)?;
    let mut raiser = Raiser::new(&source);
    raiser.add_flows();
    for (id, transition) in source.transitions.entries() {
        if source.template_of(transition.mode).is_none() {
            transition.jump().into_iter().for_each(|jump| raiser.add_jump(id, jump));
        }
    }
    raiser.add_templates();
    let warnings = [raiser.shared_edges(), raiser.no_room()].concat();
    let mut written = text::write(raiser);
    written.notes.extend(warnings);
    Ok(written)
}

fn refusals(model: &Validated) -> Vec<Diagnostic> {
    let ranged = model
        .transitions
        .iter()
        .filter(|transition| matches!(transition.kind, Kind::Flow(Speed::Range(..))));
    let mut errors: Vec<_> = ranged
        .map(|flow| {
            let message =
                format!("`{}` has a range of speeds, which no process can choose from", flow.name);
            Diagnostic::error(flow.span, message)
                .with_hint(format!("unfold the policy first, with {UNFOLD}"))
        })
        .collect();
    let parameters = model
        .components
        .iter()
        .flat_map(|component| &component.template)
        .flat_map(|template| &template.parameters);
    let mut named: FxHashSet<_> = parameters.collect();
    for array in &model.arrays {
        if !array.elements.iter().all(|id| model.variables[*id].owner.is_none() || named.insert(id))
        {
            let message =
                format!("an element of `{}` is also a parameter, or in another array", array.name);
            errors.push(
                Diagnostic::error(array.span, message)
                    .with_hint("give a template's array variables of its own"),
            );
        }
    }
    errors
}

struct Raiser<'a> {
    source: &'a Validated,
    ranges: Ranges<'a>,
    /// The source with the variables, definitions and names that raising adds.
    model: Automaton,
    /// The terms of each variable's derivative.
    derivatives: FxHashMap<VariableId, Vec<Expr>>,
    processes: Vec<Process>,
    starts: Vec<Action>,
    /// The transitions that a measure counts, and for each flow among them its integral.
    counted: FxHashSet<TransitionId>,
    integrals: Vec<(TransitionId, VariableId)>,
    value_names: FreshNames,
    process_names: FreshNames,
    /// A tier above all of the source's.
    top: i32,
    /// Whether two jumps can ever be ready at once.
    has_ties: bool,
}

impl<'a> Raiser<'a> {
    fn new(source: &'a Validated) -> Self {
        let mut counted = FxHashSet::default();
        for measure in &source.measures {
            measure.value.walk(&mut |node| {
                if let Expr::Fired(id) = node {
                    counted.insert(*id);
                }
            });
        }
        let jumps = || source.transitions.iter().flat_map(Transition::jump);
        let timed =
            jumps().filter(|jump| !matches!(jump.trigger, hyloom_ir::Trigger::Stochastic(_)));
        let templates = source.components.iter().filter(|component| component.template.is_some());
        Self {
            source,
            ranges: Ranges::with_constants(source, |id| same_sign(source.constant(id))),
            model: source.automaton().clone(),
            derivatives: FxHashMap::default(),
            processes: Vec::new(),
            starts: Vec::new(),
            counted,
            integrals: Vec::new(),
            value_names: FreshNames::of_values(source),
            has_ties: timed.count() > 1 || templates.clone().next().is_some(),
            process_names: templates.map(|template| &template.name).collect(),
            top: jumps().map(|jump| jump.tier).max().unwrap_or(0).max(1) + 1,
        }
    }

    fn add_hidden(&mut self, name: &str, span: Span) -> VariableId {
        let variable = Variable::new(self.value_names.take(name), Expr::ZERO, span);
        self.model.variables.push(Variable { hidden: true, ..variable })
    }

    /// Gives a value a hidden name, so that it is written out once.
    fn define(&mut self, name: &str, value: Expr, span: Span) -> Expr {
        let definition = Definition::new(self.value_names.take(name), value, span);
        Expr::Definition(self.model.definitions.push(Definition { hidden: true, ..definition }))
    }

    /// Its name is made fit when the text is written.
    fn add_local(&mut self, process: ComponentId, name: &str) -> VariableId {
        let variable = Variable::new(name, Expr::ZERO, self.model.components[process].span);
        self.model.variables.push(Variable { owner: Some(process), ..variable })
    }

    /// The name of a new process, whose body is yet to be added.
    fn name_process(&mut self, name: &str, span: Span) -> ComponentId {
        let (id, _) = self.model.add_component(&self.process_names.take(name), "main", span);
        self.model.components[id].template = Some(Template::default());
        id
    }

    fn add_started(&mut self, process: Process) {
        let span = self.model.components[process.id].span;
        self.starts.push(Action::new(ActionKind::Start(process.id, Vec::new()), span));
        self.processes.push(process);
    }

    fn label(&self, id: TransitionId) -> Option<TransitionId> {
        self.counted.contains(&id).then_some(id)
    }
}

/// The values that a constant may be set to in the written file. Only its sign is relied on.
fn same_sign(value: f64) -> Interval {
    match value {
        0.0 => Interval::new(0.0, 1e100),
        1e-100..=1e100 => Interval::new(1e-100, 1e100),
        _ => Interval::ALL,
    }
}
