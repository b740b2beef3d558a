//! How a kind's keys reach the scenario's JSON Schema. The derives exist only with the `schema`
//! feature, which tests turn on; without it, nothing here holds any code.

use serde::de::DeserializeOwned;

use crate::keys_of;

/// A type that a table of the scenario is read into.
#[cfg(feature = "schema")]
pub trait Spec: DeserializeOwned + schemars::JsonSchema + 'static {}
#[cfg(feature = "schema")]
impl<T: DeserializeOwned + schemars::JsonSchema + 'static> Spec for T {}

/// A type that a table of the scenario is read into.
#[cfg(not(feature = "schema"))]
pub trait Spec: DeserializeOwned + 'static {}
#[cfg(not(feature = "schema"))]
impl<T: DeserializeOwned + 'static> Spec for T {}

/// Describes the keys of one [`Spec`].
#[derive(Clone, Copy)]
pub struct Schema {
    keys: fn() -> &'static [&'static str],
    /// The type's own schema, and not a reference to it.
    #[cfg(feature = "schema")]
    pub inline: fn(&mut schemars::SchemaGenerator) -> schemars::Schema,
    #[cfg(feature = "schema")]
    pub reference: fn(&mut schemars::SchemaGenerator) -> schemars::Schema,
}

impl Schema {
    pub const fn of<S: Spec>() -> Self {
        Self {
            keys: keys_of::<S>,
            #[cfg(feature = "schema")]
            inline: S::json_schema,
            #[cfg(feature = "schema")]
            reference: schemars::SchemaGenerator::subschema_for::<S>,
        }
    }

    pub fn keys(&self) -> &'static [&'static str] {
        (self.keys)()
    }

    pub fn has(&self, key: &str) -> bool {
        self.keys().contains(&key)
    }
}
