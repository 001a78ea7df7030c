//! `draw`: the model as a net, an automaton or a network of processes.

use std::str::FromStr;

use hyloom_ir::{Diagnostic, Sources};
use hyloom_report::{Drawing, TooLarge};
use hyloom_syntax::{Context, Written};

use crate::convert::prepare;
use crate::error::Problem;
use crate::{ConvertOptions, Document, Error, ErrorKind, Format, Model, Result};

/// The options of [`Model::draw`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DrawOptions {
    /// What to draw the model as, if not as what it was written.
    pub view: Option<View>,
    /// Whether to write Graphviz's DOT, which has no limit of size, instead of SVG.
    pub dot: bool,
    /// How many levels of boxes to open, if not all. With 0, each module is a closed box.
    pub depth: Option<usize>,
    /// Whether to draw the explicit product of the components.
    pub flatten: bool,
    /// Whether to draw the macro-states of the policy.
    pub unfold: bool,
}

/// The ways to draw a model. It parses from `net`, `automaton` or `network`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum View {
    /// Places, transitions and arcs. Any model that converts to a net has this view.
    Net,
    /// Modes with their flows, and jumps with their guards and resets. Every model has this view.
    Automaton,
    /// The components of one `.hyflow` file, with their ports and links.
    Network,
}

impl Model {
    /// Draws the model under its settings.
    pub fn draw(&self, options: &DrawOptions) -> Result<Document> {
        let mut notes = Vec::new();
        let mut drawing = self.drawing(options, &mut notes)?;
        if let Some(depth) = options.depth {
            drawing = drawing.closed(depth);
        }
        let text = if options.dot { drawing.dot() } else { drawing.svg().map_err(too_large)? };
        Ok(Document::new(self, None, Written::new(text, notes)))
    }

    pub(crate) fn drawing(
        &self,
        options: &DrawOptions,
        notes: &mut Vec<Diagnostic>,
    ) -> Result<Drawing> {
        let DrawOptions { view, dot, depth, flatten, unfold } = *options;
        if view == Some(View::Network) && (flatten || unfold) {
            let message = "--flatten and --unfold leave no network to draw";
            return Err(Error::usage(message, "leave out --view"));
        }
        let natural = view.is_none() && !flatten && !unfold;
        if view == Some(View::Network) || natural {
            match self.network(view.is_some())? {
                Some(network) => return Ok(network),
                None if natural => {}
                None => {
                    let hint = "draw it with --view automaton or --view net";
                    return Err(Error::usage("only a single .hyflow file has a network", hint));
                }
            }
        }
        let bare = self.for_target(Format::Ghpn)?;
        let passes = ConvertOptions { flatten, unfold, ..ConvertOptions::default() };
        let model = prepare(bare.automaton(), &passes, notes).map_err(|it| self.error(it))?;
        if view == Some(View::Net) || natural && self.formats().iter().all(|&it| is_net(it)) {
            if !dot && depth.is_none() {
                TooLarge::check(model.variables.len() + model.transitions.len())
                    .map_err(too_large)?;
            }
            let raised = hyloom_net::raise(&model, notes);
            match raised.and_then(|net| Ok((net.clone().lower().validate()?, net))) {
                Ok((lowered, net)) => return Ok(Drawing::net(&self.name(), &net, &lowered)),
                Err(_) if natural => notes.clear(),
                Err(errors) => return Err(self.error(errors)),
            }
        }
        Ok(Drawing::automaton(&self.name(), &model))
    }

    /// None unless it is one `.hyflow` file, which uses a module or has been `asked` for it.
    fn network(&self, asked: bool) -> Result<Option<Drawing>> {
        if self.formats() != [Format::Hyflow] {
            return Ok(None);
        }
        let (files, name) = (&self.origin().files, &self.origin().roots[0].0);
        let mut context = Context::new(files.clone());
        context.settings = self.settings().set.clone();
        let source = context.add(name, &files.bytes(name)).map_err(|error| vec![error]);
        let network = source.and_then(|source| hyloom_process::read_network(&mut context, source));
        let network = network.map_err(|errors| Problem::from(errors).located(&context.sources))?;
        Ok((asked || network.components.len() > 1)
            .then(|| Drawing::network(&self.name(), &network)))
    }
}

fn is_net(format: Format) -> bool {
    use Format::*;
    matches!(format, Ghpn | Fohpn | Sbml | Andl | Snoopy | Pnml | Hpng)
}

fn too_large(refusal: TooLarge) -> Error {
    let hint = "write it as .dot for Graphviz, or close its modules with --depth 0";
    Error::plain(ErrorKind::Model, refusal.to_string(), hint)
}

impl FromStr for View {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "net" => Ok(Self::Net),
            "automaton" => Ok(Self::Automaton),
            "network" => Ok(Self::Network),
            _ => Err(Problem::unknown("view", text, ["net", "automaton", "network"])
                .located(&Sources::default())),
        }
    }
}
