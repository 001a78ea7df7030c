//! Prints a program.

use hyloom_ir::{Diagnostic, Expr, NaryOp, Transition, TransitionId, Validated};
use hyloom_syntax::{Printer, Written, declarations, paragraphs, wrapped};

use crate::raise::{Raised, raise};

const KEYWORDS: &[&str] = &["nil"];

/// Writes a model of stochastic jumps as `.sccp`. It is a [`hyloom_syntax::Writer`].
pub fn write(model: &Validated) -> Result<Written, Vec<Diagnostic>> {
    let mut notes = Vec::new();
    let program = raise(model, &mut notes)?;
    let mut printer = Printer::new(&program.model, KEYWORDS);
    let names = printer.spell_added(program.agents.iter().map(|agent| &*agent.name), KEYWORDS);
    for (agent, name) in program.agents.iter().zip(&names) {
        printer.overrides.extend(agent.column.clone().map(|column| (column, name.clone())));
    }
    let writer = Writer { program: &program, printer: &printer, names };
    let started = program
        .agents
        .iter()
        .map(|agent| &agent.copies)
        .enumerate()
        .filter(|(_, copies)| !copies.is_zero());
    let init = wrapped(&format!("init {}", writer.parallel(started)));
    let agents = (0..program.agents.len()).map(|at| writer.agent(at)).collect();
    let ending = printer.observables() + &printer.measures();
    let text = paragraphs([printer.header(), writer.store(), agents, init, ending]);
    notes.extend(printer.notes);
    Ok(Written::new(text, notes))
}

struct Writer<'a> {
    program: &'a Raised,
    printer: &'a Printer<'a>,
    /// Of the agents.
    names: Vec<String>,
}

fn hidden(is_hidden: bool) -> &'static str {
    if is_hidden { " hidden" } else { "" }
}

/// The parts of a guard, or the updates.
fn joined(parts: impl Iterator<Item = String>) -> String {
    parts.reduce(|all, next| all + " and " + &next).unwrap_or_else(|| "*".into())
}

impl Writer<'_> {
    fn store(&self) -> String {
        let printer = self.printer;
        let variables = self.program.model.variables.entries();
        let store =
            variables.filter(|(id, _)| !printer.overrides.contains_key(&Expr::Variable(*id)));
        declarations(store.map(|(id, variable)| {
            let end = |bound: &Option<Expr>, open: &str| {
                bound.as_ref().map_or(open.into(), |end| printer.bound(end))
            };
            let domain = match (&variable.lower, &variable.upper) {
                (None, None) => String::new(),
                (lower, upper) => format!(" in {}..{}", end(lower, "-inf"), end(upper, "inf")),
            };
            let (name, start) = (&printer.names.variables[id], printer.expr(&variable.initial));
            ("var", format!("{name} = {start}{domain}{}", hidden(variable.hidden)))
        }))
    }

    fn agent(&self, at: usize) -> String {
        const WIDEST_MARGIN: usize = 30;
        let (agent, name) = (&self.program.agents[at], &self.names[at]);
        let opening = format!("agent {name}{} ", hidden(agent.hidden));
        let margin = " ".repeat(opening.chars().count().min(WIDEST_MARGIN));
        let lines = agent.actions.iter().zip(1..).map(|((id, next), number)| {
            let is_labelled = self.printer.names.transitions[*id] != format!("{name}.{number}");
            let label = if is_labelled {
                format!("{}: ", self.printer.names.transitions[*id])
            } else {
                String::new()
            };
            let start = if number == 1 { format!("{opening}=") } else { format!("{margin}+") };
            wrapped(&format!("{start} {label}{}.{}", self.action(*id), self.continuation(next)))
        });
        if agent.actions.is_empty() { format!("{opening}= nil\n") } else { lines.collect() }
    }

    fn action(&self, id: TransitionId) -> String {
        let (printer, transition): (_, &Transition) =
            (self.printer, &self.program.model.transitions[id]);
        let inputs = transition.inputs.iter().map(|arc| {
            format!(
                "holds({}, {})",
                printer.names.variables[arc.variable],
                printer.expr(&arc.weight)
            )
        });
        let rest = match &transition.guard {
            guard if guard.is_one() => None,
            guard @ (Expr::If(..) | Expr::Nary(NaryOp::Or, _)) if !transition.inputs.is_empty() => {
                Some(printer.atom(guard))
            }
            guard => Some(printer.expr(guard)),
        };
        let guard = joined(inputs.chain(rest));
        let assignments = transition.jump().into_iter().flat_map(|jump| &jump.assignments);
        let updates = assignments.map(|assignment| {
            format!(
                "{}' = {}",
                printer.names.variables[assignment.variable],
                printer.expr(&assignment.value)
            )
        });
        let updates = joined(updates);
        format!(
            "[{guard} -> {updates}]{{{}}}",
            printer.expr(transition.rate().unwrap_or(&Expr::ZERO))
        )
    }

    fn continuation(&self, next: &[(usize, Expr)]) -> String {
        let text = self.parallel(next.iter().map(|(at, copies)| (*at, copies)));
        if next.len() > 1 || next.iter().any(|(_, copies)| !copies.is_one()) {
            format!("({text})")
        } else {
            text
        }
    }

    fn parallel<'e>(&self, parts: impl Iterator<Item = (usize, &'e Expr)>) -> String {
        let parts = parts.map(|(at, copies)| match copies.is_one() {
            true => self.names[at].clone(),
            false => format!("{} * {}", self.printer.atom(copies), self.names[at]),
        });
        parts.reduce(|all, next| all + " || " + &next).unwrap_or_else(|| "nil".into())
    }
}
