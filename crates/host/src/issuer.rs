//! Tells whether a process stems from one of this run's own commands.

use std::ffi::OsString;
use std::{fs, process};

const VARIABLE: &str = "TAPSIM_ISSUER";
/// Deeper than any real tree of processes.
const MAX_GENERATIONS: usize = 64;

/// Where a request to the run comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Issuer {
    /// The run's main command, or a process that it started.
    Command,
    /// One of a node's `run` commands, or a process that it started.
    Job,
    Outsider,
}

impl Issuer {
    /// What marks a command's processes, even those that outlive their parents.
    pub(super) fn variable(self) -> (OsString, OsString) {
        (VARIABLE.into(), self.mark().into())
    }

    fn mark(self) -> String {
        format!("{}:{self:?}", process::id())
    }

    /// A process may have cleared its environment, so its ancestors are asked too.
    pub fn of(pid: i32) -> Self {
        let parent = |pid: &i32| {
            let stat = fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
            stat.rsplit_once(") ")?.1.split(' ').nth(1)?.parse().ok()
        };
        let marked = |pid: i32| {
            let environment = fs::read(format!("/proc/{pid}/environ")).ok()?;
            [Self::Command, Self::Job].into_iter().find(|issuer| {
                let entry = format!("{VARIABLE}={}", issuer.mark());
                environment.split(|&byte| byte == 0).any(|found| found == entry.as_bytes())
            })
        };
        let mut line = std::iter::successors(Some(pid), parent).take(MAX_GENERATIONS);
        line.find_map(marked).unwrap_or(Self::Outsider)
    }
}
