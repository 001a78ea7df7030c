//! Lists the files of `examples/` for the library to embed.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let variable = |name| PathBuf::from(env::var_os(name).expect("Cargo sets it"));
    // `cargo package` copies what the link `bundled` points at. A checkout may lack links.
    let link = variable("CARGO_MANIFEST_DIR").join("bundled");
    let folder = if link.is_dir() { link } else { link.with_file_name("../../examples") };
    println!("cargo::rerun-if-changed={}", folder.display());
    let mut list = String::new();
    add_files(&folder, "", &mut list)?;
    fs::write(variable("OUT_DIR").join("bundled.rs"), format!("&[\n{list}]\n"))
}

fn add_files(folder: &Path, prefix: &str, list: &mut String) -> io::Result<()> {
    let mut entries = fs::read_dir(folder)?.collect::<io::Result<Vec<_>>>()?;
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries {
        let (path, name) = (entry.path(), format!("{prefix}{}", entry.file_name().display()));
        if path.is_dir() {
            add_files(&path, &format!("{name}/"), list)?;
        } else if path.extension().is_some_and(|it| MODELS.iter().any(|known| it == *known)) {
            writeln!(list, "({name:?}, include_str!({path:?})),").map_err(io::Error::other)?;
        }
    }
    Ok(())
}

const MODELS: [&str; 5] = ["ghpn", "fohpn", "sccp", "hyflow", "tdha"];
