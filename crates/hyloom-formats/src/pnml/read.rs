//! Reads the places, transitions and arcs of a PNML file.

use hyloom_ir::{
    Automaton, Constant, Diagnostic, Expr, FreshNames, Id, TransitionId, Trigger, VariableId,
};
use hyloom_net::{Firing, Place, Transition};
use hyloom_syntax::Context;
use rustc_hash::FxHashMap;

use super::arcs::{ARCS, Inscription, check_always_true, inscription};
use super::labels::{Values, black_tokens, flag, label};
use super::timing::{Distributions, of_pipe};
use crate::formula::Text;
use crate::nets::{ArcKind, Assembly, misjoined, note_untimed};
use crate::words::unknown;
use crate::xml::{Document, Element};

type Read<T> = Result<T, Diagnostic>;

const HIGH_LEVEL: [&str; 3] = ["hlinitialMarking", "hlinscription", "condition"];

/// What has no effect on a run. PIPE, pm4py and ProM also write a priority, a weight and a number
/// of servers for the transitions that have no use for them.
const INERT: &str = "graphics, name, description, label, labels, comment, finalmarkings, \
    @id, @name, @tool, @version, net@type, toolspecific=nupn, tokengraphics, \
    arcpath, tagged, @tagged, orientation, stategroup, net/token, definition@defType, \
    transition/priority, infiniteServer, property=priority, property=weight, property=invisible, \
    property=timeUnit, property=distributionParameters, @activity, @localNodeID, tokenCaseSensitive, \
    bounds, scale, treeWidth, treeWidthRight, treeHeightOverview, treePanelVisible, \
    overviewPanelVisible, verticalLayout, resources, simulations, partnerLinks, variables, \
    operator, trigger, transitionResource, time=0, timeUnit, probability=1.0, \
    subprocess, displayProbabilityOn, displayProbabilityPosition, \
    query, queries, k-bound, feature, @guard, @active, @angle, @displayName, @positionX, @positionY, \
    @nameOffsetX, @nameOffsetY, @markingOffsetX, @markingOffsetY, @transportID, @player=0, \
    @urgent=false, @invariant=< inf, @priority=0, @infiniteServer=false";

pub fn read(context: &mut Context, source: u32) -> Result<Automaton, Vec<Diagnostic>> {
    let text = context.text(source);
    let document = Document::parse(&text, source).map_err(|error| vec![error])?;
    let automaton = net(document.root(), context).map_err(|error| vec![error])?;
    // A tool's own section is judged by what it holds.
    let sections = document.root().descendants().filter(|element| element.name() == "toolspecific");
    sections.for_each(|section| _ = section.attribute("tool"));
    context.notes.extend(document.unread(INERT));
    Ok(automaton)
}

/// The parts of a net, from all its pages.
#[derive(Default)]
struct Parts<'a> {
    nets: Vec<Element<'a>>,
    places: Vec<Element<'a>>,
    transitions: Vec<Element<'a>>,
    references: Vec<Element<'a>>,
    arcs: Vec<Element<'a>>,
    rates: Vec<Element<'a>>,
    nodes: FxHashMap<&'a str, Node<'a>>,
}

#[derive(Clone, Copy)]
enum Node<'a> {
    Place(VariableId),
    Transition(TransitionId),
    Reference(Element<'a>),
    /// WoPeD's stand-in for a page, which repeats the places around it.
    Subprocess,
}

fn net(root: Element, context: &mut Context) -> Read<Automaton> {
    let mut parts = Parts::of(root)?;
    parts.follow_references()?;

    let (mut assembly, mut values) = (Assembly::default(), Values::default());
    let mut names = FreshNames::default();
    parts.rates(&mut assembly, &mut values, &mut names)?;
    parts.places(&mut assembly, &mut values, &mut names)?;
    for (node, name) in
        parts.transitions.iter().zip(names_of(&parts.transitions, &mut FreshNames::default()))
    {
        assembly.net.transitions.push(Transition::new(
            name,
            Trigger::Stochastic(Expr::ONE),
            node.span(),
        ));
    }
    parts.connect(&mut assembly, &mut values)?;
    let mut net = assembly.net;
    let mut distributions = Distributions::new(&parts.nets, &parts.transitions, context);
    let mut untimed = Vec::new();
    for (id, &node) in net.transitions.ids().zip(&parts.transitions) {
        let transition = &mut net.transitions[id];
        match distributions.firing(node)?.or(of_pipe(node, &transition.inputs, &mut values)?) {
            Some(Firing::Discrete { trigger, weight, priority, .. }) => {
                transition.firing = Firing::Discrete {
                    trigger,
                    weight,
                    priority,
                    resets: transition.resets().to_vec(),
                };
            }
            _ => untimed.push(id),
        }
    }
    context.notes.extend(note_untimed(&net, &untimed));
    context.notes.extend(distributions.warn_of_conflicts(&net));
    if let Some(reading) = distributions.finish(&mut context.notes) {
        net.common.constants.push(Constant { name: names.take(&reading.name), ..reading });
    }
    Ok(net.lower())
}

