//! Kinds of application that the library's user has plugged in.

use std::net::SocketAddr;

use serde::de::DeserializeOwned;
use tapsim_config::Kind;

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

/// A kind that `[[app]]` can name.
pub struct ApplicationKind(pub(super) Box<Factory>);

impl Kind for ApplicationKind {
    const FAMILY: &'static str = "application kind";
}

impl ApplicationKind {
    /// An application of a program's own.
    pub fn plugged_in<A: Application + 'static>(
        factory: impl Fn(&Settings) -> Result<A, String> + Send + Sync + 'static,
    ) -> Self {
        Self(Box::new(move |settings| Ok(Box::new(factory(settings)?))))
    }
}
