//! The variables whose places act as they do only under the partition at hand.

use hyloom_ir::analysis::Ranges;
use hyloom_ir::{Diagnostic, Validated};
use hyloom_syntax::Later;

use super::places::{Holding, Places, Signed};
use super::ranges::stays_positive;

pub fn difference(source: &Validated, ranges: &Ranges, places: &Places) -> Option<Diagnostic> {
    let movable = || {
        source
            .transitions
            .iter()
            .filter(|transition| transition.rate().is_some() && !transition.is_equation())
    };
    let mut movers = source.variables.map(|_| 0);
    movable()
        .flat_map(|transition| transition.changes())
        .for_each(|change| movers[change.variable] += 1);
    movable().find_map(|transition| {
        transition.changes().into_iter().find_map(|change| {
            let id = change.variable;
            let takes = !transition.is_flow() && source.constant_value(&change.weight)? < 0.0;
            let why = match places.holdings[id] {
                Holding::Signed(Signed { borrows: true, .. }) if transition.is_flow() => {
                    "is split into two places that only a flow can use"
                }
                // Once another transition flows, this one can take a whole token from a fraction.
                _ if takes && movers[id] > 1 && stays_positive(source, ranges, id) => {
                    "has no lower bound, but its place has"
                }
                _ => return None,
            };
            let variable = &source.variables[id];
            Some(Later::Partition.differs(variable.span, &format!("`{}` {why}", variable.name)))
        })
    })
}
