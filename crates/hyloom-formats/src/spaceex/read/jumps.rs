//! Transitions as immediate jumps.
//!
//! Instances that share a label move together. The first of them takes the whole step and leaves
//! each of the others its next location in a hidden variable, which that one follows before anything
//! else happens. So the product of the locations is never built.

use std::collections::BTreeMap;

use hyloom_ir::{
    Assignment, Comparison, Diagnostic, Expr, Jump, ModeId, Transition, Trigger, Variable,
    VariableId,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Result;
use super::bounds::solve;
use super::lower::Lowering;
use super::network::{Edge, QuantityId, mentions};

/// Combinations of transitions that share a label.
pub const SYNCHRONISATIONS: usize = 100_000;

/// An instance's position, and the transition that it takes.
type Move<'a> = (usize, &'a Edge);
type Updates<'a> = BTreeMap<QuantityId, &'a Expr>;

#[derive(Default)]
struct Followers {
    /// For each instance, the variable that holds its next location counted from 1, or 0.
    next: FxHashMap<usize, VariableId>,
    made: FxHashSet<(ModeId, ModeId)>,
}

impl<'a> Lowering<'a> {
    pub fn jumps(&mut self) -> Result<()> {
        let mut followers = Followers::default();
        let mut watchers = self.network.quantities.map(|_| Vec::new());
        for (instance, mode, location) in self.locations() {
            for condition in self.conditions(mode, location) {
                mentions(condition)
                    .into_iter()
                    .for_each(|id| watchers[id].push((instance, mode, condition)));
            }
        }
        for step in self.steps()? {
            let (mut guard, updates) = self.effect(&step);
            let bystanders = updates
                .keys()
                .flat_map(|&id| &watchers[id])
                .filter(|(watcher, _, _)| step.iter().all(|own| own.0 != *watcher));
            for (_, mode, condition) in bystanders {
                let kept = (!Expr::InMode(*mode)).or(self.resolve(&after(condition, &updates)));
                guard = guard.and(self.counted(kept, step[0].1.span)?);
            }
            // A step that changes nothing would be taken for ever.
            if !updates.is_empty() || step.iter().any(|(_, edge)| edge.source != edge.target) {
                self.add_step(&step, guard, &updates, &mut followers);
            }
        }
        Ok(())
    }

