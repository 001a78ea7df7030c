//! SBML's subset of MathML. Calls of the model's functions are written out.

use std::f64::consts::{E, PI};

use hyloom_ir::limits::NESTING;
use hyloom_ir::{BinaryOp, Diagnostic, Expr, NaryOp, Span, UnaryOp, suggest};
use rustc_hash::{FxHashMap, FxHashSet};

use super::annotated::{self, Meaning};
use super::model::SymbolId;
use crate::expand::{Budget, piecewise};
use crate::sbml::{FUNCTIONS, OPERATORS, RELATIONS, SYMBOLS};
use crate::xml::Element;

/// As SBML Level 3 fixes it.
const AVOGADRO: f64 = 6.02214179e23;

type Result<T> = std::result::Result<T, Diagnostic>;
pub type Names<'a> = FxHashMap<&'a str, SymbolId>;

#[derive(Default)]
pub struct Math<'a> {
    pub names: Names<'a>,
    functions: FxHashMap<&'a str, Element<'a>>,
    used: FxHashSet<SymbolId>,
    calls: Vec<&'a str>,
    /// The draws made in the formula that is being read, or `None` where none may stand.
    draws: Option<usize>,
    pub warnings: Vec<Diagnostic>,
    depth: usize,
    budget: Budget,
}

/// What a name may mean before it means one of the model's symbols.
#[derive(Clone, Copy)]
enum Scope<'s> {
    Locals(&'s Names<'s>),
    Arguments(&'s [(String, Expr)]),
}

impl<'a> Math<'a> {
    pub fn define(&mut self, function: Element<'a>) -> Result<()> {
        let name = function.required("id")?.trim();
        // Its body is checked where it is called.
        function.pass_over();
        let Some(first) = self.functions.insert(name, function) else { return Ok(()) };
        let error = function.error(format!("`{name}` is declared twice"));
        Err(error.with_related(first.span(), "also declared here").with_hint("rename one of them"))
    }

    pub fn symbol(&self, name: &str, span: Span) -> Result<SymbolId> {
        self.names.get(name).copied().ok_or_else(|| unknown(name, span, self.names.keys().copied()))
    }

    pub fn is_used(&self, id: SymbolId) -> bool {
        self.used.contains(&id)
    }

    /// The `math` inside `holder`, if there is any.
    pub fn formula(&mut self, holder: Option<Element<'a>>, locals: &Names) -> Result<Option<Expr>> {
        let Some(math) = holder.and_then(|holder| holder.child("math")) else { return Ok(None) };
        if math.children().next().is_none() && math.text().is_empty() {
            return Ok(None);
        }
        math.pass_over();
        let is_evaluated_once = |holder: Element| {
            matches!(holder.name(), "initialAssignment" | "eventAssignment" | "delay")
        };
        self.draws = holder.is_some_and(is_evaluated_once).then_some(0);
        let expr = self.only_child(math, Scope::Locals(locals))?;
        let mut draws = 0;
        expr.walk(&mut |node| draws += usize::from(matches!(node, Expr::Draw(..))));
        if draws > self.draws.unwrap_or(0) {
            let error = math.error("this formula uses the value of one random draw several times");
            return Err(error.with_hint("assign the draw to a parameter of its own first"));
        }
        shallow(expr, math).map(Some)
    }

    fn only_child(&mut self, parent: Element<'a>, scope: Scope) -> Result<Expr> {
        let [expr] = self.operands(parent, parent.children(), scope)?;
        Ok(expr)
    }

    fn operands<const N: usize>(
        &mut self,
        parent: Element<'a>,
        elements: impl Iterator<Item = Element<'a>>,
        scope: Scope,
    ) -> Result<[Expr; N]> {
        exactly(parent, self.all(elements, scope)?)
    }

    fn all(
        &mut self,
        elements: impl Iterator<Item = Element<'a>>,
        scope: Scope,
    ) -> Result<Vec<Expr>> {
        let mut operands = Vec::new();
        for element in elements {
            operands.push(self.expr(element, scope)?);
        }
        Ok(operands)
    }

    fn expr(&mut self, element: Element<'a>, scope: Scope) -> Result<Expr> {
        if self.depth == NESTING {
            return Err(too_deep(element));
        }
        self.budget.spend(usize::from(!self.calls.is_empty()), element.span())?;
        self.depth += 1;
        let expr = match element.name() {
            "apply" => self.apply(element, scope),
            "piecewise" => self.piecewise(element, scope),
            "semantics" => {
                self.operands(element, element.children().take(1), scope).map(|[operand]| operand)
            }
            "ci" => self.name(element, scope),
            _ => leaf(element),
        };
        self.depth -= 1;
        expr
    }

