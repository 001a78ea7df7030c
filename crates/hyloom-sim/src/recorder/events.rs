//! The events that wait to be handed to an observer, or to whoever steps through the run.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::graph::TIME;
use crate::machine::Machine;
use crate::{Cause, Event, Observer};

/// The most events that wait for the speeds with which their instant ends.
const MOST_HELD: usize = 1024;

/// Where events go.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Delivery {
    #[default]
    Nowhere,
    /// To the observer, with the columns.
    Observer,
    /// The run pauses after each.
    Pause,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Events {
    delivery: Delivery,
    held: VecDeque<Cause>,
    /// For the observer, the columns of each held event, one after another.
    held_values: Vec<f64>,
    /// Whether the present instant has had an event.
    has_any: bool,
}

impl Events {
    pub fn reset(&mut self) {
        self.held.clear();
        self.held_values.clear();
        self.has_any = false;
    }

    /// Events that were held for another delivery are dropped.
    pub fn deliver_to(&mut self, delivery: Delivery) {
        if std::mem::replace(&mut self.delivery, delivery) != delivery {
            self.reset();
        }
    }

    #[inline(always)]
    pub fn are_wanted(&self) -> bool {
        self.delivery != Delivery::Nowhere
    }

    /// Notes an event, and for the observer the state just after it.
    pub fn note(&mut self, machine: &mut Machine, cause: Cause) {
        if self.are_wanted() {
            self.held.push_back(cause);
            self.has_any = true;
        }
        if self.delivery == Delivery::Observer {
            let (columns, time) = (&machine.code.outputs.columns, machine.time);
            machine.put(TIME, time);
            machine.run(&columns.program);
            self.held_values.extend(columns.regs.iter().map(|&reg| machine[reg]));
        }
    }

    /// A change of speeds is an event of its own only in an instant that has no other.
    #[inline]
    pub fn end_instant(&mut self, machine: &mut Machine, speeds_changed: bool) {
        if speeds_changed && !self.has_any {
            self.note(machine, Cause::Speeds);
        }
        self.has_any = false;
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.held.is_empty()
    }

    /// Whether the run must pause for its caller to take an event.
    #[inline(always)]
    pub fn must_pause(&self) -> bool {
        self.delivery == Delivery::Pause && !self.held.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.held.len() >= MOST_HELD
    }

    pub fn take(&mut self) -> Option<Cause> {
        self.held.pop_front()
    }

    /// Hands the observer the events that are held for it.
    pub fn flush(&mut self, machine: &Machine, speeds: &[f64], observer: &mut dyn Observer) {
        if self.delivery == Delivery::Observer {
            let width = machine.code.outputs.columns.regs.len();
            for (at, cause) in self.held.drain(..).enumerate() {
                let values = &self.held_values[at * width..][..width];
                observer.event(&Event { time: machine.time, cause, values, speeds });
            }
            self.held_values.clear();
        }
    }
}
