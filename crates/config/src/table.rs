//! What the macros that give several tables the same keys have in common.

/// Declares a table of the scenario file, which refuses keys that it does not have.
#[macro_export]
macro_rules! table {
    ($(#[$doc:meta])* $name:ident { $($keys:tt)* }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, serde::Deserialize)]
        #[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
        #[serde(deny_unknown_fields)]
        pub struct $name { $($keys)* }
    };
}
