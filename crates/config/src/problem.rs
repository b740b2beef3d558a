//! What is wrong with a scenario, and under which key. The document turns the key into a line.

use std::path::{Path, PathBuf};

pub type Checked<T> = Result<T, Problem>;

/// One key or index in the path from the top of the scenario to a value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    Key(String),
    Index(usize),
}

impl From<&str> for Step {
    fn from(key: &str) -> Self {
        Self::Key(key.to_owned())
    }
}

impl From<&String> for Step {
    fn from(key: &String) -> Self {
        Self::Key(key.clone())
    }
}

impl From<usize> for Step {
    fn from(index: usize) -> Self {
        Self::Index(index)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    pub cause: String,
    pub hint: Option<String>,
    /// The path to the value, innermost step first.
    pub steps: Vec<Step>,
    /// Set when the fault is in a file that the scenario refers to: its path and line.
    pub file: Option<Box<(PathBuf, Option<usize>)>>,
}

// Hundreds of checks call these, and inlining them would only make the build slow.
impl Problem {
    #[inline(never)]
    pub fn new(cause: impl Into<String>) -> Self {
        Self { cause: cause.into(), hint: None, steps: Vec::new(), file: None }
    }

    /// No `what` (such as "node") is called `name`. The hint is the nearest of `known`.
    pub fn unknown<S: AsRef<str>>(
        what: &str,
        name: &str,
        known: impl IntoIterator<Item = S>,
    ) -> Self {
        let known: Vec<S> = known.into_iter().collect();
        Self::unknown_among(what, name, &known.iter().map(S::as_ref).collect::<Vec<_>>())
    }

    /// The error for a table's `key` that is not among the `known` ones.
    pub fn unknown_key<'a>(key: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let mut distinct = Vec::new();
        known
            .into_iter()
            .for_each(|key| distinct.extend((!distinct.contains(&key)).then_some(key)));
        Self::unknown("key", key, distinct).within(key)
    }

    #[inline(never)]
    fn unknown_among(what: &str, name: &str, known: &[&str]) -> Self {
        let hint = match nearest(name, known) {
            Some(near) => format!("did you mean `{near}`?"),
            None if known.is_empty() => format!("there is no {what} to choose from here"),
            None => {
                let more = if known.len() > 30 { ", ..." } else { "" };
                format!("choose from `{}`{more}", known[..known.len().min(30)].join("`, `"))
            }
        };
        Self::new(format!("unknown {what} `{name}`")).hint(hint)
    }

    #[inline(never)]
    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    /// Places the problem under one more key or index. Callers add theirs from the inside out:
    /// `.within("rate").within(3).within("link")`.
    #[inline(never)]
    pub fn within(mut self, step: impl Into<Step>) -> Self {
        self.steps.push(step.into());
        self
    }

    /// Places the problem in another file, on a line counted from 1.
    pub fn in_file(mut self, path: &Path, line: impl Into<Option<usize>>) -> Self {
        self.file = Some(Box::new((path.to_owned(), line.into())));
        self
    }
}

/// [`Problem::within`] for results.
pub trait Within: Sized {
    fn within(self, step: impl Into<Step>) -> Self;
}

impl<T> Within for Checked<T> {
    fn within(self, step: impl Into<Step>) -> Self {
        self.map_err(|problem| problem.within(step))
    }
}

/// Refuses the value of `key` unless `holds`; the message reads "`key` must be `must_be`".
#[inline(never)]
pub fn require(holds: bool, key: &str, must_be: &str) -> Checked<()> {
    if holds { Ok(()) } else { Err(Problem::new(format!("`{key}` must be {must_be}")).within(key)) }
}

fn nearest<'a>(name: &str, known: &[&'a str]) -> Option<&'a str> {
    let name: String = name.to_lowercase().chars().take(100).collect();
    let likeness = |candidate: &str| {
        let candidate = candidate.to_lowercase();
        let by_edits = strsim::normalized_damerau_levenshtein(&name, &candidate);
        by_edits + if strsim::jaro_winkler(&name, &candidate) > 0.84 { 0.3 } else { 0.0 }
    };
    let scored = known.iter().rev().map(|&candidate| (likeness(candidate), candidate));
    scored.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|best| best.0 >= 0.5).map(|best| best.1)
}
