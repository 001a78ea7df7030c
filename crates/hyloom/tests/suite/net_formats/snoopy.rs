use hyloom::{ConvertOptions, Format, Model};

use super::{assert_refused, at, converted, meaning};
use crate::analysis::{states, values};
use crate::net;

const CELL: &str = include_str!("cell.andl");
const DIMER: &str = include_str!("dimer.hpn");
const FORMS: [Format; 2] = [Format::Andl, Format::Snoopy];

fn through(model: &Model, format: Format) -> Model {
    Model::parse(converted(model, format).text(), format).unwrap()
}

#[test]
fn both_forms_are_read_with_snoopys_conventions() {
    insta::assert_snapshot!("cell", meaning(CELL, Format::Andl));
    insta::assert_snapshot!("dimer", meaning(DIMER, Format::Snoopy));
}

#[test]
fn a_read_arc_counts_in_mass_action_but_a_condition_of_ours_does_not() {
    let text =
        "cpn [n] { places: e = 3; s = 1; transitions: t : [e >= 2] : [s - 1] : MassAction(0.1); }";
    assert!(
        (at(&Model::parse(text, Format::Andl).unwrap(), 1.0, "s") - (-0.9_f64).exp()).abs() < 1e-5
    );
    let ours = net("fluid e = 3, s = 1\n continuous t: s ->, rate mass_action(0.1), when e >= 2");
    for format in FORMS {
        assert!((at(&through(&ours, format), 1.0, "s") - (-0.1_f64).exp()).abs() < 1e-5);
    }
}

#[test]
fn what_snoopy_has_no_word_for_comes_back_the_same() {
    let model = net("const late = 2 * early, early = 0.5
        fluid tank = 0 capacity 3, `Ca2+` = 1, wave = 0
        place on = 1, n = 0
        observe mix = round(tank) + tanh(wave) - n % 2
        continuous fill: -> tank, rate if on == 1 then 2 else 1 / (1 - on)
        continuous swing: -> wave, rate 1 - -cos(time) ^ 2 / 2 / 3
        continuous leak: `Ca2+` ->, rate max(0.1, `Ca2+`, -n), when tank > 1 or n == 5
        immediate off: on ->, when tank > 2.5
        scheduled count: -> n, at late every early until 2
        delayed spill: -> 0.25 tank, after 3, reset tank");
    for format in FORMS {
        let copy = through(&model, format);
        for (time, column) in
            [(2.2, "tank"), (3.5, "tank"), (4.0, "n"), (4.0, "wave"), (3.4, "mix")]
        {
            assert!(
                (at(&copy, time, column) - at(&model, time, column)).abs() < 1e-4,
                "{column} in {format}"
            );
        }
        assert!((at(&copy, 3.0, "Ca2") - at(&model, 3.0, "`Ca2+` + 0")).abs() < 1e-4);
    }
    let written = converted(&model, Format::Andl);
    insta::assert_snapshot!("written_andl", format!("{}\n{}", written.notes(), written.text()));
}

#[test]
fn a_capacity_blocks_the_same_firings_as_a_complementary_place() {
    let model = net("place p = 1 capacity 4, q = 0 capacity 2
        stochastic grow: p -> 3 p, rate mass_action(1)
        stochastic move: p -> q, rate 1
        stochastic clear: -> p, rate 1, reset p q");
    for format in FORMS {
        let (before, after) = (states(&model), states(&through(&model, format)));
        assert_eq!(
            ["states", "edges"].map(|property| values(&before, property)),
            ["states", "edges"].map(|property| values(&after, property))
        );
    }
}

#[test]
fn priorities_come_back_as_conditions() {
    let model = net("const top = 2
        place p = 30, high = 0 capacity 10, middle = 0, low = 0
        immediate last: p -> low, weight 1000
        immediate second: p -> middle, priority 1, when middle < 15
        immediate first: p -> high, priority top");
    for format in FORMS {
        let copy = through(&model, format);
        assert_eq!(["high", "middle", "low"].map(|name| at(&copy, 0.0, name)), [10.0, 15.0, 5.0]);
    }
}

#[test]
fn the_xml_has_snoopys_structure() {
    let model =
        net("const k = 2\n until 5\n place p = 1\n stochastic t: p ->, rate mass_action(k)");
    insta::assert_snapshot!("written_xml", converted(&model, Format::Snoopy).text());
}

#[test]
fn each_construct_that_cannot_be_written_is_named() {
    let model = net("place p = 1
        delayed paused: p ->, after 1, resume
        delayed drawn: p ->, after uniform(1, 2)
        delayed first: p ->, after 1, priority 2");
    let error = model.convert(Format::Andl, &ConvertOptions::default()).unwrap_err().to_string();
    for words in ["`paused` resumes", "draw `uniform`", "`first` is timed and has a priority"] {
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn bad_files_are_refused_by_name() {
    let deep = format!("{}1{}", "(".repeat(5000), ")".repeat(5000));
    assert_refused(
        CELL,
        Format::Andl,
        &[
            ("hpn", "colhpn", "coloured nets"),
            ("[gene + 1]", "[gnee + 1]", "did you mean `gene`"),
            ("1.5;", "1,5;", "decimals with a point"),
            ("1.5;", &format!("{deep};"), "nesting limit"),
            ("1.5;", &format!("1{};", "/2".repeat(5000)), "nesting limit"),
            ("sqr(x) /", "hill(x, K) /", "defined by itself"),
            ("int N = 4", "int N", "set={\"N\": "),
            ("log(N)", "gauss(N)", "`gauss`"),
            ("[gene >= 2]", "[gene > 2]", "expected `>=`"),
            ("waste;\n}", "waste;", "truncated"),
        ],
    );
    assert_refused(
        DIMER,
        Format::Snoopy,
        &[
            ("Hybrid Petri", "Colored Hybrid Petri", "uncoloured"),
            ("Hybrid Petri", "Time Petri", "`Time Petri Net`"),
            ("Coarse Place", "LookupTable", "`LookupTable`"),
            ("target=\"5\"", "target=\"55\"", "id 55"),
            ("target=\"7\"", "target=\"6\"", "reset arc"),
        ],
    );
}

#[test]
fn a_file_cut_anywhere_is_refused() {
    for cut in 0..CELL.trim_end().len() {
        assert!(Model::parse(&CELL[..cut], Format::Andl).is_err(), "{cut}");
    }
}
