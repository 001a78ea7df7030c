//! The `.ghpn` and `.fohpn` notations, which are read alike.

use hyloom_ir::{Automaton, Diagnostic, Expr, Id, Span, TransitionId, VariableId};
use hyloom_syntax::tdha::{DEFAULT_COMPONENT, DEFAULT_MODE};
use hyloom_syntax::{
    Context, Document, Item, Notation, Parsed, Parser, Path, SelectionStatement, Symbol, Term,
    TransitionStatement, expand,
};

use crate::modes::{Modes, gather};
use crate::{Place, conditions};

enum Statement {
    Places(Vec<PlaceSyntax>),
    Modes(Vec<Path>),
    Transition(Box<TransitionStatement>),
    Selection(SelectionStatement),
}

struct PlaceSyntax {
    name: Path,
    fluid: bool,
    initial: Option<Term>,
    capacity: Option<Term>,
    hidden: bool,
    span: Span,
}

impl Notation for Statement {
    const KEYWORDS: &[(&str, &str)] = &{
        let [stochastic, immediate, delayed, scheduled, continuous] = TransitionStatement::FORMS;
        let [constraint, policy, choose, relax] = SelectionStatement::FORMS;
        let (place, fluid) =
            (("place", "place on = 1, off = 0"), ("fluid", "fluid tank = 20 capacity 100"));
        let modes = ("modes", "modes on, off");
        [
            place, fluid, modes, stochastic, immediate, delayed, scheduled, continuous, constraint,
            policy, choose, relax,
        ]
    };

    fn parse(keyword: &str, parser: &mut Parser) -> Parsed<Self> {
        if matches!(keyword, "place" | "fluid") {
            parser.separated(",", |parser| place(parser, keyword == "fluid")).map(Self::Places)
        } else if keyword == "modes" {
            parser.separated(",", Parser::path).map(Self::Modes)
        } else if SelectionStatement::FORMS.iter().any(|form| form.0 == keyword) {
            SelectionStatement::parse(keyword, parser).map(Self::Selection)
        } else {
            TransitionStatement::parse(keyword, parser)
                .map(|statement| Self::Transition(Box::new(statement)))
        }
    }
}

fn place(parser: &mut Parser, fluid: bool) -> Parsed<PlaceSyntax> {
    let name = parser.path()?;
    let (initial, capacity) = (parser.term_after("=")?, parser.term_after("capacity")?);
    let hidden = parser.eat("hidden");
    Ok(PlaceSyntax { span: parser.since(name.span), name, fluid, initial, capacity, hidden })
}

/// Reads a net in either notation: a [`hyloom_syntax::Reader`].
pub fn read(context: &mut Context, source: u32) -> Result<Automaton, Vec<Diagnostic>> {
    let document = Document::<Statement>::parse(context, source);
    let (mut builder, expansion) = expand(&document, context);
    let (_, mode) =
        builder.automaton.add_component(DEFAULT_COMPONENT, DEFAULT_MODE, Span::default());
    let (mut places, mut transitions, mut selection) = (Vec::new(), Vec::new(), Vec::new());
    let mut groups = Vec::new();
    for &Item { statement, scope, span, .. } in &expansion.items {
        match statement {
            Statement::Places(list) => {
                for place in list {
                    let symbol = Symbol::variable(VariableId::from_index(places.len()));
                    let name = builder.declare(scope, &place.name, symbol);
                    places.extend(name.map(|name| (name, scope, place)));
                }
            }
            Statement::Modes(paths) => groups.push((paths, scope, span)),
            Statement::Transition(transition) => {
                let symbol = Symbol::Transition(TransitionId::from_index(transitions.len()));
                let name = builder.declare(scope, &transition.name, symbol);
                transitions.extend(name.map(|name| ((name, mode, span), scope, transition)));
            }
            Statement::Selection(statement) => selection.push((statement, scope, span)),
        }
    }
    expansion.lower_common(&mut builder);
    for (name, scope, &PlaceSyntax { fluid, hidden, span, ref initial, ref capacity, .. }) in places
    {
        let initial = initial.as_ref().map_or(Expr::ZERO, |term| builder.expr(scope, term));
        let capacity = capacity.as_ref().map(|term| builder.expr(scope, term));
        let place = Place { name, fluid, initial, capacity, hidden, span };
        builder.automaton.variables.push(place.lower());
    }
    let lowered = transitions
        .into_iter()
        .map(|(head, scope, statement)| statement.lower(&mut builder, scope, head, "place"));
    builder.automaton.transitions = lowered.collect();
    SelectionStatement::lower_all(&mut builder, selection);
    for error in conditions::check(&builder.automaton) {
        builder.report(error);
    }
    let groups = groups.into_iter().map(|(paths, scope, span)| {
        let places = paths.iter().filter_map(|path| builder.variable(scope, path, "place").ok());
        Modes { places: places.collect(), span }
    });
    let groups: Vec<_> = groups.collect();
    gather(builder.finish_thoroughly()?, &groups)
}
