//! `--set` and `--unset`, in the order in which they were given.

use clap::{Arg, ArgAction, ArgMatches, Command};

use crate::{Error, Scenario};

/// Each key with its new value, or with `None` to take it out.
#[derive(Clone, Default)]
pub(crate) struct Changes(Vec<(String, Option<String>)>);

pub(crate) fn assignment(text: &str) -> Result<(String, String), String> {
    let (key, value) =
        text.split_once('=').ok_or("write KEY=VALUE, as in `link.wan.rate=10Mbit`")?;
    Ok((key.to_owned(), value.to_owned()))
}

impl Changes {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn assignments(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().filter_map(|(key, value)| Some((key.as_str(), value.as_deref()?)))
    }

    /// `--seed` comes last.
    pub(super) fn apply(&self, scenario: Scenario, seed: Option<i64>) -> Result<Scenario, Error> {
        let scenario = self.0.iter().try_fold(scenario, |scenario, (key, value)| match value {
            Some(value) => scenario.set(key, value),
            None => scenario.unset(key),
        })?;
        match seed {
            Some(seed) => scenario.set_by("--seed", "seed", &seed.to_string()),
            None => Ok(scenario),
        }
    }
}

impl clap::Args for Changes {
    fn augment_args(command: Command) -> Command {
        let flag = |name: &'static str| Arg::new(name).long(name).action(ArgAction::Append);
        let set = flag("set").value_name("KEY=VALUE").value_parser(assignment);
        let unset = flag("unset").value_name("KEY");
        command
            .arg(set.help("Change a value, as in `link.wan.rate=10Mbit`; may be repeated"))
            .arg(unset.help("Take a key or an entry out, as in `link.wan.loss`; may be repeated"))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for Changes {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let places = |flag| matches.indices_of(flag).into_iter().flatten();
        let set = matches.get_many::<(String, String)>("set").into_iter().flatten().cloned();
        let unset = matches.get_many::<String>("unset").into_iter().flatten().cloned();
        let set = places("set").zip(set.map(|(key, value)| (key, Some(value))));
        let mut all: Vec<_> =
            set.chain(places("unset").zip(unset.map(|key| (key, None)))).collect();
        all.sort_by_key(|(place, _)| *place);
        Ok(Self(all.into_iter().map(|(_, change)| change).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|changes| *self = changes)
    }
}
