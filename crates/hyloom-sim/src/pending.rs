//! The engine's interface, ahead of the engine: every run fails.

use std::sync::Arc;

use hyloom_ir::{Diagnostic, ModeId, Span, TransitionId, Validated, VariableId};

use crate::{Counts, Failure, FailureKind, Observer, Request};

/// A model compiled for a request.
pub struct Plan {
    model: Arc<Validated>,
    request: Request,
}

impl Plan {
    pub fn new(model: Arc<Validated>, request: Request) -> Self {
        Self { model, request }
    }

    pub fn model(&self) -> &Validated {
        &self.model
    }

    pub fn request(&self) -> &Request {
        &self.request
    }

    /// False if every run is the same, whatever its seed.
    pub fn is_random(&self) -> bool {
        true
    }
}

fn failure() -> Failure {
    let diagnostic = Box::new(Diagnostic::error(Span::default(), "there is no engine yet"));
    Failure { kind: FailureKind::Model, time: 0.0, diagnostic }
}

/// One thread's state.
pub struct Run<'a>(&'a Plan);

impl<'a> Run<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        Self(plan)
    }

    /// Runs from the start. The path depends on `seed` and `index` alone.
    pub fn run(
        &mut self,
        _seed: u64,
        _index: u64,
        _observer: &mut dyn Observer,
    ) -> Result<(), Failure> {
        let _ = self.0;
        Err(failure())
    }

    /// The model's measures in the last run, in their order.
    pub fn measures(&self) -> &[f64] {
        &[]
    }

    /// How often a jump fired in the last run, after the warmup.
    pub fn firings(&self, _jump: TransitionId) -> u64 {
        0
    }

    pub fn counts(&self) -> Counts {
        Counts::default()
    }

    /// The last run's warnings, each once. They do not give a time, so that runs' can be merged.
    pub fn warnings(&self) -> &[Diagnostic] {
        &[]
    }
}

/// The firing rule without time, for a model with no templates, queues or draws. It starts in the
/// initial state.
pub struct Rule<'a>(&'a Plan);

impl<'a> Rule<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        Self(plan)
    }

    pub fn set(&mut self, _variable: VariableId, _value: f64) {
        let _ = self.0;
    }

    pub fn set_mode(&mut self, _mode: ModeId) {}

    /// Whether a jump is enabled. A stochastic one also needs a rate, and any other a weight, above 0.
    pub fn is_enabled(&mut self, _jump: TransitionId) -> Result<bool, Failure> {
        Err(failure())
    }

    pub fn priority(&mut self, _jump: TransitionId) -> f64 {
        0.0
    }

    /// The mode that an enabled jump would enter and the values that it would store. The state stays.
    pub fn effect(
        &mut self,
        _jump: TransitionId,
    ) -> Result<(ModeId, &[(VariableId, f64)]), Failure> {
        Err(failure())
    }

    /// The value of the request's `index`th column.
    pub fn column(&mut self, _index: usize) -> f64 {
        f64::NAN
    }
}
