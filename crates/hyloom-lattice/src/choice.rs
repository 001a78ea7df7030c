//! A partition as a user names it: the value of `--continuous`.

use hyloom_ir::{Diagnostic, TransitionId, suggest};
use rustc_hash::FxHashMap;

use crate::{Kappa, Lattice, Thresholds};

const KEYWORDS: [&str; 4] = ["all", "smooth", "none", "dynamic"];

#[derive(Clone, Debug, PartialEq)]
pub enum Choice {
    Static(Kappa),
    Dynamic(Thresholds),
}

#[derive(Clone, Debug, PartialEq)]
pub enum ChoiceError {
    /// The list is malformed or names no transition.
    Usage { message: String, hint: String },
    /// It names transitions that cannot move.
    Fixed(Vec<Diagnostic>),
}

/// See [`Lattice::choose`].
pub fn parse(lattice: &Lattice, list: &str) -> Result<Choice, ChoiceError> {
    let list = list.trim();
    let kappa = match list {
        "all" => lattice.top(),
        "smooth" => lattice.smooth(),
        "none" => lattice.bottom(),
        "dynamic" => return Ok(Choice::Dynamic(Thresholds::default())),
        _ => match list.strip_prefix("dynamic:") {
            Some(settings) => return thresholds(settings).map(Choice::Dynamic),
            None => listed(lattice, list)?,
        },
    };
    Ok(Choice::Static(kappa))
}

fn listed(lattice: &Lattice, list: &str) -> Result<Kappa, ChoiceError> {
    let transitions = &lattice.model.transitions;
    let ids: FxHashMap<&str, TransitionId> =
        transitions.entries().map(|(id, transition)| (transition.name.as_str(), id)).collect();
    let (mut flows, mut refused) = (Vec::new(), Vec::new());
    for item in split(list) {
        let quoted = item.strip_prefix('`').and_then(|rest| rest.strip_suffix('`'));
        let found: Vec<TransitionId> = match quoted {
            None if item.contains('*') => {
                let patterns = [item, &nested(item)];
                let fits = |name: &str| patterns.iter().any(|pattern| matches(pattern, name));
                transitions.ids().filter(|&id| fits(&transitions[id].name)).collect()
            }
            Some(name) => ids.get(name).copied().into_iter().collect(),
            None => {
                ids.get(item).or_else(|| ids.get(&*nested(item))).copied().into_iter().collect()
            }
        };
        let Some(&first) = found.first() else { return Err(unknown(lattice, item)) };
        // A wildcard passes over the fixed transitions, if it finds any other.
        if !found.iter().any(|&id| lattice.can_move(id)) {
            refused.push(refusal(lattice, first));
        }
        flows.extend(found.into_iter().filter(|&id| lattice.can_move(id)));
    }
    if refused.is_empty() {
        Ok(flows.into_iter().collect())
    } else {
        Err(ChoiceError::Fixed(refused))
    }
}

fn unknown(lattice: &Lattice, item: &str) -> ChoiceError {
    let names = lattice.model.transitions.iter().map(|transition| transition.name.as_str());
    let hint = match suggest(item, names.chain(KEYWORDS)) {
        _ if KEYWORDS.contains(&item) => format!("`{item}` stands alone, not in a list"),
        Some(name) if !item.is_empty() => format!("did you mean `{name}`?"),
        _ => {
            "give `all`, `smooth`, `none`, `dynamic`, or names that `hyloom partition` lists".into()
        }
    };
    let message = match item {
        "" => "the list of continuous transitions has an empty name".into(),
        _ => format!("no transition is called `{item}`"),
    };
    ChoiceError::Usage { message, hint }
}

fn refusal(lattice: &Lattice, id: TransitionId) -> Diagnostic {
    let (transition, reason) = (&lattice.model.transitions[id], &lattice.verdict(id).reason);
    let (problem, hint) = if transition.is_flow() {
        ("is fixed", "it flows under every partition: leave it out of the list")
    } else {
        ("cannot flow", "leave it out of the list; `hyloom partition` shows what can move")
    };
    Diagnostic::error(transition.span, format!("`{}` {problem}: {reason}", transition.name))
        .with_hint(hint)
}

/// The value of `--continuous` that names just these transitions.
pub fn spell<'a>(flows: impl Iterator<Item = &'a str>) -> String {
    let quoted = flows.map(|name| {
        let is_plain = split(&format!("{name},")) == [name, ""] && !name.contains(['*', ':']);
        if is_plain && !KEYWORDS.contains(&name) { name.to_owned() } else { format!("`{name}`") }
    });
    let list = quoted.collect::<Vec<_>>().join(",");
    if list.is_empty() { "none".into() } else { list }
}

fn thresholds(settings: &str) -> Result<Thresholds, ChoiceError> {
    let mut thresholds = Thresholds::default();
    for setting in settings.split(',') {
        let wrong = |problem: String| ChoiceError::Usage {
            message: format!("in `dynamic:{settings}`, {problem}"),
            hint: "write it like `dynamic:population=500,firings=1000`".into(),
        };
        let (name, value) = setting.split_once('=').unwrap_or((setting, ""));
        let (slot, least) = match name.trim() {
            "population" => (&mut thresholds.population, Thresholds::LEAST.population),
            "firings" => (&mut thresholds.firings, Thresholds::LEAST.firings),
            other => return Err(wrong(format!("`{other}` is not a threshold"))),
        };
        let value =
            value.trim().parse().ok().filter(|value| (least..f64::INFINITY).contains(value));
        *slot = value.ok_or_else(|| wrong(format!("`{name}` must be a number from {least} up")))?;
    }
    Ok(thresholds)
}

/// `t[1, 2]` as the notations store it: `t[1][2]`.
pub fn nested(name: &str) -> String {
    name.split(',').map(str::trim).collect::<Vec<_>>().join("][")
}

/// Splits at the commas that stand outside brackets and backticks.
fn split(list: &str) -> Vec<&str> {
    let (mut depth, mut quoted) = (0, false);
    let separates = |letter| {
        match letter {
            '`' => quoted = !quoted,
            '[' | '(' if !quoted => depth += 1,
            ']' | ')' if !quoted => depth -= 1,
            _ => {}
        }
        letter == ',' && depth <= 0 && !quoted
    };
    list.split(separates).map(str::trim).collect()
}

/// Whether a name fits a pattern in which `*` stands for any stretch of text.
pub fn matches(pattern: &str, name: &str) -> bool {
    let Some((first, rest)) = pattern.split_once('*') else { return pattern == name };
    let (middle, last) = rest.rsplit_once('*').unwrap_or(("", rest));
    let inner = name.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));
    let found = inner.and_then(|inner| {
        middle.split('*').try_fold(inner, |rest, piece| Some(rest.split_once(piece)?.1))
    });
    found.is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_split_outside_brackets_and_wildcards_match_any_stretch() {
        assert_eq!(split("a, hop[1,2] ,`b, c`"), ["a", "hop[1,2]", "`b, c`"]);
        assert!(matches("p*", "pair") && matches("*", "x") && matches("*.d*y", "cell.decay"));
        assert!(!matches("a*a", "a") && !matches("*x*", "abc"));
    }
}
