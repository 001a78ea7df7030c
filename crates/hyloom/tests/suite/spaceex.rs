//! The run that is picked from a SpaceEx model, against closed forms.

use crate::Folder;
use crate::command::{Run, root};

/// One component over the variables `x`, `y` and `u`. Its formulas may hold `&` and ` <`.
fn folder(body: &str, initially: &str) -> Folder {
    let parameters = ["x", "y", "u"]
        .map(|name| format!("<param name='{name}' type='real' dynamics='any'/>"))
        .concat();
    let body = body.replace('&', "&amp;").replace(" <=", " &lt;=");
    let model = format!("<sspaceex><component id='c'>{parameters}\n{body}</component></sspaceex>");
    Folder::with(&[("m.xml", &model), ("m.cfg", &format!("initially = \"{initially}\""))])
}

#[track_caller]
fn expect(run: &Run, values: &[f64]) {
    let table = run.table();
    let got: Vec<f64> =
        table.last().unwrap()[1..].iter().map(|cell| cell.parse().unwrap()).collect();
    assert!(
        got.len() == values.len() && got.iter().zip(values).all(|(a, b)| (a - b).abs() < 1e-4),
        "{got:?}"
    );
}

#[test]
fn instances_that_share_a_label_move_together() {
    let ball = root().join("tests/formats/ball.xml").display().to_string();
    let folder = Folder::with(&[]);
    let run = folder.run(&format!("simulate '{ball}' --observe height,ball.speed,pairs"), 0);
    expect(&run, &[0.3125, 0.0, 1.0]);
    assert!(
        run.stderr.contains("centre of the initial set")
            && run.stderr.contains("as early as it can")
    );
    folder.run(&format!("convert '{ball}' --to spaceex -o again.xml"), 0);
    expect(&folder.run("simulate again.xml --observe height,speed,pairs", 0), &[0.3125, 0.0, 1.0]);
}

#[test]
fn inputs_take_their_centre_and_outputs_follow_the_invariant() {
    let body = "<location id='1'><invariant>1 <= u <= 3 & y == 2 * x + u</invariant><flow>0 <= x' - u <= 2</flow></location>";
    let run = folder(body, "-2 * x <= 0 & x <= 2").run("simulate m.xml --at 2 --observe x,y,u", 0);
    expect(&run, &[7.0, 16.0, 2.0]);
}

#[test]
fn locations_that_touch_are_crossed_with_the_flow() {
    let body = "<location id='1' name='below'><invariant>y <= 0</invariant><flow>x' == -y & y' == x & u' == 1</flow></location>
        <location id='2' name='above'><invariant>0 <= y</invariant><flow>x' = -y & y' = x</flow></location>
        <transition source='1' target='2'/><transition source='2' target='1'/><transition source='2' target='2'/>";
    let run =
        folder(body, "x == 1 & y == 0 & u == 0").run("simulate m.xml --at 7 --observe x,u", 0);
    expect(&run, &[7f64.cos(), std::f64::consts::PI]);
}

#[test]
fn a_transition_waits_for_the_invariant_of_its_target() {
    let body = "<location id='1' name='a'><flow>x' == 1</flow></location>
        <location id='2' name='b'><invariant>y >= 6</invariant><flow>false</flow></location><location id='3' name='c'/>
        <transition source='1' target='2'><assignment>y = 2 * x</assignment></transition>
        <transition source='2' target='3'><assignment>x' := y & y' == x</assignment></transition>";
    expect(
        &folder(body, "x == 0 & y == x & loc(c) == a").run("simulate m.xml --at 9", 0),
        &[6.0, 3.0],
    );
}

#[test]
fn missing_initial_values_are_asked_for() {
    let folder = folder("<location id='1'><flow>x' == -y * x</flow></location>", "x^2 + y^2 <= 1");
    let errors = folder.run("simulate m.xml --at 1", 1).stderr;
    assert!(errors.contains("`x` and `y`") && errors.contains("--set x="), "{errors}");
    expect(
        &folder.run("simulate m.xml --at 1 --set x=0.5 --set y=0.5", 0),
        &[0.5 * f64::exp(-0.5)],
    );
}

#[test]
fn mistakes_are_located() {
    let deep = format!("x' == {}x{}", "(".repeat(5000), ")".repeat(5000));
    for (flow, initially, words) in [
        ("x' == 2 *", "x == 0", "m.xml:2:"),
        ("x' == z", "x == 0", "no variable `z`"),
        ("x' + y' == 1", "x == 0", "cannot be solved for `x` and `y`"),
        ("x' == 1", "loc(c) == b", "m.cfg:1:"),
        ("x' == y", "0 <= x <= 2 & 0 <= y <= 2 & x + y <= 1", "breaks a condition"),
        (&deep, "x == 0", "nesting limit"),
    ] {
        let errors = folder(&format!("<location id='1'><flow>{flow}</flow></location>"), initially)
            .run("check m.xml", 1)
            .stderr;
        assert!(errors.contains(words), "{errors}");
    }
    assert!(
        folder("<bind component='c' as='again'/>", "")
            .run("check m.xml", 1)
            .stderr
            .contains("contains itself")
    );
}

#[test]
fn stochastic_jumps_are_written_at_their_mean_times_or_refused() {
    let program = "var x = 0 in 0..inf\nagent on = make: [* -> x' = x + 1]{2}.on + stop: [x > 1 -> *]{0.5}.off
        agent off = start: [* -> *]{1}.on\ninit on";
    let folder = Folder::with(&[("g.sccp", program)]);
    assert!(
        folder
            .run("convert g.sccp --to spaceex -o g.xml --continuous make", 1)
            .stderr
            .contains("`stop` is stochastic")
    );
    folder.run("convert g.sccp --to spaceex -o g.xml --continuous make --jumps mean", 0);
    // It is on for 2 and off for 1, by turns.
    expect(&folder.run("simulate g.xml --at 5.5 --observe x,off", 0), &[8.0, 1.0]);
}

#[test]
fn instances_that_all_drive_one_variable_are_bounded() {
    let parameter = "<param name='x' type='real' dynamics='any'/>";
    let system = |instances| {
        let bind = |at| format!("<bind component='c' as='b{at}'><map key='x'>x</map></bind>");
        format!(
            "<sspaceex><component id='c'>{parameter}
               <location id='1' name='l'><flow>x' == 1</flow></location></component>
             <component id='s'>{parameter}{}</component></sspaceex>",
            (0..instances).map(bind).collect::<String>()
        )
    };
    let folder = Folder::with(&[("few.xml", &system(30)), ("many.xml", &system(20_000))]);
    expect(&folder.run("simulate few.xml --set x=0 --at 2", 0), &[2.0]);
    assert!(folder.run("check many.xml --set x=0", 1).stderr.contains("limit of 5000000 terms"));
}
