//! Mixed-integer feasibility, by exact branch and bound (Bromberger 2018).
//!
//! Branching alone never ends on `3x - 3y = 1`. So the system is first cut down to its bounded rows
//! and brought to echelon form, after which branching is finite (Bromberger's reduction).

use num_traits::{One, Signed, Zero};

use super::{Atom, Form, Rational, Relation, solve};
use crate::limits::{Budget, Spent};

/// `whole` tells for each unknown whether it must be whole.
pub fn has_whole_solution(
    atoms: &[Atom],
    whole: &[bool],
    budget: &mut Budget,
) -> Result<bool, Spent> {
    let mut atoms: Vec<Atom> = atoms.iter().map(|atom| tightened(atom, whole)).collect();
    let Some(point) = solve(&atoms, budget)? else { return Ok(false) };
    if point.iter().zip(whole).all(|(value, whole)| !whole || value.is_integer()) {
        return Ok(true);
    }
    keep_bounded(&mut atoms, budget)?;
    atoms.sort_by_key(|atom| atom.relation != Relation::Equal);
    let mut order = to_echelon_form(&mut atoms, whole, budget)?;
    order.retain(|&unknown| whole[unknown]);
    branch(atoms.iter().map(|atom| tightened(atom, whole)).collect(), &order, budget)
}

/// Rounds the constant of an atom whose unknowns are all whole.
fn tightened(atom: &Atom, whole: &[bool]) -> Atom {
    if !atom.form.unknowns().all(|unknown| whole[unknown]) {
        return atom.clone();
    }
    let form = atom.form.clone().primitive();
    let constant = match atom.relation {
        Relation::Equal if form.constant.is_integer() => return Atom { form, ..*atom },
        Relation::Equal => return Atom { form: Rational::one().into(), ..*atom },
        Relation::AtMost => form.constant.ceil(),
        Relation::Below => form.constant.floor() + Rational::one(),
    };
    Atom { form: form.with_constant(constant), relation: Relation::AtMost }
}

/// Drops the unbounded inequalities. If some direction adds slack to an inequality and violates no
/// other atom, any solution of the rest can be moved that way until it holds.
fn keep_bounded(atoms: &mut Vec<Atom>, budget: &mut Budget) -> Result<(), Spent> {
    loop {
        let slope = |atom: &Atom| Atom {
            form: atom.form.clone().with_constant(Rational::zero()),
            relation: if atom.relation == Relation::Equal {
                atom.relation
            } else {
                Relation::AtMost
            },
        };
        let mut cone: Vec<Atom> = atoms.iter().map(slope).collect();
        let total: Form = cone.iter().flat_map(|atom| atom.form.terms().iter().cloned()).collect();
        cone.push(Atom { form: total.with_constant(Rational::one()), relation: Relation::AtMost });
        let Some(direction) = solve(&cone, budget)? else { return Ok(()) };
        atoms.retain(|atom| atom.form.at(&direction) == atom.form.constant);
    }
}

/// Changes the unknowns, keeping whole ones whole, until each row brings in at most one new one.
/// Returns them in the order in which they come in.
fn to_echelon_form(
    atoms: &mut [Atom],
    whole: &[bool],
    budget: &mut Budget,
) -> Result<Vec<usize>, Spent> {
    let (mut order, mut seen) = (Vec::new(), vec![false; whole.len()]);
    for at in 0..atoms.len() {
        loop {
            let row = &atoms[at].form;
            let new: Vec<_> = row.terms().iter().filter(|term| !seen[term.0]).collect();
            let best = new.iter().min_by_key(|(unknown, factor)| (whole[*unknown], factor.abs()));
            let Some(&&(pivot, ref factor)) = best else { break };
            if new.len() == 1 {
                seen[pivot] = true;
                order.push(pivot);
                break;
            }
            // A real unknown absorbs the others at once; whole ones go through Euclid's algorithm.
            let others = new.iter().filter(|term| term.0 != pivot).map(|(unknown, other)| {
                let ratio = -other / factor;
                (*unknown, if whole[pivot] { ratio.round() } else { ratio })
            });
            let shift: Form = others.collect();
            for atom in &mut atoms[at..] {
                budget.spend(atom.form.shift(pivot, &shift))?;
            }
        }
    }
    Ok(order)
}

fn branch(mut atoms: Vec<Atom>, order: &[usize], budget: &mut Budget) -> Result<bool, Spent> {
    // Each open branch is the number of atoms that it inherits, and one of its own.
    let mut open = vec![(atoms.len(), None)];
    while let Some((inherited, own)) = open.pop() {
        atoms.truncate(inherited);
        atoms.extend(own);
        let Some(point) = solve(&atoms, budget)? else { continue };
        let mut values = order.iter().filter_map(|&unknown| Some((unknown, point.get(unknown)?)));
        let Some((unknown, value)) = values.find(|(_, value)| !value.is_integer()) else {
            return Ok(true);
        };
        let unknown = Form::unknown(unknown);
        open.push((atoms.len(), Some(Atom::at_most(value.ceil().into(), &unknown))));
        open.push((atoms.len(), Some(Atom::at_most(unknown, &value.floor().into()))));
    }
    Ok(false)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::linear::integer;

    fn atom(factors: &[i64], constant: i64, relation: Relation) -> Atom {
        let form: Form = factors.iter().map(|&factor| integer(factor)).enumerate().collect();
        Atom { form: form.with_constant(integer(constant)), relation }
    }

    fn solvable(atoms: &[Atom], whole: &[bool]) -> bool {
        has_whole_solution(atoms, whole, &mut Budget::new(1_000_000)).unwrap()
    }

    #[test]
    fn an_endless_strip_between_whole_points_is_empty() {
        // 1 <= 3x - 3y + z <= 2, with z real from 0 to a half, or to 1.
        let strip = |halves: i64| {
            [
                atom(&[-3, 3, -1], 1, Relation::AtMost),
                atom(&[3, -3, 1], -2, Relation::AtMost),
                atom(&[0, 0, -1], 0, Relation::AtMost),
                atom(&[0, 0, 2], -halves, Relation::AtMost),
                atom(&[-1], 0, Relation::AtMost),
            ]
        };
        assert!(!solvable(&strip(1), &[true, true, false]));
        assert!(solvable(&strip(2), &[true, true, false]));
    }

    #[test]
    fn random_systems_in_a_box_agree_with_enumeration() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut solved = 0;
        for _ in 0..300 {
            let mut atoms = Vec::new();
            for unit in [[1, 0, 0], [0, 1, 0], [0, 0, 1]] {
                atoms.push(atom(&unit, -3, Relation::AtMost));
                atoms.push(atom(&unit.map(|entry| -entry), 0, Relation::AtMost));
            }
            for relation in [Relation::Equal, Relation::AtMost, Relation::Below] {
                let factors = [(); 3].map(|()| random.random_range(-5..=5));
                atoms.push(atom(&factors, random.random_range(-6..=6), relation));
            }
            let mut points = (0..64).map(|n| [n % 4, n / 4 % 4, n / 16].map(integer));
            let expected = points.any(|point| atoms.iter().all(|atom| atom.holds_at(&point)));
            assert_eq!(solvable(&atoms, &[true; 3]), expected, "{atoms:?}");
            solved += usize::from(expected);
        }
        assert!((30..270).contains(&solved));
    }
}
