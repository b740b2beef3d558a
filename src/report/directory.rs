//! The folder that `--out` names: its files.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use nix::fcntl::posix_fallocate;
use rustc_hash::FxHashSet;
use tapsim_core::engine::Seed;
use tempfile::TempDir;

use super::growing::{self, Failures, GrowingFile};
use super::ownership::{self, FolderLock};
use crate::Error;

pub(crate) const SUMMARY: &str = "summary.json";
pub(crate) const RESOLVED: &str = "resolved.toml";
pub(crate) const REPORT: &str = "report.html";
pub(super) const TOPOLOGY: &str = "topology.json";
pub(super) const SERIES: &str = "series.csv";
pub(super) const OVERVIEW: &str = "overview.csv";
pub(super) const MARKS: &str = "marks.csv";
pub(super) const FLOWS: &str = "flows.csv";
pub(super) const FLOW_XML: &str = "flowmon.xml";
const FIXED_NAMES: [&str; 9] =
    [RESOLVED, SUMMARY, REPORT, TOPOLOGY, SERIES, OVERVIEW, MARKS, FLOWS, FLOW_XML];
/// How the resolved scenario begins, which shows that a run has used its folder.
pub(super) const SIGNATURE: &str = "# Written by tapsim ";
const CAPTURE_SUFFIX: &str = ".pcapng";

/// The folder of a run's results.
#[derive(Debug)]
pub(crate) struct Directory {
    path: PathBuf,
    _lock: FolderLock,
}

impl Directory {
    /// Makes and locks the folder. It may hold an earlier run's results only if `force` is set,
    /// and never one of `inputs` or somebody else's file under a name that this run will write.
    pub(crate) fn prepare(
        path: &Path,
        captures: &[String],
        inputs: &[PathBuf],
        force: bool,
    ) -> Result<Self, Error> {
        let directory = Self { path: path.to_owned(), _lock: FolderLock::take(path)? };
        let earlier_captures = directory.earlier_captures();
        let present = directory.present(captures, &earlier_captures);
        let has_run = ownership::is_signed(&directory.file(RESOLVED), SIGNATURE);
        let earlier_captures: FxHashSet<_> = earlier_captures.into_iter().collect();
        for name in &present {
            ownership::spare_inputs(&directory.file(name), inputs)?;
            if !(has_run && (FIXED_NAMES.contains(&&**name) || earlier_captures.contains(name))) {
                return Err(ownership::foreign(&directory.file(name)));
            }
        }
        match present.first() {
            Some(name) if !force => Err(taken(&directory.file(name))),
            _ => Ok(directory),
        }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn file(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// Those of the fixed files and of the captures that exist.
    fn present(&self, captures: &[String], earlier_captures: &[String]) -> Vec<String> {
        let fixed = FIXED_NAMES.map(str::to_owned).into_iter();
        let all = fixed.chain(captures.iter().chain(earlier_captures).cloned());
        all.filter(|name| self.file(name).symlink_metadata().is_ok()).collect()
    }

    /// The captures that an earlier run says it wrote. Other people's captures are left alone.
    fn earlier_captures(&self) -> Vec<String> {
        let listed = || {
            let text = fs::read(self.file(TOPOLOGY)).ok()?;
            let mut topology: serde_json::Value = serde_json::from_slice(&text).ok()?;
            serde_json::from_value::<Vec<String>>(topology.get_mut("captures")?.take()).ok()
        };
        let mut names = listed().unwrap_or_default();
        names.retain(|name| name.ends_with(CAPTURE_SUFFIX) && !name.contains('/'));
        names
    }

    pub(crate) fn remove_earlier_results(&self, captures: &[String]) -> Result<(), Error> {
        let present = self.present(captures, &self.earlier_captures());
        // The files that show whose the others are go last.
        for path in present.iter().rev().map(|name| self.file(name)) {
            match fs::remove_file(&path) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => {
                    return Err(write_error(path, error));
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// A new file.
    pub(super) fn create(&self, name: &str, failures: &Failures) -> Result<GrowingFile, Error> {
        let path = self.file(name);
        match File::create_new(&path) {
            Ok(file) => Ok(GrowingFile::new(file, path, failures.clone())),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Err(taken(&path)),
            Err(error) => Err(write_error(path, error)),
        }
    }

    /// Holds disk space in a file with no name, until that file is dropped.
    pub(super) fn reserve_room(&self, bytes: u32) -> io::Result<File> {
        let path = self.file(&format!(".reserve-{}", std::process::id()));
        let file = File::create_new(&path)?;
        fs::remove_file(&path)?;
        posix_fallocate(&file, 0, bytes.into())?;
        Ok(file)
    }
}

/// A folder for results that nobody has asked to keep. Dropping it removes it.
pub(crate) fn scratch_folder() -> Result<TempDir, Error> {
    TempDir::with_prefix("tapsim-").map_err(|error| {
        Error::run(format!("cannot make a temporary folder: {error}"))
            .hint("give `--out DIR`, or set TMPDIR")
    })
}

/// Writes a whole file, or else leaves what was there.
pub(super) fn try_replace_file(
    path: &Path,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut draft = path.as_os_str().to_owned();
    draft.push(".part");
    let write = || {
        let mut out = BufWriter::with_capacity(64 * 1024, File::create(&draft)?);
        content(&mut out)?;
        out.flush()?;
        fs::rename(&draft, path)
    };
    // There may be no draft to remove, and the first error is the one to tell.
    write().inspect_err(|_| drop(fs::remove_file(&draft)))
}

pub(crate) fn replace_file(
    path: &Path,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Error> {
    try_replace_file(path, content).map_err(|error| write_error(path.to_owned(), error))
}

fn taken(path: &Path) -> Error {
    Error::input(format!("{} already exists, and results are not overwritten", path.display()))
        .hint("give `--out` another folder, or add `--force` to replace the earlier results")
}

fn write_error(path: PathBuf, error: io::Error) -> Error {
    growing::describe(&[(path, error)])
}

/// A file name for `name` that stays inside its folder, is not hidden, is no option to a command,
/// and differs from that of every other name.
pub(crate) fn file_stem(name: &str) -> String {
    const LONGEST: usize = 220;
    let mut stem = String::new();
    for (at, letter) in name.char_indices() {
        if stem.len() > LONGEST {
            return format!("{stem}~{:016x}", Seed::new(0).child(name).salt());
        }
        if letter.is_alphanumeric() || letter == '_' || at > 0 && matches!(letter, '-' | '.') {
            stem.push(letter);
        } else {
            stem.extend(letter.to_string().bytes().map(|byte| format!("%{byte:02X}")));
        }
    }
    stem
}

/// The file for the capture of the link or port `name`. A port may share its name with a link.
pub(super) fn capture_file(name: &str, is_namesake: bool) -> String {
    let mark = if is_namesake { "~port" } else { "" };
    format!("{}{mark}{CAPTURE_SUFFIX}", file_stem(name))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn file_names_stay_in_their_folder_and_apart() {
        let stems = ["wan-1.a_b", "../x", "-rf", "a b/c", "a%20b", "köln"].map(file_stem);
        assert_eq!(stems, ["wan-1.a_b", "%2E.%2Fx", "%2Drf", "a%20b%2Fc", "a%2520b", "köln"]);
        let [first, second] = ["a", "b"].map(|end| capture_file(&("/".repeat(199) + end), false));
        assert!(first != second && first.len() <= 255);
    }
}
