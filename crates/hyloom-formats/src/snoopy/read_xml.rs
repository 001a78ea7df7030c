//! Reads Snoopy's XML.

use std::collections::BTreeMap;

use hyloom_ir::keyword::SET;
use hyloom_ir::{Diagnostic, FreshNames, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::model::*;
use crate::formula::Text;
use crate::nets::ArcKind;
use crate::words::listed;
use crate::xml::Element;

const UNTIMED: [&str; 2] = ["Petri Net", "Extended Petri Net"];
const TIMED: [&str; 3] = ["Stochastic Petri Net", "Continuous Petri Net", "Hybrid Petri Net"];

/// What has no effect on a run.
pub const INERT: &str = "graphics, @count, @id, @net, @logic, @name, @type, @version, @revision, \
    attribute=ID, attribute=Comment, attribute=Logic, attribute=Node Type, attribute=Group, \
    attribute=ColPNType, nodeclass=Coarse Place, nodeclass=Coarse Transition, \
    nodeclass=Coarse Parameter, nodeclass=Comment, metadataclass=General, metadataclass=Comment, \
    metadataclass=Image, metadataclass=Plot, metadataclass=Simulation Results, \
    attribute=interval start, attribute=output step, attribute=simulator, \
    attribute=simulator properties, attribute=ODE Solver, attribute=ODE Solver properties";

#[derive(Clone, Copy)]
enum Node {
    Place(usize),
    Transition(usize),
}

#[derive(Default)]
struct Reader<'a> {
    model: Model,
    timed: bool,
    nodes: FxHashMap<&'a str, Node>,
    transition_names: FreshNames,
    logical_places: FxHashSet<String>,
    /// The sets that were chosen where a table offered several.
    sets: BTreeMap<String, Span>,
    warnings: Vec<Diagnostic>,
}

pub fn model(root: Element, notes: &mut Vec<Diagnostic>) -> Result<Model, Diagnostic> {
    let class = root.required_child("netclass")?;
    let name = class.required("name")?;
    if !UNTIMED.contains(&name) && !TIMED.contains(&name) {
        let hint = match name.contains("Colored") {
            true => "in Snoopy, export it as an uncoloured net, which unfolds it",
            false => {
                "in Snoopy, export it as a plain, extended, stochastic, continuous or hybrid net"
            }
        };
        let message = format!("Snoopy's net class `{name}` is not supported");
        return Err(Diagnostic::error(class.attribute_span("name"), message).with_hint(hint));
    }
    let mut reader = Reader { timed: TIMED.contains(&name), ..Reader::default() };
    root.required_child("nodeclasses")?;
    for (class, node) in members(root, ["nodeclasses", "nodeclass", "node"]) {
        reader.node(class, node)?;
    }
    for (class, edge) in members(root, ["edgeclasses", "edgeclass", "edge"]) {
        reader.edge(class, edge)?;
    }
    for (class, item) in members(root, ["metadataclasses", "metadataclass", "metadata"]) {
        reader.metadata(class, item)?;
    }
    if let Some(&span) = reader.sets.values().min() {
        let sets = listed(reader.sets.keys().map(String::as_str));
        let note = Diagnostic::note(
            span,
            format!("of the file's sets of values, the one chosen in Snoopy is used: {sets}"),
        );
        notes
            .push(note.with_hint(format!("choose another in Snoopy, or give values with `{SET}`")));
    }
    notes.append(&mut reader.warnings);
    Ok(reader.model)
}

/// The items of one kind, such as `node`, each with the name of its class.
fn members<'a>(
    root: Element<'a>,
    [group, class, item]: [&'a str; 3],
) -> impl Iterator<Item = (&'a str, Element<'a>)> {
    let classes = root.children_named(group).flat_map(move |group| group.children_named(class));
    classes.flat_map(move |class| {
        class
            .children_named(item)
            .map(move |item| (class.attribute("name").unwrap_or_default(), item))
    })
}

