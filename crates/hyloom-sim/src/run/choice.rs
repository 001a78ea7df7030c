//! The immediate and timed jumps that are ready, and which of them fires next.

use std::collections::BTreeMap;

use hyloom_ir::Diagnostic;
use rand::RngExt;

use super::members::{Firing, Member, Members};
use super::{Outcome, Run};
use crate::plan::{Choice, Plan, Timing};

#[derive(Clone, Default)]
pub struct JumpState {
    /// For a template's jump, whether the shared part of its guard holds.
    pub is_enabled: bool,
    /// Its place among the ready jumps of its class.
    place: Option<u32>,
    /// The instances in its mode, by rank.
    pub waiting: Members,
    /// The instances whose timers are due, or a plain jump's due timers.
    pub due: Members,
    /// When each timer of a plain jump is due, by its serial number.
    pub running: BTreeMap<u64, f64>,
    /// The time left on each timer that will resume, the oldest last.
    pub paused: Vec<f64>,
    /// How many of a schedule's times have come.
    pub turns: f64,
}

#[derive(Clone)]
pub struct Ready {
    pub jumps: Vec<JumpState>,
    of_class: Vec<Vec<u32>>,
    /// A bit for each class that has a ready jump.
    occupied: Vec<u64>,
    count: usize,
    candidates: Vec<Candidate>,
}

#[derive(Clone, Copy)]
struct Candidate {
    jump: u32,
    member: Member,
    priority: f64,
    /// None if it is ranked.
    weight: Option<f64>,
}

impl Ready {
    pub fn new(plan: &Plan) -> Self {
        Self {
            jumps: plan.jumps.rules.iter().map(|_| JumpState::default()).collect(),
            of_class: vec![Vec::new(); plan.jumps.classes.len()],
            occupied: vec![0; plan.jumps.classes.len().div_ceil(64)],
            count: 0,
            candidates: Vec::new(),
        }
    }

    pub fn reset(&mut self) {
        for state in &mut self.jumps {
            (state.is_enabled, state.place, state.turns) = (false, None, 0.0);
            state.waiting.clear();
            state.due.clear();
            state.running.clear();
            state.paused.clear();
        }
        self.count = 0;
        self.of_class.iter_mut().for_each(Vec::clear);
        self.occupied.fill(0);
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    #[inline(always)]
    pub fn contains(&self, jump: u32) -> bool {
        self.jumps[jump as usize].place.is_some()
    }

    #[inline(always)]
    fn set(&mut self, jump: u32, class: usize, is_ready: bool) {
        match (self.jumps[jump as usize].place, is_ready) {
            (None, true) => {
                let members = &mut self.of_class[class];
                self.count += 1;
                self.jumps[jump as usize].place = Some(members.len() as u32);
                members.push(jump);
                self.occupied[class / 64] |= 1 << (class % 64);
            }
            (Some(place), false) => {
                let members = &mut self.of_class[class];
                self.count -= 1;
                self.jumps[members[members.len() - 1] as usize].place = Some(place);
                self.jumps[jump as usize].place = None;
                members.swap_remove(place as usize);
                self.occupied[class / 64] &= !(u64::from(members.is_empty()) << (class % 64));
            }
            _ => {}
        }
    }

    #[inline]
    fn first_class(&self) -> Option<usize> {
        let word = self.occupied.iter().position(|&bits| bits != 0)?;
        Some(word * 64 + self.occupied[word].trailing_zeros() as usize)
    }
}

impl Run<'_> {
    #[inline(always)]
    pub(super) fn update_jump(&mut self, jump: u32) -> Outcome {
        let rule = &self.plan.jumps.rules[jump as usize];
        let degree = self.machine.test(&rule.enabled).map_err(|fault| self.faulted(fault))?;
        self.ready.jumps[jump as usize].is_enabled = degree > 0.0;
        match (&rule.timing, &rule.instances) {
            (Timing::Delay { .. }, None) => self.match_timers(jump, degree)?,
            (Timing::Delay { .. }, Some(_)) => self.match_instance_timers(jump)?,
            _ => {}
        }
        self.review(jump);
        Ok(())
    }

    /// Notes whether a jump is ready. The instances' own guards are tried only when it is chosen.
    #[inline(always)]
    pub(super) fn review(&mut self, jump: u32) {
        let (rule, state) =
            (&self.plan.jumps.rules[jump as usize], &self.ready.jumps[jump as usize]);
        let is_ready = state.is_enabled
            && match rule.timing {
                Timing::Immediate => rule.instances.is_none() || !state.waiting.is_empty(),
                Timing::Delay { .. } | Timing::Schedule { .. } => !state.due.is_empty(),
            };
        self.ready.set(jump, rule.class as usize, is_ready);
    }

