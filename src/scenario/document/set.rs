//! `--set KEY=VALUE`: changing the tree by a dotted key.

use rustc_hash::FxHashMap;
use tapsim_config::tree::{Item, Origin, Value};
use tapsim_config::{Checked, Problem};

use super::{Document, short_form};
use crate::Error;

/// Deeper than any scenario goes, and shallow enough to walk by recursion.
const MAX_DEPTH: usize = 32;

/// A change made after the file was read.
#[derive(Clone, Debug)]
pub(super) struct Change {
    /// How it was asked for, to name it in a message.
    pub(super) label: String,
    /// The key whose value it replaced; none if it added to an array.
    replaced: Option<String>,
}

impl Document {
    /// Puts `value` at `key`, making the tables on the way.
    pub(in crate::scenario) fn set(&mut self, key: &str, value: &str) -> Result<(), Error> {
        self.set_by(format!("--set {key}={value}"), key, value)
    }

    pub(in crate::scenario) fn set_by(
        &mut self,
        label: String,
        key: &str,
        value: &str,
    ) -> Result<(), Error> {
        let change = Change { label, replaced: Some(key.trim().to_owned()) };
        self.change(change, key, value, |target, item| {
            *target = item;
            Ok(())
        })
    }

    /// A warning for each change that a later one wiped out. Setting one key twice by `--set` is
    /// the usual way to override it, and gets none.
    pub(in crate::scenario) fn undone_changes(&self) -> Vec<String> {
        let (mut later, mut warnings) = (FxHashMap::<&str, &str>::default(), Vec::new());
        for Change { label, replaced } in self.changes.iter().rev() {
            let Some(key) = replaced.as_deref() else { continue };
            let by_table = key.match_indices('.').find_map(|(dot, _)| later.get(&key[..dot]));
            let by_flag = later.get(key).filter(|other| !other.starts_with("--set "));
            if let Some(other) = by_table.or(by_flag) {
                warnings.push(format!("`{label}` has no effect, since `{other}` replaces it"));
            }
            later.insert(key, label);
        }
        warnings
    }

    /// Appends `value` to the array at `key`.
    pub(in crate::scenario) fn add(&mut self, key: &str, value: &str) -> Result<(), Error> {
        let change = Change { label: format!("[[{key}]] {value}"), replaced: None };
        self.change(change, key, value, |target, item| {
            match &mut target.value {
                Value::Array(items) => items.push(item),
                Value::Table(entries) if entries.is_empty() => {
                    target.value = Value::Array(vec![item])
                }
                _ => return Err(Problem::new(format!("`{key}` is not an array")).hint("use `set`")),
            }
            Ok(())
        })
    }

    fn change(
        &mut self,
        change: Change,
        key: &str,
        value: &str,
        put: impl FnOnce(&mut Item, Item) -> Checked<()>,
    ) -> Result<(), Error> {
        let origin = Origin::Change(self.changes.len() as u32);
        self.changes.push(change);
        let changed = Item::parse_value(value.trim(), origin)
            .map_err(|(problem, _)| problem)
            .and_then(|item| {
                let steps = split(key)?;
                refuse_generated_link(&self.root, &steps)?;
                let mut target = &mut self.root;
                for (depth, step) in steps.iter().enumerate() {
                    lengthen(target, &steps[..depth], origin);
                    target = descend(target, step, origin)?;
                }
                put(target, item)
            });
        changed.map_err(|problem| self.error(problem, origin))
    }
}

/// A topology's links have names, but no entries that a key could lead to.
fn refuse_generated_link(root: &Item, steps: &[String]) -> Checked<()> {
    let [section, name, ..] = steps else { return Ok(()) };
    if section != "link" || root.get("topology").is_none() {
        return Ok(());
    }
    let written = root.get("link").and_then(Item::as_array).unwrap_or_default();
    let is_it = |(link, index)| name_of(link, index) == *name || name.parse() == Ok(index);
    if written.iter().zip(0..).any(is_it) {
        return Ok(());
    }
    Err(Problem::new(format!("no `[[link]]` is called `{name}`")).hint(
        "a topology's links change through `topology.link`, `topology.bottleneck` or \
         `topology.access`",
    ))
}

/// Splits at the dots that are not in quotes.
fn split(key: &str) -> Checked<Vec<String>> {
    let (mut steps, mut step, mut quoted) = (Vec::new(), String::new(), false);
    for character in key.trim().chars().chain(['.']) {
        match character {
            '"' => quoted = !quoted,
            '.' if !quoted => steps.push(std::mem::take(&mut step)),
            _ => step.push(character),
        }
    }
    if quoted || steps.len() > MAX_DEPTH || steps.iter().any(String::is_empty) {
        return Err(
            Problem::new(format!("`{key}` is not a key")).hint("write one like `link.wan.rate`")
        );
    }
    Ok(steps)
}

/// Turns a short form at `path` into its table: `loss = "1%"` into `loss = { rate = "1%" }`.
fn lengthen(item: &mut Item, path: &[String], origin: Origin) {
    let keys = match &item.value {
        Value::Table(_) | Value::Array(_) | Value::Flag(false) => return,
        Value::Flag(true) => Vec::new(),
        plain => match short_form::keys_at(path) {
            Some(keys) => keys,
            None if matches!(plain, Value::Text(_)) => vec!["kind".to_owned()],
            None => return,
        },
    };
    let short = std::mem::replace(item, Item::table(origin));
    item.value = Value::Table(keys.into_iter().map(|key| (key, short.clone())).collect());
}

fn descend<'a>(item: &'a mut Item, step: &str, origin: Origin) -> Checked<&'a mut Item> {
    match &mut item.value {
        Value::Table(entries) => {
            let index = entries.iter().position(|entry| entry.0 == step).unwrap_or_else(|| {
                entries.push((step.to_owned(), Item::table(origin)));
                entries.len() - 1
            });
            Ok(&mut entries[index].1)
        }
        Value::Array(items) => {
            let names: Vec<String> =
                items.iter().zip(0..).map(|(item, index)| name_of(item, index)).collect();
            let by_number = || step.parse().ok().filter(|index| *index < names.len());
            let mut named = (0..names.len()).filter(|&index| names[index] == step);
            let index = named.next().or_else(by_number);
            // Of two links between the same nodes, only the first is called after them.
            if let Some((first, second)) = index.zip(named.next())
                && items[first].get("between").is_none()
            {
                let problem = Problem::new(format!("`{step}` could mean several entries"));
                return Err(problem.hint(format!("use a `name`, or a number: {first} or {second}")));
            }
            Ok(&mut items[index.ok_or_else(|| Problem::unknown("entry", step, &names))?])
        }
        _ => Err(Problem::new(format!("there is a plain value where `{step}` would need a table"))),
    }
}

/// What an entry of an array is called: its `name`, its two nodes, its one node, or its index.
fn name_of(item: &Item, index: usize) -> String {
    let ends = || {
        let ends = item.get("between")?.as_array()?;
        Some(ends.iter().filter_map(Item::plain_text).collect::<Vec<_>>().join("-"))
    };
    let text = |key| item.get(key).and_then(Item::plain_text);
    text("name").or_else(ends).or_else(|| text("node")).unwrap_or_else(|| index.to_string())
}
