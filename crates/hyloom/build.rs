//! Lists the files of `examples/` for the library to embed, and hashes the sources for `BUILD`.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

const NOTATIONS: [&str; 5] = ["ghpn", "fohpn", "sccp", "hyflow", "tdha"];

fn main() -> io::Result<()> {
    let variable = |name| PathBuf::from(env::var_os(name).expect("Cargo sets it"));
    let package = variable("CARGO_MANIFEST_DIR");
    println!("cargo::rustc-env=HYLOOM_SOURCE_HASH={:016x}", source_hash(&package)?);
    fs::write(variable("OUT_DIR").join("bundled.rs"), example_list(&package)?)
}

/// A Rust slice of each example's name and text.
fn example_list(package: &Path) -> io::Result<String> {
    // `cargo package` copies what the link `bundled` points at. A checkout may lack links.
    let link = package.join("bundled");
    let folder = if link.is_dir() { link } else { package.join("../../examples") };
    println!("cargo::rerun-if-changed={}", folder.display());
    let mut list = String::new();
    for path in files(&folder, &NOTATIONS)? {
        let parts = path.strip_prefix(&folder).map_err(io::Error::other)?.iter();
        let name = parts.map(|part| part.to_string_lossy()).collect::<Vec<_>>().join("/");
        writeln!(list, "({name:?}, include_str!({path:?})),").map_err(io::Error::other)?;
    }
    Ok(format!("&[\n{list}]\n"))
}

/// The FNV-1a hash of the Rust sources of this library and of the Hyloom crates below it. An edit
/// to any of them rebuilds the library anyway, so watching them adds no rebuild.
fn source_hash(package: &Path) -> io::Result<u64> {
    let mut roots = entries(&package.join("src"))?;
    roots.retain(|path| !path.ends_with("bin"));
    roots.extend(lower_crates(package)?.iter().map(|folder| folder.join("src")));
    let mut hash = 0xcbf2_9ce4_8422_2325_u64;
    for root in roots {
        println!("cargo::rerun-if-changed={}", root.display());
        for path in files(&root, &["rs"])? {
            // A checkout on Windows may have other line ends.
            for byte in fs::read(path)?.into_iter().filter(|&byte| byte != b'\r') {
                hash = (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
            }
        }
    }
    Ok(hash)
}

/// The folders beside this package that hold the crates it is built from: `hyloom-ir` in a
/// checkout, and `hyloom-ir-VERSION` among unpacked packages. Both give the same hash.
fn lower_crates(package: &Path) -> io::Result<Vec<PathBuf>> {
    let is_lower = |folder: &PathBuf| {
        let name = folder.file_name().unwrap_or_default().to_string_lossy();
        let name = name.strip_suffix(concat!("-", env!("CARGO_PKG_VERSION"))).unwrap_or(&name);
        let is_word = |part: &str| part.chars().all(|letter| letter.is_ascii_lowercase());
        name.strip_prefix("hyloom-").is_some_and(|part| part != "py" && is_word(part))
            && folder.join("src").is_dir()
    };
    Ok(entries(&package.join(".."))?.into_iter().filter(is_lower).collect())
}

/// The files at or below a path that have one of these extensions, in order.
fn files(path: &Path, extensions: &[&str]) -> io::Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    if path.is_dir() {
        for entry in entries(path)? {
            found.extend(files(&entry, extensions)?);
        }
    } else if path.extension().is_some_and(|own| extensions.iter().any(|wanted| own == *wanted)) {
        found.push(path.to_owned());
    }
    Ok(found)
}

/// What a folder holds, in order.
fn entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path()));
    let mut paths = paths.collect::<io::Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}
