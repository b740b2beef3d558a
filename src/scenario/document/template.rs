//! Parameters and groups: `[param]`, `repeat = N`, and the `{...}` placeholders that use them.

use rustc_hash::FxHashMap;
use tapsim_config::Problem;
use tapsim_config::tree::{Item, Origin, Placed, Value};
use tapsim_core::engine::Seed;

use super::expression::{self, Scope};
use crate::scenario::file::DEFAULT_SEED;
use crate::scenario::size::require_room;

/// The most entries that groups and ranges may add, in all.
const MAX_COPIES: usize = 1_000_000;
/// The most bytes that the written-out scenario may take.
const MAX_BYTES: usize = 2 << 30;

/// The parameters in `excused` need not be used.
pub(super) fn expand(root: &Item, excused: &[&str]) -> Placed<Item> {
    let table = root.get("param");
    let params = table.map(Item::entries).unwrap_or_default();
    if let Some(table) = table.filter(|table| !matches!(table.value, Value::Table(_))) {
        return Err((
            Problem::new("`param` must be a table").hint("write `[param]`"),
            table.origin,
        ));
    }
    if let Some((name, item)) =
        params.iter().find(|(name, item)| name == "i" || item.plain_text().is_none())
    {
        let hint = "a parameter is a number or text, and `i` is taken by `repeat`";
        return Err((
            Problem::new(format!("`{name}` cannot be a parameter")).hint(hint),
            item.origin,
        ));
    }
    let used = params.iter().map(|(name, _)| excused.contains(&name.as_str())).collect();
    let mut expander = Expander {
        params,
        used,
        seed: DEFAULT_SEED.into(),
        path: Vec::new(),
        draws: 0,
        copies: 0,
        bytes: 0,
        next_look: 32 << 20,
    };
    if let Some(seed) = root.get("seed")
        && let Value::Integer(seed) = expander.item(seed, "seed", None)?.value
    {
        expander.seed = seed.unsigned_abs();
    }
    let mut entries = Vec::new();
    for (key, item) in root.entries() {
        match (key.as_str(), &item.value) {
            ("param", _) => {}
            ("node", Value::Table(_)) => entries.push((key.clone(), expander.nodes(item)?)),
            _ => entries.push((key.clone(), expander.item(item, key, None)?)),
        }
    }
    if let Some((name, item)) =
        expander.used.iter().position(|used| !used).map(|index| &params[index])
    {
        let problem = Problem::new(format!("the parameter `{name}` is not used"));
        return Err((
            problem.hint(format!("write `{{{name}}}` where it belongs, or remove it")),
            item.origin,
        ));
    }
    Ok(Item { value: Value::Table(entries), origin: root.origin })
}

struct Expander<'a> {
    params: &'a [(String, Item)],
    used: Vec<bool>,
    seed: u64,
    /// Where the value in hand was written. Its random numbers depend on this and the seed alone.
    path: Vec<Step<'a>>,
    /// The random numbers that this value has had.
    draws: u32,
    copies: usize,
    bytes: usize,
    /// The size at which the free memory is next looked at.
    next_look: usize,
}

#[derive(Clone, Copy)]
enum Step<'a> {
    Key(&'a str),
    Index(usize),
}

/// An expression's view of the expander, with the `i` of its group.
struct Within<'a, 'b>(&'b mut Expander<'a>, Option<usize>);

impl Scope for Within<'_, '_> {
    fn variable(&mut self, name: &str) -> Option<f64> {
        match (name, self.0.param(name)) {
            ("i", _) => self.1.map(|i| i as f64),
            ("seed", None) => Some(self.0.seed as f64),
            (_, param) => param?.plain_text()?.parse().ok(),
        }
    }

    fn draw(&mut self) -> f64 {
        let Self(expander, i) = self;
        let root = Seed::new(expander.seed).child("expression");
        let place = expander.path.iter().fold(root, |seed, step| match step {
            Step::Key(key) => seed.child(key),
            Step::Index(index) => seed.child(&index.to_string()),
        });
        expander.draws += 1;
        place.stream(&format!("{} {}", i.unwrap_or(0), expander.draws)).uniform()
    }
}

