//! What the commands that sweep over settings share.

use std::collections::HashSet;

use hyloom_ir::{Diagnostic, Span, keyword};
use hyloom_study::{Halt, Job, Study, Summary};

use crate::table::number;

/// A sweep may warn of each of its settings, and the first few say enough.
const MOST_WARNINGS: usize = 100;

/// The values of one setting, as the option that repeats them.
pub fn as_option(values: &[(String, f64)]) -> String {
    keyword::set(values.iter().map(|(name, value)| (name, number(*value))))
}

/// The note that says in which setting of a sweep a run failed.
pub fn failed_setting(values: &[(String, f64)]) -> Option<Diagnostic> {
    let text = format!("this was with {}", as_option(values));
    (!values.is_empty()).then(|| Diagnostic::note(Span::default(), text))
}

/// As [`Study::stream`], but the first block with a fault is the last, which is no halt.
pub fn run(
    study: &mut Study,
    jobs: &[Job],
    take: &mut dyn FnMut(usize, Summary) -> bool,
) -> Result<(), Halt> {
    let mut failed = false;
    let outcome = study.stream(jobs, &mut |job, block| {
        failed = block.fault.is_some();
        take(job, block) && !failed
    });
    if failed { Ok(()) } else { outcome }
}

/// The warnings of a sweep. One that concerns only some settings names the first of them.
#[derive(Default)]
pub struct Warnings {
    kept: Vec<Diagnostic>,
    /// The message and the place of each warning from a run.
    seen: HashSet<(String, u32)>,
}

impl Warnings {
    pub fn is_full(&self) -> bool {
        self.kept.len() >= MOST_WARNINGS
    }

    /// Adds a warning about the setting with these values, or about all if there are none.
    pub fn add(&mut self, values: &[(String, f64)], mut warning: Diagnostic) {
        if !values.is_empty() {
            warning.message += &format!(" (with {})", as_option(values));
        }
        if !self.is_full() && !self.kept.contains(&warning) {
            self.kept.push(warning);
        }
    }

    /// Adds the new warnings in one setting's `summary`. `all` are the summaries of the whole sweep.
    pub fn add_from_runs<'a>(
        &mut self,
        values: &[(String, f64)],
        summary: &Summary,
        all: impl Iterator<Item = &'a Summary> + Clone,
    ) {
        for warning in &summary.warnings {
            if !self.is_full() && self.seen.insert((warning.message.clone(), warning.span.start)) {
                let is_general = all.clone().all(|summary| summary.warnings.contains(warning));
                self.add(if is_general { &[] } else { values }, warning.clone());
            }
        }
    }

    pub fn into_vec(self) -> Vec<Diagnostic> {
        self.kept
    }
}
