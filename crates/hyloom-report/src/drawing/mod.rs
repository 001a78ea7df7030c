//! Drawings of models. Each formalism is turned into a diagram, which is then laid out and painted,
//! or handed to Graphviz as it is.

mod automaton;
mod diagram;
mod dot;
mod figure;
mod lattice;
mod layout;
mod net;
mod network;
mod notation;
mod paint;
mod stack;
mod symbols;

use std::fmt;

use diagram::Diagram;
use hyloom_ir::Validated;
use hyloom_net::Net;
use hyloom_process::network::Network;

use crate::Front;

/// The most symbols and boxes that are laid out.
const NODES: usize = 1000;
/// The most arcs, jumps and links that are laid out.
const EDGES: usize = 2500;

/// The longest side of a drawing, beyond which nobody could read it.
const PIXELS: usize = 50_000;

/// What a drawing is to show.
pub struct Drawing {
    title: String,
    diagram: Diagram,
}

/// A drawing that is past a limit of the layout.
#[derive(Clone, Copy, Debug)]
pub struct TooLarge {
    limit: usize,
    of: &'static str,
}

impl Drawing {
    /// `model` is the net, lowered.
    pub fn net(title: &str, net: &Net, model: &Validated) -> Self {
        Self { title: title.into(), diagram: net::diagram(net, model) }
    }

    pub fn automaton(title: &str, model: &Validated) -> Self {
        Self { title: title.into(), diagram: automaton::diagram(model) }
    }

    pub fn network(title: &str, network: &Network) -> Self {
        Self { title: title.into(), diagram: network::diagram(network) }
    }

    /// The partitions that were tried, each joined to the next that have more flows.
    pub fn lattice(front: &Front) -> Self {
        Self { title: "The lattice of partitions".into(), diagram: lattice::diagram(front) }
    }

    /// With the boxes closed that lie in `depth` others.
    pub fn closed(self, depth: usize) -> Self {
        Self { diagram: self.diagram.closed(depth), ..self }
    }

    /// With its modules closed, if it is large and that leaves much less.
    pub(crate) fn overview(&self) -> Option<Self> {
        const LARGE: usize = 60;
        let nodes = self.diagram.nodes.len();
        let diagram = (nodes > LARGE).then(|| self.diagram.closed(0))?;
        let tells = 2 * diagram.nodes.len() < nodes && !diagram.edges.is_empty();
        tells.then(|| Self { title: self.title.clone(), diagram })
    }

    pub fn dot(&self) -> String {
        dot::dot(&self.diagram)
    }

    pub fn svg(&self) -> Result<String, TooLarge> {
        TooLarge::check(self.diagram.nodes.len())?;
        if self.diagram.edges.len() > EDGES {
            return Err(TooLarge { limit: EDGES, of: "edges" });
        }
        // Places are drawn twice only where that saves more than a few crossings.
        const FEW: usize = 3;
        let plain = layout::lay_out(&self.diagram).map(|block| (&self.diagram, block));
        let tangled = plain.as_ref().is_none_or(|(_, block)| block.crossings > FEW);
        let copied = tangled.then(|| net::with_logical_places(&self.diagram)).flatten();
        let second = copied.as_ref().and_then(|diagram| Some((diagram, layout::lay_out(diagram)?)));
        let plain = plain.map(|(diagram, layout)| (layout.crossings, diagram, layout));
        let second = second.map(|(diagram, layout)| (layout.crossings + FEW, diagram, layout));
        let best = plain.into_iter().chain(second).min_by_key(|(score, _, _)| *score);
        let (_, diagram, layout) =
            best.ok_or(TooLarge { limit: layout::BENDS, of: "edge segments" })?;
        if layout.size.0.max(layout.size.1) > PIXELS as f64 {
            return Err(TooLarge { limit: PIXELS, of: "pixels a side" });
        }
        Ok(paint::paint(diagram, layout, &self.title))
    }
}

impl TooLarge {
    /// Refuses so many places, transitions, modes or components.
    pub fn check(nodes: usize) -> Result<(), Self> {
        if nodes > NODES { Err(Self { limit: NODES, of: "nodes" }) } else { Ok(()) }
    }
}

impl fmt::Display for TooLarge {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "the drawing is over the layout's limit of {} {}", self.limit, self.of)
    }
}
