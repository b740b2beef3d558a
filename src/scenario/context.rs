//! What every part of a scenario may need while it is built.

use std::path::{Path, PathBuf};

use super::{Checked, app, link, real, tcp, text};
use crate::engine::Seed;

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
}

impl Context {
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
        Self { seed: Seed::new(1), base_dir: PathBuf::new(), plugins: Plugins::default() }
    }
}
