//! `metrics.json`: the figures that COMMAND leaves in its run's folder.

use std::io::ErrorKind;
use std::path::Path;

use serde_json::Value;
use tapsim_config::text;

use super::figures::{Curves, Figures};

pub(super) const FILE: &str = "metrics.json";

/// Adds the file's figures, if there is a file. An error says what is wrong with it.
pub(super) fn read(
    folder: &Path,
    figures: &mut Figures,
    curves: &mut Curves,
) -> Result<(), String> {
    let path = folder.join(FILE);
    if path.symlink_metadata().is_err_and(|error| error.kind() == ErrorKind::NotFound) {
        return Ok(());
    }
    let text = text::read(&path).map_err(|problem| problem.cause)?;
    match serde_json::from_str(&without_non_numbers(&text)) {
        Ok(object @ Value::Object(_)) => {
            add("command".to_owned(), &object, figures, curves);
            Ok(())
        }
        Ok(_) => Err(format!(r#"its {FILE} is not an object, such as {{"time_s": 1.5}}"#)),
        Err(error) => Err(format!("its {FILE} is not JSON: {error}")),
    }
}

/// Python writes these for a figure that it could not work out, although JSON has no such words.
fn without_non_numbers(text: &str) -> String {
    let (mut rest, mut mended, mut is_quoted) = (text, String::new(), false);
    while let Some(letter) = rest.chars().next() {
        let word = ["NaN", "Infinity", "-Infinity"]
            .into_iter()
            .find(|word| !is_quoted && rest.starts_with(word));
        let escaped = if is_quoted && letter == '\\' { rest[1..].chars().next() } else { None };
        let len = word.map_or(letter.len_utf8() + escaped.map_or(0, char::len_utf8), str::len);
        mended += if word.is_some() { "null" } else { &rest[..len] };
        is_quoted ^= letter == '"';
        rest = &rest[len..];
    }
    mended
}

fn add(name: String, value: &Value, figures: &mut Figures, curves: &mut Curves) {
    match value {
        Value::Object(fields) => fields
            .iter()
            .for_each(|(key, inner)| add(format!("{name}.{key}"), inner, figures, curves)),
        Value::Array(items) => {
            let Some(mut samples) = items.iter().map(Value::as_f64).collect::<Option<Vec<f64>>>()
            else {
                return;
            };
            samples.sort_by(f64::total_cmp);
            let count = samples.len();
            // The nearest rank: the least value that so many percent do not exceed.
            let at =
                |percent: usize| samples.get((count * percent).div_ceil(100).max(1) - 1).copied();
            let mean = (count > 0).then(|| samples.iter().sum::<f64>() / count as f64);
            let parts = [
                ("count", Some(count as f64)),
                ("mean", mean),
                ("p50", at(50)),
                ("p95", at(95)),
                ("p99", at(99)),
            ];
            figures.extend(parts.map(|(part, value)| (format!("{name}.{part}"), value)));
            curves.extend((0..=100).map(at).collect::<Option<_>>().map(|curve| (name, curve)));
        }
        &Value::Bool(flag) => drop(figures.insert(name, Some(flag.into()))),
        Value::Number(_) | Value::Null => drop(figures.insert(name, value.as_f64())),
        // A shell script is apt to quote its numbers.
        Value::String(text) => {
            let number = text.trim().parse().ok().filter(|number: &f64| number.is_finite());
            figures.extend(number.map(|number| (name, Some(number))));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nested_numbers_flags_and_lists_become_figures() {
        let text =
            r#"{"a": {"b": "2", "NaN \" NaN": NaN}, "ok": true, "label": "x", "t": [4, 1, 3, 2]}"#;
        let (mut figures, mut curves) = Default::default();
        add(
            "c".into(),
            &serde_json::from_str(&without_non_numbers(text)).unwrap(),
            &mut figures,
            &mut curves,
        );
        let found: Vec<_> =
            figures.iter().map(|(name, value)| format!("{name} {value:?}")).collect();
        let expected = "c.a.b Some(2.0); c.a.NaN \" NaN None; c.ok Some(1.0); c.t.count Some(4.0); \
                        c.t.mean Some(2.5); c.t.p50 Some(2.0); c.t.p95 Some(4.0); c.t.p99 Some(4.0)";
        assert_eq!(found.join("; "), expected);
        assert_eq!([0, 25, 26, 100].map(|percent| curves["c.t"][percent]), [1.0, 1.0, 2.0, 4.0]);
    }
}
