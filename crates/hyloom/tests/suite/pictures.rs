//! Drawings and reports. How a report behaves in a browser is tested by `tests/browser`.

use hyloom::{
    DrawOptions, Example, Format, MeasureOptions, Model, Settings, SimulateOptions, View,
};

use crate::{Folder, net};

fn draw(model: &Model, edit: impl FnOnce(&mut DrawOptions)) -> String {
    let mut options = DrawOptions::default();
    edit(&mut options);
    model.draw(&options).unwrap().text().into()
}

fn dot(model: &Model) -> String {
    draw(model, |options| options.dot = true)
}

/// Each line of text in a picture, with a box that is a little smaller than it: left, top, right
/// and bottom. The first is the picture's own.
fn texts(svg: &str) -> Vec<(String, [f64; 4])> {
    let document = roxmltree::Document::parse(svg).unwrap();
    let number =
        |node: roxmltree::Node, name| node.attribute(name).unwrap().parse::<f64>().unwrap();
    let root = document.root_element();
    let mut texts =
        vec![(String::new(), [0.0, 0.0, number(root, "width"), number(root, "height")])];
    for node in root.descendants().filter(|node| node.has_tag_name("text")) {
        let (mut x, mut y, size) =
            (number(node, "x"), number(node, "y"), number(node, "font-size"));
        for shift in node.ancestors().filter_map(|ancestor| ancestor.attribute("transform")) {
            let (across, down) =
                shift["translate(".len()..shift.len() - 1].split_once(' ').unwrap();
            (x, y) = (x + across.parse::<f64>().unwrap(), y + down.parse::<f64>().unwrap());
        }
        let text = node.text().unwrap();
        let width = 0.38 * size * text.chars().count() as f64;
        x -= match node.attribute("text-anchor") {
            Some("middle") => width / 2.0,
            Some("end") => width,
            _ => 0.0,
        };
        texts.push((text.into(), [x, y - 0.7 * size, x + width, y]));
    }
    texts
}

#[test]
fn no_text_in_an_example_s_drawing_is_cut_off_or_covers_another() {
    for example in Example::all() {
        let model = Model::load(format!("example:{}", example.name())).unwrap();
        for view in [None, Some(View::Automaton)] {
            let mut texts = texts(&draw(&model, |options| options.view = view));
            let (_, [_, _, width, height]) = texts.remove(0);
            assert!(texts.len() > 2, "{}", example.name());
            for (at, (text, a)) in texts.iter().enumerate() {
                let inside = a[0] >= 0.0 && a[1] >= 0.0 && a[2] <= width && a[3] <= height;
                let meets = |b: &[f64; 4]| a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];
                let other = texts[..at].iter().find(|(_, b)| meets(b));
                assert!(inside && other.is_none(), "{}: {text}, {other:?}", example.name());
            }
        }
    }
}

const EVERY_SYMBOL: &str = "
    module Cell(feed) {
      place busy = 0
      delayed begin: feed -> busy, after 2, when busy == 0
    }
    place parts = 3
    fluid heat = 0.5 capacity 9, air = 1
    use cell = Cell(parts)
    stochastic arrive: -> 2 parts, rate air, when parts < 5
    continuous warm: air -> air + heat, rate 1, when cell.busy >= 1
    immediate vent: ->, when heat >= 8, reset heat
    scheduled clear: cell.busy ->, at 10 every 10";

#[test]
fn a_net_has_the_symbol_of_each_kind() {
    insta::assert_snapshot!(dot(&net(EVERY_SYMBOL)));
    let svg = draw(&net(EVERY_SYMBOL), |_| ());
    let key =
        "stochastic immediate delayed scheduled continuous read inhibitor equal reset modifier";
    assert!(key.split(' ').all(|word| svg.contains(&format!(">{word}</text>"))));
}

#[test]
fn a_closed_module_is_a_box_with_ports() {
    let svg = draw(&net(EVERY_SYMBOL), |options| options.depth = Some(0));
    assert!(svg.contains(">cell<") && svg.contains(">busy<") && !svg.contains("after 2"));
}

