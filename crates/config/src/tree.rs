//! The tree of values, and its conversion to and from TOML.

use std::ops::Range;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::Problem;
use crate::spaces::plain_spaces;

/// The error carries its origin, because it is found before there is a key path to locate it.
pub type Placed<T> = Result<T, (Problem, Origin)>;

#[derive(Clone, Copy, Debug)]
pub enum Origin {
    Nowhere,
    /// A byte range of the file.
    File {
        start: u32,
        end: u32,
    },
    /// An index into `Document::changes`.
    Change(u32),
}

#[derive(Clone, Debug)]
pub struct Item {
    pub value: Value,
    pub origin: Origin,
}

#[derive(Clone, Debug)]
pub enum Value {
    Text(String),
    Integer(i64),
    Float(f64),
    Flag(bool),
    Array(Vec<Item>),
    Table(Vec<(String, Item)>),
}

impl From<Range<usize>> for Origin {
    fn from(span: Range<usize>) -> Self {
        Self::File { start: span.start as u32, end: span.end as u32 }
    }
}

impl From<&toml::Value> for Item {
    fn from(value: &toml::Value) -> Self {
        let value = match value {
            toml::Value::String(text) => Value::Text(text.clone()),
            toml::Value::Integer(whole) => Value::Integer(*whole),
            toml::Value::Float(float) => Value::Float(*float),
            toml::Value::Boolean(flag) => Value::Flag(*flag),
            toml::Value::Datetime(date) => Value::Text(date.to_string()),
            toml::Value::Array(items) => Value::Array(items.iter().map(Self::from).collect()),
            toml::Value::Table(table) => {
                Value::Table(table.iter().map(|(key, item)| (key.clone(), item.into())).collect())
            }
        };
        Self { value, origin: Origin::Nowhere }
    }
}

impl Item {
    pub fn table(origin: Origin) -> Self {
        Self { value: Value::Table(Vec::new()), origin }
    }

    pub fn parse_document(text: &str) -> Placed<Self> {
        let text = &*plain_spaces(text);
        let root = DeTable::parse(text).map_err(|error| {
            let span = error.span().unwrap_or_default();
            let written = text.get(span.clone()).unwrap_or_default();
            let problem = match error.message().trim() {
                "duplicate key" => {
                    Problem::new(format!("`{written}` is given twice")).hint("rename or remove one")
                }
                message
                    if written.starts_with(char::is_alphanumeric) && !message.contains("key") =>
                {
                    Problem::new(message)
                        .hint("text and values with units go in quotes, as in `delay = \"10ms\"`")
                }
                message => Problem::new(message),
            };
            (problem, span.into())
        })?;
        let mut root =
            Self::from_toml(Spanned::new(0..0, DeValue::Table(root.into_inner())), None)?;
        root.origin = Origin::Nowhere;
        Ok(root)
    }

    /// `text` as a TOML value or, if it is plainly not meant as one, as a string.
    pub fn parse_value(text: &str, origin: Origin) -> Placed<Self> {
        let parsed =
            DeValue::parse(text).map_err(|error| (Problem::new(error.message().trim()), origin));
        // The braces of `{2 * gap}ms` and `{=gap}` hold no key.
        let braces = text.strip_prefix('{').and_then(|rest| rest.split_once('}'));
        let is_template =
            braces.is_some_and(|(inside, _)| !inside.trim_start_matches('=').contains(['=', ':']));
        match parsed.and_then(|value| Self::from_toml(value, Some(origin))) {
            Err(_) if is_template || !text.starts_with(['{', '[', '"', '\'']) => {
                Ok(Self { value: Value::Text(text.to_owned()), origin })
            }
            parsed => parsed,
        }
    }

