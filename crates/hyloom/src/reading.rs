//! From files to one automaton for each.

use std::path::Path;

use hyloom_ir::{Diagnostic, Factor, Span, suggest};
use hyloom_syntax::Context;
use serde::{Deserialize, Serialize};

use crate::error::Problem;
use crate::examples::PREFIX;
use crate::files::{self, Files};
use crate::{Error, ErrorKind, Example, Format, Result};

/// The files that the user named, and all that they refer to.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Origin {
    pub files: Files,
    /// Each one's name, and its format if the user gave it.
    pub roots: Vec<(String, Option<Format>)>,
}

/// The automata as their readers made them, before any pass.
pub struct Reading {
    pub factors: Vec<Factor>,
    pub formats: Vec<Format>,
}

impl Origin {
    pub fn open(&mut self, path: &Path) -> Result<()> {
        let name = match path.to_str().and_then(|path| path.strip_prefix(PREFIX)) {
            Some(name) => {
                let example = Example::named(name)?;
                self.files.add(example.source_name(), example.text())
            }
            None => self.files.open(path).map_err(|error| unreadable(path, &error))?,
        };
        if self.roots.iter().any(|(known, _)| *known == name) {
            let hint = "for two copies of a model, make it a module and `use` it twice";
            return Err(Error::usage(format!("{name} is given twice"), hint));
        }
        self.roots.push((name, None));
        Ok(())
    }

    /// Reads every file, so that all their errors come at once. The context keeps sources and notes.
    pub fn read(&self, set: &[(String, f64)]) -> (Context, Result<Reading, Problem>) {
        let mut context = Context::new(self.files.clone());
        context.settings = set.to_vec();
        let mut reading = Reading { factors: Vec::new(), formats: Vec::new() };
        let mut errors = Vec::new();
        for (name, format) in &self.roots {
            match self.read_file(&mut context, name, *format) {
                Ok((factor, format)) => {
                    reading.factors.push(factor);
                    reading.formats.push(format);
                }
                Err(found) => errors.extend(found),
            }
        }
        (context, if errors.is_empty() { Ok(reading) } else { Err(errors.into()) })
    }

    fn read_file(
        &self,
        context: &mut Context,
        name: &str,
        format: Option<Format>,
    ) -> Result<(Factor, Format), Vec<Diagnostic>> {
        let source = context.add(name, &self.files.bytes(name)).map_err(|error| vec![error])?;
        let refuse = |message: String, hint: &str| {
            vec![Diagnostic::error(Span::default(), message).with_hint(hint)]
        };
        let format = format.or_else(|| Format::recognise(name, &context.text(source)));
        let format = format.ok_or_else(|| {
            let hint = "our notations need the extension .ghpn, .fohpn, .sccp, .hyflow or .tdha; \
                SBML, Snoopy, ANDL, PNML, SpaceEx and HPnG files are known by their content";
            refuse(format!("{name} is in no format that Hyloom reads"), hint)
        })?;
        let reader = format.row().reader.ok_or_else(|| {
            let hint = "open the model that it was made from";
            refuse(format!("cannot read {name}: {format} is written, but not read"), hint)
        })?;
        let automaton = reader(context, source)?;
        let infers_types = format == Format::Sccp;
        Ok((Factor { name: stem(name).into(), automaton, infers_types }, format))
    }
}

/// A file's name without its folder and its extension.
pub fn stem(name: &str) -> &str {
    let path = Path::new(name.strip_prefix(PREFIX).unwrap_or(name));
    path.file_stem().and_then(|stem| stem.to_str()).unwrap_or(name)
}

fn unreadable(path: &Path, error: &std::io::Error) -> Error {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let entries = Path::new(".").join(path).with_file_name("").read_dir().into_iter().flatten();
    let beside: Vec<String> =
        entries.flat_map(|entry| entry.ok()?.file_name().into_string().ok()).collect();
    let beside = || beside.iter().map(String::as_str);
    let completed =
        beside().find(|neighbor| stem(neighbor) == name && Format::from_path(neighbor).is_some());
    let near = completed.or_else(|| suggest(&name, beside()));
    let hint = match (Example::named(&name), near) {
        _ if error.kind() != std::io::ErrorKind::NotFound => String::new(),
        (_, Some(near)) => format!("did you mean {}?", path.with_file_name(near).display()),
        (Ok(example), None) => format!("the bundled example is {PREFIX}{}", example.name()),
        (Err(_), None) => String::new(),
    };
    let message = format!("cannot read {}: {}", path.display(), files::reason(error));
    Error::plain(ErrorKind::Model, message, &hint)
}
