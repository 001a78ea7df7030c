//! The policies that a search may give a first-order net.

use hyloom_ifs::Selector;
use hyloom_ir::Validated;
use rand::Rng;
use rand::seq::SliceRandom;

/// How a candidate chooses its speeds.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Policy {
    /// The model's own, when policies are not searched.
    Fixed,
    /// A declared or built-in one.
    Named(String),
    /// For each group of transitions that compete, the order in which they are served.
    Order(Vec<Vec<String>>),
}

pub(super) struct Policies {
    /// The model's own comes first.
    pub named: Vec<Policy>,
    /// The groups that compete, each in the order of declaration.
    rivals: Vec<Vec<String>>,
}

impl Policies {
    pub fn new(model: &Validated, searched: bool) -> Self {
        let selector = Selector::new(model);
        if !searched || selector.flows().is_empty() {
            return Self { named: vec![Policy::Fixed], rivals: Vec::new() };
        }
        let own = model.selection.policy_in_force();
        let others = model.selection.policy_names().filter(|&name| name != own);
        let named =
            [own].into_iter().chain(others).map(|name| Policy::Named(name.into())).collect();
        let names = |group: Vec<_>| {
            group.into_iter().map(|id| model.transitions[id].name.clone()).collect()
        };
        Self { named, rivals: selector.rivals().into_iter().map(names).collect() }
    }

    /// The number of policies, orders included.
    pub fn size(&self) -> f64 {
        let orders = self
            .rivals
            .iter()
            .flat_map(|group| 1..=group.len())
            .map(|factor| factor as f64)
            .product();
        self.named.len() as f64 + if self.rivals.is_empty() { 0.0 } else { orders }
    }

    /// The named policies and every order, if those are at most `count`. Otherwise the orders are the
    /// declared one, its reverse, and enough at random to make up `count`.
    pub fn sample(&self, count: usize, random: &mut impl Rng) -> Vec<Policy> {
        let mut orders = vec![self.rivals.clone()];
        if self.rivals.is_empty() {
            orders.clear();
        } else if self.size() <= count as f64 {
            for (group, names) in self.rivals.iter().enumerate() {
                for last in 1..names.len() {
                    let placings = |order: &Vec<Vec<String>>| {
                        Vec::from_iter((0..=last).rev().map(|to| moved(order, group, last, to)))
                    };
                    orders = orders.iter().flat_map(placings).collect();
                }
            }
        } else {
            let mut order = self.rivals.clone();
            order.iter_mut().for_each(|group| group.reverse());
            while orders.len() < count.saturating_sub(self.named.len()).max(2) {
                orders.push(order.clone());
                order.iter_mut().for_each(|group| group.shuffle(random));
            }
        }
        self.named.iter().cloned().chain(orders.into_iter().map(Policy::Order)).collect()
    }
}

impl Policy {
    /// The orders that move one transition to another rank: by one rank, and then by more until
    /// there are `count`.
    pub(super) fn neighbours(&self, count: usize, random: &mut impl Rng) -> Vec<Policy> {
        let Policy::Order(order) = self else { return Vec::new() };
        let (mut near, mut far) = (Vec::new(), Vec::new());
        for (group, names) in order.iter().enumerate() {
            near.extend((1..names.len()).map(|from| (group, from, from - 1)));
            let moves =
                (0..names.len()).flat_map(|from| (0..names.len()).map(move |to| (group, from, to)));
            far.extend(moves.filter(|&(_, from, to)| from.abs_diff(to) > 1));
        }
        far.shuffle(random);
        far.truncate(count.saturating_sub(near.len()));
        let moves = near.into_iter().chain(far);
        moves.map(|(group, from, to)| Policy::Order(moved(order, group, from, to))).collect()
    }
}

fn moved(order: &[Vec<String>], group: usize, from: usize, to: usize) -> Vec<Vec<String>> {
    let mut order = order.to_vec();
    let name = order[group].remove(from);
    order[group].insert(to, name);
    order
}
