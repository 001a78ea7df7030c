//! How an empty place shares what flows in, and a full one the room that it gains.
//!
//! With equal priorities and shares that goes in proportion to the rates, which is the automaton's
//! own sliding rule. Otherwise a hidden place marks the times of shortage, and each rate says what
//! it gets then.

use hyloom_ir::{
    Comparison, Definition, Diagnostic, Expr, NaryOp, Span, Speed, TransitionId, VariableId,
};
use hyloom_net::{Firing, Place, TestKind};

use super::{Read, Reader};
use crate::nets::ArcKind;

/// A continuous arc.
#[derive(Clone, Copy)]
pub struct Claim {
    pub place: VariableId,
    pub transition: TransitionId,
    /// Whether it leaves the place.
    pub takes: bool,
    pub weight: f64,
    pub priority: f64,
    pub share: f64,
    pub span: Span,
}

impl Reader<'_> {
    pub(super) fn share_by_priority(&mut self) -> Read<()> {
        let mut claims = std::mem::take(&mut self.claims);
        claims.sort_by(|a, b| {
            a.place
                .cmp(&b.place)
                .then(b.priority.total_cmp(&a.priority))
                .then(b.share.total_cmp(&a.share))
        });
        for at_place in claims.chunk_by(|a, b| a.place == b.place) {
            let (takers, givers): (Vec<Claim>, Vec<Claim>) =
                at_place.iter().partition(|claim| claim.takes);
            let capacity = self.assembly.net.places[at_place[0].place].capacity.clone();
            let sides = [(&takers, &givers, Some(Expr::ZERO)), (&givers, &takers, capacity)];
            // Both sides are worked out from the rates as the file gives them.
            let mut factors = Vec::new();
            for (rivals, suppliers, edge) in sides {
                let is_even = rivals.iter().all(|rival| {
                    (rival.priority, rival.share) == (rivals[0].priority, rivals[0].share)
                });
                if let Some(edge) = edge.filter(|_| !is_even && !suppliers.is_empty()) {
                    self.isolate(at_place, &claims)?;
                    factors.extend(self.ration(rivals, suppliers, edge)?);
                }
            }
            for (id, factor) in factors {
                if let Firing::Continuous(Speed::Rate(rate)) =
                    &mut self.assembly.net.transitions[id].firing
                {
                    *rate = rate.clone() * factor;
                }
            }
        }
        Ok(())
    }

    /// The rationing needs each flow's true rate, so no other place may slow one. A place that
    /// stays empty or full for good only stops it, which a guard can say.
    fn isolate(&mut self, at_place: &[Claim], all: &[Claim]) -> Read<()> {
        let place = at_place[0].place;
        let elsewhere = all.iter().filter(|claim| claim.place != place);
        for other in
            elsewhere.filter(|claim| at_place.iter().any(|own| own.transition == claim.transition))
        {
            let net = &self.assembly.net;
            let level = Expr::from(other.place);
            let has_room = match &net.places[other.place].capacity {
                _ if other.takes => level.compare(Comparison::Greater, Expr::ZERO),
                Some(capacity) => level.compare(Comparison::Less, capacity.clone()),
                None => continue,
            };
            if all.iter().any(|claim| claim.place == other.place && claim.takes != other.takes) {
                let [place, second] = [place, other.place].map(|id| &net.places[id].name);
                let flow = &net.transitions[other.transition].name;
                let message = format!(
                    "the arcs of `{place}` differ in priority or share, which is not supported where `{second}` can slow `{flow}` too"
                );
                let hint = "give the arcs one priority and share, or write a first-order net with a policy";
                return Err(Diagnostic::error(other.span, message).with_hint(hint));
            }
            self.assembly.require(other.transition, has_room);
        }
        Ok(())
    }

    fn total(&mut self, claims: &[Claim], factor: impl Fn(&Claim) -> f64) -> Read<Expr> {
        claims.iter().try_fold(Expr::ZERO, |sum, claim| {
            Ok(sum
                + Expr::from(claim.weight * factor(claim)) * self.nominal_rate(claim.transition)?)
        })
    }

    /// The part of its rate that each rival gets. They come by falling priority, then falling share.
    fn ration(
        &mut self,
        rivals: &[Claim],
        suppliers: &[Claim],
        edge: Expr,
    ) -> Read<Vec<(TransitionId, Expr)>> {
        let (supply, demand) = (self.total(suppliers, |_| 1.0)?, self.total(rivals, |_| 1.0)?);
        let short = self.mark_shortage(&rivals[0], edge, &supply, demand)?;
        let (mut factors, mut served) = (Vec::new(), 0);
        for class in rivals.chunk_by(|a, b| a.priority == b.priority) {
            // Each gets its share times a level, up to its whole rate. The level is the greatest
            // that spends what is left when the first few have their whole rates.
            let mut levels = vec![Expr::ZERO];
            for whole in 0..class.len() {
                let left = self.budget.copy(&supply, class[0].span)?
                    - self.total(&rivals[..served + whole], |_| 1.0)?;
                let shares = self.total(&class[whole..], |claim| claim.share)?;
                levels.push(
                    shares
                        .clone()
                        .compare(Comparison::Greater, Expr::ZERO)
                        .if_else(left / shares, Expr::ZERO),
                );
            }
            served += class.len();
            let name = self.names.take(&format!("{}.level", self.assembly.net.places[short].name));
            let level = Definition {
                hidden: true,
                ..Definition::new(name, Expr::Nary(NaryOp::Max, levels), class[0].span)
            };
            let level = Expr::Definition(self.assembly.net.common.definitions.push(level));
            factors.extend(class.iter().map(|rival| {
                let part =
                    Expr::Nary(NaryOp::Min, vec![Expr::ONE, level.clone() * rival.share.into()]);
                (rival.transition, Expr::from(short).if_else(part, Expr::ONE))
            }));
        }
        Ok(factors)
    }

    /// A place that is marked while the level is at its edge and the rivals want more than there is.
    fn mark_shortage(
        &mut self,
        rival: &Claim,
        edge: Expr,
        supply: &Expr,
        demand: Expr,
    ) -> Read<VariableId> {
        let (word, at_edge) = if rival.takes {
            ("empty", Comparison::LessOrEqual)
        } else {
            ("full", Comparison::GreaterOrEqual)
        };
        let name = format!("{}.{word}", self.assembly.net.places[rival.place].name);
        let short = self.add_hidden_place(Place::discrete(&name, Expr::ZERO, rival.span));
        let (begin, end) = (
            self.add_bookkeeping(&format!("{name}.begin"), rival.span),
            self.add_bookkeeping(&format!("{name}.end"), rival.span),
        );
        let is_short = demand.compare(Comparison::Greater, supply.clone());
        self.assembly
            .require(begin, Expr::from(rival.place).compare(at_edge, edge).and(is_short.clone()));
        self.assembly.connect(begin, ArcKind::Test(TestKind::Inhibitor), short, Expr::ONE)?;
        self.assembly.connect(begin, ArcKind::Output, short, Expr::ONE)?;
        self.assembly.require(end, !is_short);
        self.assembly.connect(end, ArcKind::Input, short, Expr::ONE)?;
        Ok(short)
    }
}
