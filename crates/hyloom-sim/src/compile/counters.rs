//! Counters: the variables that are only added to, and that the model's behaviour does not read.
//! Under a warmup, measures see what they have gained since its end.

use hyloom_ir::analysis::Ranges;
use hyloom_ir::{
    ActionKind, Diagnostic, Expr, Items, Kind, NaryOp, Speed, Target, Transition, UnaryOp,
    Validated, VariableId,
};
use rustc_hash::FxHashSet;

/// The counters that measures read, and a warning for each variable that only looks like one.
pub fn find(model: &Validated, ranges: &Ranges) -> (Vec<VariableId>, Vec<Diagnostic>) {
    let changes = Changes::of(model, ranges);
    let (mut averaged, mut acting) = (Vec::new(), changes.other_expressions());
    let measures = model.measures.iter().map(|measure| &measure.value);
    let is_measured = variables_read(model, measures.collect(), |node| match node {
        Expr::Statistic(_, source) => averaged.push(&**source),
        // The past before the warmup's end has no such origin.
        Expr::Delay(source, _) => acting.push(source),
        _ => {}
    });
    let [is_averaged, is_acting] = [averaged, acting].map(|all| variables_read(model, all, |_| {}));
    let only_rises = |&id: &VariableId| match changes.trends[id] {
        Trend::Rises => true,
        // What is averaged is a level, unless it is known to be a total.
        Trend::MayRise => !is_averaged[id],
        Trend::Untouched | Trend::Level => false,
    };
    let totals = model.variables.ids().filter(|&id| is_measured[id]).filter(only_rises);
    let (others, counters): (Vec<_>, _) =
        totals.partition(|&id| is_acting[id] || model.domain(id).high.is_finite());
    let others = others.into_iter().filter(|&id| changes.trends[id] == Trend::Rises);
    (counters, others.map(|id| keeps_warmup(model, id)).collect())
}

fn keeps_warmup(model: &Validated, id: VariableId) -> Diagnostic {
    let (name, span) = (&model.variables[id].name, model.variables[id].span);
    let message = format!(
        "measures see the whole of `{name}`, warmup included, since the model depends on it too"
    );
    let hint = "to count from the warmup's end, use `fired`, or a variable that only measures read";
    Diagnostic::warning(span, message).with_hint(hint)
}

/// What is done to a variable. Of two, the later prevails.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Trend {
    Untouched,
    Rises,
    /// Amounts of unknown sign are added, such as `time - arrived`.
    MayRise,
    /// It is taken from or assigned.
    Level,
}

struct Changes<'a, 'r> {
    model: &'a Validated,
    ranges: &'r Ranges<'r>,
    trends: Items<VariableId, Trend>,
    /// The values of the assignments that add, and their terms other than the variable itself.
    sums: FxHashSet<*const Expr>,
    terms: Vec<&'a Expr>,
}

impl<'a, 'r> Changes<'a, 'r> {
    fn of(model: &'a Validated, ranges: &'r Ranges<'r>) -> Self {
        let start = |is_latched| if is_latched { Trend::Level } else { Trend::Untouched };
        let trends = model.variables.map(|variable| start(variable.latch.is_some()));
        let mut changes =
            Self { model, ranges, trends, sums: FxHashSet::default(), terms: Vec::new() };
        model.transitions.iter().for_each(|transition| changes.add_transition(transition));
        for action in model.actions() {
            action.walk(&mut |action| {
                let ActionKind::Assign(assignments) = &action.kind else { return };
                assignments.iter().for_each(|(target, value)| changes.assign(target, value));
            });
        }
        changes
    }

    fn note(&mut self, id: VariableId, trend: Trend) {
        self.trends[id] = self.trends[id].max(trend);
    }

    fn add_transition(&mut self, transition: &'a Transition) {
        transition.inputs.iter().for_each(|arc| self.note(arc.variable, Trend::Level));
        let speed = match &transition.kind {
            Kind::Flow(Speed::Rate(_)) => transition.expanded_rate(),
            Kind::Flow(Speed::Range(least, _)) => Some(least.clone()),
            Kind::Jump(_) => None,
        };
        for arc in &transition.outputs {
            let amount = arc.weight.clone() * speed.clone().unwrap_or(Expr::ONE);
            let trend = match self.trend(&amount) {
                // A rate such as `inflow - outflow` is a level's balance.
                Trend::MayRise if speed.as_ref().is_some_and(is_difference) => Trend::Level,
                trend => trend,
            };
            self.note(arc.variable, trend);
        }
        for assignment in transition.jump().iter().flat_map(|jump| &jump.assignments) {
            self.assign(&Target::Variable(assignment.variable), &assignment.value);
        }
    }

