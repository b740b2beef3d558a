//! Kinds of application that the library's user has plugged in.

use std::collections::BTreeMap;
use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;

use serde::de::DeserializeOwned;

use super::Application;

/// What a scenario's `[[app]]` says to an application of a plugged-in kind.
#[derive(Clone, Debug)]
pub struct Settings {
    pub(crate) target: Option<SocketAddr>,
    pub(crate) port: Option<u16>,
    pub(crate) table: serde_json::Value,
}

impl Settings {
    /// The address and port that `to` names.
    pub fn target(&self) -> Option<SocketAddr> {
        self.target
    }

    /// The `port` on which to listen.
    pub fn port(&self) -> Option<u16> {
        self.port
    }

    /// Reads the `settings` table, which is empty if the scenario has none.
    ///
    /// # Errors
    /// A message for the user, if the table does not fit `T`.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, String> {
        T::deserialize(&self.table).map_err(|error| format!("in `settings`: {error}"))
    }
}

type Factory = dyn Fn(&Settings) -> Result<Box<dyn Application>, String> + Send + Sync;

#[derive(Clone, Default)]
pub(crate) struct Registry(BTreeMap<String, Arc<Factory>>);

impl Registry {
    pub(crate) fn insert(
        &mut self,
        kind: &str,
        factory: impl Fn(&Settings) -> Result<Box<dyn Application>, String> + Send + Sync + 'static,
    ) {
        self.0.insert(kind.to_owned(), Arc::new(factory));
    }

    pub(crate) fn contains(&self, kind: &str) -> bool {
        self.0.contains_key(kind)
    }

    pub(crate) fn make(
        &self,
        kind: &str,
        settings: &Settings,
    ) -> Result<Box<dyn Application>, String> {
        self.0.get(kind).ok_or_else(|| format!("unknown application kind `{kind}`"))?(settings)
    }

    pub(crate) fn kinds(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }
}

impl fmt::Debug for Registry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.kinds()).finish()
    }
}
