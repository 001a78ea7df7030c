//! What a name stands for, and what may have been meant by one that is unknown.

use hyloom_ir::{Diagnostic, Expr, suggest};

use crate::builder::Bindings;
use crate::document::ParseLosses;
use crate::{Builder, Parsed, Path, Reported, Scope, Space, Step, Symbol, Term};

/// What a path leads to.
pub(crate) enum Found<'a> {
    Symbol(Symbol),
    /// A module's argument that is more than a name.
    Argument(&'a Term, Scope),
}

impl<'a> Builder<'a> {
    /// What a path stands for, in the first of `spaces` that has it, from the innermost scope out.
    /// An unknown name is reported with a suggestion.
    pub fn resolve(&mut self, scope: Scope, path: &Path, spaces: &[Space]) -> Parsed<Symbol> {
        match self.find(scope, path, &path.steps, spaces)? {
            Some(Found::Symbol(symbol)) => Ok(symbol),
            Some(Found::Argument(term, _)) => {
                let message = format!("the parameter `{}` needs a name", path.head.text);
                let error =
                    Diagnostic::error(term.span, message).with_related(path.span, "used here");
                Err(self.report(error.with_hint("pass a name, not a number or an expression")))
            }
            None => Err(self.unknown(scope, path, spaces)),
        }
    }

    /// Like [`Builder::resolve`], but silent if there is no such name or an index is not constant.
    pub fn try_resolve(&mut self, scope: Scope, path: &Path, spaces: &[Space]) -> Option<Symbol> {
        let before = std::mem::replace(&mut self.tentative, true);
        let found = self.resolve(scope, path, spaces).ok();
        self.tentative = before;
        found
    }

