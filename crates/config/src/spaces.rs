//! The spaces that web pages and word processors leave in text, which TOML does not allow.

use std::borrow::Cow;

fn is_odd_space(letter: char) -> bool {
    !letter.is_ascii() && letter.is_whitespace() || letter == '\u{200b}'
}

/// Makes them plain spaces, except inside strings. Every byte keeps its place.
pub(crate) fn plain_spaces(toml: &str) -> Cow<'_, str> {
    if !toml.contains(is_odd_space) {
        return toml.into();
    }
    let (mut plain, mut rest) = (String::with_capacity(toml.len()), toml);
    while let Some(first) = rest.chars().next() {
        let len = match first {
            '#' => rest.find('\n').unwrap_or(rest.len()),
            '"' | '\'' => string_len(rest.as_bytes()),
            _ => first.len_utf8(),
        };
        if is_odd_space(first) {
            plain.extend(std::iter::repeat_n(' ', len));
        } else {
            plain.push_str(&rest[..len]);
        }
        rest = &rest[len..];
    }
    plain.into()
}

/// The length of the string that `text` starts with, or of all the text if that never ends.
fn string_len(text: &[u8]) -> usize {
    let quote = text[0];
    let width = if text.starts_with(&[quote; 3]) { 3 } else { 1 };
    let mut at = width;
    while let Some(&byte) = text.get(at) {
        if text[at..].starts_with(&text[..width]) {
            // A multi-line string may end with quotes of its own.
            let quotes = text[at..].iter().take_while(|&&byte| byte == quote).count();
            return at + if width == 3 { quotes } else { 1 };
        }
        at += if byte == b'\\' && quote == b'"' { 2 } else { 1 };
    }
    text.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_spaces_outside_strings_change() {
        for kept in [r#""~\"~""#, r"'~\'", r#""""~"~"""""#, "'''~'~'''", "''", "1 # it's~\n"] {
            let odd = |text: &str| text.replace('~', "\u{a0}");
            let plain = odd(&format!("a  = {kept}  b"));
            assert_eq!(plain_spaces(&odd(&format!("a~= {kept}~b"))), plain);
        }
        assert_eq!(plain_spaces("\u{2003}'é"), "   'é");
    }
}
