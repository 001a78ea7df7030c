//! Dense outputs (Barros 2024): the values that a process shows between its events. A definition
//! can only read shared variables, so each time a process suspends it copies the locals that its
//! outputs need into shared *mirrors*. If it has several instances, only the newest does so.

use std::collections::BTreeMap;

use hyloom_ir::{
    Action, ActionKind, Automaton, Comparison, DefinitionId, Expr, Span, Target, UnaryOp, Variable,
    VariableId,
};
use rustc_hash::FxHashMap;

use super::links::first_that_holds;
use super::script::{Script, Step, may_end};
use super::{Reader, is_local};

/// The actions by which one process keeps its outputs.
#[derive(Default)]
pub struct Outputs {
    /// Makes a new instance the newest.
    pub claim: Vec<Action>,
    /// Holds in the newest instance.
    newest: Option<Expr>,
    mirror: Vec<Action>,
    /// What each `output` line does.
    lines: Vec<Vec<Action>>,
    /// Keeps the outputs at their present values.
    pub freeze: Vec<Action>,
}

impl Outputs {
    pub fn publish(&self) -> Vec<Action> {
        self.if_newest(self.mirror.clone())
    }

    pub fn line(&self, site: usize) -> Vec<Action> {
        self.if_newest(self.lines[site].clone())
    }

    pub fn end(&self) -> Vec<Action> {
        self.if_newest([self.mirror.as_slice(), &self.freeze].concat())
    }

    fn if_newest(&self, actions: Vec<Action>) -> Vec<Action> {
        match (&self.newest, actions.first().map(|action| action.span)) {
            (Some(newest), Some(span)) => {
                vec![Action::new(ActionKind::If(newest.clone(), actions, Vec::new()), span)]
            }
            _ => actions,
        }
    }
}

/// An `output` line, with its value in terms of the mirrors.
struct Line {
    process: usize,
    site: usize,
    value: Expr,
    /// Whether it holds from the moment that its component exists.
    is_first: bool,
}

pub(super) fn dense_outputs(reader: &mut Reader, scripts: &[Script]) -> Vec<Outputs> {
    let mut lines = BTreeMap::<DefinitionId, Vec<Line>>::new();
    let mut all = Vec::new();
    for (process, script) in scripts.iter().enumerate() {
        let mut outputs =
            Outputs { lines: vec![Vec::new(); script.sites.len()], ..Outputs::default() };
        if !script.sites.is_empty() {
            find_newest(reader, process, script, &mut outputs);
            let values = mirror(reader, process, script, &mut outputs);
            for (site, value) in values.into_iter().enumerate() {
                let leads = script
                    .setup
                    .iter()
                    .any(|step| matches!(step, Step::Output(own) if *own == site));
                let is_first = leads && !reader.processes[process].starts.is_empty();
                lines.entry(script.sites[site].output).or_default().push(Line {
                    process,
                    site,
                    value,
                    is_first,
                });
            }
        }
        all.push(outputs);
    }
    for (output, lines) in lines {
        let lasts = |line: &Line| {
            !reader.processes[line.process].stopped_by_a_process
                && !may_end(&scripts[line.process].body)
        };
        reader.model().definitions[output].value = match lines.as_slice() {
            [only] if only.is_first && lasts(only) => only.value.clone(),
            _ => switch(reader, output, &lines, &mut all),
        };
    }
    all
}

fn find_newest(reader: &mut Reader, process: usize, script: &Script, outputs: &mut Outputs) {
    let own = &reader.processes[process];
    if own.starts.len() <= 1 && !own.started_by_a_process {
        return;
    }
    let (template, block, span) = (own.template, own.place.block, own.syntax.name.span);
    let name = format!("{}.newest", reader.model().components[template].name);
    let newest = reader.add_helper(&name, Expr::ZERO, block, span);
    let serial = Variable::new(script.local_names.clone().take("serial"), Expr::ZERO, span);
    let serial = reader.model().variables.push(Variable { owner: Some(template), ..serial });
    let next = [newest, serial].map(|id| (Target::Variable(id), Expr::from(newest) + Expr::ONE));
    outputs.claim = vec![Action::new(ActionKind::Assign(next.into()), span)];
    outputs.newest = Some(Expr::from(serial).compare(Comparison::Equal, newest.into()));
}

/// Adds the mirrors, and returns the values of the `output` lines in terms of them.
fn mirror(
    reader: &mut Reader,
    process: usize,
    script: &Script,
    outputs: &mut Outputs,
) -> Vec<Expr> {
    let own = &reader.processes[process];
    let (template, block, span) = (own.template, own.place.block, own.syntax.name.span);
    let first = first_locals(reader, process, script);
    let (mut mirrors, mut assignments) = (FxHashMap::default(), Vec::new());
    let mut values: Vec<_> = script.sites.iter().map(|site| site.value.clone()).collect();
    for (value, site) in values.iter_mut().zip(&script.sites) {
        let mut parts = Vec::new();
        private_parts(&reader.builder.automaton, value, &mut parts);
        for part in parts {
            let mirror = *mirrors.entry(part.clone()).or_insert_with(|| {
                let model = &reader.builder.automaton;
                let word =
                    if let Expr::Variable(id) = part { &model.variables[*id].name } else { "part" };
                let name = format!("{}.{word}", model.components[template].name);
                let initial = substituted(model, part, &first).unwrap_or(Expr::ZERO);
                let mirror = reader.add_helper(&name, initial, block, site.span);
                assignments.push((Target::Variable(mirror), part.clone()));
                mirror
            });
            *part = mirror.into();
        }
    }
    outputs.mirror.extend(
        (!assignments.is_empty()).then(|| Action::new(ActionKind::Assign(assignments), span)),
    );
    values
}

