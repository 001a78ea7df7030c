//! From any automaton to a net that behaves the same.
//!
//! A mode becomes a place, and the rate of each stochastic jump that leaves it is multiplied by that
//! place (Definition 5 of Bortolussi and Policriti). With [`crate::modes`], a partition then means
//! the same afterwards. An assignment becomes a reset and a marking-dependent arc. A variable that
//! may go negative becomes two places and an observable. A net stays as it is.

mod deadlock;
mod effects;
mod first_order;
mod later;
mod places;
mod ranges;
mod transitions;

use hyloom_ir::analysis::{simplify, simplify_all};
use hyloom_ir::{
    Arc, Automaton, Comparison, Diagnostic, Expr, FreshNames, Jump, Kind, NaryOp, Span, Speed,
    Transition, Trigger, Validated, VariableId,
};
use hyloom_syntax::tdha::{DEFAULT_COMPONENT, DEFAULT_MODE};

use self::places::{Holding, Places, Signed};
use self::ranges::top_speed;
use self::transitions::{ONLY_MODE, Raiser};
use crate::Net;
use crate::conditions::{FluidFinder, fluid_of_equal_arc};
use crate::modes::Modes;

type Raised<T> = Result<T, Vec<Diagnostic>>;

/// The automaton that a net lowers to, with what a later partition needs to know of it.
pub(crate) struct RaisedNet {
    pub net: Automaton,
    /// The places of each component that changes its mode at random.
    pub groups: Vec<Modes>,
    /// A note, if a partition would act otherwise on the net than on its source.
    pub difference: Option<Diagnostic>,
}

/// The model as a net, or an error for each construct that no net can say. Its transitions keep
/// their ids, and its speed ranges and policies stay. `notes` gets what the net does not report.
pub fn raise(model: &Validated, notes: &mut Vec<Diagnostic>) -> Raised<Net> {
    Ok(Net::of(to_net(model, notes)?.net))
}

pub(crate) fn to_net(model: &Validated, notes: &mut Vec<Diagnostic>) -> Raised<RaisedNet> {
    in_places(&plain(model, notes)?)
}

/// The same, with a range for each rate.
pub(crate) fn to_first_order_net(
    model: &Validated,
    notes: &mut Vec<Diagnostic>,
) -> Raised<RaisedNet> {
    // Flows are judged even if the jumps are refused, so that one refusal names everything.
    let plain = plain(model, notes).map_err(|mut errors| {
        errors.extend(
            model
                .transitions
                .iter()
                .filter_map(|transition| first_order::varies(model, transition)),
        );
        errors
    })?;
    in_places(&first_order::with_ranges(&plain, notes)?.validate()?)
}

fn plain(model: &Validated, notes: &mut Vec<Diagnostic>) -> Raised<Validated> {
    model.flatten_actions(notes)?.rank_by_priority(notes)
}

fn in_places(source: &Validated) -> Raised<RaisedNet> {
    let mut net = Automaton {
        until: source.until.clone(),
        until_span: source.until_span,
        constants: source.constants.clone(),
        tables: source.tables.clone(),
        selection: source.selection.clone(),
        measures: source.measures.clone(),
        ..Automaton::default()
    };
    net.add_component(DEFAULT_COMPONENT, DEFAULT_MODE, Span::default());
    let ranges = ranges::of(source);
    let mut values = Automaton::default();
    let places = places::lay_out(source, &ranges, &mut values);
    // The places and observables are in the net's terms already, so they come in afterwards.
    net.for_each_expr_mut(&mut |expr, _| places.translate(expr));
    (net.variables, net.definitions) = (values.variables, values.definitions);
    let (raiser, mut errors) =
        (Raiser::new(source, &ranges, &places), policy_obstacles(source, &places));
    let mut turned = source.transitions.map(|_| false);
    for (id, transition) in source.transitions.entries() {
        let reversed = raiser.reversed(transition);
        turned[id] = reversed.is_some();
        match raiser.raise(reversed.as_ref().unwrap_or(transition)) {
            Ok(raised) => _ = net.transitions.push(raised),
            Err(error) => errors.push(error),
        }
    }
    if !errors.is_empty() {
        return Err(errors);
    }
    net.rewrite_fired(|id| turned[id].then(|| -Expr::Fired(id)));
    add_helpers(source, &places, &mut net);
    simplify_all(&mut net);
    mend_conditions(&mut net);
    let difference = later::difference(source, &ranges, &places);
    Ok(RaisedNet { net, groups: places.groups(source), difference })
}

/// Two built-in policies ask which places are drained, which changes if a loss becomes a gain.
fn policy_obstacles(source: &Validated, places: &Places) -> Vec<Diagnostic> {
    let policy = source.selection.policy_in_force();
    let ranged = source
        .transitions
        .iter()
        .filter(|transition| matches!(transition.kind, Kind::Flow(Speed::Range(..))));
    let arcs = ranged.flat_map(|flow| flow.arcs().map(move |arc| (flow, arc.variable)));
    let turned = arcs
        .filter(|(_, id)| matches!(places.holdings[*id], Holding::Below(_) | Holding::Signed(_)));
    let obstacle = |(flow, id): (&Transition, VariableId)| {
        let name = &source.variables[id].name;
        let message =
            format!("`{name}` may go negative, so `{policy}` would mean something else in a net");
        Diagnostic::error(flow.span, message)
            .with_hint("give it a lower bound, or declare the policy")
    };
    turned.filter(|_| matches!(policy, "max-outflow" | "min-stored")).map(obstacle).collect()
}

