//! Tiers and ranks as a net's priorities.
//!
//! A net fires its immediate jumps before its timed ones, but a process that is due goes before one
//! whose condition holds. Where that matters, the rounds are spelt out: a timer only raises a flag,
//! and once all have, a `round` jump lets everything fire as immediate jumps, by priority.

use std::collections::{BTreeMap, BTreeSet};

use super::{Pass, equals, is_set, require, set};
use crate::{
    Automaton, Comparison, Diagnostic, Expr, Jump, NaryOp, Span, Transition, TransitionId, Trigger,
    Validated, VariableId, Variation,
};

/// Jumps of one tier that may have priorities which change during the run. Each pair costs a test.
const MOVING_PRIORITIES: usize = 200;

/// A jump's place in the order of execution: the greatest goes first, and equals are drawn.
type Standing = (i32, f64, i64);

pub fn rank_by_priority(
    model: &Validated,
    notes: &mut Vec<Diagnostic>,
) -> Result<Validated, Vec<Diagnostic>> {
    rank(model, &BTreeSet::new(), notes)
}

pub fn rank_by_numbers(
    model: &Validated,
    notes: &mut Vec<Diagnostic>,
) -> Result<Validated, Vec<Diagnostic>> {
    let is_named = |node: &Expr| matches!(node, Expr::Constant(_) | Expr::Definition(_));
    let jumps = model.transitions.iter().filter(|transition| transition.rate().is_none());
    let mut jumps: Vec<_> = jumps.flat_map(Transition::jump).collect();
    jumps.sort_by_key(|jump| jump.tier);
    let settable = jumps.chunk_by(|a, b| a.tier == b.tier).filter(|tier| {
        let is_settable = |jump: &&Jump| {
            jump.priority.any(is_named) && model.constant_value(&jump.priority).is_some()
        };
        tier.iter().any(is_settable) && tier.iter().any(|jump| jump.priority != tier[0].priority)
    });
    rank(model, &settable.map(|tier| tier[0].tier).collect(), notes)
}

/// The priorities in the tiers `guarded` become guards even if they do not change during a run.
fn rank(
    model: &Validated,
    guarded: &BTreeSet<i32>,
    notes: &mut Vec<Diagnostic>,
) -> Result<Validated, Vec<Diagnostic>> {
    let competes = |jump: &Jump| !matches!(jump.trigger, Trigger::Stochastic(_));
    let jumps =
        model.transitions.entries().filter_map(|(id, transition)| Some((id, transition.jump()?)));
    let jumps: Vec<_> = jumps.filter(|(_, jump)| competes(jump)).collect();
    if guarded.is_empty() && jumps.iter().all(|(_, jump)| is_native(jump)) {
        return Ok(model.clone());
    }
    let is_moving = |jump: &Jump| {
        guarded.contains(&jump.tier) || model.constant_value(&jump.priority).is_none()
    };
    let moving: BTreeSet<_> =
        jumps.iter().filter(|(_, jump)| is_moving(jump)).map(|(_, jump)| jump.tier).collect();
    let settable = settable_priorities(&jumps, &moving);
    let standing = |&(id, jump): &(TransitionId, &Jump)| {
        let is_open = moving.contains(&jump.tier) || settable.contains_key(&jump.tier);
        let priority = model.constant_value(&jump.priority).filter(|_| !is_open);
        let rank = if jump.ranked { -1 - i64::from(id.0) } else { 0 };
        (id, (jump.tier, priority.unwrap_or(0.0), rank))
    };
    let mut standings: Vec<_> = jumps.iter().map(standing).collect();
    standings.sort_by(|a, b| a.1.partial_cmp(&b.1).expect("a priority is a number"));
    let mut pass = Pass::new(model.automaton().clone());
    let highest = set_priorities(&mut pass, &standings, &settable);
    let has_immediate: BTreeSet<_> = jumps
        .iter()
        .filter(|(_, jump)| jump.trigger == Trigger::Immediate)
        .map(|(_, jump)| jump.tier)
        .collect();
    let may_change_places =
        |tier| moving.contains(tier) || settable.contains_key(tier) && has_immediate.contains(tier);
    let moving_timer = jumps
        .iter()
        .find(|(_, jump)| may_change_places(&jump.tier) && jump.trigger != Trigger::Immediate);
    if let Some(cause) =
        moving_timer.map(|(id, _)| *id).or_else(|| immediate_after_timed(model, &standings))
    {
        Rounds::new(&mut pass, model, highest, model.transitions[cause].span).spell_out(notes);
    }
    for tier in moving {
        let rivals: Vec<_> = jumps.iter().copied().filter(|(_, jump)| jump.tier == tier).collect();
        give_way(&mut pass.model, &rivals).ok_or_else(|| {
            let moving = rivals.iter().filter(|(_, jump)| is_moving(jump));
            let mut errors: Vec<_> =
                moving.map(|(id, _)| moving_priority(&model.transitions[*id])).collect();
            errors.sort_by_key(|error| error.span);
            errors.dedup_by_key(|error| error.span);
            errors
        })?;
    }
    pass.model.validate()
}