    fn from_toml(parsed: Spanned<DeValue<'_>>, fixed_origin: Option<Origin>) -> Placed<Self> {
        let origin = fixed_origin.unwrap_or(parsed.span().into());
        let refuse = |cause: &str, hint: &str| (Problem::new(cause).hint(hint), origin);
        let value = match parsed.into_inner() {
            DeValue::String(text) => Value::Text(text.into_owned()),
            DeValue::Boolean(flag) => Value::Flag(flag),
            DeValue::Integer(whole) => i64::from_str_radix(whole.as_str(), whole.radix())
                .map(Value::Integer)
                .map_err(|_| refuse("this number is too large", "use one below 2^63"))?,
            DeValue::Float(float) => (float.as_str().parse().ok())
                .filter(|float: &f64| float.is_finite())
                .map(Value::Float)
                .ok_or_else(|| refuse("this number is not finite", "use an ordinary number"))?,
            DeValue::Datetime(_) => {
                return Err(refuse(
                    "no key takes a date or a time of day",
                    "write a time like \"90s\"",
                ));
            }
            DeValue::Array(items) => Value::Array(
                items
                    .into_iter()
                    .map(|item| Self::from_toml(item, fixed_origin))
                    .collect::<Placed<_>>()?,
            ),
            DeValue::Table(table) => {
                let mut entries = Vec::with_capacity(table.len());
                for (key, item) in table {
                    let mut item = Self::from_toml(item, fixed_origin)?;
                    // Messages point at `key = value`, where the two are written in that order.
                    if let Origin::File { start, .. } = &mut item.origin {
                        *start = (key.span().start as u32).min(*start);
                    }
                    entries.push((key.into_inner().into_owned(), item));
                }
                Value::Table(entries)
            }
        };
        Ok(Self { value, origin })
    }

    pub fn to_toml(&self) -> toml::Value {
        match &self.value {
            Value::Text(text) => text.as_str().into(),
            Value::Integer(whole) => (*whole).into(),
            Value::Float(float) => (*float).into(),
            Value::Flag(flag) => (*flag).into(),
            Value::Array(items) => toml::Value::Array(items.iter().map(Self::to_toml).collect()),
            Value::Table(entries) => toml::Value::Table(
                entries.iter().map(|(key, item)| (key.clone(), item.to_toml())).collect(),
            ),
        }
    }

    /// Takes on the values of `changes`, and keeps the keys that it does not name.
    pub fn overlay(&mut self, changes: Self) {
        match (&mut self.value, changes.value) {
            (Value::Table(entries), Value::Table(changes)) => {
                for (key, change) in changes {
                    match entries.iter_mut().find(|entry| entry.0 == key) {
                        Some(entry) => entry.1.overlay(change),
                        None => entries.push((key, change)),
                    }
                }
            }
            (_, value) => *self = Self { value, origin: changes.origin },
        }
    }

    pub fn entries(&self) -> &[(String, Self)] {
        match &self.value {
            Value::Table(entries) => entries,
            _ => &[],
        }
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        self.entries().iter().find(|entry| entry.0 == key).map(|entry| &entry.1)
    }

    pub fn as_array(&self) -> Option<&[Self]> {
        match &self.value {
            Value::Array(items) => Some(items),
            _ => None,
        }
    }

    /// A string, number or boolean as text.
    pub fn plain_text(&self) -> Option<String> {
        match &self.value {
            Value::Text(text) => Some(text.clone()),
            Value::Integer(whole) => Some(whole.to_string()),
            Value::Float(float) => Some(float.to_string()),
            Value::Flag(flag) => Some(flag.to_string()),
            Value::Array(_) | Value::Table(_) => None,
        }
    }

    pub fn is_written(&self, text: &str) -> bool {
        self.plain_text().is_some_and(|written| written == text)
    }

    /// What `pick` first finds in this item or below it.
    pub fn find<'a>(&'a self, pick: &dyn Fn(&'a Self) -> Option<&'a Self>) -> Option<&'a Self> {
        let mut children = self
            .as_array()
            .unwrap_or_default()
            .iter()
            .chain(self.entries().iter().map(|entry| &entry.1));
        pick(self).or_else(|| children.find_map(|child| child.find(pick)))
    }
}
