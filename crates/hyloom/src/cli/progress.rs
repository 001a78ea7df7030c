//! A bar on standard error, for work that takes a while.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::interrupt;
use crate::{Monitor, Progress};

/// Work that ends sooner shows no bar.
const PATIENCE: Duration = Duration::from_millis(400);
const STEPS: u64 = 10_000;
const BAR: &str = "{bar:30} {percent:>3}%  {elapsed} so far, {eta} left  {wide_msg}";
const SPINNER: &str = "{spinner} {elapsed} so far  {wide_msg}";

/// Does work with a monitor that shows its progress on a terminal, and stops it on Ctrl-C.
pub fn watched<T>(work: impl FnOnce(Monitor) -> T) -> T {
    let (bar, started) = (ProgressBar::new(STEPS), Instant::now());
    let shown = bar.clone();
    let monitor = Monitor::new(move |progress| {
        if started.elapsed() > PATIENCE && !shown.is_hidden() {
            show(&shown, progress);
        }
        !interrupt::requested()
    });
    let result = interrupt::deferred(|| work(monitor));
    bar.finish_and_clear();
    result
}

fn show(bar: &ProgressBar, progress: &Progress) {
    let (template, message) = match progress.total.is_finite() {
        true => (BAR, progress.stage.clone()),
        false => (SPINNER, format!("{:.0} {}", progress.done, progress.stage)),
    };
    bar.set_style(ProgressStyle::with_template(template).expect("the templates are valid"));
    let position = (progress.done / progress.total * STEPS as f64) as u64;
    if position < bar.position().saturating_sub(STEPS / 100) {
        bar.reset_eta();
    }
    bar.set_position(position);
    bar.set_message(message);
}
