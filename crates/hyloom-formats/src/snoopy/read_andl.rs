//! Reads ANDL, Snoopy's text form.

use hyloom_ir::keyword::SET;
use hyloom_ir::{Diagnostic, Span};
use hyloom_net::TestKind;

use super::model::*;
use crate::formula::{Text, is_name_character};
use crate::nets::ArcKind;

const CLASSES: [&str; 7] = ["pn", "xpn", "spn", "gspn", "xspn", "cpn", "hpn"];
const SECTIONS: [&str; 5] = ["functions", "constants", "places", "transitions", "observers"];

const TRANSITION_FORM: &str =
    "a transition looks like `t : [p >= 1] : [q - 1] & [r + 2] : MassAction(k);`";

type Read<T> = Result<T, Diagnostic>;

struct Reader<'a> {
    /// The file, with its comments blanked.
    text: &'a str,
    source: u32,
    at: usize,
    /// What the part that is being read should look like.
    form: &'static str,
    model: Model,
    /// The first constant with a value for each of several sets.
    sets: Option<Span>,
}

pub fn model(text: &str, source: u32, notes: &mut Vec<Diagnostic>) -> Read<Model> {
    let text = without_comments(text);
    let form = "a net looks like `spn [name] { places: … transitions: … }`";
    let mut reader =
        Reader { text: &text, source, at: 0, form, model: Model::default(), sets: None };
    reader.net()?;
    notes.extend(reader.sets.map(|span| {
        Diagnostic::note(span, "of the file's sets of values, the first is used")
            .with_hint(format!("give other values with `{SET}`"))
    }));
    Ok(reader.model)
}

/// Each byte of a comment becomes a space, so that positions stay right.
fn without_comments(text: &str) -> String {
    let (mut kept, mut rest) = (String::with_capacity(text.len()), text);
    while let Some((before, after)) = rest.find('/').map(|at| rest.split_at(at)) {
        kept.push_str(before);
        let length = match after.as_bytes().get(1) {
            Some(b'/') => after.find(['\n', '\r']).unwrap_or(after.len()),
            Some(b'*') => after[2..].find("*/").map_or(after.len(), |at| at + 4),
            _ => 0,
        };
        kept.extend(std::iter::repeat_n(' ', length).chain((length == 0).then_some('/')));
        rest = &after[length.max(1)..];
    }
    kept + rest
}

