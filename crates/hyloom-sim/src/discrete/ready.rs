//! The immediate and timed jumps that are ready, and which of them fires next.

use hyloom_ir::Diagnostic;
use hyloom_ir::rounding::near;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::processes::passes_own_guard;
use crate::Code;
use crate::code::{Choice, Timing};
use crate::machine::{Firing, Machine, Member, Members};
use crate::outcome::Outcome;
use crate::random::Generator;
use crate::scratch::Scratch;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct JumpState {
    /// For a template's jump, whether the shared part of its guard holds.
    pub is_enabled: bool,
    /// Its position among the ready jumps of its class.
    position: Option<u32>,
    /// The instances whose timers are due, or a plain jump's due timers.
    pub due: Members,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Ready {
    pub jumps: Vec<JumpState>,
    of_class: Vec<Vec<u32>>,
    /// A bit for each class that has a ready jump.
    occupied: Vec<u64>,
    count: usize,
    pub ties: Generator,
    pub has_drawn_tie: bool,
    /// Those of the highest priority so far, in a choice.
    #[serde(skip)]
    candidates: Scratch<Vec<Candidate>>,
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
    pub fn new(code: &Code, ties: Generator) -> Self {
        let mut ready = Self {
            jumps: vec![JumpState::default(); code.jumps.rules.len()],
            of_class: Vec::new(),
            occupied: Vec::new(),
            count: 0,
            ties,
            has_drawn_tie: false,
            candidates: Scratch::default(),
        };
        ready.regroup(code);
        ready
    }

    pub fn reset(&mut self) {
        for state in &mut self.jumps {
            (state.is_enabled, state.position) = (false, None);
            state.due.clear();
        }
        (self.count, self.has_drawn_tie) = (0, false);
        self.of_class.iter_mut().for_each(Vec::clear);
        self.occupied.fill(0);
    }

    /// Takes the code's classes. No jump is ready until its guard is looked at again.
    pub fn regroup(&mut self, code: &Code) {
        let classes = code.jumps.classes.len();
        (self.of_class, self.occupied) = (vec![Vec::new(); classes], vec![0; classes.div_ceil(64)]);
        self.jumps.iter_mut().for_each(|state| state.position = None);
        self.count = 0;
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    #[inline(always)]
    pub fn contains(&self, jump: u32) -> bool {
        self.jumps[jump as usize].position.is_some()
    }

    /// Notes whether a jump is ready. The instances' own guards are tried only when it is chosen.
    #[inline(always)]
    pub fn review(&mut self, machine: &Machine, jump: u32) {
        let (rule, state) = (&machine.code.jumps.rules[jump as usize], &self.jumps[jump as usize]);
        let is_ready = state.is_enabled
            && match rule.timing {
                Timing::Immediate => {
                    rule.instances.is_none() || !machine.instances.waiting[jump as usize].is_empty()
                }
                Timing::Delay { .. } | Timing::Schedule { .. } => !state.due.is_empty(),
            };
        self.set(jump, rule.class as usize, is_ready);
    }

    #[inline(always)]
    fn set(&mut self, jump: u32, class: usize, is_ready: bool) {
        match (self.jumps[jump as usize].position, is_ready) {
            (None, true) => {
                let members = &mut self.of_class[class];
                self.count += 1;
                self.jumps[jump as usize].position = Some(members.len() as u32);
                members.push(jump);
                self.occupied[class / 64] |= 1 << (class % 64);
            }
            (Some(position), false) => {
                let members = &mut self.of_class[class];
                self.count -= 1;
                self.jumps[members[members.len() - 1] as usize].position = Some(position);
                self.jumps[jump as usize].position = None;
                members.swap_remove(position as usize);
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

    #[inline(always)]
    pub fn choose(&mut self, machine: &mut Machine) -> Outcome<Option<Firing>> {
        while let Some(class) = self.first_class() {
            let chosen = match machine.code.jumps.classes[class].choice {
                Choice::Uniform => {
                    let jumps = &self.of_class[class];
                    let is_tie = jumps.len() > 1;
                    self.has_drawn_tie |= is_tie;
                    let at = if is_tie { self.ties.random_range(0..jumps.len()) } else { 0 };
                    Some((jumps[at], Member::PLAIN))
                }
                Choice::Ranked => self.first_in_rank(machine, class)?,
                Choice::General => self.choose_by_priority(machine, class)?,
            };
            if chosen.is_some() {
                return Ok(chosen);
            }
        }
        Ok(None)
    }

    /// Visits those for whom a ready jump could fire, by rank, until `visit` returns false. If there
    /// are none, the jump is no longer ready.
    #[inline(always)]
    fn for_each_eligible(
        &mut self,
        machine: &mut Machine,
        jump: u32,
        mut visit: impl FnMut(&mut Self, &mut Machine, Member) -> Outcome<bool>,
    ) -> Outcome {
        let rule = &machine.code.jumps.rules[jump as usize];
        if rule.instances.is_none() {
            return visit(self, machine, Member::PLAIN).map(|_| ());
        }
        let is_immediate = matches!(rule.timing, Timing::Immediate);
        let (mut last, mut has_any) = (None, false);
        loop {
            let members = match is_immediate {
                true => &machine.instances.waiting[jump as usize],
                false => &self.jumps[jump as usize].due,
            };
            let next = match last {
                None => members.first(),
                Some(last) => members.after(last),
            };
            let Some(&member) = next else { break };
            last = Some(member);
            if !is_immediate || passes_own_guard(machine, jump, member)? {
                has_any = true;
                if !visit(self, machine, member)? {
                    break;
                }
            }
        }
        if !has_any {
            self.set(jump, rule.class as usize, false);
        }
        Ok(())
    }

    #[inline(always)]
    fn first_in_rank(&mut self, machine: &mut Machine, class: usize) -> Outcome<Option<Firing>> {
        let mut first: Option<(Member, u32)> = None;
        // Backwards, since a jump may drop out of the list.
        for position in (0..self.of_class[class].len()).rev() {
            let jump = self.of_class[class][position];
            self.for_each_eligible(machine, jump, |_, _, member| {
                first = Some(first.map_or((member, jump), |first| first.min((member, jump))));
                Ok(false)
            })?;
        }
        Ok(first.map(|(member, jump)| (jump, member)))
    }

    #[inline(never)]
    fn choose_by_priority(
        &mut self,
        machine: &mut Machine,
        class: usize,
    ) -> Outcome<Option<Firing>> {
        self.candidates.clear();
        for position in (0..self.of_class[class].len()).rev() {
            let jump = self.of_class[class][position];
            let rule = &machine.code.jumps.rules[jump as usize];
            let only_first = rule.ranked && !rule.priority_is_local;
            self.for_each_eligible(machine, jump, |ready, machine, member| {
                ready.consider(machine, jump, member).map(|()| !only_first)
            })?;
        }
        let candidates = self.candidates.iter();
        let drawn = candidates.clone().filter_map(|rival| Some((rival, rival.weight?)));
        let chosen = if drawn.clone().count() > 1 {
            self.has_drawn_tie = true;
            let total: f64 = drawn.clone().map(|(_, weight)| weight).sum();
            let mut point = self.ties.random::<f64>() * total;
            let found = drawn.clone().find(|(_, weight)| {
                point -= weight;
                point < 0.0
            });
            found.or(drawn.clone().next_back()).map(|(candidate, _)| candidate)
        } else {
            candidates.min_by_key(|rival| (rival.weight.is_none(), rival.member, rival.jump))
        };
        Ok(chosen.map(|candidate| (candidate.jump, candidate.member)))
    }

    /// Keeps a candidate if none has a higher priority.
    fn consider(&mut self, machine: &mut Machine, jump: u32, member: Member) -> Outcome {
        let rule = &machine.code.jumps.rules[jump as usize];
        let (priority, weight) = machine.with_instance(member.slot(), |machine| {
            Ok((machine.evaluate(&rule.priority)?, machine.evaluate(&rule.weight)?))
        })?;
        if priority.is_nan() || !weight.is_finite() {
            let transition = machine.transition(jump);
            let name = &transition.name;
            let message = format!("the priority or the weight of `{name}` is not a finite number");
            return Err(machine.fail(Diagnostic::error(transition.span, message)));
        }
        match self.candidates.first() {
            Some(best) if near(best.priority, priority) => {}
            Some(best) if best.priority > priority => return Ok(()),
            _ => self.candidates.clear(),
        }
        let weight = (!rule.ranked).then_some(weight);
        self.candidates.push(Candidate { jump, member, priority, weight });
        Ok(())
    }
}
