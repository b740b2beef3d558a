//! The folder that `--out` names: its files.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;
use tapsim_core::engine::Seed;

use super::ownership::{self, FolderLock};
use crate::Error;

pub(crate) const SUMMARY: &str = "summary.json";
pub(crate) const RESOLVED: &str = "resolved.toml";
pub(crate) const REPORT: &str = "report.html";
pub(super) const TOPOLOGY: &str = "topology.json";
pub(super) const SERIES: &str = "series.csv";
pub(super) const MARKS: &str = "marks.csv";
pub(super) const FLOWS: &str = "flows.csv";
pub(super) const FLOW_XML: &str = "flowmon.xml";
const FIXED_NAMES: [&str; 8] =
    [RESOLVED, SUMMARY, REPORT, TOPOLOGY, SERIES, MARKS, FLOWS, FLOW_XML];
/// How the resolved scenario begins, which shows that a run has used its folder.
pub(super) const SIGNATURE: &str = "# Written by tapsim ";
const CAPTURE_SUFFIX: &str = ".pcapng";

/// Set aside during the run, so that the summary fits even if captures have filled the disk.
const RESERVE_BYTES: usize = 128 * 1024;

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
        let present = directory.earlier_results(captures);
        let has_run = ownership::is_signed(&directory.file(RESOLVED), SIGNATURE);
        let earlier_captures: FxHashSet<_> = directory.earlier_captures().into_iter().collect();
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

    fn earlier_results(&self, captures: &[String]) -> Vec<String> {
        let fixed = FIXED_NAMES.map(str::to_owned).into_iter();
        let all = fixed.chain(captures.iter().cloned()).chain(self.earlier_captures());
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
        // The files that show whose the others are go last.
        for path in self.earlier_results(captures).iter().rev().map(|name| self.file(name)) {
            match fs::remove_file(&path) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => {
                    return Err(write_error(&at(&path, error)));
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// A new file.
    pub(super) fn create(&self, name: &str) -> Result<GrowingFile, Error> {
        let path = self.file(name);
        match File::create_new(&path) {
            Ok(file) => Ok(GrowingFile { file, path, whole_len: 0 }),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Err(taken(&path)),
            Err(error) => Err(write_error(&at(&path, error))),
        }
    }

    /// Reserves disk space with an unnamed file, until that file is dropped.
    pub(super) fn reserve_room(&self) -> Option<File> {
        use std::os::unix::fs::OpenOptionsExt;
        let mut options = File::options();
        let mut file = options.write(true).custom_flags(libc::O_TMPFILE).open(&self.path).ok()?;
        file.write_all(&vec![0; RESERVE_BYTES]).ok().map(|()| file)
    }
}

/// Writes a whole file, or else leaves what was there.
pub(crate) fn replace_file(
    path: &Path,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Error> {
    let mut draft = path.as_os_str().to_owned();
    draft.push(".part");
    let write = || {
        let mut out = BufWriter::with_capacity(64 * 1024, File::create(&draft)?);
        content(&mut out)?;
        out.flush()?;
        fs::rename(&draft, path)
    };
    write().map_err(|error| {
        // There may be no draft to remove, and the first error is the one to tell.
        let _ = fs::remove_file(&draft);
        write_error(&at(path, error))
    })
}

/// A file that grows by whole records: a partial write is rolled back.
#[derive(Debug)]
pub(super) struct GrowingFile {
    file: File,
    path: PathBuf,
    whole_len: u64,
}

impl Write for GrowingFile {
    fn write(&mut self, records: &[u8]) -> io::Result<usize> {
        if let Err(error) = self.file.write_all(records) {
            // If even this fails, readers will say that the last record is cut short.
            let _ = self.file.set_len(self.whole_len);
            return Err(at(&self.path, error));
        }
        self.whole_len += records.len() as u64;
        Ok(records.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn taken(path: &Path) -> Error {
    Error::input(format!("{} already exists, and results are not overwritten", path.display()))
        .hint("give `--out` another folder, or add `--force` to replace the earlier results")
}

/// The same error, naming its file.
fn at(path: &Path, error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{}: {error}", path.display()))
}

/// The message for an error that names its file.
pub(super) fn write_error(error: &io::Error) -> Error {
    use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    let failure = Error::run(format!("cannot write {error}"));
    if matches!(error.kind(), StorageFull | QuotaExceeded | FileTooLarge) {
        failure.hint(
            "the disk is full, and the results so far are kept; free some room, or record less \
             with `snap_length` or `interval` in `[record]`",
        )
    } else {
        failure
    }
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