impl<'a> Expander<'a> {
    fn nodes(&mut self, table: &'a Item) -> Placed<Item> {
        let (mut entries, mut positions) = (Vec::<(String, Item)>::new(), FxHashMap::default());
        for (pattern, node) in table.entries() {
            self.path = vec![Step::Key("node"), Step::Key(pattern)];
            for i in self.indices(node, None)? {
                let name = self.text(pattern, i, true).map_err(|problem| (problem, node.origin))?;
                let position = *positions.entry(name.clone()).or_insert(entries.len());
                // A table after a group adds to the member that it names.
                if position < entries.len() && name == *pattern && i.is_none() {
                    entries[position].1.overlay(self.item(node, "", None)?);
                    continue;
                }
                if position < entries.len() {
                    let hint = "give each node its own name; in a group, use `{i}`, as in `[node.\"host{i}\"]`";
                    return Err((
                        Problem::new(format!("there are two nodes called `{name}`")).hint(hint),
                        node.origin,
                    ));
                }
                entries.push((name, self.member(node, "", i)?));
            }
        }
        self.path.clear();
        Ok(Item { value: Value::Table(entries), origin: table.origin })
    }

    /// The value of `i` for each copy of `item`: one copy, with the enclosing `i`, if it is no group.
    fn indices(
        &mut self,
        item: &'a Item,
        outer: Option<usize>,
    ) -> Placed<impl Iterator<Item = Option<usize>> + use<>> {
        let count = match item.get("repeat") {
            Some(repeat) => {
                let written = self.item(repeat, "repeat", outer)?.plain_text().unwrap_or_default();
                let problem = || {
                    Problem::new(format!("`repeat` must be a whole number from 1 to {MAX_COPIES}"))
                };
                let count = written
                    .parse()
                    .ok()
                    .filter(|count| *count > 0)
                    .ok_or_else(|| (problem(), repeat.origin))?;
                Some(self.allow(count, repeat.origin)?)
            }
            None => None,
        };
        Ok((0..count.unwrap_or(1)).map(move |i| count.and(Some(i)).or(outer)))
    }

    fn allow(&mut self, count: usize, origin: Origin) -> Placed<usize> {
        self.copies = self.copies.saturating_add(count);
        if self.copies > MAX_COPIES {
            let problem =
                Problem::new(format!("the groups add more than the limit of {MAX_COPIES} entries"));
            return Err((problem.hint("use smaller groups, or a `[topology]` generator"), origin));
        }
        Ok(count)
    }

    /// One copy of a node, or of an entry of the array at `key`.
    fn member(&mut self, item: &'a Item, key: &'a str, i: Option<usize>) -> Placed<Item> {
        let mut copy = self.item(item, key, i)?;
        if let Value::Table(entries) = &mut copy.value {
            entries.retain(|entry| entry.0 != "repeat");
        }
        Ok(copy)
    }

    fn item(&mut self, item: &'a Item, key: &'a str, i: Option<usize>) -> Placed<Item> {
        self.path.push(Step::Key(key));
        let value = match &item.value {
            // Braces in a command belong to the shell, unless they name a parameter or `i`.
            Value::Text(text) => {
                self.draws = 0;
                self.value(text, i, key != "run").map_err(|problem| (problem, item.origin))?
            }
            Value::Table(entries) => {
                let entry =
                    |(key, inner): &'a (String, Item)| Ok((key.clone(), self.item(inner, key, i)?));
                Value::Table(entries.iter().map(entry).collect::<Placed<_>>()?)
            }
            Value::Array(items) => {
                let mut copies = Vec::with_capacity(items.len());
                for (index, inner) in items.iter().enumerate() {
                    self.path.extend([Step::Index(i.unwrap_or(0)), Step::Index(index)]);
                    for i in self.indices(inner, i)? {
                        if !(key == "nodes" && self.range(inner, i, &mut copies)?) {
                            copies.push(self.member(inner, key, i)?);
                        }
                    }
                    self.path.truncate(self.path.len() - 2);
                }
                Value::Array(copies)
            }
            plain => plain.clone(),
        };
        self.path.pop();
        self.weigh(Item { value, origin: item.origin }, key)
    }

    /// Counts an item against the limit on the written-out scenario.
    fn weigh(&mut self, item: Item, key: &str) -> Placed<Item> {
        self.bytes += size_of::<(String, Item)>()
            + key.len()
            + if let Value::Text(text) = &item.value { text.len() } else { 0 };
        // The scenario that is read from it will take as much again, and more.
        if self.bytes > self.next_look {
            self.next_look *= 2;
            let fits = require_room(2 * self.bytes as u64);
            fits.map_err(|cause| (Problem::new(cause), item.origin))?;
        }
        if self.bytes > MAX_BYTES {
            let problem = Problem::new(format!(
                "written out, the groups exceed the limit of {} GiB",
                MAX_BYTES >> 30
            ));
            return Err((problem.hint("use smaller groups"), item.origin));
        }
        Ok(item)
    }