    /// Each way for one instance, or all that share a label, to move.
    fn steps(&self) -> Result<Vec<Vec<Move<'a>>>> {
        let instances = &self.network.instances;
        let mut sharers = vec![Vec::new(); self.network.labels.len()];
        for (at, instance) in instances.iter().enumerate() {
            instance.alphabet.iter().for_each(|&label| sharers[label].push(at));
        }
        sharers.iter_mut().for_each(Vec::dedup);
        let (mut steps, mut combined) = (Vec::new(), 0);
        for (at, edge) in instances
            .iter()
            .enumerate()
            .flat_map(|(at, instance)| instance.edges.iter().map(move |edge| (at, edge)))
        {
            let sharers = edge.label.map_or(&[][..], |label| &sharers[label]);
            if sharers.first().is_some_and(|&leader| leader != at) {
                continue;
            }
            let mut combinations = vec![vec![(at, edge)]];
            for &other in sharers.iter().skip(1) {
                let moves: Vec<_> = instances[other]
                    .edges
                    .iter()
                    .filter(|other| other.label == edge.label)
                    .collect();
                if combined + combinations.len() * moves.len() > SYNCHRONISATIONS {
                    let message = format!(
                        "shared labels pass the synchronisation limit of {SYNCHRONISATIONS}"
                    );
                    return Err(Diagnostic::error(edge.span, message)
                        .with_hint("share each label among fewer components"));
                }
                let extended = |step: &Vec<Move<'a>>| {
                    moves
                        .iter()
                        .map(|&edge| [&step[..], &[(other, edge)]].concat())
                        .collect::<Vec<_>>()
                };
                combinations = combinations.iter().flat_map(extended).collect();
            }
            combined += combinations.len().saturating_sub(1);
            steps.extend(combinations);
        }
        Ok(steps)
    }

    /// The guard of a synchronised step, and its assignments.
    fn effect(&self, step: &[Move<'a>]) -> (Expr, Updates<'a>) {
        let (mut guard, mut updates) = (Expr::TRUE, Updates::new());
        for &(instance, edge) in &step[1..] {
            guard = guard.and(Expr::InMode(self.modes[instance][edge.source]));
        }
        let mut conditions = Vec::new();
        for (_, edge) in step {
            conditions.extend(edge.guard.conjuncts().into_iter().cloned());
            for (id, value) in &edge.assignments {
                let rival = updates.insert(*id, value).filter(|&earlier| earlier != value);
                conditions.extend(
                    rival.map(|rival| rival.clone().compare(Comparison::Equal, value.clone())),
                );
            }
        }
        for entry in step.iter().flat_map(|&own| self.entry(own, &updates)) {
            if !conditions.contains(&entry) && entry.evaluate(&mut |_| None) != Some(1.0) {
                conditions.push(entry);
            }
        }
        (conditions.iter().fold(guard, |all, condition| all.and(self.resolve(condition))), updates)
    }

    /// The weakest precondition under which the target's invariant holds after the step.
    fn entry(&self, (at, edge): Move<'a>, updates: &Updates) -> Vec<Expr> {
        let instance = &self.network.instances[at];
        let (mode, source) =
            (self.modes[at][edge.target], &instance.locations[edge.source].invariant);
        let can_return = || {
            instance.edges.iter().any(|back| {
                (back.source, back.target) == (edge.target, edge.source)
                    && back.assignments.is_empty()
            })
        };
        let mut entry = Vec::new();
        for condition in self.conditions(mode, &instance.locations[edge.target]) {
            let mut condition = condition.clone();
            condition.rewrite(&mut |node| {
                let Expr::Variable(id) = *node else { return };
                self.implied[id]
                    .iter()
                    .filter(|(own, _)| *own == mode)
                    .for_each(|(_, value)| *node = value.clone());
            });
            let mut condition = after(&condition, updates);
            // Where two locations only touch, the state would hop to and fro on their border for
            // ever. A strict comparison waits until the flow carries it across.
            let touches = updates.is_empty()
                && source.iter().any(|held| are_opposite(held, &condition))
                && can_return();
            match &mut condition {
                Expr::Compare(relation @ Comparison::LessOrEqual, ..) if touches => {
                    *relation = Comparison::Less
                }
                Expr::Compare(relation @ Comparison::GreaterOrEqual, ..) if touches => {
                    *relation = Comparison::Greater
                }
                _ => {}
            }
            entry.extend((!source.contains(&condition)).then_some(condition));
        }
        entry
    }

    fn add_step(
        &mut self,
        step: &[Move],
        guard: Expr,
        updates: &Updates,
        followers: &mut Followers,
    ) {
        let (leader, edge) = step[0];
        let [from, to] = [edge.source, edge.target].map(|location| self.modes[leader][location]);
        let mut jump = Jump { ranked: true, ..Jump::new(Trigger::Immediate, to) };
        for (&id, value) in updates {
            if let Expr::Variable(variable) = self.items[id] {
                jump.assignments.push(Assignment { variable, value: self.resolve(value) });
            }
        }
        for &follower in step[1..].iter().filter(|(_, edge)| edge.source != edge.target) {
            jump.assignments.push(self.follow(follower, followers));
        }
        let name = match edge.label {
            Some(label) => self.network.labels[label].clone(),
            None => {
                format!("{}_to_{}", self.automaton.modes[from].name, self.automaton.modes[to].name)
            }
        };
        let name = self.transition_names.take(&name);
        self.automaton
            .transitions
            .push(Transition { guard, ..Transition::new(name, from, jump, edge.span) });
    }

    /// The assignment that makes an instance take a transition.
    fn follow(&mut self, (at, edge): Move, followers: &mut Followers) -> Assignment {
        let instance = &self.network.instances[at];
        let variable = *followers.next.entry(at).or_insert_with(|| {
            let next = Variable::new(format!("next({})", instance.path), Expr::ZERO, instance.span);
            self.automaton.variables.push(Variable {
                whole: true,
                hidden: true,
                lower: Some(Expr::ZERO),
                ..next
            })
        });
        let value = Expr::from(edge.target as f64 + 1.0);
        let [from, to] = [edge.source, edge.target].map(|location| self.modes[at][location]);
        if followers.made.insert((from, to)) {
            let assignments = vec![Assignment { variable, value: Expr::ZERO }];
            let jump = Jump {
                tier: Jump::IMMEDIATE_TIER + 1,
                ranked: true,
                assignments,
                ..Jump::new(Trigger::Immediate, to)
            };
            let name = self
                .transition_names
                .take(&format!("{}.to_{}", instance.path, self.automaton.modes[to].name));
            let guard = Expr::from(variable).compare(Comparison::Equal, value.clone());
            self.automaton
                .transitions
                .push(Transition { guard, ..Transition::new(name, from, jump, edge.span) });
        }
        Assignment { variable, value }
    }
}

/// A condition on the state after a step, in terms of the state before it.
fn after(condition: &Expr, updates: &Updates) -> Expr {
    let mut condition = condition.clone();
    condition.rewrite(&mut |node| {
        if let Some(&value) = if let Expr::Variable(id) = node { updates.get(id) } else { None } {
            *node = value.clone();
        }
    });
    condition
}

/// Whether two inequalities hold on the two sides of one border.
fn are_opposite(a: &Expr, b: &Expr) -> bool {
    let closed = |relation| match relation {
        Comparison::Less => Comparison::LessOrEqual,
        Comparison::Greater => Comparison::GreaterOrEqual,
        other => other,
    };
    let sides = |expr: &Expr| match expr {
        Expr::Compare(relation, left, right) => {
            Some((closed(*relation), (left.clone(), right.clone())))
        }
        _ => None,
    };
    let Some(((one, (p, q)), (other, (r, s)))) = sides(a).zip(sides(b)) else { return false };
    let solved = |id: QuantityId| solve(a, &id.into()).zip(solve(b, &id.into()));
    let same_bound = |((one, x), (other, y)): ((Comparison, Expr), (Comparison, Expr))| {
        x == y && closed(one) == closed(other).mirrored()
    };
    one != Comparison::Equal
        && ((one == other.mirrored() && (&p, &q) == (&r, &s))
            || (one == other && (&p, &q) == (&s, &r))
            || mentions(a).into_iter().filter_map(solved).any(same_bound))
}
