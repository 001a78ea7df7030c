//! sCCP programs, their products and their partitions, against the paper.

mod appendix;
mod notation;
mod product;
mod propositions;
mod raising;
mod random;
mod states;

use hyloom_ir::{Automaton, Validated};
use hyloom_lattice::Lattice;
use hyloom_syntax::Context;

fn read(text: &str) -> Automaton {
    let mut context = Context::default();
    let source = context.sources.add("model.sccp", text);
    hyloom_sccp::read(&mut context, source).unwrap_or_else(|errors| panic!("{text}\n{errors:#?}"))
}

fn load(text: &str) -> Validated {
    read(text).validate().unwrap()
}

fn partitioned(model: &Validated, continuous: &str) -> Validated {
    let lattice = Lattice::new(model);
    lattice.apply(&lattice.choose(continuous).unwrap()).unwrap().model
}
