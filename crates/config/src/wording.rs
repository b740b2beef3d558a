//! serde's errors, in a user's words.

use std::fmt::Display;

use serde::de::{self, Expected, Unexpected};

use crate::Problem;

impl Display for Problem {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.cause)?;
        self.hint.as_ref().map_or(Ok(()), |hint| write!(f, "; {hint}"))
    }
}

impl std::error::Error for Problem {}

impl de::Error for Problem {
    fn custom<T: Display>(message: T) -> Self {
        Self::new(message.to_string())
    }

    fn invalid_type(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
        let is_quoted_number = matches!(found, Unexpected::Str(it) if it.parse::<f64>().is_ok());
        let found = match found {
            Unexpected::Str(text) => format!("`{text}`"),
            Unexpected::Bool(flag) => format!("`{flag}`"),
            Unexpected::Signed(whole) => format!("`{whole}`"),
            Unexpected::Unsigned(whole) => format!("`{whole}`"),
            Unexpected::Float(float) => format!("`{float}`"),
            Unexpected::Seq => "an array".to_owned(),
            Unexpected::Map => "a table".to_owned(),
            other => other.to_string(),
        };
        let expected = expected.to_string();
        let expected = in_plain_words(&expected);
        let problem = Self::new(format!("expected {expected}, but found {found}"));
        if is_quoted_number && expected.contains("number") {
            return problem.hint("remove the quotes, or compute it with \"{=expression}\"");
        }
        problem
    }

    fn invalid_value(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
        Self::invalid_type(found, expected)
    }

    fn invalid_length(len: usize, expected: &dyn Expected) -> Self {
        Self::new(format!("expected {expected}, but found one of length {len}"))
    }

    fn unknown_variant(variant: &str, expected: &'static [&'static str]) -> Self {
        Self::unknown("choice", variant, expected)
    }

    fn unknown_field(field: &str, expected: &'static [&'static str]) -> Self {
        Self::unknown_key(field, expected.iter().copied())
    }

    fn missing_field(field: &'static str) -> Self {
        Self::new(format!("the key `{field}` is missing")).hint("add it to this table")
    }
}

/// serde describes what it expected by the Rust type.
fn in_plain_words(expected: &str) -> &str {
    match expected {
        "u8" => "a whole number from 0 to 255",
        "u16" => "a whole number from 0 to 65535",
        "u32" => "a whole number from 0 to 4294967295",
        "u64" | "usize" => "a whole number that is not negative",
        "i8" => "a whole number from -128 to 127",
        "i16" => "a whole number from -32768 to 32767",
        "i32" | "i64" => "a whole number",
        "f32" | "f64" => "a number without quotes",
        "a boolean" => "true or false, without quotes",
        "a string" | "path string" | "variant identifier" => "text in quotes",
        "a sequence" => "an array",
        "a map" => "a table",
        _ if expected.starts_with("struct ") => "a table",
        _ if expected.starts_with("a nonzero") => "a whole number above zero",
        _ => expected,
    }
}
