//! What every part of a scenario may need while it is built.

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use super::{Checked, app, link, real, tcp, text};
use crate::engine::Seed;
use crate::probe::Probe;

/// What a program has added through the library.
#[derive(Clone, Default)]
pub(crate) struct Plugins {
    pub(crate) queues: link::Registry,
    pub(crate) congestion: tcp::Registry,
    pub(crate) applications: app::Registry,
    pub(crate) descriptors: real::Descriptors,
}

#[derive(Clone)]
pub(crate) struct Context {
    pub(crate) seed: Seed,
    /// The folder that relative paths start from.
    pub(crate) base_dir: PathBuf,
    pub(crate) plugins: Plugins,
    /// Those that no run has been told of yet.
    pub(super) warnings: RefCell<Vec<String>>,
}

impl Context {
    pub(super) fn new(seed: Seed, base_dir: PathBuf, plugins: Plugins) -> Self {
        Self { seed, base_dir, plugins, warnings: RefCell::default() }
    }

    /// Notes a setting that is accepted, but will not do what it seems to ask for.
    pub(super) fn warn(&self, warning: String) {
        self.warnings.borrow_mut().push(warning);
    }

    /// Hands the warnings so far to a run, for its log and its summary.
    pub(crate) fn pass_warnings_to(&self, probe: &mut Probe) {
        self.warnings.take().into_iter().for_each(|warning| probe.warn(warning));
    }

    pub(crate) fn path(&self, written: impl AsRef<Path>) -> PathBuf {
        self.base_dir.join(written)
    }

    /// The decoded text of a file that the scenario names, and its path for messages.
    pub(crate) fn read(&self, written: impl AsRef<Path>) -> Checked<(String, PathBuf)> {
        let path = self.path(written);
        Ok((text::read(&path)?, path))
    }
}

#[cfg(test)]
impl Default for Context {
    fn default() -> Self {
        Self::new(Seed::new(1), PathBuf::new(), Plugins::default())
    }
}
