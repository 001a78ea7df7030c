//! Linear relations, and conditions made of them.

use hyloom_ir::Interval;
use num_traits::{Signed, Zero};

use super::{Form, Rational, rational, solve};
use crate::limits::{Budget, Spent};

/// How a form compares with zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    Equal,
    AtMost,
    Below,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Atom {
    pub form: Form,
    pub relation: Relation,
}

impl Atom {
    pub fn new(left: Form, relation: Relation, right: &Form) -> Self {
        Self { form: left.minus(right), relation }
    }

    pub fn at_most(left: Form, right: &Form) -> Self {
        Self::new(left, Relation::AtMost, right)
    }

    /// The atoms that keep a value in a domain.
    pub fn within(value: &Form, domain: Interval) -> impl Iterator<Item = Self> + use<> {
        let floor = rational(domain.low).map(|low| Self::at_most(low.into(), value));
        let ceiling = rational(domain.high).map(|high| Self::at_most(value.clone(), &high.into()));
        floor.into_iter().chain(ceiling)
    }

    pub fn holds_at(&self, point: &[Rational]) -> bool {
        let value = self.form.at(point);
        match self.relation {
            Relation::Equal => value.is_zero(),
            Relation::AtMost => !value.is_positive(),
            Relation::Below => value.is_negative(),
        }
    }

    /// The atoms of which one holds just when this one fails.
    pub fn opposites(&self) -> Vec<Atom> {
        let reversed = |relation| Atom { form: self.form.negated(), relation };
        match self.relation {
            Relation::AtMost => vec![reversed(Relation::Below)],
            Relation::Below => vec![reversed(Relation::AtMost)],
            Relation::Equal => {
                let below = Atom { form: self.form.clone(), relation: Relation::Below };
                vec![below, reversed(Relation::Below)]
            }
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Condition {
    Atom(Atom),
    All(Vec<Condition>),
    Any(Vec<Condition>),
}

impl From<Atom> for Condition {
    fn from(atom: Atom) -> Self {
        if atom.form.as_constant().is_some() { atom.holds_at(&[]).into() } else { Self::Atom(atom) }
    }
}

impl From<bool> for Condition {
    fn from(holds: bool) -> Self {
        if holds { Self::All(Vec::new()) } else { Self::Any(Vec::new()) }
    }
}

impl Condition {
    pub fn all(parts: impl IntoIterator<Item = Condition>) -> Self {
        Self::join(parts, true)
    }

    pub fn any(parts: impl IntoIterator<Item = Condition>) -> Self {
        Self::join(parts, false)
    }

    fn join(parts: impl IntoIterator<Item = Condition>, neutral: bool) -> Self {
        let mut kept = Vec::new();
        for part in parts {
            match part.truth() {
                Some(truth) if truth == neutral => {}
                Some(_) => return part,
                None => kept.push(part),
            }
        }
        match kept.len() {
            1 => kept.remove(0),
            _ if neutral => Self::All(kept),
            _ => Self::Any(kept),
        }
    }

    /// Its value, if it has no unknowns.
    pub fn truth(&self) -> Option<bool> {
        match self {
            Self::All(parts) if parts.is_empty() => Some(true),
            Self::Any(parts) if parts.is_empty() => Some(false),
            _ => None,
        }
    }

    pub fn atoms(&self) -> Vec<&Atom> {
        match self {
            Self::Atom(atom) => vec![atom],
            Self::All(parts) | Self::Any(parts) => parts.iter().flat_map(Self::atoms).collect(),
        }
    }

    /// The ways to meet both this condition and `given`.
    pub fn cases(&self, given: &[Atom]) -> Cases<'_> {
        Cases { open: vec![(given.to_vec(), vec![self])] }
    }
}

/// A walk over the alternatives of a condition, which skips those with no solution.
pub struct Cases<'a> {
    /// The atoms chosen so far, and the conditions still to meet.
    open: Vec<(Vec<Atom>, Vec<&'a Condition>)>,
}

/// Atoms that all hold at a point.
pub struct Case {
    pub atoms: Vec<Atom>,
    pub point: Vec<Rational>,
}

impl Cases<'_> {
    pub fn next(&mut self, budget: &mut Budget) -> Result<Option<Case>, Spent> {
        while let Some((mut atoms, mut pending)) = self.open.pop() {
            let mut choices = Vec::new();
            while let Some(condition) = pending.pop() {
                match condition {
                    Condition::Atom(atom) => atoms.push(atom.clone()),
                    Condition::All(parts) => pending.extend(parts.iter().rev()),
                    Condition::Any(_) => choices.push(condition),
                }
            }
            if choices.iter().any(|choice| choice.truth() == Some(false)) {
                continue;
            }
            let Some(point) = solve(&atoms, budget)? else { continue };
            let Some(Condition::Any(alternatives)) = choices.pop() else {
                return Ok(Some(Case { atoms, point }));
            };
            for alternative in alternatives.iter().rev() {
                budget.spend(atoms.len() + choices.len())?;
                self.open.push((atoms.clone(), [&choices[..], &[alternative]].concat()));
            }
        }
        Ok(None)
    }
}
