//! What is sure about the values of expressions, so that needless tests can be left out.

use hyloom_ir::{DefinitionId, Derived, Expr, Interval, Items, Validated, VariableId};

pub struct Ranges<'a> {
    model: &'a Validated,
    definitions: Items<DefinitionId, Interval>,
}

impl<'a> Ranges<'a> {
    pub fn new(model: &'a Validated) -> Self {
        let mut ranges = Self { model, definitions: model.definitions.map(|_| Interval::ALL) };
        for derived in model.derived() {
            if let Derived::Definition(id) = *derived {
                ranges.definitions[id] = ranges.of(&model.definitions[id].value);
            }
        }
        ranges
    }

    pub fn of(&self, expr: &Expr) -> Interval {
        expr.range(&mut |node| self.leaf(node))
    }

    /// The values of an expression while a variable is at a bound.
    pub fn at(&self, expr: &Expr, variable: VariableId, bound: &Expr) -> Interval {
        let own = Expr::Variable(variable);
        expr.range(&mut |node| if *node == own { self.of(bound) } else { self.leaf(node) })
    }

    /// A constant can be set in the written file, so its sign alone is relied on.
    fn leaf(&self, node: &Expr) -> Interval {
        match node {
            Expr::Constant(id) if self.model.constant(*id) > 0.0 => Interval::new(1e-100, 1e100),
            Expr::Constant(id) if self.model.constant(*id) == 0.0 => Interval::new(0.0, 1e100),
            // Its other factors are counts of ways, or powers of amounts that are at hand.
            Expr::MassAction(constant) if self.of(constant).low >= 0.0 => {
                Interval::new(0.0, f64::INFINITY)
            }
            Expr::Time => Interval::new(0.0, f64::INFINITY),
            Expr::Definition(id) => self.definitions[*id],
            Expr::Variable(id) => {
                let (variable, domain) = (&self.model.variables[*id], self.model.domain(*id));
                let is_fixed = variable.lower.as_ref().is_some_and(|it| it.as_number().is_some());
                let low = if is_fixed { domain.low } else { f64::NEG_INFINITY };
                Interval::new(low, f64::INFINITY)
            }
            Expr::Lookup(id, _) => {
                let values = self.model.tables[*id].points.iter().map(|point| point.1);
                Interval::new(
                    values.clone().fold(f64::INFINITY, f64::min),
                    values.fold(f64::NEG_INFINITY, f64::max),
                )
            }
            _ => Interval::ALL,
        }
    }
}
