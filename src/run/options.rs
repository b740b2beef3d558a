//! How a scenario is run, as opposed to what is in it.

use std::any::Any;
use std::ffi::OsString;
use std::fmt;
use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64};

use tapsim_host::Hosts;
use tapsim_host::signals::Foreground;

use crate::Error;

/// Settings for [`Scenario::run_with`](crate::Scenario::run_with).
#[derive(Clone, Default)]
pub struct RunOptions {
    pub(crate) out: Option<PathBuf>,
    pub(crate) force: bool,
    /// A file for the summary alone. It may be a pipe or a device.
    pub(crate) summary_file: Option<PathBuf>,
    pub(crate) stop: Arc<AtomicBool>,
    /// What pages and `tapsim ctl` call the run.
    pub(crate) title: Option<String>,
    /// COMMAND, if not empty, and the node that it runs in.
    pub(crate) command: Vec<OsString>,
    pub(crate) node: Option<String>,
    pub(crate) foreground: Foreground,
    /// Whether the scenario's duration ends even a run that has a command.
    pub(crate) duration_binds_command: bool,
    pub(crate) control: Control,
    /// The port of the live page, if there is to be one; 0 for any.
    pub(crate) ui_port: Option<u16>,
    /// Whether that page's server stays up after the run, with the report.
    pub(crate) keeps_page: bool,
    /// Variables for the commands in real nodes. They take the place of the run's own.
    pub(crate) environment: Vec<(OsString, OsString)>,
    /// Where COMMAND's stdout and stderr go, if not to ours.
    pub(crate) logs: Option<Arc<[File; 2]>>,
    /// The link or port whose capture goes to stdout.
    pub(crate) stream: Option<String>,
    /// Set in a sweep, where hints about one run would only be noise.
    pub(crate) is_one_of_many: bool,
    pub(crate) progress: Arc<Progress>,
    pub(crate) on_open: Option<OnOpen>,
}

/// Called once the real nodes exist, before COMMAND starts. What it returns lasts for the run.
pub(crate) type OnOpen = Arc<dyn Fn(&Hosts) -> Result<Box<dyn Any>, Error> + Send + Sync>;

/// Where the control socket is.
#[derive(Clone, Debug, Default)]
pub(crate) enum Control {
    #[default]
    Nowhere,
    /// Where `tapsim ctl` looks, if the run is on the wall clock.
    Usual,
    /// Beside the usual place, for one of several runs of this process.
    Numbered(usize),
    At(PathBuf),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    /// Nothing has been recorded that could be lost.
    Preparing,
    Running,
    Writing,
    /// Only the live page's server is left.
    Over,
}

/// How far a run has come, for another thread to show. Times are in nanoseconds.
#[derive(Debug, Default)]
pub(crate) struct Progress {
    pub(crate) now: AtomicU64,
    /// Zero if the run has no set end.
    pub(crate) end: AtomicU64,
    phase: AtomicU8,
}

impl Progress {
    pub(crate) fn enter(&self, phase: Phase) {
        self.phase.store(phase as u8, SeqCst);
    }

    pub(crate) fn phase(&self) -> Phase {
        [Phase::Preparing, Phase::Running, Phase::Writing, Phase::Over]
            [usize::from(self.phase.load(SeqCst))]
    }
}

impl RunOptions {
    /// The settings of [`Scenario::run`](crate::Scenario::run): no files, and nothing to stop it.
    pub fn new() -> Self {
        Self::default()
    }

    /// Writes the results into `folder`, as `--out` does.
    #[must_use]
    pub fn out(mut self, folder: impl Into<PathBuf>) -> Self {
        self.out = Some(folder.into());
        self
    }

    /// Whether an earlier run's results in that folder may be replaced.
    #[must_use]
    pub fn force(mut self, force: bool) -> Self {
        self.force = force;
        self
    }

    /// Ends the run in order once `flag` is set.
    #[must_use]
    pub fn stop_on(mut self, flag: Arc<AtomicBool>) -> Self {
        self.stop = flag;
        self
    }
}

impl fmt::Debug for RunOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("RunOptions");
        fields.field("out", &self.out).field("force", &self.force).finish_non_exhaustive()
    }
}
