//! Each template, as a script.
//!
//! A mode that is entered from one place is written there. The others, the heads, are the cases of
//! one loop, with a variable to say which comes next if there are several.

use std::collections::VecDeque;

use hyloom_ir::{
    Action, ActionKind, Comparison, ComponentId, Expr, Items, Jump, ModeId, Target, Template,
    TransitionId, Trigger, VariableId,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::code::{Code, Process, Way};
use super::draft::Draft;
use super::source::Source;
use super::tail::in_tail_form;
use crate::tier;

/// Modes that may be written one inside another, well within the nesting that a reader takes.
const DEEPEST: usize = 6;

/// Modes that may be written one after another, which bounds the recursion here.
const LONGEST: usize = 100;

/// The ways out of a mode, and their actions: one list if they all do the same, else one each.
struct Exits {
    ways: Vec<Way>,
    actions: Vec<Vec<Action>>,
}

struct Script {
    exits: FxHashMap<ModeId, Exits>,
    heads: Vec<ModeId>,
    /// Holds the number of the head that comes next.
    next: Option<VariableId>,
}

/// What a template owns.
#[derive(Clone, Default)]
struct Locals {
    scalars: Vec<VariableId>,
    lists: Vec<Code>,
}

pub fn add_templates(source: &Source, draft: &mut Draft) {
    let model = source.model;
    let mut leaving = model.modes.map(|_| Vec::new());
    model.transitions.entries().for_each(|(id, transition)| leaving[transition.mode].push(id));
    let locals = locals(source);
    for (id, component) in model.components.entries() {
        let Some(template) = &component.template else { continue };
        let known = draft.model.variables.len();
        let script = script(source, draft, id, &leaving);
        let code = script.code(component.initial, source.top);
        let added =
            draft.model.variables.ids().skip(known).map(|local| Code::Var(local, Expr::ZERO));
        let mut body: Vec<_> = added.collect();
        body.extend(leading_lines(source, template, &locals[id]));
        body.extend(code);
        draft.processes.push(Process { id, parameters: template.parameters.clone(), body });
    }
    for part in model.setup.chunk_by(|a, b| is_start(a) == is_start(b)) {
        add_setup(source, draft, part);
    }
}

fn add_setup(source: &Source, draft: &mut Draft, actions: &[Action]) {
    if is_start(&actions[0]) {
        return draft.starts.extend_from_slice(actions);
    }
    let mut starts = false;
    for action in actions {
        action.walk(&mut |nested| {
            starts |= matches!(nested.kind, ActionKind::Start(..) | ActionKind::StopAll(_))
        });
    }
    let first = Way::until(Expr::TRUE).in_tier(source.top + 2);
    let body =
        if starts { first.then(Code::of(actions)).into() } else { Code::Setup(Code::of(actions)) };
    let id = draft.name_process("setup", actions[0].span);
    draft.add_started(Process::new(id, vec![body]));
}

fn locals(source: &Source) -> Items<ComponentId, Locals> {
    let model = source.model;
    let mut locals = model.components.map(|_| Locals::default());
    let elements: FxHashSet<_> = model.arrays.iter().flat_map(|array| &array.elements).collect();
    for (id, variable) in model.variables.entries().filter(|(id, _)| !elements.contains(id)) {
        variable.owner.iter().for_each(|&owner| locals[owner].scalars.push(id));
    }
    for (id, array) in model.arrays.entries() {
        let owner = model.variables[array.elements[0]].owner;
        owner.iter().for_each(|&owner| locals[owner].lists.push(Code::Array(id)));
    }
    for (id, queue) in model.queues.entries() {
        queue.owner.iter().for_each(|&owner| locals[owner].lists.push(Code::Queue(id)));
    }
    locals
}

/// The declarations of the locals. Leading setup actions that only assign a local become its
/// initial value.
fn leading_lines(source: &Source, template: &Template, locals: &Locals) -> Vec<Code> {
    let mut touched: FxHashSet<_> = template.parameters.iter().copied().collect();
    let mut given = Vec::new();
    for action in &template.setup {
        let ActionKind::Assign(assignments) = &action.kind else { break };
        let [(Target::Variable(id), value)] = assignments.as_slice() else { break };
        value.walk(&mut |node| {
            if let Expr::Variable(read) = node {
                touched.insert(*read);
            }
        });
        if !locals.scalars.contains(id) || !touched.insert(*id) {
            break;
        }
        given.push((*id, value.clone()));
    }
    let is_plain = |id: &&VariableId| {
        !template.parameters.contains(id) && given.iter().all(|(assigned, _)| *assigned != **id)
    };
    let plain = locals.scalars.iter().filter(is_plain);
    let mut lines: Vec<_> =
        plain.map(|&id| Code::Var(id, source.model.variables[id].initial.clone())).collect();
    let rest = Code::of(&template.setup[given.len()..]);
    lines.extend(locals.lists.iter().cloned());
    lines.extend(given.into_iter().map(|(id, value)| Code::Var(id, value)));
    lines.extend((!rest.is_empty()).then_some(Code::Setup(rest)));
    lines
}

fn script(
    source: &Source,
    draft: &mut Draft,
    template: ComponentId,
    leaving: &Items<ModeId, Vec<TransitionId>>,
) -> Script {
    let initial = source.model.components[template].initial;
    let (mut exits, mut heads, mut flag) = (FxHashMap::default(), Vec::new(), None);
    let mut seen = FxHashSet::from_iter([initial]);
    let mut pending = VecDeque::from([(initial, 0, 0)]);
    while let Some((mode, depth, length)) = pending.pop_front() {
        let own = exits_of(source, draft, template, &leaving[mode], &mut flag);
        for outer in own.actions.iter().flatten() {
            outer.walk(&mut |action| {
                let ActionKind::Goto(to) = action.kind else { return };
                let depth =
                    depth + usize::from(own.actions.len() > 1 || !std::ptr::eq(action, outer));
                let is_far = depth >= DEEPEST || length >= LONGEST;
                let is_new = seen.insert(to);
                if is_new {
                    pending.push_back(if is_far { (to, 0, 0) } else { (to, depth, length + 1) });
                }
                heads.extend((is_far || !is_new).then_some(to));
            });
        }
        exits.insert(mode, own);
    }
    heads.sort();
    heads.dedup();
    let next = (heads.len() > 1).then(|| draft.add_local(template, "next"));
    Script { exits, heads, next }
}

fn exits_of(
    source: &Source,
    draft: &mut Draft,
    template: ComponentId,
    jumps: &[TransitionId],
    flag: &mut Option<VariableId>,
) -> Exits {
    let (mut ways, mut actions) = (Vec::new(), Vec::new());
    for &id in jumps {
        let transition = &source.model.transitions[id];
        let jump = transition.jump().expect("a template has no flows");
        let way = match &jump.trigger {
            Trigger::Delay { after, .. } => Way::after(after.clone(), transition.guard.clone()),
            _ => Way::until(transition.guard.clone()),
        };
        ways.push(Way { label: source.label(id), ..way.ordered_as(jump) });
        let flag = || *flag.get_or_insert_with(|| draft.add_local(template, "exit"));
        actions.push(in_tail_form(&jump.actions, jump.to, transition.span, flag));
    }
    if actions.windows(2).all(|pair| pair[0] == pair[1]) {
        actions.truncate(1);
    }
    Exits { ways, actions }
}

fn is_start(action: &Action) -> bool {
    matches!(action.kind, ActionKind::Start(..))
}

impl Script {
    fn code(&self, initial: ModeId, top: i32) -> Vec<Code> {
        let mut code = self.enter(initial);
        let cases: Vec<_> = self.heads.iter().map(|&head| self.mode(head)).collect();
        match (self.next, cases.into_iter().enumerate()) {
            (Some(next), cases) => {
                let case = |(at, body)| {
                    Code::If(
                        Expr::from(next).compare(Comparison::Equal, number(at)),
                        body,
                        Vec::new(),
                    )
                };
                code.push(Code::forever(cases.map(case).collect()));
            }
            (None, mut cases) => match cases.next() {
                Some((_, body)) if self.returns(self.heads[0]) => add_loop(&mut code, body),
                Some((_, body)) => code.extend(body),
                None => {}
            },
        }
        if matches!(code.last(), Some(Code::Do(ActionKind::Stop))) {
            code.pop();
        }
        begin(&mut code, top);
        code
    }

    /// Whether the only head can be reached from itself.
    fn returns(&self, head: ModeId) -> bool {
        let (mut pending, mut found) = (vec![head], false);
        while let Some(mode) = pending.pop() {
            for outer in self.exits[&mode].actions.iter().flatten() {
                outer.walk(&mut |action| match action.kind {
                    ActionKind::Goto(to) if to == head => found = true,
                    ActionKind::Goto(to) => pending.push(to),
                    _ => {}
                });
            }
        }
        found
    }

    fn enter(&self, mode: ModeId) -> Vec<Code> {
        match self.heads.binary_search(&mode) {
            Ok(at) => self.next.map(|next| Code::assign(next, number(at))).into_iter().collect(),
            Err(_) => self.mode(mode),
        }
    }

    fn mode(&self, mode: ModeId) -> Vec<Code> {
        let Exits { ways, actions } = &self.exits[&mode];
        match actions.as_slice() {
            [] => vec![Way::after(f64::INFINITY.into(), Expr::TRUE).into()],
            [shared] => [vec![Code::Wait(ways.clone())], self.statements(shared)].concat(),
            _ => {
                let ways = ways
                    .iter()
                    .zip(actions)
                    .map(|(way, own)| way.clone().then(self.statements(own)));
                vec![Code::Wait(ways.collect())]
            }
        }
    }

    fn statements(&self, actions: &[Action]) -> Vec<Code> {
        let code = |action: &Action| match &action.kind {
            ActionKind::Goto(mode) => self.enter(*mode),
            ActionKind::If(condition, yes, no) => {
                vec![Code::If(condition.clone(), self.statements(yes), self.statements(no))]
            }
            _ => Code::of(std::slice::from_ref(action)),
        };
        actions.iter().flat_map(code).collect()
    }
}

/// Splitting a script at its waits copies the start of a loop's body to both the end of the body and
/// the code before the loop. This joins the copies again.
fn add_loop(code: &mut Vec<Code>, mut body: Vec<Code>) {
    let is_copy = |(a, b): &(&Code, &Code)| a == b && !matches!(a, Code::Wait(_));
    let copied = code.iter().rev().zip(body.iter().rev()).take_while(is_copy).count();
    code.truncate(code.len() - copied);
    body.rotate_right(copied);
    code.push(match body.split_first() {
        Some((Code::If(condition, yes, no), rest)) if *no == [Code::Do(ActionKind::Stop)] => {
            Code::While(condition.clone(), [yes, rest].concat())
        }
        _ => Code::forever(body),
    });
}

fn number(index: usize) -> Expr {
    ((index + 1) as f64).into()
}

/// When the written process is read back, it waits for its turn before it begins. So a first wait
/// that only yields the turn is left out, and any other first wait must not depend on the turn.
fn begin(code: &mut Vec<Code>, top: i32) {
    let is_turn = |way: &Way| {
        let usual = Way::until(Expr::TRUE).ordered_as(&Jump {
            tier: tier::DUE,
            ranked: true,
            ..Jump::new(Trigger::Immediate, ModeId(0))
        });
        way.label.is_none()
            && way.delay.is_none()
            && way.condition == usual.condition
            && way.order == usual.order
    };
    if matches!(code.first(), Some(Code::Wait(ways)) if matches!(ways.as_slice(), [way] if is_turn(way)))
    {
        code.remove(0);
        return;
    }
    let first = match code.first_mut() {
        Some(Code::While(always, body)) if always.is_one() => body.first_mut(),
        first => first,
    };
    let Some(Code::Wait(ways)) = first else {
        return code.insert(0, Way::until(Expr::TRUE).in_tier(top).into());
    };
    for way in ways.iter_mut().filter(|way| way.order.weight.is_none()) {
        let is_state =
            |node: &Expr| !node.is_arithmetic() && !matches!(node, Expr::Time | Expr::Draw(..));
        let may_differ = |delay: &Expr| way.condition.is_some() || delay.any(is_state);
        if way.delay.as_ref().is_some_and(may_differ) {
            way.order.tier.get_or_insert(tier::DUE);
        }
    }
}
