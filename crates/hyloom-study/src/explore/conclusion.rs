//! What a finished search has to tell.

use hyloom_ir::{TransitionId, Validated};
use hyloom_lattice::Kappa;

use super::proposals::WORTHWHILE;
use super::race::Race;
use super::{Candidate, Distance, Exploration, Failure, Moment, Verdict};
use crate::Halt;

pub fn conclude(race: Race, model: &Validated) -> Result<Exploration, Failure> {
    if let Some(Halt::Executor(message)) = race.runner.halt {
        return Err(Failure::Executor(message));
    }
    let exact = &race.trials[0].ensemble;
    if let Some(fault) = exact.summary.fault.as_ref().filter(|_| exact.has_failed()) {
        return Err(Failure::Exact(fault.clone()));
    }
    let best = race.best();
    let mut candidates: Vec<_> = (0..race.trials.len()).map(|at| tried(&race, at, best)).collect();
    candidates.swap(0, best);
    candidates[1..]
        .sort_by(|a, b| b.speedup.partial_cmp(&a.speedup).unwrap_or(std::cmp::Ordering::Equal));
    mark_front(&mut candidates);
    if race.profile.is_small() {
        let untried =
            race.waiting.iter().rev().map(|(kappa, least)| untried(&race, kappa, *least, best));
        candidates.extend(untried);
    }
    let discrete = model.transitions.entries().filter(|&(id, transition)| {
        let flows = if race.lattice.can_move(id) {
            candidates[0].kappa.contains(id)
        } else {
            transition.is_flow()
        };
        !flows
    });
    let jumps = race.profile.jumps(&candidates[0].kappa);
    let discrete =
        discrete.map(|(id, it)| (it.name.clone(), why_discrete(&race, &candidates, id, jumps)));
    Ok(Exploration {
        reference: (race.reference().flag.clone(), race.reference().runs()),
        discrete: discrete.collect(),
        caveats: caveats(&race, &candidates),
        halt: race.runner.halt.clone(),
        candidates,
    })
}

fn tried(race: &Race, at: usize, best: usize) -> Candidate {
    let (trial, exact) = (&race.trials[at], &race.trials[0].ensemble);
    let own = &trial.ensemble;
    let is_slower =
        own.was_given_up() || own.work() > race.trials[best].ensemble.work() && best > 0;
    let verdict = match at {
        0 => Verdict::Within,
        _ if own.has_failed() => Verdict::Failed,
        _ if race.is_beyond(at) => Verdict::Beyond,
        _ if race.is_within(at) && !own.was_given_up() => Verdict::Within,
        _ if is_slower || (at != best && !race.could_win(at)) => Verdict::Slower,
        _ => Verdict::Unsettled,
    };
    let has_run = own.runs() > 0 && (at == 0 || own.summary.fault.is_none());
    let ratio = |of_exact: f64, own: f64| {
        Some(of_exact / own).filter(|it| has_run && it.is_finite() && *it > 0.0)
    };
    Candidate {
        kappa: trial.kappa.clone(),
        flag: own.flag.clone(),
        distance: trial.distance.filter(|_| at == 0 || own.summary.fault.is_none()),
        speedup: if at == 0 { Some(1.0) } else { ratio(exact.work(), own.work()) },
        timed_speedup: ratio(exact.seconds(), own.seconds()),
        runs: own.runs(),
        verdict,
        on_front: false,
    }
}

fn untried(race: &Race, kappa: &Kappa, least_work: f64, best: usize) -> Candidate {
    let is_slower = least_work >= race.trials[best].ensemble.work();
    Candidate {
        kappa: kappa.clone(),
        flag: race.lattice.spell(kappa),
        distance: None,
        speedup: None,
        timed_speedup: None,
        runs: 0,
        verdict: if is_slower { Verdict::Slower } else { Verdict::Unsettled },
        on_front: false,
    }
}

/// A candidate with a few runs may seem close by chance, so only settled ones and the best count.
fn mark_front(candidates: &mut [Candidate]) {
    let points = candidates.iter().enumerate().map(|(at, it)| {
        let counts = at == 0 || it.verdict != Verdict::Slower;
        it.distance.map(|it| it.estimate).zip(it.speedup).filter(|_| counts)
    });
    let points: Vec<Option<(f64, f64)>> = points.collect();
    for (candidate, point) in candidates.iter_mut().zip(&points) {
        let Some((error, speedup)) = *point else { continue };
        let beats = |&(closer, faster): &(f64, f64)| closer <= error && faster > speedup;
        candidate.on_front =
            candidate.kappa.flows().len() == 0 || !points.iter().flatten().any(beats);
    }
}

fn percent(share: f64) -> String {
    let digits = if share < 0.001 { 3 } else { usize::from(share < 0.995) };
    format!("{:.digits$}%", 100.0 * share)
}

