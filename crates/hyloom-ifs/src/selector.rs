//! A model's ranged flows as one linear program: system (6) of Dotoli, Fanti, Giua and Seatzu.
//!
//! Its columns are the flows, and its rows are the places and then the constraints. Under `relax`
//! each flow with a minimum gets one more column, its shortfall, and a row that keeps speed and
//! shortfall together at the minimum; the least total shortfall is then the first objective.

use std::sync::Arc;

use hyloom_ir::{
    Comparison, Expr, Interval, NaryOp, Sense, Span, Transition, TransitionId, Validated,
    VariableId, Variation,
};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::linear::Incidence;
use crate::lp::{Layout, Program, Total};
use crate::{Goal, Session};

/// Chooses the speeds of a model's ranged flows. Threads share it, each with a [`Session`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Selector {
    flow_ids: Vec<TransitionId>,
    place_ids: Vec<VariableId>,
    pub(crate) flows: Vec<Flow>,
    pub(crate) places: Vec<Place>,
    pub(crate) constraints: Vec<Constraint>,
    pub(crate) parameters: Parameters,
    pub(crate) goal: Goal,
    pub(crate) relax: bool,
    /// With every flow stopped, every row free and every coefficient that varies at zero.
    pub(crate) program: Program,
    pub(crate) layout: Arc<Layout>,
}

/// A number in the program.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Value {
    Fixed(f64),
    Parameter(u32),
}

