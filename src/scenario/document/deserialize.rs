//! Reads typed settings out of the tree, with errors in a user's words and under the right key.

use std::fmt::Display;

use serde::de::value::{MapAccessDeserializer, StrDeserializer};
use serde::de::{self, DeserializeSeed, Expected, Unexpected, Visitor};

use super::tree::{Item, Value};
use crate::scenario::{Checked, Problem, Within};

impl<'de> de::Deserializer<'de> for &Item {
    type Error = Problem;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Checked<V::Value> {
        match &self.value {
            Value::Text(text) => visitor.visit_str(text),
            Value::Integer(whole) => visitor.visit_i64(*whole),
            Value::Float(float) => visitor.visit_f64(*float),
            Value::Flag(flag) => visitor.visit_bool(*flag),
            Value::Table(entries) => visitor.visit_map(Entries(entries)),
            Value::Array(items) => {
                let mut elements = Elements { items, next: 0 };
                let value = visitor.visit_seq(&mut elements)?;
                elements.finish().map(|()| value)
            }
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Checked<V::Value> {
        visitor.visit_some(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Checked<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        _: &[&str],
        visitor: V,
    ) -> Checked<V::Value> {
        // serde would fill the fields from an array by position.
        match &self.value {
            Value::Table(entries) => visitor.visit_map(Entries(entries)),
            _ => Err(self.mistaken_for("a table, written `[name]` or `{ key = value }`")),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        choices: &[&str],
        visitor: V,
    ) -> Checked<V::Value> {
        match &self.value {
            Value::Text(text) => visitor.visit_enum(StrDeserializer::new(text)),
            Value::Table(entries) if entries.len() == 1 => {
                visitor.visit_enum(MapAccessDeserializer::new(Entries(entries)))
            }
            _ => Err(self.mistaken_for(&format!("one of \"{}\"", choices.join("\", \"")))),
        }
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf unit unit_struct
        seq tuple tuple_struct map identifier ignored_any
    }
}

impl Item {
    fn mistaken_for(&self, expected: &str) -> Problem {
        let text = self.plain_text();
        let compound = if self.as_array().is_some() { Unexpected::Seq } else { Unexpected::Map };
        de::Error::invalid_type(text.as_deref().map_or(compound, Unexpected::Str), &expected)
    }
}

struct Entries<'a>(&'a [(String, Item)]);

impl<'de> de::MapAccess<'de> for Entries<'_> {
    type Error = Problem;

    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, seed: K) -> Checked<Option<K::Value>> {
        self.0.first().map(|(key, _)| seed.deserialize(StrDeserializer::new(key))).transpose()
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Checked<V::Value> {
        let (key, item) =
            self.0.split_off_first().ok_or_else(|| Problem::new("a value is missing"))?;
        seed.deserialize(item).within(key)
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.0.len())
    }
}

struct Elements<'a> {
    items: &'a [Item],
    next: usize,
}

impl Elements<'_> {
    fn finish(&self) -> Checked<()> {
        if self.next == self.items.len() {
            return Ok(());
        }
        Err(Problem::new(format!(
            "expected {} values here, but found {}",
            self.next,
            self.items.len()
        )))
    }
}

impl<'de> de::SeqAccess<'de> for Elements<'_> {
    type Error = Problem;

    fn next_element_seed<T: DeserializeSeed<'de>>(&mut self, seed: T) -> Checked<Option<T::Value>> {
        let Some(item) = self.items.get(self.next) else { return Ok(None) };
        self.next += 1;
        seed.deserialize(item).map(Some).within(self.next - 1)
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.items.len() - self.next)
    }
}

impl Display for Problem {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.cause)?;
        self.cure.as_ref().map_or(Ok(()), |cure| write!(f, "; {cure}"))
    }
}

impl std::error::Error for Problem {}

impl de::Error for Problem {
    fn custom<T: Display>(message: T) -> Self {
        Self::new(message.to_string())
    }

    fn invalid_type(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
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
        Self::new(format!("expected {}, but found {found}", in_plain_words(&expected.to_string())))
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
        Self::unknown("key", field, expected).within(field)
    }

    fn missing_field(field: &'static str) -> Self {
        Self::new(format!("the key `{field}` is missing")).cure("add it to this table")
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
        "a sequence" => "an array, written `[a, b]` or as `[[name]]` tables",
        "a map" => "a table",
        _ if expected.starts_with("struct ") || expected.contains("tagged enum") => "a table",
        _ if expected.starts_with("a nonzero") => "a whole number above zero",
        _ => expected,
    }
}
