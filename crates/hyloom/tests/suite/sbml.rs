//! SBML's meaning, against closed forms. Each model must also keep it over three round trips.

use hyloom::{ConvertOptions, Format, Model, SimulateOptions, Times};

use crate::Folder;

/// MathML for a formula such as `(times k (minus A 1))`. A capital starts the name of a function.
fn mathml(formula: &str) -> String {
    let spaced = formula.replace('(', " ( ").replace(')', " ) ");
    let (mut words, mut open, mut text) = (spaced.split_whitespace(), Vec::new(), String::new());
    let symbol =
        |name| format!("<csymbol definitionURL='http://www.sbml.org/sbml/symbols/{name}'/>");
    while let Some(word) = words.next() {
        text += &match word {
            "(" => {
                let head = words.next().unwrap();
                let is_element =
                    ["piecewise", "piece", "otherwise", "lambda", "bvar", "degree", "logbase"]
                        .contains(&head);
                open.push(if is_element { head } else { "apply" });
                match head {
                    _ if is_element => format!("<{head}>"),
                    "delay" | "rateOf" => format!("<apply>{}", symbol(head)),
                    _ if head.starts_with(char::is_uppercase) => format!("<apply><ci>{head}</ci>"),
                    _ => format!("<apply><{head}/>"),
                }
            }
            ")" => format!("</{}>", open.pop().unwrap()),
            "t" => symbol("time"),
            _ if word.starts_with(char::is_alphabetic) => format!("<ci>{word}</ci>"),
            _ => format!("<cn>{word}</cn>"),
        };
    }
    format!("<math xmlns='http://www.w3.org/1998/Math/MathML'>{text}</math>")
}

/// A file around a model's lists, in which formulas stand in braces.
fn file(level: u8, lists: &str) -> String {
    let parts = lists.split(['{', '}']).enumerate();
    let lists: String =
        parts.map(|(at, part)| if at % 2 == 1 { mathml(part) } else { part.into() }).collect();
    format!("<sbml xmlns='urn:sbml' level='{level}' version='2'>\n<model>\n{lists}</model></sbml>")
}

fn parameters(values: &str) -> String {
    let parameter =
        |(id, value)| format!("<parameter id='{id}' value='{value}' constant='false'/>");
    let list: String =
        values.split(' ').filter_map(|entry| entry.split_once('=')).map(parameter).collect();
    format!("<listOfParameters>{list}</listOfParameters>")
}

/// `flags` are those of `late` (values at execution), `fickle` (not persistent) and `early` (may
/// fire at time 0) that apply.
fn event(flags: &str, trigger: &str, more: &str, variable: &str, value: &str) -> String {
    let [frozen, persistent, initial] =
        ["late", "fickle", "early"].map(|flag| !flags.contains(flag));
    format!(
        "<event useValuesFromTriggerTime='{frozen}'>\
         <trigger persistent='{persistent}' initialValue='{initial}'>{{{trigger}}}</trigger>{more}\
         <listOfEventAssignments><eventAssignment variable='{variable}'>{{{value}}}</eventAssignment>\
         </listOfEventAssignments></event>"
    )
}

fn with_events(values: &str, events: &[String]) -> String {
    file(3, &format!("{}<listOfEvents>{}</listOfEvents>", parameters(values), events.concat()))
}

#[track_caller]
fn expect(text: &str, time: f64, values: &[(&str, f64)]) {
    let mut options = SimulateOptions::default();
    options.times = Times::At(vec![time]);
    options.observe = values.iter().map(|value| value.0.into()).collect();
    let mut text = text.to_owned();
    for trip in 0..=3 {
        let model = Model::parse(&text, Format::Sbml).unwrap();
        let table = model.simulate(&options).unwrap();
        for &(name, value) in values {
            let got = table[name][0];
            assert!((got - value).abs() < 1e-4, "{name} is {got}, not {value}, after {trip} trips");
        }
        text = model.convert(Format::Sbml, &ConvertOptions::default()).unwrap().text().into();
    }
}

#[track_caller]
fn refused(text: &str, words: &[&str]) {
    let error = Model::parse(text, Format::Sbml).expect_err("it is refused").to_string();
    assert!(words.iter().all(|word| error.contains(word)), "{error}");
}

