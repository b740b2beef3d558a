//! The scenario as a tree of values that remember where they were written.

mod advice;
mod annotations;
mod expression;
mod key;
mod set;
mod template;

use std::sync::Arc;

use rustc_hash::FxHashSet;
use serde::Deserialize;
use tapsim_config::tree::{Item, Origin, Value};
use tapsim_config::{Problem, Registry, Step, keys_of};

use self::set::Change;
use super::file::File;
use super::media::Media;
use crate::Error;
use crate::error::Excerpt;

#[derive(Clone, Debug)]
pub(crate) struct Document {
    name: String,
    text: Arc<str>,
    changes: Vec<Change>,
    /// The words in the placeholders of the values that changes have replaced.
    displaced: FxHashSet<String>,
    /// Whether there is a COMMAND, which gets every parameter in its environment.
    pub(super) has_command: bool,
    root: Item,
}

impl Document {
    pub(super) fn empty(name: String) -> Self {
        Self {
            name,
            text: "".into(),
            changes: Vec::new(),
            displaced: FxHashSet::default(),
            has_command: false,
            root: Item::table(Origin::Nowhere),
        }
    }

    pub(super) fn parse(name: String, text: &str) -> Result<Self, Error> {
        let mut document = Self { text: text.into(), ..Self::empty(name) };
        document.root = Item::parse_document(text)
            .map_err(|(problem, origin)| document.error(problem, origin))?;
        Ok(document)
    }

    /// This document with its parameters filled in and its groups written out.
    pub(super) fn expanded(&self) -> Result<Self, Error> {
        let excused = match self.has_command {
            true => self.params().map(|(name, _)| name).collect(),
            false => self.idle_params(),
        };
        let root = template::expand(&self.root, &excused)
            .map_err(|(problem, origin)| self.error(problem, origin))?;
        Ok(Self {
            name: self.name.clone(),
            text: self.text.clone(),
            changes: self.changes.clone(),
            displaced: FxHashSet::default(),
            has_command: self.has_command,
            root,
        })
    }

    /// Each parameter's name and value.
    pub(super) fn params(&self) -> impl Iterator<Item = (&str, String)> {
        let entries = self.root.get("param").map(Item::entries).unwrap_or_default().iter();
        entries.map(|(name, item)| (name.as_str(), item.plain_text().unwrap_or_default()))
    }

    /// Takes out the events and applications whose `issued_by` is `issuer`, and counts them.
    pub(super) fn remove_issued_by(&mut self, issuer: &str) -> usize {
        let Value::Table(sections) = &mut self.root.value else { return 0 };
        let mut removed = 0;
        for (_, section) in sections.iter_mut().filter(|(key, _)| key == "event" || key == "app") {
            let Value::Array(entries) = &mut section.value else { continue };
            let is_issued =
                |entry: &mut Item| entry.get("issued_by").is_some_and(|it| it.is_written(issuer));
            removed += entries.extract_if(.., is_issued).count();
        }
        removed
    }

    pub(super) fn read(&self, registry: &Registry) -> Result<(File, Media), Error> {
        // Checked first, because a later format has keys that this one would merely call unknown.
        if let Some(&Item { value: Value::Integer(format), .. }) = self.root.get("format")
            && format != 1
        {
            let hint = if format > 1 { "upgrade tapsim" } else { "write `format = 1`" };
            let problem = Problem::new("this tapsim reads scenario format 1 only").hint(hint);
            return Err(self.blame(problem.within("format")));
        }
        let media = Media::read(&self.root, keys_of::<File>(), registry);
        media
            .and_then(|media| Ok((File::deserialize(&self.root)?, media)))
            .map_err(|problem| self.blame(problem))
    }

    pub(super) fn to_toml(&self) -> toml::Table {
        let toml::Value::Table(mut table) = self.root.to_toml() else { return toml::Table::new() };
        // Read as a file, the scenario would be refused for them.
        if let Some(toml::Value::Table(params)) =
            table.get_mut("param").filter(|_| !self.has_command)
        {
            self.idle_params().into_iter().for_each(|name| drop(params.remove(name)));
        }
        table
    }

    /// Each event's `set` as TOML, or nothing for an event that has none.
    pub(super) fn event_settings(&self) -> Vec<String> {
        let events = self.root.get("event").and_then(Item::as_array).unwrap_or_default();
        let settings = |event: &Item| event.get("set").map(|set| set.to_toml().to_string());
        events.iter().map(|event| settings(event).unwrap_or_default()).collect()
    }

    /// Gives a problem its place in the file.
    pub(crate) fn blame(&self, problem: Problem) -> Error {
        let origin = self.locate(&problem).unwrap_or(Origin::Nowhere);
        self.error(advice::improve(problem, origin), origin)
    }

    fn locate(&self, problem: &Problem) -> Option<Origin> {
        let mut item = &self.root;
        for (depth, step) in problem.steps.iter().rev().enumerate() {
            let next = match step {
                Step::Index(index) => item.as_array().and_then(|items| items.get(*index)),
                // A check may leave out the keys that lead into a nested table.
                Step::Key(key) if depth >= 2 => {
                    item.get(key).or_else(|| item.find(&|inner| inner.get(key)))
                }
                Step::Key(key) => item.get(key),
            };
            match next {
                Some(next) => item = next,
                // Generated nodes and links are in no line of the file.
                None if depth == 1 => {
                    return self.root.get("topology").map(|topology| topology.origin);
                }
                None => break,
            }
        }
        let quoted = problem.cause.split('`').nth(1).filter(|_| problem.steps.len() >= 2);
        let culprit =
            quoted.and_then(|quoted| item.find(&|inner| inner.is_written(quoted).then_some(inner)));
        Some(culprit.unwrap_or(item).origin)
    }

    fn error(&self, problem: Problem, origin: Origin) -> Error {
        let mut error = Error::from(problem);
        let whole = |name: &String| Excerpt { name: name.clone(), line: None, quote: None };
        error.0.place.get_or_insert_with(|| match origin {
            Origin::Nowhere => whole(&self.name),
            Origin::Change(index) => whole(&self.changes[index as usize].label),
            Origin::File { start, end } => {
                let span = self.text.floor_char_boundary(start as usize)
                    ..self.text.ceil_char_boundary(end as usize);
                let line = 1 + self.text[..span.start].matches('\n').count();
                Excerpt {
                    line: Some(line),
                    quote: Some((self.text.to_string(), span)),
                    ..whole(&self.name)
                }
            }
        });
        error
    }
}

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        let mut error = Self::input(problem.cause);
        error.0.hint = problem.hint;
        error.0.place = problem.file.map(|file| *file).map(|(path, line)| Excerpt {
            name: path.display().to_string(),
            line,
            quote: None,
        });
        error
    }
}