/// Priorities that change during the run become guards: each jump waits while a rival with a higher
/// one is enabled. None if there are too many, or if one is still timed.
fn give_way(model: &mut Automaton, rivals: &[(TransitionId, &Jump)]) -> Option<()> {
    let is_immediate = |id: TransitionId| {
        model.transitions[id].jump().is_some_and(|jump| jump.trigger == Trigger::Immediate)
    };
    (rivals.len() <= MOVING_PRIORITIES && rivals.iter().all(|(id, _)| is_immediate(*id)))
        .then_some(())?;
    let ready = |&(id, jump): &(TransitionId, &Jump)| {
        let has_weight = jump.weight.clone().compare(Comparison::Greater, Expr::ZERO);
        enabled(model, &model.transitions[id]).and(if jump.weight.is_one() {
            Expr::TRUE
        } else {
            has_weight
        })
    };
    let ready: Vec<_> = rivals.iter().map(ready).collect();
    for &(id, own) in rivals {
        for (&(other, rival), ready) in rivals.iter().zip(&ready) {
            if rival.priority != own.priority && !exclude_each_other(model, id, other) {
                let is_ahead =
                    rival.priority.clone().compare(Comparison::Greater, own.priority.clone());
                require(&mut model.transitions[id], !ready.clone().and(is_ahead));
            }
        }
    }
    Some(())
}

/// Whether two jumps leave different modes of one component.
fn exclude_each_other(model: &Automaton, a: TransitionId, b: TransitionId) -> bool {
    let [a, b] = [a, b].map(|id| model.transitions[id].mode);
    a != b && model.modes[a].component == model.modes[b].component
}

fn enabled(model: &Automaton, transition: &Transition) -> Expr {
    let holds = transition.inputs.iter().filter_map(|arc| {
        let needed = model.variables[arc.variable].lower.clone()? + arc.weight.clone();
        Some(Expr::from(arc.variable).compare(Comparison::GreaterOrEqual, needed))
    });
    let conditions = [Expr::InMode(transition.mode), transition.guard.clone()];
    Expr::nary(NaryOp::And, conditions.into_iter().chain(holds))
}

/// Whether a net would give it the same tier, and draw its ties.
fn is_native(jump: &Jump) -> bool {
    !jump.ranked && jump.tier == Jump::new(jump.trigger.clone(), jump.to).tier
}

fn moving_priority(transition: &Transition) -> Diagnostic {
    let message =
        format!("the place of `{}` in the order of execution depends on the run", transition.name);
    Diagnostic::error(transition.span, message).with_hint(format!(
        "a net can say this for up to {MOVING_PRIORITIES} immediate transitions or waits; .hyflow has no limit"
    ))
}

