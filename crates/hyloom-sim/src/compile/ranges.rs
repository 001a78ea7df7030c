//! What the variables' domains prove about an expression, which saves tests and surfaces.

use hyloom_ir::{DefinitionId, Derived, Expr, Interval, Items, Validated, VariableId};

/// How many definitions one question looks into. The rest keep their general range.
const DEFINITIONS_OPENED: u32 = 12;

pub struct Ranges<'a> {
    model: &'a Validated,
    definitions: Items<DefinitionId, Interval>,
}

impl<'a> Ranges<'a> {
    pub fn new(model: &'a Validated) -> Self {
        let mut ranges = Self { model, definitions: model.definitions.map(|_| Interval::ALL) };
        for &item in model.derived() {
            if let Derived::Definition(id) = item {
                ranges.definitions[id] = ranges.of(&model.definitions[id].value);
            }
        }
        ranges
    }

    pub fn of(&self, expr: &Expr) -> Interval {
        self.range(expr, None, &mut 0)
    }

    /// The range while one variable stays within `values`.
    pub fn given(&self, expr: &Expr, variable: VariableId, values: Interval) -> Interval {
        self.range(expr, Some((variable, values)), &mut { DEFINITIONS_OPENED })
    }

    fn range(
        &self,
        expr: &Expr,
        given: Option<(VariableId, Interval)>,
        budget: &mut u32,
    ) -> Interval {
        let model = self.model;
        expr.range(&mut |node| match (node, given) {
            (Expr::Constant(id), _) => Interval::point(model.constant(*id)),
            (Expr::Variable(id), Some((variable, values))) if *id == variable => values,
            (Expr::Variable(id), _) if model.variables.contains_id(*id) => model.domain(*id),
            (Expr::Definition(id), _) if *budget > 0 => {
                *budget -= 1;
                self.range(&model.definitions[*id].value, given, budget)
            }
            (Expr::Definition(id), _) => self.definitions[*id],
            (Expr::Time | Expr::QueueSize(_), _) => Interval::new(0.0, f64::INFINITY),
            (Expr::InMode(_), _) => Interval::new(0.0, 1.0),
            (Expr::Delay(value, _), _) => self.of(value),
            (Expr::Lookup(id, _), _) => {
                let values = model.tables[*id].points.iter().map(|&(_, value)| value);
                let low = values.clone().fold(f64::INFINITY, f64::min);
                Interval::new(low, values.fold(low, f64::max))
            }
            _ => Interval::ALL,
        })
    }
}