impl<'a> Reader<'a> {
    fn rest(&mut self) -> &'a str {
        let rest = self.text[self.at..]
            .trim_start_matches(|c: char| c.is_whitespace() || "\u{feff}\x1a".contains(c));
        self.at = self.text.len() - rest.len();
        rest
    }

    fn eat(&mut self, symbol: &str) -> bool {
        let found = self.rest().starts_with(symbol);
        self.at += if found { symbol.len() } else { 0 };
        found
    }

    fn expect(&mut self, symbol: &str) -> Read<()> {
        if self.eat(symbol) { Ok(()) } else { Err(self.expected(&format!("`{symbol}`"))) }
    }

    fn expected(&mut self, what: &str) -> Diagnostic {
        let Some(next) = self.rest().chars().next() else {
            let last = self
                .text
                .trim_end()
                .char_indices()
                .next_back()
                .map_or(0..0, |(at, c)| at..at + c.len_utf8());
            return Diagnostic::error(
                Span::new(self.source, last),
                format!("expected {what}, but the file ends"),
            )
            .with_hint("the file looks truncated: save or download it again");
        };
        let found = &self.rest()[..self.word().len().max(next.len_utf8())];
        let span = Span::new(self.source, self.at..self.at + found.len());
        Diagnostic::error(span, format!("expected {what}, not `{found}`")).with_hint(self.form)
    }

    /// The name that comes next, which may be empty. It is not taken.
    fn word(&mut self) -> &'a str {
        let rest = self.rest();
        &rest[..rest.find(|c| !is_name_character(c)).unwrap_or(rest.len())]
    }

    fn take(&mut self, length: usize) -> Text {
        let text = self.rest()[..length].trim_end();
        self.at += text.len();
        Text::new(text, Span::new(self.source, self.at - text.len()..self.at))
    }

    fn name(&mut self) -> Read<Text> {
        match self.word().len() {
            0 => Err(self.expected("a name")),
            length => Ok(self.take(length)),
        }
    }

    /// The text up to the end of the item, or to one of `ends` outside parentheses.
    fn formula(&mut self, ends: &str) -> Read<Text> {
        let (rest, mut depth) = (self.rest(), 0);
        let is_end = |c| {
            depth += i32::from(c == '(') - i32::from(c == ')');
            ";:[]{}".contains(c) || (depth == 0 && ends.contains(c))
        };
        match rest.find(is_end).unwrap_or(rest.len()) {
            0 => Err(self.expected("a formula")),
            length => Ok(self.take(length)),
        }
    }

    /// The word before a colon, if that is what comes next.
    fn label(&mut self) -> Option<&'a str> {
        let word = self.word();
        self.rest()[word.len()..]
            .trim_start()
            .starts_with(':')
            .then_some(word)
            .filter(|word| !word.is_empty())
    }

    /// Takes a label that `pick` knows, unless it is the name of a transition.
    fn heading<T>(&mut self, pick: impl Fn(&str) -> Option<T>) -> Option<T> {
        let (picked, start) = (pick(self.label()?)?, self.at);
        self.at += self.rest().find(':')? + 1;
        if self.rest().starts_with([':', '[']) {
            self.at = start;
            return None;
        }
        Some(picked)
    }

    fn net(&mut self) -> Read<()> {
        let class = self.name()?;
        if !CLASSES.contains(&&*class.text) {
            let (what, hint) = match class.text.starts_with("col") {
                true => {
                    ("coloured nets", "in Snoopy, export it as an uncoloured net, which unfolds it")
                }
                false => (
                    "nets of this class",
                    "the classes that can be read are pn, xpn, spn, gspn, xspn, cpn and hpn",
                ),
            };
            return Err(Diagnostic::error(
                class.span,
                format!("{what} (`{}`) are not supported", class.text),
            )
            .with_hint(hint));
        }
        self.expect("[")?;
        self.at += self.rest().find([']', '\n']).unwrap_or(0);
        self.expect("]")?;
        self.expect("{")?;
        let (mut section, mut fluid, mut of_places) = ("", class.text == "cpn", true);
        let mut kind = if fluid { Kind::Continuous } else { Kind::Stochastic };
        while !self.eat("}") {
            if let Some(next) =
                self.heading(|word| SECTIONS.into_iter().find(|section| *section == word))
            {
                section = next;
                continue;
            }
            match section {
                "functions" => self.function()?,
                "constants" => self.constant()?,
                "places" => self.place(&mut fluid)?,
                "transitions" => self.transition(&mut kind)?,
                "observers" => self.observer(&mut of_places)?,
                _ => return Err(self.expected("a section such as `places:`")),
            }
        }
        self.form = "a file holds one net";
        if self.rest().is_empty() { Ok(()) } else { Err(self.expected("the end of the file")) }
    }

    /// Takes `int` or `double` before a name, and tells whether it was `int`.
    fn is_whole(&mut self) -> bool {
        let word = self.word();
        if word == "int" || word == "double" {
            self.eat(word);
        }
        word == "int"
    }

    fn function(&mut self) -> Read<()> {
        self.form = "a function looks like `hill(x, n) = x^n / (1 + x^n);`";
        self.is_whole();
        let name = self.name()?;
        self.expect("(")?;
        let length = self.rest().find([')', ';']).unwrap_or(0);
        let parameters = parameter_names(&self.take(length).text);
        self.expect(")")?;
        let body = self.value()?;
        self.model.functions.push(Function { name, parameters, body });
        Ok(())
    }

    fn value(&mut self) -> Read<Text> {
        self.expect("=")?;
        let value = self.formula("=")?;
        self.expect(";")?;
        Ok(value)
    }

    fn constant(&mut self) -> Read<()> {
        self.form = "a constant looks like `double k = 0.5;`";
        if self.heading(|_group| Some(())).is_some() {
            return Ok(());
        }
        let whole = self.is_whole();
        let name = self.name()?;
        if name.text == "valuesets" && self.eat("[") {
            self.at += self.rest().find(']').unwrap_or(0);
            self.expect("]")?;
            self.eat(";");
            return Ok(());
        }
        let mut value = Text::new("", name.span);
        if self.eat("=") {
            let has_sets = self.eat("[");
            value = self.formula(",=")?;
            if has_sets {
                self.sets.get_or_insert(value.span);
                self.at += self.rest().find([']', ';']).unwrap_or(0);
                self.expect("]")?;
            }
        }
        self.model.constants.push(Constant { name, value, whole });
        self.expect(";")
    }

    /// Takes a mark such as `{fix}` after a name, and tells whether it was there.
    fn mark(&mut self, word: &str) -> Read<bool> {
        let is_marked = self.eat("{");
        if is_marked {
            self.expect(word)?;
            self.expect("}")?;
        }
        Ok(is_marked)
    }

    fn place(&mut self, fluid: &mut bool) -> Read<()> {
        self.form = "a place looks like `p = 3;`";
        if let Some(at) = self
            .heading(|word| ["discrete", "continuous"].iter().position(|heading| *heading == word))
        {
            *fluid = at == 1;
            return Ok(());
        }
        let (name, fixed, marking) = (self.name()?, self.mark("fix")?, self.value()?);
        self.model.places.push(Place { name, marking, fluid: *fluid, fixed });
        Ok(())
    }

    fn observer(&mut self, of_places: &mut bool) -> Read<()> {
        self.form = "an observer looks like `total = p + q;`";
        if let Some(is_place) = self.heading(|word| Some(word == "place")) {
            *of_places = is_place;
            return Ok(());
        }
        let (name, body) = (self.name()?, self.value()?);
        self.model.observers.push(Observer { name, body, of_places: *of_places });
        Ok(())
    }

    fn transition(&mut self, kind: &mut Kind) -> Read<()> {
        self.form = TRANSITION_FORM;
        if let Some(next) =
            self.heading(|word| Kind::ALL.into_iter().find(|kind| kind.heading() == word))
        {
            *kind = next;
            return Ok(());
        }
        let (name, mut edges, mut formulas) = (self.name()?, Vec::new(), Vec::new());
        let reversible = self.mark("rev")?;
        for read in [Self::condition, Self::update] {
            self.expect(":")?;
            while self.eat("[") {
                read(self, &mut edges)?;
                self.expect("]")?;
                self.eat("&");
            }
        }
        if self.eat(":") && !self.rest().starts_with(';') {
            formulas.push(self.formula(",")?);
            while *kind == Kind::Scheduled && self.eat(",") {
                formulas.push(self.formula(",")?);
            }
        }
        self.model.transitions.push(Transition { name, kind: *kind, formulas, edges, reversible });
        self.expect(";")
    }

    fn condition(&mut self, edges: &mut Vec<Edge>) -> Read<()> {
        let mut place = self.formula("<>=")?;
        let mut add =
            |kind, place: &Text, weight| edges.push(Edge { kind, place: place.clone(), weight });
        let has_floor = self.eat("<=");
        if has_floor {
            let floor = std::mem::replace(&mut place, self.name()?);
            add(ArcKind::Test(TestKind::Read), &place, floor);
        }
        let tests = [
            (">=", TestKind::Read),
            ("<", TestKind::Inhibitor),
            ("==", TestKind::Equal),
            ("=", TestKind::Equal),
        ];
        match tests.into_iter().find(|(symbol, _)| self.eat(symbol)) {
            Some((_, kind)) => add(ArcKind::Test(kind), &place, self.formula("")?),
            None if self.rest().starts_with(']') => add(ArcKind::Modifier, &place, Text::default()),
            None => return Err(self.expected("`>=`, `<` or `=`")),
        }
        Ok(())
    }

    fn update(&mut self, edges: &mut Vec<Edge>) -> Read<()> {
        let place = self.name()?;
        let Some(sign) = ["+", "-", "="].into_iter().find(|sign| self.eat(sign)) else {
            return Err(self.expected("`+`, `-` or `=`"));
        };
        let weight = self.formula("")?;
        if sign == "=" {
            edges.push(Edge {
                kind: ArcKind::Reset,
                place: place.clone(),
                weight: Text::default(),
            });
        }
        if sign != "=" || weight.text != "0" {
            edges.push(Edge {
                kind: if sign == "-" { ArcKind::Input } else { ArcKind::Output },
                place,
                weight,
            });
        }
        Ok(())
    }
}
