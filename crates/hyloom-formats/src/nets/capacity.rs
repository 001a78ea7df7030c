//! Replaces capacities by complementary places, for formats that have none.

use hyloom_ir::{Arc, Diagnostic, Expr, FreshNames, Items, NaryOp, UnaryOp, Validated, VariableId};
use hyloom_net::{Net, Place, Transition};

use crate::words::listed;

/// `model` is the net, lowered. The new inputs would count in mass action, so the caller must write
/// that out for each transition that gains one.
pub fn add_complements(net: &mut Net, model: &Validated) -> Vec<Diagnostic> {
    let no_room =
        net.places.entries().filter(|(id, place)| place.fluid && model.domain(*id).high == 0.0);
    let warn = |(_, place): (_, &Place)| {
        let message = format!("nothing flows through `{}` once it has a complement", place.name);
        Diagnostic::warning(place.span, message).with_hint("give it a capacity above zero")
    };
    let mut notes: Vec<_> = no_room.map(warn).collect();
    let mut names = FreshNames::of_values(model);
    let mut complements: Items<VariableId, Option<VariableId>> = net.places.map(|_| None);
    for id in model.variables.ids() {
        let place = &mut net.places[id];
        if let Some(capacity) = place.capacity.take().filter(|_| model.domain(id).high.is_finite())
        {
            let capacity = match model.domain(id).high {
                high if !place.fluid && high.fract() != 0.0 => {
                    Expr::unary(UnaryOp::Floor, capacity).folded()
                }
                _ => capacity,
            };
            let initial = difference(capacity, place.initial.clone());
            let free = Place {
                name: names.take(&format!("{}_free", place.name)),
                initial,
                ..place.clone()
            };
            complements[id] = Some(net.places.push(free));
        }
    }
    net.transitions.iter_mut().for_each(|transition| mirror(transition, &complements));
    let added = &(*net.places)[complements.len()..];
    let names = listed(added.iter().map(|place| &*place.name));
    let message = format!("each capacity is written as a complementary place: {names}");
    notes.extend(added.first().map(|first| Diagnostic::note(first.span, message)));
    notes
}

fn difference(a: Expr, b: Expr) -> Expr {
    match (a.as_number(), b.as_number()) {
        (Some(a), Some(b)) => (a - b).into(),
        _ if a == b => Expr::ZERO,
        _ => a - b,
    }
}

fn mirror(transition: &mut Transition, complements: &Items<VariableId, Option<VariableId>>) {
    let arcs = transition.inputs.iter().chain(&transition.outputs).map(|arc| arc.variable);
    let mut touched: Vec<VariableId> = arcs.chain(transition.resets().iter().copied()).collect();
    touched.sort_unstable();
    touched.dedup();
    for (place, free) in touched.into_iter().filter_map(|place| Some((place, complements[place]?)))
    {
        let weight = |arcs: &[Arc]| {
            arcs.iter()
                .find(|arc| arc.variable == place)
                .map_or(Expr::ZERO, |arc| arc.weight.clone())
        };
        let added = weight(&transition.outputs);
        let taken = if transition.resets().contains(&place) {
            place.into()
        } else {
            weight(&transition.inputs)
        };
        for (arcs, more, less) in
            [(&mut transition.inputs, &added, &taken), (&mut transition.outputs, &taken, &added)]
        {
            let excess = match difference(more.clone(), less.clone()) {
                _ if more.is_zero() => continue,
                Expr::Number(excess) if excess <= 0.0 => continue,
                excess if less.is_zero() || excess.as_number().is_some() => excess,
                excess => Expr::Nary(NaryOp::Max, vec![excess, Expr::ZERO]),
            };
            arcs.push(Arc::new(free, excess));
        }
    }
}
