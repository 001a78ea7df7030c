//! What is promised to stay: saved files, flags, and the library's names and signatures.

use std::fmt::{Debug, Display};
use std::io::{self, Write};
use std::str::FromStr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use hyloom::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::command::root;

/// Never regenerate this file. A new version of the format gets one of its own.
#[test]
fn json_of_version_1_still_opens() {
    let model = Model::load(root().join("tests/saved/version_1.json")).unwrap();
    let mut options = SimulateOptions::default();
    options.times = Times::At(vec![1.0, 4.0]);
    let table = model.set("k", 1.0).unwrap().simulate(&options).unwrap();
    assert!((table["level"][0] - 8.0 * f64::exp(-1.0)).abs() < 1e-4);
    assert!((table["made"][1] - 12.0).abs() < 1e-9);
    let [ticks, bugs, wet, served] = ["ticks", "bugs", "wet", "served"].map(|name| table[name][1]);
    assert_eq!([ticks, bugs, wet, served], [4.0, 0.0, 4.0, 1.0]);
}

/// If any of these stops compiling, so do users' programs.
const _: fn() = || {
    fn shared<T: Send + Sync + Debug + 'static>() {}
    fn travels<T: Clone + Serialize + DeserializeOwned>() {}
    fn parses<T: FromStr<Err = Error>>() {}
    fn displays<T: Display>() {}
    fn compares<T: Copy + Eq>(_: &[T]) {}
    shared::<(Model, Table, Document, Error, Worker, RunOptions, Lattice, Partition, Monitor)>();
    travels::<(Model, Table, Document, Settings)>();
    let _ = [parses::<Format>, parses::<Jumps>, parses::<Vary>, parses::<View>];
    let _ = [displays::<Table>, displays::<Partition>, displays::<Format>, displays::<Diagnostics>];
    compares(&[Jumps::Stochastic, Jumps::Mean]);
    compares(&[View::Net, View::Automaton, View::Network]);
    compares(&[Severity::Error, Severity::Warning, Severity::Note]);
    compares(&[ErrorKind::Model, ErrorKind::Usage, ErrorKind::Run, ErrorKind::Output]);
    compares(&[ErrorKind::Interrupted]);
    use Format::*;
    compares(&[
        Ghpn, Fohpn, Sccp, Hyflow, Tdha, Json, Sbml, Andl, Snoopy, Pnml, SpaceEx, Hpng, Jani,
    ]);
    let _: [Option<Format>; 2] = [Format::all().next(), Format::from_path("a.ghpn")];
    let _: Option<[&str; 4]> = Example::all()
        .chain(Example::named("first"))
        .map(|example| [example.name(), example.file_name(), example.description(), example.text()])
        .next();
};

/// Models.
const _: fn(&Model, &Lattice, &Partition) = |model, lattice, partition| {
    let _: [Result<Model>; 5] = [
        Model::load("a"),
        Model::load_with(["a", "b"], &Settings::default()),
        Model::parse("", Format::Ghpn),
        model.set("k", 1.0),
        model.with_settings(&Settings::default()),
    ];
    let _: [Result<Table>; 10] = [
        model.simulate(&SimulateOptions::default()),
        model.simulate_to(&SimulateOptions::default(), &mut io::sink()),
        model.simulate_events(&SimulateOptions::default(), "events.csv"),
        model.measure(&MeasureOptions::default()),
        model.partition(),
        model.explore(&ExploreOptions::default()),
        model.speeds(),
        model.optimize(&OptimizeOptions::default()),
        model.analyze(&AnalyzeOptions::default()),
        model.reach("x > 1", &ReachOptions::default()),
    ];
    let _: [Result<Document>; 2] = [
        model.convert(Format::Json, &ConvertOptions::default()),
        model.draw(&DrawOptions::default()),
    ];
    let _: (Table, String, Diagnostics) = (model.check(), model.name(), model.notes());
    let _: (Result<Lattice>, Result<Partition>) = (model.lattice(), lattice.partition("a"));
    let _: [Partition; 4] = [lattice.bottom(), lattice.top(), lattice.smooth(), lattice.written()];
    let _: [Partition; 2] = [partition.meet(partition), partition.join(partition)];
    let _: Option<Partition> = lattice.neighbors(partition).next();
    let _: (Option<&str>, bool) = (partition.flows().next(), *partition <= lattice.top());
    let fill = |_: &mut dyn Write| Err(io::Error::other("").into());
    let _: [Result<()>; 2] = [write_file("a", fill), model.check_output("a")];
};

