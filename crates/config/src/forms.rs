//! Keys that may be written in more than one form.

use std::fmt;
use std::marker::PhantomData;

use serde::de::Visitor;
use serde::{Deserialize, Deserializer};

/// A key with a short form (a string, number or boolean) and a long one (a table or an array).
/// Unlike an untagged enum, it reports the error of the form that was written.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(rename = "by-shape")]
pub enum Either<Plain, Long> {
    #[serde(rename = "plain")]
    Short(Plain),
    #[serde(rename = "table", alias = "array")]
    Long(Long),
}

#[cfg(feature = "schema")]
impl<Plain: schemars::JsonSchema, Long: schemars::JsonSchema> schemars::JsonSchema
    for Either<Plain, Long>
{
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> std::borrow::Cow<'static, str> {
        format!("{}_or_{}", Plain::schema_name(), Long::schema_name()).into()
    }

    fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({ "anyOf": [generator.subschema_for::<Plain>(), generator.subschema_for::<Long>()] })
    }
}

/// A table with a `kind`, or just the kind's name.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(rename = "kinded")]
pub struct Kinded<T>(pub T);

#[cfg(feature = "schema")]
impl<T: schemars::JsonSchema> schemars::JsonSchema for Kinded<T> {
    fn inline_schema() -> bool {
        true
    }
    fn schema_name() -> std::borrow::Cow<'static, str> {
        format!("{}OrKind", T::schema_name()).into()
    }
    fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({ "anyOf": [{ "type": "string" }, generator.subschema_for::<T>()] })
    }
}

/// An array, or else a [`Kinded`] value.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(rename = "by-shape")]
pub enum ListOr<Item, T> {
    #[serde(rename = "array")]
    List(Vec<Item>),
    #[serde(rename = "table", alias = "plain")]
    One(Kinded<T>),
}

#[cfg(feature = "schema")]
impl<Item: schemars::JsonSchema, T: schemars::JsonSchema> schemars::JsonSchema for ListOr<Item, T> {
    fn inline_schema() -> bool {
        true
    }
    fn schema_name() -> std::borrow::Cow<'static, str> {
        format!("ListOr{}", T::schema_name()).into()
    }
    fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({ "anyOf": [generator.subschema_for::<Vec<Item>>(), generator.subschema_for::<Kinded<T>>()] })
    }
}

/// A table for which a plain value may stand.
pub trait Short {
    /// The keys that the plain value is given to.
    const KEYS: &'static [&'static str];
}

/// A table, or a plain value for its [`Short::KEYS`]: `loss = "1%"` is `loss = { rate = "1%" }`.
#[derive(Clone, Debug)]
pub struct Shorthand<T>(pub Box<T>);

impl<'de, T: Short + Deserialize<'de>> Deserialize<'de> for Shorthand<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Inner<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de>> Visitor<'de> for Inner<T> {
            type Value = T;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a value or a table")
            }

            fn visit_newtype_struct<D: Deserializer<'de>>(self, table: D) -> Result<T, D::Error> {
                T::deserialize(table)
            }
        }

        deserializer
            .deserialize_struct("shorthand", T::KEYS, Inner(PhantomData))
            .map(Box::new)
            .map(Self)
    }
}

#[cfg(feature = "schema")]
impl<T: Short + schemars::JsonSchema> schemars::JsonSchema for Shorthand<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> std::borrow::Cow<'static, str> {
        format!("{}OrShort", T::schema_name()).into()
    }

    /// `--set` reads `x-short-for`, to change one key of a table that was written short.
    fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({
            "anyOf": [{ "type": ["string", "number"] }, generator.subschema_for::<T>()],
            "x-short-for": T::KEYS,
        })
    }
}
