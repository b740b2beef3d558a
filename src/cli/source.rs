//! The arguments that say which scenario is meant.

use std::path::PathBuf;

use tapsim_core::engine::Span;

use super::changes::Changes;
use super::example;
use crate::{Error, Scenario};

#[derive(Clone, clap::Args)]
pub(crate) struct ScenarioArgs {
    /// The scenario's file, or `example:NAME` for a built-in one
    #[arg(value_hint = clap::ValueHint::FilePath)]
    pub(crate) scenario: PathBuf,
    #[command(flatten)]
    changes: Changes,
    /// Use this seed instead of the scenario's
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(i64).range(0..))]
    pub(crate) seed: Option<i64>,
    /// End the run after this long, as in `30s`
    #[arg(long, value_name = "TIME")]
    pub(crate) duration: Option<Span>,
}

pub(crate) fn open(path: &std::path::Path) -> Result<Scenario, Error> {
    match path.to_str().and_then(|path| path.strip_prefix("example:")) {
        Some(name) => Scenario::parse_named(&format!("example:{name}"), example::text(name)?),
        None => Scenario::load(path).map_err(|error| match path.to_str() {
            Some(name) if !path.is_file() && example::text(name).is_ok() => {
                error.hint(format!("did you mean `example:{}`?", name.trim_end_matches(".toml")))
            }
            _ => error,
        }),
    }
}

impl ScenarioArgs {
    pub(crate) fn load(&self) -> Result<Scenario, Error> {
        let scenario = self.changes.apply(open(&self.scenario)?, self.seed)?;
        match self.duration {
            Some(duration) => scenario.set_by("--duration", "duration", &duration.to_string()),
            None => Ok(scenario),
        }
    }
}
