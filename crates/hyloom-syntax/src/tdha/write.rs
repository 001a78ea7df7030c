//! From the automaton to `.tdha`.

use hyloom_ir::{
    ComponentId, Diagnostic, Expr, Id, Jump, ModeId, TransitionId, Validated, VariableId,
};

use super::action::write_block;
use super::{DEFAULT_COMPONENT, DEFAULT_MODE};
use crate::print::array_owner;
use crate::{Printer, Written, declarations, paragraphs, wrapped};

/// Writes any model: a [`crate::Writer`] that refuses nothing.
pub fn write(model: &Validated) -> Result<Written, Vec<Diagnostic>> {
    let printer = Printer::new(model, &[]);
    let slots = (0..=2 * model.components.len()).map(|_| Vec::new()).collect();
    let mut layout = Layout { model, printer: &printer, slots };
    layout.fill();
    let body = (0..layout.slots.len()).map(|slot| layout.render(slot));
    let setup = (!model.setup.is_empty()).then(|| write_block(&printer, "setup", &model.setup));
    let ending = [printer.selection(), printer.observables() + &printer.measures()];
    let text = paragraphs([printer.header()].into_iter().chain(body).chain(setup).chain(ending));
    Ok(Written::new(text, printer.notes))
}

/// `opening {`, the indented lines of `body` and `}`.
pub fn braced(opening: &str, body: &str) -> String {
    let lines =
        body.lines().map(|line| if line.is_empty() { "\n".into() } else { format!("  {line}\n") });
    wrapped(&format!("{opening} {{")) + &lines.collect::<String>() + "}\n"
}

/// A name, with its arguments if it has any.
pub fn applied(name: &str, arguments: impl Iterator<Item = String>) -> String {
    let arguments: Vec<String> = arguments.collect();
    if arguments.is_empty() { name.into() } else { format!("{name}({})", arguments.join(", ")) }
}

struct Entry {
    owner: Option<ComponentId>,
    /// The mode of a transition, if its component has several.
    mode: Option<ModeId>,
    /// The keyword of a declaration that may share its line. Without one, `text` is whole lines.
    keyword: &'static str,
    text: String,
}

/// Places each item in its component's block where that keeps the order of ids, and else at the end.
struct Layout<'l> {
    model: &'l Validated,
    printer: &'l Printer<'l>,
    /// Slot 2i is the top level before component i, and slot 2i + 1 that component's block.
    slots: Vec<Vec<Entry>>,
}

