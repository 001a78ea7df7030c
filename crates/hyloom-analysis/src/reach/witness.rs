//! A path to a state, and its replay from the start.

use std::fmt;

use hyloom_ir::{Expr, Id, TransitionId, Validated};
use hyloom_sim::{Plan, Rule};
use num_traits::Zero;

use super::symbolic::{Symbolic, Wait};
use crate::limits::{Budget, Spent};
use crate::linear::{Condition, Form, Rational, float};
use crate::places::{mode_place, places};

/// The longest block of steps whose repeats are written once.
const LONGEST_BLOCK: usize = 24;

#[derive(Clone, Debug)]
pub struct Witness {
    /// The steps that `order` refers to, each once.
    steps: Vec<Step>,
    order: Vec<u32>,
    /// The variables at its end, and the current modes as 1.
    pub state: Vec<(String, f64)>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    Fire(String),
    /// Time passes, and each of these flows passes this amount at a constant speed.
    Flow {
        duration: f64,
        amounts: Vec<(String, f64)>,
    },
}

/// A step that is yet to be replayed.
#[derive(Clone, Debug)]
pub(crate) enum Move {
    Fire(TransitionId),
    Wait(Box<Wait<Rational>>),
}

impl Witness {
    pub(crate) fn of_jumps(model: &Validated, jumps: &[TransitionId], marking: &[f64]) -> Self {
        Self::new(model, jumps.iter().copied().map(Move::Fire), marking)
    }

    fn new(model: &Validated, moves: impl Iterator<Item = Move>, marking: &[f64]) -> Self {
        let mut steps: Vec<Step> = model
            .transitions
            .iter()
            .map(|transition| Step::Fire(transition.name.clone()))
            .collect();
        let number = |step| match step {
            Move::Fire(id) => id.0,
            Move::Wait(wait) => {
                let amounts = wait.amounts.iter().filter(|(_, amount)| !amount.is_zero());
                let amounts = amounts
                    .map(|(id, amount)| (model.transitions[*id].name.clone(), float(amount)));
                let step =
                    Step::Flow { duration: float(&wait.duration), amounts: amounts.collect() };
                let recent = steps.len().saturating_sub(LONGEST_BLOCK)..steps.len();
                let known = recent.into_iter().find(|&at| steps[at] == step);
                known.unwrap_or_else(|| {
                    steps.push(step);
                    steps.len() - 1
                }) as u32
            }
        };
        let order = moves.map(number).collect();
        let values = places(model).into_iter().zip(marking).enumerate();
        let shown = values.filter(|(at, (place, value))| {
            place.shown && (*at < model.variables.len() || **value > 0.0)
        });
        Self {
            steps,
            order,
            state: shown.map(|(_, (place, value))| (place.name, *value)).collect(),
        }
    }

    pub fn steps(&self) -> impl ExactSizeIterator<Item = &Step> {
        self.order.iter().map(|&at| &self.steps[at as usize])
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Fire(name) => f.write_str(name),
            Self::Flow { duration, amounts } => {
                let amounts: Vec<String> =
                    amounts.iter().map(|(name, amount)| format!("{name} {amount}")).collect();
                write!(f, "[{} in time {duration}]", amounts.join(" and "))
            }
        }
    }
}

/// The steps with spaces between them, and a block that repeats as `(a b)*100`.
impl fmt::Display for Witness {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut rest = &self.order[..];
        while !rest.is_empty() {
            let repeats =
                |length| rest.chunks(length).take_while(|chunk| *chunk == &rest[..length]).count();
            let blocks =
                (1..=LONGEST_BLOCK.min(rest.len())).map(|length| (length, repeats(length)));
            let best = blocks
                .filter(|(_, count)| *count > 3)
                .rev()
                .max_by_key(|(length, count)| length * count);
            let (length, count) = best.unwrap_or((1, 1));
            let block: Vec<String> =
                rest[..length].iter().map(|&at| self.steps[at as usize].to_string()).collect();
            let space = if rest.len() == self.order.len() { "" } else { " " };
            match (length, count) {
                (_, 1) => write!(f, "{space}{}", block[0])?,
                (1, _) => write!(f, "{space}{}*{count}", block[0])?,
                _ => write!(f, "{space}({})*{count}", block.join(" "))?,
            }
            rest = &rest[length * count..];
        }
        Ok(())
    }
}

/// A walk from the initial state, which takes a step only if the model allows it.
pub(crate) struct Replay<'a> {
    model: &'a Validated,
    rule: Rule<'a>,
    marking: Vec<f64>,
    pub moves: Vec<Move>,
}

