//! The automaton as versioned JSON, one item a line.

use std::io;

use serde::{Deserialize, Serialize};
use serde_json::ser::Formatter;

use crate::limits::NESTING;
use crate::{Action, ActionKind, Automaton, Diagnostic, Law, Span};

/// The version of the format that is written, and the newest that is read.
pub const VERSION: u64 = 2;

/// The value of the `format` field, by which a file is recognised.
pub const FORMAT: &str = "hyloom-automaton";

/// A block takes three levels of brackets and an expression two.
const BRACKETS: usize = 5 * NESTING + 16;

/// The brackets around an item of a list: the document's, the automaton's and the list's.
const ITEM_DEPTH: usize = 3;

/// Enough for the deserialiser to recurse through [`BRACKETS`] levels in an unoptimised build.
const STACK_BYTES: usize = 64 << 20;

const DAMAGED: &str = "the file is damaged: write it again from its source";

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Document<A> {
    format: String,
    version: u64,
    automaton: A,
}

/// What every version of the format has.
#[derive(Deserialize)]
#[serde(expecting = "an object")]
struct Header {
    format: Option<String>,
    version: Option<u64>,
}

pub fn write(automaton: &Automaton) -> String {
    let document = Document { format: FORMAT.into(), version: VERSION, automaton };
    let mut bytes = Vec::new();
    let mut serializer = serde_json::Serializer::with_formatter(&mut bytes, ItemPerLine::default());
    document.serialize(&mut serializer).expect("an automaton has no maps, and memory no errors");
    bytes.push(b'\n');
    String::from_utf8(bytes).expect("JSON is UTF-8")
}

/// Reads the text that [`crate::Sources::add`] numbered `source`. The result is not yet validated.
pub fn read(text: &str, source: u32) -> Result<Automaton, Diagnostic> {
    let outline = outline(text, source)?;
    let located = |error| locate(&error, text, source);
    let start = Span::new(source, 0..0);
    let version = check_header(&serde_json::from_str(text).map_err(located)?, start)?;
    let parse = || {
        let mut deserializer = serde_json::Deserializer::from_str(text);
        deserializer.disable_recursion_limit();
        Document::<Automaton>::deserialize(&mut deserializer)
    };
    let parsed = std::thread::scope(|scope| {
        let reader = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, parse);
        reader.ok()?.join().ok()
    });
    let parsed = parsed.ok_or_else(|| Diagnostic::error(start, "cannot start a thread to read it"));
    let mut automaton = parsed?.map_err(located)?.automaton;
    attach_spans(&mut automaton, &outline, start);
    check_nesting(&automaton)?;
    if version == 1 {
        migrate_from_version_1(&mut automaton);
    }
    Ok(automaton)
}

/// Version 1 marked equations and tendencies by their names.
fn migrate_from_version_1(model: &mut Automaton) {
    for flow in model.transitions.iter_mut().filter(|transition| transition.is_flow()) {
        flow.law = Law::implied_by(&flow.name);
    }
    for variable in model.variables.iter_mut() {
        variable.tendency = variable.is_named_as_tendency();
    }
}

/// Returns the file's version.
fn check_header(header: &Header, start: Span) -> Result<u64, Diagnostic> {
    let refuse = |message: String, hint| Err(Diagnostic::error(start, message).with_hint(hint));
    if header.format.as_deref() != Some(FORMAT) {
        return refuse(
            format!("this JSON is not a model: it lacks `\"format\": \"{FORMAT}\"`"),
            "`hyloom convert MODEL -o FILE.json` writes a model as JSON",
        );
    }
    match header.version {
        Some(known @ 1..=VERSION) => Ok(known),
        Some(newer) if newer > VERSION => refuse(
            format!("this file has version {newer} of the format; the newest known is {VERSION}"),
            "a newer Hyloom wrote it: upgrade to read it",
        ),
        _ => refuse("this file has no valid `version`".into(), DAMAGED),
    }
}

fn locate(error: &serde_json::Error, text: &str, source: u32) -> Diagnostic {
    let lines = text.split_inclusive('\n').take(error.line().saturating_sub(1));
    let at = lines.map(str::len).sum::<usize>() + error.column().saturating_sub(1);
    let at = text.floor_char_boundary(at.min(text.trim_end().len()));
    let message = error.to_string();
    let message = message.rsplit_once(" at line ").map_or(message.as_str(), |(words, _)| words);
    let message = if error.is_eof() { "the file ends too early" } else { message };
    Diagnostic::error(Span::new(source, at..at), message).with_hint(DAMAGED)
}

fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::error(span, format!("this is nested deeper than the nesting limit of {NESTING}"))
        .with_hint("name some of its parts as definitions")
}

/// Each field of the automaton, with the place of each item in it.
type Outline<'a> = Vec<(&'a str, Vec<Span>)>;

/// Finds the items without recursion, and refuses brackets that nest too deeply to parse.
fn outline(text: &str, source: u32) -> Result<Outline<'_>, Diagnostic> {
    let mut fields: Outline = Vec::new();
    let (mut depth, mut item_start) = (0_usize, 0);
    let mut bytes = text.bytes().enumerate();
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'"' => {
                let mut escaped = false;
                let end = bytes.find(|&(_, byte)| {
                    let closes = byte == b'"' && !escaped;
                    escaped = byte == b'\\' && !escaped;
                    closes
                });
                if let Some((end, _)) = end.filter(|_| depth == ITEM_DEPTH - 1) {
                    fields.push((&text[at + 1..end], Vec::new()));
                }
            }
            b'{' | b'[' if depth == BRACKETS => return Err(too_deep(Span::new(source, at..at))),
            b'{' | b'[' => {
                item_start = if depth == ITEM_DEPTH { at } else { item_start };
                depth += 1;
            }
            b'}' | b']' => {
                depth = depth.saturating_sub(1);
                if let Some((_, items)) = fields.last_mut().filter(|_| depth == ITEM_DEPTH) {
                    items.push(Span::new(source, item_start..at + 1));
                }
            }
            _ => {}
        }
    }
    Ok(fields)
}

/// Gives each item its place in the file, so that later errors have a line too.
fn attach_spans(model: &mut Automaton, outline: &Outline, start: Span) {
    let spans = |name: &str| {
        let field = outline.iter().filter(|(own, _)| *own == name).take(1).collect::<Vec<_>>();
        field.into_iter().flat_map(|(_, items)| items).copied().chain(std::iter::repeat(start))
    };
    macro_rules! attach {
        ($($list:ident),*) => {$(
            for (item, span) in model.$list.iter_mut().zip(spans(stringify!($list))) {
                item.span = span;
            }
        )*};
    }
    attach!(constants, tables, variables, arrays, queues, definitions);
    attach!(components, modes, transitions, measures);
    let spread = |actions: &mut [Action], span| {
        actions.iter_mut().for_each(|action| action.rewrite(&mut |nested| nested.span = span));
    };
    for transition in model.transitions.iter_mut() {
        let span = transition.span;
        transition.jump_mut().into_iter().for_each(|jump| spread(&mut jump.actions, span));
    }
    for component in model.components.iter_mut() {
        component
            .template
            .iter_mut()
            .for_each(|template| spread(&mut template.setup, component.span));
    }
    spread(&mut model.setup, start);
    model.until_span = start;
    model.selection.constraints.iter_mut().for_each(|constraint| constraint.span = start);
    model.selection.policies.iter_mut().for_each(|policy| policy.span = start);
}

fn check_nesting(model: &Automaton) -> Result<(), Diagnostic> {
    let too_deep_block = model.actions().find(|action| block_depth(action) > NESTING);
    let mut deep = too_deep_block.map(|action| action.span);
    model.for_each_expr(&mut |expr, span| {
        deep = deep.or((expr.depth() > NESTING).then_some(span));
    });
    deep.map_or(Ok(()), |span| Err(too_deep(span)))
}

fn block_depth(action: &Action) -> usize {
    let deepest = |block: &[Action]| block.iter().map(block_depth).max().unwrap_or(0);
    1 + match &action.kind {
        ActionKind::If(_, then, otherwise) => deepest(then).max(deepest(otherwise)),
        ActionKind::While(_, body) => deepest(body),
        _ => 0,
    }
}

/// Indents down to the items of the automaton's lists, and keeps each of those on one line.
#[derive(Default)]
struct ItemPerLine {
    depth: usize,
}

impl ItemPerLine {
    fn open<W: ?Sized + io::Write>(&mut self, out: &mut W, bracket: &[u8]) -> io::Result<()> {
        self.depth += 1;
        out.write_all(bracket)
    }

    fn close<W: ?Sized + io::Write>(&mut self, out: &mut W, bracket: &[u8]) -> io::Result<()> {
        self.depth -= 1;
        if self.depth < ITEM_DEPTH {
            write!(out, "\n{:1$}", "", 2 * self.depth)?;
        }
        out.write_all(bracket)
    }

    fn separate<W: ?Sized + io::Write>(&self, out: &mut W, first: bool) -> io::Result<()> {
        let comma = if first { "" } else { "," };
        if self.depth <= ITEM_DEPTH {
            write!(out, "{comma}\n{:1$}", "", 2 * self.depth)
        } else {
            out.write_all(comma.as_bytes())
        }
    }
}

