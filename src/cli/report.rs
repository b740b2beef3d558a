//! `tapsim report`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::print;
use crate::Error;
use crate::report::directory::REPORT;
use crate::report::html;

/// More lines than this in one plot could not be told apart.
const MAX_RUNS: usize = 20;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Folders that `tapsim run --out` wrote; several are overlaid
    #[arg(required = true, value_name = "DIR", num_args = 1..=MAX_RUNS, value_hint = clap::ValueHint::DirPath)]
    folders: Vec<PathBuf>,
    /// The page to write; if absent, DIR/report.html, or overlay.html in the first of several DIRs
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Replace that file if it exists
    #[arg(long, requires = "out")]
    force: bool,
}

pub(crate) fn run(Args { folders, out, force }: Args) -> Result<ExitCode, Error> {
    let output = match out {
        Some(out) if !force && out.symlink_metadata().is_ok() => {
            return Err(Error::input(format!("{} already exists", out.display()))
                .hint("give `--out` the name of a new file, or add `--force`"));
        }
        // Replacing it would put a file in the place of, say, /dev/stdout.
        Some(out) if out.symlink_metadata().is_ok_and(|found| !found.is_file()) => {
            return Err(Error::input(format!("{} is not an ordinary file", out.display()))
                .hint("give `--out` the name of a file"));
        }
        Some(out) => out,
        None => folders[0].join(if folders.len() == 1 { REPORT } else { "overlay.html" }),
    };
    html::write(&folders.iter().map(PathBuf::as_path).collect::<Vec<&Path>>(), &output)?;
    print(&format!("{}\n", output.display())).map(|()| ExitCode::SUCCESS)
}
