//! The results of `explore` and `optimize`, as charts and as headline figures.

use hyloom_report::{Front, Interval, Intervals, Standing, Trial, rounded};

use crate::table::Figure;
use crate::{Model, Settings, Table, observe};

/// The first row's name, if a search found what it was asked for.
const BEST: &str = "best";

impl Table {
    /// The model under the winner of a search. None for any other result, and if no candidate met
    /// the conditions.
    pub fn best(&self) -> Option<Model> {
        let is_met = || self.texts("candidate").is_none_or(|names| names[0] == BEST);
        self.model.as_ref()?.with_settings(self.first_choice().filter(|_| is_met())?).ok()
    }

    /// What selects the first row of a search.
    pub(super) fn first_choice(&self) -> Option<&Settings> {
        match &self.figure {
            Figure::Exploration { best, .. } | Figure::Candidates { best, .. } => Some(best),
            _ => None,
        }
    }

    pub(crate) fn front(&self) -> Option<Front> {
        let Figure::Exploration { tolerance, .. } = self.figure else { return None };
        let (names, on_front) = (self.texts("partition")?, self.texts("front")?);
        let trial = |(row, flows): (usize, &String)| {
            let label = if flows.is_empty() { "none".into() } else { flows.replace(' ', ", ") };
            let standing = match (&*names[row], &*on_front[row]) {
                (BEST, _) => Standing::Best,
                (_, "yes") => Standing::OnFront,
                _ => Standing::Other,
            };
            let (error, speedup) = (self.interval(row, label, "error"), self["speedup"][row]);
            let flows = observe::words(flows).map(String::from).collect();
            Trial { name: names[row].clone(), flows, error, speedup, standing }
        };
        let trials = self.texts("continuous")?.iter().enumerate().map(trial).collect();
        Some(Front { tolerance, trials })
    }

    pub(crate) fn ranking(&self) -> Option<Intervals> {
        let Figure::Candidates { measure, .. } = &self.figure else { return None };
        let names = self.texts("candidate")?.iter().enumerate();
        let rows = names.map(|(row, name)| {
            self.interval(row, format!("{name}: {}", self.choices(row)), "mean")
        });
        let note = format!(
            "Means of {measure}, with 95% intervals. Numbered rows are from the search's own runs, \
            which flatter the leaders."
        );
        Some(Intervals { title: self.title.clone(), note, rows: rows.collect(), shared_axis: true })
    }

    /// A candidate's policy and its values of the varied names.
    fn choices(&self, row: usize) -> String {
        let varied = self.first_choice().into_iter().flat_map(|settings| &settings.set);
        let value = |(name, _): &(String, f64)| {
            let value =
                self.columns().iter().rfind(|column| column.name() == name)?.as_numbers()?[row];
            (!value.is_nan()).then(|| format!("{name} = {}", rounded(value, 4)))
        };
        let policy = self
            .texts("policy")
            .map(|policies| policies[row].clone())
            .filter(|policy| !policy.is_empty());
        varied.filter_map(value).chain(policy).collect::<Vec<_>>().join(", ")
    }

    fn interval(&self, row: usize, label: String, value: &str) -> Interval {
        Interval { label, value: self[value][row], low: self["low"][row], high: self["high"][row] }
    }

    pub(super) fn search_facts(&self) -> Vec<(&str, String)> {
        if let Some(Trial { error, speedup, .. }) =
            self.front().and_then(|front| front.trials.into_iter().next())
        {
            let speedup = format!("{}×", rounded(speedup, 3));
            vec![
                ("Flows of the best", error.label.clone()),
                ("Speed-up", speedup),
                ("Error", error.estimate()),
            ]
        } else if let (Figure::Candidates { measure, .. }, 1..) = (&self.figure, self.rows()) {
            let is_best = self.texts("candidate").is_some_and(|names| names[0] == BEST);
            let mean = self.interval(0, String::new(), "mean").estimate();
            vec![(if is_best { "Best" } else { "Nearest" }, self.choices(0)), (measure, mean)]
        } else {
            Vec::new()
        }
    }
}
