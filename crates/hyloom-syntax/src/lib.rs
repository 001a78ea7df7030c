//! Internal to Hyloom, with no stable interface: what all readers and writers share, and the
//! `.tdha` notation.
//!
//! Every reader is a [`Reader`] and every writer a [`Writer`]. A notation implements [`Notation`]
//! for its own statements, and is read in these steps:
//!
//! ```
//! use hyloom_ir::{Automaton, Diagnostic, Expr, Id, Variable, VariableId};
//! use hyloom_syntax::{Binding, Context, Document, Notation, Parsed, Parser, Symbol, expand};
//!
//! struct Var(Binding);
//!
//! impl Notation for Var {
//!     const KEYWORDS: &[(&str, &str)] = &[("var", "var x = 0")];
//!
//!     fn parse(_keyword: &str, parser: &mut Parser) -> Parsed<Self> {
//!         parser.binding().map(Var)
//!     }
//! }
//!
//! fn read(context: &mut Context, source: u32) -> Result<Automaton, Vec<Diagnostic>> {
//!     let document = Document::<Var>::parse(context, source);
//!     let (mut builder, expansion) = expand(&document, context);
//!     let mut declared = Vec::new();
//!     for item in &expansion.items {
//!         let Var(binding) = item.statement;
//!         let id = VariableId::from_index(builder.automaton.variables.len());
//!         if let Ok(name) = builder.declare(item.scope, &binding.name, Symbol::variable(id)) {
//!             builder.automaton.variables.push(Variable::new(name, Expr::ZERO, binding.span));
//!             declared.push((id, item.scope, &binding.value));
//!         }
//!     }
//!     expansion.lower_common(&mut builder);
//!     for (id, scope, value) in declared {
//!         builder.automaton.variables[id].initial = builder.expr(scope, value);
//!     }
//!     builder.finish()
//! }
//!
//! let text = "module M(k) { var y = 2 * k }
//!             for i in 1..n { use m[i] = M(i + n) }
//!             const n = 2";
//! let mut context = Context::default();
//! let source = context.sources.add("model", text);
//! let model = read(&mut context, source).unwrap().validate().unwrap();
//! assert_eq!(model.variables[VariableId(1)].name, "m[2].y");
//! assert_eq!(model.initial(VariableId(1)), 8.0);
//! ```

mod builder;
mod context;
mod decode;
mod document;
mod expand;
mod flag;
pub mod infix;
mod lexer;
pub mod limits;
mod lower;
mod parser;
mod print;
mod render;
mod resolve;
mod selection;
mod statement;
mod structural;
mod table;
pub mod tdha;
mod term;
mod transition;

pub use builder::{Builder, Scope, Space, Symbol};
pub use context::{Context, File, Later, Loader, Reader, Writer, Written};
pub use decode::{decode, plain_punctuation};
pub use document::Document;
pub use expand::{Expansion, Item, expand};
pub use flag::{Vocabulary, split_list};
pub use parser::{Name, Parsed, Parser, Reported};
pub use print::{
    Identifiers, Names, Printer, declarations, format_number, paragraphs, spell, wrapped,
};
pub use render::{Colors, render, render_for};
pub use selection::SelectionStatement;
pub use statement::{Binding, Block, Notation};
pub use term::{Path, Step, Term, TermKind};
pub use transition::TransitionStatement;
