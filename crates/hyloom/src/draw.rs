//! `draw`: the model as a net, an automaton or a network of processes.

use std::str::FromStr;

use hyloom_ir::keyword::{DEPTH, FLATTEN, UNFOLD, VIEW};
use hyloom_ir::{Diagnostic, Sources};
use hyloom_report::{Drawing, TooLarge};
use hyloom_syntax::{Context, Written};

use crate::convert::{for_target, prepare};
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

pub(crate) fn document(model: &Model, options: &DrawOptions) -> Result<Document> {
    let mut notes = Vec::new();
    let mut drawing = drawing(model, options, &mut notes)?;
    if let Some(depth) = options.depth {
        drawing = drawing.closed(depth);
    }
    let text = if options.dot { drawing.dot() } else { drawing.svg().map_err(too_large)? };
    Ok(Document::new(model, None, Written::new(text, notes)))
}

pub(crate) fn drawing(
    model: &Model,
    options: &DrawOptions,
    notes: &mut Vec<Diagnostic>,
) -> Result<Drawing> {
    let DrawOptions { view, dot, depth, flatten, unfold } = *options;
    if view == Some(View::Network) && (flatten || unfold) {
        let message = &format!("{FLATTEN} and {UNFOLD} leave no network to draw");
        return Err(Error::usage(message, &format!("leave out {VIEW}")));
    }
    let as_written = view.is_none() && !flatten && !unfold;
    if view == Some(View::Network) || as_written {
        match network(model, view.is_some())? {
            Some(network) => return Ok(network),
            None if as_written => {}
            None => {
                let [automaton, net] = ["automaton", "net"].map(|view| VIEW.with_text(view));
                let hint = &format!("draw it with {automaton} or {net}");
                return Err(Error::usage("only a single .hyflow file has a network", hint));
            }
        }
    }
    let bare = for_target(model, Format::Ghpn)?;
    let passes = ConvertOptions { flatten, unfold, ..ConvertOptions::default() };
    let prepared =
        prepare(bare.automaton(), &passes, notes).map_err(|problem| model.error(problem))?;
    if view == Some(View::Net) || as_written && model.formats().iter().all(|&format| is_net(format))
    {
        if !dot && depth.is_none() {
            TooLarge::check(prepared.variables.len() + prepared.transitions.len())
                .map_err(too_large)?;
        }
        let raised = hyloom_net::raise(&prepared, notes);
        match raised.and_then(|net| Ok((net.clone().lower().validate()?, net))) {
            Ok((lowered, net)) => return Ok(Drawing::net(&model.name(), &net, &lowered)),
            Err(_) if as_written => notes.clear(),
            Err(errors) => return Err(model.error(errors)),
        }
    }
    Ok(Drawing::automaton(&model.name(), &prepared))
}

/// The network of a model that is one `.hyflow` file. Unless this view was `asked` for, a file that
/// uses no module has none.
fn network(model: &Model, asked: bool) -> Result<Option<Drawing>> {
    if model.formats() != [Format::Hyflow] {
        return Ok(None);
    }
    let (files, name) = (&model.origin().files, &model.origin().roots[0].0);
    let mut context = Context::new(files.clone());
    context.settings = model.settings().set.clone();
    let source = context.add(name, &files.bytes(name)).map_err(|error| vec![error]);
    let network = source.and_then(|source| hyloom_process::read_network(&mut context, source));
    let network = network.map_err(|errors| Problem::from(errors).located(&context.sources))?;
    Ok((asked || network.components.len() > 1).then(|| Drawing::network(&model.name(), &network)))
}

fn is_net(format: Format) -> bool {
    use Format::*;
    matches!(format, Ghpn | Fohpn | Sbml | Andl | Snoopy | Pnml | Hpng)
}

fn too_large(refusal: TooLarge) -> Error {
    let hint =
        &format!("write it as .dot for Graphviz, or close its modules with {}", DEPTH.with(0));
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
