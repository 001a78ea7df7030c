//! The model as formulas over variables and constants alone.

use hyloom_ir::{Comparison, Diagnostic, Expr, Id, NaryOp, Span, UnaryOp, VariableId, Variation};

use super::{Result, TARGET};
use crate::constants;
use crate::expand::{Budget, elementary, map_children};
use crate::plain::{Flows, Plain, Refusals};

/// How many pairs of jumps are looked at for a tie to warn of.
const PAIRS_COMPARED: usize = 100_000;

/// An expression with the place that it comes from.
#[derive(Clone)]
pub struct Formula {
    pub expr: Expr,
    pub span: Span,
}

pub struct Jump {
    pub name: String,
    pub guard: Formula,
    pub updates: Vec<(VariableId, Formula)>,
    /// Its class of precedence, counted from the first.
    pub rank: usize,
}

/// The model as derivatives, outputs and guarded jumps. The only conditions in its formulas are
/// inequalities, under `if`, `and`, `or` and `not`.
pub struct System<'a> {
    pub plain: &'a Plain,
    /// Those that are written: all but the modes' tokens, and the time if it is needed.
    pub variables: Vec<VariableId>,
    pub derivatives: Vec<Formula>,
    pub outputs: Vec<(&'a str, Formula)>,
    pub invariants: Vec<Formula>,
    /// In the order of precedence.
    pub jumps: Vec<Jump>,
}

impl<'a> System<'a> {
    pub fn new(
        plain: &'a Plain,
        notes: &mut Vec<Diagnostic>,
    ) -> std::result::Result<Self, Refusals> {
        let classes = plain.precedence(TARGET)?;
        let tie = classes.iter().find_map(|class| {
            let pairs = class
                .iter()
                .enumerate()
                .flat_map(|(at, a)| class[..at].iter().map(move |b| (a, b)));
            pairs.take(PAIRS_COMPARED).find(|(a, b)| {
                a.mode == b.mode && plain.interfere(a, b) && can_coincide(plain, a, b)
            })
        });
        notes.extend(tie.map(|(a, b)| {
            let message = format!(
                "SpaceEx draws no lots: when `{}` and `{}` are both ready, it allows either",
                b.name, a.name
            );
            Diagnostic::warning(a.span, message)
                .with_hint("a simulation of the file takes the first")
        }));
        let (variables, derivatives, outputs, invariants, jumps) = Default::default();
        let mut system = Self { plain, variables, derivatives, outputs, invariants, jumps };
        system.fill(notes, &classes).map_err(|error| vec![error])?;
        Ok(system)
    }

    /// The variable that stands for the time.
    pub fn time(&self) -> VariableId {
        VariableId::from_index(self.plain.model.variables.len())
    }

    fn fill(
        &mut self,
        notes: &mut Vec<Diagnostic>,
        classes: &[Vec<&hyloom_ir::Transition>],
    ) -> Result<()> {
        let (plain, model, mut budget) = (self.plain, &self.plain.model, Budget::default());
        let mut uses_time = false;
        let mut formula = |expr: &Expr, is_condition: bool, span| {
            let expr = plain.inlined(expr, &mut budget, span)?;
            uses_time |= expr.any(|node| *node == Expr::Time);
            let mut normalizer = Normalizer { plain, budget: &mut budget, span };
            let expr =
                if is_condition { normalizer.condition(&expr) } else { normalizer.number(&expr) }?;
            Ok(Formula { expr, span })
        };
        for (id, Formula { expr, span }) in derivatives(plain, notes)? {
            self.variables.push(id);
            self.derivatives.push(formula(&expr, false, span)?);
        }
        for definition in model.definitions.iter().filter(|definition| !definition.hidden) {
            self.outputs
                .push((&definition.name, formula(&definition.value, false, definition.span)?));
        }
        for (invariant, span) in &plain.invariants {
            self.invariants.push(formula(invariant, true, *span)?);
        }
        for (rank, jump) in classes
            .iter()
            .enumerate()
            .flat_map(|(rank, class)| class.iter().map(move |jump| (rank, jump)))
        {
            let updates = plain
                .updates(jump)
                .into_iter()
                .map(|(id, value)| Ok((id, formula(&value, false, jump.span)?)));
            let updates = updates.collect::<Result<_>>()?;
            self.jumps.push(Jump {
                name: jump.name.clone(),
                guard: formula(&plain.enabled(jump), true, jump.span)?,
                updates,
                rank,
            });
        }
        if uses_time {
            self.variables.push(self.time());
            self.derivatives.push(Formula { expr: Expr::ONE, span: Span::default() });
        }
        Ok(())
    }

    /// A place to point at for what concerns the whole model.
    pub fn span(&self) -> Span {
        let first = self.jumps.first().map(|jump| &jump.guard).or(self.derivatives.first());
        first.map_or(Span::default(), |formula| formula.span)
    }

    pub fn initial(&self, expr: &Expr) -> f64 {
        let value = if *expr == self.time().into() {
            Some(0.0)
        } else {
            self.plain.model.initial_value(expr)
        };
        value.unwrap_or(f64::NAN)
    }

    /// A value at time 0, in terms of the constants.
    pub fn at_start(&self, expr: &Expr) -> Result<Formula> {
        let (model, span) = (&self.plain.model, self.span());
        let expr = if *expr == self.time().into() {
            Expr::ZERO
        } else {
            constants::at_start(model, expr, span)?
        };
        Ok(Formula { expr, span })
    }

