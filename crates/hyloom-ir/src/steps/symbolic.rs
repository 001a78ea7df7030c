//! Turns actions into simultaneous assignments by symbolic execution: it runs them on expressions
//! instead of numbers.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::{Pass, equals, require, set};
use crate::rounding::whole;
use crate::{
    Action, ActionKind, Assignment, Automaton, Comparison, DefinitionId, Diagnostic, Expr, Jump,
    ModeId, Span, Target, TransitionId, Trigger, VariableId,
};

/// A value with more nodes is stored in a variable, since substitution can double it at each line.
const LARGEST_VALUE: usize = 200;

/// A point in the actions. The model's own variables keep their values until the last step.
#[derive(Clone)]
struct State {
    /// The stage that was reached last, and the condition under which it leads here.
    stage: usize,
    guard: Expr,
    values: BTreeMap<VariableId, Expr>,
}

/// One link of the chain.
struct Step {
    from: usize,
    guard: Expr,
    assignments: Vec<Assignment>,
    to: Next,
}

#[derive(Clone, Copy)]
enum Next {
    Stage(usize),
    Mode(ModeId),
}

struct Executor<'a> {
    pass: &'a mut Pass,
    reports: &'a mut Vec<Diagnostic>,
    name: String,
    span: Span,
    steps: Vec<Step>,
    stages: usize,
    /// Where the pending value of each variable is kept when paths join.
    stores: FxHashMap<VariableId, VariableId>,
}

pub fn flatten(pass: &mut Pass, id: TransitionId, reports: &mut Vec<Diagnostic>) {
    let transition = &mut pass.model.transitions[id];
    let (name, span) = (transition.name.clone(), transition.span);
    let Some(jump) = transition.jump_mut().filter(|jump| !jump.actions.is_empty()) else { return };
    let (actions, to) = (std::mem::take(&mut jump.actions), jump.to);
    let mut executor = Executor {
        pass,
        reports,
        name,
        span,
        steps: Vec::new(),
        stages: 1,
        stores: FxHashMap::default(),
    };
    let start = State { stage: 1, guard: Expr::TRUE, values: BTreeMap::new() };
    if let Some(end) = executor.run(&actions, start, true) {
        executor.finish(end, to);
    }
    let steps = executor.steps;
    link(pass, id, steps);
}

/// Makes the steps jumps. The first is merged with the jump itself, where there is just one.
fn link(pass: &mut Pass, id: TransitionId, mut steps: Vec<Step>) {
    let own = pass.model.transitions[id].clone();
    let has_effect = !own.inputs.is_empty()
        || !own.outputs.is_empty()
        || own.jump().is_some_and(|jump| !jump.assignments.is_empty());
    let merges = !has_effect && steps.iter().filter(|step| step.from == 1).count() == 1;
    let enter = Step { from: 0, guard: Expr::TRUE, assignments: Vec::new(), to: Next::Stage(1) };
    let first = if merges { steps.remove(0) } else { enter };
    let stage =
        (!steps.is_empty()).then(|| pass.add_count(&format!("{}.step", own.name), own.span));
    let advance = |jump: &mut Jump, step: Step| {
        let (next, to) = match step.to {
            Next::Stage(next) => (next, own.mode),
            Next::Mode(to) => (0, to),
        };
        jump.to = to;
        jump.assignments.extend(step.assignments);
        jump.assignments.extend(stage.map(|stage| set(stage, next as f64)));
    };
    let transition = &mut pass.model.transitions[id];
    // Its next timer must not start before the last step.
    stage.into_iter().for_each(|stage| require(transition, equals(stage, 0)));
    advance(transition.jump_mut().expect("it had actions"), first);
    for (number, step) in steps.into_iter().enumerate() {
        let guard =
            stage.map_or(Expr::TRUE, |stage| equals(stage, step.from)).and(step.guard.clone());
        let tier = pass.top + 1;
        let mut jump = Jump { tier, ..Jump::new(Trigger::Immediate, own.mode) };
        advance(&mut jump, step);
        pass.add_jump(&format!("{}.{}", own.name, number + 1), own.mode, guard, jump, own.span);
    }
}

