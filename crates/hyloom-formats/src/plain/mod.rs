//! A model as guarded commands (Dijkstra, 1975): each jump is a condition and a set of assignments.
//! The SBML, SpaceEx and JANI writers start from this form.

mod sliding;
mod timers;

use hyloom_ir::analysis::{RangeTable, Ranges};
use hyloom_ir::keyword::UNFOLD;
use hyloom_ir::rounding::whole;
use hyloom_ir::{
    Arc, Automaton, BinaryOp, Comparison, Diagnostic, Expr, FreshNames, Items, Kind, ModeId,
    NaryOp, Span, Speed, Table, Transition, Trigger, Validated, Variable, VariableId,
};

use crate::constants::literal;
use crate::expand::{Budget, piecewise};
use crate::words::listed;
pub use sliding::{Boundary, Flows, gated};

pub type Refusals = Vec<Diagnostic>;

/// A model without modes. Each mode has become a 0-or-1 variable, its token, which jumps move and
/// which multiplies the rates of that mode. The model has no tables, mass action, actions,
/// schedules or ranged flows either.
pub struct Plain {
    pub model: Validated,
    /// The token of each mode. The only mode of a component needs none.
    pub tokens: Items<ModeId, Option<VariableId>>,
    /// What must hold while time passes.
    pub invariants: Vec<(Expr, Span)>,
    /// The counters of schedules. A jump that adds to one cannot fire again in that instant.
    counters: Vec<VariableId>,
    /// The clocks that stand for timers.
    pub clocks: Vec<VariableId>,

    ranges: std::sync::Arc<RangeTable>,
}

/// What a target can time by itself. Other timers become clocks that flow.
#[derive(Clone, Copy, PartialEq)]
pub enum Timers {
    None,
    ThatRestart,
}

/// The model with only arcs and assignments in its jumps, which are ordered by numeric priorities.
pub fn without_actions(
    model: &Validated,
    notes: &mut Vec<Diagnostic>,
) -> Result<Validated, Refusals> {
    model.flatten_actions(notes)?.rank_by_numbers(notes)
}

/// Says that measures have no place in `target`.
pub fn measures_left_out<'a>(
    measures: impl Iterator<Item = &'a hyloom_ir::Measure> + Clone,
    target: &str,
) -> Option<Diagnostic> {
    let span = measures.clone().next()?.span;
    let message = format!(
        "{target} has no form for these measures, so they are left out: {}",
        listed(measures.map(|measure| &*measure.name))
    );
    Some(Diagnostic::warning(span, message))
}

/// What the writers may rely on about a model's values.
fn range_table(model: &Validated) -> std::sync::Arc<RangeTable> {
    Ranges::for_written_file(model).into_table()
}

impl Plain {
    /// `target` names the format in messages.
    pub fn new(
        model: &Validated,
        target: &str,
        timers: Timers,
        notes: &mut Vec<Diagnostic>,
    ) -> Result<Self, Refusals> {
        let refusals: Vec<_> = model
            .transitions
            .iter()
            .filter_map(|transition| refusal(model, transition, target))
            .collect();
        if !refusals.is_empty() {
            return Err(refusals);
        }
        let mut automaton = model.automaton().clone();
        automaton.measures = Items::default();
        for definition in automaton.definitions.iter_mut() {
            if definition.presence.take().is_some() && !definition.hidden {
                let message = format!(
                    "in {target}, `{}` has a value even while its component is absent",
                    definition.name
                );
                notes.push(Diagnostic::warning(definition.span, message));
            }
        }
        let tokens = modes_to_tokens(model, &mut automaton);
        automaton.for_each_expr_mut(&mut |expr, _| {
            expr.rewrite(&mut |node| spell_out(model, &tokens, node))
        });
        let mut invariants = Vec::new();
        for id in automaton.modes.ids() {
            let absent = tokens[id].map_or(Expr::FALSE, |token| !holds_token(token));
            let mode = &mut automaton.modes[id];
            invariants
                .extend(mode.invariant.take().map(|invariant| (absent.or(invariant), mode.span)));
        }
        let model = automaton.validate()?;
        let plain = Self {
            ranges: range_table(&model),
            model,
            tokens,
            invariants,
            counters: Vec::new(),
            clocks: Vec::new(),
        };
        timers::lower(plain, target, timers)
    }

