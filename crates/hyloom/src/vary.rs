//! The values that a sweep or a search gives a name.

use std::str::FromStr;

use crate::table::significant;
use crate::times::spaced;
use crate::{Error, Model, Result, Settings, limits, passes};
use hyloom_ir::keyword::{POLICY, VARY};

/// A constant or an initial value, and what it may be. It parses from a text such as
/// `k=1,2,5`, `k=0..1:11` for 11 evenly spaced values or `k=0.01..100:5:log` for 5 in equal ratios.
/// A search also takes `k=0..20` for a range, or `n=1..8:whole` for its whole numbers.
#[derive(Clone, Debug, PartialEq)]
pub struct Vary {
    pub(crate) name: String,
    pub(crate) values: Values,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Values {
    List(Vec<f64>),
    Range(f64, f64),
    Whole(f64, f64),
}

const FORMS: &str = "write NAME=1,2,5 for a list, NAME=0..1:11 for 11 evenly spaced values, or \
    NAME=0.01..100:5:log for 5 in equal ratios";
const RANGES: &str = "`optimize` also takes a range: NAME=0..20, or NAME=1..8:whole";

impl Vary {
    /// Each of these values.
    pub fn list(name: &str, values: impl IntoIterator<Item = f64>) -> Self {
        Self { name: name.into(), values: Values::List(values.into_iter().collect()) }
    }

    /// Any value from `low` to `high`, for a search.
    pub fn range(name: &str, low: f64, high: f64) -> Self {
        Self { name: name.into(), values: Values::Range(low, high) }
    }

    /// Any whole number from `low` to `high`, for a search.
    pub fn whole(name: &str, low: f64, high: f64) -> Self {
        Self { name: name.into(), values: Values::Whole(low, high) }
    }

    /// The name with its first value, as [`Settings::set`] takes them. A model under it has the
    /// names that exist only with that value, such as `x[3]` for `n=3,4`.
    pub fn first(&self) -> Option<(String, f64)> {
        let value = match self.values {
            Values::List(ref values) => *values.first()?,
            Values::Range(low, _) | Values::Whole(low, _) => low,
        };
        Some((self.name.clone(), value))
    }

    /// Whether it varies what has this name in the model.
    pub(crate) fn is_of(&self, name: &str) -> bool {
        self.name == name || (self.name.contains(',') && hyloom_lattice::nested(&self.name) == name)
    }

    fn check_values(&self) -> Result<()> {
        let fault = match self.values {
            Values::List(ref values) if values.is_empty() => "has no values",
            Values::List(ref values) if values.iter().any(|value| value.is_nan()) => "holds NaN",
            Values::Range(low, high) | Values::Whole(low, high) if !(high - low).is_finite() => {
                "has an end that is not finite"
            }
            Values::Range(low, high) if low == high => "is an empty range",
            Values::Range(low, high) | Values::Whole(low, high) if low > high => {
                "is a reversed range"
            }
            Values::Whole(low, high) if low.ceil() > high => "holds no whole number",
            _ => return Ok(()),
        };
        let hint = "list some numbers, or give a range with its lower end first";
        Err(Error::usage(format!("`{}` in {VARY} {fault}", self.name), hint))
    }
}

impl FromStr for Vary {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = hyloom_syntax::plain_punctuation(text);
        let hint = match text.split_once('=') {
            Some(("policy", _)) => {
                format!("`optimize` compares the policies, and {POLICY} picks one")
            }
            _ => format!("{FORMS}; {RANGES}"),
        };
        let wrong = || Error::usage(format!("cannot read {}", VARY.with_text(&text)), &hint);
        let number = |text: &str| text.trim().parse::<f64>().map_err(|_| wrong());
        let (name, values) = text.rsplit_once('=').ok_or_else(wrong)?;
        let name = crate::observe::heading(name);
        let Some((low, rest)) = values.split_once("..") else {
            return Ok(Self::list(
                name,
                values.split(',').map(number).collect::<Result<Vec<_>>>()?,
            ));
        };
        let (high, count) = rest.split_once(':').map_or((rest, None), |(a, b)| (a, Some(b)));
        let (low, high) = (number(low)?, number(high)?);
        let range = Self::range(name, low, high);
        range.check_values()?;
        let Some(count) = count else { return Ok(range) };
        if count.trim() == "whole" {
            return Ok(Self::whole(name, low, high));
        }
        let (count, scale) = count
            .split_once(':')
            .map_or((count, None), |(count, scale)| (count, Some(scale.trim())));
        let count =
            count.trim().parse().ok().filter(|&count: &usize| count > 1).ok_or_else(wrong)?;
        limits::SETTINGS.check(count as f64, "ask for fewer values")?;
        match scale {
            None => Ok(Self::list(name, spaced(low, high, count))),
            Some("log") if low > 0.0 => Ok(Self::list(name, in_equal_ratios(low, high, count))),
            Some("log") => {
                let message = format!("the logarithmic range of `{name}` must lie above 0");
                Err(Error::usage(message, "raise its lower end, or list the values"))
            }
            Some(_) => Err(wrong()),
        }
    }
}

