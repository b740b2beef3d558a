//! `tapsim example`: the scenarios that are built into the binary.

use tapsim_config::Problem;

use crate::Error;

/// Each example's name and text. Its first line is a comment that describes it.
const EXAMPLES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/examples.rs"));

#[derive(clap::Args)]
pub(super) struct Args {
    /// The example to print; without one, they are listed
    name: Option<String>,
}

pub(super) fn text(name: &str) -> Result<&'static str, Error> {
    let wanted = name.strip_suffix(".toml").unwrap_or(name);
    let found = EXAMPLES.iter().find(|example| example.0 == wanted).map(|example| example.1);
    found.ok_or_else(|| {
        Problem::unknown("example", name, EXAMPLES.iter().map(|example| example.0)).into()
    })
}

pub(super) fn show(args: &Args) -> Result<String, Error> {
    if let Some(name) = &args.name {
        return text(name).map(str::to_owned);
    }
    let width = EXAMPLES.iter().map(|example| example.0.len()).max().unwrap_or(0);
    let line = |(name, text): &(&str, &str)| {
        format!(
            "{name:width$}  {}\n",
            text.lines().next().unwrap_or_default().trim_start_matches(['#', ' '])
        )
    };
    Ok(EXAMPLES.iter().map(line).collect())
}