/// A node goes by its name if no other of its kind has the same, and else by its id.
fn names_of(nodes: &[Element], taken: &mut FreshNames) -> Vec<String> {
    let tidy = |node: &Element| {
        Some(label(*node, "name")?.text.split_whitespace().collect::<Vec<_>>().join(" "))
    };
    let labels: Vec<Option<String>> = nodes.iter().map(tidy).collect();
    let mut uses = FxHashMap::<&str, usize>::default();
    labels.iter().flatten().for_each(|name| *uses.entry(name).or_default() += 1);
    let unique = labels.iter().map(|name| name.as_deref().filter(|name| uses[name] == 1));
    let named: Vec<Option<String>> = unique.map(|name| Some(taken.take(name?))).collect();
    let by_id = |(name, node): (Option<String>, &Element)| {
        name.unwrap_or_else(|| taken.take(node.attribute("id").unwrap_or_default()))
    };
    named.into_iter().zip(nodes).map(by_id).collect()
}

fn is_subprocess(node: Element) -> bool {
    node.children_named("toolspecific")
        .any(|tool| matches!(flag(tool, "subprocess"), Ok(Some(true))))
}

fn check_supported(element: Element) -> Read<()> {
    if HIGH_LEVEL.contains(&element.name()) {
        let message = format!(
            "high-level (coloured) nets are not supported, and this one has `{}`",
            element.name()
        );
        return Err(element.error(message).with_hint("unfold it to a place/transition net first"));
    }
    if element.name() == "delay" {
        return Err(element
            .error("time Petri nets, whose transitions have intervals, are not supported")
            .with_hint("remove the intervals to read the untimed net"));
    }
    if element.name() == "guard" && element.descendants().any(|inner| inner.name() == "expression")
    {
        return check_always_true(element);
    }
    match element.peek("guard").filter(|guard| !["", "true"].contains(&guard.trim())) {
        Some(_) => Err(Diagnostic::error(
            element.attribute_span("guard"),
            "nets with guards on data are not supported",
        )
        .with_hint("export the net without its data")),
        None => Ok(()),
    }
}

impl<'a> Parts<'a> {
    fn of(root: Element<'a>) -> Read<Self> {
        let mut parts = Self::default();
        // Each element, with the number of nets around it.
        let mut pending = vec![(root, 0)];
        while let Some((element, nets)) = pending.pop() {
            let first = pending.len();
            match element.name() {
                "net" if nets == 0 && !parts.nets.is_empty() => {
                    return Err(element
                        .error("the file holds more than one net")
                        .with_hint("save each net in a file of its own"));
                }
                "net" | "page" | "module" => {
                    let is_net = element.name() == "net";
                    parts.nets.extend(is_net.then_some(element));
                    pending.extend(
                        element.children().map(|child| (child, nets + usize::from(is_net))),
                    );
                }
                "place" | "transition" | "referencePlace" | "referenceTransition" => {
                    parts.add(element, nets > 1)?
                }
                name if ARCS.contains(&name) => parts.add(element, false)?,
                // PIPE 5 gives a named rate the type `text`.
                "definition" if matches!(element.attribute("type"), Some("rate" | "text")) => {
                    parts.rates.push(element)
                }
                _ if element.parent().is_none() => {
                    pending.extend(element.children().map(|child| (child, nets)))
                }
                _ => {}
            }
            pending[first..].reverse();
        }
        if parts.nets.is_empty() {
            return Err(root
                .error("the file holds no `net`")
                .with_hint("save it again from the tool that made it"));
        }
        Ok(parts)
    }

    fn add(&mut self, element: Element<'a>, in_subprocess: bool) -> Read<()> {
        element.children().chain([element]).try_for_each(check_supported)?;
        if ARCS.contains(&element.name()) {
            self.arcs.push(element);
            return Ok(());
        }
        let id = element.required("id")?;
        let (node, list) = match (element.name(), self.nodes.get(id)) {
            ("place", Some(Node::Place(_))) if in_subprocess => {
                element.pass_over();
                return Ok(());
            }
            (_, Some(_)) => {
                let error = Diagnostic::error(
                    element.attribute_span("id"),
                    format!("two nodes have the id `{id}`"),
                );
                return Err(error.with_hint("give each place and transition an id of its own"));
            }
            ("place", _) => {
                (Node::Place(Id::from_index(self.places.len())), Some(&mut self.places))
            }
            ("transition", _) if has_page(element, id) => {
                element.pass_over();
                (Node::Subprocess, None)
            }
            ("transition", _) => (
                Node::Transition(Id::from_index(self.transitions.len())),
                Some(&mut self.transitions),
            ),
            _ => (Node::Reference(element), Some(&mut self.references)),
        };
        list.into_iter().for_each(|list| list.push(element));
        self.nodes.insert(id, node);
        Ok(())
    }

