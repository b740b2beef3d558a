//! The one error that the library returns.

use std::fmt;
use std::ops::Range;

/// Why a scenario was refused or a run failed. Its text names the place, the cause and the hint.
#[derive(Debug)]
pub struct Error(pub(crate) Box<Details>);

#[derive(Debug)]
pub(crate) struct Details {
    pub(crate) bad_input: bool,
    /// The command line's exit status, if not the usual one.
    pub(crate) status: Option<u8>,
    pub(crate) cause: String,
    pub(crate) hint: Option<String>,
    pub(crate) place: Option<Excerpt>,
}

/// The part of a file that an error is about.
#[derive(Debug)]
pub(crate) struct Excerpt {
    /// The file's name, or the flag that gave the value.
    pub(crate) name: String,
    /// Counted from 1.
    pub(crate) line: Option<usize>,
    /// The file's text and the offending bytes in it.
    pub(crate) quote: Option<(String, Range<usize>)>,
}

impl Error {
    /// The scenario or a flag is at fault.
    pub(crate) fn input(cause: impl fmt::Display) -> Self {
        Self(Box::new(Details {
            bad_input: true,
            status: None,
            cause: cause.to_string(),
            hint: None,
            place: None,
        }))
    }

    /// The run could not start or go on.
    pub(crate) fn run(cause: impl fmt::Display) -> Self {
        let mut error = Self::input(cause);
        error.0.bad_input = false;
        error
    }

    pub(crate) fn hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self
    }

    pub(crate) fn with_status(mut self, exit: tapsim_host::Exit) -> Self {
        self.0.status = exit.status().try_into().ok();
        self
    }

    /// Whether the scenario is at fault, as opposed to something that went wrong during the run.
    pub fn is_bad_input(&self) -> bool {
        self.0.bad_input
    }
}

impl fmt::Display for Excerpt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)?;
        self.line.map_or(Ok(()), |line| write!(f, ":{line}"))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(place) = &self.0.place {
            write!(f, "{place}: ")?;
        }
        f.write_str(&self.0.cause)?;
        self.0.hint.as_ref().map_or(Ok(()), |hint| write!(f, "; {hint}"))
    }
}

impl std::error::Error for Error {}