impl Layout<'_> {
    fn fill(&mut self) {
        let (model, printer, names) = (self.model, self.printer, &self.printer.names);
        let entry = |owner, keyword, text| Entry { owner, mode: None, keyword, text };
        self.place(model.variables.entries().map(|(id, declared)| {
            entry(
                declared.owner,
                if declared.whole { "int" } else { "var" },
                variable(model, printer, id),
            )
        }));
        self.place(model.arrays.entries().map(|(id, array)| {
            let elements: Vec<&str> =
                array.elements.iter().map(|&element| &*names.variables[element]).collect();
            let text = wrapped(&format!("array {} = [{}]", names.arrays[id], elements.join(", ")));
            entry(array_owner(model, array), "", text)
        }));
        self.place(model.queues.entries().map(|(id, queue)| {
            let items: Vec<String> = queue.initial.iter().map(|item| printer.expr(item)).collect();
            entry(
                queue.owner,
                "",
                wrapped(&format!("queue {} = [{}]", names.queues[id], items.join(", "))),
            )
        }));
        let mut modes = model.components.map(|_| Vec::new());
        model.modes.entries().for_each(|(id, mode)| modes[mode.component].push(id));
        let owner = |component| Some(component).filter(|_| !is_flat(model));
        self.place(model.modes.entries().filter(|_| !is_flat(model)).map(|(id, mode)| {
            let later_start =
                model.components[mode.component].initial == id && modes[mode.component][0] != id;
            let initial = if later_start { " initial" } else { "" };
            let invariant = printer.clause(" invariant", mode.invariant.as_ref());
            entry(Some(mode.component), "mode", format!("{}{initial}{invariant}", names.modes[id]))
        }));
        self.place(model.components.entries().filter_map(|(id, component)| {
            let setup =
                &component.template.as_ref().filter(|template| !template.setup.is_empty())?.setup;
            Some(entry(Some(id), "", write_block(printer, "setup", setup)))
        }));
        let transitions = model.transitions.entries().map(|(id, declared)| {
            let component = model.modes[declared.mode].component;
            let mode = Some(declared.mode).filter(|_| modes[component].len() > 1);
            Entry { mode, ..entry(owner(component), "", transition(model, printer, id)) }
        });
        self.place_from(usize::from(is_flat(model)), transitions);
    }

    fn place(&mut self, entries: impl Iterator<Item = Entry>) {
        self.place_from(0, entries);
    }

    fn place_from(&mut self, mut slot: usize, entries: impl Iterator<Item = Entry>) {
        for entry in entries {
            slot = match entry.owner.map(|owner| 2 * owner.index() + 1) {
                Some(home) if home >= slot => home,
                Some(_) => self.slots.len() - 1,
                None => slot.next_multiple_of(2),
            };
            self.slots[slot].push(entry);
        }
    }

    fn render(&self, slot: usize) -> String {
        let (model, names, entries) = (self.model, &self.printer.names, &self.slots[slot]);
        if slot.is_multiple_of(2) || is_flat(model) {
            return paragraphs(entries.chunk_by(|a, b| a.owner == b.owner).map(|run| {
                match run[0].owner {
                    Some(owner) => {
                        braced(&format!("extend {}", names.components[owner]), &self.lines(run))
                    }
                    None => self.lines(run),
                }
            }));
        }
        let id = ComponentId::from_index(slot / 2);
        let (component, name) = (&model.components[id], &names.components[id]);
        let opening = match &component.template {
            Some(template) => {
                let parameters =
                    template.parameters.iter().map(|&parameter| names.variables[parameter].clone());
                format!("template {}", applied(name, parameters))
            }
            None => format!("{} {name}", if component.agent { "agent" } else { "component" }),
        };
        braced(&opening, &self.lines(entries))
    }

    fn lines(&self, entries: &[Entry]) -> String {
        let runs = entries.chunk_by(|a, b| (a.mode, a.keyword) == (b.mode, b.keyword)).map(|run| {
            let text = match run[0].keyword {
                "" => run.iter().map(|entry| &*entry.text).collect(),
                keyword => declarations(run.iter().map(|entry| (keyword, entry.text.clone()))),
            };
            match run[0].mode {
                Some(mode) => braced(&format!("in {}", self.printer.names.modes[mode]), &text),
                None => text,
            }
        });
        runs.collect()
    }
}

/// Whether it has just the component and the mode that need no declaration.
fn is_flat(model: &Validated) -> bool {
    let ([component], [mode]) = (&*model.components, &*model.modes) else { return false };
    let is_plain = component.template.is_none() && !component.agent && mode.invariant.is_none();
    let has_default_names = component.name == DEFAULT_COMPONENT && mode.name == DEFAULT_MODE;
    is_plain && has_default_names && !model.transitions.is_empty()
}

fn variable(model: &Validated, printer: &Printer, id: VariableId) -> String {
    let variable = &model.variables[id];
    let mut text = format!("{} = {}", printer.names.variables[id], printer.expr(&variable.initial));
    if variable.lower.is_some() || variable.upper.is_some() {
        let end = |end: &Option<Expr>, none: &str| {
            end.as_ref().map_or(none.into(), |end| printer.bound(end))
        };
        text += &format!(" in {}..{}", end(&variable.lower, "-inf"), end(&variable.upper, "inf"));
    }
    text + &printer.clause(" latch", variable.latch.as_ref())
        + if variable.hidden { " hidden" } else { "" }
        + if variable.tendency { " tendency" } else { "" }
}

fn transition(model: &Validated, printer: &Printer, id: TransitionId) -> String {
    let transition = &model.transitions[id];
    let mut text = printer.transition(id);
    let Some(jump) = transition.jump() else { return wrapped(&text) };
    if !jump.assignments.iter().all(|assignment| assignment.value.is_zero()) {
        for assignment in &jump.assignments {
            let (name, value) = (&printer.names.variables[assignment.variable], &assignment.value);
            text += &format!(", set {name} = {}", printer.expr(value));
        }
    }
    if jump.tier != Jump::new(jump.trigger.clone(), jump.to).tier {
        text += &format!(", tier {}", jump.tier);
    }
    if jump.ranked {
        text += ", ranked";
    }
    if jump.to != transition.mode {
        text += &format!(", to {}", printer.names.modes[jump.to]);
    }
    // Without arcs, the clauses may follow the name at once.
    let head = text.find(' ').unwrap_or(0) + 1 + printer.names.transitions[id].len();
    if text[head..].starts_with(": ->,") {
        text.replace_range(head..head + ": ->,".len(), ":");
    }
    if jump.actions.is_empty() {
        wrapped(&text)
    } else {
        write_block(printer, &(text + ", do"), &jump.actions)
    }
}