/// The distinct priorities of each tier whose order depends on constants, which may be set in the
/// written file. A tier with too many is ordered by their present values.
fn settable_priorities<'a>(
    jumps: &[(TransitionId, &'a Jump)],
    moving: &BTreeSet<i32>,
) -> BTreeMap<i32, Vec<&'a Expr>> {
    let mut tiers = BTreeMap::<i32, Vec<&Expr>>::new();
    for (_, jump) in jumps.iter().filter(|(_, jump)| !moving.contains(&jump.tier)) {
        let known = tiers.entry(jump.tier).or_default();
        if known.len() <= MOVING_PRIORITIES && !known.contains(&&jump.priority) {
            known.push(&jump.priority);
        }
    }
    tiers.retain(|_, priorities| {
        (2..=MOVING_PRIORITIES).contains(&priorities.len())
            && priorities.iter().any(|priority| !priority.constants().is_empty())
    });
    tiers
}

/// Numbers the standings from 0 up, and returns the highest number. Where a tier's priorities can
/// be set, a jump rises above the whole tier once for each priority that is lower than its own.
fn set_priorities(
    pass: &mut Pass,
    standings: &[(TransitionId, Standing)],
    settable: &BTreeMap<i32, Vec<&Expr>>,
) -> f64 {
    let mut base = 0;
    for tier in standings.chunk_by(|(_, a), (_, b)| a.0 == b.0) {
        let rivals = settable.get(&tier[0].1.0).map_or(&[][..], Vec::as_slice);
        let ties: Vec<_> = tier.chunk_by(|(_, a), (_, b)| a == b).collect();
        for (number, tied) in (base..).zip(&ties) {
            for (id, _) in *tied {
                let jump =
                    pass.model.transitions[*id].jump_mut().expect("only jumps have a standing");
                let others = rivals.iter().filter(|&&rival| *rival != jump.priority);
                let rises = others.map(|&rival| {
                    let is_lower = rival.clone().compare(Comparison::Less, jump.priority.clone());
                    is_lower.if_else((ties.len() as f64).into(), Expr::ZERO)
                });
                jump.priority = rises.fold(Expr::from(number as f64), |sum, rise| sum + rise);
                (jump.tier, jump.ranked) = (Jump::new(jump.trigger.clone(), jump.to).tier, false);
            }
        }
        base += ties.len() * rivals.len().max(1);
    }
    base as f64 - 1.0
}

/// An immediate jump that may have to wait for a timed one.
fn immediate_after_timed(
    model: &Validated,
    standings: &[(TransitionId, Standing)],
) -> Option<TransitionId> {
    let trigger = |id: TransitionId| model.transitions[id].jump().map(|jump| &jump.trigger);
    let (immediate, timed): (Vec<(TransitionId, Standing)>, Vec<_>) =
        standings.iter().copied().partition(|(id, _)| trigger(*id) == Some(&Trigger::Immediate));
    let mut entered = model.modes.map(|_| false);
    model.transitions.iter().flat_map(Transition::jump).for_each(|jump| entered[jump.to] = true);
    let waits = |&&(late, standing): &&(TransitionId, Standing)| {
        let own = &model.transitions[late];
        // No timer is due in the first round.
        let only_first = own.guard.is_one() && own.inputs.is_empty() && !entered[own.mode];
        timed.iter().rev().take_while(|(_, other)| *other >= standing).any(|&(first, _)| {
            let is_timer = matches!(trigger(first), Some(Trigger::Delay { .. }));
            !(exclude_each_other(model, first, late) || (only_first && is_timer))
        })
    };
    immediate.iter().find(waits).map(|(id, _)| *id)
}

struct Rounds<'a> {
    pass: &'a mut Pass,
    source: &'a Validated,
    highest: f64,
    span: Span,
    /// Raised while a round's jumps fire.
    open: VariableId,
    /// Raised when there may be work for another round.
    wanted: VariableId,
}

