//! The table of formats. To add one, give it a variant and a row.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use hyloom_formats::{Format as Foreign, hpng, jani, pnml, sbml, snoopy, spaceex};
use hyloom_ir::{Sources, json};
use hyloom_net as net;
use hyloom_syntax::{Reader, Writer, Written, tdha};
use serde::{Deserialize, Serialize};

use crate::error::Problem;
use crate::{Error, Result};

/// A notation or a file format. It displays as, and parses from, the name that `--to` takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Format {
    /// A generalized hybrid Petri net.
    Ghpn,
    /// A first-order hybrid Petri net.
    Fohpn,
    /// A stochastic concurrent constraint program.
    Sccp,
    /// πHyFlow modules and processes.
    Hyflow,
    /// The transition-driven hybrid automaton, as text.
    Tdha,
    /// The automaton, as versioned JSON.
    Json,
    /// SBML.
    Sbml,
    /// Snoopy's text form.
    Andl,
    /// Snoopy's XML.
    Snoopy,
    /// PNML.
    Pnml,
    /// SpaceEx, with its `.cfg`.
    SpaceEx,
    /// The XML of hpnmg and HYPEG. It is only read.
    Hpng,
    /// JANI. It is only written.
    Jani,
}

pub(crate) struct Row {
    pub name: &'static str,
    /// Those that choose it as a target.
    pub extensions: &'static [&'static str],
    pub reader: Option<Reader>,
    pub writer: Option<Writer>,
}

impl Format {
    /// Our own notations, which a file's extension settles.
    pub(crate) const NOTATIONS: [Self; 5] =
        [Self::Ghpn, Self::Fohpn, Self::Sccp, Self::Hyflow, Self::Tdha];

    /// Every format.
    pub fn all() -> impl Iterator<Item = Self> {
        use Format::*;
        Self::NOTATIONS.into_iter().chain([Json, Sbml, Andl, Snoopy, Pnml, SpaceEx, Hpng, Jani])
    }

    pub(crate) fn row(self) -> Row {
        let row = |name,
                   extensions: &'static [_],
                   reader: Option<Reader>,
                   writer: Option<Writer>| {
            Row { name, extensions, reader, writer }
        };
        match self {
            Self::Ghpn => row("ghpn", &["ghpn"], Some(net::read), Some(net::write_generalized)),
            Self::Fohpn => row("fohpn", &["fohpn"], Some(net::read), Some(net::write_first_order)),
            Self::Sccp => row("sccp", &["sccp"], Some(hyloom_sccp::read), Some(hyloom_sccp::write)),
            Self::Hyflow => {
                row("hyflow", &["hyflow"], Some(hyloom_process::read), Some(hyloom_process::write))
            }
            Self::Tdha => row("tdha", &["tdha"], Some(tdha::read), Some(tdha::write)),
            Self::Json => row("json", &["json"], Some(READ_JSON), Some(WRITE_JSON)),
            Self::Sbml => row("sbml", &["sbml"], Some(sbml::read), Some(sbml::write)),
            Self::Andl => row("andl", &["andl"], Some(snoopy::read_andl), Some(snoopy::write_andl)),
            Self::Snoopy => {
                row("snoopy", &["hpn"], Some(snoopy::read_xml), Some(snoopy::write_xml))
            }
            Self::Pnml => row("pnml", &["pnml"], Some(pnml::read), Some(pnml::write)),
            Self::SpaceEx => row("spaceex", &[], Some(spaceex::read), Some(spaceex::write)),
            Self::Hpng => row("hpng", &[], Some(hpng::read), None),
            Self::Jani => row("jani", &["jani"], None, Some(jani::write)),
        }
    }

    /// Whether it has flows but no speed ranges, so that a policy is unfolded for it.
    pub(crate) fn needs_rates(self) -> bool {
        use Format::*;
        matches!(self, Ghpn | Hyflow | Sbml | Andl | Snoopy | SpaceEx)
    }

    /// The format that a file's extension stands for. `.xml` stands for none, since several use it.
    pub fn from_path(path: impl AsRef<Path>) -> Option<Self> {
        let extension = path.as_ref().extension()?.to_str()?.to_ascii_lowercase();
        Self::all().find(|format| format.row().extensions.contains(&&*extension))
    }

    /// The format of a file that is to be read.
    pub(crate) fn recognise(name: &str, text: &str) -> Option<Self> {
        let named = Self::from_path(name);
        if named.is_some_and(|format| Self::NOTATIONS.contains(&format) || format == Self::Jani) {
            return named;
        }
        Some(match Foreign::recognise(text) {
            Some(Foreign::Sbml) => Self::Sbml,
            Some(Foreign::Snoopy) => Self::Snoopy,
            Some(Foreign::Andl) => Self::Andl,
            Some(Foreign::Pnml) => Self::Pnml,
            Some(Foreign::SpaceEx) => Self::SpaceEx,
            Some(Foreign::Hpng) => Self::Hpng,
            None if text.trim_start().starts_with('{') => Self::Json,
            None => named?,
        })
    }
}

const READ_JSON: Reader =
    |context, source| json::read(&context.text(source), source).map_err(|error| vec![error]);
const WRITE_JSON: Writer = |model| Ok(Written::new(json::write(model), Vec::new()));

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.row().name)
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = text.trim_start_matches('.').to_ascii_lowercase();
        let named = |row: Row| row.name == name || row.extensions.contains(&&*name);
        Self::all().find(|format| named(format.row())).ok_or_else(|| {
            let names = Self::all().map(|format| format.row().name);
            Problem::unknown("format", text, names).located(&Sources::default())
        })
    }
}
