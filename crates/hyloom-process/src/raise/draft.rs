//! The processes and equations that raising has made so far.

use hyloom_ir::{
    Action, ActionKind, Automaton, ComponentId, Definition, Expr, FreshNames, Span, Template,
    TransitionId, Variable, VariableId,
};
use rustc_hash::FxHashMap;

use super::code::Process;

pub struct Draft {
    /// The source with the variables, definitions and names that raising adds.
    pub model: Automaton,
    /// The terms of each variable's derivative.
    pub derivatives: FxHashMap<VariableId, Vec<Expr>>,
    pub processes: Vec<Process>,
    pub starts: Vec<Action>,
    /// Each flow that a measure counts, with the variable that holds its integral.
    pub integrals: Vec<(TransitionId, VariableId)>,
    pub value_names: FreshNames,
    process_names: FreshNames,
}

impl Draft {
    pub fn new(source: &Automaton) -> Self {
        let templates = source.components.iter().filter(|component| component.template.is_some());
        Self {
            model: source.clone(),
            derivatives: FxHashMap::default(),
            processes: Vec::new(),
            starts: Vec::new(),
            integrals: Vec::new(),
            value_names: FreshNames::of_values(source),
            process_names: templates.map(|template| &template.name).collect(),
        }
    }

    pub fn add_hidden(&mut self, name: &str, span: Span) -> VariableId {
        let variable = Variable::new(self.value_names.take(name), Expr::ZERO, span);
        self.model.variables.push(Variable { hidden: true, ..variable })
    }

    /// Gives a value a hidden name, so that it is written out once.
    pub fn define(&mut self, name: &str, value: Expr, span: Span) -> Expr {
        let definition = Definition::new(self.value_names.take(name), value, span);
        Expr::Definition(self.model.definitions.push(Definition { hidden: true, ..definition }))
    }

    /// Adds a local variable. Its name is made unique when the text is written.
    pub fn add_local(&mut self, process: ComponentId, name: &str) -> VariableId {
        let variable = Variable::new(name, Expr::ZERO, self.model.components[process].span);
        self.model.variables.push(Variable { owner: Some(process), ..variable })
    }

    /// The name of a new process, whose body is yet to be added.
    pub fn name_process(&mut self, name: &str, span: Span) -> ComponentId {
        let (id, _) = self.model.add_component(&self.process_names.take(name), "main", span);
        self.model.components[id].template = Some(Template::default());
        id
    }

    pub fn add_started(&mut self, process: Process) {
        let span = self.model.components[process.id].span;
        self.starts.push(Action::new(ActionKind::Start(process.id, Vec::new()), span));
        self.processes.push(process);
    }

    pub fn add_to_derivative(&mut self, variable: VariableId, term: Expr) {
        self.derivatives.entry(variable).or_default().push(term);
    }
}
