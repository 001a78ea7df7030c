//! Code, parameters and options together, and the cache by which a model is compiled once.

use std::sync::{Arc, Mutex, PoisonError};

use hyloom_ir::{Interval, Validated, Valuation, VariableId};

use crate::{Code, Options, Request};

/// All that a run reads and does not change.
#[derive(Clone)]
pub struct Plan {
    pub(crate) code: Arc<Code>,
    pub(crate) parameters: Parameters,
    pub(crate) options: Arc<Options>,
}

/// A model's values, in the form in which its code reads them.
#[derive(Clone)]
pub struct Parameters {
    pub valuation: Valuation,
    /// The registers as a run starts.
    pub registers: Vec<f64>,
    /// The bounds of each moving variable.
    pub lows: Vec<f64>,
    pub highs: Vec<f64>,
}

impl Parameters {
    /// None if the code assumes something that these values break.
    fn bind(code: &Code, valuation: &Valuation) -> Option<Self> {
        let model = valuation.model();
        let mut registers = code.bindings.bind(model)?;
        for id in model.variables.ids() {
            let Interval { low, high } = model.domain(id);
            registers[code.layout.variables[id].reg as usize] =
                model.initial(id).clamp(low, high.max(low));
        }
        let domains = code.layout.moving.iter().map(|&id| model.domain(id));
        let (lows, highs) = domains.map(|domain| (domain.low, domain.high)).unzip();
        Some(Self { valuation: valuation.clone(), registers, lows, highs })
    }

    #[inline(always)]
    pub fn domain(&self, variable: VariableId) -> Interval {
        self.valuation.model().domain(variable)
    }
}

impl Plan {
    /// Compiles a model for one use. A [`CodeCache`] serves many settings.
    pub fn new(model: &Validated, request: Request, options: Options) -> Self {
        Self::compile(&model.clone().into(), request, Arc::new(options))
    }

    pub(crate) fn compile(valuation: &Valuation, request: Request, options: Arc<Options>) -> Self {
        let has_warmup = options.warmup > 0.0;
        let code = Arc::new(crate::compile::compile(valuation.model(), request, has_warmup));
        Self::bind(&code, valuation, &options).expect("code suits the values it was compiled for")
    }

    pub(crate) fn bind(
        code: &Arc<Code>,
        valuation: &Valuation,
        options: &Arc<Options>,
    ) -> Option<Self> {
        (code.has_warmup == (options.warmup > 0.0)).then_some(())?;
        let parameters = Parameters::bind(code, valuation)?;
        Some(Self { code: code.clone(), parameters, options: options.clone() })
    }

    /// The model with this plan's values. See [`Valuation::model`].
    pub fn model(&self) -> &Validated {
        self.parameters.valuation.model()
    }

    /// Whether a [`crate::State`] of the one suits the other.
    pub fn shares_code(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.code, &other.code)
    }

    pub(crate) fn code(&self) -> &Code {
        &self.code
    }

    pub fn request(&self) -> &Request {
        &self.code.request
    }

    pub fn options(&self) -> &Options {
        &self.options
    }

    /// Whether the model has a stochastic jump or a draw. If not, only a run can tell whether ties
    /// make it random: see [`crate::Run::is_random`].
    pub fn is_random(&self) -> bool {
        self.code.is_random
    }
}

/// The most compiled forms of one model that are kept, and the most registers in all but the newest.
const KEPT_CODES: usize = 16;
const KEPT_REGISTERS: usize = 1_000_000;

/// The code of one model, for the requests and the values that it was last run with. All its
/// valuations must have the same structure.
#[derive(Default)]
pub struct CodeCache(Mutex<Compiled>);

#[derive(Default)]
struct Compiled {
    /// The newest first.
    codes: Vec<Arc<Code>>,
    count: u64,
}

impl CodeCache {
    /// Compiles only if no code at hand suits the request and the values. The compiler learns about
    /// values only through its assumptions, so a run's digits do not depend on what was cached.
    pub fn plan(&self, valuation: &Valuation, request: &Request, options: &Arc<Options>) -> Plan {
        // Threads that need the same code wait here for the one that compiles it.
        let mut compiled = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut candidates = compiled.codes.iter().filter(|code| code.request == *request);
        if let Some(plan) = candidates.find_map(|code| Plan::bind(code, valuation, options)) {
            return plan;
        }
        let plan = Plan::compile(valuation, request.clone(), options.clone());
        let mut registers = 0;
        compiled.codes.truncate(KEPT_CODES - 1);
        compiled.codes.retain(|code| {
            registers += code.bindings.registers.len();
            registers <= KEPT_REGISTERS
        });
        compiled.codes.insert(0, plan.code.clone());
        compiled.count += 1;
        plan
    }

    /// How often it has compiled.
    pub fn compilations(&self) -> u64 {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).count
    }
}
