//! The rows and the events that the observer gets.

use super::{Outcome, Run};
use crate::graph::TIME;
use crate::{Cause, Event, Observer};

/// The most events that wait for the speeds with which their instant ends.
const MOST_HELD: usize = 1024;

#[derive(Default)]
pub struct Output {
    pub wants_events: bool,
    next_row: usize,
    row: Vec<f64>,
    held: Vec<Cause>,
    /// The columns of each held event, one after another.
    held_values: Vec<f64>,
}

impl Output {
    pub fn reset(&mut self, wants_events: bool) {
        (self.wants_events, self.next_row) = (wants_events, 0);
        self.held.clear();
        self.held_values.clear();
    }

    pub fn skip_rows(&mut self) {
        self.next_row = usize::MAX;
    }
}

impl Run<'_> {
    #[inline]
    pub(super) fn next_row_time(&self) -> f64 {
        self.plan.request.times.get(self.output.next_row).copied().unwrap_or(f64::INFINITY)
    }

    /// Writes the next row from the state that is loaded.
    pub(super) fn write_row(&mut self, observer: &mut dyn Observer) -> Outcome {
        let columns = &self.plan.columns;
        self.clamp_to_domains();
        self.machine.run(&columns.program);
        if let Err(fault) = self.machine.check(columns.fault) {
            self.time = self.machine[TIME];
            return Err(self.faulted(fault));
        }
        self.output.row.clear();
        self.output.row.extend(columns.regs.iter().map(|&reg| self.machine[reg]));
        observer.row(self.output.next_row, &self.output.row);
        self.output.next_row += 1;
        Ok(())
    }

    /// The rows that are left repeat the last state.
    pub(super) fn final_rows(&mut self, observer: &mut dyn Observer) -> Outcome {
        (self.output.next_row..self.plan.request.times.len())
            .try_for_each(|_| self.write_row(observer))
    }

    #[inline]
    pub(super) fn report(&mut self, cause: Cause, observer: &mut dyn Observer) {
        if self.output.wants_events {
            self.hold_event(cause);
            if self.plant.is_none() || self.output.held.len() >= MOST_HELD {
                self.flush_events(observer);
            }
        }
    }

    fn hold_event(&mut self, cause: Cause) {
        let columns = &self.plan.columns;
        self.machine.put(TIME, self.time);
        self.machine.run(&columns.program);
        self.output.held.push(cause);
        self.output.held_values.extend(columns.regs.iter().map(|&reg| self.machine[reg]));
    }

    #[inline(always)]
    pub(super) fn flush_events(&mut self, observer: &mut dyn Observer) {
        if self.output.wants_events {
            self.send_events(observer);
        }
    }

    fn send_events(&mut self, observer: &mut dyn Observer) {
        let is_news = self.plant.as_mut().is_some_and(|plant| std::mem::take(&mut plant.is_news));
        if is_news && self.output.held.is_empty() {
            self.hold_event(Cause::Speeds);
        }
        let speeds = self.plant.as_ref().map_or(&[][..], |plant| plant.session.speeds());
        let width = self.plan.columns.regs.len();
        for (at, cause) in self.output.held.drain(..).enumerate() {
            let values = &self.output.held_values[at * width..][..width];
            observer.event(&Event { time: self.time, cause, values, speeds });
        }
        self.output.held_values.clear();
    }
}
