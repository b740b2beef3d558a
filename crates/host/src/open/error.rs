//! An error that names the step that failed and, where one is known, the hint.

use std::{fmt, io};

use serde::{Deserialize, Serialize};

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Error {
    pub cause: String,
    /// Serialised as `cure`, because an installed helper may be of an earlier release.
    #[serde(rename = "cure")]
    pub hint: Option<String>,
    errno: Option<i32>,
}

impl Error {
    pub fn new(cause: impl Into<String>) -> Self {
        Self { cause: cause.into(), hint: None, errno: None }
    }

    /// `step` completes "cannot ...".
    pub fn io(step: impl fmt::Display, error: io::Error) -> Self {
        let text = error.to_string();
        let reason = text.split(" (os error").next().unwrap_or_default();
        let errno = error.raw_os_error();
        let error = Self { errno, ..Self::new(format!("cannot {step}: {reason}")) };
        error.hint_for(
            &[libc::EMFILE, libc::ENFILE],
            "there are too few file descriptors; raise the limit with `ulimit -n`",
        )
    }

    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }

    /// Gives the hint only if the system call failed in one of these ways.
    pub fn hint_for(self, errnos: &[i32], hint: impl Into<String>) -> Self {
        if self.is(errnos) { self.hint(hint) } else { self }
    }

    pub fn is(&self, errnos: &[i32]) -> bool {
        self.errno.is_some_and(|errno| errnos.contains(&errno))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.cause)?;
        self.hint.as_ref().map_or(Ok(()), |hint| write!(f, "; {hint}"))
    }
}

impl std::error::Error for Error {}

/// Says which step a system call's result belongs to.
pub trait Tried<T> {
    fn tried(self, step: impl fmt::Display) -> Result<T>;
}

impl<T, E: Into<io::Error>> Tried<T> for std::result::Result<T, E> {
    fn tried(self, step: impl fmt::Display) -> Result<T> {
        self.map_err(|error| Error::io(step, error.into()))
    }
}