const DIMERS: &str = "<listOfCompartments><compartment id='V' size='2'/></listOfCompartments>
    <listOfSpecies><species id='A' compartment='V' initialConcentration='2'/>
      <species id='B' compartment='V' initialAmount='0'/>
      <species id='E' compartment='V' initialAmount='1' boundaryCondition='true'/></listOfSpecies>
    <listOfParameters><parameter id='k' value='100'/></listOfParameters>
    <listOfReactions><reaction id='pair'>
      <listOfReactants><speciesReference species='A'/><speciesReference species='A'/>
        <speciesReference species='E'/></listOfReactants>
      <listOfProducts><speciesReference species='B'><stoichiometryMath>{(divide k 50)}
        </stoichiometryMath></speciesReference></listOfProducts>
      <kineticLaw>{(times V k (power A 2) E)}
        <listOfParameters><parameter id='k' value='0.5'/></listOfParameters></kineticLaw>
    </reaction></listOfReactions>";

#[test]
fn a_level_2_reaction_acts_on_concentrations() {
    // [A]' = -[A]²/2, so [A] = 2 / (1 + t).
    let values =
        [("[A]", 0.5), ("A", 1.0), ("B", 3.0), ("E", 1.0), ("pair", 0.125), ("pair.k", 0.5)];
    expect(&file(2, DIMERS), 3.0, &values);
}

#[test]
fn amounts_are_said_to_be_taken_as_counts() {
    let items = "<listOfUnitDefinitions><unitDefinition id='substance'><listOfUnits>
        <unit kind='item'/></listOfUnits></unitDefinition></listOfUnitDefinitions>";
    let folder = Folder::with(&[
        ("moles.xml", &file(2, DIMERS)),
        ("items.xml", &file(2, &(items.to_owned() + DIMERS))),
    ]);
    let warns = |line| folder.run(line, 0).stderr.contains("taken as counts");
    assert!(warns("simulate moles.xml --until 1 --continuous none"));
    assert!(!warns("simulate moles.xml --until 1"));
    assert!(!warns("simulate items.xml --until 1 --continuous none"));
}

#[test]
fn a_growing_compartment_dilutes_all_but_a_ruled_concentration() {
    let lists = "<listOfCompartments><compartment id='V' constant='false'/></listOfCompartments>
        <listOfSpecies><species id='A' compartment='V' initialAmount='6'/>
          <species id='B' compartment='V' initialConcentration='1'/><species id='C' compartment='V'/></listOfSpecies>
        <listOfParameters><parameter id='slope' constant='false'/></listOfParameters>
        <listOfRules><assignmentRule variable='V'>{(plus 1 (power t 2))}</assignmentRule>
          <rateRule variable='B'>{1.5}</rateRule><assignmentRule variable='C'>{(plus A B)}</assignmentRule>
          <assignmentRule variable='slope'>{(rateOf A)}</assignmentRule></listOfRules>";
    let values =
        [("A", 6.0), ("[A]", 1.2), ("[B]", 4.0), ("B", 20.0), ("C", 26.0), ("slope", -0.96)];
    expect(&file(3, lists), 2.0, &values);
}

#[test]
fn a_size_may_follow_from_a_concentration_in_it() {
    let lists = "<listOfCompartments><compartment id='V'/></listOfCompartments>
        <listOfSpecies><species id='A' compartment='V' initialConcentration='3'/></listOfSpecies>
        <listOfInitialAssignments><initialAssignment symbol='V'>{(plus A 1)}</initialAssignment></listOfInitialAssignments>";
    expect(&file(3, lists), 1.0, &[("V", 4.0), ("A", 12.0)]);
}

#[test]
fn mathml_has_its_own_conventions() {
    let rules = [
        ("(rem -7 2)", -1.0),
        ("(quotient -7 2)", -3.0),
        ("(root (degree 3) 8)", 2.0),
        ("(log 1000)", 3.0),
        ("(log (logbase 3) 81)", 4.0),
        ("(xor 1 2 3)", 1.0),
        ("(and 5)", 1.0),
        ("(plus (gt t 1) (leq t 1) (leq t 1))", 2.0),
        (&("(plus 1 ".repeat(900) + &")".repeat(900)), 900.0),
        ("(lt 1 2 2)", 0.0),
        ("(arccot -1)", -std::f64::consts::FRAC_PI_4),
        ("(Twice (Twice time))", 28.0),
        ("(piecewise (piece 1 (gt t 5)) (piece 2 (gt t 0.5)) (otherwise 3))", 2.0),
        ("(delay (times t time) 3)", -14.0),
    ];
    for (formula, value) in rules {
        let lists = format!(
            "<listOfFunctionDefinitions><functionDefinition id='Twice'>{{(lambda (bvar x) (plus x x))}}
             </functionDefinition></listOfFunctionDefinitions>{}
             <listOfRules><assignmentRule variable='x'>{{{formula}}}</assignmentRule></listOfRules>",
            parameters("x=0 time=7")
        );
        expect(&file(3, &lists), 1.0, &[("x", value)]);
    }
}

