//! Writes Snoopy's XML, as a hybrid net, with the drawing that Snoopy needs to show it.

use rustc_hash::FxHashMap;

use super::model::*;
use crate::nets::ArcKind;
use crate::nets::layout::{Point, positions};
use crate::xml::Tag;

/// The ids of a node and of its graphic, and where that is.
#[derive(Clone, Copy)]
struct Drawn {
    id: usize,
    graphic: usize,
    at: Point,
}

/// An attribute, and where its label stands beside its owner if it is shown.
struct Attribute {
    name: &'static str,
    value: Value,
    shown_at: Option<Point>,
}

enum Value {
    Text(String),
    /// The labels of the columns, and the cells of the main set.
    Table(&'static [&'static str], Vec<String>),
}

fn hidden(name: &'static str, value: impl ToString) -> Attribute {
    Attribute { name, value: Value::Text(value.to_string()), shown_at: None }
}

fn shown(name: &'static str, value: &str, offset: Point) -> Attribute {
    Attribute { shown_at: Some(offset), ..hidden(name, value) }
}

fn table(name: &'static str, labels: &'static [&'static str], cells: Vec<String>) -> Attribute {
    Attribute { name, value: Value::Table(labels, cells), shown_at: None }
}

fn class(tag: &'static str, name: &str, items: Vec<Tag>) -> Tag {
    Tag::new(tag).with("count", items.len()).with("name", name).children(items)
}

fn counted(tag: &'static str, children: Vec<Tag>) -> Tag {
    Tag::new(tag).with("count", children.len()).children(children)
}

fn graphic(id: usize) -> Tag {
    let tag = Tag::new("graphic").with("id", id).with("net", 1).with("show", 1).with("state", 1);
    tag.with("pen", "0,0,0").with("thickness", 1)
}

fn placed(tag: Tag, (x, y): Point) -> Tag {
    tag.with("x", format!("{x:.2}")).with("y", format!("{y:.2}"))
}

/// Hands out the ids, which all elements share.
struct Writer(usize);

pub fn text(model: &Model) -> String {
    let mut writer = Writer(0);
    let numbers: FxHashMap<&str, usize> =
        model.places.iter().enumerate().map(|(at, place)| (&*place.name.text, at)).collect();
    let edges: Vec<(usize, usize, &Edge)> = (model.transitions.iter().zip(model.places.len()..))
        .flat_map(|(transition, at)| transition.edges.iter().map(move |edge| (at, edge)))
        .map(|(at, edge)| match numbers[&*edge.place.text] {
            place if edge.kind == ArcKind::Output => (at, place, edge),
            place => (place, at, edge),
        })
        .collect();
    let points = positions(
        model.places.len() + model.transitions.len(),
        edges.iter().map(|(from, to, _)| (*from, *to)),
    );
    let nodes: Vec<Drawn> = points.into_iter().map(|at| writer.drawn(at)).collect();
    let edge_classes = EDGE_CLASSES.map(|(name, kind)| {
        let members = edges.iter().filter(|(_, _, edge)| {
            edge.kind == kind || (kind, edge.kind) == (ArcKind::Input, ArcKind::Output)
        });
        class(
            "edgeclass",
            name,
            members.map(|&(from, to, edge)| writer.edge(nodes[from], nodes[to], edge)).collect(),
        )
    });
    let root = Tag::new("Snoopy").with("version", 2).with("revision", "2.0");
    root.child(Tag::new("netclass").with("name", "Hybrid Petri Net"))
        .child(counted("nodeclasses", writer.node_classes(model, &nodes)))
        .child(counted("edgeclasses", edge_classes.into()))
        .child(counted("metadataclasses", writer.metadata(model)))
        .document()
}

impl Writer {
    fn id(&mut self) -> usize {
        self.0 += 1;
        self.0
    }

    fn drawn(&mut self, at: Point) -> Drawn {
        Drawn { id: self.id(), graphic: self.id(), at }
    }

    fn attribute(&mut self, attribute: Attribute, owner: Drawn) -> Tag {
        let tag =
            Tag::new("attribute").with("name", attribute.name).with("id", self.id()).with("net", 1);
        let label = attribute.shown_at.map(|(dx, dy)| {
            let label =
                graphic(self.id()).with("grparent", owner.graphic).with("brush", "255,255,255");
            placed(label.with("xoff", dx).with("yoff", dy), (owner.at.0 + dx, owner.at.1 + dy))
        });
        let tag = match attribute.value {
            Value::Text(text) => tag.cdata(text),
            Value::Table(labels, cells) => {
                let head = Tag::new("colList_head")
                    .children(labels.iter().map(|label| Tag::new("colList_colLabel").cdata(label)));
                let cells = ["Main".to_owned()].into_iter().chain(cells).enumerate();
                let row = Tag::new("colList_row").with("nr", 0).children(
                    cells.map(|(at, cell)| Tag::new("colList_col").with("nr", at).cdata(cell)),
                );
                let list = Tag::new("colList")
                    .with("row_count", 1)
                    .with("col_count", labels.len())
                    .with("active_row", 0)
                    .with("active_col", 0);
                tag.with("type", "ColList")
                    .child(list.child(head).child(Tag::new("colList_body").child(row)))
            }
        };
        tag.child(counted("graphics", label.into_iter().collect()))
    }

    fn item(
        &mut self,
        tag: Tag,
        owner: Drawn,
        attributes: Vec<Attribute>,
        drawing: Option<Tag>,
    ) -> Tag {
        let attributes = attributes.into_iter().map(|attribute| self.attribute(attribute, owner));
        tag.with("id", owner.id)
            .with("net", 1)
            .children(attributes)
            .child(counted("graphics", drawing.into_iter().collect()))
    }

    fn node(&mut self, node: Drawn, name: &str, number: usize, own: Vec<Attribute>) -> Tag {
        let mut attributes = vec![
            shown("Name", name, (0.0, 22.0)),
            hidden("ID", number),
            hidden("Logic", 0),
            hidden("Comment", ""),
        ];
        attributes.extend(own);
        let drawing = placed(graphic(node.graphic), node.at)
            .with("w", "20.00")
            .with("h", "20.00")
            .with("brush", "255,255,255");
        self.item(Tag::new("node"), node, attributes, Some(drawing))
    }

    fn node_classes(&mut self, model: &Model, nodes: &[Drawn]) -> Vec<Tag> {
        let mut classes = Vec::new();
        for (name, fluid) in PLACE_CLASSES.into_iter().zip([false, true]) {
            let members = model
                .places
                .iter()
                .zip(nodes)
                .filter(|(place, _)| place.fluid == fluid)
                .enumerate();
            let members = members.map(|(number, (place, node))| {
                let own =
                    vec![shown("Marking", &place.marking.text, (0.0, 0.0)), hidden("Fixed", 0)];
                self.node(*node, &place.name.text, number, own)
            });
            classes.push(class("nodeclass", name, members.collect()));
        }
        for kind in Kind::ALL {
            let members = model
                .transitions
                .iter()
                .zip(&nodes[model.places.len()..])
                .filter(|(transition, _)| transition.kind == kind);
            let members = members.enumerate().map(|(number, (transition, node))| {
                let (name, labels) = kind.table();
                let mut own = vec![table(
                    name,
                    labels,
                    transition.formulas.iter().map(|formula| formula.text.clone()).collect(),
                )];
                own.extend(
                    (kind == Kind::Continuous)
                        .then(|| hidden("Reversible", u8::from(transition.reversible))),
                );
                self.node(*node, &transition.name.text, number, own)
            });
            classes.push(class("nodeclass", kind.node_class(), members.collect()));
        }
        classes.extend(
            ["Coarse Place", "Coarse Transition"].map(|name| class("nodeclass", name, Vec::new())),
        );
        classes
    }

    fn edge(&mut self, from: Drawn, to: Drawn, edge: &Edge) -> Tag {
        let owner = self.drawn(((from.at.0 + to.at.0) / 2.0, (from.at.1 + to.at.1) / 2.0));
        let points = counted(
            "points",
            vec![placed(Tag::new("point"), from.at), placed(Tag::new("point"), to.at)],
        );
        let line = graphic(owner.graphic).with("source", from.graphic).with("target", to.graphic);
        let line = line.with("brush", "0,0,0").with("edge_designtype", 3).child(points);
        let mut attributes = vec![hidden("Comment", "")];
        attributes.extend(
            (!edge.weight.text.is_empty())
                .then(|| shown("Multiplicity", &edge.weight.text, (0.0, -10.0))),
        );
        self.item(
            Tag::new("edge").with("source", from.id).with("target", to.id),
            owner,
            attributes,
            Some(line),
        )
    }

    fn metadata(&mut self, model: &Model) -> Vec<Tag> {
        let constants = model.constants.iter().enumerate().map(|(number, constant)| {
            let values =
                table("ValueList", &["Value set", "Value"], vec![constant.value.text.clone()]);
            let kind = hidden("Type", if constant.whole { "int" } else { "double" });
            vec![
                hidden("ID", number),
                hidden("Group", "all"),
                kind,
                hidden("Name", &constant.name.text),
                values,
            ]
        });
        let observers = model.observers.iter().map(|observer| {
            vec![
                hidden("Name", &observer.name.text),
                hidden("Type", "Place"),
                hidden("Body", &observer.body.text),
            ]
        });
        let horizon = model
            .until
            .iter()
            .map(|until| vec![hidden("interval start", 0), hidden("interval end", &until.text)]);
        let groups: [(&str, Vec<Vec<Attribute>>); 4] = [
            ("General", vec![vec![hidden("Name", "")]]),
            (CONSTANT_CLASS, constants.collect()),
            (OBSERVER_CLASS, observers.collect()),
            (SIMULATION_CLASS, horizon.collect()),
        ];
        let mut item = |attributes| {
            let owner = self.drawn((0.0, 0.0));
            self.item(Tag::new("metadata"), owner, attributes, None)
        };
        groups
            .map(|(name, items)| {
                class("metadataclass", name, items.into_iter().map(&mut item).collect())
            })
            .into()
    }
}
