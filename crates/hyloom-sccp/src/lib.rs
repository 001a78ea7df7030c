//! Internal to Hyloom, with no stable interface: programs in stochastic Concurrent Constraint
//! Programming, and the `.sccp` notation.
//!
//! Definitions are numbered as in Bortolussi and Policriti's paper.

mod counters;
mod lower;
mod notation;
mod program;
mod raise;
mod types;
mod write;

use hyloom_ir::{Automaton, Diagnostic};
use hyloom_syntax::{Context, Document, expand};

pub use types::settle;
pub use write::write;

/// Reads a `.sccp` file. It is a [`hyloom_syntax::Reader`].
pub fn read(context: &mut Context, source: u32) -> Result<Automaton, Vec<Diagnostic>> {
    let document = Document::<notation::Statement>::parse(context, source);
    let (mut builder, expansion) = expand(&document, context);
    let program = program::Program::resolve(&mut builder, &expansion);
    context.notes.extend(program.warnings());
    lower::lower(&mut builder, &expansion, &program);
    let mut automaton = builder.finish_thoroughly()?;
    settle(&mut automaton);
    Ok(automaton)
}
