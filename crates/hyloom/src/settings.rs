//! What changes a model before anything is done with it.

use std::str::FromStr;

use hyloom_ir::Sources;
use hyloom_study::Setting;
use serde::{Deserialize, Serialize};

use crate::error::Problem;
use crate::measure::Chosen;
use crate::{Error, Result};

/// Changes to a model as it is written. The default is none.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Settings {
    /// Values for constants, and initial values for variables. The last for a name counts.
    pub set: Vec<(String, f64)>,
    /// The partition: the transitions that flow, separated by commas and with `*` as a wildcard, or
    /// `all`, `smooth`, `none` or `dynamic`. Every other transition that can be is a stochastic jump.
    pub continuous: Option<String>,
    /// How the stochastic jumps that remain are read.
    pub jumps: Option<Jumps>,
    /// The declared or built-in policy that picks the speeds of a first-order net.
    pub policy: Option<String>,
    /// Whether minimum speeds give way when no speeds are admissible.
    pub relax: bool,
    /// As [`Setting::priority`], which only a search sets.
    pub(crate) priority: Vec<String>,
    /// Whether mean-time clocks leave out their warning for a starved clock, which most formats
    /// cannot hold.
    pub(crate) bare_clocks: bool,
    /// The measures that commands have picked or defined, each choice made among those before it.
    pub(crate) measures: Vec<Chosen>,
}

/// The readings of a stochastic jump. It parses from `stochastic` or `mean`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Jumps {
    /// It fires at random, with its rate as the hazard.
    Stochastic,
    /// It fires when its integrated rate reaches 1.
    Mean,
}

impl Settings {
    /// Whether they ask for a pass that changes which transitions flow.
    pub(crate) fn partitions(&self) -> bool {
        self.continuous.is_some() || self.jumps == Some(Jumps::Mean)
    }

    /// These settings, overridden by `later`.
    pub(crate) fn and(&self, later: &Settings) -> Settings {
        let Settings { set, continuous, jumps, policy, relax, priority, bare_clocks, measures } =
            later.clone();
        let keeps_policy = policy.is_none() && priority.is_empty();
        Settings {
            set: self.set.iter().cloned().chain(set).collect(),
            continuous: continuous.or_else(|| self.continuous.clone()),
            jumps: jumps.or(self.jumps),
            policy: if keeps_policy { self.policy.clone() } else { policy },
            relax: relax || self.relax,
            priority: if keeps_policy { self.priority.clone() } else { priority },
            bare_clocks: bare_clocks || self.bare_clocks,
            measures: self.measures.iter().cloned().chain(measures).collect(),
        }
    }

    pub(crate) fn of(setting: &Setting) -> Settings {
        let Setting { values, continuous, policy, priority } = setting.clone();
        let continuous = continuous.map(|items| items.join(","));
        Settings { set: values, continuous, policy, priority, ..Settings::default() }
    }
}

impl FromStr for Jumps {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "stochastic" => Ok(Self::Stochastic),
            "mean" => Ok(Self::Mean),
            _ => Err(Problem::unknown("reading of jumps", text, ["stochastic", "mean"])
                .located(&Sources::default())),
        }
    }
}
