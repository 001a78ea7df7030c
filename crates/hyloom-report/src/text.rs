//! Labels: their escaping, their width, and numbers as people read them.

/// Text as it may stand in XML or HTML, between tags or in a quoted attribute.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            '\n' | '\t' => escaped.push(character),
            _ => escaped.push(printable(character)),
        }
    }
    escaped
}

/// XML forbids control characters, and a terminal would obey them.
pub fn printable(character: char) -> char {
    if character.is_control() || matches!(character, '\u{fffe}' | '\u{ffff}') {
        char::REPLACEMENT_CHARACTER
    } else {
        character
    }
}

/// At most `longest` characters. The middle gives way, since names tend to differ at their ends.
pub fn shorten(text: &str, longest: usize) -> String {
    let count = text.chars().count();
    if count <= longest {
        return text.into();
    }
    let tail = longest / 3;
    let head = text.chars().take(longest - tail - 1);
    head.chain(['…']).chain(text.chars().skip(count - tail)).collect()
}

/// Whether a character is of a script that takes two columns of a terminal.
pub fn is_wide(character: char) -> bool {
    matches!(character, '\u{2e80}'..='\u{d7a3}' | '\u{ff00}'..='\u{ff60}' | '\u{1f300}'..)
}

/// A little more than the width of a line in Helvetica of this size.
pub fn width(text: &str, size: f64) -> f64 {
    let em = |character: char| match character {
        'i' | 'j' | 'l' | '.' | ',' | ':' | ';' | '\'' | '|' | '!' | 'I' => 0.28,
        ' ' | 'f' | 't' | 'r' | '(' | ')' | '[' | ']' | '/' | '-' | '·' => 0.35,
        'm' | 'w' | 'M' | 'W' | '%' | '…' | '→' => 0.9,
        _ if is_wide(character) => 1.0,
        _ if character.is_uppercase() => 0.72,
        _ => 0.58,
    };
    size * text.chars().map(em).sum::<f64>()
}

/// A number with at most this many significant digits, though a count below 10⁹ keeps all of its own.
pub fn rounded(value: f64, digits: usize) -> String {
    if value.is_nan() {
        return String::new();
    }
    if value == 0.0 || value.is_infinite() {
        return (value + 0.0).to_string();
    }
    let exponent = value.abs().log10().floor() as i32;
    if (-4..9).contains(&exponent) {
        let decimals = (digits as i32 - 1 - exponent).max(0) as usize;
        return without_trailing_zeros(&format!("{value:.decimals$}")).into();
    }
    let scientific = format!("{value:.*e}", digits - 1);
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
    format!("{}e{exponent}", without_trailing_zeros(mantissa))
}

fn without_trailing_zeros(number: &str) -> &str {
    if number.contains('.') { number.trim_end_matches('0').trim_end_matches('.') } else { number }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_short() {
        let shown = [0.1 + 0.2, -0.0, 123456.0, 1.23456e-7, 2e12, -f64::INFINITY]
            .map(|value| rounded(value, 4));
        assert_eq!(shown, ["0.3", "0", "123456", "1.235e-7", "2e12", "-inf"]);
    }

    #[test]
    fn markup_and_control_characters_stay_text() {
        assert_eq!(escape("<a href='x'>&\u{1b}"), "&lt;a href=&#39;x&#39;&gt;&amp;\u{fffd}");
    }
}
