//! Reads a request's content, only to count it (RFC 9112 §6 and §7.1).

/// The longest line that may give a chunk's size, or a trailer field.
const LONGEST_LINE: usize = 4_096;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Framing {
    Length(u64),
    Chunked,
}

/// What is expected after the bytes that are being skipped.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Next {
    Nothing,
    Size,
    EndOfChunk,
    Trailer,
}

#[derive(Debug, PartialEq)]
pub(super) struct Malformed;

#[derive(Debug, PartialEq)]
pub(super) struct Content {
    /// Bytes of data that come before anything has to be parsed again.
    pub(super) to_skip: u64,
    /// The length of the data announced so far.
    pub(super) len: u64,
    next: Next,
}

impl Content {
    pub(super) fn new(framing: Framing) -> Self {
        match framing {
            Framing::Length(len) => Self { to_skip: len, len, next: Next::Nothing },
            Framing::Chunked => Self { to_skip: 0, len: 0, next: Next::Size },
        }
    }

    pub(super) fn is_whole(&self) -> bool {
        self.to_skip == 0 && self.next == Next::Nothing
    }

    /// Takes what belongs to it from the front of `input`, and gives how many bytes that was.
    pub(super) fn take(&mut self, input: &[u8]) -> Result<usize, Malformed> {
        let mut rest = input;
        loop {
            let data = self.to_skip.min(rest.len() as u64);
            (self.to_skip, rest) = (self.to_skip - data, &rest[data as usize..]);
            if self.to_skip > 0 || self.next == Next::Nothing {
                break;
            }
            match rest.iter().take(LONGEST_LINE).position(|&byte| byte == b'\n') {
                Some(end) => self.take_line(rest.split_off(..=end).unwrap_or_default())?,
                None if rest.len() >= LONGEST_LINE => return Err(Malformed),
                None => break,
            }
        }
        Ok(input.len() - rest.len())
    }

    fn take_line(&mut self, line: &[u8]) -> Result<(), Malformed> {
        self.next = match (self.next, line == b"\r\n") {
            (Next::Size, _) if line[0].is_ascii_hexdigit() => {
                let Ok(httparse::Status::Complete((_, size))) = httparse::parse_chunk_size(line)
                else {
                    return Err(Malformed);
                };
                (self.to_skip, self.len) = (size, self.len.checked_add(size).ok_or(Malformed)?);
                if size == 0 { Next::Trailer } else { Next::EndOfChunk }
            }
            (Next::EndOfChunk, true) => Next::Size,
            (Next::Trailer, true) => Next::Nothing,
            (Next::Trailer, false) => Next::Trailer,
            _ => return Err(Malformed),
        };
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chunks_are_counted_however_they_are_split() {
        let text = b"4;a=b\r\nWiki\r\nA\r\n0123\r\n6789\r\n0\r\nExpires: never\r\n\r\nGET";
        for step in 1..text.len() {
            let (mut content, mut held) = (Content::new(Framing::Chunked), Vec::new());
            for piece in text.chunks(step) {
                held.extend(piece);
                held.drain(..content.take(&held).unwrap());
            }
            assert!(content.is_whole() && content.len == 14 && held == b"GET", "{step}");
        }
    }

    #[test]
    fn a_bad_size_or_a_missing_line_end_is_malformed() {
        for text in ["\r\n", "x\r\n", "1\r\nab\r\n", "10000000000000000\r\n", &"1".repeat(5000)] {
            assert_eq!(
                Content::new(Framing::Chunked).take(text.as_bytes()),
                Err(Malformed),
                "{text}"
            );
        }
    }
}
