//! A net as Snoopy keeps it, and the words that its two forms have for the parts.

use hyloom_ir::Comparison;
use hyloom_net::TestKind;

use crate::formula::Text;
use crate::nets::ArcKind;

#[derive(Default)]
pub struct Model {
    pub until: Option<Text>,
    /// Snoopy's own names for the places that have none, each with its place's position.
    pub aliases: Vec<(String, usize)>,
    pub constants: Vec<Constant>,
    pub functions: Vec<Function>,
    pub places: Vec<Place>,
    pub transitions: Vec<Transition>,
    pub observers: Vec<Observer>,
}

pub struct Constant {
    pub name: Text,
    /// Empty if the file leaves it open.
    pub value: Text,
    pub whole: bool,
}

pub struct Function {
    pub name: Text,
    pub parameters: Vec<String>,
    pub body: Text,
}

pub struct Observer {
    pub name: Text,
    pub body: Text,
    /// Whether it is made of markings, and not of the firings of transitions.
    pub of_places: bool,
}

pub struct Place {
    pub name: Text,
    pub marking: Text,
    pub fluid: bool,
    /// Whether no transition changes it.
    pub fixed: bool,
}

pub struct Transition {
    pub name: Text,
    pub kind: Kind,
    /// The rate, the weight, the delay, or the begin, repetition and end. None without timing.
    pub formulas: Vec<Text>,
    pub edges: Vec<Edge>,
    /// Whether its rate may be negative.
    pub reversible: bool,
}

pub struct Edge {
    pub kind: ArcKind,
    /// The place's name.
    pub place: Text,
    /// Empty for a reset or a modifier.
    pub weight: Text,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Stochastic,
    Continuous,
    Immediate,
    Deterministic,
    Scheduled,
}

impl Kind {
    pub const ALL: [Self; 5] =
        [Self::Stochastic, Self::Continuous, Self::Immediate, Self::Deterministic, Self::Scheduled];

    /// Its heading in ANDL.
    pub fn heading(self) -> &'static str {
        match self {
            Self::Stochastic => "stochastic",
            Self::Continuous => "continuous",
            Self::Immediate => "immediate",
            Self::Deterministic => "deterministic",
            Self::Scheduled => "scheduled",
        }
    }

    pub fn node_class(self) -> &'static str {
        match self {
            Self::Stochastic => "Transition",
            Self::Continuous => "Transition, Continuous",
            Self::Immediate => "Immediate Transition",
            Self::Deterministic => "Deterministic Transition",
            Self::Scheduled => "Scheduled Transition",
        }
    }

    /// The attribute that holds its formulas, and the labels of that table's columns.
    pub fn table(self) -> (&'static str, &'static [&'static str]) {
        match self {
            Self::Stochastic | Self::Continuous => ("FunctionList", &["Function set", "Function"]),
            Self::Immediate => ("FunctionList", &["Weight set", "Weight"]),
            Self::Deterministic => ("DelayList", &["Delay set", "Delay"]),
            Self::Scheduled => ("PeriodicList", &["Periodic set", "Begin", "Repetition", "End"]),
        }
    }
}

/// The node classes of discrete and of fluid places.
pub const PLACE_CLASSES: [&str; 2] = ["Place", "Place, Continuous"];

/// An `Edge` that leaves a transition is an output.
pub const EDGE_CLASSES: [(&str, ArcKind); 6] = [
    ("Edge", ArcKind::Input),
    ("Read Edge", ArcKind::Test(TestKind::Read)),
    ("Inhibitor Edge", ArcKind::Test(TestKind::Inhibitor)),
    ("Reset Edge", ArcKind::Reset),
    ("Equal Edge", ArcKind::Test(TestKind::Equal)),
    ("Modifier Edge", ArcKind::Modifier),
];

pub const CONSTANT_CLASS: &str = "Constant Class";
pub const FUNCTION_CLASS: &str = "Function Class";
/// Snoopy spells it so.
pub const OBSERVER_CLASS: &str = "Oberserver Class";
pub const SIMULATION_CLASS: &str = "Simulation Properties";

/// A schedule's names for the two ends of the run.
pub const START: &str = "_SimStart";
pub const END: &str = "_SimEnd";

/// The time, in a rate.
pub const TIME: &str = "_SimTime";

pub const COMPARISONS: [(&str, Comparison); 6] = [
    ("lt", Comparison::Less),
    ("leq", Comparison::LessOrEqual),
    ("eq", Comparison::Equal),
    ("neq", Comparison::NotEqual),
    ("geq", Comparison::GreaterOrEqual),
    ("gt", Comparison::Greater),
];

/// The names in a list of parameters such as `double x, n`.
pub fn parameter_names(list: &str) -> Vec<String> {
    list.split(',')
        .filter_map(|parameter| parameter.split_whitespace().last())
        .map(String::from)
        .collect()
}
