//! Lines of a readable length.

const WIDTH: usize = 100;

/// A statement, broken where the notations let it go on: after a comma, before `+`, `and` or `or`.
/// It ends in a newline.
pub fn wrapped(statement: &str) -> String {
    let margin = statement.len() - statement.trim_start().len();
    let (mut text, mut column) = (String::new(), 0);
    for piece in pieces(statement) {
        let length = piece.chars().count();
        if column > margin + 4 && column + length > WIDTH {
            text.push('\n');
            text.push_str(&" ".repeat(margin + 3));
            column = margin + 3;
        }
        text.push_str(piece);
        column += length;
    }
    text + "\n"
}

/// Cuts before each space at which a line may break.
fn pieces(statement: &str) -> Vec<&str> {
    let (mut pieces, mut start, mut quote) = (Vec::new(), 0, None);
    for (at, c) in statement.char_indices() {
        match (c, quote) {
            ('`' | '"', None) => quote = Some(c),
            (_, Some(open)) if c == open => quote = None,
            (' ', None) => {
                let joins = [" + ", " and ", " or ", " || "]
                    .iter()
                    .any(|it| statement[at..].starts_with(it));
                if joins || statement[..at].ends_with(',') {
                    pieces.push(&statement[start..at]);
                    start = at;
                }
            }
            _ => {}
        }
    }
    pieces.push(&statement[start..]);
    pieces
}

/// `const a = 1, b = 2`, on as many lines as it takes. Each item has its keyword, and those in a
/// row with the same one share it.
pub fn declarations<'k>(items: impl IntoIterator<Item = (&'k str, String)>) -> String {
    let (mut text, mut line, mut current) = (String::new(), String::new(), "");
    for (keyword, item) in items {
        if keyword == current && line.len() + item.len() + 2 <= WIDTH {
            line = line + ", " + &item;
            continue;
        }
        if !line.is_empty() {
            text += &wrapped(&line);
        }
        (line, current) = (format!("{keyword} {item}"), keyword);
    }
    if line.is_empty() { text } else { text + &wrapped(&line) }
}

/// The parts of a file that are not empty, each of whole lines, with an empty line between them.
pub fn paragraphs(parts: impl IntoIterator<Item = String>) -> String {
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join("\n")
}
