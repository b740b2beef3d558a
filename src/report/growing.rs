//! Files that grow during a run, and what becomes of them when the disk is full.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use crate::Error;

/// The most files that one message names.
const MAX_NAMED: usize = 20;

/// The files that could not be written whole, and why. Clones share the list.
#[derive(Clone, Debug, Default)]
pub(crate) struct Failures(Arc<Mutex<Vec<(PathBuf, io::Error)>>>);

impl Failures {
    pub(super) fn note(&self, path: PathBuf, error: io::Error) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push((path, error));
    }

    pub(crate) fn error(&self) -> Option<Error> {
        let all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        (!all.is_empty()).then(|| describe(&all))
    }
}

/// `all` is not empty.
pub(super) fn describe(all: &[(PathBuf, io::Error)]) -> Error {
    use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    let mut names: Vec<_> = all.iter().map(|(path, _)| path.display().to_string()).collect();
    if names.len() > MAX_NAMED {
        names.splice(MAX_NAMED.., [format!("and {} more", all.len() - MAX_NAMED)]);
    }
    let (_, cause) = &all[0];
    let error = Error::run(format!("cannot write {}: {cause}", names.join(", ")));
    match cause.kind() {
        StorageFull | QuotaExceeded | FileTooLarge => error.hint(
            "the disk is full, and the results so far are kept; free some room, or record less \
             with `snap_length` or `interval` in `[record]`",
        ),
        _ => error,
    }
}

/// A file that grows by whole records. Once one does not fit it takes no more, so it has no gaps.
#[derive(Debug)]
pub(crate) struct GrowingFile {
    /// `None` once it has been cut off.
    file: Option<File>,
    path: PathBuf,
    whole_len: u64,
    failures: Failures,
}

impl GrowingFile {
    pub(super) fn new(file: File, path: PathBuf, failures: Failures) -> Self {
        Self { file: Some(file), path, whole_len: 0, failures }
    }

    /// Empties the file, unless it has been cut off.
    pub(super) fn clear(&mut self) {
        let Some(file) = &mut self.file else { return };
        self.whole_len = 0;
        if let Err(error) = file.set_len(0).and_then(|()| file.rewind()) {
            self.failures.note(self.path.clone(), error);
            self.file = None;
        }
    }

    /// Gives how many of the `count` records in `bytes` are missing from the file: none, or all.
    pub(super) fn append(&mut self, bytes: &[u8], count: usize) -> u64 {
        let Some(file) = &mut self.file else { return count as u64 };
        let Err(error) = file.write_all(bytes) else {
            self.whole_len += bytes.len() as u64;
            return 0;
        };
        // If even this fails, readers will say that the last record is cut short.
        let _ = file.set_len(self.whole_len);
        self.failures.note(self.path.clone(), error);
        self.file = None;
        count as u64
    }
}
