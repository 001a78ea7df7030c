//! A cursor over tokens for recursive descent. After an error it skips to the next statement
//! (panic-mode recovery), so that one pass finds all the errors.

use hyloom_ir::limits::NESTING;
use hyloom_ir::{Diagnostic, Span};

use crate::lexer::{Kind, Token, tokenize};
use crate::limits::{ERRORS, too_deep};
use crate::plain_punctuation;

/// Proof that an error has been reported. Pass it up with `?`.
#[derive(Clone, Copy, Debug)]
pub struct Reported;

pub type Parsed<T> = Result<T, Reported>;

/// One word, or any text in backticks.
#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub quoted: bool,
    pub span: Span,
}

/// Keywords and symbols are matched by their spelling, as in `parser.eat("->")`. A name in
/// backticks is never a keyword.
pub struct Parser<'a> {
    text: &'a str,
    source: u32,
    tokens: Vec<Token>,
    at: usize,
    depth: usize,
    /// The words that start a statement, at which recovery may resume.
    pub(crate) keywords: Vec<&'static str>,
    pub(crate) errors: Vec<Diagnostic>,
    /// The words of statements that could not be read, any of which they may have declared.
    pub(crate) skipped: Vec<String>,
}

impl<'a> Parser<'a> {
    pub fn new(text: &'a str, source: u32) -> Result<Self, Diagnostic> {
        let tokens = tokenize(text, source)?;
        let (keywords, errors, skipped) = Default::default();
        Ok(Self { text, source, tokens, at: 0, depth: 0, keywords, errors, skipped })
    }

    fn token(&self, ahead: usize) -> Token {
        self.tokens[(self.at + ahead).min(self.tokens.len() - 1)]
    }

    pub(crate) fn kind(&self, ahead: usize) -> Kind {
        self.token(ahead).kind
    }

