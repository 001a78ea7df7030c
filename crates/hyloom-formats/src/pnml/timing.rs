//! The timing that PIPE, pm4py and ProM add to a transition.

use hyloom_ir::keyword;
use hyloom_ir::{Arc, Constant, Diagnostic, Distribution, Expr, NaryOp, Span, Trigger, UnaryOp};
use hyloom_net::{Firing, Net, Transition};
use hyloom_syntax::Context;

use super::labels::{Values, flag, label};
use crate::formula::Text;
use crate::xml::Element;

/// The setting that chooses between the two readings: 1 for pm4py's and 0 for ProM's.
const READING: &str = "pm4py";

/// PIPE's labels. `None` if the transition has none.
pub fn of_pipe(
    node: Element,
    inputs: &[Arc],
    values: &mut Values,
) -> Result<Option<Firing>, Diagnostic> {
    // PIPE 5 writes a named rate's present value as `rate`, and its name beside that.
    let named = node.children_named("toolspecific").find_map(|tool| label(tool, "rateDefinition"));
    let (timed, rate) = (flag(node, "timed")?, named.or(label(node, "rate")));
    if timed.is_none() && rate.is_none() {
        return Ok(None);
    }
    let mut value = |text: Option<Text>| text.map_or(Ok(Expr::ONE), |text| values.formula(&text));
    let mut rate = value(rate)?;
    if timed == Some(false) {
        let priority = value(label(node, "priority"))?;
        return Ok(Some(Firing::Discrete {
            trigger: Trigger::Immediate,
            weight: rate,
            priority,
            resets: Vec::new(),
        }));
    }
    let times_over = |arc: &Arc| match Expr::from(arc.variable) {
        tokens if arc.weight.is_one() => tokens,
        tokens => Expr::unary(UnaryOp::Floor, tokens / arc.weight.clone()),
    };
    let degrees: Vec<Expr> =
        inputs.iter().filter(|arc| !arc.weight.is_zero()).map(times_over).collect();
    if flag(node, "infiniteServer")? == Some(true) && !degrees.is_empty() {
        rate = rate * Expr::nary(NaryOp::Min, degrees);
    }
    Ok(Some(Trigger::Stochastic(rate).into()))
}

fn property(node: Element, key: &str) -> Option<Text> {
    let is_ours = |tool: &Element| {
        tool.attribute("tool").is_some_and(|name| name.starts_with("StochasticPetriNet"))
    };
    let mut tools = node.children_named("toolspecific").filter(is_ours);
    let found = tools.find_map(|tool| tool.child_with("property", "key", key))?;
    Some(Text::new(found.text(), found.text_span())).filter(|value| !value.text.is_empty())
}

pub fn numbers(text: Option<Text>) -> Result<Vec<f64>, Diagnostic> {
    let Text { text, span } = text.unwrap_or_default();
    let number = |part: &str| {
        part.parse().ok().filter(|value: &f64| value.is_finite()).ok_or_else(|| {
            Diagnostic::error(span, format!("`{part}` is not a number"))
                .with_hint("write numbers such as `0.5`, with `;` between them")
        })
    };
    text.split(';').map(str::trim).filter(|part| !part.is_empty()).map(number).collect()
}

/// The distributions of pm4py and ProM, which write the same labels and mean different things.
pub struct Distributions {
    as_pm4py: bool,
    /// Whether the file or the user left no doubt of that.
    is_sure: bool,
    resume: bool,
    /// The first distribution on which the two differ.
    differs: Option<Span>,
}

impl Distributions {
    pub fn new(nets: &[Element], transitions: &[Element], context: &mut Context) -> Self {
        let policy = nets.iter().find_map(|net| property(*net, "executionPolicy"));
        // pm4py always says whether a transition is invisible, and never gives a policy.
        let may_be_pm4py = policy.is_none()
            && transitions.iter().any(|transition| property(*transition, "invisible").is_some());
        let chosen = context.setting(READING).map(|value| value != 0.0);
        let resume = policy.as_ref().is_some_and(|policy| policy.text.contains("age memory"));
        if let Some(Text { text, span }) = policy.filter(|policy| !policy.text.contains("memory")) {
            let message = format!(
                "the policy `{text}` is not supported, so transitions race, and each keeps its timer while it is enabled"
            );
            let hint = "the two agree where no two timed transitions are enabled at once";
            context.notes.push(Diagnostic::warning(span, message).with_hint(hint));
        }
        Self {
            as_pm4py: chosen.unwrap_or(may_be_pm4py),
            is_sure: chosen.is_some(),
            resume,
            differs: None,
        }
    }