    /// Follows the head of `path` and then `steps`, which may be fewer than its own.
    pub(crate) fn find(
        &mut self,
        scope: Scope,
        path: &Path,
        steps: &[Step],
        spaces: &[Space],
    ) -> Parsed<Option<Found<'a>>> {
        let (mut scope, mut head, mut rest) = (scope, &*path.head.text, self.spell(scope, steps)?);
        loop {
            match self.find_here(scope, head, &rest, spaces) {
                // An argument that is a name is that name, and takes the steps that follow.
                Some(Found::Argument(term, caller)) => match term.as_path() {
                    Some(name) => {
                        rest = self.spell(caller, &name.steps)? + &rest;
                        (scope, head) = (caller, &name.head.text);
                        if let Some(value) = self.named_number(scope, head, &rest, spaces) {
                            return Ok(Some(value));
                        }
                    }
                    None => return Ok(rest.is_empty().then_some(Found::Argument(term, caller))),
                },
                None => return Ok(self.named_number(scope, head, &rest, spaces)),
                found => return Ok(found),
            }
        }
    }

    /// `pi`, `true` and `false`, which give way to a model's own names.
    fn named_number(
        &self,
        scope: Scope,
        head: &str,
        rest: &str,
        spaces: &[Space],
    ) -> Option<Found<'a>> {
        let value = match (head, rest) {
            ("pi", "") => std::f64::consts::PI,
            ("true", "") => 1.0,
            ("false", "") => 0.0,
            _ => return None,
        };
        let free =
            spaces.contains(&Space::Value) && self.find_here(scope, head, rest, spaces).is_none();
        free.then_some(Found::Symbol(Symbol::Value(Expr::Number(value))))
    }

    fn find_here(
        &self,
        mut scope: Scope,
        head: &str,
        rest: &str,
        spaces: &[Space],
    ) -> Option<Found<'a>> {
        loop {
            let frame = self.frame(scope);
            match &frame.holds {
                Bindings::Counter(own, value)
                    if *own == head && rest.is_empty() && spaces.contains(&Space::Value) =>
                {
                    return Some(Found::Symbol(Symbol::Value(Expr::Number(*value))));
                }
                Bindings::Local(local)
                    if local.0.strip_prefix(head) == Some(rest)
                        && spaces.contains(&local.1.space()) =>
                {
                    return Some(Found::Symbol(local.1.clone()));
                }
                Bindings::Locals(locals) if spaces.contains(&Space::Value) => {
                    if let Some(symbol) = locals.get(&[head, rest].concat()) {
                        return Some(Found::Symbol(symbol.clone()));
                    }
                }
                Bindings::Instance(instance) => {
                    let name = [&instance.prefix, head, rest].concat();
                    if let Some(symbol) = spaces.iter().find_map(|&space| self.get(space, &name)) {
                        return Some(Found::Symbol(symbol.clone()));
                    }
                    if let Some((_, term)) = instance.arguments.iter().find(|(own, _)| *own == head)
                    {
                        return Some(Found::Argument(term, frame.parent));
                    }
                }
                _ => {}
            }
            if scope == Scope::FILE {
                return None;
            }
            scope = frame.outer;
        }
    }

    /// The size of a term, with the parameters in it written out.
    pub(crate) fn size_of(&self, scope: Scope, term: &Term) -> usize {
        let parameter = |name: &str| {
            self.outward(scope).find_map(|scope| match &self.frame(scope).holds {
                Bindings::Instance(instance) => {
                    Some(instance.sizes[instance.arguments.iter().position(|own| own.0 == name)?])
                }
                _ => None,
            })
        };
        let own = term.as_path().and_then(Path::as_simple).and_then(parameter).unwrap_or(1);
        term.children().fold(own, |size, child| size.saturating_add(self.size_of(scope, child)))
    }

    /// The steps of a path with their indices worked out: `[2].up`.
    pub(crate) fn spell(&mut self, scope: Scope, steps: &[Step]) -> Parsed<String> {
        use std::fmt::Write;
        let mut text = String::new();
        for step in steps {
            let _ = match step {
                Step::Field(field) => write!(text, ".{field}"),
                Step::Index(index) => write!(text, "[{}]", self.whole(scope, index, "an index")?),
            };
        }
        Ok(text)
    }

    /// Reports a name that is not found, at the argument if it came in as one.
    pub(crate) fn unknown(&mut self, scope: Scope, path: &Path, spaces: &[Space]) -> Reported {
        let (mut scope, mut path, mut rest) = (scope, path, String::new());
        loop {
            rest = self.spell(scope, &path.steps).unwrap_or_default() + &rest;
            match self.find_here(scope, &path.head.text, &rest, spaces) {
                Some(Found::Argument(term, caller)) if let Some(name) = term.as_path() => {
                    (scope, path) = (caller, name);
                }
                _ => break,
            }
        }
        let ParseLosses { words, hides_any_name, .. } = &self.losses;
        let excused = *hides_any_name
            || words.contains(&path.head.text)
            || rest.split(['.', '[']).any(|word| words.contains(word));
        if self.tentative || self.halted || self.reported.contains(&path.span) {
            return Reported;
        }
        if excused && self.has_errors() {
            self.losses.has_placeholder = true;
            return Reported;
        }
        let name = format!("{}{rest}", path.head.text);
        let error = Diagnostic::error(path.span, format!("unknown {} `{name}`", spaces[0].noun()));
        let hint = self.hint_for_unknown(scope, &name, spaces);
        self.report(error.with_hint(hint))
    }

    fn hint_for_unknown(&self, scope: Scope, name: &str, spaces: &[Space]) -> String {
        /// Comparisons of names that one read may spend on suggestions.
        const EFFORT: usize = 2_000_000;
        if name == "t" && spaces.first() == Some(&Space::Value) {
            return "declare it; the time is called `time`".into();
        }
        let prefix = self.prefix(scope);
        let elsewhere = self.names.iter().find_map(|(_, names)| {
            names.get(&*format!("{prefix}{name}")).or_else(|| names.get(name))
        });
        if let Some((symbol, _)) = elsewhere {
            return format!(
                "there is only the {} of that name, which cannot stand here",
                symbol.noun()
            );
        }
        let tables = self.names.iter().filter(|(space, _)| spaces.contains(space));
        let all = tables
            .flat_map(|(_, names)| names.keys())
            .take(EFFORT / (1 + self.reported.len().pow(2)));
        let mut known: Vec<&str> =
            all.map(|full| full.strip_prefix(prefix).unwrap_or(full)).collect();
        known.extend(self.bound_names(scope));
        if spaces.contains(&Space::Value) {
            known.extend(["time", "inf"].into_iter().filter(|_| name.len() > 2));
        }
        known.sort_unstable();
        let stem = name.rsplit_once('[').map_or(name, |(stem, _)| stem);
        let index = |full: &&str| {
            full.strip_prefix(stem)?.strip_prefix('[')?.strip_suffix(']')?.parse().ok()
        };
        let indices: Vec<i64> = known.iter().filter_map(index).collect();
        if let (Some(low), Some(high)) = (indices.iter().min(), indices.iter().max()) {
            return format!("those declared run from `{stem}[{low}]` to `{stem}[{high}]`");
        }
        let member = known
            .iter()
            .copied()
            .find(|full| full.rsplit_once('.').is_some_and(|(_, last)| last == name));
        match suggest(name, known).or(member) {
            Some(near) => format!("did you mean `{near}`?"),
            None => "check its spelling, or declare it".into(),
        }
    }

    /// The counters, locals and parameters that a scope can see.
    fn bound_names(&self, scope: Scope) -> Vec<&str> {
        let mut names = Vec::new();
        for scope in self.outward(scope) {
            match &self.frame(scope).holds {
                Bindings::Nothing => {}
                Bindings::Counter(name, _) => names.push(*name),
                Bindings::Local(local) => names.push(&local.0),
                Bindings::Locals(locals) => names.extend(locals.keys().map(String::as_str)),
                Bindings::Instance(instance) => {
                    names.extend(instance.arguments.iter().map(|(parameter, _)| *parameter))
                }
            }
        }
        names
    }
}
