//! `--summary FILE`.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::Error;
use crate::report::{Summary, ownership};

pub(super) struct SummaryFile(File, PathBuf);

fn describe(path: &Path, error: &io::Error) -> String {
    format!("cannot write the summary to {}: {error}", path.display())
}

impl SummaryFile {
    /// Opens the file before the run, so that a bad path costs no results and an earlier summary
    /// is never taken for this one's.
    pub(super) fn create(path: &Path, inputs: &[PathBuf]) -> Result<Self, Error> {
        let hint = "give `--summary` another file";
        ownership::spare_inputs(path, inputs).map_err(|error| error.hint(hint))?;
        let file =
            File::create(path).map_err(|error| Error::input(describe(path, &error)).hint(hint))?;
        Ok(Self(file, path.to_owned()))
    }

    pub(super) fn write(mut self, summary: &Summary) -> Result<(), Error> {
        self.0
            .write_all(summary.to_json().as_bytes())
            .map_err(|error| Error::run(describe(&self.1, &error)))
    }
}
