//! The recording part of a run: its rows, its events and the statistics for its measures. Nothing here
//! changes the path.

mod events;
mod statistics;

pub use events::{Delivery, Events};
use serde::{Deserialize, Serialize};
pub use statistics::Statistics;

use crate::machine::Machine;
use crate::outcome::Outcome;
use crate::scratch::Scratch;
use crate::{Cause, Code};

#[derive(Clone, Serialize, Deserialize)]
pub struct Recorder {
    pub statistics: Statistics,
    pub events: Events,
    #[serde(skip)]
    row: Scratch<Vec<f64>>,
}

impl Recorder {
    pub fn new(code: &Code) -> Self {
        Self {
            statistics: Statistics::new(code),
            events: Events::default(),
            row: Scratch::default(),
        }
    }

    pub fn reset(&mut self, machine: &Machine) {
        self.statistics.reset(machine);
        self.events.reset();
    }

    /// The columns in the state that the machine shows, which is that of this time.
    pub fn row(&mut self, machine: &mut Machine, time: f64) -> Outcome<&[f64]> {
        let columns = &machine.code.outputs.columns;
        machine.run(&columns.program);
        if machine[columns.fault] != 0.0 {
            return Err(machine.fault(time, columns.fault));
        }
        self.row.clear();
        self.row.extend(columns.regs.iter().map(|&reg| machine[reg]));
        Ok(&self.row)
    }

    /// Several firings come at once only while no events are wanted.
    #[inline(always)]
    pub fn note_firings(&mut self, machine: &mut Machine, jump: u32, times: u32) {
        self.statistics.firings[jump as usize] += u64::from(times);
        if self.events.are_wanted() {
            self.events
                .note(machine, Cause::Jump(machine.code.jumps.all[jump as usize].transition));
        }
    }
}