    fn node(&self, element: Element, attribute: &str) -> Read<Node<'a>> {
        let (id, span) = (element.required(attribute)?, element.attribute_span(attribute));
        self.nodes.get(id).copied().ok_or_else(|| {
            unknown("place or transition with the id", id, span, self.nodes.keys().copied())
        })
    }

    fn follow_references(&mut self) -> Read<()> {
        for &reference in &self.references {
            let (mut chain, mut node) = (Vec::new(), Node::Reference(reference));
            while let Node::Reference(next) = node {
                if chain.len() > self.references.len() {
                    return Err(reference
                        .error("this reference leads round in a circle")
                        .with_hint("let its `ref` name a place or a transition"));
                }
                chain.push(next.required("id")?);
                node = self.node(next, "ref")?;
            }
            self.nodes.extend(chain.into_iter().map(|id| (id, node)));
        }
        Ok(())
    }

    fn rates(
        &self,
        assembly: &mut Assembly,
        values: &mut Values,
        names: &mut FreshNames,
    ) -> Read<()> {
        for &rate in &self.rates {
            let name = rate.attribute("name").map_or_else(|| rate.required("id"), Ok)?;
            let value = values.formula(&Text::new(
                rate.required("expression")?,
                rate.attribute_span("expression"),
            ))?;
            let id = assembly.net.common.constants.push(Constant::new(
                names.take(name),
                value,
                rate.span(),
            ));
            for name in rate.attribute("id").into_iter().chain([name]) {
                values.names.insert(name.to_owned(), Expr::Constant(id));
            }
        }
        Ok(())
    }

    fn places(
        &self,
        assembly: &mut Assembly,
        values: &mut Values,
        names: &mut FreshNames,
    ) -> Read<()> {
        for (&node, name) in self.places.iter().zip(names_of(&self.places, names)) {
            let mut tokens =
                |label: Option<Text>| label.map_or(Ok(Expr::ZERO), |text| values.tokens(&text));
            let multiset =
                node.child("initialMarking").and_then(|marking| marking.child("multiset"));
            let initial = match multiset.inspect(|multiset| multiset.pass_over()) {
                Some(multiset) => black_tokens(multiset)?.into(),
                None => tokens(label(node, "initialMarking"))?,
            };
            // SNAKES gives this type to a place that admits any token.
            node.child_with("type", "domain", "universal");
            let place = Place::discrete(&name, initial, node.span());
            let capacity =
                Some(tokens(label(node, "capacity"))?).filter(|capacity| !capacity.is_zero());
            let id = assembly.net.places.push(Place { capacity, ..place });
            values.names.insert(node.required("id")?.to_owned(), id.into());
            values.names.entry(name).or_insert(id.into());
        }
        Ok(())
    }

    /// The place and the transition that an arc joins, and its direction. A transport arc leads
    /// through a transition to a second place, and so counts as two.
    fn ends(&self, arc: Element) -> Read<Vec<(VariableId, TransitionId, ArcKind)>> {
        let steps: &[[&str; 2]] = match arc.name() {
            "transportArc" => &[["source", "transition"], ["transition", "target"]],
            _ => &[["source", "target"]],
        };
        let mut ends = Vec::new();
        for &[from, to] in steps {
            match (self.node(arc, from)?, self.node(arc, to)?) {
                (Node::Place(place), Node::Transition(id)) => {
                    ends.push((place, id, ArcKind::Input))
                }
                (Node::Transition(id), Node::Place(place)) => {
                    ends.push((place, id, ArcKind::Output))
                }
                (Node::Subprocess, _) | (_, Node::Subprocess) => arc.pass_over(),
                _ => return Err(misjoined(arc, [from, to])),
            }
        }
        Ok(ends)
    }

    fn connect(&self, assembly: &mut Assembly, values: &mut Values) -> Read<()> {
        let (mut flushed, mut refilled) = (FxHashMap::default(), Vec::new());
        for &arc in &self.arcs {
            for (place, id, plain) in self.ends(arc)? {
                match inscription(arc, plain, values)? {
                    Inscription::Weighted(kind, weight) => {
                        assembly.connect(id, kind, place, weight)?
                    }
                    Inscription::Flush(name) if plain == ArcKind::Input => {
                        flushed.insert((id, name), place);
                        assembly.connect(id, ArcKind::Reset, place, Expr::ONE)?;
                    }
                    Inscription::Flush(name) => refilled.push((arc, place, (id, name))),
                }
            }
        }
        for (arc, place, key) in refilled {
            let &source = flushed.get(&key).ok_or_else(|| {
                arc.error(format!("no input arc of this transition flushes `{}`", key.1))
                    .with_hint("an output may only pass on the tokens that an input has flushed")
            })?;
            assembly.connect(key.0, ArcKind::Output, place, source.into())?;
        }
        Ok(())
    }
}

/// Whether a transition is a subprocess whose page is in the file.
fn has_page(transition: Element, id: &str) -> bool {
    let is_its_page = |page: Element| {
        page.attribute("id") == Some(id)
            && page.descendants().any(|element| element.name() == "transition")
    };
    is_subprocess(transition)
        && transition.parent().is_some_and(|net| net.children_named("page").any(is_its_page))
}
