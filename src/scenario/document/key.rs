//! Dotted keys such as `link.wan.rate`, and the places in the tree that they lead to.

use tapsim_config::tree::{Item, Origin, Value};
use tapsim_config::{Checked, Problem};

use super::annotations;

/// Deeper than any scenario goes, and shallow enough to walk by recursion.
const MAX_DEPTH: usize = 32;

/// A topology's links have names, but no entries that a key could lead to.
pub(super) fn refuse_generated_link(root: &Item, steps: &[String]) -> Checked<()> {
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
pub(super) fn split(key: &str) -> Checked<Vec<String>> {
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
        plain => match annotations::short_for(path) {
            Some(keys) => keys,
            None if matches!(plain, Value::Text(_)) => vec!["kind".to_owned()],
            None => return,
        },
    };
    let short = std::mem::replace(item, Item::table(origin));
    item.value = Value::Table(keys.into_iter().map(|key| (key, short.clone())).collect());
}

/// Where `step` is in a table or an array. `None` for a key that a table lacks.
pub(super) fn position(item: &Item, step: &str) -> Checked<Option<usize>> {
    match &item.value {
        Value::Table(entries) => Ok(entries.iter().position(|entry| entry.0 == step)),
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
            index.map(Some).ok_or_else(|| Problem::unknown("entry", step, &names))
        }
        _ => Err(Problem::new(format!("there is a plain value where `{step}` would need a table"))),
    }
}

/// The table or array at `steps`, with the tables made on the way.
pub(super) fn open<'a>(
    root: &'a mut Item,
    steps: &[String],
    origin: Origin,
) -> Checked<&'a mut Item> {
    let mut item = root;
    for depth in 0..steps.len() {
        item = descend(item, &steps[depth], origin)?;
        lengthen(item, &steps[..=depth], origin);
    }
    Ok(item)
}

pub(super) fn descend<'a>(item: &'a mut Item, step: &str, origin: Origin) -> Checked<&'a mut Item> {
    let index = position(item, step)?;
    Ok(match &mut item.value {
        Value::Table(entries) => match index {
            Some(index) => &mut entries[index].1,
            None => &mut entries.push_mut((step.to_owned(), Item::table(origin))).1,
        },
        Value::Array(items) => &mut items[index.unwrap_or_default()],
        _ => unreachable!("a plain value has no positions"),
    })
}

/// Takes `step` out of a table or an array, if it is there.
pub(super) fn remove(item: &mut Item, step: &str) -> Checked<Option<Item>> {
    Ok(position(item, step)?.and_then(|index| match &mut item.value {
        Value::Table(entries) => Some(entries.remove(index).1),
        Value::Array(items) => Some(items.remove(index)),
        _ => None,
    }))
}

/// The same steps with each entry of an array called by its own name, so that `link.0` and
/// `link.wan` compare equal. One that has a namesake is called by its number.
pub(super) fn canonical(root: &Item, steps: &[String]) -> Vec<String> {
    let mut item = Some(root);
    let respell = |step: &String| {
        let Some((items, Ok(Some(index)))) =
            item.and_then(|it| Some((it.as_array()?, position(it, step))))
        else {
            item = item.and_then(|table| table.get(step));
            return step.clone();
        };
        let name = name_of(&items[index], index);
        let is_its_own = item.is_some_and(|array| position(array, &name).ok() == Some(Some(index)));
        item = Some(&items[index]);
        if is_its_own { name } else { index.to_string() }
    };
    steps.iter().map(respell).collect()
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