    /// The names of the constants and the variables.
    pub fn value_names(&self) -> impl Iterator<Item = &str> {
        let constants = self.model.constants.iter().map(|constant| &*constant.name);
        constants.chain(self.model.variables.iter().map(|variable| &*variable.name))
    }

    pub fn ranges(&self) -> Ranges<'_> {
        Ranges::from_table(&self.model, self.ranges.clone())
    }

    /// The new value of each variable that a jump changes.
    pub fn updates(&self, jump: &Transition) -> Vec<(VariableId, Expr)> {
        let assignments = jump.jump().map_or(&[][..], |jump| &jump.assignments);
        let mut updates = Vec::new();
        for assignment in assignments {
            let added = jump.outputs.iter().filter(|arc| arc.variable == assignment.variable);
            updates.push((
                assignment.variable,
                added.fold(assignment.value.clone(), |sum, arc| sum + arc.weight.clone()),
            ));
        }
        let by_arcs = jump
            .changes()
            .into_iter()
            .filter(|arc| assignments.iter().all(|assignment| assignment.variable != arc.variable));
        updates.extend(by_arcs.map(|arc| (arc.variable, Expr::from(arc.variable) + arc.weight)));
        updates
    }

    /// The conditions under which a jump is enabled, apart from those that always hold.
    pub fn conditions(&self, jump: &Transition) -> Vec<Expr> {
        let mut conditions: Vec<_> = jump.guard.conjuncts().into_iter().cloned().collect();
        let mut ranges = self.ranges();
        conditions.iter().for_each(|condition| ranges.assume(condition));
        let mut require = |condition: Expr| {
            if ranges.truth(&condition) != Some(true) && !conditions.contains(&condition) {
                ranges.assume(&condition);
                conditions.push(condition);
            }
        };
        jump.inputs.iter().filter_map(|arc| self.holds_weight(arc)).for_each(&mut require);
        let assignments = jump.jump().map_or(&[][..], |jump| &jump.assignments);
        for (id, value) in self.updates(jump) {
            let variable = &self.model.variables[id];
            let is_assigned = assignments.iter().any(|assignment| assignment.variable == id);
            let lower = variable.lower.clone().filter(|_| is_assigned);
            let bounds = [
                (Comparison::GreaterOrEqual, lower),
                (Comparison::LessOrEqual, variable.upper.clone()),
            ];
            for (relation, bound) in bounds {
                bound.into_iter().for_each(|bound| require(value.clone().compare(relation, bound)));
            }
        }
        if let Some(jump) = jump.jump() {
            require(jump.weight.clone().compare(Comparison::Greater, Expr::ZERO));
        }
        conditions
    }

    pub fn enabled(&self, jump: &Transition) -> Expr {
        Expr::nary(NaryOp::And, self.conditions(jump))
    }

    fn holds_weight(&self, arc: &Arc) -> Option<Expr> {
        let lower = self.model.variables[arc.variable].lower.clone()?;
        Some(
            Expr::from(arc.variable)
                .compare(Comparison::GreaterOrEqual, lower + arc.weight.clone()),
        )
    }

    /// Whether a jump is surely disabled right after it fires.
    pub fn disables_itself(&self, jump: &Transition) -> bool {
        let (enabled, updates) = (self.enabled(jump), self.updates(jump));
        let mut ranges = self.ranges();
        let is_token = |id: &VariableId| self.tokens.contains(&Some(*id));
        updates
            .iter()
            .map(|(id, _)| *id)
            .filter(is_token)
            .for_each(|id| ranges.set(id, hyloom_ir::Interval::new(0.0, 1.0)));
        ranges.assume(&enabled);
        updates.iter().any(|(id, _)| self.counters.contains(id))
            || ranges.truth(&after(&enabled, &updates)) == Some(false)
    }

    /// The jumps that have no rate, in classes of equal precedence from the first to the last.
    pub fn precedence(&self, target: &str) -> Result<Vec<Vec<&Transition>>, Refusals> {
        let (mut ranked, mut refusals) = (Vec::new(), Vec::new());
        for transition in
            self.model.transitions.iter().filter(|transition| transition.rate().is_none())
        {
            let Some(jump) = transition.jump() else { continue };
            match self.model.constant_value(&jump.priority) {
                Some(priority) => ranked.push(((jump.tier, priority + 0.0), transition)),
                None => refusals.push(cannot(
                    transition,
                    "has a priority that varies",
                    target,
                    "give it a constant one",
                )),
            }
        }
        ranked.sort_by(|(a, _), (b, _)| b.0.cmp(&a.0).then(b.1.total_cmp(&a.1)));
        let classes = ranked
            .chunk_by(|a, b| a.0 == b.0)
            .map(|class| class.iter().map(|(_, jump)| *jump).collect());
        if refusals.is_empty() { Ok(classes.collect()) } else { Err(refusals) }
    }

    /// Whether one of two jumps changes what the other reads or changes.
    pub fn interfere(&self, a: &Transition, b: &Transition) -> bool {
        let disturbs = |a: &Transition, b: &Transition| {
            let changed: Vec<_> =
                self.updates(a).into_iter().map(|(id, _)| Expr::from(id)).collect();
            let mut read = self
                .updates(b)
                .into_iter()
                .flat_map(|(id, value)| [id.into(), value])
                .chain(self.conditions(b));
            read.any(|expr| {
                expr.any(|node| matches!(node, Expr::Definition(_)) || changed.contains(node))
            })
        };
        disturbs(a, b) || disturbs(b, a)
    }

    /// An expression with its definitions written out.
    pub fn inlined(
        &self,
        expr: &Expr,
        budget: &mut Budget,
        span: Span,
    ) -> Result<Expr, Diagnostic> {
        let value = |node: &Expr| match *node {
            Expr::Definition(id) => Some(&self.model.definitions[id].value),
            _ => None,
        };
        budget.inline(expr, &value, 0, span)
    }
}

