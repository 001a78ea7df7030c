//! Helpers that write out functions and definitions, and the budget that bounds the result.

use hyloom_ir::limits::NESTING;
use hyloom_ir::{
    Arc, Automaton, BinaryOp, Comparison, Diagnostic, Expr, Kind, Law, ModeId, NaryOp, Span, Speed,
    Transition, UnaryOp, VariableId,
};

/// Operators and operands that writing out functions, rules and definitions may add to a model.
pub const EXPANSION: usize = 5_000_000;

/// Counts what is written out, which can double with each level.
#[derive(Default)]
pub struct Budget {
    spent: usize,
}

impl Budget {
    pub fn spend(&mut self, nodes: usize, span: Span) -> Result<(), Diagnostic> {
        self.spent += nodes;
        if self.spent <= EXPANSION {
            return Ok(());
        }
        let message =
            format!("written out, the formulas pass the expansion limit of {EXPANSION} terms");
        Err(Diagnostic::error(span, message)
            .with_hint("nest fewer functions and definitions in each other"))
    }

    /// Accounts for one node at this depth.
    pub fn descend(&mut self, depth: usize, span: Span) -> Result<(), Diagnostic> {
        if depth <= NESTING {
            return self.spend(1, span);
        }
        let message = format!("written out, a formula passes the nesting limit of {NESTING}");
        Err(Diagnostic::error(span, message).with_hint("look for a name that is defined by itself"))
    }

    pub fn copy(&mut self, expr: &Expr, span: Span) -> Result<Expr, Diagnostic> {
        let mut nodes = 0;
        expr.walk(&mut |_| nodes += 1);
        self.spend(nodes, span)?;
        self.descend(expr.depth(), span)?;
        Ok(expr.clone())
    }

    /// The expression with each node for which `meaning` has another expression replaced by that
    /// one, again and again.
    pub fn inline<'a>(
        &mut self,
        expr: &Expr,
        meaning: &dyn Fn(&Expr) -> Option<&'a Expr>,
        depth: usize,
        span: Span,
    ) -> Result<Expr, Diagnostic> {
        self.descend(depth, span)?;
        match meaning(expr) {
            Some(inner) => self.inline(inner, meaning, depth + 1, span),
            None => map_children(expr, |child| self.inline(child, meaning, depth + 1, span)),
        }
    }
}

/// The same node over the children that `map` makes of its own.
pub fn map_children<E>(
    expr: &Expr,
    mut map: impl FnMut(&Expr) -> Result<Expr, E>,
) -> Result<Expr, E> {
    let mut boxed = |child: &Expr| map(child).map(Box::new);
    Ok(match expr {
        Expr::Unary(op, a) => Expr::Unary(*op, boxed(a)?),
        Expr::Binary(op, a, b) => Expr::Binary(*op, boxed(a)?, boxed(b)?),
        Expr::Compare(op, a, b) => Expr::Compare(*op, boxed(a)?, boxed(b)?),
        Expr::If(a, b, c) => Expr::If(boxed(a)?, boxed(b)?, boxed(c)?),
        Expr::Delay(a, b) => Expr::Delay(boxed(a)?, boxed(b)?),
        Expr::Nary(op, operands) => {
            Expr::Nary(*op, operands.iter().map(map).collect::<Result<_, E>>()?)
        }
        _ => expr.clone(),
    })
}

/// The value of the first piece whose condition holds. Many pieces make a tree, not a deep chain.
pub fn piecewise(mut pieces: Vec<(Expr, Expr)>, otherwise: Expr) -> Expr {
    const LONGEST_CHAIN: usize = 64;
    if pieces.len() <= LONGEST_CHAIN {
        return pieces
            .into_iter()
            .rfold(otherwise, |rest, (condition, value)| condition.if_else(value, rest));
    }
    let later = pieces.split_off(pieces.len() / 2);
    let is_early = Expr::nary(NaryOp::Or, pieces.iter().map(|(condition, _)| condition.clone()));
    is_early.if_else(piecewise(pieces, Expr::ZERO), piecewise(later, otherwise))
}

/// The differential equation `x' = rate`.
pub fn equation(
    automaton: &Automaton,
    x: VariableId,
    rate: Expr,
    mode: ModeId,
    span: Span,
) -> Transition {
    let name = format!("{}'", automaton.variables[x].name);
    Transition {
        outputs: vec![Arc::new(x, 1.0)],
        law: Law::Equation,
        ..Transition::new(name, mode, Kind::Flow(Speed::Rate(rate)), span)
    }
}

/// Visits every node of an expression, and of each definition that it reads, once.
pub fn walk_through_definitions<'a>(
    automaton: &'a Automaton,
    expr: &'a Expr,
    visit: &mut dyn FnMut(&'a Expr),
) {
    let (mut seen, mut pending) = (rustc_hash::FxHashSet::default(), vec![expr]);
    while let Some(expr) = pending.pop() {
        expr.walk(&mut |node| {
            visit(node);
            if let Expr::Definition(id) = *node
                && seen.insert(id)
            {
                pending.push(&automaton.definitions[id].value);
            }
        });
    }
}

/// The variables that an expression reads, also by way of definitions.
pub fn variables_read(automaton: &Automaton, expr: &Expr) -> Vec<VariableId> {
    let mut variables = Vec::new();
    walk_through_definitions(automaton, expr, &mut |node| {
        if let Expr::Variable(id) = node {
            variables.push(*id);
        }
    });
    variables
}

/// A function that few formats have, in terms of those that most have. Any other node gives `None`.
pub fn elementary(node: &Expr) -> Option<Expr> {
    use Comparison::{Greater, GreaterOrEqual, Less};
    let of = |op, x: &Expr| Expr::unary(op, x.clone());
    let is = |x: &Expr, relation| x.clone().compare(relation, Expr::ZERO);
    Some(match node {
        Expr::Unary(UnaryOp::Sign, x) => {
            is(x, Greater).if_else(Expr::ONE, is(x, Less).if_else(-Expr::ONE, Expr::ZERO))
        }
        Expr::Unary(UnaryOp::Round, x) => {
            of(UnaryOp::Sign, x) * of(UnaryOp::Floor, &(of(UnaryOp::Abs, x) + 0.5.into()))
        }
        Expr::Binary(op, a, b) => {
            let (a, b) = (&**a, &**b);
            let ratio = || a.clone() / b.clone();
            match op {
                BinaryOp::Modulo => a.clone() - b.clone() * of(UnaryOp::Floor, &ratio()),
                BinaryOp::Choose => {
                    let ways =
                        [a, b, &(a.clone() - b.clone())].map(|count| of(UnaryOp::Factorial, count));
                    let [all, taken, left] = ways;
                    a.clone().compare(Less, b.clone()).if_else(Expr::ZERO, all / (taken * left))
                }
                BinaryOp::Atan2 => {
                    let (angle, half_turn) =
                        (of(UnaryOp::Atan, &ratio()), Expr::from(std::f64::consts::PI));
                    let behind = angle.clone()
                        + is(a, GreaterOrEqual).if_else(half_turn.clone(), -half_turn.clone());
                    let upright = of(UnaryOp::Sign, a) * half_turn / 2.0.into();
                    is(b, Greater).if_else(angle, is(b, Less).if_else(behind, upright))
                }
                BinaryOp::Divide | BinaryOp::Power => return None,
            }
        }
        _ => return None,
    })
}