fn attribute<'a>(item: Element<'a>, name: &str) -> Option<Element<'a>> {
    item.child_with("attribute", "name", name)
}

fn text(element: Element) -> Text {
    Text::new(element.text(), element.text_span())
}

/// An attribute's text, or `default` if it is missing or empty.
fn scalar(item: Element, name: &str, default: &str) -> Text {
    let found = attribute(item, name).map(text).filter(|value| !value.text.is_empty());
    found.unwrap_or_else(|| Text::new(default, item.span()))
}

fn is_set(item: Element, name: &str) -> bool {
    scalar(item, name, "0").text == "1"
}

impl<'a> Reader<'a> {
    /// The cells after the set's name in a table's active row. An empty one has the main set's value.
    fn table(
        &mut self,
        item: Element,
        name: &str,
        width: usize,
    ) -> Result<Option<Vec<Text>>, Diagnostic> {
        let Some(table) = attribute(item, name).and_then(|attribute| attribute.child("colList"))
        else {
            return Ok(None);
        };
        table.pass_over();
        let rows: Vec<Element> = table.required_child("colList_body")?.children().collect();
        let active = table.number("active_row")?.unwrap_or(0.0);
        let Some(&row) = rows.get(active as usize) else {
            return Err(table
                .error(format!("`{name}` has no row {active}"))
                .with_hint("choose a set in Snoopy, and save the file again"));
        };
        let cell = |row: Element, at| {
            row.children().nth(at).map(text).filter(|cell| !cell.text.is_empty())
        };
        if let Some(set) = cell(row, 0).filter(|_| rows.len() > 1) {
            self.sets.entry(set.text).or_insert(set.span);
        }
        let value =
            |at| cell(row, at).or_else(|| cell(rows[0], at)).unwrap_or(Text::new("", row.span()));
        Ok(Some((1..=width).map(value).collect()))
    }

    fn value(&mut self, item: Element, name: &str) -> Result<Option<Text>, Diagnostic> {
        Ok(self.table(item, name, 1)?.and_then(|mut cells| cells.pop()))
    }

    fn node(&mut self, class: &str, node: Element<'a>) -> Result<(), Diagnostic> {
        let id = node.required("id")?;
        let added =
            if let Some(kind) = Kind::ALL.into_iter().find(|kind| kind.node_class() == class) {
                self.transition(kind, node, id)?
            } else if PLACE_CLASSES.contains(&class) {
                self.place(class == PLACE_CLASSES[1], node, id)?
            } else if class == "Parameter" {
                // Older files draw their constants.
                return self.constant(node, "ParameterList");
            } else if class.starts_with("Coarse ") || class == "Comment" {
                return Ok(());
            } else {
                return Err(node
                    .error(format!("Snoopy's nodes of the class `{class}` are not supported"))
                    .with_hint("remove them from the net"));
            };
        match self.nodes.insert(id, added) {
            Some(_) => Err(node
                .error(format!("two nodes have the id {id}"))
                .with_hint("save the file again from Snoopy")),
            None => Ok(()),
        }
    }

    fn place(&mut self, fluid: bool, node: Element, id: &str) -> Result<Node, Diagnostic> {
        let name = scalar(node, "Name", &format!("place_{id}"));
        let places = &self.model.places;
        if is_set(node, "Logic")
            && !self.logical_places.insert(name.text.clone())
            && let Some(same) = places.iter().position(|place| place.name.text == name.text)
        {
            node.pass_over();
            return Ok(Node::Place(same));
        }
        if attribute(node, "Name").is_none_or(|name| name.text().is_empty()) {
            let prefix = if fluid { "_PC_" } else { "_P_" };
            let alias = format!("{prefix}{}_", scalar(node, "ID", id).text);
            self.model.aliases.push((alias, places.len()));
        }
        let marking = self.value(node, "MarkingList")?.unwrap_or(scalar(node, "Marking", "0"));
        self.model.places.push(Place { name, marking, fluid, fixed: is_set(node, "Fixed") });
        Ok(Node::Place(self.model.places.len() - 1))
    }

