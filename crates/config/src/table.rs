//! The one way to declare keys: a struct, whose doc comments describe them in the schema.

use crate::{Checked, Problem, Schema, Spec, keys_of, read};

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

/// Several structs that share out one table's keys, so that kinds can have some keys in common.
pub trait Tables: Sized {
    fn schemas() -> Vec<Schema>;

    /// Refuses a key that none of the structs has. The caller has already removed `other_keys`.
    fn read(table: toml::Table, other_keys: &[&str]) -> Checked<Self>;
}

fn take<T: Spec>(table: &mut toml::Table) -> Checked<T> {
    let own = keys_of::<T>().iter().filter_map(|&key| table.remove_entry(key));
    read(&toml::Value::Table(own.collect()))
}

macro_rules! tables {
    ($($part:ident),*) => {
        impl<$($part: Spec),*> Tables for ($($part,)*) {
            fn schemas() -> Vec<Schema> {
                vec![$(Schema::of::<$part>()),*]
            }

            fn read(mut table: toml::Table, other_keys: &[&str]) -> Checked<Self> {
                let parts = [$(keys_of::<$part>()),*];
                let known = || parts.into_iter().flatten().copied();
                if let Some(key) = table.keys().find(|key| known().all(|known| known != *key)) {
                    return Err(Problem::unknown_key(key, other_keys.iter().copied().chain(known())));
                }
                Ok(($(take::<$part>(&mut table)?,)*))
            }
        }
    };
}

tables!(A);
tables!(A, B);
tables!(A, B, C);
tables!(A, B, C, D);
tables!(A, B, C, D, E);