impl Executor<'_> {
    /// The state at the end of the actions, if any path gets there. `last` says that nothing follows.
    fn run(&mut self, actions: &[Action], mut state: State, last: bool) -> Option<State> {
        for (at, action) in actions.iter().enumerate() {
            match &action.kind {
                ActionKind::Assign(assignments) => {
                    let rest = last.then_some(&actions[at + 1..]);
                    self.assign(assignments, &mut state, rest);
                }
                ActionKind::Goto(mode) => {
                    self.finish(state, *mode);
                    return None;
                }
                ActionKind::If(condition, then, otherwise) => {
                    state = self.branch(condition, then, otherwise, state)?;
                }
                ActionKind::While(condition, body) => {
                    state = self.repeat(condition, body, state)?
                }
                ActionKind::Warn(text) => {
                    let message = format!("the warning \"{text}\" is left out");
                    self.reports.push(Diagnostic::note(action.span, message));
                }
                ActionKind::Fail(text) => {
                    self.fail(state, text, action.span);
                    return None;
                }
                _ => unreachable!("templates and queues are gone"),
            }
        }
        Some(state)
    }

    /// Fails the run with a jump that repeats in no time. Every target format can express that.
    fn fail(&mut self, mut state: State, text: &str, span: Span) {
        let message = format!("the failure \"{text}\" becomes an instant that never ends");
        self.reports.push(Diagnostic::note(span, message));
        let stage = self.new_stage();
        self.advance(&mut state, Vec::new(), stage);
        self.advance(&mut state, Vec::new(), stage);
    }

    fn finish(&mut self, state: State, to: ModeId) {
        let changes = state.values.into_iter().filter(|(id, value)| *value != Expr::Variable(*id));
        let assignments = changes.map(|(id, value)| set(id, value)).collect();
        self.steps.push(Step {
            from: state.stage,
            guard: state.guard,
            assignments,
            to: Next::Mode(to),
        });
    }

    /// `rest` is all that follows, if that is known.
    fn assign(
        &mut self,
        assignments: &[(Target, Expr)],
        state: &mut State,
        rest: Option<&[Action]>,
    ) {
        let mut stores = Vec::new();
        for (target, value) in assignments {
            match target {
                Target::Variable(id) if rest.is_some_and(|rest| self.is_final(*id, rest)) => {
                    stores.push((*id, self.substituted(value, state)));
                }
                Target::Variable(id) => stores.push((*id, self.value(value, state))),
                Target::Element(array, index) => {
                    let (index, value) = (self.value(index, state), self.value(value, state));
                    for (at, &id) in self.pass.model.arrays[*array].elements.iter().enumerate() {
                        let stored =
                            stores.iter().rev().find(|(own, _)| *own == id).map(|(_, value)| value);
                        let old = stored.or(state.values.get(&id)).cloned().unwrap_or(id.into());
                        let hit = index.clone().compare(Comparison::Equal, (at as f64).into());
                        stores.push((id, choose(hit, value.clone(), old)));
                    }
                }
            }
        }
        state.values.extend(stores);
    }

    /// Whether a value that is stored now is used exactly once, by the last step.
    fn is_final(&self, variable: VariableId, rest: &[Action]) -> bool {
        let may_read = |node: &Expr| match node {
            Expr::Variable(id) => *id == variable,
            _ => matches!(node, Expr::Definition(_) | Expr::Element(..)),
        };
        rest.iter().all(|action| match &action.kind {
            ActionKind::Assign(assignments) => assignments
                .iter()
                .all(|(to, value)| matches!(to, Target::Variable(_)) && !value.any(may_read)),
            _ => false,
        })
    }

    /// A value that can be used any number of times.
    fn value(&mut self, expr: &Expr, state: &mut State) -> Expr {
        let value = self.substituted(expr, state);
        self.settled(value, state)
    }

    fn settled(&mut self, value: Expr, state: &mut State) -> Expr {
        let mut size = 0;
        value.walk(&mut |_| size += 1);
        if !value.is_random() && size <= LARGEST_VALUE {
            return value;
        }
        let store = self.pass.add_real(&format!("{}.value", self.name), self.span);
        let stage = self.new_stage();
        self.advance(state, vec![set(store, value)], stage);
        store.into()
    }

    fn new_stage(&mut self) -> usize {
        self.stages += 1;
        self.stages
    }

    fn advance(&mut self, state: &mut State, assignments: Vec<Assignment>, stage: usize) {
        let guard = std::mem::replace(&mut state.guard, Expr::TRUE);
        let from = std::mem::replace(&mut state.stage, stage);
        self.steps.push(Step { from, guard, assignments, to: Next::Stage(stage) });
    }

    fn substituted(&self, expr: &Expr, state: &State) -> Expr {
        let mut expr = expr.clone();
        substitute(&self.pass.model, &mut expr, &state.values, &mut FxHashMap::default());
        expr
    }

    fn branch(
        &mut self,
        condition: &Expr,
        then: &[Action],
        otherwise: &[Action],
        mut state: State,
    ) -> Option<State> {
        let condition = self.value(condition, &mut state);
        if let Some(value) = condition.evaluate(&mut |_| None) {
            return self.run(if value != 0.0 { then } else { otherwise }, state, false);
        }
        let steps = self.steps.len();
        let side =
            |condition: Expr| State { guard: state.guard.clone().and(condition), ..state.clone() };
        let yes = self.run(then, side(condition.clone()), false);
        let no = self.run(otherwise, side(!condition.clone()), false);
        let (yes, no) = match (yes, no) {
            (Some(yes), Some(no)) => (yes, no),
            (yes, no) => return yes.or(no),
        };
        let changed = yes.values.keys().chain(no.values.keys()).copied().collect::<BTreeSet<_>>();
        if self.steps.len() > steps {
            let join = self.join(changed);
            self.enter(yes, &join);
            self.enter(no, &join);
            return Some(join);
        }
        for id in changed {
            let [yes, no] =
                [&yes, &no].map(|branch| branch.values.get(&id).cloned().unwrap_or(id.into()));
            let value = self.settled(choose(condition.clone(), yes, no), &mut state);
            state.values.insert(id, value);
        }
        Some(state)
    }

    fn repeat(&mut self, condition: &Expr, body: &[Action], state: State) -> Option<State> {
        let mut changed: BTreeSet<_> = state.values.keys().copied().collect();
        for outer in body {
            outer.walk(&mut |action| {
                let ActionKind::Assign(assignments) = &action.kind else { return };
                for (target, _) in assignments {
                    match target {
                        Target::Variable(id) => _ = changed.insert(*id),
                        Target::Element(id, _) => {
                            changed.extend(&self.pass.model.arrays[*id].elements)
                        }
                    }
                }
            });
        }
        let head = self.join(changed);
        self.enter(state, &head);
        let mut tested = head.clone();
        let condition = self.value(condition, &mut tested);
        if let Some(end) =
            self.run(body, State { guard: condition.clone(), ..tested.clone() }, false)
        {
            self.enter(end, &head);
        }
        (!condition.is_one()).then(|| State { guard: !condition, ..tested })
    }

    /// A new stage, at which the pending values of these variables are stored in others.
    fn join(&mut self, changed: BTreeSet<VariableId>) -> State {
        let mut values = BTreeMap::new();
        for id in changed {
            let store = *self.stores.entry(id).or_insert_with(|| {
                let name = format!("{}.next", self.pass.model.variables[id].name);
                self.pass.add_real(&name, self.span)
            });
            values.insert(id, store.into());
        }
        State { stage: self.new_stage(), guard: Expr::TRUE, values }
    }

    fn enter(&mut self, mut state: State, join: &State) {
        let store = |(id, store): (&VariableId, &Expr)| {
            let value = state.values.get(id).cloned().unwrap_or((*id).into());
            let Expr::Variable(variable) = *store else { unreachable!("a join holds variables") };
            (value != *store).then(|| set(variable, value))
        };
        let assignments = join.values.iter().filter_map(store).collect();
        self.advance(&mut state, assignments, join.stage);
    }
}