/// Values from `low` to `high`. Those between are rounded to 12 digits, so that 0.1 is not
/// 0.10000000000000002.
fn in_equal_ratios(low: f64, high: f64, count: usize) -> Vec<f64> {
    let exponents = spaced(low.log10(), high.log10(), count);
    let inner = exponents[1..count - 1].iter().map(|&exponent| {
        let value = 10_f64.powf(exponent);
        significant(value, 12).parse().unwrap_or(value).clamp(low, high)
    });
    [low].into_iter().chain(inner).chain([high]).collect()
}

/// Refuses names that the model lacks or that come twice, and empty or reversed values.
pub(crate) fn check(model: &Model, varied: &[Vary]) -> Result<()> {
    let has = |variant: &Model, vary: &Vary| {
        passes::settable(variant.automaton()).any(|name| vary.is_of(name))
    };
    // A name may exist only under another's value, as `x[3]` does for `n=3,4`.
    let first = || {
        let set = varied.iter().filter(|vary| has(model, vary)).filter_map(Vary::first).collect();
        model.with_settings(&Settings { set, ..Settings::default() })
    };
    for (at, vary) in varied.iter().enumerate() {
        if !has(model, vary) && !first().is_ok_and(|variant| has(&variant, vary)) {
            return Err(model.error(passes::unknown_value(model.automaton(), &vary.name)));
        } else if varied[..at]
            .iter()
            .any(|earlier| earlier.is_of(&hyloom_lattice::nested(&vary.name)))
        {
            return Err(Error::usage(format!("{VARY} names `{}` twice", vary.name), FORMS));
        }
        vary.check_values()?;
    }
    Ok(())
}

/// Whether a varied name may change what the model holds, and not only a number in it.
pub(crate) fn is_structural(model: &Model, vary: &Vary) -> bool {
    let automaton = model.automaton();
    let mut structural = automaton.constants.iter().filter(|constant| constant.structural);
    structural.any(|constant| vary.is_of(&constant.name))
}

/// Every combination of the listed values, with the last name changing fastest.
pub(crate) fn combinations(varied: &[Vary]) -> Result<Vec<Vec<(String, f64)>>> {
    let mut settings = vec![Vec::new()];
    for Vary { name, values } in varied {
        let Values::List(values) = values else {
            return Err(Error::usage(
                format!("`{name}` in {VARY} needs a number of values"),
                FORMS,
            ));
        };
        limits::SETTINGS.check(settings.len() as f64 * values.len() as f64, "vary fewer values")?;
        let extend = |start: Vec<(String, f64)>| {
            let with = move |&value| start.iter().cloned().chain([(name.clone(), value)]).collect();
            values.iter().map(with)
        };
        settings = settings.into_iter().flat_map(extend).collect();
    }
    Ok(settings)
}
