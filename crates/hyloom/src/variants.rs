//! A model under the settings of a study, with one compilation for all that differ only in values.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use hyloom_ir::{Diagnostic, Expr, Sources, Validated, Valuation};
use hyloom_study::{Models, Setting, Variant};

use crate::{Model, Settings, observe};

/// The models of other structures that are kept, and the variables and transitions that they may hold.
const KEPT_MODELS: usize = 32;
const KEPT_ITEMS: usize = 200_000;

/// Filled by the first thread that needs it, while the others wait.
type Slot = Arc<OnceLock<Result<Model, Vec<Diagnostic>>>>;

/// A model as a study sees it. The wrapper keeps the trait out of the public interface.
pub(crate) struct Variants {
    root: Model,
    /// The latest first.
    known: Mutex<VecDeque<(Setting, Slot)>>,
}

impl Variants {
    pub fn new(root: Model) -> Self {
        Self { root, known: Mutex::default() }
    }

    /// The whole model under a setting.
    fn built(&self, setting: &Setting) -> Result<Model, Vec<Diagnostic>> {
        let build = || self.root.variant(self.root.settings().and(&Settings::of(setting)));
        self.slot(setting)
            .get_or_init(|| build().map_err(|(problem, _)| problem.diagnostics))
            .clone()
    }

    fn slot(&self, setting: &Setting) -> Slot {
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        let entry =
            known.iter().position(|(other, _)| other == setting).and_then(|at| known.remove(at));
        let (setting, slot) = entry.unwrap_or_else(|| (setting.clone(), Slot::default()));
        let mut items = 0;
        let fitting = known.iter().take(KEPT_MODELS).take_while(|(_, slot)| {
            if let Some(Ok(model)) = slot.get() {
                items += model.automaton().variables.len() + model.automaton().transitions.len();
            }
            items <= KEPT_ITEMS
        });
        let fitting = fitting.count();
        let stale = known.split_off(fitting);
        known.push_front((setting, slot.clone()));
        // The other threads need not wait while models are freed.
        drop((known, stale));
        slot
    }

    /// The setting as other values for a model that is at hand, or that other settings will share.
    fn revalued(&self, setting: &Setting) -> Option<Variant> {
        let Setting { values, continuous, policy, priority } = setting;
        if continuous.is_none()
            && policy.is_none()
            && priority.is_empty()
            && let Some(valuation) = self.root.valuation(values)
        {
            return Some(self.variant_of(&self.root, valuation));
        }
        let (free, structural): (Vec<_>, _) =
            values.iter().cloned().partition(|(name, _)| self.root.is_free(name));
        free.first()?;
        let base = self.built(&Setting { values: structural, ..setting.clone() }).ok()?;
        Some(self.variant_of(&base, base.valuation(&free)?))
    }

    fn variant_of(&self, model: &Model, valuation: Valuation) -> Variant {
        let (own, known) = (model.own_notes(), self.root.own_notes());
        let notes = match own == known {
            true => Vec::new(),
            false => own.iter().filter(|note| !known.contains(note)).cloned().collect(),
        };
        Variant { valuation, code: model.code().clone(), notes }
    }
}

impl Models for Variants {
    fn model(&self, setting: &Setting) -> Result<Arc<Validated>, Vec<Diagnostic>> {
        Ok(self.built(setting)?.automaton().clone())
    }

    fn variant(&self, setting: &Setting) -> Result<Variant, Vec<Diagnostic>> {
        if let Some(variant) = self.revalued(setting) {
            return Ok(variant);
        }
        let model = self.built(setting)?;
        Ok(self.variant_of(&model, model.own_valuation()))
    }

    fn observables(
        &self,
        model: &Validated,
        texts: &[String],
    ) -> Result<Vec<Expr>, Vec<Diagnostic>> {
        observe::resolve(model, texts, "", &mut Sources::default())
    }
}
