use hyloom_report::{Chart, Interval, Intervals, Mark, Series};

fn series(name: &str, rows: u32, value: impl Fn(f64) -> f64) -> Series {
    let x: Vec<f64> = (0..=rows).map(|row| 20.0 * f64::from(row) / f64::from(rows)).collect();
    Series::new(name, x.clone(), x.into_iter().map(value).collect())
}

fn chart(series: Vec<Series>) -> Chart {
    Chart { title: "model.ghpn".into(), x_label: "time".into(), series, ..Chart::default() }
}

/// A band, steps, a gap, infinite values and a name full of markup.
fn awkward(rows: u32) -> Chart {
    let mut mean = series("protein", rows, |t| 900.0 * (1.0 - (-t / 4.0).exp()));
    mean.band = mean.y.iter().map(|y| (0.8 * y, 1.2 * y)).collect();
    let gene = Series { mark: Mark::Steps, ..series("gene", rows, |t| (t / 3.0).floor() % 2.0) };
    let gap =
        series("<b>&\"gap\"", rows, |t| if (6.0..11.0).contains(&t) { f64::NAN } else { 30.0 * t });
    let pole = series("pole", rows, |t| if t > 17.0 { f64::INFINITY } else { t / 9.0 });
    chart(vec![mean, gene, gap, pole])
}

#[test]
fn a_plot() {
    insta::assert_snapshot!(awkward(10).svg());
}

#[test]
fn a_few_series_on_a_terminal() {
    insta::assert_snapshot!(awkward(200).terminal(72, false));
}

#[test]
fn many_series_on_a_terminal() {
    let wave = |k: u32| series(&format!("wave[{k}]"), 200, |t| (t * f64::from(k) / 8.0).sin());
    insta::assert_snapshot!(chart((1..7).map(wave).collect()).terminal(72, false));
}

#[test]
fn a_plot_stays_small_and_says_what_it_leaves_out() {
    assert!(chart(vec![series("noise", 300_000, |t| (1e6 * t).sin())]).svg().len() < 60_000);
    let many = chart((0..2000).map(|k| series(&format!("x[{k}]"), 3, |t| t)).collect());
    assert!(many.svg().contains("The first 40 of 2000 series."));
}

#[test]
fn no_value_makes_a_coordinate_that_is_not_a_number() {
    let values = [0.0, -1.0, 5e-324, f64::MAX, f64::MIN, f64::INFINITY, -f64::INFINITY, f64::NAN];
    for (a, b) in values.into_iter().flat_map(|a| values.map(|b| (a, b))) {
        let banded =
            Series { band: vec![(a, b); 2], ..Series::new("x", vec![0.0, 1.0], vec![a, b]) };
        let strange = Series::new("y", vec![a, b], vec![1.0, 2.0]);
        let rows = vec![Interval { label: "x".into(), value: 1.0, low: a, high: b }];
        let chart = chart(vec![banded, strange]);
        for svg in [chart.svg(), Intervals { rows, ..Intervals::default() }.svg()] {
            let mut attributes = svg.split('"').skip(1).step_by(2);
            assert!(
                !attributes.any(|attribute| attribute.contains("NaN") || attribute.contains("inf")),
                "{svg}"
            );
        }
        assert!(chart.terminal(60, false).lines().all(|line| line.chars().count() <= 60));
    }
}

#[test]
fn a_far_candidate_does_not_set_the_axis() {
    let row =
        |value: f64| Interval { value, low: value - 0.1, high: value + 0.1, ..Interval::default() };
    let rows = [4.8, 7.5, 5.0, 5.1, 6.0, 9.4, 4139.0].map(row).to_vec();
    let svg = Intervals { rows, shared_axis: true, ..Intervals::default() }.svg();
    assert_eq!(svg.matches("<circle").count(), 6);
    assert!(svg.contains(">9</text>") && svg.contains(">4139</text>"));
}
