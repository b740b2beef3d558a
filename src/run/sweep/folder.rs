//! A sweep's folder: whose it is, and which runs it holds already.

use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::{CheckedPoint, Sweep};
use crate::Error;
use crate::report::directory::{file_stem, replace_file};
use crate::report::ownership::{self, FolderLock};
use crate::report::results::resolved_text;

pub(super) const TABLE: &str = "sweep.csv";
pub(super) const RUN_TABLE: &str = "runs.csv";
pub(super) const PAGE: &str = "sweep.html";
pub(super) const RUNS: &str = "runs";
const BASE: &str = "sweep.toml";
const BASE_SIGNATURE: &str = "# Swept over ";
const RECORD: &str = "run.json";

/// What a run's summary does not say. It is written last, once the run is over.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Record {
    /// Each key's value.
    pub(super) values: Vec<String>,
    pub(super) seed: u32,
    pub(super) exit_status: Option<i32>,
    /// The hash of each of COMMAND's own files.
    pub(super) programs: Vec<String>,
}

impl Record {
    pub(super) fn read(folder: &Path) -> Option<Self> {
        serde_json::from_slice(&fs::read(folder.join(RECORD)).ok()?).ok()
    }

    pub(super) fn write(&self, folder: &Path) -> Result<(), Error> {
        replace_file(&folder.join(RECORD), |out| Ok(serde_json::to_writer(out, self)?))
    }

    pub(super) fn path(folder: &Path) -> PathBuf {
        folder.join(RECORD)
    }

    /// For a run from before there were records.
    fn from_name(name: &str) -> Option<Self> {
        let values = name.split(',').map(|setting| unescape(setting.split_once('=')?.1));
        let mut values: Vec<String> = values.collect::<Option<_>>()?;
        Some(Self { seed: values.pop()?.parse().ok()?, values, ..Self::default() })
    }
}

/// The name that [`file_stem`] made `stem` from.
fn unescape(stem: &str) -> Option<String> {
    let mut pieces = stem.split('%');
    let mut bytes = pieces.next()?.as_bytes().to_vec();
    for piece in pieces {
        let (code, rest) = piece.split_at_checked(2)?;
        bytes.extend([u8::from_str_radix(code, 16).ok()?].into_iter().chain(rest.bytes()));
    }
    String::from_utf8(bytes).ok()
}

pub(super) fn foreign_results(folder: &Path) -> Error {
    let folder = folder.display();
    Error::input(format!(
        "{folder} holds results of another scenario, grid, command, input file or version"
    ))
    .hint("give `--out` another folder, or add `--force`")
}

impl Sweep {
    /// A sweep in a folder may gain values and seeds, but not keys, which would replace its table.
    pub(super) fn claim_folder(
        &self,
        checked: &[CheckedPoint],
    ) -> Result<Option<FolderLock>, Error> {
        let Some(out) = &self.options.out else { return Ok(None) };
        let lock = FolderLock::take(out)?;
        let keys: Vec<_> = self.axes.iter().map(|axis| &axis.key).collect();
        let scenario = resolved_text(self.scenario.to_toml(), &self.options.command, &[]);
        let (base, base_file) = (format!("{BASE_SIGNATURE}{keys:?}.\n{scenario}"), out.join(BASE));
        let has_swept = ownership::is_signed(&base_file, BASE_SIGNATURE);
        for file in [BASE, TABLE, RUN_TABLE, PAGE].map(|name| out.join(name)) {
            checked
                .iter()
                .try_for_each(|point| ownership::spare_inputs(&file, &point.files_read))?;
            if !has_swept && file.symlink_metadata().is_ok() {
                return Err(ownership::foreign(&file));
            }
        }
        if !has_swept || self.options.force {
            replace_file(&base_file, |out| out.write_all(base.as_bytes()))?;
        } else if fs::read_to_string(&base_file).ok() != Some(base) {
            return Err(foreign_results(out));
        }
        Ok(Some(lock))
    }

    /// As in `link.wan.delay=10ms,seed=1`, with each part made safe by `clean`.
    pub(super) fn run_name(
        &self,
        point: &[String],
        seed: u32,
        clean: fn(&str) -> String,
    ) -> String {
        let settings = self.axes.iter().zip(point);
        let settings =
            settings.map(|(axis, value)| format!("{}={},", clean(&axis.key), clean(value)));
        format!("{}seed={seed}", settings.collect::<String>())
    }

    pub(super) fn folder_name(&self, point: &[String], seed: u32) -> String {
        let name = self.run_name(point, seed, file_stem);
        if name.len() > 255 { file_stem(&name) } else { name }
    }

    /// The values and seed of each run with these keys that the folder has, in order of its making.
    pub(super) fn earlier_runs(&self) -> Vec<Record> {
        let out = self.options.out.as_ref().filter(|_| !self.options.force);
        let entries =
            out.and_then(|out| fs::read_dir(out.join(RUNS)).ok()).into_iter().flatten().flatten();
        let found = entries.filter_map(|entry| {
            let name = entry.file_name().into_string().ok()?;
            let record = Record::read(&entry.path()).or_else(|| Record::from_name(&name))?;
            let is_ours = record.values.len() == self.axes.len()
                && name == self.folder_name(&record.values, record.seed);
            is_ours.then(|| {
                (entry.metadata().and_then(|it| it.created().or(it.modified())).ok(), name, record)
            })
        });
        let mut found: Vec<_> = found.collect();
        found.sort_by(|a, b| (a.0, &a.1).cmp(&(b.0, &b.1)));
        found.into_iter().map(|(.., record)| record).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_name_gives_its_values_back() {
        let value = "{ kind = \"köln\", loss = 5% }";
        let record = Record::from_name(&format!("a.b={},seed=7", file_stem(value))).unwrap();
        assert_eq!((record.values, record.seed), (vec![value.to_owned()], 7));
    }
}