/// An expression of the state after some updates, in terms of the state before.
pub fn after(expr: &Expr, updates: &[(VariableId, Expr)]) -> Expr {
    let mut expr = expr.clone();
    expr.rewrite(&mut |node| {
        if let Some((_, value)) = updates.iter().find(|(id, _)| *node == Expr::Variable(*id)) {
            *node = value.clone();
        }
    });
    expr
}

/// The refusal of a transition that `does` something.
pub fn cannot(transition: &Transition, does: &str, target: &str, hint: &str) -> Diagnostic {
    Diagnostic::error(
        transition.span,
        format!("`{}` {does}, which {target} cannot express", transition.name),
    )
    .with_hint(hint)
}

fn refusal(model: &Validated, transition: &Transition, target: &str) -> Option<Diagnostic> {
    let has_open_order = transition.expanded_rate().is_some_and(|rate| {
        rate.any(|node| matches!(node, Expr::Binary(BinaryOp::Choose, _, k) if model.constant_value(k) != literal(model, k)))
    });
    let mut is_random = false;
    transition.for_each_expr(&mut |expr| is_random |= expr.is_random());
    let unfold = format!("add `{UNFOLD}`");
    let (does, hint) = match (&transition.kind, transition.jump().map(|jump| &jump.trigger)) {
        (Kind::Flow(Speed::Range(..)), _) => ("has a range of speeds", &*unfold),
        _ if is_random => {
            ("draws a random number", "use its mean, or convert to one of Hyloom's own notations")
        }
        // Factorials, which are all that an open order could be written with, overflow at 171.
        _ if has_open_order => ("takes a number of tokens that can be set", "write it as a number"),
        (_, Some(Trigger::Delay { servers, .. })) if literal(model, servers) != Some(1.0) => {
            ("has several servers", "write a transition for each server")
        }
        _ => return None,
    };
    Some(cannot(transition, does, target, hint))
}