    /// `None` if the transition has no distribution.
    pub fn firing(&mut self, node: Element) -> Result<Option<Firing>, Diagnostic> {
        let Some(kind) = property(node, "distributionType").filter(|kind| kind.text != "UNDEFINED")
        else {
            return Ok(None);
        };
        let trigger = self.trigger(&kind, &numbers(property(node, "distributionParameters"))?)?;
        if let Trigger::Stochastic(_) = trigger {
            return Ok(Some(trigger.into()));
        }
        let number = |key, default: f64| {
            numbers(property(node, key))
                .map(|values| values.first().map_or(default, |first| *first).into())
        };
        Ok(Some(Firing::Discrete {
            trigger,
            weight: number("weight", 1.0)?,
            priority: number("priority", 0.0)?,
            resets: Vec::new(),
        }))
    }

    fn trigger(&mut self, kind: &Text, parameters: &[f64]) -> Result<Trigger, Diagnostic> {
        use Distribution::{Gamma, Lognormal, Normal, Uniform};
        let name = kind.text.to_ascii_uppercase();
        if name == "EXPONENTIAL" || name == "UNIFORM" {
            self.differs.get_or_insert(kind.span);
        }
        let draw =
            |distribution, a: f64, b: f64| Expr::Draw(distribution, vec![a.into(), b.into()]);
        let after = match (&*name, parameters) {
            ("IMMEDIATE", _) => return Ok(Trigger::Immediate),
            ("EXPONENTIAL", &[rate]) if self.as_pm4py => {
                return Ok(Trigger::Stochastic(rate.into()));
            }
            ("EXPONENTIAL", &[mean]) => return Ok(Trigger::Stochastic(Expr::ONE / mean.into())),
            ("DETERMINISTIC", &[delay]) => delay.into(),
            ("UNIFORM", &[low, width]) if self.as_pm4py => draw(Uniform, low, low + width),
            ("UNIFORM", &[low, high]) => draw(Uniform, low, high),
            ("NORMAL", &[mean, sd]) => draw(Normal, mean, sd),
            // Here the number of parameters shows which tool wrote them.
            ("LOGNORMAL", &[mu, sigma]) => draw(Lognormal, mu, sigma),
            ("LOGNORMAL", &[shape, shift, scale]) => {
                draw(Lognormal, scale.ln(), shape) + shift.into()
            }
            ("GAMMA", &[shape, scale]) => draw(Gamma, shape, scale),
            ("GAMMA", &[shape, shift, scale]) => draw(Gamma, shape, scale) + shift.into(),
            _ => {
                let message = format!(
                    "the distribution `{}` with {} parameters is not supported",
                    kind.text,
                    parameters.len()
                );
                let hint = "use IMMEDIATE; DETERMINISTIC or EXPONENTIAL with one parameter; or UNIFORM, NORMAL, LOGNORMAL or GAMMA with two";
                return Err(Diagnostic::error(kind.span, message).with_hint(hint));
            }
        };
        Ok(Trigger::Delay { after, resume: self.resume, servers: Expr::ONE })
    }

    /// pm4py draws among all enabled transitions by weight, which is a race only where none competes.
    pub fn warn_of_conflicts(&self, net: &Net) -> Option<Diagnostic> {
        let mut takers = net.places.map(|_| 0);
        net.transitions
            .iter()
            .flat_map(|transition| &transition.inputs)
            .for_each(|arc| takers[arc.variable] += 1);
        let is_timed = |transition: &&Transition| {
            !matches!(transition.firing, Firing::Discrete { trigger: Trigger::Immediate, .. })
        };
        let mut timed = net.transitions.iter().filter(is_timed).filter(|_| self.as_pm4py);
        let rival = timed
            .find(|transition| transition.inputs.iter().any(|arc| takers[arc.variable] > 1))?;
        let message = format!(
            "`{}` has rivals, which race here with the immediate ones first, while pm4py draws among them by weight",
            rival.name
        );
        Some(
            Diagnostic::warning(rival.span, message)
                .with_hint("to draw by weight, put an immediate transition before each rival"),
        )
    }

    /// If the reading mattered: says which was taken, and returns the constant that chooses it.
    pub fn finish(self, notes: &mut Vec<Diagnostic>) -> Option<Constant> {
        let span = self.differs?;
        let readings = [
            "ProM does: EXPONENTIAL has a mean, and UNIFORM its two ends",
            "pm4py does: EXPONENTIAL has a rate, and UNIFORM a start and a width",
        ];
        let (taken, other) = (usize::from(self.as_pm4py), usize::from(!self.as_pm4py));
        if !self.is_sure {
            let note = Diagnostic::note(
                span,
                format!("the distributions are read as {}", readings[taken]),
            );
            notes.push(note.with_hint(format!(
                "`{}` reads them as {}",
                keyword::set([(READING, other)]),
                readings[other]
            )));
        }
        Some(Constant {
            structural: true,
            ..Constant::new(READING, f64::from(self.as_pm4py).into(), span)
        })
    }
}
