//! The one place where input files are read and decoded.

use std::io::Read;
use std::path::Path;

use super::{Checked, Problem};

/// The largest file that a scenario may be or refer to.
const MAX_FILE_BYTES: u64 = 256 << 20;

/// Reads a text file in UTF-8 or UTF-16, with or without a byte-order mark. Every kind of line
/// ending becomes `\n`.
#[expect(clippy::disallowed_types, reason = "this is how every file is read")]
pub fn read(path: &Path) -> Checked<String> {
    let unreadable =
        |error: std::io::Error| Problem::new(format!("cannot read {}: {error}", path.display()));
    let file = std::fs::File::open(path).map_err(unreadable)?;
    let mut size = file.metadata().map_err(unreadable)?.len();
    let mut bytes = Vec::new();
    if size <= MAX_FILE_BYTES {
        // A pipe or a device does not know its size.
        size = file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes).map_err(unreadable)? as u64;
    }
    if size > MAX_FILE_BYTES {
        let cause =
            format!("{} is larger than the limit of {} MiB", path.display(), MAX_FILE_BYTES >> 20);
        return Err(Problem::new(cause).hint("check that it is the file you meant"));
    }
    decode(bytes).map_err(|line| {
        Problem::new("this is not UTF-8 or UTF-16 text")
            .hint("save the file as UTF-8")
            .in_file(path, line)
    })
}

/// The text in `bytes`, or the number of the first line that cannot be decoded.
pub fn decode(bytes: Vec<u8>) -> Result<String, usize> {
    let line_after = |text: &[u8]| 1 + text.iter().filter(|&&byte| byte == b'\n').count();
    let text = match bytes[..] {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(&bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(&bytes, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes)
            .map_err(|error| line_after(&error.as_bytes()[..error.utf8_error().valid_up_to()]))?,
    };
    match text.find('\0') {
        Some(at) => Err(line_after(&text.as_bytes()[..at])),
        None => Ok(tidy(text)),
    }
}

/// Removes byte-order marks and DOS's end-of-file mark, and makes every line end in `\n`.
pub fn tidy(text: String) -> String {
    if !text.contains(['\r', '\u{feff}', '\u{1a}']) {
        return text;
    }
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, usize> {
    let (pairs, odd) = bytes.as_chunks();
    let mut text = String::with_capacity(pairs.len());
    for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(decoded.map_err(|_| 1 + text.matches('\n').count())?);
    }
    if odd.is_empty() { Ok(text) } else { Err(text.lines().count()) }
}

/// The lines of `text` that are not blank, trimmed, each with its number.
pub fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty())
}

/// The start of some of a file's text, fit to be shown.
pub fn excerpt(text: &str) -> String {
    let start: String =
        text.chars().take(60).map(|c| if c.is_control() { ' ' } else { c }).collect();
    if start.len() < text.len() { start + "..." } else { start }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_and_line_ending_gives_the_same_text() {
        for text in ["a é\nb\n", "\u{feff}a é\r\nb\r\n", "a é\rb\r"] {
            let wide = |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
            for bytes in [text.as_bytes().to_vec(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)]
            {
                assert_eq!(decode(bytes).as_deref(), Ok("a é\nb\n"));
            }
        }
    }

    #[test]
    fn a_legacy_code_page_is_refused_with_its_line() {
        assert_eq!(decode(b"one\ncaf\xe9\n".to_vec()), Err(2));
    }
}
