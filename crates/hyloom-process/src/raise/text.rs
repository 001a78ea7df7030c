//! The text of a raised model.

use hyloom_ir::analysis::{simplify, simplify_all};
use hyloom_ir::{
    ActionKind, Array, Automaton, Definition, Expr, FreshNames, NaryOp, QueueId, Target, Variable,
    VariableId,
};
use hyloom_syntax::{Printer, Written, declarations, paragraphs, wrapped};
use rustc_hash::{FxHashMap, FxHashSet};

use super::code::{Code, Order, Process, Way};
use super::draft::Draft;

const ABOUT_WEIGHTS: &str = "\
# A wait with a `weight` competes as a net's transition does: conditions go before timers, the
# highest `priority` first, and ties are drawn by weight.
";

pub fn write(draft: Draft) -> Written {
    let Draft { mut model, derivatives, processes, starts, integrals, mut value_names, .. } = draft;
    name_locals(&mut model);
    show_latches(&mut model, &mut value_names);
    for (flow, total) in integrals {
        model.transitions[flow].name = format!("{}'", model.variables[total].name);
    }
    simplify_all(&mut model);
    let text = Text { model: &model, printer: Printer::new(&model, &[]) };
    let flows = model.variables.ids().filter_map(|id| {
        let rate = text.expr(&Expr::nary(NaryOp::Sum, derivatives.get(&id)?.iter().cloned()));
        Some(wrapped(&format!("flow {}' = {rate}", text.variable(id))))
    });
    let bodies = paragraphs(processes.iter().map(|process| text.process(process)));
    let about = if bodies.contains(", weight ") { ABOUT_WEIGHTS } else { "" };
    let starts =
        starts.iter().flat_map(|start| text.action(&start.kind)).map(|line| wrapped(&line));
    let Text { printer, .. } = &text;
    let parts = [printer.header(), text.state(), printer.observables(), flows.collect()];
    let parts =
        parts.into_iter().chain([about.to_owned() + &bodies, starts.collect(), printer.measures()]);
    Written::new(paragraphs(parts), text.printer.notes)
}

/// Gives each local one word that hides no shared name.
fn name_locals(model: &mut Automaton) {
    let shared: FxHashSet<String> = model.shared_names().map(String::from).collect();
    let mut taken = model.components.map(|_| FreshNames::default());
    let mut rename = |name: &mut String, owner| {
        let Some(owner) = owner else { return };
        let word = name.replace(['.', '['], "_").replace(']', "");
        *name = std::iter::repeat_with(|| taken[owner].take(&word))
            .find(|candidate| !shared.contains(candidate))
            .unwrap_or(word);
    };
    model.variables.iter_mut().for_each(|variable| rename(&mut variable.name, variable.owner));
    model.queues.iter_mut().for_each(|queue| rename(&mut queue.name, queue.owner));
    for array in model.arrays.iter_mut() {
        let Some(owner) = model.variables[array.elements[0]].owner else { continue };
        rename(&mut array.name, Some(owner));
        for (index, &id) in array.elements.iter().enumerate() {
            model.variables[id].name = format!("{}[{index}]", array.name);
        }
    }
}

/// A latch is written as an input, which is no column. One that was gets an observable.
fn show_latches(model: &mut Automaton, names: &mut FreshNames) {
    for id in model.variables.ids() {
        let variable = &mut model.variables[id];
        if variable.latch.is_some() && !variable.hidden {
            let input = names.take(&format!("{}.input", variable.name));
            let name = std::mem::replace(&mut variable.name, input);
            model.definitions.push(Definition::new(name, id.into(), variable.span));
        }
    }
}

struct Text<'m> {
    model: &'m Automaton,
    printer: Printer<'m>,
}

fn keyword(variable: &Variable) -> &'static str {
    if variable.whole { "int" } else { "var" }
}

fn quoted(text: &str, mark: &str) -> String {
    format!("{mark}{}{mark}", text.replace(mark, &mark.repeat(2)).replace(char::is_control, " "))
}

