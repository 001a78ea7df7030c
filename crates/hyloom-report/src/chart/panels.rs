//! Which series share a panel.

use std::collections::HashMap;

use super::axis::{Axis, extent};
use super::{COLORS, Chart, Mark, Series};

/// The most legend entries that one chart shows.
const NAMES: usize = 40;
/// How many times smaller than its neighbours a series may be, and still be read.
const MOST_RATIO_IN_PANEL: f64 = 8.0;
/// Beyond this many panels, magnitudes may differ more.
const PANELS: usize = 6;

/// More series than this in a panel are hard to follow.
const MOST_SERIES_IN_PANEL: usize = 4;

/// The series under one name in the legend.
pub struct Entry<'a> {
    pub runs: Vec<&'a Series>,
    /// The range of the values and their bands.
    pub extent: Option<(f64, f64)>,
}

pub struct Panel<'a> {
    pub heading: &'a str,
    pub entries: Vec<&'a Entry<'a>>,
}

impl<'a> Entry<'a> {
    fn new(runs: Vec<&'a Series>) -> Self {
        let ends = runs.iter().flat_map(|run| &run.band).flat_map(|&(low, high)| [low, high]);
        let values = runs.iter().flat_map(|run| &run.y).copied();
        Self { extent: extent(values.chain(ends)), runs }
    }

    pub fn name(&self) -> &'a str {
        &self.runs[0].name
    }

    fn magnitude(&self) -> f64 {
        self.extent.map_or(0.0, |(low, high)| low.abs().max(high.abs()))
    }
}

impl Panel<'_> {
    pub fn axis(&self, ticks: usize) -> Axis {
        let ends = self.entries.iter().filter_map(|entry| entry.extent).flat_map(<[f64; 2]>::from);
        let axis = Axis::padded(extent(ends), ticks);
        let mut runs = self.entries.iter().flat_map(|entry| &entry.runs);
        let whole = |y: &f64| !y.is_finite() || y.fract() == 0.0;
        if runs.all(|run| run.mark == Mark::Steps && run.y.iter().all(whole)) {
            axis.whole()
        } else {
            axis
        }
    }
}

/// The entries to show, and a sentence on what is left out, if anything is.
pub fn entries(chart: &Chart) -> (Vec<Entry<'_>>, String) {
    let mut groups: Vec<Vec<&Series>> = Vec::new();
    let mut positions = HashMap::new();
    for series in &chart.series {
        let at = *positions.entry((&series.panel, &series.name)).or_insert(groups.len());
        groups.resize_with(groups.len().max(at + 1), Vec::new);
        groups[at].push(series);
    }
    let omission =
        (groups.len() > NAMES).then(|| format!("The first {NAMES} of {} series.", groups.len()));
    (groups.into_iter().take(NAMES).map(Entry::new).collect(), omission.unwrap_or_default())
}

/// Logarithmic if the values are positive and crowd at the low end of three decades or more.
pub fn x_axis(entries: &[Entry], ticks: usize) -> Axis {
    let values = || entries.iter().flat_map(|entry| &entry.runs).flat_map(|run| &run.x).copied();
    let extent = extent(values());
    let crowded = |&(low, high): &(f64, f64)| {
        let near = values().filter(|&x| x <= 0.05 * high).count();
        low > 0.0 && high >= 1e3 * low && 2 * near >= values().count()
    };
    match extent.filter(crowded) {
        Some(extent) => Axis::logarithmic(extent, ticks),
        None => Axis::tight(extent, ticks),
    }
}

/// Panels in the order of their first series, none with more entries than there are colours.
pub fn panels<'a>(entries: &'a [Entry<'a>]) -> Vec<Panel<'a>> {
    let classes = magnitude_classes(entries);
    let mut groups: Vec<((&str, usize), Vec<&Entry>)> = Vec::new();
    for (entry, class) in entries.iter().zip(classes) {
        let heading = entry.runs[0].panel.as_str();
        let key = (heading, if heading.is_empty() { class } else { 0 });
        match groups.iter_mut().find(|(own, _)| *own == key) {
            Some((_, members)) => members.push(entry),
            None => groups.push((key, vec![entry])),
        }
    }
    let mut panels = Vec::new();
    for ((heading, _), members) in groups {
        // In a crowded panel, step functions are parted from smooth series.
        let crowded = members.len() > MOST_SERIES_IN_PANEL;
        let is_first = |entry: &&Entry| !crowded || entry.runs[0].mark == members[0].runs[0].mark;
        let parts: (Vec<&Entry>, Vec<&Entry>) = members.iter().copied().partition(is_first);
        for part in <[_; 2]>::from(parts).into_iter().filter(|part| !part.is_empty()) {
            let even = part.len().div_ceil(part.len().div_ceil(COLORS.len()));
            panels
                .extend(part.chunks(even).map(|chunk| Panel { heading, entries: chunk.to_vec() }));
        }
    }
    panels
}

/// For each entry, how many classes of magnitude lie above its own.
fn magnitude_classes(entries: &[Entry]) -> Vec<usize> {
    let mut sizes: Vec<f64> =
        entries.iter().map(Entry::magnitude).filter(|&size| size > 0.0).collect();
    sizes.sort_by(|a, b| b.total_cmp(a));
    let mut cuts = Vec::new();
    // Cut at the widest gap of any class that spans too much, so that like stays with like.
    while cuts.len() + 1 < PANELS {
        let class = |size: f64| cuts.iter().filter(|&&cut| size < cut).count();
        let classes = sizes.chunk_by(|&a, &b| class(a) == class(b));
        let wide = classes.filter(|class| class[0] > MOST_RATIO_IN_PANEL * class[class.len() - 1]);
        let gaps = wide.flat_map(|class| class.windows(2));
        let Some(gap) = gaps.max_by(|a, b| (a[0] / a[1]).total_cmp(&(b[0] / b[1]))) else { break };
        cuts.push(gap[0]);
    }
    entries
        .iter()
        .map(|entry| cuts.iter().filter(|&&cut| entry.magnitude() < cut).count())
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn series_of_like_size_share_a_panel() {
        let sizes = [("a", 900.0), ("b", 1.0), ("c", 400.0), ("d", 0.0), ("e", 2.0), ("f", 1e6)];
        let series = sizes.map(|(name, size)| Series::new(name, vec![0.0], vec![size])).to_vec();
        let chart = Chart { series, ..Chart::default() };
        let (entries, _) = entries(&chart);
        let names =
            |panel: &Panel| panel.entries.iter().map(|entry| entry.name()).collect::<String>();
        assert_eq!(panels(&entries).iter().map(names).collect::<Vec<_>>(), ["ac", "bde", "f"]);
    }
}
