//! Cuts a text into tokens, and decides which line ends end a statement.

use hyloom_ir::{Diagnostic, Span};

use crate::decode::plain;
use crate::limits::{TOKENS, exceeded};

/// The longer first, where one starts another.
const SYMBOLS: [&str; 32] = [
    "->", "..", "<=", ">=", "==", "!=", "||", "&&", "**", "+", "-", "*", "/", "%", "^", "<", ">",
    "=", "(", ")", "[", "]", "{", "}", ",", ":", ".", "'", "!", "&", "|", ";",
];

/// Words after which, and before which, a statement goes on in the next line.
const JOINING_WORDS: [&str; 4] = ["and", "or", "then", "else"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Word,
    /// A name in backticks.
    Quoted,
    Number,
    /// A text in double quotes.
    Text,
    /// An index into `SYMBOLS`.
    Symbol(u8),
    LineEnd,
    /// A quotation that its line does not close.
    Unclosed,
    /// A character that no notation uses.
    Stray,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token {
    pub kind: Kind,
    pub starts_line: bool,
    pub start: u32,
    pub end: u32,
}

impl Token {
    pub fn text(self, source: &str) -> &str {
        &source[self.start as usize..self.end as usize]
    }

    /// A symbol as it is typed, or a word. Empty for any other token.
    pub fn spelling(self, source: &str) -> &str {
        match self.kind {
            Kind::Symbol(index) => SYMBOLS[usize::from(index)],
            Kind::Word => self.text(source),
            _ => "",
        }
    }
}

pub(crate) fn starts_word(c: char) -> bool {
    c == '_' || unicode_ident::is_xid_start(c)
}

pub(crate) fn continues_word(c: char) -> bool {
    (unicode_ident::is_xid_continue(c) || ('₀'..='₉').contains(&c))
        && (c.is_ascii() || plain(c).is_none())
}

/// The tokens of a source. The last is [`Kind::End`].
pub(crate) fn tokenize(text: &str, source: u32) -> Result<Vec<Token>, Diagnostic> {
    let mut tokens: Vec<Token> = Vec::new();
    let (mut at, mut starts_line) = (0, true);
    while at < text.len() {
        let attached = tokens.last().filter(|last| last.end as usize == at);
        let (kind, length) = next(&text[at..], attached.map(|last| (last.kind, last.text(text))));
        if let Some(kind) = kind.filter(|&kind| kind != Kind::LineEnd || !starts_line) {
            if tokens.len() == TOKENS {
                return Err(exceeded(Span::new(source, at..at), "file length", TOKENS, "tokens"));
            }
            tokens.push(Token { kind, starts_line, start: at as u32, end: (at + length) as u32 });
            starts_line = kind == Kind::LineEnd;
        }
        at += length;
    }
    let end = tokens.iter().rfind(|token| token.kind != Kind::LineEnd).map_or(0, |last| last.end);
    tokens.push(Token { kind: Kind::End, starts_line, start: end, end });
    join_lines(&mut tokens, text);
    Ok(tokens)
}

/// The kind and length of the token that `rest` starts with; no kind for a space or a comment.
/// `attached` is the token that ends just here.
fn next(rest: &str, attached: Option<(Kind, &str)>) -> (Option<Kind>, usize) {
    let first = rest.chars().next().unwrap_or(' ');
    let after_name =
        matches!(attached, Some((Kind::Word | Kind::Quoted | Kind::Number, _) | (_, "]")));
    let fraction = first == '.' && rest[1..].starts_with(|c: char| c.is_ascii_digit());
    let (kind, length) = match first {
        '\n' => (Kind::LineEnd, 1),
        '#' => return (None, rest.find('\n').unwrap_or(rest.len())),
        _ if first.is_ascii_whitespace() => return (None, 1),
        '`' => quotation(rest, Kind::Quoted, &['`']),
        '"' => quotation(rest, Kind::Text, &['"']),
        '“' | '”' | '„' => quotation(rest, Kind::Text, &['“', '”', '"']),
        // The number in a name such as `cell.1`.
        '0'..='9' if matches!(attached, Some((_, "."))) => (Kind::Number, digits(rest)),
        _ if first.is_ascii_digit() || (fraction && !after_name) => (Kind::Number, number(rest)),
        _ if starts_word(first) => {
            (Kind::Word, rest.find(|c| !continues_word(c)).unwrap_or(rest.len()))
        }
        _ => match plain(first) {
            Some("" | " ") => return (None, first.len_utf8()),
            Some("\n") => (Kind::LineEnd, first.len_utf8()),
            _ => symbol(rest).unwrap_or((Kind::Stray, first.len_utf8())),
        },
    };
    (Some(kind), length)
}

fn digits(text: &str) -> usize {
    text.bytes().take_while(u8::is_ascii_digit).count()
}

fn number(text: &str) -> usize {
    let mut length = digits(text);
    if text[length..].starts_with('.') && !text[length..].starts_with("..") {
        length += 1 + digits(&text[length + 1..]);
    }
    if let Some(exponent) = text[length..].strip_prefix(['e', 'E']) {
        let sign = exponent.chars().next().filter(|&c| "+-".contains(c) || plain(c) == Some("-"));
        let sign = sign.map_or(0, char::len_utf8);
        if let count @ 1.. = digits(&exponent[sign..]) {
            length += 1 + sign + count;
        }
    }
    length
}

/// A doubled closing mark stands for itself.
fn quotation(text: &str, kind: Kind, closing: &[char]) -> (Kind, usize) {
    let mut chars = text.char_indices().skip(1).peekable();
    while let Some((at, c)) = chars.next() {
        if c == '\n' {
            return (Kind::Unclosed, at);
        }
        if closing.contains(&c) && chars.next_if(|&(_, next)| next == c).is_none() {
            return (kind, at + c.len_utf8());
        }
    }
    (Kind::Unclosed, text.len())
}

/// Tries two characters, then one, each of which may be typographic.
fn symbol(text: &str) -> Option<(Kind, usize)> {
    let mut ends = text.char_indices().map(|(at, c)| at + c.len_utf8());
    let (one, two) = (ends.next(), ends.next());
    [two, one].into_iter().flatten().find_map(|length| {
        let typed = crate::plain_punctuation(&text[..length]);
        let index = SYMBOLS.iter().position(|symbol| **symbol == *typed)?;
        Some((Kind::Symbol(index as u8), length))
    })
}

/// Drops the line ends that do not end a statement.
fn join_lines(tokens: &mut Vec<Token>, text: &str) {
    let enclosed = enclosed_line_ends(tokens, text);
    let mut kept = 0;
    for at in 0..tokens.len() {
        if tokens[at].kind == Kind::LineEnd {
            // A line end is never first or last, and never beside another.
            let (before, after) = (tokens[kept - 1], tokens[at + 1].spelling(text));
            let open = match before.spelling(text) {
                "->" | ")" | "]" | "{" | "}" | "'" | ";" | "(" | "[" => false,
                word if before.kind == Kind::Word => JOINING_WORDS.contains(&word),
                symbol => !symbol.is_empty(),
            };
            let continued = matches!(after, "+" | "||") || JOINING_WORDS.contains(&after);
            if enclosed[at] || open || continued {
                continue;
            }
        }
        tokens[kept] = tokens[at];
        kept += 1;
    }
    tokens.truncate(kept);
}

/// Which tokens are line ends within `( )` or `[ ]`. A bracket that is never closed encloses
/// nothing, so that it does not hide the errors after it.
fn enclosed_line_ends(tokens: &[Token], text: &str) -> Vec<bool> {
    let mut enclosed = vec![false; tokens.len()];
    let (mut open, mut line_ends) = (Vec::new(), Vec::new());
    for (at, token) in tokens.iter().enumerate() {
        match token.spelling(text) {
            "(" | "[" => open.push(line_ends.len()),
            ")" | "]" => {
                let from = open.pop().unwrap_or(line_ends.len());
                line_ends.drain(from..).for_each(|inside: usize| enclosed[inside] = true);
            }
            _ if token.kind == Kind::LineEnd && !open.is_empty() => line_ends.push(at),
            _ => {}
        }
    }
    enclosed
}
