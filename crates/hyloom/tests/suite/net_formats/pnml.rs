use hyloom::{ConvertOptions, Format, Model};

use super::{assert_mean, assert_refused, at, converted, meaning};
use crate::analysis::{states, values};
use crate::net;

const PAGES: &str = include_str!("pages.pnml");
const PIPE: &str = include_str!("pipe.xml");

#[test]
fn pages_references_subprocesses_and_pipes_labels_are_read() {
    insta::assert_snapshot!("pages", meaning(PAGES, Format::Pnml));
    insta::assert_snapshot!("pipe", meaning(PIPE, Format::Pnml));
}

/// One token that leaves after a delay.
fn waiting(distribution: &str, parameters: &str, more: &str) -> Model {
    let text = format!(
        r#"<pnml><net><place id="p"><initialMarking><text>1</text></initialMarking></place>
        <transition id="t"><toolspecific tool="StochasticPetriNet">{more}
        <property key="distributionType">{distribution}</property>
        <property key="distributionParameters">{parameters}</property>
        </toolspecific></transition><arc source="p" target="t"/></net></pnml>"#
    );
    Model::parse(&text, Format::Pnml).unwrap()
}

#[test]
fn pm4py_and_prom_mean_different_things_by_the_same_numbers() {
    let pm4py = r#"<property key="invisible">false</property>"#;
    assert_mean(&waiting("EXPONENTIAL", "2", pm4py), 1.0, "p", (-2.0_f64).exp());
    assert_mean(&waiting("UNIFORM", "1;4", pm4py), 2.0, "p", 0.75);
    assert_mean(&waiting("LOGNORMAL", "0.5;1;3", pm4py), 4.0, "p", 0.5);
    assert_mean(&waiting("GAMMA", "1;1;2", pm4py), 3.0, "p", (-1.0_f64).exp());
    assert_mean(&waiting("UNIFORM", "1;4", ""), 2.0, "p", 2.0 / 3.0);
    let prom = waiting("EXPONENTIAL", "2", "");
    assert_mean(&prom, 1.0, "p", (-0.5_f64).exp());
    assert!(prom.notes().to_string().contains("set={\"pm4py\": 1}"));
    assert_mean(&prom.set("pm4py", 1.0).unwrap(), 1.0, "p", (-2.0_f64).exp());
}

#[test]
fn a_written_net_has_the_same_graph_and_names() {
    let model = net("place `a <b>` = 2 capacity 3, key = 1
        stochastic grow: -> `a <b>`, rate 0.5, when key >= 1
        stochastic pair: 2 `a <b>` + key ->, rate mass_action(1)");
    let written = converted(&model, Format::Pnml);
    let (before, after) =
        (states(&model), states(&Model::parse(written.text(), Format::Pnml).unwrap()));
    for property in ["states", "edges", "greatest.a <b>"] {
        assert_eq!(values(&before, property), values(&after, property));
    }
    insta::assert_snapshot!("written_pnml", format!("{}\n{}", written.notes(), written.text()));
}

#[test]
fn what_would_change_the_graph_is_not_written() {
    let model = net("place p = 1, q = 0
        immediate now: p ->
        stochastic shy: p ->, rate 1, when q < 1
        stochastic helped: p ->, rate q");
    let error = model.convert(Format::Pnml, &ConvertOptions::default()).unwrap_err().to_string();
    for words in
        ["`now` is immediate", "`shy` has an inhibitor", "`helped` has a rate that may be zero"]
    {
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn bad_files_are_refused_by_name() {
    assert_refused(
        PAGES,
        Format::Pnml,
        &[
            ("inhibitor", "transport", "type `transport`"),
            ("<inscription><text/></inscription>", "<hlinscription/>", "high-level"),
            ("ref=\"p2\"", "ref=\"r2\"", "circle"),
            ("target=\"t1\"", "target=\"p2\"", "does not join"),
            ("target=\"t1\"", "target=\"t11\"", "did you mean `t1`"),
            ("<text>2</text>", "<text>0.5</text>", "not a number of tokens"),
            ("id=\"p3\"", "id=\"p2\"", "two nodes"),
            ("</pnml>", "<net/></pnml>", "more than one net"),
        ],
    );
    assert_refused(PIPE, Format::Pnml, &[("Default,4", "Default,4,Red,1", "coloured nets")]);
}

/// One transition that takes the token of `once`, with more arcs. Returns the last marking of `p`,
/// which starts with 3 tokens, and of `q`.
fn after_one_firing(arcs: &str) -> [f64; 2] {
    let model = Model::parse(&with_arcs(arcs), Format::Pnml).unwrap();
    assert!(!model.notes().to_string().contains("not read"), "{}", model.notes());
    ["p", "q"].map(|place| at(&model, 1000.0, place))
}

fn with_arcs(arcs: &str) -> String {
    format!(
        "<pnml><net><place id='once' initialMarking='1' invariant='&lt; inf'/><place id='q'/>
        <place id='p'><type domain='universal'/><initialMarking><multiset><item><value><token/></value>
        <multiplicity>3</multiplicity></item></multiset></initialMarking></place>
        <transition id='t' urgent='false'/><arc source='once' target='t'/>{arcs}</net></pnml>"
    )
}

const GIVE: &str = "<outputArc source='t' target='q' inscription='1'/>";

#[test]
fn tapaals_arcs_are_read() {
    for (arc, marking) in [
        ("<inputArc source='p' target='t' inscription='[0,inf)' weight='2'/>", [1.0, 1.0]),
        ("<transportArc source='p' transition='t' target='q' weight='2'/>", [1.0, 3.0]),
        ("<inhibitorArc source='p' target='t' weight='3'/>", [3.0, 0.0]),
        ("<arc type='tapnInhibitor' source='p' target='t' weight='4'/>", [3.0, 1.0]),
    ] {
        assert_eq!(after_one_firing(&format!("{arc}{GIVE}")), marking, "{arc}");
    }
    let timed = with_arcs("<inputArc source='p' target='t' inscription='[0,inf)'/>");
    assert_refused(&timed, Format::Pnml, &[("[0,inf)", "[2,5]", "timed-arc")]);
}

#[test]
fn the_inscriptions_of_snakes_are_read() {
    let arc = |from, to, form: &str| {
        format!("<arc source='{from}' target='{to}'><inscription>{form}</inscription></arc>")
    };
    let dots = |count| format!("<multiarc>{}</multiarc>", "<value><token/></value>".repeat(count));
    let inhibitor = |count| {
        let always = "<condition><expression>True</expression></condition>";
        format!("<inhibitor><annotation>{}</annotation>{always}</inhibitor>", dots(count))
    };
    for (form, marking) in [
        (dots(2), [1.0, 1.0]),
        ("<variable>x</variable>".into(), [2.0, 1.0]),
        (format!("<test>{}</test>", dots(3)), [3.0, 1.0]),
        (format!("<test>{}</test>", dots(4)), [3.0, 0.0]),
        (inhibitor(3), [3.0, 0.0]),
        (inhibitor(4), [3.0, 1.0]),
    ] {
        assert_eq!(after_one_firing(&(arc("p", "t", &form) + GIVE)), marking, "{form}");
    }
    let flush = "<flush>x</flush>";
    assert_eq!(after_one_firing(&(arc("t", "q", flush) + &arc("p", "t", flush))), [0.0, 3.0]);
    let edits =
        [("True", "x == 1", "guards on data"), ("<token/>", "<object>1</object>", "coloured")];
    assert_refused(&with_arcs(&arc("p", "t", &inhibitor(1))), Format::Pnml, &edits);
}
