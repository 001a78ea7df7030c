//! Building expressions whose size the input decides.

use hyloom_ir::limits::NESTING;
use hyloom_ir::{
    Arc, Automaton, Diagnostic, Expr, Kind, ModeId, NaryOp, Span, Speed, Transition, VariableId,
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
    let is_early = Expr::nary(NaryOp::Or, pieces.iter().map(|it| it.0.clone()));
    is_early.if_else(piecewise(pieces, Expr::ZERO), piecewise(later, otherwise))
}

/// The flow `x' = rate`. The prime in its name keeps it a flow under any partition.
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
        ..Transition::new(name, mode, Kind::Flow(Speed::Rate(rate)), span)
    }
}
