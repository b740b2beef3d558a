//! Settings whose keys depend on a `kind`, and so are read one by one instead of by derivation.

use serde::de::DeserializeOwned;
use tapsim_core::engine::{Rate, Span};
use toml::{Table, Value};

use crate::units::{Bytes, Probability};
use crate::{Checked, Problem, Within, read, require};

/// Declares a setting that is a plain value or a table with some of these keys. `a.b` is a key of
/// the table `a`, and `a[].b` one of each table in the array `a`.
#[macro_export]
macro_rules! short_or_table {
    ($name:ident, $example:literal, $($key:literal: $about:literal),* $(,)?) => {
        #[derive(Clone, Debug, serde::Deserialize)]
        #[serde(transparent)]
        pub struct $name(pub Box<toml::Value>);

        #[cfg(feature = "schema")]
        impl schemars::JsonSchema for $name {
            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
                $crate::keys::schema($example, &[$(($key, $about)),*])
            }
        }
    };
}

#[cfg(feature = "schema")]
pub fn schema(example: &str, keys: &[(&str, &str)]) -> schemars::Schema {
    let mut table = serde_json::json!({});
    for (path, about) in keys {
        let key = path.split('.').fold(&mut table, |outer, step| match step.strip_suffix("[]") {
            Some(array) => &mut outer["properties"][array]["items"],
            None => &mut outer["properties"][step],
        });
        key["description"] = (*about).into();
    }
    let properties = table["properties"].take();
    schemars::json_schema!({
        "type": ["string", "number", "object"], "examples": [example], "properties": properties
    })
}

/// A table from which keys are taken. Whatever is left at the end is refused.
pub struct Keys {
    table: Table,
    asked: Vec<&'static str>,
}

impl Keys {
    /// Reads `value` with `read`. A plain value stands for a table with `short_key` alone.
    pub fn read<T>(
        value: &Value,
        short_key: &str,
        read: impl FnOnce(&mut Self) -> Checked<T>,
    ) -> Checked<T> {
        let table = match value {
            Value::Table(table) => table.clone(),
            plain => Table::from_iter([(short_key.to_owned(), plain.clone())]),
        };
        let mut keys = Self { table, asked: Vec::new() };
        let result = read(&mut keys).map_err(|mut problem| {
            if !value.is_table() {
                problem.steps.clear();
            }
            problem
        })?;
        match keys.table.keys().next() {
            Some(key) => Err(Problem::unknown("key", key, &keys.asked).within(key)),
            None => Ok(result),
        }
    }

    pub fn value(&mut self, key: &'static str) -> Option<Value> {
        self.asked.push(key);
        self.table.remove(key)
    }

    pub fn rest(&mut self) -> Table {
        std::mem::take(&mut self.table)
    }

    pub fn get<T: DeserializeOwned>(&mut self, key: &'static str) -> Checked<Option<T>> {
        self.value(key).as_ref().map(read).transpose().within(key)
    }

    pub fn or<T: DeserializeOwned>(&mut self, key: &'static str, default: T) -> Checked<T> {
        Ok(self.get(key)?.unwrap_or(default))
    }

    pub fn needed<T: DeserializeOwned>(&mut self, key: &'static str, example: &str) -> Checked<T> {
        self.get(key)?.ok_or_else(|| self.missing(key, example))
    }

    /// Blames the key that was meant to be `key` if there is one, since that is what must change.
    pub fn missing(&self, key: &str, example: &str) -> Problem {
        match self
            .table
            .keys()
            .find(|other| strsim::damerau_levenshtein(key, other) <= key.len() / 4)
        {
            Some(misspelt) => Problem::unknown("key", misspelt, [key]).within(misspelt),
            None => Problem::new(format!("`{key}` is missing"))
                .hint(format!("add, say, `{key} = {example}`")),
        }
    }

    /// The value that goes with one of the names in `choices`; the first if the key is absent.
    pub fn choice<T: Copy>(&mut self, key: &'static str, choices: &[(&str, T)]) -> Checked<T> {
        let Some(name) = self.get::<String>(key)? else { return Ok(choices[0].1) };
        let found = choices.iter().find(|choice| choice.0 == name).map(|choice| choice.1);
        found.ok_or_else(|| {
            Problem::unknown(key, &name, choices.iter().map(|choice| choice.0)).within(key)
        })
    }

    pub fn probability(&mut self, key: &'static str) -> Checked<Option<f64>> {
        Ok(self.get(key)?.map(|Probability(probability)| probability))
    }

    pub fn needed_probability(&mut self, key: &'static str) -> Checked<f64> {
        self.needed(key, "\"1%\"").map(|Probability(probability)| probability)
    }

    /// A time that is not zero.
    pub fn span(&mut self, key: &'static str) -> Checked<Option<Span>> {
        let span = self.get::<Span>(key)?;
        require(span != Some(Span::ZERO), key, "more than zero").map(|()| span)
    }

    /// A rate that is neither zero nor unlimited.
    pub fn rate(&mut self, key: &'static str) -> Checked<Option<Rate>> {
        let rate = self.get(key)?;
        require(
            !matches!(rate, Some(Rate::ZERO | Rate::UNLIMITED)),
            key,
            "a finite rate above zero",
        )
        .map(|()| rate)
    }

    /// A whole number from `least` to `most`.
    pub fn count(&mut self, key: &'static str, least: u32, most: u32) -> Checked<Option<u32>> {
        let count = self.get::<i64>(key)?;
        within_range(count.map(i128::from), key, least, most, "")
    }

    /// A size from `least` to `most` bytes.
    pub fn bytes(&mut self, key: &'static str, least: u32, most: u32) -> Checked<Option<u32>> {
        let bytes = self.get::<Bytes>(key)?;
        within_range(bytes.map(|bytes| bytes.0.into()), key, least, most, " bytes")
    }

    /// A number above `floor` and up to `most`.
    pub fn number(&mut self, key: &'static str, floor: f64, most: f64) -> Checked<Option<f64>> {
        let number = self.get::<f64>(key)?;
        let holds = number.is_none_or(|number| number > floor && number <= most);
        require(holds, key, &format!("above {floor} and at most {most}")).map(|()| number)
    }

    /// Refuses `key`, which would have no effect without `needs`.
    pub fn refuse(&mut self, key: &'static str, needs: &str) -> Checked<()> {
        match self.value(key) {
            Some(_) => {
                Err(Problem::new(format!("`{key}` has no effect without {needs}")).within(key))
            }
            None => Ok(()),
        }
    }
}

pub fn within_range<T: TryFrom<i128> + Into<i128> + Copy + std::fmt::Display>(
    value: Option<i128>,
    key: &str,
    least: T,
    most: T,
    unit: &str,
) -> Checked<Option<T>> {
    let Some(value) = value else { return Ok(None) };
    require(
        (least.into()..=most.into()).contains(&value),
        key,
        &format!("from {least} to {most}{unit}"),
    )?;
    Ok(T::try_from(value).ok())
}
