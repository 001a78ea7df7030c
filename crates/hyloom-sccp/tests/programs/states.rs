//! Transition systems by the names of their columns, so that two forms of a model can be compared.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use hyloom_ir::{Expr, Id, Validated};
use hyloom_sim::{Options, Plan, Request, Rule};

pub type State = BTreeMap<String, f64>;

/// A state, a label with its rate, and the next state.
pub type Edge = (String, String, String);

fn key(state: &State) -> String {
    format!("{state:?}")
}

/// The sorted edges that can be reached from `start`.
pub fn explore(
    start: State,
    mut next: impl FnMut(&State) -> Vec<(String, f64, State)>,
) -> Vec<Edge> {
    let (mut edges, mut seen, mut waiting) =
        (Vec::new(), BTreeSet::from([key(&start)]), vec![start]);
    while let Some(state) = waiting.pop() {
        for (label, rate, to) in next(&state) {
            edges.push((key(&state), format!("{label} at {rate}"), key(&to)));
            waiting.extend(seen.insert(key(&to)).then_some(to));
        }
    }
    edges.sort();
    edges
}

/// The transition system that the engine gives a model of stochastic jumps. A label is a
/// transition's name up to its first dot, where flattening adds the mode.
pub fn transition_system(model: &Validated) -> Vec<Edge> {
    let rates = model.transitions.iter().map(|transition| transition.expanded_rate().unwrap());
    let columns: Vec<Expr> = rates.chain(model.columns().map(|(_, value)| value)).collect();
    let plan = Plan::new(model, Request { columns, ..Request::default() }, Options::new(1.0));
    let mut rule = Rule::new(&plan);
    let observe = |rule: &mut Rule| -> State {
        let columns = model.columns().zip(model.transitions.len()..);
        columns.map(|((name, _), at)| (name.to_owned(), rule.column(at))).collect()
    };
    let values: Vec<_> = model.variables.ids().map(|id| (id, model.initial(id))).collect();
    let modes: Vec<_> = model.components.iter().map(|component| component.initial).collect();
    let start = observe(&mut rule);
    let mut stored = HashMap::from([(key(&start), (values, modes))]);
    explore(start, |state| {
        let mut edges = Vec::new();
        for (id, transition) in model.transitions.entries() {
            let (mut values, mut modes) = stored[&key(state)].clone();
            values.iter().for_each(|&(variable, value)| rule.set(variable, value));
            modes.iter().for_each(|&mode| rule.set_mode(mode));
            if !rule.is_enabled(id).unwrap() {
                continue;
            }
            let rate = rule.column(id.index());
            let (mode, changes) = rule.effect(id).unwrap();
            changes.iter().for_each(|&change| values[change.0.index()] = change);
            modes[model.modes[mode].component.index()] = mode;
            values.iter().for_each(|&(variable, value)| rule.set(variable, value));
            rule.set_mode(mode);
            let next = observe(&mut rule);
            stored.insert(key(&next), (values, modes));
            edges.push((transition.name.split('.').next().unwrap().to_owned(), rate, next));
        }
        edges
    })
}
