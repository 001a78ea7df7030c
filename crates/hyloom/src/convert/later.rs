//! Where `--continuous` or `--jumps` would act otherwise on a written notation than on its source.
//!
//! The writers of nets and programs add the exceptions that only they can see.

use hyloom_ir::{Diagnostic, Validated};
use hyloom_syntax::Later;

use crate::Format;

pub fn differences(model: &Validated, to: Format) -> impl Iterator<Item = Diagnostic> {
    partition(model, to).into_iter().chain(clocks(model, to))
}

fn partition(model: &Validated, to: Format) -> Option<Diagnostic> {
    let mut movable = model
        .transitions
        .iter()
        .filter(|transition| transition.rate().is_some() && !transition.is_equation());
    let (flags, transition, why) = match to {
        Format::Fohpn => (
            Later::Partition,
            movable.find(|transition| transition.is_flow())?,
            "gets a speed, which is fixed",
        ),
        Format::Hyflow => (Later::Both, movable.next()?, "becomes a wait or an equation"),
        Format::Ghpn => return in_net(model),
        _ => return None,
    };
    Some(flags.differs(transition.span, &format!("`{}` {why}", transition.name)))
}

/// A net differs in two ways. No partition moves a flow with a range of speeds, but one can move
/// the rate that it unfolds to. And a flow that is smooth within its mode gets a test of that mode's
/// place, which makes it a switched one.
fn in_net(model: &Validated) -> Option<Diagnostic> {
    let (modes, random) = (model.mode_counts(), model.random_components());
    model
        .transitions
        .iter()
        .filter(|transition| transition.is_flow() && !transition.is_equation())
        .find_map(|flow| {
            let id = model.modes[flow.mode].component;
            let why = match flow.rate() {
                None => "gets a rate, which can become a jump",
                Some(_) if modes[id] > 1 && !random[id] => "gets a condition, so it is not smooth",
                Some(_) => return None,
            };
            Some(Later::Partition.differs(flow.span, &format!("`{}` {why}", flow.name)))
        })
}

/// Only the jumps of an agent's mode reset one another's mean-time clocks, so the clocks differ
/// where a component becomes an agent or stops being one.
fn clocks(model: &Validated, to: Format) -> Option<Diagnostic> {
    let modes = model.mode_counts();
    let becomes_agent = match to {
        Format::Sccp => model
            .components
            .entries()
            .map(|(id, component)| component.agent || modes[id] > 1)
            .collect(),
        Format::Ghpn | Format::Fohpn => model.random_components(),
        _ => return None,
    };
    let mut jumps = model.modes.map(|_| 0);
    model
        .transitions
        .iter()
        .filter(|transition| !transition.is_flow())
        .for_each(|jump| jumps[jump.mode] += 1);
    let mut stochastic = model
        .transitions
        .iter()
        .filter(|transition| !transition.is_flow() && transition.rate().is_some());
    stochastic.find_map(|transition| {
        let id = model.modes[transition.mode].component;
        let why = match (model.components[id].agent, becomes_agent[id]) {
            _ if jumps[transition.mode] == 1 => return None,
            (false, true) => "gets rivals that reset its clock",
            (true, false) => "loses the rivals that reset its clock",
            _ => return None,
        };
        Some(Later::Clocks.differs(transition.span, &format!("`{}` {why}", transition.name)))
    })
}
