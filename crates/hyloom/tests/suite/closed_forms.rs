//! Seeded random equations that are hard on an integrator, and whose answers have closed forms.
//!
//! `HYLOOM_CLOSED_FORMS` sets how many are tried.

use std::f64::consts::{LN_2, PI};

use hyloom::{Format, Model, Settings, SimulateOptions, Times};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

/// Pulses of `u`, each with its integral over all `u`.
fn shapes() -> [(&'static str, f64); 11] {
    [
        ("exp(-u * u)", PI.sqrt()),
        ("exp(-u^4)", 1.812_804_954_110_954),
        ("2^(-(u^2))", (PI / LN_2).sqrt()),
        ("exp(-abs(u))", 2.0),
        ("1 / cosh(u)^2", 2.0),
        ("1 / (1 + u^2)^3", 3.0 * PI / 8.0),
        ("(1 + u^2)^(-2.5)", 4.0 / 3.0),
        ("abs(tanh(u + 1) - tanh(u - 1))", 4.0),
        ("max(0, 1 - abs(u))", 1.0),
        ("max(0, 1 - u^2)^2", 16.0 / 15.0),
        ("max(0, u) * exp(-max(0, u))", 1.0),
    ]
}

/// Equations in which `y` has a known value at the horizon.
#[derive(Default)]
struct Problem {
    equations: Vec<Equation>,
    horizon: f64,
    answer: f64,
}

/// No amount, gain or loss is ever negative, so that it means the same in every notation.
struct Equation {
    name: String,
    initial: f64,
    gain: String,
    loss: String,
}

impl Equation {
    fn text(&self, format: Format) -> String {
        let Self { name, initial, gain, loss } = self;
        match format {
            Format::Ghpn => format!(
                "fluid {name} = {initial:e}
                continuous gain_{name}: -> {name}, rate {gain}
                continuous lose_{name}: {name} ->, rate {loss}\n"
            ),
            Format::Sccp => format!(
                "var {name} = {initial:e}; init a_{name}
                agent a_{name} = [* -> {name}' = {name} + 1]{{{gain}}}.a_{name}
                    + [* -> {name}' = {name} - 1]{{{loss}}}.a_{name}\n"
            ),
            _ => format!("var {name} = {initial:e}; flow {name}' = {gain} - {loss}\n"),
        }
    }
}

impl Problem {
    fn add(&mut self, name: &str, initial: f64, gain: &str, loss: &str) {
        let [name, gain, loss] = [name, gain, loss].map(String::from);
        self.equations.push(Equation { name, initial, gain, loss });
    }

    fn text(&self, format: Format) -> String {
        self.equations.iter().map(|equation| equation.text(format)).collect()
    }

    fn solve(&self, format: Format) -> Result<f64, hyloom::Error> {
        let (mut settings, mut options) = (Settings::default(), SimulateOptions::default());
        settings.continuous = (format == Format::Sccp).then(|| "all".into());
        (options.run.until, options.times) = (Some(self.horizon), Times::Points(2));
        let model = Model::parse(&self.text(format), format)?.with_settings(&settings)?;
        Ok(model.simulate(&options)?["y"][1])
    }
}

fn log_uniform(random: &mut Random, low: f64, high: f64) -> f64 {
    random.random_range(low.ln()..high.ln()).exp()
}

/// A pulse of area 1 in the time or in a state, which may come on top of a slope, or late.
fn pulse(random: &mut Random) -> Problem {
    let horizon = log_uniform(random, 1.0, 1e5);
    let mut problem = Problem { horizon, answer: 1.0, ..Problem::default() };
    let (position, speed, farthest) = match random.random_range(0..3) {
        0 => ("time", "1", horizon),
        1 => {
            problem.add("x", 0.0, "3", "0");
            ("x", "3", 3.0 * horizon)
        }
        _ => {
            problem.add("x", 0.0, "v", "0");
            problem.add("v", 0.0, "2", "0");
            ("x", "v", horizon * horizon)
        }
    };
    let centre = farthest * random.random_range(0.1..0.4);
    let (width, shapes) = (farthest * log_uniform(random, 1e-7, 3e-3), shapes());
    let (shape, area) = shapes.choose(random).unwrap();
    let shape = shape.replace('u', &format!("(({position} - {centre:e}) / {width:e})"));
    let rate = format!("{speed} * ({shape}) / {:e}", area * width);
    match random.random_range(0..3) {
        0 => problem.add("y", 0.0, &rate, "0"),
        1 => {
            problem.add("y", 0.0, &format!("{rate} + 2 * time / {:e}", horizon * horizon), "0");
            problem.answer += 1.0;
        }
        _ => {
            let clearance = format!("{:e} * held", log_uniform(random, 1e2, 1e6) / horizon);
            problem.add("held", 0.0, &rate, &clearance);
            problem.add("y", 0.0, &format!("delay({clearance}, {:e})", 0.2 * horizon), "0");
        }
    }
    problem
}

/// A Hill drain, which slows to nothing just short of zero and of its poles.
fn saturation(random: &mut Random) -> Problem {
    let (start, power) = (log_uniform(random, 1e-3, 1e4), random.random_range(2..7));
    let half = start * log_uniform(random, 1e-4, 0.1);
    let answer = half * random.random_range(0.05..0.3);
    let lost_time = |y: f64| half * (half / y).powi(power - 1) / f64::from(power - 1);
    let horizon = start - answer + lost_time(answer) - lost_time(start);
    let mut problem = Problem { horizon, answer, ..Problem::default() };
    problem.add("y", start, "0", &format!("y^{power} / ({half:e}^{power} + y^{power})"));
    problem
}

/// Two amounts in exchange that fade for a time, and then grow for as long.
fn regrowth(random: &mut Random) -> Problem {
    let (turn, exchange) = (random.random_range(20.0..150.0), log_uniform(random, 1.0, 1e6));
    let mut problem = Problem { horizon: 2.0 * turn, answer: 1.0, ..Problem::default() };
    for (name, other, initial) in [("y", "z", 0.5), ("z", "y", 1.5)] {
        let gain = format!("{exchange:e} * {other} + (if time < {turn} then 0 else 2 * {name})");
        problem.add(name, initial, &gain, &format!("{:e} * {name}", exchange + 1.0));
    }
    problem
}

/// What has faded comes back through a delay. For less than one lag, it is fed by the plain decay.
fn late_regrowth(random: &mut Random) -> Problem {
    let (turn, lag): (f64, f64) = (random.random_range(20.0..150.0), random.random_range(1.0..9.0));
    let horizon = turn + 0.9 * lag;
    let answer = (-horizon).exp() + 0.9 * lag * (0.1 * lag).exp();
    let mut problem = Problem { horizon, answer, ..Problem::default() };
    let gain = format!("(if time < {turn} then 0 else {:e}) * delay(y, {lag})", turn.exp());
    problem.add("y", 1.0, &gain, "y");
    problem
}

/// Adds equations that have no bearing on the answer, but decide which method runs.
fn add_bystanders(problem: &mut Problem, random: &mut Random) {
    let rate = 1.0 / problem.horizon;
    if random.random_bool(0.3) {
        let (gain, loss) = (format!("{:e}", 1e7 * rate), format!("{:e} * fast", 1e7 * rate));
        problem.add("fast", 2.0, &gain, &loss);
    }
    for at in 0..*[0, 0, 0, 0, 0, 0, 14, 14, 60, 300].choose(random).unwrap() {
        problem.add(&format!("idle{at}"), 1.0, "0", &format!("{rate:e} * idle{at}"));
    }
}

#[test]
fn pulses_poles_delays_and_regrowth_have_their_closed_forms() {
    let count = std::env::var("HYLOOM_CLOSED_FORMS").map_or(300, |count| count.parse().unwrap());
    let check = |seed: u64| {
        let random = &mut Random::seed_from_u64(seed);
        let kinds = [pulse, pulse, pulse, pulse, saturation, regrowth, late_regrowth];
        let mut problem = kinds.choose(random).unwrap()(random);
        add_bystanders(&mut problem, random);
        let format = *[Format::Ghpn, Format::Sccp, Format::Hyflow].choose(random).unwrap();
        let (found, answer) = (problem.solve(format), problem.answer);
        // The tolerance is 1e-6 for one step, and the longest of these take thousands.
        let is_right = found.as_ref().is_ok_and(|found| (found / answer - 1.0).abs() < 2e-3);
        let text = problem.text(format);
        let lines: Vec<_> = text.lines().filter(|line| !line.contains("idle")).collect();
        let (horizon, states) = (problem.horizon, problem.equations.len());
        (!is_right).then(|| {
            let lines = lines.join("\n");
            format!("seed {seed}, {states} states: {found:?} at {horizon}, not {answer}\n{lines}")
        })
    };
    let failures: Vec<String> = (0..count).filter_map(check).collect();
    assert!(failures.is_empty(), "{} failed:\n{}", failures.len(), failures.join("\n\n"));
}
