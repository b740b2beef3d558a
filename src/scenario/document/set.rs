//! `--set KEY=VALUE` and `--unset KEY`: changing the tree by a dotted key.

use rustc_hash::{FxHashMap, FxHashSet};
use tapsim_config::tree::{Item, Origin, Value};
use tapsim_config::{Checked, Problem};

use super::{Document, annotations, key};
use crate::Error;

/// A change made after the file was read.
#[derive(Clone, Debug)]
pub(super) struct Change {
    /// How it was asked for, to name it in a message.
    pub(super) label: String,
    /// The key whose value it replaced; none if it added to an array.
    replaced: Option<Vec<String>>,
}

/// Where a change applies: in `parent`, at the step `last`.
struct Spot<'a> {
    parent: &'a mut Item,
    last: &'a str,
    origin: Origin,
}

impl Document {
    /// Puts `value` at `key`, making the tables on the way. Keys that cannot stand beside it go.
    pub(in crate::scenario) fn set(
        &mut self,
        label: String,
        key: &str,
        value: &str,
    ) -> Result<(), Error> {
        self.change(label, key, true, |Spot { parent, last, origin }| {
            let item = parse(value, origin)?;
            Ok(Some(std::mem::replace(key::descend(parent, last, origin)?, item)))
        })?;
        // A key below one that has rivals, such as `trace.file`, sets that one too.
        let steps = key::split(key).unwrap_or_default();
        for depth in 0..steps.len() {
            self.remove_from(&steps[..depth], &annotations::rivals_at(&steps[..=depth]));
        }
        Ok(())
    }

    pub(in crate::scenario) fn unset(&mut self, key: &str) -> Result<(), Error> {
        self.change(format!("--unset {key}"), key, true, |Spot { parent, last, .. }| {
            let removed = key::remove(parent, last)?;
            let keys = parent.entries().iter().map(|(key, _)| key);
            removed.map(Some).ok_or_else(|| match keys.len() {
                0 => Problem::new(format!("`{key}` is not set")).hint("leave the `--unset` out"),
                _ => Problem::unknown("key to unset", last, keys),
            })
        })
    }

    /// Appends `value` to the array at `key`.
    pub(in crate::scenario) fn add(&mut self, key: &str, value: &str) -> Result<(), Error> {
        self.change(format!("[[{key}]] {value}"), key, false, |Spot { parent, last, origin }| {
            let (item, target) = (parse(value, origin)?, key::descend(parent, last, origin)?);
            match &mut target.value {
                Value::Array(items) => items.push(item),
                Value::Table(entries) if entries.is_empty() => {
                    target.value = Value::Array(vec![item])
                }
                _ => return Err(Problem::new(format!("`{key}` is not an array")).hint("use `set`")),
            }
            Ok(None)
        })
    }

    /// `act` gives the value that it has taken out of the tree.
    fn change(
        &mut self,
        label: String,
        key: &str,
        replaces: bool,
        act: impl FnOnce(Spot<'_>) -> Checked<Option<Item>>,
    ) -> Result<(), Error> {
        let origin = Origin::Change(self.changes.len() as u32);
        let replaced = replaces.then(|| self.canonical(key));
        self.changes.push(Change { label, replaced });
        let changed = key::split(key).and_then(|steps| {
            key::refuse_generated_link(&self.root, &steps)?;
            let (last, way) = steps.split_last().expect("a key has a step");
            act(Spot { parent: key::open(&mut self.root, way, origin)?, last, origin })
        });
        let removed = changed.map_err(|problem| self.error(problem, origin))?;
        removed.iter().for_each(|item| note_placeholders(item, &mut self.displaced));
        Ok(())
    }

    /// Takes `keys` out of the table at `steps`, as far as they are there.
    pub(in crate::scenario) fn remove_from(&mut self, steps: &[String], keys: &[impl AsRef<str>]) {
        if keys.is_empty() {
            return;
        }
        let Ok(table) = key::open(&mut self.root, steps, Origin::Nowhere) else { return };
        for removed in keys.iter().filter_map(|key| key::remove(table, key.as_ref()).ok()?) {
            note_placeholders(&removed, &mut self.displaced);
        }
    }

    /// A key's steps, spelt the same however an entry of an array is named in it.
    pub(in crate::scenario) fn canonical(&self, key: &str) -> Vec<String> {
        key::canonical(&self.root, &key::split(key).unwrap_or_else(|_| vec![key.to_owned()]))
    }

    /// The text at `steps`.
    pub(in crate::scenario) fn text_at(&self, steps: &[&str]) -> Option<String> {
        let inner = |item: &'_ Item, step: &&str| key::position(item, step).ok()?;
        let found = steps.iter().try_fold(&self.root, |item, step| match item.as_array() {
            Some(items) => items.get(inner(item, step)?),
            None => item.get(step),
        });
        found?.plain_text()
    }

    /// The parameters whose last use a change has taken away.
    pub(super) fn idle_params(&self) -> Vec<&str> {
        self.unused_params(|name| self.displaced.contains(name))
    }

    /// Those of the parameters that `is_asked_about` which no placeholder names.
    pub(in crate::scenario) fn unused_params(
        &self,
        is_asked_about: impl Fn(&str) -> bool,
    ) -> Vec<&str> {
        let mut idle: Vec<&str> = self.params().map(|(name, _)| name).collect();
        idle.retain(|name| is_asked_about(name));
        if !idle.is_empty() {
            let mut used = FxHashSet::default();
            note_placeholders(&self.root, &mut used);
            idle.retain(|name| !used.contains(*name));
        }
        idle
    }

    /// A warning for each change that a later one wiped out. Setting one key twice by `--set` is
    /// the usual way to override it, and gets none.
    pub(in crate::scenario) fn undone_changes(&self) -> Vec<String> {
        let (mut later, mut warnings) = (FxHashMap::<&[String], &str>::default(), Vec::new());
        let idle = self.idle_params();
        for Change { label, replaced } in self.changes.iter().rev() {
            let Some(key) = replaced.as_deref() else { continue };
            let by_table = (1..key.len()).find_map(|depth| later.get(&key[..depth]));
            let by_flag = later
                .get(key)
                .filter(|it| !it.starts_with("--set ") && !it.starts_with("--unset "));
            if let Some(other) = by_table.or(by_flag) {
                warnings.push(format!("`{label}` has no effect, since `{other}` replaces it"));
            } else if matches!(key, [table, name] if table == "param" && idle.contains(&name.as_str()))
            {
                warnings.push(format!(
                    "`{label}` has no effect, since another change replaces its use"
                ));
            }
            later.insert(key, label);
        }
        warnings
    }
}

fn parse(value: &str, origin: Origin) -> Checked<Item> {
    Item::parse_value(value.trim(), origin).map_err(|(problem, _)| problem)
}

/// Adds the words that stand between braces anywhere in `item`.
fn note_placeholders(item: &Item, words: &mut FxHashSet<String>) {
    let note = |text: &str, words: &mut FxHashSet<String>| {
        for inside in text.split('{').skip(1).filter_map(|rest| Some(rest.split_once('}')?.0)) {
            let names = inside.split(|c: char| !c.is_alphanumeric() && c != '_');
            words.extend(names.chain([inside.trim()]).map(str::to_owned));
        }
    };
    match &item.value {
        Value::Text(text) => note(text, words),
        Value::Array(items) => items.iter().for_each(|item| note_placeholders(item, words)),
        Value::Table(entries) => {
            for (key, item) in entries {
                note(key, words);
                note_placeholders(item, words);
            }
        }
        Value::Integer(_) | Value::Float(_) | Value::Flag(_) => {}
    }
}
