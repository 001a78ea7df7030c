//! Puts a net together from nodes and arcs that come one at a time.

use hyloom_ir::{Arc, Diagnostic, Expr, TransitionId, VariableId};
use hyloom_net::{Firing, Net, TestArc, TestKind};
use rustc_hash::FxHashMap;

use crate::words::listed;
use crate::xml::Element;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ArcKind {
    Input,
    Output,
    Test(TestKind),
    Reset,
    /// The transition's formulas may read the place.
    Modifier,
}

#[derive(Default)]
pub struct Assembly {
    pub net: Net,
    /// Where each input (false) and output (true) is in its transition's list.
    positions: FxHashMap<(TransitionId, VariableId, bool), usize>,
}

impl Assembly {
    /// Parallel inputs or outputs add up.
    pub fn connect(
        &mut self,
        id: TransitionId,
        kind: ArcKind,
        place: VariableId,
        weight: Expr,
    ) -> Result<(), Diagnostic> {
        let transition = &mut self.net.transitions[id];
        match (kind, &mut transition.firing) {
            (ArcKind::Input | ArcKind::Output, _) => {
                let is_output = kind == ArcKind::Output;
                let arcs = if is_output { &mut transition.outputs } else { &mut transition.inputs };
                let at = *self.positions.entry((id, place, is_output)).or_insert(arcs.len());
                match arcs.get_mut(at) {
                    Some(arc) => {
                        arc.weight = sum(std::mem::replace(&mut arc.weight, Expr::ZERO), weight)
                    }
                    None => arcs.push(Arc::new(place, weight)),
                }
            }
            (ArcKind::Test(kind), _) => {
                self.require(id, TestArc { kind, place, weight }.condition())
            }
            (ArcKind::Reset, Firing::Discrete { resets, .. }) if !resets.contains(&place) => {
                resets.push(place)
            }
            (ArcKind::Reset, Firing::Continuous(_)) => {
                let message =
                    format!("`{}` is continuous, so it cannot have a reset arc", transition.name);
                return Err(Diagnostic::error(transition.span, message)
                    .with_hint("let a discrete transition empty the place"));
            }
            (ArcKind::Reset | ArcKind::Modifier, _) => {}
        }
        Ok(())
    }

    pub fn require(&mut self, id: TransitionId, condition: Expr) {
        let held = &mut self.net.transitions[id].condition;
        *held = std::mem::replace(held, Expr::TRUE).and(condition);
    }
}

fn sum(a: Expr, b: Expr) -> Expr {
    a.as_number().zip(b.as_number()).map_or_else(|| a + b, |(a, b)| (a + b).into())
}

/// Says once that these transitions were given a rate.
pub fn note_untimed(net: &Net, untimed: &[TransitionId]) -> Option<Diagnostic> {
    let span = net.transitions[*untimed.first()?].span;
    let message = if untimed.len() == net.transitions.len() {
        "the net has no timing, so each transition is taken as stochastic with rate 1".to_owned()
    } else {
        let names = listed(untimed.iter().map(|&id| &*net.transitions[id].name));
        format!("a transition without timing is taken as stochastic with rate 1: {names}")
    };
    Some(Diagnostic::note(span, message))
}

/// The error for an arc between two nodes of one kind, which these attributes name.
pub fn misjoined(arc: Element, ends: [&str; 2]) -> Diagnostic {
    let [from, to] = ends.map(|name| arc.attribute(name).unwrap_or_default());
    arc.error(format!("the arc from `{from}` to `{to}` does not join a place and a transition"))
        .with_hint(format!("correct its `{}` or `{}`", ends[0], ends[1]))
}
