//! The lattice of a model's partitions (Bortolussi and Policriti, Definition 10), and the way in to
//! the passes that apply one.

use hyloom_ir::{Diagnostic, Items, TransitionId, Validated};

use crate::bounds::Bounds;
use crate::classify::{Class, Verdict, classify};
use crate::{Choice, ChoiceError, Kappa, Partitioned, Thresholds, choice, dynamic, partition};

/// All the partitions of one model.
pub struct Lattice<'a> {
    pub(crate) model: &'a Validated,
    pub(crate) bounds: Bounds<'a>,
    verdicts: Items<TransitionId, Verdict>,
}

impl<'a> Lattice<'a> {
    pub fn new(model: &'a Validated) -> Self {
        let bounds = Bounds::new(model);
        let verdicts = classify(model, &bounds);
        Self { model, bounds, verdicts }
    }

    pub fn verdict(&self, id: TransitionId) -> &Verdict {
        &self.verdicts[id]
    }

    pub fn can_move(&self, id: TransitionId) -> bool {
        self.verdicts[id].class != Class::Fixed
    }

    /// The transitions that are not fixed.
    pub fn movable(&self) -> impl Iterator<Item = TransitionId> + '_ {
        self.verdicts.ids().filter(|&id| self.can_move(id))
    }

    /// Whatever can be a jump is one.
    pub fn bottom(&self) -> Kappa {
        Kappa::default()
    }

    /// The paper's top element: the smooth transitions flow.
    pub fn smooth(&self) -> Kappa {
        self.movable().filter(|&id| self.verdicts[id].class == Class::Smooth).collect()
    }

    /// Whatever can flow does.
    pub fn top(&self) -> Kappa {
        self.movable().collect()
    }

    /// The κ of the model as it stands.
    pub fn written(&self) -> Kappa {
        self.movable().filter(|&id| self.model.transitions[id].is_flow()).collect()
    }

    /// The partitions that differ from `kappa` in one transition.
    pub fn neighbours<'k>(&'k self, kappa: &'k Kappa) -> impl Iterator<Item = Kappa> + 'k {
        self.movable().map(|id| kappa.toggled(id))
    }

    /// Reads `all`, `smooth`, `none`, `dynamic`, `dynamic:population=N,firings=N`, or names
    /// separated by commas, in which `*` is a wildcard unless the name stands in backticks.
    pub fn choose(&self, list: &str) -> Result<Choice, ChoiceError> {
        choice::parse(self, list)
    }

    /// The text that [`Lattice::choose`] reads as `kappa`.
    pub fn spell(&self, kappa: &Kappa) -> String {
        choice::spell(kappa.flows().map(|id| self.model.transitions[id].name.as_str()))
    }

    pub fn apply(&self, choice: &Choice) -> Result<Partitioned, Vec<Diagnostic>> {
        match choice {
            Choice::Static(kappa) => self.partition(kappa),
            Choice::Dynamic(thresholds) => {
                let Partitioned { model, notes } = self.partition(&self.bottom())?;
                let switching = dynamic::add_regimes(&Lattice::new(&model), *thresholds);
                Ok(Partitioned { model: switching.validate()?, notes })
            }
        }
    }

    /// Makes flows of the transitions in `kappa`, and jumps of all others that can move.
    pub fn partition(&self, kappa: &Kappa) -> Result<Partitioned, Vec<Diagnostic>> {
        partition::apply(self, kappa)
    }

    /// The stochastic jumps that a dynamic partition may turn into flows.
    pub fn may_switch(&self, thresholds: Thresholds) -> Vec<TransitionId> {
        dynamic::candidates(self, thresholds)
    }
}
