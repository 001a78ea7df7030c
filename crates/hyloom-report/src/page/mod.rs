//! One HTML page that needs nothing beside it.

use crate::text::{escape, rounded};
use crate::{Chart, Front, Intervals, Shares};

/// The rows and the columns of a table that a page shows.
const TABLE_ROWS: usize = 1000;
const TABLE_COLUMNS: usize = 60;

/// A longer table starts folded.
const OPEN_ROWS: usize = 30;

/// A browser then refuses whatever the page might try to load.
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";

/// Built from the top down. Every text that it is given stays text.
#[derive(Clone, Debug)]
pub struct Page {
    title: String,
    body: String,
}

#[derive(Clone, Debug)]
pub enum Cell {
    Empty,
    Number(f64),
    Text(String),
}

impl Page {
    pub fn new(title: &str) -> Self {
        let title = escape(title);
        Self { body: format!("<h1>{title}</h1>\n"), title }
    }

    fn element(&mut self, tag: &str, text: &str) {
        self.body += &format!("<{tag}>{}</{tag}>\n", escape(text));
    }

    pub fn heading(&mut self, text: &str) {
        self.element("h2", text);
    }

    pub fn paragraph(&mut self, text: &str) {
        self.element("p", text);
    }

    pub fn code(&mut self, text: &str) {
        self.element("pre", text);
    }

    /// A file's text, folded under its name.
    pub fn listing(&mut self, name: &str, text: &str) {
        self.body += "<details>";
        self.element("summary", name);
        self.code(text);
        self.body += "</details>\n";
    }

    /// Headline figures, each under its name.
    pub fn facts(&mut self, facts: &[(&str, String)]) {
        self.body += "<dl>\n";
        for (name, value) in facts {
            self.body +=
                &format!("<div><dt>{}</dt><dd>{}</dd></div>\n", escape(name), escape(value));
        }
        self.body += "</dl>\n";
    }

    fn figure(&mut self, class: &str, svg: &str) {
        self.body += &format!("<figure class=\"{class}\">\n{svg}</figure>\n");
    }

    pub fn chart(&mut self, chart: &Chart) {
        self.figure("chart", &chart.live_svg());
    }

    /// A chart with a low strip for each series.
    pub fn strips(&mut self, chart: &Chart) {
        self.figure("chart", &chart.live_strips());
    }

    pub fn intervals(&mut self, intervals: &Intervals) {
        self.figure("chart", &intervals.svg());
    }

    pub fn shares(&mut self, shares: &Shares) {
        self.figure("chart", &shares.svg());
    }

    pub fn front(&mut self, front: &Front) {
        self.figure("chart", &front.svg());
    }

    /// A drawing, or the reason why there is none. A large one follows an overview of its modules.
    pub fn drawing(&mut self, drawing: &crate::Drawing) {
        if let Some(svg) = drawing.overview().and_then(|overview| overview.svg().ok()) {
            self.figure("drawing", &svg);
        }
        match drawing.svg() {
            Ok(svg) => self.figure("drawing", &svg),
            Err(refusal) => self.paragraph(&format!("There is no drawing: {refusal}.")),
        }
    }

    /// `cell` takes a row and a column.
    pub fn table(&mut self, columns: &[&str], rows: usize, cell: impl Fn(usize, usize) -> Cell) {
        let (shown_rows, shown) = (rows.min(TABLE_ROWS), columns.len().min(TABLE_COLUMNS));
        let count = |shown: usize, all: usize, noun: &str| match all {
            1 => format!("1 {noun}"),
            _ if shown < all => format!("the first {shown} of {all} {noun}s"),
            _ => format!("{all} {noun}s"),
        };
        let size = [count(shown_rows, rows, "row"), count(shown, columns.len(), "column")];
        self.body += if rows <= OPEN_ROWS { "<details open>" } else { "<details>" };
        self.element("summary", &format!("Table: {}", size.join(", ")));
        self.body += "<div class=\"table\"><table>\n<thead><tr>";
        for (column, name) in columns[..shown].iter().enumerate() {
            let is_text = (0..shown_rows).any(|row| matches!(cell(row, column), Cell::Text(_)));
            self.body += &format!("<th{}>{}</th>", if is_text { TEXT } else { "" }, escape(name));
        }
        self.body += "</tr></thead>\n<tbody>\n";
        for row in 0..shown_rows {
            let cells: String = (0..shown).map(|column| cell(row, column).html()).collect();
            self.body += &format!("<tr>{cells}</tr>\n");
        }
        self.body += "</tbody></table></div></details>\n";
    }

    pub fn html(&self) -> String {
        let Self { title, body } = self;
        let (style, script) = (include_str!("page.css"), include_str!("page.js"));
        format!(
            r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{POLICY}">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
<main>
{body}</main>
<div id="tip" hidden></div>
<script>
{script}</script>
</body>
</html>
"#
        )
    }
}

const TEXT: &str = r#" class="text""#;

impl Cell {
    fn html(&self) -> String {
        match self {
            Cell::Empty => "<td></td>".into(),
            Cell::Number(value) if value.is_nan() => "<td>NaN</td>".into(),
            Cell::Number(value) => format!("<td>{}</td>", rounded(*value, 6)),
            Cell::Text(text) => format!("<td{TEXT}>{}</td>", escape(text)),
        }
    }
}
