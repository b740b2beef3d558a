//! The kinds of application that the registry holds.

use serde::Deserialize;
use tapsim_config::{Checked, Dscp, Kind, Problem, Registry, Schema, Tables, Within, require};
use tapsim_core::engine::Span;

use super::recipe::{App, Recipe};

/// An application on a simulated node.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema), schemars(deny_unknown_fields))]
pub struct AppSpec {
    /// Its name in the summary; its kind, numbered if need be, when absent.
    name: Option<String>,
    /// What it does.
    kind: String,
    /// The node on which it runs.
    node: String,
    /// When it starts; at once if absent.
    start: Option<Span>,
    /// When it stops.
    stop: Option<Span>,
    /// The DiffServ code point of its packets: 0 to 63, or a name such as "ef" or "af41".
    dscp: Option<Dscp>,
    /// Written by tapsim: a hash of the COMMAND that started it. A run with that COMMAND skips it.
    #[expect(dead_code, reason = "it is acted on before the scenario is read")]
    issued_by: Option<String>,
    /// Its kind's own keys.
    #[serde(flatten)]
    #[cfg_attr(feature = "schema", schemars(skip))]
    keys: toml::Table,
}

const COMMON_KEYS: [&str; 7] = ["name", "kind", "node", "start", "stop", "dscp", "issued_by"];

/// A kind that `[[app]]` can name.
pub struct ApplicationKind {
    read: Box<dyn Fn(toml::Table) -> Checked<Recipe> + Send + Sync>,
    pub schemas: Vec<Schema>,
}

impl Kind for ApplicationKind {
    const FAMILY: &'static str = "application kind";
}

impl ApplicationKind {
    pub(in crate::apps) fn new<T: Tables>(
        resolve: impl Fn(T) -> Checked<Recipe> + Send + Sync + 'static,
    ) -> Self {
        let read = move |table| resolve(T::read(table, &COMMON_KEYS)?);
        Self { read: Box::new(read), schemas: T::schemas() }
    }

    fn keys(&self) -> impl Iterator<Item = &'static str> {
        self.schemas.iter().flat_map(|schema| schema.keys().iter().copied())
    }
}

impl AppSpec {
    /// Checks all that can be checked without the network.
    pub fn read(self, registry: &Registry) -> Checked<App> {
        let Self { name, kind: kind_name, node, start, stop, dscp, issued_by: _, keys } = self;
        let (kind_name, kind) = registry.find::<ApplicationKind>(&kind_name).within("kind")?;
        let kind_name = kind_name.to_owned();
        let has = |kind: &ApplicationKind, key: &str| kind.keys().any(|own| own == key);
        let is_anothers =
            |key: &&String| !has(kind, key) && registry.all().any(|(_, other)| has(other, key));
        if let Some(key) = keys.keys().find(is_anothers) {
            let problem =
                Problem::new(format!("`{key}` does not apply to a `{kind_name}` application"));
            let own = kind.keys().collect::<Vec<_>>().join("`, `");
            return Err(problem.hint(format!("its keys are `{own}`")).within(key));
        }
        let recipe = (kind.read)(keys).map_err(|problem| name_the_kind(problem, &kind_name))?;
        require(
            stop.is_none_or(|stop| stop > start.unwrap_or_default()),
            "stop",
            "later than `start`",
        )?;
        Ok(App { name, kind: kind_name, node, start, stop, dscp: dscp.unwrap_or_default(), recipe })
    }
}

/// Names the kind in a problem. A reader may serve several kinds, and cannot name it itself.
fn name_the_kind(mut problem: Problem, kind: &str) -> Problem {
    if let Some(rest) = problem.cause.strip_prefix("the application ") {
        problem.cause = format!("a `{kind}` application {rest}");
    }
    problem
}
