//! Rate adaptation: how an empty place shares its inflow, and a full one the room that it gains.
//!
//! With equal priorities and shares the flows slow in proportion to their rates, which is the
//! automaton's own sliding rule. Otherwise a hidden place marks the times of shortage, and each
//! rate is multiplied by the part that its arc gets then.

use hyloom_ir::{
    Comparison, Definition, Diagnostic, Expr, NaryOp, Span, Speed, TransitionId, VariableId,
};
use hyloom_net::{Firing, Place, TestKind};

use super::{Builder, Read};
use crate::nets::ArcKind;

/// A continuous arc, with its part in a conflict over a place.
#[derive(Clone, Copy)]
pub struct ContinuousArc {
    pub place: VariableId,
    pub transition: TransitionId,
    /// Whether it leaves the place.
    pub takes: bool,
    pub weight: f64,
    pub priority: f64,
    pub share: f64,
    pub span: Span,
}

/// Returns the places that are rationed, each with whether that is among the arcs that leave it.
pub fn share_by_priority(
    builder: &mut Builder,
    mut arcs: Vec<ContinuousArc>,
) -> Read<Vec<(VariableId, bool)>> {
    let mut rationed = Vec::new();
    arcs.sort_by(|a, b| {
        a.place
            .cmp(&b.place)
            .then(b.priority.total_cmp(&a.priority))
            .then(b.share.total_cmp(&a.share))
    });
    for at_place in arcs.chunk_by(|a, b| a.place == b.place) {
        let (takers, givers): (Vec<ContinuousArc>, Vec<ContinuousArc>) =
            at_place.iter().partition(|arc| arc.takes);
        let capacity = builder.assembly.net.places[at_place[0].place].capacity.clone();
        let sides = [(&takers, &givers, Some(Expr::ZERO)), (&givers, &takers, capacity)];
        // Both sides are worked out from the rates as the file gives them.
        let mut factors = Vec::new();
        for (competitors, suppliers, bound) in sides {
            let is_even = competitors.iter().all(|competitor| {
                (competitor.priority, competitor.share)
                    == (competitors[0].priority, competitors[0].share)
            });
            if let Some(bound) = bound.filter(|_| !is_even && !suppliers.is_empty()) {
                isolate(builder, at_place, &arcs)?;
                rationed.push((competitors[0].place, competitors[0].takes));
                factors.extend(ration(builder, competitors, suppliers, bound)?);
            }
        }
        for (id, factor) in factors {
            if let Firing::Continuous(Speed::Rate(rate)) =
                &mut builder.assembly.net.transitions[id].firing
            {
                *rate = rate.clone() * factor;
            }
        }
    }
    Ok(rationed)
}

/// Rationing needs each flow's true rate, so no other place may slow one. A place that stays empty
/// or full for good only stops the flow, and that becomes a guard.
fn isolate(builder: &mut Builder, at_place: &[ContinuousArc], all: &[ContinuousArc]) -> Read<()> {
    let place = at_place[0].place;
    let elsewhere = all.iter().filter(|arc| arc.place != place);
    for other in elsewhere.filter(|arc| at_place.iter().any(|own| own.transition == arc.transition))
    {
        let net = &builder.assembly.net;
        let level = Expr::from(other.place);
        let has_room = match &net.places[other.place].capacity {
            _ if other.takes => level.compare(Comparison::Greater, Expr::ZERO),
            Some(capacity) => level.compare(Comparison::Less, capacity.clone()),
            None => continue,
        };
        if all.iter().any(|arc| arc.place == other.place && arc.takes != other.takes) {
            let [place, second] = [place, other.place].map(|id| &net.places[id].name);
            let flow = &net.transitions[other.transition].name;
            let message = format!(
                "the arcs of `{place}` differ in priority or share, which is not supported where `{second}` can slow `{flow}` too"
            );
            let hint =
                "give the arcs one priority and share, or write a first-order net with a policy";
            return Err(Diagnostic::error(other.span, message).with_hint(hint));
        }
        builder.assembly.require(other.transition, has_room);
    }
    Ok(())
}