    fn name(&mut self, element: Element, scope: Scope) -> Result<Expr> {
        let name = element.text();
        let local = match scope {
            Scope::Locals(locals) => locals.get(&*name).copied(),
            Scope::Arguments(arguments) => {
                match arguments.iter().find(|(parameter, _)| *parameter == name) {
                    Some((_, value)) => return self.budget.copy(value, element.span()),
                    None => None,
                }
            }
        };
        let id = local.map_or_else(|| self.symbol(&name, element.text_span()), Ok)?;
        self.used.insert(id);
        Ok(id.into())
    }

    fn piecewise(&mut self, element: Element<'a>, scope: Scope) -> Result<Expr> {
        let (mut pieces, mut otherwise) = (Vec::new(), Expr::Number(f64::NAN));
        for part in element.children() {
            match part.name() {
                "piece" => {
                    let [value, condition] = self.operands(part, part.children(), scope)?;
                    pieces.push((condition, value));
                }
                "otherwise" => otherwise = self.only_child(part, scope)?,
                _ => return Err(unsupported(part)),
            }
        }
        Ok(piecewise(pieces, otherwise))
    }

    fn apply(&mut self, element: Element<'a>, scope: Scope) -> Result<Expr> {
        let Some(head) = element.children().next() else {
            return Err(element.error("`apply` is empty").with_hint("start it with an operator"));
        };
        let is_qualifier = |child: &Element| {
            matches!((head.name(), child.name()), ("log", "logbase") | ("root", "degree"))
        };
        let operands =
            self.all(operands_of(element).into_iter().filter(|child| !is_qualifier(child)), scope)?;
        match head.name() {
            "ci" => self.call(head, operands, scope),
            "csymbol" => symbol_function(head, operands),
            _ => {
                let qualifier = element.children().find(is_qualifier);
                let qualifier =
                    qualifier.map(|qualifier| self.only_child(qualifier, scope)).transpose()?;
                self.operator(head, qualifier, operands)
            }
        }
    }

    fn call(&mut self, head: Element<'a>, arguments: Vec<Expr>, scope: Scope) -> Result<Expr> {
        let Some((&name, &function)) = self.functions.get_key_value(&*head.text()) else {
            let (name, span) = (head.text(), head.text_span());
            if self.names.contains_key(&*name)
                || matches!(scope, Scope::Locals(locals) if locals.contains_key(&*name))
            {
                let error = Diagnostic::error(span, format!("`{name}` is a value, not a function"));
                return Err(
                    error.with_hint("an `apply` starts with an operator, such as `<times/>`")
                );
            }
            return Err(unknown(&name, span, self.functions.keys().copied()));
        };
        match (annotated::meaning(function, arguments.len()), &mut self.draws) {
            (Some(Meaning::RateOf), _) => return rate_of(head, arguments),
            (Some(Meaning::Draw(distribution)), Some(draws)) => {
                *draws += 1;
                return Ok(Expr::Draw(distribution, arguments));
            }
            (Some(meaning), _) => self.warnings.push(stand_in(head, &meaning)),
            (None, _) => {}
        }
        self.write_out(head, name, function, arguments)
    }

    /// The body of a function, with the arguments in place of its parameters.
    fn write_out(
        &mut self,
        head: Element,
        name: &'a str,
        function: Element<'a>,
        arguments: Vec<Expr>,
    ) -> Result<Expr> {
        if self.calls.contains(&name) {
            let error = head.error(format!("the function `{name}` calls itself"));
            return Err(error.with_hint("SBML allows no recursion"));
        }
        let lambda = function
            .child("math")
            .and_then(|math| math.descendants().find(|element| element.name() == "lambda"));
        let Some(lambda) = lambda else {
            let error = head.error(format!("the function `{name}` has no body"));
            return Err(error
                .with_related(function.span(), "declared here")
                .with_hint("give it a `lambda`"));
        };
        let parameters: Vec<_> =
            lambda.children_named("bvar").filter_map(|bvar| bvar.child("ci")).collect();
        if parameters.len() != arguments.len() {
            let error = wrong_count(head, name, parameters.len(), arguments.len());
            return Err(error.with_related(function.span(), "declared here"));
        }
        let names = parameters.iter().map(|parameter| parameter.text().into_owned());
        let arguments: Vec<_> = names.zip(arguments).collect();
        self.calls.push(name);
        let body = lambda.children().filter(|child| child.name() != "bvar");
        let [value] = self.operands(lambda, body, Scope::Arguments(&arguments))?;
        self.calls.pop();
        shallow(value, head)
    }

