//! DiffServ code points, by number or by name.

use std::str::FromStr;

use tapsim_core::spelled_like;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Dscp(u8);

impl Dscp {
    pub fn code(self) -> u8 {
        self.0
    }

    pub fn traffic_class(self) -> u8 {
        self.0 << 2
    }
}

impl FromStr for Dscp {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let code = match *text.to_ascii_lowercase().as_bytes() {
            [b'e', b'f'] => Some(46),
            [b'l', b'e'] => Some(1),
            [b'c', b's', class @ b'0'..=b'7'] => Some((class - b'0') * 8),
            [b'a', b'f', class @ b'1'..=b'4', drop @ b'1'..=b'3'] => {
                Some((class - b'0') * 8 + (drop - b'0') * 2)
            }
            _ => text.parse().ok().filter(|&code| code < 64),
        };
        code.map(Self).ok_or_else(|| {
            format!("`{text}` is not a DSCP; write 0 to 63, ef, le, cs0 to cs7, or af11 to af43")
        })
    }
}

spelled_like!(Dscp, "ef");

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_have_the_values_in_the_iana_registry() {
        let codes =
            ["EF", "le", "cs6", "af11", "AF43", "63", "64", "af14"].map(|name| name.parse().ok());
        let expected = [46, 1, 48, 10, 38, 63].map(|code| Some(Dscp(code)));
        assert_eq!((&codes[..6], &codes[6..]), (&expected[..], &[None, None][..]));
    }
}
