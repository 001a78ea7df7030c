//! Infix operators, parsed by precedence climbing (Richards and Whitby-Strevens, 1979).
//!
//! This one loop reads the notations' expressions and other tools' formulas. A [`Dialect`] is the
//! table of a language's operators, and a [`Grammar`] supplies the tokens and builds the tree.

use hyloom_ir::{BinaryOp, Comparison, NaryOp, Span};

/// How tightly an operator binds, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    If,
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Negation,
    Power,
    Atom,
}

impl Level {
    /// Text of this level as an operand that must bind at least as tightly as `needed`.
    pub fn enclose(self, text: String, needed: Self) -> String {
        if self < needed { format!("({text})") } else { text }
    }
}

/// An operator between two operands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operator {
    Nary(NaryOp),
    Binary(BinaryOp),
    Compare(Comparison),
}

/// The operators of a language.
pub struct Dialect {
    /// Its own spellings. They are tried in order, before those in [`COMMON`].
    pub operators: &'static [(&'static str, Operator)],
    /// The spelling of logical negation, and the level of its operand.
    pub not: (&'static str, Level),
    /// Whether `a^b^c` is `(a^b)^c`.
    pub power_groups_left: bool,
}

/// The operators of every dialect. A spelling that starts another comes after it.
pub const COMMON: [(&str, Operator); 11] = [
    ("+", Operator::Nary(NaryOp::Sum)),
    ("-", Operator::Nary(NaryOp::Sum)),
    ("*", Operator::Nary(NaryOp::Product)),
    ("/", Operator::Binary(BinaryOp::Divide)),
    ("^", Operator::Binary(BinaryOp::Power)),
    ("<=", Operator::Compare(Comparison::LessOrEqual)),
    (">=", Operator::Compare(Comparison::GreaterOrEqual)),
    ("==", Operator::Compare(Comparison::Equal)),
    ("!=", Operator::Compare(Comparison::NotEqual)),
    ("<", Operator::Compare(Comparison::Less)),
    (">", Operator::Compare(Comparison::Greater)),
];

/// An operator with its operands.
pub enum Operation<Node> {
    /// `is_bare` says that neither a parenthesis nor another minus follows the minus.
    Negate {
        operand: Node,
        is_bare: bool,
    },
    Not(Node),
    Binary(BinaryOp, [Node; 2]),
    /// A whole run such as `a + b - c`, in which `c` is already negated.
    Nary(NaryOp, Vec<Node>),
    /// A whole run such as `a < b <= c`, with the span of each operator.
    Compare(Node, Vec<(Comparison, Span, Node)>),
}

/// The tokens of a language, and the tree that it builds.
pub trait Grammar: Sized {
    type Node;
    type Error;

    fn dialect(&self) -> &'static Dialect;

    /// Whether this operator comes next.
    fn sees(&self, spelling: &str) -> bool;

    /// Takes the operator that [`Grammar::sees`] has found.
    fn skip(&mut self, spelling: &str);

    /// Where the next token is.
    fn here(&self) -> Span;

    /// An operand that starts with no sign: a number, a name, a call or a parenthesis.
    fn primary(&mut self) -> Parsed<Self>;

    /// The node for an operation that began at `start` and has just ended.
    fn build(&mut self, operation: Operation<Self::Node>, start: Span) -> Parsed<Self>;

    /// Runs `parse` one level deeper, or refuses to go past the nesting limit.
    fn deeper(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<Self>) -> Parsed<Self>;

    /// Called at the `^` of `-a^b` and at the second one of `(a^b)^c` written without
    /// parentheses, which tools group in different ways.
    fn note_ambiguous_power(&mut self) {}
}

type Parsed<G> = Result<<G as Grammar>::Node, <G as Grammar>::Error>;