fn holds_token(token: VariableId) -> Expr {
    Expr::from(token).compare(Comparison::GreaterOrEqual, Expr::ONE)
}

fn modes_to_tokens(
    model: &Validated,
    automaton: &mut Automaton,
) -> Items<ModeId, Option<VariableId>> {
    let (mut names, mut sizes) = (FreshNames::of_values(model), model.components.map(|_| 0));
    model.modes.iter().for_each(|mode| sizes[mode.component] += 1);
    let token = |(id, mode): (ModeId, &hyloom_ir::Mode)| {
        let component = &model.components[mode.component];
        (sizes[mode.component] > 1).then(|| {
            let name = names.take(&format!("{}_{}", component.name, mode.name));
            let variable =
                Variable::new(name, f64::from(component.initial == id).into(), mode.span);
            automaton.variables.push(Variable {
                whole: true,
                lower: Some(Expr::ZERO),
                hidden: true,
                ..variable
            })
        })
    };
    let tokens: Items<ModeId, _> = model.modes.entries().map(token).collect();
    for transition in automaton.transitions.iter_mut() {
        let token = tokens[transition.mode];
        let rate =
            transition.expanded_rate().map(|rate| rate * token.map_or(Expr::ONE, Expr::from));
        match (&mut transition.kind, rate) {
            (Kind::Flow(speed), Some(rate)) => *speed = Speed::Rate(rate),
            (Kind::Jump(jump), Some(rate)) => jump.trigger = Trigger::Stochastic(rate),
            _ => {
                transition.guard =
                    token.map_or(Expr::TRUE, holds_token).and(transition.guard.clone())
            }
        }
        if let Some((from, to)) = token
            .zip(transition.jump().and_then(|jump| tokens[jump.to]))
            .filter(|(from, to)| *from != *to)
        {
            transition.inputs.push(Arc::new(from, 1.0));
            transition.outputs.push(Arc::new(to, 1.0));
        }
    }
    tokens
}

/// Replaces a node that no target has.
fn spell_out(model: &Validated, tokens: &Items<ModeId, Option<VariableId>>, node: &mut Expr) {
    const MOST_FACTORS: f64 = 20.0;
    match node {
        Expr::InMode(id) => *node = tokens[*id].map_or(Expr::ONE, Expr::from),
        Expr::Lookup(id, at) => *node = interpolation(&model.tables[*id], at),
        Expr::Binary(BinaryOp::Choose, n, k)
            if !k.any(|node| matches!(node, Expr::Variable(_))) =>
        {
            let Some(k) =
                literal(model, k).and_then(whole).filter(|k| (0.0..=MOST_FACTORS).contains(k))
            else {
                return;
            };
            let factors = (0..k as u32).map(|taken| (**n).clone() - f64::from(taken).into());
            *node = Expr::nary(NaryOp::Product, factors)
                / hyloom_ir::UnaryOp::Factorial.apply(k).into();
        }
        _ => {}
    }
}

fn interpolation(table: &Table, at: &Expr) -> Expr {
    let line = |segment: usize| {
        let (knot, value) = table.points[segment.saturating_sub(1)];
        match table.slope(segment) {
            0.0 => value.into(),
            slope => Expr::from(value) + Expr::from(slope) * (at.clone() - knot.into()),
        }
    };
    let pieces = table.points.iter().enumerate();
    let pieces = pieces.map(|(segment, point)| {
        (at.clone().compare(Comparison::Less, point.0.into()), line(segment))
    });
    piecewise(pieces.collect(), line(table.points.len()))
}

/// The identifier for an item. The renaming of a hidden one is not worth a note.
pub fn take_name(
    identifiers: &mut hyloom_syntax::Identifiers,
    name: &str,
    hidden: bool,
    span: Span,
) -> String {
    let is_fit = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if hidden && !is_fit { identifiers.fresh(name) } else { identifiers.take(name, span) }
}
