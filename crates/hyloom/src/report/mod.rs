//! A result as one HTML page.

mod plant;
mod search;

use hyloom_ir::keyword::Caller;
use hyloom_report::{Cell, Drawing, Page};

use crate::table::Figure;
use crate::{Cells, DrawOptions, Model, Table, draw};

/// A longer source file is not copied into the page.
const SOURCE_BYTES: usize = 200_000;

impl Table {
    /// One page that loads nothing from the network: the charts, the table, the notes, and the
    /// model's drawing and text. `command` is shown as the way to reproduce it.
    ///
    /// For a first-order net it makes a few of the runs again, to chart the speeds and the time for
    /// which each buffer is starved or blocked.
    pub fn to_html(&self, command: Option<&str>) -> String {
        let mut page = Page::new(&self.title);
        page.facts(&self.facts());
        command.into_iter().for_each(|command| page.code(command));
        page.heading("Result");
        self.add_charts(&mut page);
        self.add_cells(&mut page);
        let mut notes = self.model.as_ref().map(Model::notes).unwrap_or_default();
        notes.append(self.notes().clone());
        if !notes.is_empty() {
            page.heading("Notes");
            let caller = if command.is_some() { Caller::Program } else { Caller::Library };
            page.code(&notes.text_for(caller).plain);
        }
        if let Some(model) = &self.model {
            let best = self.first_choice().and_then(|settings| model.with_settings(settings).ok());
            plant::add(&mut page, best.as_ref().unwrap_or(model), self);
            page.heading(if best.is_some() {
                "The model under the best settings"
            } else {
                "The model"
            });
            add_model(&mut page, best.as_ref().unwrap_or(model));
        }
        page.html()
    }

    fn runs(&self) -> Option<u64> {
        match self.figure {
            Figure::Paths { rows, .. } => Some(self.rows().div_ceil(rows) as u64),
            Figure::Ensemble { runs, .. } | Figure::Measures { runs: (_, runs), .. } => Some(runs),
            _ => None,
        }
    }

    /// The seed and the number of the runs behind the first row.
    fn first_runs(&self) -> (u64, u64) {
        match self.figure {
            Figure::Candidates { seed, .. } => (seed, self["runs"][0] as u64),
            _ => (self.seed.unwrap_or_default(), self.runs().unwrap_or(1)),
        }
    }

    fn facts(&self) -> Vec<(&str, String)> {
        let mut facts = self.search_facts();
        facts.extend(self.runs().map(|runs| ("Runs", runs.to_string())));
        facts.extend(self.seed.map(|seed| ("Seed", seed.to_string())));
        facts.push(("Hyloom", env!("CARGO_PKG_VERSION").into()));
        facts
    }

    fn add_charts(&self, page: &mut Page) {
        if let Some(mut chart) = self.chart() {
            chart.title.clear();
            page.paragraph("Point at a chart for its values. Click a name in a legend to hide it.");
            page.chart(&chart);
        } else if let Some(mut intervals) = self.intervals() {
            intervals.title.clear();
            page.intervals(&intervals);
        } else if let Some(front) = self.front() {
            page.front(&front);
            page.paragraph(
                "In the lattice each arrow adds flows. Green is the best, and orange is beyond the \
                tolerance. A long search shows only its front and its fastest partitions here.",
            );
            page.drawing(&Drawing::lattice(&front));
        }
    }

    fn add_cells(&self, page: &mut Page) {
        let names: Vec<&str> = self.columns().iter().map(|column| column.name()).collect();
        page.table(&names, self.rows(), |row, column| match self.columns()[column].cells() {
            Cells::Numbers(numbers) if hyloom_sim::is_absent(numbers[row]) => Cell::Empty,
            Cells::Numbers(numbers) => Cell::Number(numbers[row]),
            Cells::Texts(texts) => Cell::Text(texts[row].clone()),
        });
    }
}

fn add_model(page: &mut Page, model: &Model) {
    match draw::drawing(model, &DrawOptions::default(), &mut Vec::new()) {
        Ok(drawing) => page.drawing(&drawing),
        Err(refusal) => page.code(&refusal.to_string()),
    }
    let sources = (1..).map_while(|source| model.sources().get(source));
    for source in sources.filter(|source| source.text.len() <= SOURCE_BYTES) {
        page.listing(&source.name, &source.text);
    }
}
