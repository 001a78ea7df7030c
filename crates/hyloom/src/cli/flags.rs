//! The groups of flags that several commands share.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::output;
use crate::{
    ErrorKind, Jumps, Model, Monitor, Result, RunOptions, Settings, Stats, Table, Times, Vary,
};

/// The files, and what changes the model that they give.
#[derive(Args)]
pub struct ModelFlags {
    /// A model in any format, or example:NAME. Several form their product
    #[arg(value_name = "MODEL", required = true, value_hint = clap::ValueHint::FilePath)]
    files: Vec<PathBuf>,

    /// Override a constant or an initial value. Repeatable
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment, help_heading = "Model")]
    set: Vec<(String, f64)>,

    /// The transitions that flow (* is a wildcard), or all, smooth, none or dynamic
    #[arg(long, value_name = "LIST", help_heading = "Model")]
    continuous: Option<Vec<String>>,

    /// Whether the remaining jumps fire at random, or when their integrated rate reaches 1
    #[arg(long, value_name = "HOW", help_heading = "Model")]
    #[arg(value_parser = PossibleValuesParser::new(["stochastic", "mean"]).try_map(|word| word.parse::<Jumps>()))]
    jumps: Option<Jumps>,

    /// A declared policy, or max-flow, max-outflow, min-stored, midpoint or priority
    #[arg(long, value_name = "NAME", help_heading = "Model")]
    policy: Option<String>,

    /// Lower the minimum speeds when no speeds are admissible
    #[arg(long, help_heading = "Model")]
    relax: bool,
}

impl ModelFlags {
    /// Reads the model, and tells its warnings and notes.
    pub fn load(&self) -> Result<Model> {
        self.load_varied(&[])
    }

    /// The same for a sweep, in which `--set` may name what only the varied values give.
    pub fn load_varied(&self, varied: &[Vary]) -> Result<Model> {
        let mut settings = Settings {
            set: self.set.clone(),
            continuous: self.continuous.as_ref().map(|lists| lists.join(",")),
            jumps: self.jumps,
            policy: self.policy.clone(),
            relax: self.relax,
            ..Settings::default()
        };
        let model = Model::load_with(&self.files, &settings).or_else(|error| {
            if error.kind() != ErrorKind::Usage || varied.is_empty() {
                return Err(error);
            }
            settings.set.extend(varied.iter().filter_map(Vary::first));
            Model::load_with(&self.files, &settings).map_err(|_| error)
        })?;
        output::tell(&model.notes());
        Ok(model)
    }
}

macro_rules! declare_flags {
    ($($(#[$doc:meta])* $name:ident: $type:ident, arg($($arg:tt)*);)*) => {
        /// The horizon, the ensemble and the tolerances.
        #[derive(Args)]
        #[command(next_help_heading = "Runs")]
        pub struct RunFlags {
            $(
                $(#[$doc])*
                #[arg(long, allow_negative_numbers = true, $($arg)*)]
                pub $name: Option<$type>,
            )*
            /// Report events, steps, LP solves and CPU seconds on standard error
            #[arg(long)]
            stats: bool,
        }

        impl RunFlags {
            pub fn options(&self, monitor: Monitor) -> RunOptions {
                RunOptions { $($name: self.$name.clone(),)* executor: None, monitor: Some(monitor) }
            }
        }
    };
}

crate::with_run_options!(declare_flags);

impl RunFlags {
    pub fn is_ensemble(&self) -> bool {
        self.runs.is_some_and(|runs| runs > 1)
    }

    /// Tells the seed if it was drawn, and the work if it was asked for.
    pub fn report(&self, result: &Result<Table>) {
        if let (Ok(Some(seed)), None) = (result.as_ref().map(Table::seed), self.seed) {
            output::say(&format!("note: seed {seed}; repeat this with --seed {seed}"));
        }
        if let Some(table) = output::table_of(result).filter(|_| self.stats) {
            let Stats { events, steps, lp_solves, cpu_seconds, strategy, .. } = table.stats();
            output::say(&format!(
                "events: {events}\nsteps: {steps}\nLP solves: {lp_solves}\nCPU seconds: {cpu_seconds:.6}\n\
                strategy: {strategy}"
            ));
        }
    }
}

/// A sweep over settings.
#[derive(Args)]
pub struct SweepFlags {
    /// A block of rows for each value: k=1,2,5, or k=0..1:11 for 11 even steps, or
    /// k=0.01..100:5:log for 5 in equal ratios. Repeatable
    #[arg(long, value_name = "NAME=VALUES")]
    pub vary: Vec<String>,
}

/// The limit of a search of states.
#[derive(Args)]
pub struct SearchFlags {
    /// Stop a search at this many states [default: 10000000]
    #[arg(long, value_name = "N", value_parser = count)]
    pub max_states: Option<u64>,
}

/// The output times.
#[derive(Args)]
#[command(next_help_heading = "Rows and columns")]
pub struct TimeFlags {
    /// This many rows, from 0 to the horizon [default: 201]
    #[arg(long, value_name = "N", group = "times", allow_negative_numbers = true)]
    #[arg(value_parser = count)]
    points: Option<u64>,

    /// A row every DT
    #[arg(long, value_name = "DT", group = "times", allow_negative_numbers = true)]
    step: Option<f64>,

    /// Rows at these times
    #[arg(long, value_name = "T1,T2,…", group = "times", value_delimiter = ',')]
    #[arg(value_parser = spaced_number, allow_hyphen_values = true)]
    at: Option<Vec<f64>>,
}

impl TimeFlags {
    pub fn times(&self) -> Times {
        let spaced =
            self.points.map(|points| Times::Points(points.try_into().unwrap_or(usize::MAX)));
        let spaced = spaced.or(self.step.map(Times::Step));
        spaced.or(self.at.clone().map(Times::At)).unwrap_or_default()
    }
}

pub fn parse_varied(texts: &[String]) -> Result<Vec<Vary>> {
    texts.iter().map(|text| text.parse()).collect()
}

pub fn spaced_number(text: &str) -> Result<f64, std::num::ParseFloatError> {
    text.trim().parse()
}

fn assignment(text: &str) -> Result<(String, f64), String> {
    let (name, value) = text.rsplit_once('=').ok_or("write it as NAME=VALUE, such as k=0.5")?;
    if name.contains('=') && !name.contains('`') {
        return Err("give each name a --set of its own".into());
    }
    let number =
        value.trim().replace('\u{2212}', "-").parse().ok().filter(|number: &f64| !number.is_nan());
    let wrong = || format!("`{value}` is not a number such as 2, 0.5 or 1e-3");
    Ok((name.trim().trim_matches('`').into(), number.ok_or_else(wrong)?))
}

/// A number, whose error helps those who write `5%`.
pub fn share(text: &str) -> Result<f64, &'static str> {
    spaced_number(text).map_err(|_| "it must be a share, such as 0.05 for 5%")
}

/// A whole number, which may be written as `1e6`.
fn count(text: &str) -> Result<u64, String> {
    let whole = text.parse().ok().filter(|number: &f64| *number >= 0.0 && number.fract() == 0.0);
    whole.map(|whole| whole as u64).ok_or_else(|| "it must be a whole number above 0".into())
}

pub fn seconds(text: &str) -> Result<Duration, String> {
    /// A longer time could not be added to the clock's.
    const CENTURY: f64 = 3.2e9;
    let positive = text.parse().ok().filter(|seconds: &f64| *seconds > 0.0);
    let duration = positive.map(|seconds| Duration::from_secs_f64(seconds.min(CENTURY)));
    duration.ok_or_else(|| "it must be a number of seconds above 0".into())
}