impl<'a> Replay<'a> {
    /// The first column of `plan` is the target.
    pub fn new(plan: &'a Plan) -> Self {
        let model = plan.model();
        let marking = places(model).iter().map(|place| place.initial).collect();
        Self { model, rule: Rule::new(plan), marking, moves: Vec::new() }
    }

    pub fn take(&mut self, step: Move) -> Option<()> {
        match &step {
            Move::Fire(id) => self.fire(*id)?,
            Move::Wait(wait) => self.wait(wait)?,
        }
        self.moves.push(step);
        Some(())
    }

    fn fire(&mut self, id: TransitionId) -> Option<()> {
        let transition = &self.model.transitions[id];
        let assigned = transition.jump()?.assignments.iter().map(|assignment| &assignment.value);
        let draws =
            assigned.chain(transition.outputs.iter().map(|arc| &arc.weight)).any(Expr::is_random);
        (!draws && self.rule.is_enabled(id).ok()?).then_some(())?;
        let (mode, stores) = self.rule.effect(id).ok()?;
        let stores = stores.to_vec();
        for (variable, value) in stores {
            self.marking[variable.index()] = value;
            self.rule.set(variable, value);
        }
        self.rule.set_mode(mode);
        self.marking[mode_place(self.model, transition.mode)] = 0.0;
        self.marking[mode_place(self.model, mode)] = 1.0;
        Some(())
    }

    fn wait(&mut self, wait: &Wait<Rational>) -> Option<()> {
        let mut state = Symbolic::at(self.model, &self.marking)?;
        let amounts: Vec<_> =
            wait.amounts.iter().map(|(id, amount)| (*id, Form::from(amount.clone()))).collect();
        state.enabled_flows()?.iter().eq(amounts.iter().map(|(id, _)| id)).then_some(())?;
        state.pass(&Wait { duration: wait.duration.clone().into(), amounts })?;
        Condition::all(state.conditions).truth()?.then_some(())?;
        for variable in self.model.variables.ids() {
            self.marking[variable.index()] = float(state.marking[variable.index()].as_constant()?);
            self.rule.set(variable, self.marking[variable.index()]);
        }
        Some(())
    }

    pub fn is_at_target(&mut self) -> bool {
        holds(self.rule.column(0))
    }

    /// The witness, if the model allows every move and they end at the target.
    pub fn confirm(plan: &'a Plan, moves: impl IntoIterator<Item = Move>) -> Option<Witness> {
        let mut replay = Self::new(plan);
        moves.into_iter().try_for_each(|step| replay.take(step))?;
        replay
            .is_at_target()
            .then(|| Witness::new(replay.model, replay.moves.into_iter(), &replay.marking))
    }
}

/// The truth of a condition's value. One that is not a number does not hold.
pub(crate) fn holds(value: f64) -> bool {
    value.abs() > 0.0
}

/// Finds waits before, between and after these jumps that lead to the target, and replays them.
pub(crate) fn schedule(
    plan: &Plan,
    jumps: &[TransitionId],
    budget: &mut Budget,
) -> Result<Option<Witness>, Spent> {
    let model = plan.model();
    let initial: Vec<f64> = places(model).iter().map(|place| place.initial).collect();
    let Some(mut state) = Symbolic::at(model, &initial) else { return Ok(None) };
    let mut waits = Vec::new();
    for jump in jumps.iter().map(Some).chain([None]) {
        budget.spend(model.transitions.len() + state.unknowns)?;
        let Some(wait) = state.wait() else { return Ok(None) };
        waits.push((wait, jump));
        jump.into_iter().for_each(|&jump| state.fire(jump));
    }
    let target = state.condition(&plan.request().columns[0]);
    let condition = Condition::all(state.conditions.into_iter().chain([target]));
    let mut cases = condition.cases(&[]);
    while let Some(case) = cases.next(budget)? {
        let moves = waits.iter().flat_map(|(wait, jump)| {
            let wait = Some(wait.at(&case.point))
                .filter(|wait| wait.amounts.iter().any(|(_, amount)| !amount.is_zero()));
            wait.map(|wait| Move::Wait(Box::new(wait)))
                .into_iter()
                .chain(jump.copied().map(Move::Fire))
        });
        if let Some(witness) = Replay::confirm(plan, moves) {
            return Ok(Some(witness));
        }
    }
    Ok(None)
}
