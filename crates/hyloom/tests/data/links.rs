//! The manual's links lead somewhere, and the README's lead to every page.

use std::fs;
use std::path::{Path, PathBuf};

/// `pages` starts with the README.
pub fn check(pages: &[PathBuf]) -> Result<(), String> {
    let mut faults = Vec::new();
    for page in pages {
        let broken = links(page).into_iter().filter(|(path, anchor)| !exists(path, anchor));
        let describe = |(path, anchor): (PathBuf, String)| {
            format!("{} links to {}#{anchor}, which is not there", page.display(), path.display())
        };
        faults.extend(broken.map(describe));
    }
    let listed: Vec<_> = links(&pages[0]).into_iter().map(|(path, _)| path).collect();
    let unlisted = pages[1..].iter().filter(|page| !listed.contains(page));
    faults.extend(unlisted.map(|page| format!("the README does not list {}", page.display())));
    if faults.is_empty() { Ok(()) } else { Err(faults.join("\n")) }
}

/// The file and the anchor of each link within the repository.
fn links(page: &Path) -> Vec<(PathBuf, String)> {
    let text = fs::read_to_string(page).expect("the page can be read");
    let prose: String =
        text.split("```").step_by(2).flat_map(|part| part.split('`').step_by(2)).collect();
    let targets = prose.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
    let resolve = |target: &str| {
        let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
        (if file.is_empty() { page.into() } else { page.with_file_name(file) }, anchor.into())
    };
    targets.filter(|target| !target.contains("://")).map(resolve).collect()
}

fn exists(path: &Path, anchor: &str) -> bool {
    let slug = |heading: &str| {
        let kept = |c: &char| c.is_alphanumeric() || " -_".contains(*c);
        heading.chars().filter(kept).collect::<String>().trim().to_lowercase().replace(' ', "-")
    };
    let has = |text: String| text.lines().any(|line| line.starts_with('#') && slug(line) == anchor);
    if anchor.is_empty() { path.exists() } else { fs::read_to_string(path).is_ok_and(has) }
}
