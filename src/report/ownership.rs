//! What keeps a run from harming files that are not its own: a lock on its folder, and the
//! checks before anything is replaced.

use std::fs::{self, File, TryLockError};
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::Error;

/// Keeps other runs out of a folder until it is dropped.
#[derive(Debug)]
pub(crate) struct FolderLock(Option<File>);

impl FolderLock {
    /// Makes the folder, if need be.
    pub(crate) fn take(folder: &Path) -> Result<Self, Error> {
        fs::create_dir_all(folder).map_err(|error| {
            Error::input(format!("cannot make the folder {}: {error}", folder.display()))
                .hint("give `--out` a folder that you can write to")
        })?;
        let locked = File::open(folder)
            .map_err(TryLockError::Error)
            .and_then(|file| file.try_lock().map(|()| file));
        match locked {
            Ok(file) => Ok(Self(Some(file))),
            Err(TryLockError::WouldBlock) => {
                Err(Error::input(format!("another run is writing to {}", folder.display()))
                    .hint("give `--out` another folder, or wait for that run to end"))
            }
            Err(TryLockError::Error(error)) => {
                tracing::warn!("cannot lock {}: {error}; keep other runs out", folder.display());
                Ok(Self(None))
            }
        }
    }
}

impl Drop for FolderLock {
    fn drop(&mut self) {
        // Closing is not enough while a forked child has the descriptor too.
        let _ = self.0.as_ref().map(File::unlock);
    }
}

/// Whether `file` begins with `signature`. An empty one counts: a full disk leaves such a file.
pub(crate) fn is_signed(file: &Path, signature: &str) -> bool {
    let mut start = Vec::new();
    let read = |file: File| file.take(signature.len() as u64).read_to_end(&mut start);
    file.is_file()
        && File::open(file).and_then(read).is_ok()
        && (start.is_empty() || start == signature.as_bytes())
}

/// Refuses to replace `output` if it is one of `inputs`, under any name.
pub(crate) fn spare_inputs(output: &Path, inputs: &[PathBuf]) -> Result<(), Error> {
    let identity = |path: &Path| path.metadata().ok().map(|file| (file.dev(), file.ino()));
    let own = identity(output);
    if own.is_none() || inputs.iter().all(|input| identity(input) != own) {
        return Ok(());
    }
    let cause = format!("the results would replace {}, which this run reads", output.display());
    Err(Error::input(cause).hint("give `--out` another folder"))
}

pub(crate) fn foreign(file: &Path) -> Error {
    let file = file.display();
    Error::input(format!("{file} already exists, and no earlier run wrote it"))
        .hint("give `--out` another folder, or move that file away")
}
