//! A range for each place that no run leaves, and the transitions that those ranges rule out.

use hyloom_ir::{DefinitionId, Derived, Expr, Interval, Items, TransitionId, Validated};
use num_traits::Signed;

use crate::places::{Column, Count, enabling, place_of};

/// Passes over the transitions before all the rest are taken as possible.
const MOST_PASSES: usize = 200;

pub struct Ranges<'a> {
    model: &'a Validated,
    pub places: Vec<Interval>,
    definitions: Items<DefinitionId, Interval>,
    /// False for a transition that can never fire.
    pub possible: Items<TransitionId, bool>,
}

impl<'a> Ranges<'a> {
    /// Starts from the initial marking, and widens a place to its `limits` once something that can
    /// fire moves it that way.
    pub fn new(
        model: &'a Validated,
        initial: &[f64],
        limits: &[Interval],
        columns: &[Column],
    ) -> Self {
        let mut this = Self {
            model,
            places: initial.iter().map(|&value| Interval::point(value)).collect(),
            definitions: model.definitions.map(|_| Interval::ALL),
            possible: model.transitions.map(|_| false),
        };
        let mut groups: Vec<&[Column]> =
            columns.chunk_by(|a, b| a.transition == b.transition).collect();
        for pass in 0.. {
            this.update_definitions();
            let waiting = groups.len();
            groups.retain(|group| {
                let fires =
                    group[0].transition.is_none_or(|id| pass >= MOST_PASSES || this.may_fire(id));
                if fires {
                    group.iter().for_each(|column| this.widen(column, limits));
                }
                !fires
            });
            if groups.len() == waiting && pass < MOST_PASSES || groups.is_empty() {
                break;
            }
            groups.reverse();
        }
        this
    }

    fn update_definitions(&mut self) {
        for derived in self.model.derived() {
            if let Derived::Definition(id) = *derived {
                self.definitions[id] = self.range(&self.model.definitions[id].value);
            }
        }
    }

    fn range(&self, expr: &Expr) -> Interval {
        expr.range(&mut |node| match node {
            Expr::Constant(id) => Interval::point(self.model.constant(*id)),
            Expr::Definition(id) => self.definitions[*id],
            _ => place_of(self.model, node).map_or(Interval::ALL, |place| self.places[place]),
        })
    }

    fn may_fire(&self, id: TransitionId) -> bool {
        let transition = &self.model.transitions[id];
        let rate = transition.expanded_rate();
        let needed = [enabling(self.model, transition)].into_iter().chain(rate);
        needed.into_iter().all(|expr| self.range(&expr).as_point() != Some(0.0))
    }

    fn widen(&mut self, column: &Column, limits: &[Interval]) {
        if let Some(id) = column.transition {
            self.possible[id] = true;
        }
        for (place, change) in column.change.terms() {
            let (range, limit) = (&mut self.places[*place], limits[*place]);
            if change.is_positive() || column.count == Count::Free {
                range.high = limit.high;
            }
            if change.is_negative() || column.count == Count::Free {
                range.low = limit.low;
            }
        }
    }
}