    /// The word or symbol this many tokens ahead, 0 being the next. Empty for any other token.
    pub fn peek(&self, ahead: usize) -> &'a str {
        self.token(ahead).spelling(self.text)
    }

    pub fn is(&self, spelling: &str) -> bool {
        self.peek(0) == spelling
    }

    /// Whether the token this many ahead is a word or a quoted name.
    pub fn is_name(&self, ahead: usize) -> bool {
        matches!(self.kind(ahead), Kind::Word | Kind::Quoted)
    }

    pub fn is_number(&self) -> bool {
        self.kind(0) == Kind::Number
    }

    /// Whether the statement ends here: at a line end, `;`, `}` or the end of the file.
    pub fn at_end(&self) -> bool {
        matches!(self.kind(0), Kind::LineEnd | Kind::End) || matches!(self.peek(0), ";" | "}")
    }

    /// Where the next token is.
    pub fn span(&self) -> Span {
        let Token { start, end, kind, .. } = self.token(0);
        Span { source: self.source, start, end: if kind == Kind::LineEnd { start } else { end } }
    }

    /// From `start` to the end of the last token taken.
    pub fn since(&self, start: Span) -> Span {
        Span { end: self.tokens[self.at.saturating_sub(1)].end.max(start.start), ..start }
    }

    /// Takes the next token, and returns its text.
    pub fn advance(&mut self) -> &'a str {
        let text = self.token(0).text(self.text);
        self.at = (self.at + 1).min(self.tokens.len() - 1);
        text
    }

    pub fn eat(&mut self, spelling: &str) -> bool {
        let found = self.is(spelling);
        self.at += usize::from(found);
        found
    }

    pub fn expect(&mut self, spelling: &str) -> Parsed<()> {
        if self.eat(spelling) { Ok(()) } else { Err(self.expected(&format!("`{spelling}`"))) }
    }

    pub fn skip_line_ends(&mut self) {
        while self.kind(0) == Kind::LineEnd {
            self.at += 1;
        }
    }

    pub fn report(&mut self, error: Diagnostic) -> Reported {
        if self.errors.last().is_none_or(|last| last.span != error.span) {
            self.errors.push(error);
        }
        Reported
    }

    /// Reports a clause that stands twice.
    pub(crate) fn repeated(&mut self, clause: &str, span: Span) -> Reported {
        let error = Diagnostic::error(span, format!("`{clause}` is given twice"));
        self.report(error.with_hint("keep one of them"))
    }

    /// Reports that the next token is not `what`. Unless the slip is a well-known one, the hint
    /// comes from the nearest [`Parser::hinted`].
    pub fn expected(&mut self, what: &str) -> Reported {
        let found = match self.kind(0) {
            Kind::LineEnd => "the end of the line".into(),
            Kind::End => "the end of the text".into(),
            Kind::Quoted | Kind::Text | Kind::Unclosed => self.token(0).text(self.text).into(),
            _ => format!("`{}`", self.token(0).text(self.text).escape_debug()).replace("\\'", "'"),
        };
        let mut error = Diagnostic::error(self.span(), format!("expected {what}, found {found}"));
        error.hint = self.hint_for_common_mistake(what).map(str::to_owned);
        self.report(error)
    }

    fn hint_for_common_mistake(&self, wanted: &str) -> Option<&'static str> {
        let before = self.tokens[self.at.saturating_sub(1)];
        let attached = before.end == self.token(0).start;
        Some(match (self.kind(0), self.peek(0)) {
            (Kind::Unclosed, _) => "close the quotation on its own line",
            (Kind::Stray, _) => "a name with such a character goes in backticks; a power is `x^2`",
            (Kind::Number, _) if attached && before.spelling(self.text) == "," => {
                "write decimals with a point, as in 0.5"
            }
            (_, "&&" | "&") => "write `and`",
            (_, "||") => "in a condition, write `or`",
            (_, "|") => "in a condition, write `or`; between agents, `||`",
            (_, "<") if self.peek(1) == "->" => "write a transition for each direction",
            (_, "=") if wanted == "`{`" => "compare with `==`",
            (_, "!") => "write `not`",
            (_, "**") => "write a power as `x^2`",
            (_, "/") if matches!(self.peek(1), "/" | "*") => "a comment starts with `#`",
            _ => return None,
        })
    }

    /// Runs `parse`, and adds `hint` to each of its errors that has none yet.
    pub fn hinted<T>(
        &mut self,
        hint: &str,
        parse: impl FnOnce(&mut Self) -> Parsed<T>,
    ) -> Parsed<T> {
        let before = self.errors.len();
        let parsed = parse(self);
        for error in &mut self.errors[before..] {
            error.hint.get_or_insert_with(|| hint.to_owned());
        }
        parsed
    }

    /// Runs `parse` one level deeper. Every recursion goes through here.
    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth >= NESTING {
            return Err(self.report(too_deep(self.span())));
        }
        self.depth += 1;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

    pub fn name(&mut self) -> Parsed<Name> {
        let span = self.span();
        match self.kind(0) {
            Kind::Word => Ok(Name { text: self.advance().to_owned(), quoted: false, span }),
            Kind::Quoted if span.end - span.start > 2 => {
                Ok(Name { text: unquoted(self.advance()), quoted: true, span })
            }
            _ => Err(self.expected("a name")),
        }
    }

    /// A text in double quotes.
    pub fn text(&mut self) -> Parsed<String> {
        match self.kind(0) {
            Kind::Text => Ok(unquoted(self.advance())),
            _ => Err(self.expected("a text in double quotes")),
        }
    }

    /// A number as such, with a sign if it has one.
    pub fn number(&mut self) -> Parsed<f64> {
        let sign = if self.eat("-") { -1.0 } else { 1.0 };
        if !self.is_number() {
            return Err(self.expected("a number"));
        }
        let span = self.span();
        match plain_punctuation(self.advance()).parse::<f64>() {
            Ok(value) if value.is_finite() => Ok(sign * value),
            _ => Err(self.report(
                Diagnostic::error(span, "this number is too large")
                    .with_hint("numbers go up to 1.8e308; infinity is `inf`"),
            )),
        }
    }

    /// One or more items with `separator` between them.
    pub fn separated<T>(
        &mut self,
        separator: &str,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Any number of items between two brackets, with commas between them and perhaps after.
    pub fn bracketed<T>(
        &mut self,
        [open, close]: [&str; 2],
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        self.expect(open)?;
        let mut items = Vec::new();
        while !self.eat(close) {
            items.push(item(self)?);
            if !self.eat(",") && !self.is(close) {
                return Err(self.expected(&format!("`,` or `{close}`")));
            }
        }
        Ok(items)
    }

    /// Statements between braces. One that fails is reported and left out.
    pub fn braced<T>(&mut self, statement: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        if self.kind(0) == Kind::LineEnd && self.peek(1) == "{" {
            self.advance();
        }
        let open = self.span();
        self.expect("{")?;
        let statements = self.nested(|parser| Ok(parser.statements(statement)))?;
        if !self.eat("}") && self.errors.len() < ERRORS {
            let error = Diagnostic::error(open, "this `{` is never closed");
            self.report(error.with_hint("end its block with `}`"));
        }
        Ok(statements)
    }

    /// Statements up to a `}` or the end of the text.
    pub(crate) fn statements<T>(
        &mut self,
        mut statement: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Vec<T> {
        let mut statements = Vec::new();
        loop {
            while self.kind(0) == Kind::LineEnd || self.is(";") {
                self.advance();
            }
            if self.errors.len() >= ERRORS {
                self.at = self.tokens.len() - 1;
            }
            if self.at_end() {
                return statements;
            }
            let start = self.at;
            match statement(self).and_then(|parsed| self.end_statement().map(|()| parsed)) {
                Ok(parsed) => statements.push(parsed),
                Err(Reported) => self.recover(start),
            }
        }
    }

    fn end_statement(&mut self) -> Parsed<()> {
        // A block ends its statement, as in `process p { ... } start p`.
        if self.at_end() || self.tokens[self.at.saturating_sub(1)].spelling(self.text) == "}" {
            return Ok(());
        }
        let hint = match self.peek(0) {
            "=" => "to compare, write `==`",
            _ => "an operator or a comma may be missing; a product needs its `*`",
        };
        self.hinted(hint, |parser| Err(parser.expected("the end of the statement")))
    }

    /// Skips the rest of the statement that began at the token `start`, with any block in it.
    fn recover(&mut self, start: usize) {
        let failed_at = self.at;
        let mut braces = 0;
        self.at = start;
        while self.kind(0) != Kind::End {
            // A line that ends in an operator has swallowed the start of the next statement.
            let fresh = self.token(0).starts_line && self.keywords.contains(&self.peek(0));
            let resumes = (self.at_end() && self.at >= failed_at) || (fresh && self.is_name(1));
            if braces == 0 && self.at > start && resumes {
                if self.at < failed_at && !self.at_end() {
                    self.move_error_to_line_end();
                }
                return;
            }
            match self.kind(0) {
                Kind::Word => self.skipped.push(self.peek(0).to_owned()),
                Kind::Quoted => self.skipped.push(unquoted(self.token(0).text(self.text))),
                _ if self.is("{") => braces += 1,
                _ if self.is("}") && braces > 0 => braces -= 1,
                _ => {}
            }
            self.at += 1;
        }
    }

    /// Moves the last error from the statement that comes next to the line that ran into it.
    fn move_error_to_line_end(&mut self) {
        let last = self.tokens[self.at - 1];
        let span = Span { source: self.source, start: last.start, end: last.end };
        let message = format!("something is missing after `{}`", last.text(self.text));
        self.errors.retain(|error| error.span < span);
        let hint = "a statement goes on after a comma or an operator, and inside brackets";
        self.errors.push(Diagnostic::error(span, message).with_hint(hint));
    }
}

fn unquoted(quotation: &str) -> String {
    let mut chars = quotation.chars();
    chars.next();
    let mark = chars.next_back().map(String::from).unwrap_or_default();
    chars.as_str().replace(&mark.repeat(2), &mark)
}
