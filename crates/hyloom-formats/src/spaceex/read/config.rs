//! The `.cfg` file: `key = value` lines, whose quoted values may run over several.

use hyloom_ir::{Diagnostic, Span};
use hyloom_syntax::Context;

use super::Result;

/// The keys that only steer SpaceEx's analysis and its output.
const INERT: &str = "abs-err clustering directions flowpipe-tolerance flowpipe-tolerance-rel \
    forbidden iter-max output-error output-file output-format output-variables rel-err \
    sampling-time scenario set-aggregation simu-init-sampling-points verbosity";

pub struct Value {
    pub text: String,
    pub span: Span,
}

#[derive(Default)]
pub struct Config {
    /// The name that it has, or would have.
    pub file: String,
    pub exists: bool,
    pub system: Option<Value>,
    pub initially: Option<Value>,
    pub horizon: Option<(f64, Span)>,
    warnings: Vec<Diagnostic>,
}

impl Config {
    /// Reads the file beside the model's, if there is one.
    pub fn beside(context: &mut Context, model: Span) -> Result<Self> {
        let name = context.name(model.source).rsplit(['/', '\\']).next().unwrap_or_default();
        let file = format!("{}.cfg", name.rsplit_once('.').map_or(name, |(stem, _)| stem));
        let loaded = context.load(&file, model).ok();
        let mut config = Self { file, exists: loaded.is_some(), ..Self::default() };
        if let Some(source) = loaded {
            config.parse(&context.text(source), source)?;
        }
        context.notes.append(&mut config.warnings);
        Ok(config)
    }

    fn parse(&mut self, text: &str, source: u32) -> Result<()> {
        let mut at = 0;
        while let Some(line) = text[at..].split_inclusive('\n').next() {
            let code = line.split('#').next().unwrap_or_default();
            let Some((key, value)) = code.split_once('=') else {
                at += line.len();
                continue;
            };
            let start = at + code.len() - value.trim_start().len();
            let bytes = match value.trim_start().strip_prefix('"') {
                None => start..start + value.trim().len(),
                Some(_) => {
                    let length = text[start + 1..].find('"').ok_or_else(|| {
                        Diagnostic::error(
                            Span::new(source, start..start + 1),
                            "this quotation is never closed",
                        )
                        .with_hint("end the value with `\"`")
                    })?;
                    start + 1..start + 1 + length
                }
            };
            at = (at + line.len()).max(bytes.end);
            self.set(
                &key.trim().to_ascii_lowercase(),
                Value { text: text[bytes.clone()].into(), span: Span::new(source, bytes) },
            )?;
        }
        Ok(())
    }

    fn set(&mut self, key: &str, value: Value) -> Result<()> {
        match key {
            _ if value.text.trim().is_empty() => {}
            "system" => self.system = Some(value),
            "initially" => self.initially = Some(value),
            "time-horizon" => {
                let horizon: f64 = value.text.trim().parse().map_err(|_| {
                    Diagnostic::error(value.span, "the time horizon is not a number")
                        .with_hint("write a number such as `2.5`, or -1 for none")
                })?;
                self.horizon = (horizon >= 0.0).then_some((horizon, value.span));
            }
            _ if INERT.split(' ').any(|inert| inert == key) => {}
            _ => self.warnings.push(
                Diagnostic::warning(value.span, format!("the key `{key}` is not read"))
                    .with_hint("a run takes `system`, `initially` and `time-horizon`"),
            ),
        }
        Ok(())
    }
}