#[test]
fn an_event_fires_as_its_trigger_becomes_true() {
    let events = [
        event("", "(geq t 0)", "", "never", "1"),
        event("early", "(geq t 0)", "", "at_start", "1"),
        event("", "(gt t 0)", "", "just_after", "1"),
        event("", "(gt (sin t) 0.5)", "", "waves", "(plus waves 1)"),
    ];
    let values = [("never", 0.0), ("at_start", 1.0), ("just_after", 1.0), ("waves", 3.0)];
    expect(&with_events("never=0 at_start=0 just_after=0 waves=0", &events), 14.0, &values);
}

#[test]
fn a_strict_trigger_on_the_time_is_false_in_its_own_instant() {
    let events = [
        event("", "(gt t 0)", "", "x", "1"),
        event("", "(lt 2 t)", "<priority>{9}</priority>", "x", "3"),
        event("", "(geq t 2)", "<priority>{1}</priority>", "x", "2"),
    ];
    for (time, x) in [(0.0, 0.0), (1.0, 1.0), (2.0, 2.0), (2.001, 3.0)] {
        expect(&with_events("x=0", &events), time, &[("x", x)]);
    }
}

#[test]
fn a_comparison_and_its_opposite_never_hold_together() {
    // `x` is above 0.75 from time 0.5 to 1.5, and each flag is reset only once its cause has ended.
    let events = [
        event("", "(gt x 0.75)", "", "up", "1"),
        event("", "(and (leq x 0.75) (eq up 1))", "", "back", "t"),
        event("", "(gt t 1)", "", "late", "1"),
        event("", "(and (leq t 1) (eq late 1))", "", "wrong", "1"),
    ];
    let rule =
        "<listOfRules><rateRule variable='x'>{(minus 2 (times 2 t))}</rateRule></listOfRules>";
    let values = parameters("x=0 up=0 back=0 late=0 wrong=0");
    let text = file(3, &format!("{values}{rule}<listOfEvents>{}</listOfEvents>", events.concat()));
    expect(&text, 1.2, &[("up", 1.0), ("back", 0.0), ("late", 1.0), ("wrong", 0.0)]);
    expect(&text, 2.0, &[("back", 1.5)]);
}

#[test]
fn delayed_executions_overlap_and_keep_their_values() {
    // The trigger rises at 1, 3 and 5, and falls at 2, 4 and 6.
    let (pulse, delay) = ("(geq (rem t 2) 1)", "<delay>{4.5}</delay>");
    let events = [
        event("", pulse, delay, "frozen", "t"),
        event("late", pulse, delay, "summed", "(plus summed t)"),
        event("fickle", pulse, delay, "cancelled", "1"),
    ];
    let values = [("frozen", 3.0), ("summed", 13.0), ("cancelled", 0.0)];
    expect(&with_events("frozen=0 summed=0 cancelled=0", &events), 8.5, &values);
}

#[test]
fn priorities_order_the_executions_of_an_instant() {
    let (now, priority) = ("(geq t 1)", |value: &str| format!("<priority>{{{value}}}</priority>"));
    let events = [
        event("late", now, &priority("1"), "digits", "(plus (times digits 10) 3)"),
        event("late", now, &(priority("3") + "<delay>{0}</delay>"), "digits", "1"),
        event("late", now, &priority("(times 2 digits)"), "digits", "(plus (times digits 10) 2)"),
        event("", now, &priority("0"), "before", "digits"),
        event("fickle", "(and (geq t 1) (lt digits 1))", &priority("0"), "lost", "1"),
        event("", "(and (geq t 1) (lt digits 1))", &priority("0"), "kept", "1"),
    ];
    let values = [("digits", 123.0), ("before", 0.0), ("lost", 0.0), ("kept", 1.0)];
    expect(&with_events("digits=0 before=9 lost=0 kept=0", &events), 2.0, &values);
}

#[test]
fn ties_in_priority_are_drawn_evenly() {
    let tied = |value| event("", "(geq t 1)", "<priority>{1}</priority>", "last", value);
    let folder = Folder::with(&[("tie.xml", &with_events("last=0", &[tied("0"), tied("1")]))]);
    let table = folder.run("simulate tie.xml --at 2 --runs 1600 --seed 1", 0).table();
    let standard_error = 0.5 / 40.0;
    assert!((table[1][1].parse::<f64>().unwrap() - 0.5).abs() < 4.0 * standard_error);
}

