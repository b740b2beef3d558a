//! One run of a sweep: done now, or taken from its folder.

use std::ffi::OsString;
use std::fs::{self, File};
use std::hash::BuildHasher;
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rustc_hash::FxBuildHasher;
use serde_json::Value;

use super::figures::{self, EXIT_STATUS};
use super::folder::{self, RUNS, Record};
use super::results::{Run, Status};
use super::{CheckedPoint, Sweep, metrics};
use crate::Error;
use crate::pattern::fits;
use crate::report::directory::{
    Directory, REPORT, RESOLVED, SUMMARY, replace_file, scratch_folder,
};
use crate::report::results::resolved_text;
use crate::report::stored::read_json;
use crate::run::{self, Control, Outcome, RunOptions};
use crate::scenario::variable_name;

const LOGS: [&str; 2] = ["stdout.log", "stderr.log"];
/// A larger file is a compiled program, whose size will do to tell its versions apart.
const LONGEST_HASHED: u64 = 64 << 20;

pub(super) struct Trial<'a> {
    pub(super) sweep: &'a Sweep,
    pub(super) point: &'a [String],
    pub(super) checked: &'a CheckedPoint,
    pub(super) seed: u32,
}

/// Hashes of the files among a command's first two words: its program, or that program's script.
pub(crate) fn programs(command: &[OsString]) -> Vec<String> {
    let hash = |word: &OsString| {
        let len = fs::metadata(word).ok().filter(fs::Metadata::is_file)?.len();
        let content = if len <= LONGEST_HASHED { fs::read(word).ok()? } else { Vec::new() };
        let salt =
            tapsim_core::engine::Seed::new(len).child(&String::from_utf8_lossy(&content)).salt();
        Some(format!("{salt:016x}"))
    };
    command.iter().take(2).filter_map(hash).collect()
}

