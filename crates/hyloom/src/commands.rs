//! What can be asked of a [`Model`]. Each method hands over to the module that does the work.

use std::io::Write;
use std::path::Path;

use crate::{
    Analysis, AnalyzeOptions, Constant, ConvertOptions, Document, DrawOptions, ExploreOptions,
    Format, InitialSpeeds, Lattice, Measure, MeasureOptions, Model, OptimizeOptions, ReachOptions,
    Reachability, Regime, Result, Run, SimulateOptions, StartOptions, Table, Transition, Variable,
    analyze, check, contents, convert, draw, events, measure, partition, reach, simulate, speeds,
    stepping,
};

/// What the model holds, under its settings and in the order of its declarations.
impl Model {
    /// Its constants, with their values.
    pub fn constants(&self) -> Vec<Constant> {
        contents::constants(self.automaton())
    }

    /// Its places, fluids and other shared variables, without hidden ones and a process's own.
    pub fn variables(&self) -> Vec<Variable> {
        contents::variables(self.automaton())
    }

    /// Its flows and jumps.
    pub fn transitions(&self) -> Vec<Transition> {
        contents::transitions(self.automaton())
    }

    /// Its measures.
    pub fn measures(&self) -> Vec<Measure> {
        contents::measures(self.automaton())
    }

    /// A summary in the columns `property,value`: what the model holds, and which formalisms it
    /// converts to. A model that has errors cannot be loaded at all.
    pub fn check(&self) -> Table {
        check::summary(self)
    }
}

/// Runs.
impl Model {
    /// Runs the model. One run gives the columns `time,A,B,…`, and several give
    /// `time,A.mean,A.sd,…` with the sample deviation. A sweep adds a column for each varied name.
    ///
    /// A failed run fails its ensemble, and [`crate::Error::partial`] has the rows that it reached.
    /// If the monitor stops the work, it has those of the runs that had ended.
    pub fn simulate(&self, options: &SimulateOptions) -> Result<Table> {
        simulate::to_table(self, options)
    }

    /// As [`Model::simulate`], but writes the rows as CSV and returns a table without them.
    ///
    /// With [`SimulateOptions::each`] they are written as the runs end, a failed one's too, so that
    /// memory does not grow. Otherwise a failed run's are left in [`crate::Error::partial`].
    pub fn simulate_to(&self, options: &SimulateOptions, csv: &mut dyn Write) -> Result<Table> {
        simulate::to_csv(self, options, csv)
    }

    /// As [`Model::simulate`] for one run, whose events it streams to a CSV file. The file is kept
    /// if the run fails, since it shows what led to the failure.
    ///
    /// The columns are `time`, `event`, the observed ones just after the event, and `NAME.speed` for
    /// each transition whose speed a policy picks. An event is a transition's name, `(start)`,
    /// `(empty PLACE)`, `(full PLACE)`, or `(speeds)` if they changed for another reason.
    pub fn simulate_events(
        &self,
        options: &SimulateOptions,
        path: impl AsRef<Path>,
    ) -> Result<Table> {
        events::to_file(self, options, path.as_ref())
    }

    /// Starts one run, which stands at time 0, before its first jump, until it is told to go on.
    pub fn start(&self, options: &StartOptions) -> Result<Run> {
        stepping::start(self, options)
    }

    /// Estimates the model's measures. The columns are `measure,mean,sd,low,high`, the last two a
    /// 95% interval of the mean, then any quantiles, and then one for each varied name.
    ///
    /// If a run fails or the monitor stops the work, [`crate::Error::partial`] has the rows so far.
    pub fn measure(&self, options: &MeasureOptions) -> Result<Table> {
        measure::estimate(self, options)
    }
}

/// Answers that need no simulation. Each comes as typed values, and as the command's table.
impl Model {
    /// Searches the model's partitions. The columns are
    /// `partition,error,speedup,low,high,runs,verdict,front,continuous`, and the first row, `best`, is
    /// the fastest partition within the tolerance. The notes give its flag, say why each other
    /// transition stays discrete, and tell what was not settled. [`Table::best`] gives the model
    /// under it.
    ///
    /// If the monitor stops the search, the result is the best so far.
    pub fn explore(&self, options: &ExploreOptions) -> Result<Table> {
        crate::explore::explore(self, options)
    }

    /// Searches the varied names and, unless the settings fix one, a first-order net's policies and
    /// priority orders.
    ///
    /// The columns are `candidate,mean,low,high`, one for each varied name, `policy` if that was
    /// searched, one for each other measure in a condition, and `runs,basis`. The row `best` has the
    /// winner and the row `written` the model as it is, both from fresh runs. If no candidate meets
    /// the conditions, the first row is `nearest` instead. [`Table::best`] gives the model
    /// under the winner.
    ///
    /// If the monitor stops the search, the result is the best so far.
    pub fn optimize(&self, options: &OptimizeOptions) -> Result<Table> {
        crate::optimize::optimize(self, options)
    }

    /// Finds the model's class, size, invariants, bounds and dead transitions, and its states if
    /// the options ask for them.
    pub fn analysis(&self, options: &AnalyzeOptions) -> Result<Analysis> {
        analyze::analysis(self, options)
    }

    /// [`Model::analysis`] in the columns `property,value`, with one row for each property.
    pub fn analyze(&self, options: &AnalyzeOptions) -> Result<Table> {
        Ok(analyze::table(self, self.analysis(options)?))
    }

    /// Tells whether the untimed model can reach a state in which the condition `target` holds.
    pub fn reachability(&self, target: &str, options: &ReachOptions) -> Result<Reachability> {
        reach::reachability(self, target, options)
    }

    /// [`Model::reachability`] in the columns `property,value`. The row `reachable` is `yes`, with
    /// the rows `steps`, `witness` and `state`; or `no` or `unknown`, with the row `reason`.
    pub fn reach(&self, target: &str, options: &ReachOptions) -> Result<Table> {
        Ok(reach::table(self, &self.reachability(target, options)?))
    }

    /// The speeds that a first-order net's policy chooses at the initial marking, before any
    /// transition fires.
    pub fn initial_speeds(&self) -> Result<InitialSpeeds> {
        speeds::initial(self)
    }

    /// [`Model::initial_speeds`] in the columns `transition,speed,min,max,price`.
    pub fn speeds(&self) -> Result<Table> {
        Ok(speeds::table(self, self.initial_speeds()?))
    }

    /// Says of each transition whether it flows under the model's settings, and whether a partition
    /// could move it.
    pub fn regimes(&self) -> Result<Vec<Regime>> {
        partition::regimes(self)
    }

    /// [`Model::regimes`] in the columns `transition,regime,class,reason`.
    pub fn partition(&self) -> Result<Table> {
        Ok(partition::table(self, &self.regimes()?))
    }

    /// The lattice of the model's partitions. It does not depend on which one the settings choose.
    pub fn lattice(&self) -> Result<Lattice> {
        Lattice::new(self)
    }
}

/// Files made from the model, under its settings.
impl Model {
    /// Writes the model so that it behaves the same. What the target cannot express is refused,
    /// each construct with its source line.
    pub fn convert(&self, to: Format, options: &ConvertOptions) -> Result<Document> {
        convert::document(self, to, options)
    }

    /// Draws the model.
    pub fn draw(&self, options: &DrawOptions) -> Result<Document> {
        draw::document(self, options)
    }
}