impl Formatter for ItemPerLine {
    fn begin_array<W: ?Sized + io::Write>(&mut self, out: &mut W) -> io::Result<()> {
        self.open(out, b"[")
    }

    fn end_array<W: ?Sized + io::Write>(&mut self, out: &mut W) -> io::Result<()> {
        self.close(out, b"]")
    }

    fn begin_object<W: ?Sized + io::Write>(&mut self, out: &mut W) -> io::Result<()> {
        self.open(out, b"{")
    }

    fn end_object<W: ?Sized + io::Write>(&mut self, out: &mut W) -> io::Result<()> {
        self.close(out, b"}")
    }

    fn begin_array_value<W: ?Sized + io::Write>(
        &mut self,
        out: &mut W,
        first: bool,
    ) -> io::Result<()> {
        self.separate(out, first)
    }

    fn begin_object_key<W: ?Sized + io::Write>(
        &mut self,
        out: &mut W,
        first: bool,
    ) -> io::Result<()> {
        self.separate(out, first)
    }

    fn begin_object_value<W: ?Sized + io::Write>(&mut self, out: &mut W) -> io::Result<()> {
        out.write_all(if self.depth <= ITEM_DEPTH { b": " } else { b":" })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Arc, Constant, Expr, Kind, Sources, Speed, Transition, UnaryOp, Variable};

    fn decay() -> Automaton {
        let (mut model, nowhere) = (Automaton::default(), Span::default());
        let k = model.constants.push(Constant::new("k \"}\\", (0.1 + 0.2).into(), nowhere));
        let mut x = Variable::new("x", 5.0.into(), nowhere);
        x.upper = Some(f64::INFINITY.into());
        let x = model.variables.push(x);
        let (_, mode) = model.add_component("net", "on", nowhere);
        let rate = Kind::Flow(Speed::Rate(Expr::Constant(k) * x.into()));
        let mut flow = Transition::new("decay", mode, rate, nowhere);
        flow.inputs.push(Arc::new(x, 1.0));
        model.transitions.push(flow);
        model
    }

    fn refusal(text: &str) -> String {
        let mut sources = Sources::default();
        let error = read(text, sources.add("m.json", text)).unwrap_err();
        format!("{}: {}", sources.locate(error.span).unwrap().1, error.message)
    }

    #[test]
    fn what_is_written_reads_back_and_items_know_their_lines() {
        let text = write(&decay());
        insta::assert_snapshot!(text);
        let model = read(&text, 1).unwrap();
        assert_eq!(write(&model), text);
        let span = model.transitions.first().unwrap().span;
        assert!(text[span.start as usize..].starts_with(r#"{"name":"decay""#));
    }

    #[test]
    fn newer_and_damaged_files_are_refused_with_a_line() {
        let text = write(&decay());
        let newer = text.replace("\"version\": 2", "\"version\": 3").replace("modes", "places");
        assert!(refusal(&newer).contains("version 3"));
        assert!(refusal(&text.replace("initial\":{", "begin\":{")).starts_with("9: unknown field"));
        assert!(refusal("{\"time\": [1]}").contains("not a model"));
        for end in 0..text.len() - 2 {
            refusal(&text[..end]);
        }
    }

    #[test]
    fn names_have_a_meaning_in_version_1_alone() {
        let mut model = decay();
        model.transitions.first_mut().unwrap().name = "x'".into();
        let variable = model.variables.first_mut().unwrap();
        (variable.name, variable.hidden) = ("on.tendency".into(), true);
        let marks = |text: &str| {
            let model = read(text, 1).unwrap();
            (model.transitions.first().unwrap().law, model.variables.first().unwrap().tendency)
        };
        let text = write(&model);
        assert_eq!(marks(&text), (Law::Reversible, false));
        let old = text.replace("\"version\": 2", "\"version\": 1");
        assert_eq!(marks(&old), (Law::Equation, true));
    }

    #[test]
    fn nesting_is_read_up_to_the_limit_and_refused_beyond() {
        let nested = |depth| {
            let until = (1..depth).fold(Expr::ONE, |inner, _| Expr::unary(UnaryOp::Abs, inner));
            write(&Automaton { until: Some(until), ..decay() })
        };
        assert!(read(&nested(NESTING), 1).is_ok());
        assert!(refusal(&nested(NESTING + 1)).contains("nesting limit of 256"));
        assert!(refusal(&"[".repeat(1_000_000)).contains("nesting limit of 256"));
    }
}