    pub fn moves(&self, expr: &Expr) -> bool {
        self.plain.model.variation(expr) > Variation::Still
    }
}

/// The sum of the flows into each variable other than a mode's token.
fn derivatives(plain: &Plain, notes: &mut Vec<Diagnostic>) -> Result<Vec<(VariableId, Formula)>> {
    let (model, mut flows) = (&plain.model, Flows::new(plain, TARGET));
    notes.extend(flows.note_signs());
    let mut sums =
        model.variables.map(|variable| Formula { expr: Expr::ZERO, span: variable.span });
    for (id, flow) in model.transitions.entries().filter(|(_, transition)| transition.is_flow()) {
        let speed = flows.speed(id)?;
        for change in flow.changes() {
            let so_far = std::mem::replace(&mut sums[change.variable].expr, Expr::ZERO);
            let expr = so_far + change.weight * speed.clone();
            sums[change.variable] = Formula { expr, span: flow.span };
        }
    }
    let sums = model.variables.ids().zip(sums).filter(|(id, _)| !plain.tokens.contains(&Some(*id)));
    sums.map(|(id, sum)| {
        Ok((id, Formula { expr: flows.rests(id)?.if_else(Expr::ZERO, sum.expr), ..sum }))
    })
    .collect()
}

/// Whether two jumps may be ready in one instant other than by chance: they wait for the same levels,
/// if for any. Timers and schedules may always fall due together.
fn can_coincide(plain: &Plain, a: &hyloom_ir::Transition, b: &hyloom_ir::Transition) -> bool {
    let is_level = |node: &Expr| {
        let is_clock = matches!(node, Expr::Variable(id) if plain.clocks.contains(id));
        matches!(node, Expr::Variable(_) | Expr::Definition(_))
            && !is_clock
            && plain.model.variation(node) > Variation::Still
    };
    let moving = |jump| {
        plain
            .conditions(jump)
            .into_iter()
            .filter(|condition| condition.any(is_level))
            .collect::<Vec<_>>()
    };
    let mut ranges = plain.ranges();
    ranges.assume(&plain.enabled(a));
    moving(a) == moving(b) && ranges.truth(&plain.enabled(b)) != Some(false)
}

struct Normalizer<'a> {
    plain: &'a Plain,
    budget: &'a mut Budget,
    span: Span,
}

impl Normalizer<'_> {
    fn number(&mut self, expr: &Expr) -> Result<Expr> {
        self.budget.spend(1, self.span)?;
        if matches!(expr, Expr::Delay(..)) {
            return Err(Diagnostic::error(self.span, format!("{TARGET} has no `delay`"))
                .with_hint("approximate it by a chain of flows, or convert to SBML"));
        }

        Ok(match expr {
            Expr::If(condition, then, otherwise) => {
                self.condition(condition)?.if_else(self.number(then)?, self.number(otherwise)?)
            }
            _ if expr.is_truth() => self.condition(expr)?.if_else(Expr::ONE, Expr::ZERO),
            Expr::Unary(UnaryOp::Abs, x) => {
                self.select(&-(**x).clone(), x, Comparison::GreaterOrEqual)?
            }
            Expr::Nary(op @ (NaryOp::Min | NaryOp::Max), operands) if operands.len() > 1 => {
                let [a, b] = [&operands[..operands.len() / 2], &operands[operands.len() / 2..]]
                    .map(|half| Expr::nary(*op, half.to_vec()));
                self.select(
                    &a,
                    &b,
                    if *op == NaryOp::Max {
                        Comparison::GreaterOrEqual
                    } else {
                        Comparison::LessOrEqual
                    },
                )?
            }
            Expr::Unary(UnaryOp::Sign, _) => {
                self.number(&elementary(expr).unwrap_or(Expr::ZERO))?
            }
            _ => map_children(expr, |child| self.number(child))?,
        })
    }

    /// `a` if it stands in this relation to `b`, else `b`.
    fn select(&mut self, a: &Expr, b: &Expr, relation: Comparison) -> Result<Expr> {
        let (a, b) = (self.number(a)?, self.number(b)?);
        Ok(self
            .budget
            .copy(&a, self.span)?
            .compare(relation, self.budget.copy(&b, self.span)?)
            .if_else(a, b))
    }

    fn condition(&mut self, expr: &Expr) -> Result<Expr> {
        use Comparison::*;
        match expr {
            Expr::Number(value) => Ok(f64::from(*value != 0.0).into()),
            Expr::Unary(UnaryOp::Not, _) | Expr::Nary(NaryOp::And | NaryOp::Or, _) => {
                map_children(expr, |child| self.condition(child))
            }
            Expr::Compare(relation, left, right) => {
                let (left, right) = (self.number(left)?, self.number(right)?);
                let turned = self.plain.model.constant_value(&left).is_some();
                let (relation, left, right) = if turned {
                    (relation.mirrored(), right, left)
                } else {
                    (*relation, left, right)
                };
                let mut is = |relation| {
                    Ok(self
                        .budget
                        .copy(&left, self.span)?
                        .compare(relation, self.budget.copy(&right, self.span)?))
                };
                match relation {
                    Equal => Ok(is(GreaterOrEqual)?.and(is(LessOrEqual)?)),
                    NotEqual => Ok(is(Less)?.or(is(Greater)?)),
                    _ => is(relation),
                }
            }
            _ => self.condition(&expr.clone().compare(NotEqual, Expr::ZERO)),
        }
    }
}
