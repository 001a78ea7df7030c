//! Loops of flows that wait for one another.
//!
//! Where each flow of a loop waits for the one before, across an empty or a full place, rates stand
//! still. Speeds go on, since no place is drained (section 3.5 of Dotoli et al.). The slack around
//! a loop stays the same as long as only its own flows change its places, by equal weights. So a
//! loop with no slack at the start is refused, and one whose slack may run out gets a warning.

use hyloom_ir::{Diagnostic, Items, Validated, VariableId};

use super::first_order::{Limits, Stream};

/// That the stream `waiter` can be held back by `server`, across a place.
struct Wait {
    waiter: usize,
    server: usize,
    place: VariableId,
    starts_tight: bool,
    leaks: bool,
}

pub fn check(model: &Validated, streams: &[Stream], limits: &Limits) -> Option<Diagnostic> {
    let waits = waits(model, streams, limits);
    let tight = in_loops(waits.iter().filter(|wait| wait.starts_tight).collect(), streams.len());
    let leaking =
        || in_loops(waits.iter().collect(), streams.len()).into_iter().find(|wait| wait.leaks);
    let wait = tight.first().copied().or_else(leaking)?;
    let (flow, place) =
        (&model.transitions[streams[wait.waiter].id], &model.variables[wait.place].name);
    let what = format!("`{}` waits at `{place}` in a loop of flows", flow.name);
    let diagnostic = if tight.is_empty() {
        let message = format!(
            "{what}: should all its places run empty or full, speeds go on where rates would stop"
        );
        Diagnostic::warning(flow.span, message)
    } else {
        let message = format!(
            "{what} whose places all start empty or full, where rates stop but speeds go on"
        );
        Diagnostic::error(flow.span, message)
    };
    Some(diagnostic.with_hint("a .ghpn keeps the rates as they are"))
}

fn waits(model: &Validated, streams: &[Stream], limits: &Limits) -> Vec<Wait> {
    let mut jumped: Items<VariableId, bool> = model.variables.map(|_| false);
    for (transition, jump) in
        model.transitions.iter().filter_map(|transition| Some((transition, transition.jump()?)))
    {
        let changed = transition.changes().into_iter().map(|change| change.variable);
        changed
            .chain(jump.assignments.iter().map(|assignment| assignment.variable))
            .for_each(|id| jumped[id] = true);
    }
    let mut users = model.variables.map(|_| [Vec::new(), Vec::new()]);
    for (at, stream) in streams.iter().enumerate() {
        stream.takes.iter().for_each(|arc| users[arc.variable][0].push((at, &arc.weight)));
        stream.gives.iter().for_each(|arc| users[arc.variable][1].push((at, &arc.weight)));
    }
    let mut waits = Vec::new();
    for (place, [takers, givers]) in users.entries() {
        let domain = model.domain(place);
        let sides = [
            (takers, givers, domain.low, limits.runs_short[place]),
            (givers, takers, domain.high, true),
        ];
        for (waiters, servers, edge, _) in
            sides.into_iter().filter(|(_, _, edge, binds)| edge.is_finite() && *binds)
        {
            for &(waiter, own) in waiters {
                let together = servers.iter().filter(|(server, _)| {
                    can_run_together(model, &streams[waiter], &streams[*server])
                });
                waits.extend(together.map(|&(server, other)| Wait {
                    waiter,
                    server,
                    place,
                    starts_tight: model.initial(place) == edge,
                    leaks: jumped[place] || own != other || waiters.len() > 1,
                }));
            }
        }
    }
    waits
}

fn can_run_together(model: &Validated, a: &Stream, b: &Stream) -> bool {
    let [first, second] = [a, b].map(|stream| model.transitions[stream.id].mode);
    a.id != b.id
        && (first == second || model.modes[first].component != model.modes[second].component)
}

/// The waits that are left once each stream that can be in no loop is peeled off. It must wait at
/// one place and be waited for at another, since no place is both empty and full.
fn in_loops(waits: Vec<&Wait>, streams: usize) -> Vec<&Wait> {
    let mut touching = vec![Vec::new(); streams];
    for &wait in &waits {
        touching[wait.waiter].push(wait);
        touching[wait.server].push(wait);
    }
    let (mut peeled, mut unchecked) = (vec![false; streams], Vec::from_iter(0..streams));
    while let Some(stream) = unchecked.pop() {
        let live: Vec<_> = touching[stream]
            .iter()
            .filter(|wait| !peeled[wait.waiter] && !peeled[wait.server])
            .collect();
        let stays = live.iter().any(|wait| wait.waiter == stream)
            && live.iter().any(|wait| wait.server == stream)
            && live.iter().any(|wait| wait.place != live[0].place);
        if !stays {
            peeled[stream] = true;
            unchecked.extend(
                live.iter()
                    .flat_map(|wait| [wait.waiter, wait.server])
                    .filter(|&other| other != stream),
            );
        }
    }
    waits.into_iter().filter(|wait| !peeled[wait.waiter] && !peeled[wait.server]).collect()
}
