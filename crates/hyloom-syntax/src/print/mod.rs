//! What the writers of the notations share: names, expressions and the common statements.

mod expression;
mod identifiers;
mod layout;
mod names;
mod statements;

use hyloom_ir::{Automaton, Diagnostic, Expr};
use rustc_hash::{FxHashMap, FxHashSet};

pub use expression::format_number;
pub use identifiers::Identifiers;
pub use layout::{declarations, paragraphs, wrapped};
pub(crate) use names::array_owner;
pub use names::{Names, spell};

/// Prints a model's parts so that they read back as the same trees. It does not simplify.
pub struct Printer<'m> {
    model: &'m Automaton,
    pub names: Names,
    /// Texts that a writer wants for some nodes, such as `InMode` or `Fired`. Each must be an atom.
    pub overrides: FxHashMap<Expr, String>,
    /// The renamings.
    pub notes: Vec<Diagnostic>,
    /// The names that would hide a measure, and those that hide a value in a policy.
    values: FxHashSet<&'m str>,
    transitions: FxHashSet<&'m str>,
    has_own_pi: bool,
}

impl<'m> Printer<'m> {
    /// A name that starts with one of `keywords` gets backticks, as the reserved words do.
    pub fn new(model: &'m Automaton, keywords: &[&str]) -> Self {
        let mut notes = Vec::new();
        let in_policies = model.transitions.iter().filter(|_| !model.selection.is_empty());
        Self {
            model,
            names: Names::new(model, keywords, &mut notes),
            overrides: FxHashMap::default(),
            notes,
            values: model.shared_names().filter(|_| !model.measures.is_empty()).collect(),
            transitions: in_policies.map(|transition| transition.name.as_str()).collect(),
            has_own_pi: names::all_names(model).any(|name| name == "pi"),
        }
    }
}