    fn assign(&mut self, target: &Target, value: &'a Expr) {
        let (own, variables) = match target {
            Target::Variable(id) => (Expr::Variable(*id), std::slice::from_ref(id)),
            Target::Element(array, index) => (
                Expr::Element(*array, Box::new(index.clone())),
                &self.model.arrays[*array].elements[..],
            ),
        };
        let trend = self.trend_of_value(&own, value);
        if trend != Trend::Level {
            self.sums.insert(value);
        }
        variables.iter().for_each(|&id| self.note(id, trend));
    }

    fn trend_of_value(&mut self, own: &Expr, value: &'a Expr) -> Trend {
        if let Expr::If(condition, then, otherwise) = value {
            self.terms.push(condition);
            return self.trend_of_value(own, then).max(self.trend_of_value(own, otherwise));
        }
        let Some(terms) = value.terms_beside(own) else { return Trend::Level };
        self.terms.extend(&terms);
        self.trend(&Expr::nary(NaryOp::Sum, terms.into_iter().cloned()))
    }

    fn trend(&self, amount: &Expr) -> Trend {
        let range = self.ranges.of(amount);
        let is_unknown = range.low == f64::NEG_INFINITY && range.high > 0.0;
        match range.low >= 0.0 {
            true => Trend::Rises,
            false if is_unknown && !is_negated(amount) => Trend::MayRise,
            false => Trend::Level,
        }
    }

    /// The expressions on which the model's behaviour depends.
    fn other_expressions(&self) -> Vec<&'a Expr> {
        let (model, mut passive) = (self.model, self.sums.clone());
        let values = (model.measures.iter().map(|measure| &measure.value))
            .chain(model.definitions.iter().map(|definition| &definition.value))
            .chain(model.definitions.iter().flat_map(|definition| &definition.presence))
            .chain(model.variables.iter().map(|variable| &variable.initial));
        passive.extend(values.map(std::ptr::from_ref));
        let mut others = self.terms.clone();
        model.for_each_expr(&mut |expr, _| {
            others.extend((!passive.contains(&std::ptr::from_ref(expr))).then_some(expr));
        });
        others
    }
}

/// Whether it is written with a minus sign in front.
fn is_negated(expr: &Expr) -> bool {
    match expr {
        Expr::Unary(UnaryOp::Negate, _) | Expr::Number(..0.0) => true,
        Expr::Nary(NaryOp::Product, factors) => factors.iter().any(is_negated),
        Expr::Nary(NaryOp::Sum, terms) => terms.iter().all(is_negated),
        Expr::Binary(hyloom_ir::BinaryOp::Divide, dividend, _) => is_negated(dividend),
        _ => false,
    }
}

fn is_difference(expr: &Expr) -> bool {
    expr.any(is_negated)
}

/// Whether these expressions read each variable, also through definitions. `visit` sees each node.
fn variables_read<'a>(
    model: &'a Validated,
    mut pending: Vec<&'a Expr>,
    mut visit: impl FnMut(&'a Expr),
) -> Items<VariableId, bool> {
    let mut is_read = model.variables.map(|_| false);
    let (mut definitions, mut arrays) = (FxHashSet::default(), FxHashSet::default());
    while let Some(expr) = pending.pop() {
        expr.walk(&mut |node| {
            visit(node);
            match *node {
                Expr::Variable(id) => is_read[id] = true,
                Expr::Element(id, _) if arrays.insert(id) => {
                    model.arrays[id].elements.iter().for_each(|&element| is_read[element] = true);
                }
                Expr::Definition(id) if definitions.insert(id) => {
                    let definition = &model.definitions[id];
                    pending.extend([&definition.value].into_iter().chain(&definition.presence));
                }
                _ => {}
            }
        });
    }
    is_read
}