impl Operator {
    /// Its own level, and the level of the operand to its right.
    fn levels(self, dialect: &Dialect) -> (Level, Level) {
        match self {
            Self::Nary(NaryOp::Or) => (Level::Or, Level::And),
            Self::Nary(NaryOp::And) => (Level::And, Level::Not),
            Self::Compare(_) => (Level::Comparison, Level::Sum),
            Self::Nary(NaryOp::Sum) => (Level::Sum, Level::Product),
            Self::Binary(BinaryOp::Power) if dialect.power_groups_left => {
                (Level::Power, Level::Atom)
            }
            Self::Binary(BinaryOp::Power) => (Level::Power, Level::Negation),
            Self::Nary(_) | Self::Binary(_) => (Level::Product, Level::Negation),
        }
    }
}

/// An expression whose operators bind at least as tightly as `lowest`.
pub fn parse<G: Grammar>(grammar: &mut G, lowest: Level) -> Parsed<G> {
    // This frame stays small, since each level of parentheses puts one on the stack.
    grammar.deeper(|grammar| {
        let start = grammar.here();
        prefixed(grammar, lowest).and_then(|first| climb(grammar, first, start, lowest))
    })
}

/// Extends the operand `left` by each operator that binds at least as tightly as `lowest`.
fn climb<G: Grammar>(grammar: &mut G, mut left: G::Node, start: Span, lowest: Level) -> Parsed<G> {
    let mut follows_sign_or_power = lowest == Level::Power;
    while let Some((spelling, operator)) = next_operator(grammar)
        && let (level, right) = operator.levels(grammar.dialect())
        && level >= lowest
    {
        if level == Level::Power && std::mem::replace(&mut follows_sign_or_power, true) {
            grammar.note_ambiguous_power();
        }
        let operation = match operator {
            Operator::Nary(op) => {
                operands(grammar, op, left, right).map(|all| Operation::Nary(op, all))
            }
            Operator::Compare(_) => comparisons(grammar, left, right),
            Operator::Binary(op) => {
                grammar.skip(spelling);
                parse(grammar, right).map(|right| Operation::Binary(op, [left, right]))
            }
        };
        left = grammar.build(operation?, start)?;
    }
    Ok(left)
}

fn next_operator(grammar: &impl Grammar) -> Option<(&'static str, Operator)> {
    let mut operators = grammar.dialect().operators.iter().chain(&COMMON);
    operators.find(|(spelling, _)| grammar.sees(spelling)).copied()
}

/// An operand with any signs before it.
fn prefixed<G: Grammar>(grammar: &mut G, lowest: Level) -> Parsed<G> {
    let (start, (not, level)) = (grammar.here(), grammar.dialect().not);
    if grammar.sees("-") {
        negated(grammar, lowest.max(Level::Power))
    } else if grammar.sees("+") {
        grammar.skip("+");
        parse(grammar, lowest.max(Level::Negation))
    } else if grammar.sees(not) {
        grammar.skip(not);
        let operand = parse(grammar, level)?;
        grammar.build(Operation::Not(operand), start)
    } else {
        grammar.primary()
    }
}

fn negated<G: Grammar>(grammar: &mut G, level: Level) -> Parsed<G> {
    let start = grammar.here();
    grammar.skip("-");
    let is_bare = !grammar.sees("(") && !grammar.sees("-");
    let operand = parse(grammar, level)?;
    grammar.build(Operation::Negate { operand, is_bare }, start)
}

/// The operands of a run of one operator. Gathering them keeps a long sum flat.
fn operands<G: Grammar>(
    grammar: &mut G,
    op: NaryOp,
    first: G::Node,
    level: Level,
) -> Result<Vec<G::Node>, G::Error> {
    let mut operands = vec![first];
    while let Some((spelling, Operator::Nary(next))) = next_operator(grammar)
        && next == op
    {
        operands.push(if spelling == "-" {
            negated(grammar, level)?
        } else {
            grammar.skip(spelling);
            parse(grammar, level)?
        });
    }
    operands.shrink_to_fit();
    Ok(operands)
}

fn comparisons<G: Grammar>(
    grammar: &mut G,
    first: G::Node,
    level: Level,
) -> Result<Operation<G::Node>, G::Error> {
    let mut links = Vec::new();
    while let Some((spelling, Operator::Compare(comparison))) = next_operator(grammar) {
        let span = grammar.here();
        grammar.skip(spelling);
        links.push((comparison, span, parse(grammar, level)?));
    }
    Ok(Operation::Compare(first, links))
}
