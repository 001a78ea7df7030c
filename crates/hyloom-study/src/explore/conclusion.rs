//! Turns a finished race into its candidates, the reasons why transitions stay discrete, and caveats.

use hyloom_ir::keyword::CONTINUOUS;
use hyloom_ir::{TransitionId, Validated};
use hyloom_lattice::Kappa;

use super::proposals::WORTHWHILE;
use super::race::{EXACT, PartitionRace};
use super::{Candidate, Distance, Exploration, Failure, Moment, Verdict, flag_of};
use crate::Halt;

pub fn conclude(race: &PartitionRace, model: &Validated) -> Result<Exploration, Failure> {
    let halt = race.sampler.status().err();
    if let Some(Halt::Executor(message)) = halt {
        return Err(Failure::Executor(message));
    }
    if let Some(fault) = race.ensemble(EXACT).failure() {
        return Err(Failure::Exact(fault.clone()));
    }
    let best = race.best();
    let mut candidates: Vec<_> =
        (0..race.trials.len()).map(|index| tried(race, index, best)).collect();
    candidates.swap(0, best);
    candidates[1..]
        .sort_by(|a, b| b.speedup.partial_cmp(&a.speedup).unwrap_or(std::cmp::Ordering::Equal));
    mark_front(&mut candidates);
    if race.profile.is_small() {
        let untried = race
            .proposals
            .waiting
            .iter()
            .rev()
            .map(|(kappa, least)| untried(race, kappa, *least, best));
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
    let discrete = discrete.map(|(id, transition)| {
        (transition.name.clone(), why_discrete(race, &candidates, id, jumps))
    });
    Ok(Exploration {
        reference: (flag_of(race.reference()).into(), race.reference().runs()),
        discrete: discrete.collect(),
        caveats: caveats(race, &candidates),
        halt,
        candidates,
    })
}

fn tried(race: &PartitionRace, index: usize, best: usize) -> Candidate {
    let (trial, exact) = (&race.trials[index], race.ensemble(EXACT));
    let own = race.ensemble(index);
    let is_slower = own.was_given_up()
        || own.work_per_run() > race.ensemble(best).work_per_run() && best != EXACT;
    let verdict = match index {
        EXACT => Verdict::Within,
        _ if own.failure().is_some() => Verdict::Failed,
        _ if race.is_beyond(index) => Verdict::Beyond,
        _ if race.is_within(index) && !own.was_given_up() => Verdict::Within,
        _ if is_slower || (index != best && !race.could_win(index)) => Verdict::Slower,
        _ => Verdict::Unsettled,
    };
    let has_run = own.runs() > 0 && (index == EXACT || own.summary.fault.is_none());
    let ratio = |of_exact: f64, own: f64| {
        Some(of_exact / own).filter(|ratio| has_run && ratio.is_finite() && *ratio > 0.0)
    };
    Candidate {
        kappa: trial.kappa.clone(),
        flag: flag_of(own).into(),
        distance: trial.distance.filter(|_| index == EXACT || own.summary.fault.is_none()),
        speedup: if index == EXACT {
            Some(1.0)
        } else {
            ratio(exact.work_per_run(), own.work_per_run())
        },
        timed_speedup: ratio(exact.seconds_per_run(), own.seconds_per_run()),
        runs: own.runs(),
        verdict,
        on_front: false,
    }
}

fn untried(race: &PartitionRace, kappa: &Kappa, least_work: f64, best: usize) -> Candidate {
    let is_slower = least_work >= race.ensemble(best).work_per_run();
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

/// Marks the Pareto front of error against speed. A candidate that was dropped as slower has few
/// runs and may seem close by chance, so it is left out.
fn mark_front(candidates: &mut [Candidate]) {
    let points = candidates.iter().enumerate().map(|(rank, candidate)| {
        let counts = rank == 0 || candidate.verdict != Verdict::Slower;
        candidate.distance.map(|error| error.estimate).zip(candidate.speedup).filter(|_| counts)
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

fn describe(race: &PartitionRace, distance: Distance) -> String {
    let options = race.options;
    let moment = if distance.moment == Moment::Mean { "mean" } else { "deviation" };
    let (column, error) = (&options.columns[distance.column], percent(distance.estimate));
    let time: f64 = format!("{:.3e}", options.task.times[distance.row]).parse().unwrap_or(f64::NAN);
    format!("the {moment} of `{column}` is off by {error} at time {time}")
}

/// `jumps` are the firings that the best partition leaves.
fn why_discrete(
    race: &PartitionRace,
    candidates: &[Candidate],
    id: TransitionId,
    jumps: f64,
) -> String {
    if !race.lattice.can_move(id) {
        return race.lattice.verdict(id).reason.to_string();
    }
    let neighbour = candidates[0].kappa.toggled(id);
    let tried = candidates.iter().find(|candidate| candidate.kappa == neighbour);
    let share = race.profile.firings[id] / jumps.max(f64::MIN_POSITIVE);
    let jointly = beyond_jointly(race, candidates, id).filter(|_| share > WORTHWHILE);
    match tried.map(|candidate| (candidate.verdict, candidate.distance)) {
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
fn beyond_jointly(
    race: &PartitionRace,
    candidates: &[Candidate],
    id: TransitionId,
) -> Option<String> {
    const MOST_PARTNERS: usize = 4;
    let best = &candidates[0].kappa;
    let beyond = || {
        candidates
            .iter()
            .filter(|candidate| candidate.verdict == Verdict::Beyond && candidate.kappa > *best)
    };
    let is_to_blame = |candidate: &&Candidate| {
        candidate.kappa.contains(id)
            && !beyond().any(|other| other.kappa < candidate.kappa && !other.kappa.contains(id))
    };
    let least =
        beyond().filter(is_to_blame).min_by_key(|candidate| candidate.kappa.flows().len())?;
    let partners: Kappa =
        least.kappa.flows().filter(|&flow| flow != id && !best.contains(flow)).collect();
    if partners.flows().len() > MOST_PARTNERS {
        return None;
    }
    let partners = race.lattice.spell(&partners).replace(',', ", ");
    Some(format!("as a flow with {partners}, {}", describe(race, least.distance?)))
}

fn caveats(race: &PartitionRace, candidates: &[Candidate]) -> Vec<String> {
    let mut caveats = Vec::new();
    let (best, reference) = (&candidates[0], race.reference());
    let has_stand_in = race.reference != race.trials[EXACT].ensemble;
    if race.lattice.movable().next().is_none() {
        caveats.push("no transition of this model can move, so it has one partition".into());
    }
    if race.sampler.status() == Err(Halt::Cancelled) {
        caveats.push("interrupted: this is the best partition so far".into());
    }
    if has_stand_in {
        caveats.push(format!(
            "exact simulation is too dear to be the reference: errors are measured from \
             `{}`, the closest that the budget affords",
            CONTINUOUS.with_text(flag_of(reference))
        ));
    }
    if race.ensemble(EXACT).was_given_up() {
        caveats.push("an exact run was given up, so the true speed-ups are greater".into());
    }
    if best.flag == "none" && flag_of(reference).starts_with("dynamic") {
        let dynamic = CONTINUOUS.with_text("dynamic");
        caveats.push(format!("no fixed partition will do, but `{dynamic}` may"));
    }
    if let (Verdict::Unsettled, Some(Distance { low, high, .. })) = (best.verdict, best.distance) {
        caveats.push(format!(
            "the budget did not settle the best partition: its error lies between {} and {}",
            percent(low),
            percent(high)
        ));
    }
    let open =
        candidates[1..].iter().filter(|candidate| candidate.verdict == Verdict::Unsettled).count();
    let best_work = race.ensemble(race.best()).work_per_run();
    let waiting = race
        .proposals
        .waiting
        .iter()
        .filter(|(_, least_work)| !race.profile.is_small() && *least_work < best_work);
    match open + waiting.count() {
        0 => {}
        1 => caveats.push("the budget did not settle 1 partition that may be faster".into()),
        open => {
            caveats.push(format!("the budget did not settle {open} partitions that may be faster"))
        }
    }
    let ensembles = race.trials.iter().map(|trial| &race.sampler[trial.ensemble]);
    let failures = ensembles.chain(has_stand_in.then_some(reference)).filter_map(|ensemble| {
        let (fault, partition) = (ensemble.failure()?, CONTINUOUS.with_text(flag_of(ensemble)));
        Some(format!("`{partition}` failed: {}", fault.message()))
    });
    caveats.extend(failures.take(3));
    caveats
}