impl Text<'_> {
    fn expr(&self, expr: &Expr) -> String {
        self.printer.expr(&simplify(expr.clone()))
    }

    fn list<'e>(&self, exprs: impl IntoIterator<Item = &'e Expr>) -> String {
        exprs.into_iter().map(|expr| self.expr(expr)).collect::<Vec<_>>().join(", ")
    }

    fn variable(&self, id: VariableId) -> &str {
        &self.printer.names.variables[id]
    }

    /// What follows a variable's first value.
    fn qualities(&self, variable: &Variable) -> String {
        let end = |bound: &Option<Expr>, open: &str| {
            bound.as_ref().map_or(open.into(), |end| self.printer.bound(end))
        };
        let domain = match (&variable.lower, &variable.upper) {
            (None, None) => String::new(),
            (lower, upper) => format!(" in {}..{}", end(lower, "-inf"), end(upper, "inf")),
        };
        domain + if variable.hidden && variable.owner.is_none() { " hidden" } else { "" }
    }

    /// Whether `var a[n] = ...` declares just this array's variables.
    fn is_regular(&self, array: &Array) -> bool {
        let first = &self.model.variables[array.elements[0]];
        array.elements.iter().enumerate().all(|(index, &id)| {
            let own = &self.model.variables[id];
            let in_place = id.0 as usize == array.elements[0].0 as usize + index
                && own.name == format!("{}[{index}]", array.name);
            in_place
                && own.latch.is_none()
                && own.whole == first.whole
                && self.qualities(own) == self.qualities(first)
        })
    }

    fn array(&self, name: &str, array: &Array) -> (&'static str, String) {
        let first = &self.model.variables[array.elements[0]];
        let values = array.elements.iter().map(|&id| &self.model.variables[id].initial);
        let values = match values.clone().all(|value| *value == first.initial) {
            true => self.expr(&first.initial),
            false => format!("[{}]", self.list(values)),
        };
        (
            keyword(first),
            format!("{name}[{}] = {values}{}", array.elements.len(), self.qualities(first)),
        )
    }

    fn queue(&self, id: QueueId) -> String {
        let (name, items) = (&self.printer.names.queues[id], &self.model.queues[id].initial);
        if items.is_empty() { name.clone() } else { format!("{name} = [{}]", self.list(items)) }
    }

    /// The shared variables, arrays and queues.
    fn state(&self) -> String {
        let (model, names) = (self.model, &self.printer.names);
        let is_shared = |array: &Array| model.variables[array.elements[0]].owner.is_none();
        let (regular, named): (Vec<_>, Vec<_>) = model
            .arrays
            .entries()
            .filter(|(_, array)| is_shared(array))
            .partition(|(_, array)| self.is_regular(array));
        let array_of: FxHashMap<_, _> = regular
            .iter()
            .flat_map(|&(id, array)| array.elements.iter().map(move |&element| (element, id)))
            .collect();
        let stem = |id: VariableId| {
            self.variable(id).strip_suffix(']')?.rsplit_once('[').map(|(stem, _)| stem)
        };
        let scalars = model.variables.entries().filter(|(id, variable)| {
            variable.owner.is_none() && variable.latch.is_none() && !array_of.contains_key(id)
        });
        let mut families = FxHashMap::<_, usize>::default();
        scalars
            .filter_map(|(id, _)| stem(id))
            .for_each(|stem| *families.entry(stem).or_default() += 1);
        let (mut items, mut links) = (Vec::new(), String::new());
        for (id, variable) in
            model.variables.entries().filter(|(_, variable)| variable.owner.is_none())
        {
            if let Some(latch) = &variable.latch {
                items.push(("input", self.variable(id).to_owned()));
                links += &wrapped(&format!("connect {} = {}", self.variable(id), self.expr(latch)));
            } else if let Some(&array) = array_of.get(&id) {
                let own = &model.arrays[array];
                items
                    .extend((own.elements[0] == id).then(|| self.array(&names.arrays[array], own)));
            } else {
                // Alone, `x[3]` would declare an array.
                let is_alone = stem(id).is_some_and(|stem| families[stem] == 1);
                let name = if is_alone {
                    quoted(self.variable(id), "`")
                } else {
                    self.variable(id).to_owned()
                };
                items.push((
                    keyword(variable),
                    format!(
                        "{name} = {}{}",
                        self.expr(&variable.initial),
                        self.qualities(variable)
                    ),
                ));
            }
        }
        for (id, array) in named {
            let elements: Vec<_> =
                array.elements.iter().map(|&element| self.variable(element)).collect();
            links += &wrapped(&format!("array {} = [{}]", names.arrays[id], elements.join(", ")));
        }
        let queues = model.queues.entries().filter(|(_, queue)| queue.owner.is_none());
        items.extend(queues.map(|(id, _)| ("queue", self.queue(id))));
        declarations(items) + &links
    }

    fn process(&self, process: &Process) -> String {
        let parameters: Vec<_> = process.parameters.iter().map(|&id| self.variable(id)).collect();
        let parameters = if parameters.is_empty() {
            String::new()
        } else {
            format!("({})", parameters.join(", "))
        };
        let mut out = String::new();
        let head = format!("process {}{parameters}", self.printer.names.components[process.id]);
        self.block(&head, &process.body, 0, &mut out);
        out
    }

    fn block(&self, head: &str, body: &[Code], depth: usize, out: &mut String) {
        line(&format!("{head} {{"), depth, out);
        body.iter().for_each(|code| self.code(code, depth + 1, out));
        line("}", depth, out);
    }

    fn code(&self, code: &Code, depth: usize, out: &mut String) {
        match code {
            Code::Var(id, value) => {
                let variable = &self.model.variables[*id];
                let (name, value) = (self.variable(*id), self.expr(value));
                line(
                    &format!("{} {name} = {value}{}", keyword(variable), self.qualities(variable)),
                    depth,
                    out,
                );
            }
            Code::Array(id) => {
                let (keyword, item) =
                    self.array(&self.printer.names.arrays[*id], &self.model.arrays[*id]);
                line(&format!("{keyword} {item}"), depth, out);
            }
            Code::Queue(id) => line(&format!("queue {}", self.queue(*id)), depth, out),
            Code::Setup(body) => self.block("setup", body, depth, out),
            Code::Do(action) => self.action(action).iter().for_each(|text| line(text, depth, out)),
            Code::Wait(ways) => self.wait(ways, depth, out),
            Code::If(condition, yes, no) => self.conditional("if", condition, yes, no, depth, out),
            Code::While(always, body) if always.is_one() => self.block("loop", body, depth, out),
            Code::While(condition, body) => {
                self.block(&format!("while {}", self.expr(condition)), body, depth, out)
            }
        }
    }

    fn conditional(
        &self,
        word: &str,
        condition: &Expr,
        yes: &[Code],
        no: &[Code],
        depth: usize,
        out: &mut String,
    ) {
        self.block(&format!("{word} {}", self.expr(condition)), yes, depth, out);
        if !no.is_empty() {
            out.truncate(out.len() - "}\n".len() - 2 * depth);
        }
        match no {
            [] => {}
            [Code::If(condition, yes, no)] => {
                self.conditional("} else if", condition, yes, no, depth, out)
            }
            _ => self.block("} else", no, depth, out),
        }
    }

    fn wait(&self, ways: &[Way], depth: usize, out: &mut String) {
        match ways {
            [only] => {
                line(&self.way(only, ""), depth, out);
                only.body.iter().for_each(|code| self.code(code, depth, out));
            }
            [
                timer @ Way { delay: Some(_), .. },
                early @ Way { delay: None, label: None, condition: Some(condition), .. },
            ] if timer.order == early.order && timer.body.is_empty() && early.body.is_empty() => {
                line(&self.way(timer, &format!(" or until {}", self.expr(condition))), depth, out);
            }
            _ => {
                line("select {", depth, out);
                for way in ways {
                    match way.body.as_slice() {
                        [] => line(&self.way(way, ""), depth + 1, out),
                        body => self.block(&self.way(way, ""), body, depth + 1, out),
                    }
                }
                line("}", depth, out);
            }
        }
    }

    fn way(&self, way: &Way, early: &str) -> String {
        let label = way
            .label
            .map(|id| format!("{}: ", self.printer.names.transitions[id]))
            .unwrap_or_default();
        let delay =
            way.delay.as_ref().map(|delay| format!(" {}", self.expr(delay))).unwrap_or_default();
        let word = if way.delay.is_some() { "while" } else { "until" };
        let condition = way
            .condition
            .as_ref()
            .map(|condition| format!(" {word} {}", self.expr(condition)))
            .unwrap_or_default();
        let Order { priority, weight, tier } = &way.order;
        let tier = tier.map(|tier| Expr::from(f64::from(tier)));
        let clauses = [("priority", priority), ("weight", weight), ("tier", &tier)];
        let clauses = clauses
            .iter()
            .filter_map(|(word, value)| Some(format!(", {word} {}", self.expr(value.as_ref()?))));
        format!("{label}wait{delay}{condition}{early}{}", clauses.collect::<String>())
    }

    /// None for an assignment to nothing.
    fn action(&self, action: &ActionKind) -> Option<String> {
        let names = &self.printer.names;
        Some(match action {
            ActionKind::Assign(assignments) if assignments.is_empty() => return None,
            ActionKind::Assign(assignments) => {
                let targets = assignments.iter().map(|(target, _)| match target {
                    Target::Variable(id) => self.variable(*id).to_owned(),
                    Target::Element(id, index) => {
                        format!("{}[{}]", names.arrays[*id], self.expr(index))
                    }
                });
                let values = self.list(assignments.iter().map(|(_, value)| value));
                format!("{} = {values}", targets.collect::<Vec<_>>().join(", "))
            }
            ActionKind::Push(id, value) => {
                format!("push({}, {})", names.queues[*id], self.expr(value))
            }
            ActionKind::Remove(id, value) => {
                format!("remove({}, {})", names.queues[*id], self.expr(value))
            }
            ActionKind::Clear(id) => format!("clear({})", names.queues[*id]),
            ActionKind::Start(id, arguments) if arguments.is_empty() => {
                format!("start {}", names.components[*id])
            }
            ActionKind::Start(id, arguments) => {
                format!("start {}({})", names.components[*id], self.list(arguments))
            }
            ActionKind::Stop => "stop".into(),
            ActionKind::StopAll(id) => format!("stop {}", names.components[*id]),
            ActionKind::Warn(message) => format!("warn {}", quoted(message, "\"")),
            ActionKind::Fail(message) => format!("fail {}", quoted(message, "\"")),
            ActionKind::If(..) | ActionKind::While(..) | ActionKind::Goto(_) => {
                unreachable!("these are code of their own")
            }
        })
    }
}

fn line(text: &str, depth: usize, out: &mut String) {
    out.push_str(&wrapped(&format!("{}{text}", "  ".repeat(depth))));
}