impl Value {
    #[inline]
    pub fn get(self, parameters: &[f64]) -> f64 {
        match self {
            Value::Fixed(value) => value,
            Value::Parameter(index) => parameters[index as usize],
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Flow {
    pub name: String,
    pub span: Span,
    pub enabled: Value,
    pub low: Value,
    pub high: Value,
    /// Its numbers that vary or are not finite, other than its range.
    pub varying: Vec<(Cell, Value)>,
    /// The column of its shortfall and the row of its minimum.
    pub relaxed: Option<(u32, u32)>,
}

/// Where a flow's number goes.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Cell {
    Term(usize),
    Cost(usize),
    /// Nowhere: the weight of an arc, which must not be negative.
    Weight,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Place {
    pub name: String,
    pub span: Span,
    pub domain: Interval,
    pub initial: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Constraint {
    pub span: Span,
    pub relation: Comparison,
    pub bound: Value,
}

/// What reads a parameter.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Reader {
    Flow(u32),
    Constraint(u32),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Parameters {
    pub exprs: Vec<Expr>,
    pub initial: Vec<f64>,
    pub readers: Vec<Vec<Reader>>,
    #[serde(skip)]
    indices: FxHashMap<Expr, u32>,
    /// Whether a bound that reads a constant is a parameter too.
    has_open_bounds: bool,
    /// The expressions of constants whose values were built into the program.
    folded: Vec<Expr>,
}

impl Parameters {
    /// The sum of some terms.
    fn value(&mut self, model: &Validated, terms: Vec<Expr>, reader: Reader) -> Value {
        if let Some(total) =
            terms.iter().map(|term| model.constant_value(term)).collect::<Option<Total>>()
        {
            self.folded.extend(terms.into_iter().filter(|term| term.as_number().is_none()));
            return Value::Fixed(total.value());
        }
        self.parameter(model, terms, reader)
    }

    /// The same for a bound of a column or a row, which a session changes at no cost.
    fn bound(&mut self, model: &Validated, terms: Vec<Expr>, reader: Reader) -> Value {
        let is_name = |node: &Expr| matches!(node, Expr::Constant(_) | Expr::Definition(_));
        match self.has_open_bounds && terms.iter().any(|term| term.any(is_name)) {
            true => self.parameter(model, terms, reader),
            false => self.value(model, terms, reader),
        }
    }

    fn parameter(&mut self, model: &Validated, terms: Vec<Expr>, reader: Reader) -> Value {
        let index =
            *self.indices.entry(Expr::nary(NaryOp::Sum, terms)).or_insert_with_key(|expr| {
                self.exprs.push(expr.clone());
                self.initial.push(model.initial_value(expr).unwrap_or(f64::NAN));
                self.readers.push(Vec::new());
                self.exprs.len() as u32 - 1
            });
        self.readers[index as usize].push(reader);
        Value::Parameter(index)
    }
}

impl Selector {
    pub fn new(model: &Validated) -> Arc<Self> {
        Arc::new(Self::build(model, false))
    }

    /// A selector that also serves other values of the constants in ranges, conditions and
    /// constraints' bounds, which are among its [`Selector::parameters`]. It holds as long as the
    /// expressions in [`Selector::folded`] keep their values.
    pub fn with_open_bounds(model: &Validated) -> Arc<Self> {
        let mut selector = Self::build(model, true);
        let folded = &mut selector.parameters.folded;
        let lookaheads = model.selection.policies.iter().flat_map(|policy| &policy.lookahead);
        folded.extend(lookaheads.cloned());
        if selector.goal.reads_arcs {
            let arcs = model.transitions.iter().flat_map(|of| of.arcs());
            folded.extend(arcs.flat_map(|arc| arc.weight.constants()).map(Expr::Constant));
        }
        // A plan keeps each level within its domain.
        for &id in selector.place_ids.iter().filter(|_| selector.goal.lookahead.is_some()) {
            let place = &model.variables[id];
            folded.extend(place.lower.iter().chain(&place.upper).cloned());
        }
        Arc::new(selector)
    }

    fn build(model: &Validated, has_open_bounds: bool) -> Self {
        let (incidence, goal) = (Incidence::new(model), Goal::of(model));
        let relax = model.selection.relax;
        let mut builder = Builder::new(model, usize::from(relax) + goal.objectives.len());
        builder.parameters.has_open_bounds = has_open_bounds;
        incidence.flows.iter().for_each(|&id| builder.add_flow(&model.transitions[id]));
        for (index, objective) in goal.objectives.iter().enumerate() {
            let value = objective.value.clone();
            let value = if objective.sense == Sense::Maximize { value } else { -value };
            for (flow, terms) in incidence.linear(&value).coefficients {
                let at = flow as usize * builder.program.objectives + usize::from(relax) + index;
                builder.program.costs[at] = builder.coefficient(flow, Cell::Cost(at), terms);
            }
        }
        for terms in &incidence.terms {
            builder.add_row(terms.iter().map(|(flow, weight)| (*flow, vec![weight.clone()])));
        }
        let constraints =
            model.selection.constraints.iter().enumerate().map(|(index, constraint)| {
                let linear =
                    incidence.linear(&(constraint.left.clone() - constraint.right.clone()));
                builder.add_row(linear.coefficients);
                let terms = linear.constant.into_iter().map(|term| -term).collect();
                let bound =
                    builder.parameters.bound(model, terms, Reader::Constraint(index as u32));
                Constraint { span: constraint.span, relation: constraint.relation, bound }
            });
        let constraints = constraints.collect();
        if relax {
            builder.add_shortfalls();
        }
        let places = incidence.places.iter().map(|&id| Place {
            name: model.variables[id].name.clone(),
            span: model.variables[id].span,
            domain: model.domain(id),
            initial: model.initial(id),
        });
        Self {
            places: places.collect(),
            flow_ids: incidence.flows,
            place_ids: incidence.places,
            flows: builder.flows,
            constraints,
            parameters: builder.parameters,
            goal,
            relax,
            layout: Arc::new(Layout::new(&builder.program)),
            program: builder.program,
        }
    }

    /// The ranged flows, in the order of declaration.
    pub fn flows(&self) -> &[TransitionId] {
        &self.flow_ids
    }

    /// The variables that they change, in the order of declaration.
    pub fn places(&self) -> &[VariableId] {
        &self.place_ids
    }

    /// Everything but the places' edges that the choice depends on and a run can change.
    pub fn parameters(&self) -> &[Expr] {
        &self.parameters.exprs
    }

    /// The expressions of constants whose values were built into the program.
    pub fn folded(&self) -> &[Expr] {
        &self.parameters.folded
    }

    /// How far the policy looks ahead, if it does.
    pub fn lookahead(&self) -> Option<f64> {
        self.goal.lookahead
    }

    pub(crate) fn constraint_rows(&self) -> std::ops::Range<usize> {
        self.places.len()..self.places.len() + self.constraints.len()
    }

    pub fn session(self: &Arc<Self>) -> Session {
        Session::new(self)
    }
}

/// The condition under which a ranged flow may run.
pub(crate) fn enabling(model: &Validated, flow: &Transition) -> Expr {
    let mode = Expr::InMode(flow.mode);
    let component = model.modes[flow.mode].component;
    let is_alone =
        !model.modes.entries().any(|(id, mode)| mode.component == component && id != flow.mode);
    let mut condition = if is_alone { flow.guard.clone() } else { mode.and(flow.guard.clone()) };
    for arc in flow.inputs.iter().filter(|arc| model.variables[arc.variable].whole) {
        if let Some(lower) = &model.variables[arc.variable].lower {
            let needed = lower.clone() + arc.weight.clone();
            let holds = Expr::Variable(arc.variable).compare(Comparison::GreaterOrEqual, needed);
            condition = condition.and(holds);
        }
    }
    condition
}

struct Builder<'a> {
    model: &'a Validated,
    flows: Vec<Flow>,
    parameters: Parameters,
    program: Program,
}

impl<'a> Builder<'a> {
    fn new(model: &'a Validated, objectives: usize) -> Self {
        let mut program = Program::default();
        program.restart(objectives);
        Self { model, flows: Vec::new(), parameters: Parameters::default(), program }
    }

    fn add_flow(&mut self, flow: &Transition) {
        let Some((low, high)) = crate::range(flow) else { return };
        let model = self.model;
        let reader = Reader::Flow(self.program.add_column(Interval::point(0.0), &[]));
        let mut value = |expr: &Expr| self.parameters.bound(model, vec![expr.clone()], reader);
        let weights = flow.arcs().filter(|arc| {
            model.domain(arc.variable).low.is_finite()
                && model.variation(&arc.weight) != Variation::Constant
        });
        self.flows.push(Flow {
            name: flow.name.clone(),
            span: flow.span,
            enabled: value(&enabling(model, flow)),
            low: value(low),
            high: value(high),
            varying: weights.map(|arc| (Cell::Weight, value(&arc.weight))).collect(),
            relaxed: None,
        });
    }

    /// A coefficient's value, or zero if a session must fill it in.
    fn coefficient(&mut self, flow: u32, cell: Cell, terms: Vec<Expr>) -> f64 {
        match self.parameters.value(self.model, terms, Reader::Flow(flow)) {
            Value::Fixed(value) if value.is_finite() => value,
            value => {
                self.flows[flow as usize].varying.push((cell, value));
                0.0
            }
        }
    }

    fn add_row(&mut self, coefficients: impl IntoIterator<Item = (u32, Vec<Expr>)>) {
        let start = self.program.terms.len();
        let mut row = Vec::new();
        for (flow, terms) in coefficients {
            row.push((flow, self.coefficient(flow, Cell::Term(start + row.len()), terms)));
        }
        self.program.add_row(Interval::ALL, row);
    }

    fn add_shortfalls(&mut self) {
        for (index, flow) in self.flows.iter_mut().enumerate() {
            if flow.low != Value::Fixed(0.0) {
                let shortfall = self.program.add_column(Interval::point(0.0), &[-1.0]);
                flow.relaxed = Some((shortfall, self.program.rows.len() as u32));
                self.program.add_row(Interval::ALL, [(index as u32, 1.0), (shortfall, 1.0)]);
            }
        }
    }
}