#[test]
fn a_delayed_concentration_meets_the_size_at_its_execution() {
    let lists = format!(
        "<listOfCompartments><compartment id='V' size='1' constant='false'/></listOfCompartments>
         <listOfSpecies><species id='A' compartment='V' initialAmount='0'/></listOfSpecies>
         <listOfRules><rateRule variable='V'>{{1}}</rateRule></listOfRules><listOfEvents>{}</listOfEvents>",
        event("", "(geq t 1)", "<delay>{2}</delay>", "A", "V")
    );
    expect(&file(3, &lists), 4.0, &[("A", 8.0), ("[A]", 1.6)]);
}

#[test]
fn a_broken_constraint_warns_with_its_message() {
    let lists = "<listOfConstraints><constraint>{(lt t 1)}<message><p>too late</p></message></constraint></listOfConstraints>";
    let folder = Folder::with(&[("a.xml", &file(3, &(parameters("x=0") + lists)))]);
    folder.run("convert a.xml --to sbml -o b.xml", 0);
    assert!(!folder.run("simulate b.xml --until 0.5", 0).stderr.contains("too late"));
    assert!(folder.run("simulate b.xml --until 2", 0).stderr.contains("too late"));
}

#[test]
fn what_is_not_read_is_refused_by_name_and_line() {
    let rule = |formula: &str| {
        file(3, &format!("{}<listOfRules>\n{formula}</listOfRules>", parameters("x=0")))
    };
    refused(&rule("<algebraicRule>{x}</algebraicRule>"), &["algebraic", ":4:"]);
    refused(&rule("<rateRul variable='x'/>"), &["`rateRul`", "did you mean `rateRule`", ":4:"]);
    refused(&rule("<rateRule variable='x'>{(int x)}</rateRule>"), &["`int`", ":4:"]);
    refused(&rule("<rateRule variable='x'>{(sin x x)}</rateRule>"), &["takes 1 operand, not 2"]);
    refused(&rule("<rateRule variable='x'>{y}</rateRule>"), &["`y` is not declared"]);
    refused(&rule("<assignmentRule variable='x'>{(plus x 1)}</assignmentRule>"), &["`x`", ":3:"]);
    refused(
        &file(2, &DIMERS.replace("id='pair'", "id='pair' fast='true'")),
        &["`pair` is a fast reaction"],
    );
    refused(&file(1, ""), &["Level 1"]);
    let comp =
        "xmlns:c='http://www.sbml.org/sbml/level3/version1/comp/version1' c:required='true' level";
    refused(&file(3, "<c:listOfSubmodels/>").replace("level", comp), &["package `comp`", ":3:"]);
    assert!(Model::parse(&file(3, "").replace("level", comp), Format::Sbml).is_ok());
}

#[test]
fn a_missing_value_is_asked_for() {
    let folder = Folder::with(&[("m.xml", &file(2, &DIMERS.replace(" value='100'", "")))]);
    assert!(folder.run("check m.xml", 1).stderr.contains("--set k="));
    folder.run("simulate m.xml --until 1 --set k=100", 0);
}

#[test]
fn functions_cannot_expand_without_bound() {
    let calling = |functions: String| {
        let rules = "<listOfRules><rateRule variable='x'>{(F0 x)}</rateRule></listOfRules>";
        file(
            3,
            &format!(
                "<listOfFunctionDefinitions>{functions}</listOfFunctionDefinitions>{}{rules}",
                parameters("x=0")
            ),
        )
    };
    let function = |at, body: String| {
        format!("<functionDefinition id='F{at}'>{{(lambda (bvar x) {body})}}</functionDefinition>")
    };
    refused(&calling(function(0, "(F0 x)".into())), &["calls itself"]);
    let doubling = (0..40).map(|at| function(at, format!("(F{} (plus x x x x))", at + 1)));
    refused(&calling(doubling.collect()), &["expansion limit"]);
    refused(
        &calling(function(0, "(sin ".repeat(900) + "x" + &")".repeat(900))),
        &["nesting limit"],
    );
}

