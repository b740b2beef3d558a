//! Reads a file only if nobody but root can have written it.

use std::fs::{self, File, Metadata};
use std::io::Read;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;

use tapsim_host::open::{Error, Result, Tried};

const MAX_LEN: u64 = 1 << 20;

pub(crate) fn read_root_owned(path: &Path) -> Result<String> {
    let step = || format!("read {}", path.display());
    let opened =
        File::options().read(true).custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK).open(path);
    let mut file = opened.tried(step()).map_err(|error| {
        error
            .hint_for(&[libc::ENOENT], "the helper opens nothing until root has written that file")
            .hint_for(&[libc::ELOOP], "it must not be a symbolic link")
    })?;
    let about = file.metadata().tried(step())?;
    if !about.is_file() || about.len() > MAX_LEN {
        return Err(Error::new(format!("{} is not a plain file of at most 1 MiB", path.display())));
    }
    require_root(path, &about)?;
    for folder in path.ancestors().skip(1) {
        // A symbolic link has every permission bit, and so is refused too.
        require_root(folder, &fs::symlink_metadata(folder).tried(step())?)?;
    }
    let mut text = String::new();
    file.read_to_string(&mut text).tried(step()).map_err(|error| error.hint("save it as UTF-8"))?;
    Ok(text)
}

fn require_root(path: &Path, about: &Metadata) -> Result<()> {
    if about.uid() == 0 && about.mode() & 0o022 == 0 {
        return Ok(());
    }
    let path = path.display();
    let error =
        Error::new(format!("{path} can be changed by others than root, so the helper refuses"));
    Err(error.hint(format!("run `sudo chown root {path}` and `sudo chmod go-w {path}`")))
}