/// The locals of the last instance that its module starts, as far as they can be foreseen.
/// Mirrors start with these, so that other first values can read the outputs.
fn first_locals(
    reader: &Reader,
    process: usize,
    script: &Script,
) -> FxHashMap<VariableId, Option<Expr>> {
    let (own, model) = (&reader.processes[process], &reader.builder.automaton);
    let parameters =
        model.components[own.template].template.iter().flat_map(|template| &template.parameters);
    let arguments = own.starts.last().into_iter().flatten();
    let mut first = FxHashMap::default();
    let values: Vec<_> = parameters
        .zip(arguments)
        .map(|(&id, argument)| (id, substituted(model, argument, &first)))
        .collect();
    first.extend(values);
    for step in script.setup.iter().filter(|_| !own.starts.is_empty()) {
        let Step::Do(Action { kind: ActionKind::Assign(assignments), .. }) = step else {
            continue;
        };
        for (target, value) in assignments {
            if let Target::Variable(id) = target {
                first.insert(*id, substituted(model, value, &first));
            }
        }
    }
    first
}

/// The value of an output that several `output` lines give in turn, or that outlives its process.
fn switch(reader: &mut Reader, output: DefinitionId, lines: &[Line], all: &mut [Outputs]) -> Expr {
    let block = reader.processes[lines[0].process].place.block;
    let definition = &reader.builder.automaton.definitions[output];
    let (name, span) = (definition.name.clone(), definition.span);
    let first = lines.iter().rposition(|line| line.is_first).map_or(0, |at| at + 1);
    let current = reader.add_helper(&format!("{name}.line"), (first as f64).into(), block, span);
    let last = reader.add_helper(&format!("{name}.last"), Expr::ZERO, block, span);
    let mut cases = Vec::new();
    for (at, line) in lines.iter().enumerate() {
        let number = Expr::from((at + 1) as f64);
        let holds = Expr::from(current).compare(Comparison::Equal, number.clone());
        let outputs = &mut all[line.process];
        outputs.lines[line.site].push(Action::assign(current, number, span));
        outputs.freeze.push(freeze(holds.clone(), last, line.value.clone(), current, span));
        cases.push((holds, line.value.clone()));
    }
    cases.push((Expr::TRUE, last.into()));
    first_that_holds(&cases)
}

fn freeze(holds: Expr, last: VariableId, value: Expr, current: VariableId, span: Span) -> Action {
    let assignments =
        vec![(Target::Variable(last), value), (Target::Variable(current), Expr::ZERO)];
    let keep = Action::new(ActionKind::Assign(assignments), span);
    Action::new(ActionKind::If(holds, vec![keep], Vec::new()), span)
}

/// The largest parts of an expression that read locals and nothing else that changes.
fn private_parts<'e>(model: &Automaton, expr: &'e mut Expr, parts: &mut Vec<&'e mut Expr>) {
    if !expr.any(|node| is_local(model, node)) {
        return;
    }
    let is_sign = matches!(expr, Expr::Unary(UnaryOp::Negate, _));
    if !is_sign && !expr.any(|node| !node.is_arithmetic() && !is_local(model, node)) {
        return parts.push(expr);
    }
    match expr {
        Expr::Nary(_, operands) | Expr::Draw(_, operands) => {
            operands.iter_mut().for_each(|operand| private_parts(model, operand, parts));
        }
        Expr::If(a, b, c) => {
            [a, b, c].into_iter().for_each(|operand| private_parts(model, operand, parts))
        }
        Expr::Binary(_, a, b) | Expr::Compare(_, a, b) | Expr::Delay(a, b) => {
            [a, b].into_iter().for_each(|operand| private_parts(model, operand, parts));
        }
        Expr::Unary(_, a) | Expr::Lookup(_, a) | Expr::Element(_, a) | Expr::QueueItem(_, a) => {
            private_parts(model, a, parts);
        }
        _ => {}
    }
}

/// An expression with the first values of its locals put in, unless it draws or uses a queue.
fn substituted(
    model: &Automaton,
    expr: &Expr,
    first: &FxHashMap<VariableId, Option<Expr>>,
) -> Option<Expr> {
    /// Repeated substitution can double a value with each line.
    const LARGEST: usize = 1000;
    let mut expr = expr.clone();
    expr.rewrite(&mut |node| match node {
        Expr::Variable(id) if model.variables[*id].owner.is_some() => match first.get(id) {
            Some(Some(value)) => *node = value.clone(),
            Some(None) => {}
            None => *node = model.variables[*id].initial.clone(),
        },
        _ => {}
    });
    let mut size = 0;
    let unknown = expr.any(|node| {
        size += 1;
        is_local(model, node) || matches!(node, Expr::Draw(..) | Expr::Pop(_))
    });
    (!unknown && size <= LARGEST && expr.depth() < hyloom_ir::limits::NESTING).then_some(expr)
}
