//! Files that are written whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::{Error, Result};

/// Writes a file through `fill`, and puts it in place only if all went well. Until then, and after
/// any error, an old file at that path is untouched. A device or a pipe is written directly.
pub fn write_file<T>(
    path: impl AsRef<Path>,
    fill: impl FnOnce(&mut dyn Write) -> Result<T>,
) -> Result<T> {
    let path = path.as_ref();
    replace(path, fill).map_err(|error| error.writing(path.display()))
}

fn replace<T>(path: &Path, fill: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
    let old = fs::metadata(path).ok();
    // `/dev/stdout` may lead to a regular file, which the shell holds open.
    let is_stream = path.starts_with("/dev/fd") || path.parent() == Some(Path::new("/dev"));
    if is_stream || old.as_ref().is_some_and(|old| !old.is_file()) {
        return buffered(&File::options().append(true).open(path)?, fill);
    } else if old.is_some() {
        // A read-only file must be refused, and renaming over it would succeed.
        File::options().write(true).open(path)?;
    }
    // The file that a link points at is replaced, not the link.
    let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    let folder = path.parent().filter(|folder| folder.is_dir());
    let folder = folder.ok_or_else(|| io::Error::other("its folder does not exist"))?;
    let create = |path: &Path| File::create_new(path);
    let draft = tempfile::Builder::new().prefix(".hyloom-").make_in(folder, create)?;
    if let Some(old) = old {
        draft.as_file().set_permissions(old.permissions())?;
    }
    let value = buffered(draft.as_file(), fill)?;
    draft.as_file().sync_all()?;
    draft.persist(&path).map_err(|failure| Error::from(failure.error))?;
    Ok(value)
}

fn buffered<T>(file: &File, fill: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
    let mut writer = BufWriter::with_capacity(1 << 16, file);
    let value = fill(&mut writer)?;
    writer.flush()?;
    Ok(value)
}
