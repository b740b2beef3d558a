//! The values that a sweep tries, and their combinations.

use crate::Error;

/// One key, and the values that it takes.
#[derive(Debug)]
pub(crate) struct Axis {
    pub(super) key: String,
    pub(super) values: Vec<String>,
}

impl Axis {
    pub(crate) fn parse(key: &str, list: &str) -> Result<Self, Error> {
        let refuse = |cause: &str, hint| {
            Err(Error::input(format!("--set {key}={list}: {cause}")).hint(hint))
        };
        let values = split(list);
        if key.trim() == "seed" {
            return refuse("the seed is not a key of the grid", "use `--seeds`");
        }
        if values.iter().any(String::is_empty) {
            return refuse("a value is empty", "put one comma between each two values");
        }
        if (1..values.len()).any(|at| values[..at].contains(&values[at])) {
            return refuse("a value is there twice", "use `--seeds` to repeat runs");
        }
        Ok(Self { key: key.trim().to_owned(), values })
    }
}

/// Splits at the commas that are in no table, array or string.
fn split(list: &str) -> Vec<String> {
    let (mut depth, mut quote) = (0i32, None);
    let is_separator = |letter| {
        match (quote, letter) {
            (Some(open), _) if letter == open => quote = None,
            (None, '"' | '\'') => quote = Some(letter),
            (None, '[' | '{') => depth += 1,
            (None, ']' | '}') => depth -= 1,
            _ => {}
        }
        letter == ',' && depth == 0 && quote.is_none()
    };
    list.split(is_separator).map(|value| value.trim().to_owned()).collect()
}

/// Every choice of one value on each axis. The last axis changes fastest.
pub(super) fn points(axes: &[Axis]) -> Vec<Vec<String>> {
    axes.iter().fold(vec![Vec::new()], |points, axis| {
        let mut longer = Vec::new();
        for point in &points {
            longer.extend(
                axis.values.iter().map(|value| [&point[..], std::slice::from_ref(value)].concat()),
            );
        }
        longer
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commas_inside_a_value_do_not_split_it() {
        let values = split(r#"red, { kind = "fifo", limit = "5p" },[1,2],"a,b""#);
        assert_eq!(values, ["red", r#"{ kind = "fifo", limit = "5p" }"#, "[1,2]", r#""a,b""#]);
    }
}