impl Trial<'_> {
    fn folder(&self) -> Option<std::path::PathBuf> {
        let name = self.sweep.folder_name(self.point, self.seed);
        Some(self.sweep.options.out.as_ref()?.join(RUNS).join(name))
    }

    fn resolved(&self) -> Result<String, Error> {
        let scenario = self.sweep.scenario_at(self.point, self.seed)?.to_toml();
        Ok(resolved_text(scenario, &self.sweep.options.command, &self.checked.inputs))
    }

    /// The run in this one's folder, if that came to its proper end.
    pub(super) fn earlier(&self) -> Result<Option<Run>, Error> {
        let Some(folder) = self.folder() else { return Ok(None) };
        let Some(summary) = read_json(&folder.join(SUMMARY))? else { return Ok(None) };
        let (record, resolved) = (Record::read(&folder), self.resolved()?);
        // The changes that were made during a run follow its scenario, after an empty line.
        let stored = fs::read_to_string(folder.join(RESOLVED)).unwrap_or_default();
        let changes = stored
            .strip_prefix(&resolved)
            .filter(|rest| rest.is_empty() || summary["clock"] == "wall");
        if changes.is_none() || record.as_ref().is_some_and(|it| it.programs != self.sweep.programs)
        {
            return Err(folder::foreign_results(&folder));
        }
        let was_cut_short = matches!(summary["run"]["ended_by"].as_str(), Some("stop" | "failure"))
            || (record.is_none() && !self.sweep.options.command.is_empty());
        let run = || self.assess(&summary, record.and_then(|it| it.exit_status), Some(&folder));
        Ok((!was_cut_short).then(|| Run { is_reused: true, ..run() }))
    }

    /// Does the run, unless its folder has a good one. `number` tells it from those beside it.
    pub(super) fn run(&self, number: Option<usize>) -> Result<Run, Error> {
        let (sweep, kept) = (self.sweep, self.folder());
        let lacks_results =
            sweep.keeps_everything && kept.as_ref().is_some_and(|it| !it.join(REPORT).exists());
        if !sweep.options.force
            && let Some(run) =
                self.earlier()?.filter(|run| run.status == Status::Good && !lacks_results)
        {
            return Ok(run);
        }
        let scratch = (kept.is_none() && !sweep.options.command.is_empty())
            .then(scratch_folder)
            .transpose()?;
        let folder = kept.as_deref().or(scratch.as_ref().map(|it| it.path()));
        let name = sweep.run_name(self.point, self.seed, str::to_owned);
        let mut retries = 0..sweep.retries;
        loop {
            let run = self.attempt(folder, number).map_err(|mut error| {
                if !sweep.options.stop.load(Relaxed) {
                    error.0.cause = format!("with {name}: {}", error.0.cause);
                }
                error
            })?;
            if run.status != Status::Late || retries.next().is_none() {
                return Ok(run);
            }
            tracing::info!("the run with {name} did not keep up, and is done again");
        }
    }

    fn attempt(&self, folder: Option<&Path>, number: Option<usize>) -> Result<Run, Error> {
        let sweep = self.sweep;
        let has_command = !sweep.options.command.is_empty();
        let options = RunOptions {
            out: folder.filter(|_| sweep.keeps_everything).map(Path::to_owned),
            force: true,
            is_one_of_many: true,
            control: number.map_or(Control::Usual, Control::Numbered),
            environment: self.environment(folder),
            logs: folder.map(|folder| self.clear(folder, has_command)).transpose()?.flatten(),
            foreground: Default::default(),
            progress: Default::default(),
            ..sweep.options.clone()
        };
        let Outcome { summary, exit, failure, .. } =
            run::execute(&sweep.scenario_at(self.point, self.seed)?, &options)?;
        if sweep.options.stop.load(Relaxed) {
            let hint = match sweep.options.out {
                Some(_) => "the same command resumes it",
                None => "with `--out DIR` it could be resumed",
            };
            return Err(Error::run("the sweep was stopped").hint(hint));
        }
        failure.map_or(Ok(()), Err)?;
        let exit_status = exit.map(|exit| exit.status());
        if let Some(folder) = folder.filter(|_| sweep.options.out.is_some()) {
            if !sweep.keeps_everything {
                // The summary comes after the scenario, since it is what marks the run as done.
                for (name, text) in [(RESOLVED, self.resolved()?), (SUMMARY, summary.to_json())] {
                    replace_file(&folder.join(name), |out| out.write_all(text.as_bytes()))?;
                }
            }
            let (values, programs) = (self.point.to_vec(), sweep.programs.clone());
            Record { values, seed: self.seed, exit_status, programs }.write(folder)?;
        }
        Ok(self.assess(&serde_json::to_value(summary).map_err(Error::run)?, exit_status, folder))
    }

    /// Removes what an earlier attempt has left, and opens COMMAND's logs.
    fn clear(&self, folder: &Path, has_command: bool) -> Result<Option<Arc<[File; 2]>>, Error> {
        Directory::prepare(folder, &[], &self.checked.files_read, true)?
            .remove_earlier_results(&[])?;
        let prepare = || {
            for stale in [Record::path(folder), folder.join(metrics::FILE)] {
                fs::remove_file(stale).or_else(|error| {
                    if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) }
                })?;
            }
            let [out, errors] =
                LOGS.map(|name| has_command.then(|| File::create(folder.join(name))).transpose());
            Ok(out?.zip(errors?).map(|logs| Arc::new(logs.into())))
        };
        prepare().map_err(|error: io::Error| {
            Error::run(format!("cannot write in {}: {error}", folder.display()))
        })
    }

    fn environment(&self, folder: Option<&Path>) -> Vec<(OsString, OsString)> {
        let settings = self.sweep.axes.iter().zip(self.point);
        let settings = settings
            .map(|(axis, value)| (variable_name("TAPSIM_SET_", &axis.key).into(), value.into()));
        let out = folder.and_then(|folder| std::path::absolute(folder).ok());
        settings.chain(out.map(|out| ("TAPSIM_OUT".into(), out.into()))).collect()
    }

    fn assess(&self, summary: &Value, exit_status: Option<i32>, folder: Option<&Path>) -> Run {
        let (mut figures, mut curves) = (figures::of(summary), figures::curves(summary));
        let own = folder.map_or(Ok(()), |folder| metrics::read(folder, &mut figures, &mut curves));
        figures.extend(exit_status.map(|status| (EXIT_STATUS.to_owned(), Some(status.into()))));
        let status = match (exit_status, own) {
            (Some(_), _) if summary["run"]["ended_by"] == "duration" => {
                Status::Failed("its command was still going at the end of `--duration`".to_owned())
            }
            (Some(status @ 1..), _) => Status::Failed(format!(
                "its command ended with status {status}{}",
                last_words(folder)
            )),
            (_, Err(cause)) => Status::Failed(cause),
            _ if summary["run"]["kept_up"] == false => Status::Late,
            _ => Status::Good,
        };
        let values: Vec<_> = figures.values().map(|value| value.map(f64::to_bits)).collect();
        let patterns = &self.sweep.patterns;
        figures.retain(|name, _| patterns.is_empty() || patterns.iter().any(|it| fits(name, it)));
        let warnings = summary["run"]["warnings"].as_array().into_iter().flatten();
        Run {
            seed: self.seed,
            status,
            figures,
            curves,
            warnings: warnings.filter_map(Value::as_str).map(str::to_owned).collect(),
            fingerprint: FxBuildHasher.hash_one(values),
            is_reused: false,
            folder: self
                .sweep
                .options
                .out
                .as_ref()
                .map(|_| format!("{RUNS}/{}", self.sweep.folder_name(self.point, self.seed))),
        }
    }
}

/// The last line that COMMAND wrote to stderr, to go after its status.
fn last_words(folder: Option<&Path>) -> String {
    let log = folder.and_then(|folder| tapsim_config::text::read(&folder.join(LOGS[1])).ok());
    let line = log.as_deref().and_then(|log| log.lines().rfind(|line| !line.trim().is_empty()));
    let shown =
        |line: &str| line.chars().filter(|it| !it.is_control()).take(200).collect::<String>();
    line.map(|line| format!(" and the words `{}`", shown(line))).unwrap_or_default()
}
