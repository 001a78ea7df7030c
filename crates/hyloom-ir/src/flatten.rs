//! The explicit product of a model's components: one component, with a mode for each combination.
//!
//! Components do not synchronise, so the reachable combinations are those of each component's own
//! reachable modes. Guards are not consulted.

use std::fmt;

use crate::keyword::FLATTEN;
use crate::{
    ActionKind, Automaton, Component, ComponentId, Definition, Diagnostic, Expr, FreshNames, Id,
    Items, Mode, ModeId, NaryOp, Renumbering, Span, Transition, TransitionId, Trigger, Validated,
};

/// Modes in an explicit product.
pub const FLAT_MODES: usize = 100_000;

/// Flows and jumps in an explicit product.
pub const FLAT_TRANSITIONS: usize = 1_000_000;

/// A count that may be astronomical. It is exact while it fits in 128 bits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Count {
    exact: Option<u128>,
    log10: f64,
}

impl Count {
    fn new(count: usize) -> Self {
        Self { exact: Some(count as u128), log10: (count as f64).log10() }
    }

    pub fn exact(self) -> Option<u128> {
        self.exact
    }

    fn times(self, factor: usize) -> Self {
        let exact = self.exact.and_then(|size| size.checked_mul(factor as u128));
        Self {
            exact: exact.or((factor == 0).then_some(0)),
            log10: self.log10 + Self::new(factor).log10,
        }
    }

    fn plus(self, other: Self) -> Self {
        let exact = self.exact.zip(other.exact).and_then(|(a, b)| a.checked_add(b));
        let (small, large) = (self.log10.min(other.log10), self.log10.max(other.log10));
        let extra =
            if small.is_finite() { (1.0 + 10_f64.powf(small - large)).log10() } else { 0.0 };
        Self { exact, log10: large + extra }
    }

    fn exceeds(self, limit: usize) -> bool {
        self.exact.is_none_or(|count| count > limit as u128)
    }
}

impl fmt::Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.exact {
            Some(count) => write!(f, "{count}"),
            None => write!(f, "{:.3}e{}", 10_f64.powf(self.log10.fract()), self.log10.trunc()),
        }
    }
}

/// The size of the explicit product of some components.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ExplicitSize {
    pub components: usize,
    pub modes: Count,
    pub jumps: Count,
    pub flows: Count,
}

/// What can be reached in one component.
#[derive(Default)]
struct Reach {
    /// The initial mode first.
    modes: Vec<ModeId>,
    jumps: usize,
    flows: usize,
    /// A jump with a delay or a schedule, if there is one.
    timed: Option<TransitionId>,
}

fn reach(model: &Automaton) -> Items<ComponentId, Reach> {
    let mut leaving = model.modes.map(|_| Vec::new());
    model.transitions.entries().for_each(|(id, transition)| leaving[transition.mode].push(id));
    let mut seen = model.modes.map(|_| false);
    model.components.map(|component| {
        let mut reach = Reach::default();
        let mut found = vec![component.initial];
        while let Some(mode) = found.pop() {
            if std::mem::replace(&mut seen[mode], true) {
                continue;
            }
            reach.modes.push(mode);
            for &id in &leaving[mode] {
                let Some(jump) = model.transitions[id].jump() else {
                    reach.flows += 1;
                    continue;
                };
                reach.jumps += 1;
                if matches!(jump.trigger, Trigger::Delay { .. } | Trigger::Schedule { .. }) {
                    reach.timed.get_or_insert(id);
                }
                found.push(jump.to);
                for action in &jump.actions {
                    action.walk(&mut |action| {
                        if let ActionKind::Goto(to) = action.kind {
                            found.push(to);
                        }
                    });
                }
            }
        }
        reach.modes[1..].sort();
        reach
    })
}

fn size<'a>(parts: impl Iterator<Item = &'a Reach>) -> ExplicitSize {
    let (none, one) = (Count::new(0), Count::new(1));
    parts.fold(
        ExplicitSize { components: 0, modes: one, jumps: none, flows: none },
        |size, part| {
            let grown =
                |count: Count, own| count.times(part.modes.len()).plus(size.modes.times(own));
            ExplicitSize {
                components: size.components + 1,
                modes: size.modes.times(part.modes.len()),
                jumps: grown(size.jumps, part.jumps),
                flows: grown(size.flows, part.flows),
            }
        },
    )
}

impl Validated {
    /// The size of the explicit product, without building it. A template counts as one instance.
    pub fn explicit_size(&self) -> ExplicitSize {
        size(reach(self).iter())
    }

