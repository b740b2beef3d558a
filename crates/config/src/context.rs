//! What every part of a scenario may need while it is built.

#![expect(
    clippy::disallowed_types,
    reason = "warnings are collected only while a network is built"
)]

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use tapsim_core::engine::Seed;
use tapsim_core::probe::Probe;

use crate::{Checked, Registry, text};

#[derive(Clone)]
pub struct Context {
    pub seed: Seed,
    /// The folder that relative paths start from.
    pub base_dir: PathBuf,
    pub registry: Registry,
    /// The warnings that have not yet been passed to a run.
    warnings: RefCell<Vec<String>>,
}

impl Context {
    pub fn new(seed: Seed, base_dir: PathBuf, registry: Registry) -> Self {
        Self { seed, base_dir, registry, warnings: RefCell::default() }
    }

    /// Notes a setting that is accepted, but will not do what it seems to ask for.
    pub fn warn(&self, warning: String) {
        self.warnings.borrow_mut().push(warning);
    }

    /// Hands the warnings so far to a run, for its log and its summary.
    pub fn pass_warnings_to(&self, probe: &mut Probe) {
        self.warnings.take().into_iter().for_each(|warning| probe.warn(warning));
    }

    pub fn path(&self, written: impl AsRef<Path>) -> PathBuf {
        self.base_dir.join(written)
    }

    /// The decoded text of a file that the scenario names, and its path for messages.
    pub fn read(&self, written: impl AsRef<Path>) -> Checked<(String, PathBuf)> {
        let path = self.path(written);
        Ok((text::read(&path)?, path))
    }
}

impl Default for Context {
    fn default() -> Self {
        Self::new(Seed::new(1), PathBuf::new(), Registry::default())
    }
}