fn total(
    builder: &mut Builder,
    arcs: &[ContinuousArc],
    factor: impl Fn(&ContinuousArc) -> f64,
) -> Read<Expr> {
    arcs.iter().try_fold(Expr::ZERO, |sum, arc| {
        Ok(sum + Expr::from(arc.weight * factor(arc)) * builder.nominal_rate(arc.transition)?)
    })
}

/// The part of its rate that each rival gets. They come by falling priority, then falling share.
fn ration(
    builder: &mut Builder,
    competitors: &[ContinuousArc],
    suppliers: &[ContinuousArc],
    bound: Expr,
) -> Read<Vec<(TransitionId, Expr)>> {
    let (supply, demand) =
        (total(builder, suppliers, |_| 1.0)?, total(builder, competitors, |_| 1.0)?);
    let short = mark_shortage(builder, &competitors[0], bound, &supply, demand)?;
    let (mut factors, mut served) = (Vec::new(), 0);
    for class in competitors.chunk_by(|a, b| a.priority == b.priority) {
        // Water-filling: each flow gets its share times a common level, up to its whole rate. The
        // level is the greatest that uses up what is left once the first few have their whole rates.
        let mut levels = vec![Expr::ZERO];
        for whole in 0..class.len() {
            let left = builder.budget.copy(&supply, class[0].span)?
                - total(builder, &competitors[..served + whole], |_| 1.0)?;
            let shares = total(builder, &class[whole..], |arc| arc.share)?;
            levels.push(
                shares
                    .clone()
                    .compare(Comparison::Greater, Expr::ZERO)
                    .if_else(left / shares, Expr::ZERO),
            );
        }
        served += class.len();
        let name =
            builder.names.take(&format!("{}.level", builder.assembly.net.places[short].name));
        let level = Definition {
            hidden: true,
            ..Definition::new(name, Expr::Nary(NaryOp::Max, levels), class[0].span)
        };
        let level = Expr::Definition(builder.assembly.net.common.definitions.push(level));
        factors.extend(class.iter().map(|competitor| {
            let part =
                Expr::Nary(NaryOp::Min, vec![Expr::ONE, level.clone() * competitor.share.into()]);
            (competitor.transition, Expr::from(short).if_else(part, Expr::ONE))
        }));
    }
    Ok(factors)
}

/// A place that is marked while the level is at its edge and the rivals want more than there is.
fn mark_shortage(
    builder: &mut Builder,
    competitor: &ContinuousArc,
    bound: Expr,
    supply: &Expr,
    demand: Expr,
) -> Read<VariableId> {
    let (word, at_bound) = if competitor.takes {
        ("empty", Comparison::LessOrEqual)
    } else {
        ("full", Comparison::GreaterOrEqual)
    };
    let name = format!("{}.{word}", builder.assembly.net.places[competitor.place].name);
    let short = builder.add_hidden_place(Place::discrete(&name, Expr::ZERO, competitor.span));
    let (begin, end) = (
        builder.add_bookkeeping(&format!("{name}.begin"), competitor.span),
        builder.add_bookkeeping(&format!("{name}.end"), competitor.span),
    );
    let is_short = demand.compare(Comparison::Greater, supply.clone());
    builder.assembly.require(
        begin,
        Expr::from(competitor.place).compare(at_bound, bound).and(is_short.clone()),
    );
    builder.assembly.connect(begin, ArcKind::Test(TestKind::Inhibitor), short, Expr::ONE)?;
    builder.assembly.connect(begin, ArcKind::Output, short, Expr::ONE)?;
    builder.assembly.require(end, !is_short);
    builder.assembly.connect(end, ArcKind::Input, short, Expr::ONE)?;
    Ok(short)
}