    /// Writes out `"host{0..9}"`. False if `item` is no such range.
    fn range(&mut self, item: &Item, i: Option<usize>, into: &mut Vec<Item>) -> Placed<bool> {
        let Value::Text(text) = &item.value else { return Ok(false) };
        let Some((before, [first, last], after)) = range_in(text) else { return Ok(false) };
        let mut bound = |text| {
            self.number(text, i).filter(|n| *n >= 0.0 && n.fract() == 0.0).map(|n| n as usize)
        };
        let Some((first, last)) =
            bound(first).zip(bound(last)).filter(|(first, last)| first <= last)
        else {
            let problem = Problem::new(format!("`{text}` is not a range"))
                .hint("write one like \"host{0..9}\"");
            return Err((problem, item.origin));
        };
        self.allow((last - first).saturating_add(1), item.origin)?;
        for number in first..=last {
            let name = self.value(&format!("{before}{number}{after}"), i, true);
            let value = name.map_err(|problem| (problem, item.origin))?;
            into.push(self.weigh(Item { value, origin: item.origin }, "")?);
        }
        Ok(true)
    }

    /// A string filled in; `"{=...}"` gives the value itself, for keys that take a number.
    fn value(&mut self, text: &str, i: Option<usize>, strict: bool) -> Result<Value, Problem> {
        let Some(inside) = text.strip_prefix("{=").and_then(|rest| rest.strip_suffix('}')) else {
            return self.text(text, i, strict).map(Value::Text);
        };
        if let Some(param) = self.param(inside.trim()) {
            return Ok(param.value.clone());
        }
        match self.number(inside, i).ok_or_else(|| self.unusable(inside))? {
            whole if whole.fract() == 0.0 && whole.abs() < 9e15 => Ok(Value::Integer(whole as i64)),
            float => Ok(Value::Float(float)),
        }
    }

    fn text(&mut self, mut rest: &str, i: Option<usize>, strict: bool) -> Result<String, Problem> {
        let mut filled = String::new();
        while let Some((before, inside, after)) = placeholder(rest) {
            let named = inside.contains(char::is_alphabetic) && !before.ends_with('$');
            let is_sum =
                strict && inside.contains(['+', '-', '*', '/', '%']) && !before.ends_with('$');
            let value = (named || is_sum).then(|| {
                let param = self.param(inside.trim()).and_then(Item::plain_text);
                param.or_else(|| self.number(inside, i).map(spell))
            });
            filled += before;
            match value.flatten() {
                Some(value) => filled += &value,
                None if named && strict => return Err(self.unusable(inside)),
                None => filled.extend(["{", inside, "}"]),
            }
            if filled.len() > 1 << 20 {
                return Err(Problem::new("filled in, this text is longer than the limit of 1 MiB"));
            }
            rest = after;
        }
        Ok(filled + rest)
    }

    fn param(&mut self, name: &str) -> Option<&'a Item> {
        let index = self.params.iter().position(|param| param.0 == name)?;
        self.used[index] = true;
        Some(&self.params[index].1)
    }

    fn number(&mut self, text: &str, i: Option<usize>) -> Option<f64> {
        expression::evaluate(text, &mut Within(self, i)).filter(|number| number.is_finite())
    }

    fn unusable(&self, inside: &str) -> Problem {
        let names: Vec<&str> = self.params.iter().map(|param| param.0.as_str()).collect();
        let known =
            if names.is_empty() { String::new() } else { format!(" (`{}`)", names.join("`, `")) };
        Problem::new(format!("`{{{inside}}}` cannot be worked out"))
            .hint(format!("use a name from `[param]`{known}, `seed`, `random(low, high)`, `i` in a table with `repeat`, and arithmetic on numbers"))
    }
}

/// The text before, inside and after the first innermost pair of braces.
fn placeholder(text: &str) -> Option<(&str, &str, &str)> {
    // Names are short, and `str::find` takes longer to set up than to search them.
    let bytes = text.as_bytes();
    let first_open = bytes.iter().position(|&byte| byte == b'{')?;
    let close = first_open + bytes[first_open..].iter().position(|&byte| byte == b'}')?;
    let open = bytes[..close].iter().rposition(|&byte| byte == b'{')?;
    Some((&text[..open], &text[open + 1..close], &text[close + 1..]))
}

/// The text before the first `{first..last}`, its bounds, and the text after it.
fn range_in(text: &str) -> Option<(&str, [&str; 2], &str)> {
    let mut rest = text;
    loop {
        let (before, inside, after) = placeholder(rest)?;
        if let Some((first, last)) = inside.split_once("..") {
            return Some((&text[..text.len() - rest.len() + before.len()], [first, last], after));
        }
        rest = after;
    }
}

/// Without the noise of floating point, or a sign on zero.
fn spell(number: f64) -> String {
    let rounded = if number.fract() == 0.0 { number } else { (number * 1e9).round() / 1e9 };
    (rounded + 0.0).to_string()
}