fn choose(condition: Expr, yes: Expr, no: Expr) -> Expr {
    match condition.evaluate(&mut |_| None) {
        Some(0.0) => no,
        None if yes != no => condition.if_else(yes, no),
        _ => yes,
    }
}

/// Puts in the pending values, also inside the definitions that read them.
fn substitute(
    model: &Automaton,
    expr: &mut Expr,
    values: &BTreeMap<VariableId, Expr>,
    opened: &mut FxHashMap<DefinitionId, Option<Expr>>,
) {
    match expr {
        Expr::Variable(id) => *expr = values.get(id).cloned().unwrap_or(Expr::Variable(*id)),
        Expr::Definition(id) if !values.is_empty() => {
            if !opened.contains_key(id) {
                let mut value = model.definitions[*id].value.clone();
                substitute(model, &mut value, values, opened);
                opened.insert(*id, (value != model.definitions[*id].value).then_some(value));
            }
            if let Some(value) = &opened[id] {
                *expr = value.clone();
            }
        }
        Expr::Element(array, index) => {
            substitute(model, index, values, opened);
            let elements = model.arrays[*array].elements.iter();
            *expr = pick(
                index,
                elements.map(|id| values.get(id).cloned().unwrap_or((*id).into())).collect(),
            );
        }
        // A delayed value is not affected by the pending assignments.
        Expr::Delay(..) => {}
        _ => expr.for_each_child_mut(|child| substitute(model, child, values, opened)),
    }
}

/// The element at an index. The tests form a balanced tree, so that a long array nests little.
fn pick(index: &Expr, mut elements: Vec<Expr>) -> Expr {
    fn among(index: &Expr, elements: &[Expr], first: usize) -> Expr {
        let half = elements.len() / 2;
        if half == 0 {
            return elements[0].clone();
        }
        let is_low = index.clone().compare(Comparison::Less, ((first + half) as f64).into());
        is_low.if_else(
            among(index, &elements[..half], first),
            among(index, &elements[half..], first + half),
        )
    }
    match index.evaluate(&mut |_| None).and_then(whole) {
        Some(at) if at >= 0.0 && at < elements.len() as f64 => elements.swap_remove(at as usize),
        _ => among(index, &elements, 0),
    }
}

pub fn remove_arrays(model: &mut Automaton, reports: &mut Vec<Diagnostic>) {
    let arrays = std::mem::take(&mut model.arrays);
    model.for_each_expr_mut(&mut |expr, _| {
        expr.rewrite(&mut |node| {
            if let Expr::Element(array, index) = node {
                *node = pick(index, arrays[*array].elements.iter().map(|&id| id.into()).collect());
            }
        });
    });
    reports.extend(arrays.iter().map(|array| {
        Diagnostic::note(
            array.span,
            format!("an index outside `{}` no longer fails the run", array.name),
        )
    }));
}
