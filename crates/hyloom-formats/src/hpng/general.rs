//! General transitions, whose delays are drawn from a distribution.

use hyloom_ir::{Diagnostic, Distribution, Expr, NaryOp, TransitionId, Trigger, UnaryOp};
use hyloom_net::Place;

use super::{Builder, Read, discrete, number};
use crate::nets::ArcKind;
use crate::xml::Element;

fn parameter(node: Element, name: &str) -> Read<Expr> {
    let Some(found) = node.child_with("parameter", "name", name) else {
        let message = format!(
            "the distribution `{}` of `{}` has no parameter `{name}`",
            node.required("cdf")?,
            node.required("id")?
        );
        return Err(node
            .error(message)
            .with_hint(format!("add `<parameter name=\"{name}\" value=\"…\"/>`")));
    };
    Ok(number(found, "value")?.into())
}

fn delay(builder: &mut Builder, node: Element) -> Read<Expr> {
    let draw = |distribution, a, b| {
        Ok(Expr::Draw(distribution, vec![parameter(node, a)?, parameter(node, b)?]))
    };
    match node.required("cdf")? {
        "exp" => {
            let rate = parameter(node, "lambda")
                .or_else(|_| parameter(node, "mean").map(|mean| Expr::ONE / mean))?;
            Ok(Expr::Draw(Distribution::Exponential, vec![rate]))
        }
        "uniform" => draw(Distribution::Uniform, "a", "b"),
        "normal" => {
            builder.assume(node.span(), "a normal delay that is drawn below zero is taken as zero");
            draw(Distribution::Normal, "mu", "sigma")
        }
        "foldednormal" => draw(Distribution::Normal, "mu", "sigma")
            .map(|normal| Expr::unary(UnaryOp::Abs, normal)),
        "lognormal" => draw(Distribution::Lognormal, "mu", "sigma"),
        other => Err(Diagnostic::error(
            node.attribute_span("cdf"),
            format!("the distribution `{other}` is not supported"),
        )
        .with_hint("use exp, uniform, normal, foldednormal or lognormal")),
    }
}

pub fn add(builder: &mut Builder, name: &str, node: Element) -> Read<TransitionId> {
    let firing = match (node.attribute("policy").unwrap_or("resume"), delay(builder, node)?) {
        ("repeatidentical", delay) => return repeating_transition(builder, name, node, delay),
        // Without memory, it makes no difference whether the timer resumes.
        ("resume" | "repeatdifferent", Expr::Draw(Distribution::Exponential, mut rate)) => {
            Trigger::Stochastic(rate.remove(0)).into()
        }
        (policy @ ("resume" | "repeatdifferent"), after) => discrete(
            node,
            Trigger::Delay { after, resume: policy == "resume", servers: Expr::ONE },
        )?,
        (other, _) => {
            return Err(Diagnostic::error(
                node.attribute_span("policy"),
                format!("there is no policy `{other}`"),
            )
            .with_hint("use resume, repeatdifferent or repeatidentical"));
        }
    };
    Ok(builder.add_transition(name, firing, node.span()))
}

/// The policy `repeatidentical`: a hidden place keeps the delay, which is drawn at the start and
/// again at each firing.
fn repeating_transition(
    builder: &mut Builder,
    name: &str,
    node: Element,
    delay: Expr,
) -> Read<TransitionId> {
    let (span, delay) = (node.span(), Expr::Nary(NaryOp::Max, vec![delay, Expr::ZERO]));
    let sample = builder.add_hidden_place(Place::fluid(format!("{name}.delay"), Expr::ZERO, span));
    let drawn =
        builder.add_hidden_place(Place::discrete(format!("{name}.drawn"), Expr::ZERO, span));
    let id = builder.add_transition(name, discrete(node, Trigger::after(sample.into()))?, span);
    let draw = builder.add_bookkeeping(&format!("{name}.draw"), span);
    builder.assembly.connect(id, ArcKind::Input, drawn, Expr::ONE)?;
    builder.assembly.connect(id, ArcKind::Reset, sample, Expr::ONE)?;
    builder.assembly.connect(
        draw,
        ArcKind::Test(hyloom_net::TestKind::Inhibitor),
        drawn,
        Expr::ONE,
    )?;
    builder.assembly.connect(draw, ArcKind::Output, drawn, Expr::ONE)?;
    builder.assembly.connect(draw, ArcKind::Output, sample, delay)?;
    Ok(id)
}