    fn operator(
        &mut self,
        head: Element,
        qualifier: Option<Expr>,
        operands: Vec<Expr>,
    ) -> Result<Expr> {
        let name = head.name();
        if let Some(op) = find(&OPERATORS, name) {
            // `and` and `or` turn even a lone number into a truth value.
            let is_logical = matches!(op, NaryOp::And | NaryOp::Or) && !operands.is_empty();
            return Ok(if is_logical {
                Expr::Nary(op, operands)
            } else {
                Expr::nary(op, operands)
            });
        }
        if let Some(relation) = find(&RELATIONS, name) {
            let mut links = Vec::new();
            for pair in operands.windows(2) {
                let [left, right] =
                    [&pair[0], &pair[1]].map(|operand| self.budget.copy(operand, head.span()));
                links.push(left?.compare(relation, right?));
            }
            return Ok(Expr::nary(NaryOp::And, links));
        }
        match (name, operands.len()) {
            ("xor", _) => {
                let count = Expr::nary(NaryOp::Sum, operands.into_iter().map(|operand| !!operand));
                Ok(Expr::binary(BinaryOp::Modulo, count, 2.0.into()))
            }
            ("minus", 2) | ("divide" | "power" | "implies" | "rem" | "quotient", _) => {
                let [a, b] = exactly(head, operands)?;
                self.binary(head, a, b)
            }
            _ => unary(head, qualifier, operands),
        }
    }

    /// MathML's `quotient` and `rem` round toward zero.
    fn binary(&mut self, head: Element, a: Expr, b: Expr) -> Result<Expr> {
        let magnitude = |value| Expr::unary(UnaryOp::Abs, value);
        let mut sign =
            |value: &Expr| Ok(Expr::unary(UnaryOp::Sign, self.budget.copy(value, head.span())?));
        Ok(match head.name() {
            "minus" => a - b,
            "divide" => a / b,
            "power" => a.pow(b),
            "implies" => Expr::Nary(NaryOp::Or, vec![!a, b]),
            "rem" => sign(&a)? * Expr::binary(BinaryOp::Modulo, magnitude(a), magnitude(b)),
            _ => sign(&a)? * sign(&b)? * Expr::unary(UnaryOp::Floor, magnitude(a / b)),
        })
    }
}

