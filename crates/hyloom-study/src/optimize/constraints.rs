//! Explicit constraints: the requirements that read only constants, such as a budget.
//!
//! They can be checked without a run, so the search moves its points onto them before it runs
//! them. Whether a candidate meets a requirement is still decided from its runs.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use hyloom_ir::{ConstantId, Expr, Validated};

use super::projection::{Constraint, Projection};
use super::space::Region;
use super::{Question, Requirement};

pub struct ExplicitConstraints {
    model: Arc<Validated>,
    /// For each requirement, itself if it is explicit.
    explicit: Vec<Option<Requirement>>,
    /// The axis of each varied constant.
    varied: HashMap<ConstantId, usize>,
    /// The axes that the explicit constraints depend on.
    pub axes: Vec<usize>,
}

impl ExplicitConstraints {
    pub fn new(model: Arc<Validated>, question: &Question) -> Self {
        let constant = |name: &String| model.constants.find(|constant| constant.name == *name);
        let varied = question
            .names
            .iter()
            .enumerate()
            .filter_map(|(axis, name)| Some((constant(name)?, axis)));
        let mut constraints =
            Self { varied: varied.collect(), model, explicit: Vec::new(), axes: Vec::new() };
        let mut axes = BTreeSet::new();
        for requirement in &question.requirements {
            let read = constraints.axes_read_by(requirement);
            constraints.explicit.push(read.is_some().then(|| requirement.clone()));
            axes.extend(read.into_iter().flatten());
        }
        Self { axes: axes.into_iter().collect(), ..constraints }
    }

    /// Whether the requirement with this index is explicit.
    pub fn covers(&self, requirement: usize) -> bool {
        self.explicit[requirement].is_some()
    }

    pub fn projection<'a>(&'a self, region: Region<'a>) -> Projection<'a> {
        let constraint = |requirement: &'a Requirement| Constraint {
            relation: requirement.relation,
            sides: Box::new(move |values| {
                let mut known = HashMap::new();
                [&requirement.left, &requirement.right]
                    .map(|side| self.evaluate(side, values, &mut known))
            }),
        };
        Projection { constraints: self.explicit.iter().flatten().map(constraint).collect(), region }
    }

    /// The nearest values that meet the constraints, or else the same values.
    pub fn repair(&self, values: Vec<f64>, region: Region) -> Vec<f64> {
        self.projection(region).project(&values, &self.axes).unwrap_or(values)
    }

    /// The formula that a name stands for, unless it is varied or its value takes a run.
    fn formula(&self, node: &Expr) -> Option<&Expr> {
        match *node {
            Expr::Constant(id) if !self.varied.contains_key(&id) => {
                Some(&self.model.constants[id].value)
            }
            Expr::Measure(id) => Some(&self.model.measures[id].value),
            Expr::Definition(id) => Some(&self.model.definitions[id].value),
            _ => None,
        }
    }

    /// The axes that a requirement depends on. None if it depends on a run too.
    fn axes_read_by(&self, requirement: &Requirement) -> Option<Vec<usize>> {
        /// Evaluation recurses, so a longer chain of formulas is left to the runs.
        const MOST_FORMULAS: usize = 500;
        let (mut open, mut axes) = (vec![&requirement.left, &requirement.right], Vec::new());
        let mut formulas = BTreeSet::new();
        while let Some(node) = open.pop() {
            match (node, self.formula(node)) {
                (_, Some(formula)) => {
                    open.extend(formulas.insert(std::ptr::from_ref(formula)).then_some(formula))
                }
                (Expr::Constant(id), None) => axes.push(self.varied[id]),
                _ if node.is_arithmetic() => node.for_each_child(|child| open.push(child)),
                _ => return None,
            }
        }
        (formulas.len() <= MOST_FORMULAS).then_some(axes)
    }

    /// `known` holds the value of each formula that was already evaluated.
    fn evaluate(&self, expr: &Expr, values: &[f64], known: &mut HashMap<*const Expr, f64>) -> f64 {
        let value = expr.evaluate(&mut |node| match (node, self.formula(node)) {
            (_, Some(formula)) => {
                let key = std::ptr::from_ref(formula);
                let value = known
                    .get(&key)
                    .copied()
                    .unwrap_or_else(|| self.evaluate(formula, values, known));
                known.insert(key, value);
                Some(value)
            }
            (Expr::Constant(id), None) => Some(values[self.varied[id]]),
            (Expr::Lookup(table, argument), None) => {
                Some(self.model.tables[*table].value(self.evaluate(argument, values, known)))
            }
            _ => None,
        });
        value.unwrap_or(f64::NAN)
    }
}