fn describe(race: &Race, distance: Distance) -> String {
    let options = race.runner.options;
    let moment = if distance.moment == Moment::Mean { "mean" } else { "deviation" };
    let (column, error) = (&options.columns[distance.column], percent(distance.estimate));
    let time: f64 = format!("{:.3e}", options.task.times[distance.row]).parse().unwrap_or(f64::NAN);
    format!("the {moment} of `{column}` is off by {error} at time {time}")
}

/// `jumps` are the firings that the best partition leaves.
fn why_discrete(race: &Race, candidates: &[Candidate], id: TransitionId, jumps: f64) -> String {
    if !race.lattice.can_move(id) {
        return race.lattice.verdict(id).reason.to_string();
    }
    let neighbour = candidates[0].kappa.toggled(id);
    let tried = candidates.iter().find(|it| it.kappa == neighbour);
    let share = race.profile.firings[id] / jumps.max(f64::MIN_POSITIVE);
    let jointly = beyond_jointly(race, candidates, id).filter(|_| share > WORTHWHILE);
    match tried.map(|it| (it.verdict, it.distance)) {
        Some((Verdict::Beyond, Some(distance))) => {
            format!("as a flow, {}", describe(race, distance))
        }
        _ if let Some(reason) = jointly => reason,
        Some((Verdict::Unsettled, Some(Distance { low, high, .. }))) => format!(
            "as a flow its error lies between {} and {}, which is not shown to be within the tolerance",
            percent(low),
            percent(high)
        ),
        Some((Verdict::Failed, _)) => "as a flow it makes a run fail".into(),
        Some((Verdict::Within | Verdict::Slower, _)) => "as a flow it is no faster".into(),
        _ if share == 0.0 => "it never fired in the pilot, so a flow gains nothing".into(),
        _ if share <= WORTHWHILE => {
            format!("it makes {} of the remaining jumps, so a flow gains little", percent(share))
        }
        _ => "the budget ran out before it was tried as a flow".into(),
    }
}

/// A flow may gain nothing until its partners flow too, and only then show its error.
fn beyond_jointly(race: &Race, candidates: &[Candidate], id: TransitionId) -> Option<String> {
    const MOST_PARTNERS: usize = 4;
    let best = &candidates[0].kappa;
    let beyond =
        || candidates.iter().filter(|it| it.verdict == Verdict::Beyond && it.kappa > *best);
    let is_to_blame = |it: &&Candidate| {
        it.kappa.contains(id)
            && !beyond().any(|other| other.kappa < it.kappa && !other.kappa.contains(id))
    };
    let least = beyond().filter(is_to_blame).min_by_key(|it| it.kappa.flows().len())?;
    let partners: Kappa =
        least.kappa.flows().filter(|&it| it != id && !best.contains(it)).collect();
    if partners.flows().len() > MOST_PARTNERS {
        return None;
    }
    let partners = race.lattice.spell(&partners).replace(',', ", ");
    Some(format!("as a flow with {partners}, {}", describe(race, least.distance?)))
}

fn caveats(race: &Race, candidates: &[Candidate]) -> Vec<String> {
    let mut caveats = Vec::new();
    let (best, reference) = (&candidates[0], race.reference());
    if race.lattice.movable().next().is_none() {
        caveats.push("no transition of this model can move, so it has one partition".into());
    }
    if race.runner.halt == Some(Halt::Cancelled) {
        caveats.push("interrupted: this is the best partition so far".into());
    }
    if race.stand_in.is_some() {
        caveats.push(format!(
            "exact simulation is too dear to be the reference: errors are measured from \
             `--continuous {}`, the closest that the budget affords",
            reference.flag
        ));
    }
    if race.trials[0].ensemble.was_given_up() {
        caveats.push("an exact run was given up, so the true speed-ups are greater".into());
    }
    if best.flag == "none" && reference.flag.starts_with("dynamic") {
        caveats.push("no fixed partition will do, but `--continuous dynamic` may".into());
    }
    if let (Verdict::Unsettled, Some(Distance { low, high, .. })) = (best.verdict, best.distance) {
        caveats.push(format!(
            "the budget did not settle the best partition: its error lies between {} and {}",
            percent(low),
            percent(high)
        ));
    }
    let open = candidates[1..].iter().filter(|it| it.verdict == Verdict::Unsettled).count();
    let best_work = race.trials[race.best()].ensemble.work();
    let waiting = race.waiting.iter().filter(|it| !race.profile.is_small() && it.1 < best_work);
    match open + waiting.count() {
        0 => {}
        1 => caveats.push("the budget did not settle 1 partition that may be faster".into()),
        open => {
            caveats.push(format!("the budget did not settle {open} partitions that may be faster"))
        }
    }
    let failed = race
        .trials
        .iter()
        .map(|it| &it.ensemble)
        .chain(&race.stand_in)
        .filter(|it| it.has_failed());
    caveats.extend(failed.take(3).filter_map(|it| {
        Some(format!("`--continuous {}` failed: {}", it.flag, it.summary.fault.as_ref()?.message()))
    }));
    caveats
}