    #[inline(always)]
    pub(super) fn choose(&mut self) -> Outcome<Option<Firing>> {
        while let Some(class) = self.ready.first_class() {
            let chosen = match self.plan.jumps.classes[class].choice {
                Choice::Uniform => {
                    let jumps = &self.ready.of_class[class];
                    let at = if jumps.len() > 1 {
                        self.streams.ties.random_range(0..jumps.len())
                    } else {
                        0
                    };
                    Some((jumps[at], Member::PLAIN))
                }
                Choice::Ranked => self.first_in_rank(class)?,
                Choice::General => self.choose_among(class)?,
            };
            if chosen.is_some() {
                return Ok(chosen);
            }
        }
        Ok(None)
    }

    /// Visits those for whom a ready jump could fire, by rank, until `visit` returns false. A jump
    /// with nobody is no longer ready.
    #[inline(always)]
    fn for_each_eligible(
        &mut self,
        jump: u32,
        mut visit: impl FnMut(&mut Self, Member) -> Outcome<bool>,
    ) -> Outcome {
        let rule = &self.plan.jumps.rules[jump as usize];
        if rule.instances.is_none() {
            return visit(self, Member::PLAIN).map(|_| ());
        }
        let is_immediate = matches!(rule.timing, Timing::Immediate);
        let (mut last, mut has_any) = (None, false);
        loop {
            let state = &self.ready.jumps[jump as usize];
            let members = if is_immediate { &state.waiting } else { &state.due };
            let next = match last {
                None => members.first(),
                Some(last) => members.after(last),
            };
            let Some(&member) = next else { break };
            last = Some(member);
            if !is_immediate || self.passes_own_guard(jump, member)? {
                has_any = true;
                if !visit(self, member)? {
                    break;
                }
            }
        }
        if !has_any {
            self.ready.set(jump, rule.class as usize, false);
        }
        Ok(())
    }

    #[inline(always)]
    fn first_in_rank(&mut self, class: usize) -> Outcome<Option<Firing>> {
        let mut first: Option<(Member, u32)> = None;
        // Backwards, since a jump may drop out of the list.
        for place in (0..self.ready.of_class[class].len()).rev() {
            let jump = self.ready.of_class[class][place];
            self.for_each_eligible(jump, |_, member| {
                first = Some(first.map_or((member, jump), |first| first.min((member, jump))));
                Ok(false)
            })?;
        }
        Ok(first.map(|(member, jump)| (jump, member)))
    }

    #[inline(never)]
    fn choose_among(&mut self, class: usize) -> Outcome<Option<Firing>> {
        self.ready.candidates.clear();
        for place in (0..self.ready.of_class[class].len()).rev() {
            let jump = self.ready.of_class[class][place];
            let rule = &self.plan.jumps.rules[jump as usize];
            let only_first = rule.ranked && !rule.priority_is_local;
            self.for_each_eligible(jump, |run, member| {
                run.consider(jump, member).map(|()| !only_first)
            })?;
        }
        let candidates = &self.ready.candidates;
        let drawn = || candidates.iter().filter_map(|it| Some((it, it.weight?)));
        let chosen = if drawn().count() > 1 {
            let mut point =
                self.streams.ties.random::<f64>() * drawn().map(|(_, weight)| weight).sum::<f64>();
            let found = drawn().find(|(_, weight)| {
                point -= weight;
                point < 0.0
            });
            found.or(drawn().next_back()).map(|(candidate, _)| candidate)
        } else {
            candidates.iter().min_by_key(|it| (it.weight.is_none(), it.member, it.jump))
        };
        Ok(chosen.map(|it| (it.jump, it.member)))
    }

    /// Keeps a candidate if none has a higher priority.
    fn consider(&mut self, jump: u32, member: Member) -> Outcome {
        let rule = &self.plan.jumps.rules[jump as usize];
        let (priority, weight) = self.with_instance(member.slot(), |run| {
            Ok((run.evaluate(&rule.priority)?, run.evaluate(&rule.weight)?))
        })?;
        if priority.is_nan() || !weight.is_finite() {
            let (name, span) = self.describe(jump);
            let message = format!("the priority or the weight of `{name}` is not a finite number");
            return Err(self.fail(Diagnostic::error(span, message)));
        }
        let candidates = &mut self.ready.candidates;
        match candidates.first() {
            Some(best) if hyloom_ir::rounding::near(best.priority, priority) => {}
            Some(best) if best.priority > priority => return Ok(()),
            _ => candidates.clear(),
        }
        candidates.push(Candidate {
            jump,
            member,
            priority,
            weight: (!rule.ranked).then_some(weight),
        });
        Ok(())
    }
}
