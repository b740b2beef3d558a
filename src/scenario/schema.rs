//! The JSON Schema of the scenario file, for editors and for `--set`.

pub(crate) const SCHEMA: &str = include_str!("schema.json");
