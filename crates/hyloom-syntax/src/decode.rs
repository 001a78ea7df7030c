//! Text as editors, spreadsheets and word processors save it.

use std::borrow::Cow;
use std::io::{Cursor, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use hyloom_ir::limits::FILE_BYTES;

/// The text of a file in UTF-8, UTF-16 or Windows-1252, with `\n` for each line end and no
/// byte-order mark. `None` if it is not text.
pub fn decode(bytes: &[u8]) -> Option<String> {
    let marked = Encoding::for_bom(bytes);
    let text = match marked.or_else(|| Some((unmarked_utf16(bytes)?, 0))) {
        Some((encoding, mark)) => encoding.decode_without_bom_handling(&bytes[mark..]).0,
        None => match std::str::from_utf8(bytes) {
            Ok(text) => Cow::Borrowed(text),
            Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0,
        },
    };
    // DOS tools end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    if text.contains('\0') {
        None
    } else if text.contains('\r') {
        Some(text.replace("\r\n", "\n").replace('\r', "\n"))
    } else {
        Some(text.to_owned())
    }
}

/// The `model.xml` in a zip archive, which is how Snoopy can save a net. Unpacking stops just past
/// the limit on a file's size.
pub(crate) fn unzip(bytes: &[u8]) -> Option<Vec<u8>> {
    let archive = bytes.starts_with(b"PK\x03\x04").then_some(Cursor::new(bytes))?;
    let mut archive = zip::ZipArchive::new(archive).ok()?;
    let mut unpacked = Vec::new();
    let mut model = archive.by_name("model.xml").ok()?.take(FILE_BYTES as u64 + 1);
    model.read_to_end(&mut unpacked).ok().map(|_| unpacked)
}

/// Models are mostly ASCII, so in UTF-16 every other byte is zero.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let start = &bytes[..bytes.len().min(4096)];
    let zeros = |offset| start.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
    let most = start.len() / 4;
    match (zeros(0) > most, zeros(1) > most) {
        (false, true) => Some(UTF_16LE),
        (true, false) => Some(UTF_16BE),
        _ => None,
    }
}

/// What was typed before a word processor or a web page made `c` of it.
pub(crate) fn plain(c: char) -> Option<&'static str> {
    Some(match c {
        '\u{2212}' | '\u{2010}'..='\u{2015}' | '\u{fe63}' | '\u{ff0d}' => "-",
        '→' | '⟶' | '➔' | '➝' | '➞' | '⇾' => "->",
        '×' | '·' | '⋅' | '∗' => "*",
        '÷' | '∕' | '⁄' => "/",
        '≤' | '⩽' => "<=",
        '≥' | '⩾' => ">=",
        '≠' => "!=",
        '∥' | '‖' => "||",
        '…' | '‥' => "..",
        '‘' | '’' | '′' => "'",
        '“' | '”' | '„' => "\"",
        '\u{200b}' | '\u{2060}' | '\u{feff}' | '\u{ad}' | '\u{200e}' | '\u{200f}' => "",
        '\u{85}' | '\u{2028}' | '\u{2029}' => "\n",
        _ if !c.is_ascii() && c.is_whitespace() => " ",
        _ => return None,
    })
}

/// The text with each typographic minus, arrow, quote and space as it is typed.
pub fn plain_punctuation(text: &str) -> Cow<'_, str> {
    if text.is_ascii() {
        return Cow::Borrowed(text);
    }
    let mut typed = String::with_capacity(text.len());
    for c in text.chars() {
        match plain(c) {
            Some(spelling) => typed.push_str(spelling),
            None => typed.push(c),
        }
    }
    Cow::Owned(typed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "größe = 1\nb = 2\n";
        let windows = text.replace('\n', "\r\n");
        let little: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = windows.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let files = [
            [b"\xef\xbb\xbf", windows.as_bytes()].concat(),
            [b"\xff\xfe", &little[..]].concat(),
            [b"\xfe\xff", &big[..]].concat(),
            little,
            big,
            b"gr\xf6\xdfe = 1\rb = 2\r".to_vec(),
        ];
        for bytes in files {
            assert_eq!(decode(&bytes).as_deref(), Some(text));
        }
    }

    #[test]
    fn an_archive_is_not_text() {
        assert_eq!(decode(b"PK\x03\x04\x14\0\0\0\x08\0abcdefghijklmnop"), None);
    }
}
