//! A `Goto` leaves a jump's actions at any point, and no statement of a process can. So actions
//! are rearranged until each `Goto` is the last thing on its path.

use hyloom_ir::{Action, ActionKind, Comparison, Expr, ModeId, Span, VariableId};

/// Levels of `else` that may be added, well within the nesting that a reader takes.
const DEEPEST: usize = 32;

/// The same actions, with a `Goto`, a `Stop` or a `Fail` at the end of each path and no `Goto`
/// elsewhere. `flag` makes a variable, where rearranging is not enough.
pub fn in_tail_form(
    actions: &[Action],
    to: ModeId,
    span: Span,
    flag: impl FnOnce() -> VariableId,
) -> Vec<Action> {
    let actions = [actions, &[Action::new(ActionKind::Goto(to), span)]].concat();
    rearranged(&actions, 0).unwrap_or_else(|| {
        let (flag, mut targets) = (flag(), Vec::new());
        let mut body = vec![Action::assign(flag, Expr::ZERO, span)];
        body.extend(flagged(&actions, flag, &mut targets));
        body.extend(dispatch(flag, &targets, 1, span));
        body
    })
}

fn has_goto(action: &Action) -> bool {
    let mut found = false;
    action.walk(&mut |nested| found |= matches!(nested.kind, ActionKind::Goto(_)));
    found
}

/// Whether no path gets past the actions.
fn always_leaves(actions: &[Action]) -> bool {
    actions.iter().any(|action| match &action.kind {
        ActionKind::Goto(_) | ActionKind::Stop | ActionKind::Fail(_) => true,
        ActionKind::If(_, yes, no) => always_leaves(yes) && always_leaves(no),
        ActionKind::While(condition, _) => condition.is_one(),
        _ => false,
    })
}

/// Moves what follows an `If` into the one branch that can reach it.
fn rearranged(actions: &[Action], depth: usize) -> Option<Vec<Action>> {
    let stops_at =
        |action: &Action| has_goto(action) || always_leaves(std::slice::from_ref(action));
    let Some(at) = actions.iter().position(stops_at) else { return Some(actions.to_vec()) };
    let (action, rest) = (&actions[at], &actions[at + 1..]);
    let kind = match &action.kind {
        _ if !has_goto(action) => action.kind.clone(),
        ActionKind::Goto(_) => action.kind.clone(),
        ActionKind::If(condition, yes, no) if depth < DEEPEST => {
            let is_short =
                rest.len() == 1 && matches!(rest[0].kind, ActionKind::Goto(_) | ActionKind::Stop);
            (is_short || always_leaves(yes) || always_leaves(no)).then_some(())?;
            let [yes, no] = [yes, no].map(|branch| rearranged(&[branch, rest].concat(), depth + 1));
            ActionKind::If(condition.clone(), yes?, no?)
        }
        _ => return None,
    };
    Some([&actions[..at], &[Action::new(kind, action.span)]].concat())
}

/// Makes each `Goto` set the flag to its mode's number, and what follows it test the flag.
fn flagged(actions: &[Action], flag: VariableId, targets: &mut Vec<ModeId>) -> Vec<Action> {
    let goes_on = || Expr::from(flag).compare(Comparison::Equal, Expr::ZERO);
    let mut result = Vec::new();
    for (at, part) in actions.split_inclusive(has_goto).enumerate() {
        let mut part = part.to_vec();
        let Action { kind, span } = part.last_mut().expect("a part is never empty");
        match kind {
            ActionKind::Goto(mode) => {
                if !targets.contains(mode) {
                    targets.push(*mode);
                }
                let number =
                    targets.iter().position(|target| target == mode).map_or(0, |at| at + 1);
                *kind = Action::assign(flag, (number as f64).into(), *span).kind;
            }
            ActionKind::If(_, yes, no) => {
                (*yes, *no) = (flagged(yes, flag, targets), flagged(no, flag, targets))
            }
            ActionKind::While(condition, body) if body.iter().any(has_goto) => {
                (*condition, *body) =
                    (goes_on().and(condition.clone()), flagged(body, flag, targets));
            }
            _ => {}
        }
        let span = *span;
        match at {
            0 => result = part,
            _ => result.push(Action::new(ActionKind::If(goes_on(), part, Vec::new()), span)),
        }
    }
    result
}

/// Goes to the target whose number the flag holds, the first having the number `first`.
fn dispatch(flag: VariableId, targets: &[ModeId], first: usize, span: Span) -> Vec<Action> {
    let kind = match targets.split_at(targets.len() / 2) {
        ([], only) => ActionKind::Goto(only[0]),
        (front, back) => {
            let middle = first + front.len();
            let in_front = Expr::from(flag).compare(Comparison::Less, (middle as f64).into());
            ActionKind::If(
                in_front,
                dispatch(flag, front, first, span),
                dispatch(flag, back, middle, span),
            )
        }
    };
    vec![Action::new(kind, span)]
}