    /// Builds the explicit product. The notes name each component that had to stay beside it.
    pub fn flatten(&self) -> Result<(Automaton, Vec<Diagnostic>), Diagnostic> {
        let reach = reach(self);
        let (joined, notes) = joinable(self, &reach);
        let Some(&first) = joined.first() else { return Ok((self.automaton().clone(), notes)) };
        let size = size(joined.iter().map(|&id| &reach[id]));
        let transitions = size.jumps.plus(size.flows);
        if size.modes.exceeds(FLAT_MODES) || transitions.exceeds(FLAT_TRANSITIONS) {
            let message = format!(
                "the explicit product has {} modes and {transitions} transitions; the limits on \
                 flattening are {FLAT_MODES} modes and {FLAT_TRANSITIONS} transitions",
                size.modes
            );
            let hint = format!("leave out `{FLATTEN}`: the model runs and converts as it is");
            return Err(Diagnostic::error(self.components[first].span, message).with_hint(hint));
        }
        Ok((Flattener::new(self, &reach, &joined).finish(), notes))
    }
}

/// A component with timers stays outside the product. A timer belongs to one copy of a jump, so it
/// would be lost whenever another component changed its mode.
fn joinable(
    model: &Automaton,
    reach: &Items<ComponentId, Reach>,
) -> (Vec<ComponentId>, Vec<Diagnostic>) {
    let is_plain = |id: ComponentId| model.components[id].template.is_none();
    let switches = |id: ComponentId| is_plain(id) && reach[id].modes.len() > 1;
    let switching = model.components.ids().filter(|&id| switches(id)).count();
    let (mut joined, mut notes) = (Vec::new(), Vec::new());
    for (id, component) in model.components.entries() {
        let obstacle = match reach[id].timed {
            _ if !is_plain(id) => "its instances start and stop during a run".to_owned(),
            Some(timed) if switching > usize::from(switches(id)) => {
                format!("the timer of `{}` runs across their modes", model.transitions[timed].name)
            }
            _ => {
                joined.push(id);
                continue;
            }
        };
        let message = format!("`{}` stays apart from the others: {obstacle}", component.name);
        notes.push(Diagnostic::note(component.span, message));
    }
    (joined, notes)
}

/// A combination of modes is a number in mixed radix. This is the digit of one mode.
#[derive(Clone, Copy)]
struct Digit {
    value: usize,
    base: usize,
    stride: usize,
}

impl Digit {
    /// The combinations, out of `count`, that have this mode.
    fn combinations(self, count: usize) -> impl Iterator<Item = usize> {
        let starts = (self.value * self.stride..count).step_by(self.base * self.stride);
        starts.flat_map(move |start| start..start + self.stride)
    }
}

struct Flattener<'a> {
    model: &'a Automaton,
    joined: &'a [ComponentId],
    is_joined: Items<ComponentId, bool>,
    digits: Items<ModeId, Option<Digit>>,
    combinations: Vec<Mode>,
}

impl<'a> Flattener<'a> {
    fn new(
        model: &'a Automaton,
        reach: &Items<ComponentId, Reach>,
        joined: &'a [ComponentId],
    ) -> Self {
        let mut is_joined = model.components.map(|_| false);
        let mut digits = model.modes.map(|_| None);
        let mut count = 1;
        for &component in joined.iter().rev() {
            is_joined[component] = true;
            let modes = &reach[component].modes;
            for (value, &mode) in modes.iter().enumerate() {
                digits[mode] = Some(Digit { value, base: modes.len(), stride: count });
            }
            count *= modes.len();
        }
        let span = model.components[joined[0]].span;
        let blank = Mode { name: String::new(), component: ComponentId(0), invariant: None, span };
        let mut combinations = vec![blank; count];
        for &id in joined.iter().flat_map(|&component| &reach[component].modes) {
            let (mode, Some(digit)) = (&model.modes[id], digits[id]) else { continue };
            let names_it = digit.base > 1 || (count == 1 && mode.component == joined[0]);
            for at in digit.combinations(count).take_while(|_| names_it || mode.invariant.is_some())
            {
                let Mode { name, invariant, .. } = &mut combinations[at];
                if names_it {
                    *name += if name.is_empty() { "" } else { "_" };
                    *name += &mode.name;
                }
                *invariant =
                    invariant.take().into_iter().chain(mode.invariant.clone()).reduce(Expr::and);
            }
        }
        let mut names = FreshNames::default();
        combinations.iter_mut().for_each(|mode| mode.name = names.take(&mode.name));
        Self { model, joined, is_joined, digits, combinations }
    }

    fn finish(self) -> Automaton {
        let model = self.model;
        let count = self.combinations.len();
        let apart = |component: ComponentId| !self.is_joined[component];
        // Until the references are rewritten, the product's items stand after the model's own.
        let mut flat = model.clone();
        let product = flat.components.push(self.product());
        for mode in &self.combinations {
            flat.modes.push(Mode { component: product, ..mode.clone() });
        }
        let copies = self.copy_transitions(&mut flat);
        self.rewrite_references(&mut flat, &copies);

        let mut ids = Renumbering::identity(&flat);
        let kept = model.components.ids().filter(|&id| apart(id));
        let components: Vec<_> = [product].into_iter().chain(kept).collect();
        let kept = model.modes.ids().filter(|&id| apart(model.modes[id].component));
        let modes: Vec<_> = (0..count).map(|at| self.mode(at)).chain(kept).collect();
        ids.components = Renumbering::keep(&mut flat.components, &components);
        ids.modes = Renumbering::keep(&mut flat.modes, &modes);
        ids.apply(&mut flat);
        flat
    }

