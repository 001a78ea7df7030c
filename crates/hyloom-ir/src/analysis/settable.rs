//! The values that a user may give the constants of a written file.

use super::{Interval, Ranges};
use crate::{BinaryOp, ConstantId, Expr, Items, Validated};

/// Products and quotients of a few numbers up to this size are still finite.
const LARGEST: f64 = 1e100;

/// Constants that are defined by others are followed through this many levels.
const LEVELS: usize = 8;

/// A constant keeps its sign, and zero counts as positive. It may be set to zero, unless something
/// is divided by it. One that is defined by others also takes whatever they can make of it. One
/// that is compared with constants, as in `if mode < 0`, may take any value.
pub fn constants(model: &Validated) -> Items<ConstantId, Interval> {
    let (mut divides, mut switches) = (model.constants.map(|_| false), Vec::new());
    model.for_each_expr(&mut |expr, _| {
        expr.walk(&mut |node| {
            if let Expr::Binary(BinaryOp::Divide, _, divisor) = node {
                divisor.constants().into_iter().for_each(|id| divides[id] = true);
            } else if matches!(node, Expr::Compare(..)) && model.constant_value(node).is_some() {
                switches.extend(node.constants());
            }
        });
    });
    let same_sign = model.constants.ids().map(|id| {
        let value = model.constant(id);
        let sizes = Interval::new(if divides[id] { LARGEST.recip() } else { 0.0 }, LARGEST);
        if value < 0.0 { -sizes } else { sizes }.hull(Interval::point(value))
    });
    let mut ranges: Items<ConstantId, Interval> = same_sign.collect();
    switches.into_iter().for_each(|id| ranges[id] = Interval::ALL);
    let is_derived = |id: &ConstantId| !model.constants[*id].value.constants().is_empty();
    let derived: Vec<_> = model.constants.ids().filter(is_derived).collect();
    for _ in 0..LEVELS {
        let known = Ranges::with_constants(model, |id| ranges[id]);
        let before = ranges.clone();
        for &id in &derived {
            ranges[id] = ranges[id].hull(known.of(&model.constants[id].value));
        }
        let has_same_signs = |id: &ConstantId| signs(ranges[*id]) == signs(before[*id]);
        if derived.iter().all(has_same_signs) {
            return ranges;
        }
    }
    derived.into_iter().for_each(|id| ranges[id] = Interval::ALL);
    ranges
}

fn signs(range: Interval) -> [bool; 3] {
    [range.low < 0.0, range.contains(0.0), range.high > 0.0]
}
