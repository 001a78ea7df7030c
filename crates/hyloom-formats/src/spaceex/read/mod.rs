//! Reads SpaceEx. Its models allow many runs, and this picks one: it starts at the centre of the
//! initial set, holds each input at the centre of its range and takes each transition as early as
//! it can.

mod bounds;
mod config;
mod formula;
mod jumps;
mod lower;
mod network;
mod start;

use hyloom_ir::{Automaton, Diagnostic};
use hyloom_syntax::Context;

use crate::xml::Document;
#[cfg(test)]
pub use formula::SPACEEX;
pub use jumps::SYNCHRONISATIONS;
pub use network::INSTANCES;

type Result<T> = std::result::Result<T, Diagnostic>;

/// What has no effect on a run. Every transition is taken as soon as it can be, as `asap` asks.
const INERT: &str = "note, labelposition, middlepoint, waypoints, @x, @y, @width, @height, \
    @placement, @bezier, @version, @math, @asap, @timedriven=false, @controlled, @local, \
    param@type=real, param@type=label, param@d1=1, param@d2=1, @dynamics, map@key";

pub fn read(context: &mut Context, source: u32) -> std::result::Result<Automaton, Vec<Diagnostic>> {
    automaton(context, source).map_err(|error| vec![error])
}

fn automaton(context: &mut Context, source: u32) -> Result<Automaton> {
    let text = context.text(source);
    let document = Document::parse(&text, source)?;
    let config = config::Config::beside(context, document.root().span())?;
    let network = network::Network::read(document.root(), &config, &mut context.notes)?;
    context.notes.extend(document.unread(INERT));
    lower::lower(&network, &config, context)
}
