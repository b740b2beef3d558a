//! Keys that may be written in more than one form.

use serde::Deserialize;

/// A key with a short form (a string, number or boolean) and a long one (a table or an array).
/// Unlike an untagged enum, it reports the error of the form that was written.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(rename = "by-shape")]
pub enum Either<Short, Long> {
    #[serde(rename = "plain")]
    Short(Short),
    #[serde(rename = "table", alias = "array")]
    Long(Long),
}

#[cfg(feature = "schema")]
impl<Short: schemars::JsonSchema, Long: schemars::JsonSchema> schemars::JsonSchema
    for Either<Short, Long>
{
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> std::borrow::Cow<'static, str> {
        format!("{}_or_{}", Short::schema_name(), Long::schema_name()).into()
    }

    fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({ "anyOf": [generator.subschema_for::<Short>(), generator.subschema_for::<Long>()] })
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