/// Results.
const _: fn(&Table, &Document, &Error) = |table, document, error| {
    let _: (usize, &[f64]) = (table.rows(), &table["x"]);
    let _: (Option<&[f64]>, Option<&[String]>) = (table.numbers("x"), table.texts("x"));
    let _: Option<(&str, &Cells)> =
        table.columns().first().map(|column: &Column| (column.name(), column.cells()));
    let _ = [Cells::Numbers(vec![1.0]), Cells::Texts(vec![String::new()])];
    let _: (Option<u64>, Option<Model>) = (table.seed(), table.best());
    let _: [String; 3] = [table.to_svg().unwrap(), table.to_html(None), table.preview(80, false)];
    let _: [io::Result<()>; 2] = [table.write_csv(io::sink()), table.write_json(io::sink())];
    let _: (&str, Option<(&str, &str)>) = (document.text(), document.companions().next());
    let _: [Result<()>; 2] = [table.save("a"), document.save("a")];
    let Stats { events, steps, lp_solves, cpu_seconds, .. } = table.stats();
    let _: ([u64; 3], f64) = ([events, steps, lp_solves], cpu_seconds);

    let _: (ErrorKind, Option<&Table>, &dyn std::error::Error) =
        (error.kind(), error.partial(), error);
    let notes: [&Diagnostics; 3] = [table.notes(), document.notes(), error.diagnostics()];
    let _: (bool, &str) = (notes[0].is_empty(), notes[0].colored());
    for Diagnostic { severity, message, location, hint, .. } in notes[0].iter() {
        let _: (&Severity, &String, &Option<String>) = (severity, message, hint);
        let _: Option<(&String, usize, usize)> =
            location.as_ref().map(|place: &Location| (&place.file, place.line, place.column));
    }
};

/// The options, field by field.
const _: fn() = || {
    let Settings { set, continuous, jumps, policy, relax, .. } = Settings::default();
    let _: Vec<(String, f64)> = set;
    let _: ([Option<String>; 2], Option<Jumps>, bool) = ([continuous, policy], jumps, relax);
    let RunOptions { until, stop_when, runs, seed, threads, timeout, rtol, atol, .. } =
        RunOptions::default();
    let _: ([Option<f64>; 3], [Option<u64>; 2]) = ([until, rtol, atol], [runs, seed]);
    let _: (Option<String>, Option<usize>, Option<Duration>) = (stop_when, threads, timeout);
    let RunOptions { executor, monitor, .. } = RunOptions::default();
    let _: (Option<Arc<dyn Executor>>, Option<Monitor>) = (executor, monitor);
    let _ = Monitor::new(|progress: &Progress| {
        progress.stage.is_empty() && progress.done < 0.5 * progress.total
    });
    let SimulateOptions { run, times, observe, each, quantiles, .. } = SimulateOptions::default();
    let _: (RunOptions, Times, Vec<String>, bool, Vec<f64>) =
        (run, times, observe, each, quantiles);
    let MeasureOptions { run, vary, precision, warmup, .. } = MeasureOptions::default();
    let _: (RunOptions, Vec<Vary>, Option<f64>, f64) = (run, vary, precision, warmup);
    let ExploreOptions { run, times, observe, tolerance, budget, .. } = ExploreOptions::default();
    let _: (RunOptions, Times, Vec<String>, f64, Option<Duration>) =
        (run, times, observe, tolerance, budget);
    let OptimizeOptions { run, maximize, minimize, vary, subject_to, warmup, budget, .. } =
        OptimizeOptions::default();
    let _: (RunOptions, [Option<String>; 2], Vec<Vary>) = (run, [maximize, minimize], vary);
    let _: (Vec<String>, f64, Option<Duration>) = (subject_to, warmup, budget);
    let AnalyzeOptions { states, priorities, max_states, monitor, .. } = AnalyzeOptions::default();
    let _: ([bool; 2], Option<u64>, Option<Monitor>) = ([states, priorities], max_states, monitor);
    let ReachOptions { max_states, monitor, .. } = ReachOptions::default();
    let _: (Option<u64>, Option<Monitor>) = (max_states, monitor);
    let ConvertOptions { until, flatten, unfold, .. } = ConvertOptions::default();
    let _: (Option<f64>, [bool; 2]) = (until, [flatten, unfold]);
    let DrawOptions { view, dot, depth, flatten, unfold, .. } = DrawOptions::default();
    let _: (Option<View>, Option<usize>, [bool; 3]) = (view, depth, [dot, flatten, unfold]);
    let varied = [Vary::list("k", [1.0]), Vary::range("k", 0.0, 1.0), Vary::whole("k", 0.0, 1.0)];
    let _: Option<(String, f64)> = varied[0].first();
    let _ = [Times::Points(2), Times::Step(1.0), Times::At(vec![1.0])];
};

