//! The files that a model is read from. They are kept, so that it can be read again under other
//! settings, or on a machine that shares no disk with this one.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use hyloom_ir::limits::FILE_BYTES;
use hyloom_syntax::{File, Loader};
use serde::{Deserialize, Serialize};

use crate::Example;
use crate::examples::PREFIX;

/// Loads each file once. Its clones share what it has loaded.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Files(Arc<Mutex<Kept>>);

#[derive(Default, Serialize, Deserialize)]
struct Kept {
    /// The bytes of each file, by the name that messages show.
    contents: BTreeMap<String, serde_bytes::ByteBuf>,
    /// What the file `.0` found under the name `.1`: one of `contents`, or why not.
    links: BTreeMap<(String, String), Result<String, String>>,
    /// The name of each file on disk, so that two paths to it are seen to be one.
    #[serde(skip)]
    names: BTreeMap<PathBuf, String>,
}

impl Files {
    fn kept(&self) -> MutexGuard<'_, Kept> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Loads a file that the user named, and returns its name.
    pub fn open(&self, path: &Path) -> io::Result<String> {
        self.kept().open(path)
    }

    pub fn add(&self, name: String, text: &str) -> String {
        self.kept().add(name, text)
    }

    /// The bytes of a file that was opened or added.
    pub fn bytes(&self, name: &str) -> Vec<u8> {
        self.kept().bytes(name)
    }

    /// Whether the file at this path is one of them.
    pub fn contains(&self, path: &Path) -> bool {
        path.is_file()
            && path.canonicalize().is_ok_and(|full| self.kept().names.contains_key(&full))
    }
}

impl Loader for Files {
    fn load(&self, name: &str, beside: &str) -> Result<File, String> {
        let (mut kept, key) = (self.kept(), (beside.to_owned(), name.to_owned()));
        let found = kept.links.get(&key).cloned().unwrap_or_else(|| kept.find(name, beside));
        kept.links.insert(key, found.clone());
        found.map(|name| File { bytes: kept.bytes(&name), name })
    }
}

impl Kept {
    fn add(&mut self, name: String, text: &str) -> String {
        self.contents.insert(name.clone(), text.as_bytes().to_vec().into());
        name
    }

    fn bytes(&self, name: &str) -> Vec<u8> {
        self.contents.get(name).map(|bytes| bytes.to_vec()).unwrap_or_default()
    }

    fn open(&mut self, path: &Path) -> io::Result<String> {
        // A pipe has no canonical path.
        let identity = path.canonicalize().unwrap_or_else(|_| path.into());
        if let Some(name) = self.names.get(&identity) {
            return Ok(name.clone());
        }
        let name = path.display().to_string();
        self.contents.insert(name.clone(), read(path)?.into());
        self.names.insert(identity, name.clone());
        Ok(name)
    }

    /// Looks beside the file that names it, and then in the bundled library.
    fn find(&mut self, name: &str, beside: &str) -> Result<String, String> {
        let mut bundled = Example::at(&format!("library/{name}"));
        if beside.starts_with(PREFIX) {
            bundled = Example::at(name).or(bundled);
        } else {
            let path = Path::new(beside).parent().unwrap_or(Path::new("")).join(name);
            // Reading a pipe or a device that a model names might never end.
            if path.exists() && !path.is_file() {
                return Err("it is not a regular file".into());
            } else if path.exists() || bundled.is_none() {
                return self.open(&path).map_err(|error| reason(&error));
            }
        }
        let bundled = bundled.ok_or("there is no such bundled file")?;
        Ok(self.add(bundled.source_name(), bundled.text()))
    }
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    let (file, mut bytes) = (std::fs::File::open(path)?, Vec::new());
    let limit = FILE_BYTES as u64;
    if file.metadata()?.len() > limit || file.take(limit + 1).read_to_end(&mut bytes)? > FILE_BYTES
    {
        return Err(io::Error::other(format!("it is over the file size limit of {limit} bytes")));
    }
    Ok(bytes)
}

/// Why a file could not be read, in a few words.
pub fn reason(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::NotFound => "there is no such file".into(),
        io::ErrorKind::IsADirectory => "it is a folder".into(),
        _ => error.to_string(),
    }
}
