//! A jump with several servers: a process for each timer, and one that keeps their number right.

use hyloom_ir::{
    ActionKind, Comparison, ComponentId, Expr, NaryOp, Queue, QueueId, UnaryOp, VariableId,
};

use super::code::{Code, Process, Way};
use super::draft::Draft;
use super::jumps::{Firing, placed};
use super::source::Source;

/// What the timers and their keeper share.
struct Pool {
    /// The numbers of the running timers, the oldest first.
    timers: QueueId,
    /// The number of a timer that must give up, or 0.
    lost: VariableId,
    /// The times left on those that gave up, if they resume.
    paused: Option<QueueId>,
}

pub fn add_servers(
    source: &Source,
    draft: &mut Draft,
    firing: Firing,
    after: &Expr,
    servers: &Expr,
    resume: bool,
) {
    let (name, span) = (&firing.transition.name, firing.transition.span);
    let mut add_queue = |word: &str| {
        let name = draft.value_names.take(&format!("{name}.{word}"));
        draft.model.queues.push(Queue { name, initial: Vec::new(), owner: None, span })
    };
    let (timers, paused) = (add_queue("timers"), resume.then(|| add_queue("paused")));
    let pool = Pool { timers, paused, lost: draft.add_hidden(&format!("{name}.lost"), span) };
    add_timer(source, draft, &firing, after, &pool);
    add_keeper(source, draft, &firing, after, wanted_timers(source, &firing, servers), &pool);
}

fn add_timer(source: &Source, draft: &mut Draft, firing: &Firing, after: &Expr, pool: &Pool) {
    let [id, delay, due] = ["id", "delay", "due"].map(|name| draft.add_local(firing.process, name));
    let (mut parameters, mut body, mut giving_up) = (vec![id], Vec::new(), Vec::new());
    let mut after = after.clone();
    if let Some(paused) = pool.paused {
        parameters.push(delay);
        after = delay.into();
        body.push(Code::Var(due, Expr::Time + delay.into()));
        giving_up.push(Code::Do(ActionKind::Push(
            paused,
            (Expr::from(due) - Expr::Time).positive_part(),
        )));
    }
    giving_up.push(Code::assign(pool.lost, Expr::ZERO));
    let mut fire = placed(source, Way::after(after, Expr::TRUE), firing);
    fire.body.insert(0, Code::Do(ActionKind::Remove(pool.timers, id.into())));
    // All timers share the first test, so the engine seldom has to evaluate the second.
    let lost = |comparison, other| Expr::from(pool.lost).compare(comparison, other);
    let is_lost = lost(Comparison::Greater, Expr::ZERO).and(lost(Comparison::Equal, id.into()));
    body.push(Code::Wait(vec![fire, Way::until(is_lost).in_tier(source.top + 1).then(giving_up)]));
    draft.processes.push(Process { id: firing.process, parameters, body });
}

fn add_keeper(
    source: &Source,
    draft: &mut Draft,
    firing: &Firing,
    after: &Expr,
    wanted: Expr,
    pool: &Pool,
) {
    let keeper =
        draft.name_process(&format!("{}.servers", firing.transition.name), firing.transition.span);
    let count = draft.add_local(keeper, "count");
    let start = |delay: Option<Expr>| {
        Code::Do(ActionKind::Start(
            firing.process,
            [count.into()].into_iter().chain(delay).collect(),
        ))
    };
    let start = pool.paused.map_or(start(None), |paused| {
        let any = Expr::QueueSize(paused).compare(Comparison::Greater, Expr::ZERO);
        let again = [newest_to_front(draft, keeper, paused), vec![start(Some(Expr::Pop(paused)))]];
        Code::If(any, again.concat(), vec![start(Some(after.clone().positive_part()))])
    });
    let add = vec![
        Code::assign(count, Expr::from(count) + Expr::ONE),
        Code::Do(ActionKind::Push(pool.timers, count.into())),
        start,
    ];
    let running = Expr::QueueSize(pool.timers);
    let lose = vec![
        Code::assign(
            pool.lost,
            Expr::QueueItem(pool.timers, Box::new(running.clone() - Expr::ONE)),
        ),
        Code::Do(ActionKind::Remove(pool.timers, pool.lost.into())),
    ];
    let wanted =
        draft.define(&format!("{}.wanted", firing.transition.name), wanted, firing.transition.span);
    let ways = [(Comparison::Less, add), (Comparison::Greater, lose)].map(|(comparison, body)| {
        Way::until(running.clone().compare(comparison, wanted.clone()))
            .in_tier(source.top)
            .then(body)
    });
    let body = vec![Code::Var(count, Expr::ZERO), Code::forever(vec![Code::Wait(ways.into())])];
    draft.add_started(Process::new(keeper, body));
}

fn newest_to_front(draft: &mut Draft, process: ComponentId, queue: QueueId) -> Vec<Code> {
    let ahead = draft.add_local(process, "ahead");
    let turn = vec![
        Code::Do(ActionKind::Push(queue, Expr::Pop(queue))),
        Code::assign(ahead, Expr::from(ahead) - Expr::ONE),
    ];
    let any_ahead = Expr::from(ahead).compare(Comparison::Greater, Expr::ZERO);
    vec![Code::Var(ahead, Expr::QueueSize(queue) - Expr::ONE), Code::While(any_ahead, turn)]
}

/// How many times over the inputs and the capacities enable a jump, up to its servers.
fn wanted_timers(source: &Source, firing: &Firing, servers: &Expr) -> Expr {
    let variables = &source.model.variables;
    let stocks = firing.transition.inputs.iter().filter_map(|arc| {
        Some((Expr::from(arc.variable) - variables[arc.variable].lower.clone()?, arc.clone()))
    });
    let rooms = firing.transition.changes().into_iter().filter_map(|arc| {
        let upper = variables[arc.variable].upper.clone().filter(|_| !arc.weight.is_random())?;
        Some((upper - arc.variable.into(), arc))
    });
    let limits = stocks.chain(rooms).filter_map(|(amount, arc)| {
        let is_whole = variables[arc.variable].whole && arc.weight.is_one() && amount.depth() == 1;
        let times = if is_whole {
            amount
        } else {
            Expr::unary(UnaryOp::Floor, amount / arc.weight.clone())
        };
        match source.ranges.of(&arc.weight) {
            range if range.high <= 0.0 => None,
            range if range.low > 0.0 => Some(times),
            _ => Some(
                arc.weight
                    .compare(Comparison::Greater, Expr::ZERO)
                    .if_else(times, f64::INFINITY.into()),
            ),
        }
    });
    let mut count = Expr::nary(NaryOp::Min, limits.chain([servers.clone()]));
    // A reset may free capacity that the arcs do not account for, so an enabled jump gets at least
    // one timer.
    if firing.transition.jump().is_some_and(|jump| !jump.assignments.is_empty()) {
        count = Expr::Nary(NaryOp::Max, vec![Expr::ONE, count]);
    }
    firing.enabled.clone().if_else(count, Expr::ZERO)
}
