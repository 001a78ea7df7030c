//! A file that was made from a model.

use std::path::Path;

use hyloom_syntax::Written;
use serde::{Deserialize, Serialize};

use crate::{Diagnostics, Error, Format, Model, Result, write_file};

/// The text of a file made from a model, such as a conversion or a drawing.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Document {
    text: String,
    companions: Vec<(String, String)>,
    notes: Diagnostics,
    model: Model,
    /// None for a drawing.
    format: Option<Format>,
}

impl Document {
    pub(crate) fn new(model: &Model, format: Option<Format>, written: Written) -> Self {
        let Written { text, notes, companions } = written;
        Self { text, companions, notes: model.diagnostics(&notes), model: model.clone(), format }
    }

    /// The file's content.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The files that belong beside it, each as an extension and a text: SpaceEx's `cfg`.
    pub fn companions(&self) -> impl Iterator<Item = (&str, &str)> {
        self.companions.iter().map(|(extension, text)| (&**extension, &**text))
    }

    /// What was renamed or assumed in making it.
    pub fn notes(&self) -> &Diagnostics {
        &self.notes
    }

    /// Writes it and its companions, each whole or not at all. It does not overwrite one of the
    /// model's own files, nor take another format's extension, under which it would be misread.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let beside = |(extension, text)| (path.with_extension(extension), text);
        let companions: Vec<_> = self.companions().map(beside).collect();
        self.model.check_output(path)?;
        // `.json` is allowed for any target, since JANI is JSON too.
        if let Some((own, named)) = self.format.zip(Format::from_path(path))
            && ![own, Format::Json].contains(&named)
        {
            let message = format!("the target is {own}, but the extension says {named}");
            return Err(Error::usage(message, "change the target, or the file's name"));
        }
        for (companion, _) in &companions {
            self.model.check_output(companion)?;
            if companion == path {
                let message =
                    format!("{} is the name of the file that goes beside it", path.display());
                return Err(Error::usage(message, "give it another extension"));
            }
        }
        // Nested, so that the old file stays unless its companions were written too.
        write_file(path, |file| {
            file.write_all(self.text.as_bytes())?;
            file.flush()?;
            companions.iter().try_for_each(|(path, text)| {
                write_file(path, |file| Ok(file.write_all(text.as_bytes())?))
            })
        })
    }
}