/// The transitions that top up signed variables, and those that keep up invariants.
fn add_helpers(source: &Validated, places: &Places, net: &mut Automaton) {
    let [lowest, highest] = [NaryOp::Min, NaryOp::Max].map(|op| extreme_priority(source, op));
    let mut names = FreshNames::of_transitions(source);
    let mut helper = |name: String, trigger, priority: Expr, guard, span| {
        let jump = Jump { priority, ..Jump::new(trigger, ONLY_MODE) };
        Transition { guard, ..Transition::new(names.take(&name), ONLY_MODE, jump, span) }
    };
    let mut units = None;
    for (id, variable) in source.variables.entries() {
        let Holding::Signed(Signed { plus, minus, borrows: true, .. }) = places.holdings[id] else {
            continue;
        };
        let is_empty = Expr::from(plus).compare(Comparison::LessOrEqual, Expr::ZERO);
        let name = format!("{}.borrow", variable.name);
        let borrow =
            helper(name, Trigger::Immediate, highest.clone() + Expr::ONE, is_empty, variable.span);
        let amount =
            Expr::from(minus) + units.get_or_insert_with(|| first_loans(source))[id].into();
        let outputs = vec![Arc::new(plus, amount.clone()), Arc::new(minus, amount)];
        net.transitions.push(Transition { outputs, ..borrow });
    }
    // A loop that takes no time fails the run, and the failure names it.
    for (id, mode) in source.modes.entries() {
        let Some(invariant) = &mode.invariant else { continue };
        let is_current = Expr::InMode(id).compare(Comparison::GreaterOrEqual, Expr::ONE);
        let broken = places.translated(is_current.and(!invariant.clone()));
        let name = format!("{}.{}.invariant", source.components[mode.component].name, mode.name);
        net.transitions.push(helper(
            name,
            Trigger::after(Expr::ZERO),
            lowest.clone() - Expr::ONE,
            broken,
            mode.span,
        ));
    }
}

/// The least or the greatest of zero and the constant priorities, in terms of the constants.
fn extreme_priority(source: &Validated, op: NaryOp) -> Expr {
    let (mut number, mut named) = (0.0, Vec::new());
    for jump in source.transitions.iter().flat_map(Transition::jump) {
        match jump.priority.clone().folded() {
            Expr::Number(priority) => number = op.apply(number, priority),
            priority => named.extend(source.constant_value(&priority).map(|_| priority)),
        }
    }
    simplify(Expr::nary(op, named.into_iter().chain([number.into()])))
}

/// The first top-up of each signed variable's two places: a power of ten that is small beside its
/// values. Each top-up doubles the last, so one that is too small costs a few firings, while one
/// that is too large would cost accuracy.
fn first_loans(source: &Validated) -> hyloom_ir::Items<VariableId, f64> {
    const SMALLEST: f64 = 1e-4;
    let mut scales: hyloom_ir::Items<VariableId, f64> =
        source.variables.ids().map(|id| source.initial(id).abs()).collect();
    let moment = source.horizon().unwrap_or(1.0) / 1000.0;
    for flow in source.transitions.iter().filter(|transition| transition.is_flow()) {
        for change in flow.changes() {
            let slope = source.initial_value(&(change.weight * top_speed(flow))).unwrap_or(0.0);
            scales[change.variable] = scales[change.variable].max(slope.abs() * moment);
        }
    }
    scales.map(|&scale| {
        let exponent = if scale.is_normal() { scale } else { SMALLEST }.log10().floor() - 2.0;
        format!("1e{exponent}").parse().unwrap_or(SMALLEST)
    })
}

/// Rewrites two things that a net's notation forbids: an equal arc from a fluid, and a fluid in the
/// condition of a speed.
fn mend_conditions(net: &mut Automaton) {
    let mut transitions = std::mem::take(&mut net.transitions);
    let mut fluids = FluidFinder::new(net);
    for Transition { guard, kind, .. } in transitions.iter_mut() {
        if let Kind::Flow(Speed::Range(low, high)) = kind
            && fluids.find(guard).is_some()
        {
            let condition = std::mem::replace(guard, Expr::TRUE);
            for end in [low, high].into_iter().filter(|end| !end.is_zero()) {
                *end = condition.clone().if_else(end.clone(), Expr::ZERO);
            }
        }
        if guard.conjuncts().into_iter().any(|part| fluid_of_equal_arc(net, part).is_some()) {
            let parts = guard.conjuncts().into_iter().flat_map(|part| match part {
                Expr::Compare(_, a, b) if fluid_of_equal_arc(net, part).is_some() => {
                    [Comparison::GreaterOrEqual, Comparison::LessOrEqual]
                        .map(|relation| Expr::Compare(relation, a.clone(), b.clone()))
                        .into()
                }
                _ => vec![part.clone()],
            });
            *guard = simplify(Expr::nary(NaryOp::And, parts));
        }
    }
    drop(fluids);
    net.transitions = transitions;
}
