//! How the engine's and the IR's types are serialised in a [`crate::Summary`].

use hyloom_ir::{Diagnostic, Severity, Span};
use hyloom_sim::{Counts, FailureKind};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

#[derive(Serialize, Deserialize)]
#[serde(remote = "Counts")]
pub struct WireCounts {
    events: u64,
    steps: u64,
    evaluations: u64,
    lp_solves: u64,
    work: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "FailureKind")]
pub enum WireKind {
    Model,
    Timeout,
    Cancelled,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Severity")]
enum WireSeverity {
    Error,
    Warning,
    Note,
}

/// Every machine reads a model's files in the same order, so a span means the same on each.
#[derive(Serialize, Deserialize)]
struct WireDiagnostic {
    #[serde(with = "WireSeverity")]
    severity: Severity,
    message: String,
    span: [u32; 3],
    related: Vec<([u32; 3], String)>,
    hint: Option<String>,
}

impl From<&Diagnostic> for WireDiagnostic {
    fn from(diagnostic: &Diagnostic) -> Self {
        let Diagnostic { severity, message, span, related, hint } = diagnostic.clone();
        let numbers = |Span { source, start, end }| [source, start, end];
        let related = related.into_iter().map(|(span, label)| (numbers(span), label)).collect();
        Self { severity, message, span: numbers(span), related, hint }
    }
}

impl From<WireDiagnostic> for Diagnostic {
    fn from(WireDiagnostic { severity, message, span, related, hint }: WireDiagnostic) -> Self {
        let place = |[source, start, end]: [u32; 3]| Span { source, start, end };
        let related = related.into_iter().map(|(span, label)| (place(span), label)).collect();
        Self { severity, message, span: place(span), related, hint }
    }
}

pub mod diagnostic {
    use super::*;

    pub fn serialize<S: Serializer>(it: &Diagnostic, to: S) -> Result<S::Ok, S::Error> {
        WireDiagnostic::from(it).serialize(to)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Diagnostic, D::Error> {
        WireDiagnostic::deserialize(from).map(Into::into)
    }
}

pub mod diagnostics {
    use super::*;

    pub fn serialize<S: Serializer>(all: &[Diagnostic], to: S) -> Result<S::Ok, S::Error> {
        to.collect_seq(all.iter().map(WireDiagnostic::from))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<Diagnostic>, D::Error> {
        Ok(Vec::<WireDiagnostic>::deserialize(from)?.into_iter().map(Into::into).collect())
    }
}
