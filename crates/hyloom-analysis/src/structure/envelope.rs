//! A range for each place that no run leaves, and the transitions that those ranges rule out.

use hyloom_ir::analysis::Ranges;
use hyloom_ir::{Interval, Items, TransitionId, Validated};
use num_traits::Signed;

use crate::places::{Column, Count, enabling};

/// Passes over the transitions before all the rest are taken as possible.
const MOST_PASSES: usize = 200;

pub struct Envelope<'a> {
    model: &'a Validated,
    pub places: Vec<Interval>,
    ranges: Ranges<'a>,
    /// False for a transition that can never fire.
    pub possible: Items<TransitionId, bool>,
}

impl<'a> Envelope<'a> {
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
            ranges: Ranges::new(model),
            possible: model.transitions.map(|_| false),
        };
        let mut groups: Vec<&[Column]> =
            columns.chunk_by(|a, b| a.transition == b.transition).collect();
        for pass in 0.. {
            this.update_ranges();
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

    fn update_ranges(&mut self) {
        let (variables, modes) = self.places.split_at(self.model.variables.len());
        self.ranges.update(|table| {
            (table.variables, table.modes) = (variables.to_vec().into(), modes.to_vec().into());
        });
    }

    fn may_fire(&self, id: TransitionId) -> bool {
        let transition = &self.model.transitions[id];
        let rate = transition.expanded_rate();
        let needed = [enabling(self.model, transition)].into_iter().chain(rate);
        needed.into_iter().all(|expr| self.ranges.truth(&expr) != Some(false))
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
