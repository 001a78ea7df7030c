use hyloom::{Format, Model};

use super::{assert_mean, assert_refused, at, meaning};

const TANK: &str = include_str!("tank.xml");

fn hpng(places: &str, transitions: &str, arcs: &str) -> Model {
    let text = format!(
        "<HPnG><places>{places}</places><transitions>{transitions}</transitions><arcs>{arcs}</arcs></HPnG>"
    );
    Model::parse(&text, Format::Hpng).unwrap()
}

#[test]
fn a_pump_that_fails_matches_its_closed_form() {
    insta::assert_snapshot!("tank", meaning(TANK, Format::Hpng));
    // With s = |N(5, 3)|, the level at 3 is at most 2 if s <= 2.5, and at 10 at most 7 if s <= 6.
    let model = Model::parse(TANK, Format::Hpng).unwrap();
    assert_mean(&model, 3.0, "tank <= 2", 0.196119);
    assert_mean(&model, 10.0, "tank <= 7", 0.630436);
}

#[test]
fn an_empty_place_serves_by_priority_and_then_by_share() {
    let rivals = [("low", 1, 1), ("large", 2, 3), ("small", 2, 1), ("high", 3, 1)];
    let (mut places, mut transitions, mut arcs) = (
        String::from("<continuousPlace id='p' level='4'/>"),
        String::from("<continuousTransition id='feed' rate='4'/>"),
        String::from("<continuousArc fromNode='feed' toNode='p'/>"),
    );
    for (name, priority, share) in rivals {
        places += &format!(
            "<continuousPlace id='{name}' capacity='{}'/>",
            if name == "high" { 6 } else { 99 }
        );
        transitions += &format!("<continuousTransition id='to_{name}' rate='2'/>");
        arcs += &format!(
            "<continuousArc fromNode='p' toNode='to_{name}' priority='{priority}' share='{share}'/>"
        );
        arcs += &format!("<continuousArc fromNode='to_{name}' toNode='{name}'/>");
    }
    // All run at 2 until p is empty at 1. Then they get 0, 1.5, 0.5 and 2, and from 3 on 0, 2, 2 and 0.
    let model = hpng(&places, &transitions, &arcs);
    for (name, level) in [("low", 2.0), ("large", 7.0), ("small", 5.0), ("high", 6.0), ("p", 0.0)] {
        assert!((at(&model, 4.0, name) - level).abs() < 1e-6, "{name}");
    }
}

#[test]
fn the_three_policies_remember_different_things() {
    // The job may run from 0 to 1 and from 2 on, and takes from 0 to 2. It is not done by 2.5 if:
    for (policy, waiting) in
        [("resume", 0.25), ("repeatdifferent", 0.5 * 0.75), ("repeatidentical", 0.5)]
    {
        let model = hpng(
            "<discretePlace id='job' marking='1'/><discretePlace id='early' marking='1'/><discretePlace id='pause'/>",
            &format!(
                "<generalTransition id='work' cdf='uniform' policy='{policy}'>
                <parameter name='a' value='0'/><parameter name='b' value='2'/></generalTransition>
                <deterministicTransition id='stop' discTime='1'/><deterministicTransition id='go' discTime='1'/>"
            ),
            "<discreteArc fromNode='job' toNode='work'/><guardArc fromNode='pause' toNode='work' isInhibitor='1'/>
            <discreteArc fromNode='early' toNode='stop'/><discreteArc fromNode='stop' toNode='pause'/>
            <discreteArc fromNode='pause' toNode='go'/>",
        );
        assert_mean(&model, 2.5, "job", waiting);
    }
}

#[test]
fn a_test_arc_and_its_inhibitor_take_turns_as_a_level_falls() {
    for (weight, time) in [(1, 2.0), (0, 3.0)] {
        let model = hpng(
            "<continuousPlace id='x' level='3'/><discretePlace id='high' marking='1'/><discretePlace id='low'/>",
            "<continuousTransition id='leak' rate='1'/><immediateTransition id='fall'/><immediateTransition id='rise'/>",
            &format!(
                "<continuousArc fromNode='x' toNode='leak'/>
                <discreteArc fromNode='high' toNode='fall'/><discreteArc fromNode='fall' toNode='low'/>
                <discreteArc fromNode='low' toNode='rise'/><discreteArc fromNode='rise' toNode='high'/>
                <guardArc fromNode='x' toNode='fall' weight='{weight}' isInhibitor='1'/>
                <guardArc fromNode='x' toNode='rise' weight='{weight}' isInhibitor='0'/>"
            ),
        );
        assert_eq!([time - 0.1, time + 0.1].map(|time| at(&model, time, "low")), [0.0, 1.0]);
    }
}

