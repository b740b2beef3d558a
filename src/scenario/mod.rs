//! Reads the scenario file, and hands each section to the feature that owns it.

mod build;
mod command;
mod document;
mod event;
mod file;
mod media;
#[cfg(test)]
mod partition_tests;
pub(crate) mod plugins;
pub(crate) mod record;
mod schema;
#[cfg(test)]
mod schema_maker;
mod sections;
mod size;
#[cfg(test)]
mod token_ring;
mod topology;

use std::path::{Path, PathBuf};

use tapsim_config::{Registry, text};
use tapsim_stack::link::spec as link;

pub(crate) use self::build::{Blueprint, Built};
pub(crate) use self::command::{command_hash, variable_name};
use self::document::Document;
pub(crate) use self::schema::SCHEMA;
use crate::Error;

/// A description of a network and of what happens in it.
///
/// Its keys are those of the scenario file. They are checked by [`Scenario::check`], and when it
/// is run.
#[derive(Clone)]
pub struct Scenario {
    document: Document,
    /// The folder that holds the scenario's file.
    folder: PathBuf,
    file: Option<PathBuf>,
    pub(crate) registry: Registry,
}

impl Scenario {
    /// An empty scenario, to build with [`Scenario::set`] and [`Scenario::add`].
    pub fn new() -> Self {
        Self::of(Document::empty("scenario".to_owned()))
    }

    /// Reads a scenario file. Paths in it are relative to its folder.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let document = Document::parse(path.display().to_string(), &text::read(path)?)?;
        let folder = path.parent().unwrap_or(path).to_owned();
        Ok(Self { folder, file: Some(path.to_owned()), ..Self::of(document) })
    }

    /// Reads a scenario from its text. Paths in it are relative to the current folder.
    pub fn parse(text: &str) -> Result<Self, Error> {
        Self::parse_named("scenario", text)
    }

    /// As [`Scenario::parse`], with the name that messages give it.
    pub(crate) fn parse_named(name: &str, text: &str) -> Result<Self, Error> {
        Document::parse(name.to_owned(), &text::tidy(text.to_owned())).map(Self::of)
    }

    fn of(document: Document) -> Self {
        Self { document, folder: PathBuf::new(), file: None, registry: plugins::built_in() }
    }

    /// Changes one value, as `--set KEY=VALUE` does: `set("link.wan.rate", "10Mbit")`.
    ///
    /// The value is TOML; anything else is taken as a string. A key that cannot stand beside the new
    /// one, as `rate` cannot beside `trace`, is removed.
    pub fn set(self, key: &str, value: &str) -> Result<Self, Error> {
        self.set_by(&format!("--set {key}={value}"), key, value)
    }

    /// As [`Scenario::set`], for the `flag` that messages are to name.
    pub(crate) fn set_by(mut self, flag: &str, key: &str, value: &str) -> Result<Self, Error> {
        self.document.set(flag.to_owned(), key, value)?;
        self.make_way_for_series(&self.document.canonical(key));
        Ok(self)
    }

    /// Which keys a series takes the place of depends on the columns of its file.
    fn make_way_for_series(&mut self, key: &[String]) {
        let table = match key {
            [table @ .., last] | [table @ .., last, _]
                if last == "series" && table != ["record"] =>
            {
                table
            }
            _ => return,
        };
        let text = |below: &[&str]| {
            let steps = table.iter().map(String::as_str).chain(below.iter().copied());
            self.document.text_at(&steps.collect::<Vec<_>>())
        };
        let Some(file) = text(&["series"]).or_else(|| text(&["series", "file"])) else { return };
        let folder = self.folder.join(self.document.text_at(&["base_dir"]).unwrap_or_default());
        self.document.remove_from(table, &link::keys_set_by_series(&folder.join(file)));
    }

    /// Takes a key out, as `--unset KEY` does.
    pub(crate) fn unset(mut self, key: &str) -> Result<Self, Error> {
        self.document.unset(key).map(|()| self)
    }

    /// A key's steps, which are the same for `link.0` and for `link.wan` if that is one link.
    pub(crate) fn canonical(&self, key: &str) -> Vec<String> {
        self.document.canonical(key)
    }

    /// Appends to an array of tables: `add("link", r#"{ between = ["a", "b"] }"#)`.
    pub fn add(mut self, key: &str, value: &str) -> Result<Self, Error> {
        self.document.add(key, value).map(|()| self)
    }

    /// Validates everything that can be known before the run. Needs no privilege.
    pub fn check(&self) -> Result<(), Error> {
        self.inspect().map(drop)
    }

    /// Every file that was read to make `blueprint`, the scenario's own included.
    pub(crate) fn files_read(&self, blueprint: &Blueprint) -> Vec<PathBuf> {
        let context = &blueprint.context;
        let named = context.inputs().into_iter().map(|input| context.path(input.written));
        named.chain(self.file.clone()).collect()
    }

    /// The scenario with its changes applied and its seed and folder spelled out, so that it means
    /// the same wherever it is stored.
    pub(crate) fn to_toml(&self) -> toml::Table {
        let written = self.document.to_toml();
        let folder =
            self.folder.join(written.get("base_dir").and_then(toml::Value::as_str).unwrap_or("."));
        let folder = std::path::absolute(&folder).unwrap_or(folder);
        let mut table = toml::Table::new();
        table.insert("format".to_owned(), 1.into());
        table.insert("seed".to_owned(), i64::from(file::DEFAULT_SEED).into());
        table.extend(written);
        table.insert("base_dir".to_owned(), folder.to_string_lossy().into_owned().into());
        table
    }
}

impl Default for Scenario {
    fn default() -> Self {
        Self::new()
    }
}

impl std::fmt::Debug for Scenario {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Scenario").field(&self.document.to_toml()).finish()
    }
}
