//! Reads typed settings out of the tree, with errors in a user's words and under the right key.
//!
//! Every setting is read straight from an [`Item`], so that its derived code is compiled once and
//! no key is lost from an error's path. These conventions stand in for serde's buffering forms:
//!
//! - An enum with data is a table whose `kind` names the variant.
//! - If it is renamed `first-by-default`, a table with no `kind` is the first variant.
//! - An enum renamed `by-shape` takes the variant called `plain`, `array` or `table`.
//! - A newtype renamed `kinded` takes a bare name for a table with that `kind`.
//! - A struct called `shorthand` takes a plain value for a table that has it under each field.

use serde::de::value::StrDeserializer;
use serde::de::{self, DeserializeOwned, DeserializeSeed, Unexpected, Visitor};

use super::tree::{Item, Origin, Value};
use crate::{Checked, Problem, Within};

const KIND: &str = "kind";

/// Reads a value that is not part of a document as if it were.
pub fn read<T: DeserializeOwned>(value: &toml::Value) -> Checked<T> {
    T::deserialize(&Item::from(value))
}

/// As [`read`], from the text of a table.
pub fn read_text<T: DeserializeOwned>(text: &str) -> Checked<T> {
    let table = text.parse::<toml::Table>().map_err(|error| Problem::new(error.message()))?;
    read(&table.into())
}

/// The keys of the table that `T` is read from, if it is a plain struct.
pub fn keys_of<T: DeserializeOwned>() -> &'static [&'static str] {
    struct Fields<'a>(&'a mut &'static [&'static str]);

    impl<'de> de::Deserializer<'de> for Fields<'_> {
        type Error = Problem;

        fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Checked<V::Value> {
            Err(Problem::new("only the keys are wanted"))
        }

        fn deserialize_struct<V: Visitor<'de>>(
            self,
            _: &str,
            fields: &'static [&'static str],
            visitor: V,
        ) -> Checked<V::Value> {
            *self.0 = fields;
            self.deserialize_any(visitor)
        }

        serde::forward_to_deserialize_any! {
            bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
            unit_struct newtype_struct seq tuple tuple_struct map enum identifier ignored_any
        }
    }

    let mut keys: &[&str] = &[];
    drop(T::deserialize(Fields(&mut keys)));
    keys
}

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

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &str,
        visitor: V,
    ) -> Checked<V::Value> {
        let table = if name == "kinded" { self.table_for_name()? } else { None };
        visitor.visit_newtype_struct(table.as_ref().unwrap_or(self))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &str,
        fields: &[&str],
        visitor: V,
    ) -> Checked<V::Value> {
        match &self.value {
            Value::Table(_) if name == "shorthand" => visitor.visit_newtype_struct(self),
            _ if name == "shorthand" => {
                let entries = fields.iter().map(|&key| (key.to_owned(), self.clone()));
                let table = Item { value: Value::Table(entries.collect()), origin: self.origin };
                // These keys are synthesised, so an error's path must not name them.
                visitor
                    .visit_newtype_struct(&table)
                    .map_err(|problem| Problem { steps: Vec::new(), ..problem })
            }
            Value::Table(entries) => visitor.visit_map(Entries(entries)),
            // serde would fill the fields from an array by position.
            _ => Err(self.mistaken_for("a table, written `[name]` or `{ key = value }`")),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        name: &str,
        choices: &'static [&'static str],
        visitor: V,
    ) -> Checked<V::Value> {
        let mut variant = Variant::of(self, name == "by-shape", choices)?;
        variant.needs_kind = name != "first-by-default";
        visitor.visit_enum(variant)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf unit unit_struct
        seq tuple tuple_struct map identifier ignored_any
    }
}

impl Item {
    /// The table that a bare name is short for; `None` if this is a table already.
    fn table_for_name(&self) -> Checked<Option<Self>> {
        match self.value {
            Value::Table(_) => Ok(None),
            Value::Text(_) => {
                let value = Value::Table(vec![(KIND.to_owned(), self.clone())]);
                Ok(Some(Self { value, origin: self.origin }))
            }
            _ => Err(self.mistaken_for("a name, or a table with a `kind`")),
        }
    }

    fn not_among(&self, choices: &[&str]) -> Problem {
        self.mistaken_for(&format!("one of \"{}\"", choices.join("\", \"")))
    }

    fn mistaken_for(&self, expected: &str) -> Problem {
        let text = self.plain_text();
        let compound = if self.as_array().is_some() { Unexpected::Seq } else { Unexpected::Map };
        de::Error::invalid_type(text.as_deref().map_or(compound, Unexpected::Str), &expected)
    }
}

/// An item that is read as an enum.
struct Variant<'a> {
    item: &'a Item,
    name: &'a str,
    choices: &'static [&'static str],
    /// Whether the variant holds the whole item, and not just the keys beside its `kind`.
    is_whole: bool,
    needs_kind: bool,
}

impl<'a> Variant<'a> {
    fn of(item: &'a Item, by_shape: bool, choices: &'static [&'static str]) -> Checked<Self> {
        let name = match (&item.value, item.get(KIND)) {
            (Value::Array(_), _) if by_shape => "array",
            (Value::Table(_), _) if by_shape => "table",
            _ if by_shape => "plain",
            (Value::Text(name), _) => name,
            (_, Some(Item { value: Value::Text(name), .. })) if choices.contains(&&**name) => name,
            (_, Some(Item { value: Value::Text(name), .. })) => {
                return Err(Problem::unknown("choice", name, choices).within(KIND));
            }
            (_, Some(kind)) => return Err(kind.not_among(choices).within(KIND)),
            // The right error depends on whether the variants have data. Trying any one shows that.
            (_, None) => choices.first().copied().unwrap_or_default(),
        };
        Ok(Self { item, name, choices, is_whole: by_shape, needs_kind: true })
    }

    fn other_keys(&self) -> Checked<Item> {
        match &self.item.value {
            Value::Text(_) => Ok(Item::table(Origin::Nowhere)),
            Value::Table(entries) if !self.needs_kind || self.item.get(KIND).is_some() => {
                let others = entries.iter().filter(|entry| entry.0 != KIND).cloned();
                Ok(Item { value: Value::Table(others.collect()), origin: Origin::Nowhere })
            }
            Value::Table(_) => Err(de::Error::missing_field(KIND)),
            _ => Err(self.item.mistaken_for("a table with a `kind`")),
        }
    }
}

impl<'de> de::EnumAccess<'de> for Variant<'_> {
    type Error = Problem;
    type Variant = Self;

    fn variant_seed<V: DeserializeSeed<'de>>(self, seed: V) -> Checked<(V::Value, Self)> {
        Ok((seed.deserialize(StrDeserializer::<Problem>::new(self.name))?, self))
    }
}

impl<'de> de::VariantAccess<'de> for Variant<'_> {
    type Error = Problem;

    fn unit_variant(self) -> Checked<()> {
        match self.item.value {
            Value::Text(_) => Ok(()),
            _ => Err(self.item.not_among(self.choices)),
        }
    }

    fn newtype_variant_seed<T: DeserializeSeed<'de>>(self, seed: T) -> Checked<T::Value> {
        let others = if self.is_whole { None } else { Some(self.other_keys()?) };
        seed.deserialize(others.as_ref().unwrap_or(self.item))
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Checked<V::Value> {
        de::Deserializer::deserialize_any(self.item, visitor)
    }

    fn struct_variant<V: Visitor<'de>>(self, _: &[&str], visitor: V) -> Checked<V::Value> {
        visitor.visit_map(Entries(self.other_keys()?.entries()))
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