#[test]
fn dynamic_rates_follow_levels_and_enabled_transitions() {
    let model = hpng(
        "<continuousPlace id='x' level='1'/><continuousPlace id='y'/><discretePlace id='off'/>",
        "<dynamicContinuousTransition id='grow' rateFunction='0.5*x'><pid coef='2'>idle</pid></dynamicContinuousTransition>
        <dynamicTransition id='spare' function='max' factor='-1' parameter='0'>
          <continuousTransition referenceId='busy' factor='2'/><continuousTransition referenceId='idle'/>
          <constant value='7' factor='-1'/></dynamicTransition>
        <continuousTransition id='busy' rate='1.5'/><continuousTransition id='idle' rate='9'/>",
        "<continuousArc fromNode='grow' toNode='x'/><continuousArc fromNode='spare' toNode='y'/>
        <guardArc fromNode='off' toNode='idle'/>",
    );
    assert!((at(&model, 2.0, "x") - std::f64::consts::E).abs() < 1e-4);
    assert!((at(&model, 2.0, "y") - 8.0).abs() < 1e-6);
}

#[test]
fn bad_files_are_refused_by_name() {
    assert_refused(
        TANK,
        Format::Hpng,
        &[
            ("foldednormal", "cauchy", "`cauchy`"),
            ("\"sigma\"", "\"sd\"", "no parameter `sigma`"),
            ("toNode=\"fail\"", "toNode=\"fial\"", "did you mean `fail`"),
            ("\"resume\"", "\"forget\"", "no policy `forget`"),
            (
                "fromNode=\"pump\" toNode=\"fail\"",
                "fromNode=\"tank\" toNode=\"fail\"",
                "other kind",
            ),
            ("rate=\"2\"", "rate=\"2,5\"", "cannot be `2,5`"),
        ],
    );
}

#[test]
fn a_guard_of_weight_zero_holds_at_an_empty_place_in_hypeg_alone() {
    let text = "<HPnG><places><continuousPlace id='dry'/><continuousPlace id='out'/></places>
        <transitions><continuousTransition id='t' rate='2'/></transitions>
        <arcs><guardArc fromNode='dry' toNode='t' weight='0'/><continuousArc fromNode='t' toNode='out'/></arcs></HPnG>";
    let hpnmg = Model::parse(text, Format::Hpng).unwrap();
    assert!(hpnmg.notes().to_string().contains("weight 0"));
    assert_eq!(at(&hpnmg, 1.0, "out"), 0.0);
    assert_eq!(at(&hpnmg.set("hypeg", 1.0).unwrap(), 1.0, "out"), 2.0);
    let hypeg = text.replace("id='out'", "id='out' quantum='0.1'");
    assert_eq!(at(&Model::parse(&hypeg, Format::Hpng).unwrap(), 1.0, "out"), 2.0);
}

/// The tank of 3 empties at time 1. Then the drain gets the inflow of 1, or half of it beside a rival.
#[test]
fn a_pid_reads_the_slowed_rate() {
    let text = "<HPnG><places><continuousPlace id='tank' level='3'/><continuousPlace id='meter'/></places>
        <transitions><continuousTransition id='fill' rate='1'/><continuousTransition id='drain' rate='4'/>
        <continuousTransition id='rival' rate='0'/>
        <dynamicContinuousTransition id='count'><pid coef='2'>drain</pid></dynamicContinuousTransition></transitions>
        <arcs><continuousArc fromNode='fill' toNode='tank'/><continuousArc fromNode='tank' toNode='drain'/>
        <continuousArc fromNode='tank' toNode='rival'/><continuousArc fromNode='count' toNode='meter'/></arcs></HPnG>";
    let meter = |text: &str| at(&Model::parse(text, Format::Hpng).unwrap(), 3.0, "meter");
    assert!((meter(text) - 2.0 * (4.0 + 2.0)).abs() < 1e-6);
    let shared = text.replace("rate='4'", "rate='2'").replace("rate='0'", "rate='2'");
    assert!((meter(&shared) - 2.0 * (2.0 + 1.0)).abs() < 1e-6);
    let first = shared.replace("toNode='drain'", "toNode='drain' priority='1'");
    assert!((meter(&first) - 2.0 * (2.0 + 2.0)).abs() < 1e-6);
    let circular = Model::parse(&first.replace("toNode='meter'", "toNode='tank'"), Format::Hpng);
    assert!(circular.unwrap().notes().to_string().contains("at its full rate"));
}