    fn mode(&self, combination: usize) -> ModeId {
        ModeId::from_index(self.model.modes.len() + combination)
    }

    fn product(&self) -> Component {
        let first = &self.model.components[self.joined[0]];
        let mut names: FreshNames =
            self.model.components.iter().map(|component| &component.name).collect();
        let mut product = Component { initial: self.mode(0), ..first.clone() };
        if self.joined.len() > 1 {
            (product.name, product.agent) = (names.take("product"), false);
        }
        product
    }

    /// Puts each transition's copies in its place, so that ties by declaration fall as before.
    fn copy_transitions(&self, flat: &mut Automaton) -> Items<TransitionId, Vec<TransitionId>> {
        let mut names = FreshNames::of_transitions(self.model);
        flat.transitions = Items::default();
        self.model.transitions.map(|transition| {
            if !self.is_joined[self.model.modes[transition.mode].component] {
                return vec![flat.transitions.push(transition.clone())];
            }
            let Some(digit) = self.digits[transition.mode] else { return Vec::new() };
            let copy = |at: usize| {
                let mut copy = self.copy(transition, at - digit.value * digit.stride);
                if self.combinations.len() > digit.base {
                    copy.name =
                        names.take(&format!("{}.{}", copy.name, self.combinations[at].name));
                }
                flat.transitions.push(copy)
            };
            digit.combinations(self.combinations.len()).map(copy).collect()
        })
    }

    /// The copy for the combination that is `others` while its own component is in its first mode.
    fn copy(&self, transition: &Transition, others: usize) -> Transition {
        let embed = |mode: &mut ModeId| {
            *mode = self
                .mode(others + self.digits[*mode].map_or(0, |digit| digit.value * digit.stride));
        };
        let mut copy = Transition { reverse_of: None, ..transition.clone() };
        embed(&mut copy.mode);
        if let Some(jump) = copy.jump_mut() {
            embed(&mut jump.to);
            for action in &mut jump.actions {
                action.rewrite(&mut |action| {
                    if let ActionKind::Goto(to) = &mut action.kind {
                        embed(to);
                    }
                });
            }
        }
        copy
    }

    /// A transition's count or speed is the sum over its copies, and likewise for being in a mode.
    fn rewrite_references(
        &self,
        flat: &mut Automaton,
        copies: &Items<TransitionId, Vec<TransitionId>>,
    ) {
        let in_mode = |id: ModeId| {
            if self.digits[id].is_some_and(|digit| digit.base == 1) {
                return Expr::ONE;
            }
            let found = self.digits[id]
                .into_iter()
                .flat_map(|digit| digit.combinations(self.combinations.len()));
            Expr::nary(NaryOp::Sum, found.map(|at| Expr::InMode(self.mode(at))))
        };
        let is_old = |id: ModeId| {
            self.model.modes.get(id.index()).is_some_and(|mode| self.is_joined[mode.component])
        };
        // The sum is long, so it is written once, as a definition.
        let mut defined = self.model.modes.map(|_| None);
        for (id, definition) in self.model.definitions.entries() {
            match definition.value {
                Expr::InMode(mode) if is_old(mode) && definition.presence.is_none() => {
                    flat.definitions[id].value = in_mode(mode);
                    defined[mode] = Some(id);
                }
                _ => {}
            }
        }
        let (mut names, mut added) = (FreshNames::of_values(flat), Vec::new());
        let taken = flat.definitions.len();
        let mut define = |mode: ModeId, span: Span| {
            let name = names.take(&format!("in.{}", self.model.modes[mode].name));
            added.push(Definition { hidden: true, ..Definition::new(name, in_mode(mode), span) });
            Id::from_index(taken + added.len() - 1)
        };
        flat.for_each_expr_mut(&mut |expr, span| {
            let sum = |id: TransitionId, node: fn(TransitionId) -> Expr| {
                Expr::nary(NaryOp::Sum, copies[id].iter().copied().map(node))
            };
            expr.rewrite(&mut |node| match *node {
                Expr::Fired(id) => *node = sum(id, Expr::Fired),
                Expr::Speed(id) => *node = sum(id, Expr::Speed),
                Expr::InMode(id) if is_old(id) => {
                    *node = Expr::Definition(*defined[id].get_or_insert_with(|| define(id, span)));
                }
                _ => {}
            });
        });
        added.into_iter().for_each(|definition| _ = flat.definitions.push(definition));
    }
}