#[test]
fn the_writer_names_what_it_cannot_hold() {
    let net = "place a = 1, b = 0\nfluid x = 0, y = 0
        delayed drawn: a -> b, after uniform(1, 2)\ndelayed many: a -> b, after 1, servers 2";
    let tied = "place a = 1\nimmediate heavy: a ->, weight 2\nimmediate light: a ->\nstochastic wipe: ->, rate 1, reset a";
    let ring =
        "fluid x = 0, y = 0\ncontinuous there: x -> y, rate 1\ncontinuous back: y -> x, rate 2";
    for (text, names) in
        [(net, ["`drawn`", "`many`"]), (tied, ["`heavy`", "`wipe`"]), (ring, ["`there`", "`back`"])]
    {
        let error = crate::net(text)
            .convert(Format::Sbml, &ConvertOptions::default())
            .unwrap_err()
            .to_string();
        assert!(names.iter().all(|name| error.contains(name)), "{error}");
    }
}

#[test]
fn stochastic_jumps_come_back_with_the_partition() {
    // The pair is made at rate 3 and nothing can follow, so the mean is 1 - exp(-3 t).
    let net = "place a = 3, b = 0\nstochastic pair: 2 a -> b, rate mass_action(1)\nstochastic idle: 2 b ->, rate 9";
    let folder = Folder::with(&[("n.ghpn", net)]);
    assert!(folder.run("convert n.ghpn -o n.sbml", 0).stderr.contains("--continuous none"));
    let table = folder
        .run("simulate n.sbml --continuous none --at 0.25 --observe b --runs 1600 --seed 1", 0)
        .table();
    let standard_error = 0.5 / 40.0;
    assert!(
        (table[1][1].parse::<f64>().unwrap() - (1.0 - f64::exp(-0.75))).abs()
            < 4.0 * standard_error
    );
}

/// A file whose function `Draw(a, b)` is annotated as this distribution, and has the body `a`.
fn drawing(distribution: &str, lists: &str) -> String {
    let function = format!(
        "<listOfFunctionDefinitions><functionDefinition id='Draw'><annotation><distribution \
         xmlns='http://sbml.org/annotations/distribution' definition='http://en.wikipedia.org/wiki/{distribution}'/>\
         </annotation>{{(lambda (bvar a) (bvar b) a)}}</functionDefinition>\
         <functionDefinition id='Square'>{{(lambda (bvar a) (times a a))}}</functionDefinition></listOfFunctionDefinitions>"
    );
    file(2, &[&function, &parameters("x=0 y=0"), lists].concat())
}

fn initially(x: &str) -> String {
    format!(
        "<listOfInitialAssignments><initialAssignment symbol='y'>{{(times 2 x)}}</initialAssignment>\
         <initialAssignment symbol='x'>{{{x}}}</initialAssignment></listOfInitialAssignments>"
    )
}

#[test]
fn an_annotated_draw_is_made_once_in_each_run() {
    const RUNS: u64 = 4000;
    for (distribution, mean, sd) in [
        ("Uniform_distribution_(continuous)", 2.5, 1.0 / 12_f64.sqrt()),
        ("Normal_distribution", 2.0, 3.0),
        ("Gamma_distribution", 6.0, 18_f64.sqrt()),
    ] {
        let model =
            Model::parse(&drawing(distribution, &initially("(Draw 2 3)")), Format::Sbml).unwrap();
        let mut options = SimulateOptions::default();
        (options.times, options.run.seed, options.run.runs) =
            (Times::At(vec![0.0]), Some(1), Some(RUNS));
        let table = model.simulate(&options).unwrap();
        let error = sd / (RUNS as f64).sqrt();
        assert!((table["x.mean"][0] - mean).abs() < 4.0 * error, "{distribution}");
        assert!((table["x.sd"][0] - sd).abs() < 6.0 * error, "{distribution}");
        assert!((table["y.sd"][0] - 2.0 * table["x.sd"][0]).abs() < 1e-9, "{distribution}");
    }
}

#[test]
fn a_draw_that_cannot_be_made_is_named() {
    let read =
        |distribution, lists: &str| Model::parse(&drawing(distribution, lists), Format::Sbml);
    let rule = "<listOfRules><rateRule variable='x'>{(Draw 2 3)}</rateRule></listOfRules>";
    for model in
        [read("Normal_distribution", rule), read("Cauchy_distribution", &initially("(Draw 2 3)"))]
    {
        assert!(model.unwrap().notes().to_string().contains("its body is used instead"));
    }
    let twice = read("Normal_distribution", &initially("(Square (Draw 2 3))"));
    assert!(twice.unwrap_err().to_string().contains("several times"));
}
