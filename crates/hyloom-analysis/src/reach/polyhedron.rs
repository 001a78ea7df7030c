//! Convex polyhedra of fluid levels, projected by Fourier-Motzkin elimination.

use num_traits::Signed;

use crate::limits::{Budget, Spent};
use crate::linear::{Atom, Form, Rational, Relation, solve};

/// To eliminate an unknown may square the number of atoms. It is kept if that would make more than
/// this many.
const MOST_PAIRS: usize = 64;

/// A polyhedron as a projection: the levels (the first unknowns) for which the remaining unknowns
/// have values that meet all the atoms.
#[derive(Clone, Default)]
pub struct Polyhedron {
    pub atoms: Vec<Atom>,
    levels: usize,
    /// The levels at one of its points.
    sample: Vec<Rational>,
}

impl Polyhedron {
    /// The values that the forms take where the atoms hold, as they do at `point`.
    pub fn image(
        forms: &[&Form],
        atoms: &[Atom],
        point: &[Rational],
        budget: &mut Budget,
    ) -> Result<Self, Spent> {
        let levels = forms.len();
        let moved = |form: &Form| form.renumbered(|at| at + levels);
        let equations = forms
            .iter()
            .enumerate()
            .map(|(at, form)| Atom::new(Form::unknown(at), Relation::Equal, &moved(form)));
        let atoms =
            equations.chain(atoms.iter().map(|atom| Atom { form: moved(&atom.form), ..*atom }));
        let sample = forms.iter().map(|form| form.at(point)).collect();
        let mut this = Self { atoms: atoms.collect(), levels, sample };
        this.substitute_equations(budget)?;
        this.eliminate(budget)?;
        this.renumber();
        Ok(this)
    }

    fn further_unknowns(&self) -> Vec<usize> {
        let all = self.atoms.iter().flat_map(|atom| atom.form.unknowns());
        let mut further: Vec<usize> = all.filter(|&unknown| unknown >= self.levels).collect();
        further.sort_unstable();
        further.dedup();
        further
    }

    pub fn unknowns(&self) -> usize {
        self.levels + self.further_unknowns().len()
    }

    fn renumber(&mut self) {
        let further = self.further_unknowns();
        let number = |at: usize| further.binary_search(&at).map_or(at, |rank| self.levels + rank);
        self.atoms.iter_mut().for_each(|atom| atom.form = atom.form.renumbered(number));
    }

    fn substitute_equations(&mut self, budget: &mut Budget) -> Result<(), Spent> {
        let levels = self.levels;
        let solvable = |(at, atom): (usize, &Atom)| {
            let last = atom.form.terms().last().filter(|term| term.0 >= levels)?;
            (atom.relation == Relation::Equal).then(|| (at, last.clone()))
        };
        while let Some((at, (unknown, factor))) = self.atoms.iter().enumerate().find_map(solvable) {
            let shift = self.atoms.swap_remove(at).form.times(&-factor.recip());
            for atom in &mut self.atoms {
                budget.spend(atom.form.shift(unknown, &shift))?;
            }
        }
        Ok(())
    }

    /// The method of Fourier and Motzkin, the cheapest unknown first.
    fn eliminate(&mut self, budget: &mut Budget) -> Result<(), Spent> {
        loop {
            self.atoms.retain(|atom| atom.form.as_constant().is_none());
            let pairs = |unknown| {
                let factors = self.atoms.iter().filter_map(|atom| atom.form.coefficient(unknown));
                let (ups, downs): (Vec<_>, Vec<_>) =
                    factors.partition(|factor| factor.is_positive());
                (ups.len() * downs.len(), unknown)
            };
            let further = self.further_unknowns();
            budget.spend(further.len() * self.atoms.len() / 16)?;
            let Some((_, unknown)) =
                further.into_iter().map(pairs).min().filter(|(count, _)| *count <= MOST_PAIRS)
            else {
                return Ok(());
            };
            let involved =
                self.atoms.extract_if(.., |atom| atom.form.coefficient(unknown).is_some());
            let signed =
                involved.filter_map(|atom| Some((atom.form.coefficient(unknown)?.clone(), atom)));
            let (ups, downs): (Vec<_>, Vec<_>) =
                signed.partition(|(factor, _)| factor.is_positive());
            let (kept, before) = (self.atoms.len(), self.atoms.len() + ups.len() + downs.len());
            for (rise, up) in &ups {
                for (fall, down) in &downs {
                    let form = up.form.clone().plus_times(&(-rise / fall), &down.form).primitive();
                    budget.spend(2 * form.steps())?;
                    let relation =
                        if up.relation == Relation::Below { up.relation } else { down.relation };
                    self.atoms.push(Atom { form, relation });
                }
            }
            let is_last = self.further_unknowns().is_empty();
            if is_last || self.atoms.len() > before {
                self.drop_implied(if is_last { 0 } else { kept }, budget)?;
            }
        }
    }

    fn drop_implied(&mut self, from: usize, budget: &mut Budget) -> Result<(), Spent> {
        for at in (from..self.atoms.len()).rev() {
            let atom = self.atoms.swap_remove(at);
            if !implies(&self.atoms, &atom, budget)? {
                self.atoms.push(atom);
            }
        }
        Ok(())
    }

    /// Whether it surely holds all of `other`.
    pub fn covers(&self, other: &Self, budget: &mut Budget) -> Result<bool, Spent> {
        let plain = |atom: &Atom| atom.form.unknowns().all(|unknown| unknown < self.levels);
        for atom in &self.atoms {
            budget.spend(atom.form.steps())?;
            if !plain(atom) || !atom.holds_at(&other.sample) {
                return Ok(false);
            }
        }
        for atom in &self.atoms {
            if !other.atoms.contains(atom) && !implies(&other.atoms, atom, budget)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

fn implies(atoms: &[Atom], atom: &Atom, budget: &mut Budget) -> Result<bool, Spent> {
    for opposite in atom.opposites() {
        if solve(&[atoms, &[opposite]].concat(), budget)?.is_some() {
            return Ok(false);
        }
    }
    Ok(true)
}