/// Scripts rely on these: a flag may be added here, but none may go.
#[test]
fn the_commands_keep_their_flags() {
    let folder = crate::Folder::with(&[]);
    let commands = "check simulate measure convert partition explore speeds optimize draw analyze \
        reach example";
    let line = |command: &str| {
        let help = folder.run(&format!("{command} -h"), 0).stdout;
        let starts =
            help.lines().filter(|line| line.starts_with("      --") || line.starts_with("  -"));
        let mut flags: Vec<_> =
            starts.filter_map(|line| line.split(' ').find(|word| word.starts_with("--"))).collect();
        flags.sort_unstable();
        format!("{command} {}\n", flags.join(" "))
    };
    insta::assert_snapshot!(commands.split(' ').map(line).collect::<String>());
}

/// Works its parcels when asked for a reply, the newest first.
#[derive(Default)]
struct Backwards(Mutex<Vec<(u64, Vec<u8>)>>, Worker);

impl Executor for Backwards {
    fn workers(&self) -> usize {
        3
    }

    fn submit(&self, ticket: u64, parcel: Vec<u8>) -> io::Result<()> {
        self.0.lock().unwrap().push((ticket, parcel));
        Ok(())
    }

    fn receive(&self, _patience: Duration) -> io::Result<Option<(u64, Vec<u8>)>> {
        let (ticket, parcel) = self.0.lock().unwrap().pop().expect("a parcel is out");
        Ok(Some((ticket, self.1.work(&parcel).map_err(io::Error::other)?)))
    }

    fn cancel(&self, ticket: u64) {
        self.0.lock().unwrap().retain(|parcel| parcel.0 != ticket);
    }
}

#[test]
fn an_executor_that_answers_out_of_order_gives_the_local_digits_and_errors() {
    let model = crate::net(
        "const top = 99; until 5; place n = 0; measure level = average(n)
        stochastic climb: -> n, rate 2 + 0 * sqrt(top - n)",
    );
    for (vary, fails) in [("top=50,60", false), ("top=50,18.5,60", true)] {
        let mut options = MeasureOptions::default();
        (options.run.runs, options.run.seed) = (Some(2000), Some(1));
        options.vary = vec![vary.parse().unwrap()];
        let outcome = |options: &MeasureOptions| match model.measure(options) {
            Ok(table) => (table["sd"].to_vec(), None),
            Err(error) => (error.partial().unwrap()["sd"].to_vec(), Some(error.to_string())),
        };
        let local = outcome(&options);
        options.run.executor = Some(Arc::new(Backwards::default()));
        assert_eq!((local.1.is_some(), &outcome(&options)), (fails, &local));
    }
}
