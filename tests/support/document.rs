//! Lets a benchmark keep its own section of a manual page up to date.

use std::path::{Path, PathBuf};
use std::{env, fs};

/// The value of `--doc`, or `default` within the repository.
pub fn doc_argument(default: &str) -> PathBuf {
    let given = env::args_os().skip_while(|argument| argument != "--doc").nth(1);
    given.map_or_else(|| Path::new(env!("CARGO_MANIFEST_DIR")).join(default), PathBuf::from)
}

/// Replaces what lies between the markers of section `name`, or appends the section.
pub fn rewrite_section(file: impl AsRef<Path>, name: &str, text: &str) {
    let file = file.as_ref();
    let old = if file.exists() { fs::read_to_string(file).unwrap() } else { String::new() };
    let (begin, end) = (format!("<!-- BEGIN {name} -->"), format!("<!-- END {name} -->"));
    let section = format!("{begin}\n{}\n{end}", text.trim());
    let new = match old.split_once(&begin) {
        Some((before, rest)) => {
            let (_, after) = rest.split_once(&end).unwrap_or_else(|| panic!("{end} is missing"));
            format!("{before}{section}{after}")
        }
        None if old.is_empty() => format!("{section}\n"),
        None => format!("{}\n\n{section}\n", old.trim_end()),
    };
    fs::write(file, new).unwrap_or_else(|error| panic!("{}: {error}", file.display()));
}