    fn transition(&mut self, kind: Kind, node: Element, id: &str) -> Result<Node, Diagnostic> {
        let mut name = scalar(node, "Name", &format!("transition_{id}"));
        name.text = self.transition_names.take(&name.text);
        let (table, labels) = kind.table();
        let formulas = match self.table(node, table, labels.len() - 1)? {
            _ if !self.timed => Vec::new(),
            Some(cells) => cells,
            // Older continuous nets have one equation in place of the table.
            None => attribute(node, "Equation").map(text).into_iter().collect(),
        };
        let reversible = is_set(node, "Reversible");
        self.model.transitions.push(Transition {
            name,
            kind,
            formulas,
            edges: Vec::new(),
            reversible,
        });
        Ok(Node::Transition(self.model.transitions.len() - 1))
    }

    fn edge(&mut self, class: &str, edge: Element) -> Result<(), Diagnostic> {
        let Some((_, kind)) = EDGE_CLASSES.into_iter().find(|(name, _)| *name == class) else {
            return Err(edge
                .error(format!("Snoopy's edges of the class `{class}` are not supported"))
                .with_hint("remove them from the net"));
        };
        let end = |name| {
            let id = edge.required(name)?;
            self.nodes.get(id).copied().ok_or_else(|| {
                Diagnostic::error(
                    edge.attribute_span(name),
                    format!("no place or transition has the id {id}"),
                )
                .with_hint("remove the edge, or save the file again from Snoopy")
            })
        };
        let (place, transition, kind) = match (end("source")?, end("target")?) {
            (Node::Place(place), Node::Transition(transition)) => (place, transition, kind),
            (Node::Transition(transition), Node::Place(place)) if kind == ArcKind::Input => {
                (place, transition, ArcKind::Output)
            }
            _ => {
                return Err(edge
                    .error(format!("this `{class}` does not lead from a place to a transition"))
                    .with_hint("only a plain `Edge` may also lead from a transition to a place"));
            }
        };
        let place = Text::new(&self.model.places[place].name.text, edge.span());
        let weight = scalar(
            edge,
            if attribute(edge, "Equation").is_some() { "Equation" } else { "Multiplicity" },
            "1",
        );
        self.model.transitions[transition].edges.push(Edge { kind, place, weight });
        Ok(())
    }

    fn constant(&mut self, item: Element, table: &str) -> Result<(), Diagnostic> {
        let value = self.value(item, table)?.unwrap_or(scalar(item, "Value", ""));
        let whole = scalar(item, "Type", "").text == "int";
        self.model.constants.push(Constant { name: scalar(item, "Name", "unnamed"), value, whole });
        Ok(())
    }

    fn metadata(&mut self, class: &str, item: Element) -> Result<(), Diagnostic> {
        let (name, body) = (scalar(item, "Name", "unnamed"), scalar(item, "Body", ""));
        match class {
            CONSTANT_CLASS => self.constant(item, "ValueList")?,
            FUNCTION_CLASS => {
                let parameters = parameter_names(&scalar(item, "Parameter", "").text);
                self.model.functions.push(Function { name, parameters, body });
            }
            OBSERVER_CLASS => {
                let of_places = scalar(item, "Type", "Place").text == "Place";
                self.model.observers.push(Observer { name, body, of_places });
            }
            SIMULATION_CLASS => {
                let semantics = scalar(item, "simulator Semantics", "0");
                if semantics.text != "0" {
                    let message = "the file chooses other semantics than Snoopy's default, which is not supported";
                    let hint = "each rate is taken as it is written, as under the `bio` semantics";
                    self.warnings
                        .push(Diagnostic::warning(semantics.span, message).with_hint(hint));
                }
                self.model.until =
                    Some(scalar(item, "interval end", "")).filter(|end| !end.text.is_empty());
            }
            _ => {}
        }
        Ok(())
    }
}
