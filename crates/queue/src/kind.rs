//! The kinds of queue that the registry holds, and how they nest.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use tapsim_config::units::Amount;
use tapsim_config::{Checked, Kind, Problem, Registry, Schema, Tables, Within, read};
use toml::{Table, Value};

use super::{Config, Discipline};

/// The most disciplines in one `queue`, however they nest.
const MAX_DISCIPLINES: usize = 4096;
const MAX_DEPTH: usize = 8;

/// Builds a queue's configuration from its kind's name and its keys.
type Reader = dyn Fn(&str, Table, &mut Nesting<'_>) -> Checked<Config> + Send + Sync;

/// A discipline that `queue` can name.
pub struct QueueKind {
    read: Box<Reader>,
    pub schemas: Vec<Schema>,
}

impl Kind for QueueKind {
    const FAMILY: &'static str = "queue kind";
    const SYNONYMS: &'static [(&'static str, &'static str)] =
        &[("pfifo", "fifo"), ("droptail", "fifo")];
}

impl QueueKind {
    pub(super) fn new<T: Tables + 'static>(
        resolve: fn(T, &mut Nesting<'_>) -> Checked<Config>,
    ) -> Self {
        let read = move |_: &str, table, nesting: &mut Nesting<'_>| {
            let common: &[_] = if nesting.depth == 0 { &["kind", "device"] } else { &["kind"] };
            resolve(T::read(table, common)?, nesting)
        };
        Self { read: Box::new(read), schemas: T::schemas() }
    }

    /// A discipline that a program has plugged in, made from the table's other keys.
    pub fn plugged_in<P, D>(factory: impl Fn(&P) -> D + Send + Sync + 'static) -> Self
    where
        P: DeserializeOwned + Send + Sync + 'static,
        D: Discipline + 'static,
    {
        let factory = Arc::new(factory);
        let read = move |name: &str, table: Table, _: &mut Nesting<'_>| {
            let parameters: P = table.try_into().map_err(|error| Problem::new(error.message()))?;
            let factory = Arc::clone(&factory);
            Ok(Config::new(name.to_owned(), move || factory(&parameters)).holding_back())
        };
        Self { read: Box::new(read), schemas: Vec::new() }
    }
}

/// Reads one `queue` and those inside it.
pub(super) struct Nesting<'a> {
    registry: &'a Registry,
    depth: usize,
    count: usize,
}

impl<'a> Nesting<'a> {
    pub(super) fn new(registry: &'a Registry) -> Self {
        Self { registry, depth: 0, count: 0 }
    }

    /// Reads a kind's name, or a table.
    pub(super) fn read(&mut self, queue: Value) -> Checked<Config> {
        let Value::Table(mut table) = queue else {
            let config = self.read(Table::from_iter([("kind".to_owned(), queue)]).into());
            return config.map_err(|problem| Problem { steps: Vec::new(), ..problem });
        };
        let name = table.remove("kind").as_ref().map(read::<String>).transpose().within("kind")?;
        let name = name.as_deref().unwrap_or("fifo");
        let kind = self.registry.find::<QueueKind>(name);
        let (name, kind) = kind.map_err(|problem| advise(problem, name)).within("kind")?;
        (kind.read)(name, table, self)
    }

    /// Reads a queue that lies inside the one being read.
    pub(super) fn child(&mut self, queue: &Value) -> Checked<Config> {
        self.count += 1;
        if self.depth >= MAX_DEPTH || self.count > MAX_DISCIPLINES {
            return Err(Problem::new(format!(
                "queues may nest {MAX_DEPTH} deep, with {MAX_DISCIPLINES} disciplines in all"
            )));
        }
        self.depth += 1;
        let config = self.read(queue.clone());
        self.depth -= 1;
        config
    }
}

/// Hints for the names that other tools use.
fn advise(problem: Problem, kind: &str) -> Problem {
    match kind {
        _ if kind.parse::<Amount>().is_ok() => {
            problem.hint(format!("write `{{ limit = \"{kind}\" }}`"))
        }
        "bfifo" => problem.hint("use `fifo`; its limit may be in bytes, as in \"64KB\""),
        "pfifo_head_drop" | "drophead" => problem.hint("use `fifo` with `drop = \"head\"`"),
        "cake" => {
            problem.hint("the nearest is `fq_cobalt` with `ways = 8`, as the `child` of a `tbf`")
        }
        _ => problem,
    }
}
