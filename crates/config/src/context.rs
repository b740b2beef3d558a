//! What every part of a scenario may need while it is built.

#![expect(
    clippy::disallowed_types,
    reason = "warnings and inputs are collected only while a network is built"
)]

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use tapsim_core::engine::Seed;
use tapsim_core::probe::Probe;

use crate::{Checked, Registry, text};

/// A file that the scenario names and that has been read.
#[derive(Clone, Debug)]
pub struct Input {
    pub written: PathBuf,
    /// A hash of its text, which tells a changed file from the same one.
    pub digest: u64,
}

#[derive(Clone)]
pub struct Context {
    pub seed: Seed,
    /// The folder that relative paths start from.
    pub base_dir: PathBuf,
    pub registry: Registry,
    /// The warnings that have not yet been passed to a run.
    warnings: RefCell<Vec<String>>,
    inputs: RefCell<BTreeMap<PathBuf, u64>>,
}

impl Context {
    pub fn new(seed: Seed, base_dir: PathBuf, registry: Registry) -> Self {
        Self { seed, base_dir, registry, warnings: RefCell::default(), inputs: RefCell::default() }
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
        let path = self.path(&written);
        let text = text::read(&path)?;
        let digest = || Seed::new(0).child(&text).salt();
        self.inputs.borrow_mut().entry(written.as_ref().to_owned()).or_insert_with(digest);
        Ok((text, path))
    }

    /// The files that have been read so far.
    pub fn inputs(&self) -> Vec<Input> {
        let inputs = self.inputs.borrow();
        inputs.iter().map(|(written, &digest)| Input { written: written.clone(), digest }).collect()
    }
}

impl Default for Context {
    fn default() -> Self {
        Self::new(Seed::new(1), PathBuf::new(), Registry::default())
    }
}
