//! Models that carry their own commands and answers in `#!` lines: see `tests/cases/README.md`.

use std::path::Path;

use crate::command::Run;

/// A command, and what should be true of it.
struct Step<'a> {
    command: &'a str,
    code: i32,
    claims: Vec<&'a str>,
}

pub fn check(path: &Path) -> Result<(), String> {
    let text = std::fs::read_to_string(path).map_err(|error| error.to_string())?;
    let scratch = tempfile::tempdir().map_err(|error| error.to_string())?;
    let places =
        [("{tmp}", scratch.path()), ("{dir}", path.parent().unwrap_or(path)), ("{}", path)];
    let fill = |word: String| {
        places.iter().fold(word, |word, (mark, place)| word.replace(mark, &place.to_string_lossy()))
    };
    let mut before = None;
    for Step { command, code, claims } in steps(&text)? {
        let words = shlex::split(command).ok_or(format!("cannot split `{command}`"))?;
        let run = Run::new(scratch.path(), words.into_iter().map(fill));
        let fail = |why: String| format!("`{command}`: {why}\n{}", run.stderr);
        if run.code != Some(code) {
            return Err(fail(format!("exit {:?}, not {code}", run.code)));
        }
        for claim in claims {
            verify(claim, &run, before.as_ref())
                .map_err(|why| fail(format!("{claim}, but {why}")))?;
        }
        before = Some(run);
    }
    Ok(())
}

fn steps(text: &str) -> Result<Vec<Step<'_>>, String> {
    let mut steps: Vec<Step> = Vec::new();
    for line in text.lines().filter_map(|line| line.strip_prefix("#!")).map(str::trim) {
        if let Some(command) = line.strip_prefix("$ ") {
            steps.push(Step { command, code: 0, claims: Vec::new() });
            continue;
        }
        let step = steps.last_mut().ok_or(format!("`{line}` comes before any command"))?;
        match line.strip_prefix("exit ") {
            Some(code) => step.code = code.parse().map_err(|_| format!("cannot read `{line}`"))?,
            None => step.claims.push(line),
        }
    }
    if steps.is_empty() { Err("the case has no command".into()) } else { Ok(steps) }
}

/// The error says what was found instead.
fn verify(claim: &str, run: &Run, before: Option<&Run>) -> Result<(), String> {
    let (table, earlier) = (run.table(), before.map(Run::table));
    let words: Vec<&str> = claim.split(' ').collect();
    let (holds, found) = match (&words[..], &earlier) {
        (["same"], Some(earlier)) => (table.len() > 1 && table == *earlier, "another table".into()),
        (["same", column, "@", row], Some(earlier)) => {
            let (now, then) = (cell(&table, column, row)?, cell(earlier, column, row)?);
            (now == then, format!("{now} after {then}"))
        }
        ([column, "@", row, verb, wanted @ ..], _) => {
            let found = cell(&table, column, row)?;
            (compare(found, verb, &wanted.join(" "))?, found.into())
        }
        (["rows", wanted], _) => {
            let rows = (table.len() as i64 - 1).to_string();
            (rows == *wanted, rows)
        }
        (["says", wanted @ ..], _) => {
            let said = run.stderr.to_lowercase().contains(&wanted.join(" ").to_lowercase());
            (said, "no such text".into())
        }
        _ => return Err("that is no claim".into()),
    };
    if holds { Ok(()) } else { Err(format!("found {found}")) }
}

fn compare(found: &str, verb: &str, wanted: &str) -> Result<bool, String> {
    let has = found.split_whitespace().any(|word| word == wanted);
    Ok(match verb {
        "is" => found == wanted,
        "has" => has,
        "lacks" => !has,
        "=" => {
            let (value, slack) = wanted.split_once("+-").unwrap_or((wanted, ""));
            let value = number(value);
            let slack = if slack.is_empty() { 1e-4 * value.abs().max(1.0) } else { number(slack) };
            number(found) == value || (value.is_finite() && (number(found) - value).abs() <= slack)
        }
        _ => return Err(format!("`{verb}` is no verb")),
    })
}

/// The cell in the first row that starts with `key`, as a text or as a number.
fn cell<'a>(table: &'a [Vec<String>], column: &str, key: &str) -> Result<&'a str, String> {
    let at = table.first().and_then(|header| header.iter().position(|name| name == column));
    let at = at.ok_or(format!("there is no column {column}"))?;
    let close = |value: f64| (value - number(key)).abs() <= (1e-9 * value.abs()).max(1e-12);
    let row = table[1..].iter().find(|row| row[0] == key || close(number(&row[0])));
    Ok(row.and_then(|row| row.get(at)).ok_or(format!("there is no row {key}"))?)
}

fn number(text: &str) -> f64 {
    text.trim().parse().unwrap_or(f64::NAN)
}