impl<'a> Rounds<'a> {
    fn new(pass: &'a mut Pass, source: &'a Validated, highest: f64, span: Span) -> Self {
        let (open, wanted) = (pass.add_count("in_round", span), pass.add_count("round_due", span));
        pass.model.variables[open].initial = Expr::ONE;
        Self { pass, source, highest, span, open, wanted }
    }

    fn spell_out(mut self, notes: &mut Vec<Diagnostic>) {
        let mut reasons = vec![is_set(self.wanted)];
        let mut native = None;
        for (id, transition) in self.source.transitions.entries() {
            let Some(jump) = transition.jump() else { continue };
            match &jump.trigger {
                Trigger::Immediate if !is_native(jump) => {
                    require(&mut self.pass.model.transitions[id], is_set(self.open));
                    if self.source.variation(&transition.guard) > Variation::Still {
                        reasons.push(enabled(self.source, transition));
                    }
                }
                Trigger::Delay { servers, .. } if !is_native(jump) && servers.is_one() => {
                    self.split(id)
                }
                trigger => {
                    if matches!(trigger, Trigger::Delay { .. } | Trigger::Schedule { .. }) {
                        native.get_or_insert(transition);
                    }
                    let jump = self.pass.model.transitions[id].jump_mut().expect("it is a jump");
                    jump.assignments.push(set(self.wanted, 1.0));
                }
            }
        }
        notes.extend(native.map(|transition| {
            let message = format!(
                "timed transitions such as `{}` go before every process that is due with them",
                transition.name
            );
            Diagnostic::note(transition.span, message)
        }));
        let mode = self.pass.add_component("rounds", self.span);
        let last = |trigger, assignments| Jump {
            priority: (-1.0).into(),
            assignments,
            ..Jump::new(trigger, mode)
        };
        let open =
            last(Trigger::after(Expr::ZERO), vec![set(self.wanted, 0.0), set(self.open, 1.0)]);
        let close = last(Trigger::Immediate, vec![set(self.open, 0.0)]);
        self.pass.add_jump("round", mode, Expr::nary(NaryOp::Or, reasons), open, self.span);
        self.pass.add_jump("round_over", mode, is_set(self.open), close, self.span);
    }

    /// Makes a timed jump an immediate one, which waits for the flag that a new timer raises.
    fn split(&mut self, id: TransitionId) {
        let own = &self.source.transitions[id];
        let (name, mode, span) = (&own.name, own.mode, own.span);
        let due = self.pass.add_count(&format!("{name}.due"), span);
        let transition = &mut self.pass.model.transitions[id];
        require(transition, is_set(due).and(is_set(self.open)));
        let jump = transition.jump_mut().expect("it is a jump");
        let trigger = std::mem::replace(&mut jump.trigger, Trigger::Immediate);
        jump.tier = Jump::IMMEDIATE_TIER;
        jump.assignments.push(set(due, 0.0));
        let enabled = enabled(self.source, own);
        let guard = Expr::nary(
            NaryOp::And,
            enabled.conjuncts().into_iter().skip(1).cloned().chain([equals(due, 0)]),
        );
        let assignments = vec![set(due, 1.0), set(self.wanted, 1.0)];
        self.pass.add_jump(
            &format!("{name}.timer"),
            mode,
            guard,
            Jump { assignments, ..Jump::new(trigger, mode) },
            span,
        );
        let has_rival = |(other, rival): (TransitionId, &Transition)| {
            other != id && rival.mode == mode && rival.jump().is_some_and(|jump| jump.to != mode)
        };
        if enabled.conjuncts().len() > 1 || self.source.transitions.entries().any(has_rival) {
            let own_mode = self.pass.add_component(&format!("{name}.timer"), span);
            let priority = (self.highest + 1.0).into();
            let jump = Jump {
                priority,
                assignments: vec![set(due, 0.0)],
                ..Jump::new(Trigger::Immediate, own_mode)
            };
            self.pass.add_jump(
                &format!("{name}.lost"),
                own_mode,
                is_set(due).and(!enabled),
                jump,
                span,
            );
        }
    }
}