#[test]
fn an_automaton_follows_the_partition() {
    let program = "var x = 0 in 0..inf
        agent on = make: [* -> x' = x + 1]{5}.on + bind: [x > 2 -> *]{x}.off
        agent off = free: [* -> x' = x - 1]{1}.on
        init on";
    let mut settings = Settings::default();
    settings.continuous = Some("make".into());
    let model = Model::parse(program, Format::Sccp).unwrap().with_settings(&settings).unwrap();
    insta::assert_snapshot!(dot(&model));
}

#[test]
fn a_network_has_its_ports_and_links() {
    let network = "
        module Hold() { input signal; output held = signal; output event tick }
        module Pair() {
          input signal
          output held = second.held
          use first = Hold()
          use second = Hold()
          connect first.signal = signal
          connect second.signal = 2 * first.held
        }
        use pair = Pair()
        connect pair.signal = cos(time)";
    insta::assert_snapshot!(dot(&Model::parse(network, Format::Hyflow).unwrap()));
}

#[test]
fn names_stay_text() {
    let name = r#"<b>&amp; "x\"#;
    let model = net(&format!("until 1; fluid `{name}` = 1; continuous t: `{name}` ->, rate 1"));
    assert!(texts(&draw(&model, |_| ())).iter().any(|(text, _)| text == name));
    assert!(dot(&model).contains(r#""<b>&amp;amp; \"x\\""#));
    let table = model.simulate(&SimulateOptions::default()).unwrap();
    assert!(texts(&table.to_svg().unwrap()).iter().any(|(text, _)| text == name));
    assert!(!table.to_html(Some(name)).contains("<b>"));
}

#[test]
fn a_large_net_is_refused_as_svg_and_written_as_dot() {
    let ring =
        "for i in 0..999 { place x[i] = 1; stochastic t[i]: x[i] -> x[(i + 1) % 1000], rate 1 }";
    let folder = Folder::with(&[("ring.ghpn", ring)]);
    let refusal = folder.run("draw ring.ghpn -o ring.svg", 1).stderr;
    assert!(refusal.contains("limit of 1000 nodes") && refusal.contains(".dot"), "{refusal}");
    folder.run("draw ring.ghpn -o ring.png", 2);
    folder.run("draw ring.ghpn -o ring.dot", 0);
    assert_eq!(folder.list(), ["ring.dot", "ring.ghpn"]);
    assert_eq!(folder.read("ring.dot").matches(" -> ").count(), 2000);
}

#[test]
fn a_plot_of_many_runs_says_once_how_many_it_shows() {
    let mut options = SimulateOptions::default();
    (options.run.runs, options.each) = (Some(120), true);
    let svg = net("until 1; fluid x = 1").simulate(&options).unwrap().to_svg().unwrap();
    assert!(svg.contains("The first 50 of 120 runs") && svg.matches("The first").count() == 1);
}

#[test]
fn a_report_tells_how_long_a_buffer_is_starved_and_blocked() {
    // It fills at 1 from time 0 to 2, is full until 5, and drains at 2 until it is empty at 6.
    let plant = "until 10; place open = 0; fluid buffer = 0 capacity 2
        continuous make: -> buffer, speed 0..1
        continuous sell: buffer ->, speed 0..3, when open >= 1
        scheduled opening: -> open, at 5";
    let folder = Folder::with(&[("my plant.fohpn", plant)]);
    folder.run("simulate 'my plant.fohpn' -o report.html", 0);
    let page = folder.read("report.html");
    assert!(page.contains("buffer\nstarved (empty) 40.0%\nblocked (full) 30.0%"));
    assert!(page.contains("hyloom simulate &#39;my plant.fohpn&#39; -o report.html</pre>"));
}

#[test]
fn a_report_s_shares_are_of_the_runs_in_its_table() {
    let plant = net("until 10; place up = 1; fluid buffer = 0
        continuous make: -> buffer, speed 0..1
        continuous sell: buffer ->, speed 0..3, when up >= 1
        stochastic fail: up ->, rate 0.2
        measure starved = 100 * average(up)");
    let mut options = MeasureOptions::default();
    (options.run.runs, options.run.seed) = (Some(5), Some(1));
    let table = plant.measure(&options).unwrap();
    assert!(table.to_html(None).contains(&format!("starved (empty) {:.1}%", table["mean"][0])));
}

/// Herajy and Heiner (2015), Table 3.
#[test]
fn people_and_dogs_make_under_one_percent_of_the_firings_in_the_chagas_net() {
    let mut options = MeasureOptions::default();
    (options.run.runs, options.run.seed) = (Some(2), Some(1));
    let table = Model::load("example:chagas").unwrap().measure(&options).unwrap();
    let row =
        table.texts("measure").unwrap().iter().position(|name| name == "mammal_share").unwrap();
    let share = table["mean"][row];
    assert!(share > 0.0 && share < 0.01, "{share}");
}