/// Some tools write a long sum two terms at a time. It is read as one, so it does not count as deep.
fn operands_of(apply: Element<'_>) -> Vec<Element<'_>> {
    let operator =
        |apply: Element| apply.children().next().and_then(|head| find(&OPERATORS, head.name()));
    let (own, mut operands) = (operator(apply), Vec::new());
    let mut pending = vec![apply.children().skip(1)];
    while let Some(siblings) = pending.last_mut() {
        match siblings.next() {
            None => _ = pending.pop(),
            Some(operand)
                if operand.name() == "apply" && own.is_some() && operator(operand) == own =>
            {
                pending.push(operand.children().skip(1));
            }
            Some(operand) => operands.push(operand),
        }
    }
    operands
}

fn unary(head: Element, qualifier: Option<Expr>, operands: Vec<Expr>) -> Result<Expr> {
    use UnaryOp::*;
    const RECIPROCALS: [(&str, UnaryOp); 6] =
        [("sec", Cos), ("csc", Sin), ("cot", Tan), ("sech", Cosh), ("csch", Sinh), ("coth", Tanh)];
    const OF_RECIPROCALS: [(&str, UnaryOp); 6] = [
        ("arcsec", Acos),
        ("arccsc", Asin),
        ("arccot", Atan),
        ("arcsech", Acosh),
        ("arccsch", Asinh),
        ("arccoth", Atanh),
    ];
    let name = head.name();
    let operand = || exactly(head, operands).map(|[operand]| operand);
    Ok(if let Some(op) = find(&FUNCTIONS, name) {
        Expr::unary(op, operand()?)
    } else if let Some(op) = find(&RECIPROCALS, name) {
        Expr::ONE / Expr::unary(op, operand()?)
    } else if let Some(op) = find(&OF_RECIPROCALS, name) {
        Expr::unary(op, Expr::ONE / operand()?)
    } else {
        match (name, qualifier) {
            ("minus", _) => -operand()?,
            ("root", None | Some(Expr::Number(2.0))) => Expr::unary(Sqrt, operand()?),
            ("root", Some(degree)) => operand()?.pow(Expr::ONE / degree),
            ("log", None | Some(Expr::Number(10.0))) => Expr::unary(Log10, operand()?),
            ("log", Some(Expr::Number(2.0))) => Expr::unary(Log2, operand()?),
            ("log", Some(base)) => Expr::unary(Ln, operand()?) / Expr::unary(Ln, base),
            _ => return Err(unsupported(head)),
        }
    })
}

fn symbol_name(element: Element<'_>) -> &str {
    let url = element.attribute("definitionURL").unwrap_or_default().trim();
    url.strip_prefix(SYMBOLS).unwrap_or(url)
}

fn symbol_function(head: Element, operands: Vec<Expr>) -> Result<Expr> {
    match symbol_name(head) {
        "delay" => exactly(head, operands).map(|[value, by]| Expr::Delay(value.into(), by.into())),
        "rateOf" => rate_of(head, operands),
        _ => Err(unsupported(head)),
    }
}

fn rate_of(head: Element, operands: Vec<Expr>) -> Result<Expr> {
    match exactly(head, operands)? {
        [Expr::Variable(id)] => Ok(Expr::Change(id)),
        _ => Err(head
            .error("`rateOf` takes a name")
            .with_hint("give the expression a rule of its own")),
    }
}

/// The warning that an annotated function's body is used in place of its meaning.
fn stand_in(call: Element, meaning: &Meaning) -> Diagnostic {
    let (is, hint) = match meaning {
        Meaning::Unsupported(address) => (
            format!("is annotated as `{address}`, which is not supported with these arguments"),
            "there are uniform, normal, log-normal, exponential, gamma, Poisson and binomial draws",
        ),
        _ => (
            "is a random draw, which has no meaning in a formula that holds at all times".into(),
            "draw it in an event or an initial assignment",
        ),
    };
    let message = format!("`{}` {is}, so its body is used instead", call.text());
    Diagnostic::warning(call.span(), message).with_hint(hint)
}

fn leaf(element: Element) -> Result<Expr> {
    Ok(Expr::Number(match (element.name(), symbol_name(element)) {
        ("csymbol", "time") => return Ok(Expr::Time),
        ("csymbol", "avogadro") => AVOGADRO,
        ("cn", _) => number(element).ok_or_else(|| {
            let error = Diagnostic::error(
                element.text_span(),
                format!("`{}` is not a number", element.text()),
            );
            error.with_hint("write a number such as `2.5`, with a point")
        })?,
        ("true", _) => 1.0,
        ("false", _) => 0.0,
        ("pi", _) => PI,
        ("exponentiale", _) => E,
        ("infinity", _) => f64::INFINITY,
        ("notanumber", _) => f64::NAN,
        _ => return Err(unsupported(element)),
    }))
}

fn number(element: Element) -> Option<f64> {
    let parts: Vec<_> = element.texts().map(str::trim).filter(|text| !text.is_empty()).collect();
    let parse = |text: &str| text.parse::<f64>().ok();
    match (element.attribute("type").map(str::trim), &parts[..], element.attribute("base")) {
        (Some("integer"), [digits], Some(base)) => {
            let base = base.trim().parse().ok().filter(|base| (2..=36).contains(base))?;
            i64::from_str_radix(digits, base).ok().map(|value| value as f64)
        }
        // Parsing the two as one number rounds once.
        (Some("e-notation"), [mantissa, exponent], _) => parse(&format!("{mantissa}e{exponent}"))
            .or_else(|| Some(parse(mantissa)? * 10f64.powf(parse(exponent)?))),
        (Some("rational"), [above, below], _) => Some(parse(above)? / parse(below)?),
        (_, [whole], _) => parse(whole),
        _ => None,
    }
}

fn find<T: Copy>(table: &[(&str, T)], name: &str) -> Option<T> {
    table.iter().find(|(own, _)| *own == name).map(|(_, meaning)| *meaning)
}

fn exactly<const N: usize>(element: Element, operands: Vec<Expr>) -> Result<[Expr; N]> {
    operands
        .try_into()
        .map_err(|given: Vec<_>| wrong_count(element, element.name(), N, given.len()))
}

fn wrong_count(element: Element, name: &str, wanted: usize, given: usize) -> Diagnostic {
    let plural = if wanted == 1 { "" } else { "s" };
    let error = element.error(format!("`{name}` takes {wanted} operand{plural}, not {given}"));
    error.with_hint("each operand is one MathML element, such as `ci`, `cn` or `apply`")
}

fn shallow(expr: Expr, element: Element) -> Result<Expr> {
    if expr.depth() > NESTING { Err(too_deep(element)) } else { Ok(expr) }
}

fn too_deep(element: Element) -> Diagnostic {
    let error = element.error(format!("this formula is past the nesting limit of {NESTING}"));
    error.with_hint("name some of its parts with assignment rules")
}

fn unsupported(element: Element) -> Diagnostic {
    let name = if element.name() == "csymbol" { symbol_name(element) } else { element.name() };
    let error = element.error(format!("`{name}` cannot stand here in SBML's math"));
    error.with_hint("only the MathML of SBML's core is read")
}

fn unknown<'k>(name: &str, span: Span, known: impl Iterator<Item = &'k str>) -> Diagnostic {
    let mut known: Vec<_> = known.collect();
    known.sort_unstable();
    Diagnostic::error(span, format!("`{name}` is not declared")).with_hint(
        match suggest(name, known) {
            Some(near) => format!("did you mean `{near}`?"),
            None => "declare it in the model's lists".into(),
        },
    )
}
