//! Kinds of application that the library's user has plugged in.

use std::net::SocketAddr;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use tapsim_config::{Problem, table};

use super::Application;
use super::spec::ApplicationKind;
use super::spec::keys::{BOTH, PortKey, TargetKeys, TcpKey};
use super::spec::recipe::{Recipe, Role};

/// What a scenario's `[[app]]` says to an application of a plugged-in kind.
#[derive(Clone, Debug)]
pub struct Settings {
    target: Option<SocketAddr>,
    port: Option<u16>,
    table: serde_json::Value,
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

table!(PluggedInKeys {
    /// The settings of a plugged-in kind.
    settings: Option<serde_json::Map<String, serde_json::Value>>,
});

impl ApplicationKind {
    /// An application of a program's own.
    pub fn plugged_in<A: Application + 'static>(
        factory: impl Fn(&Settings) -> Result<A, String> + Send + Sync + 'static,
    ) -> Self {
        let factory = Arc::new(factory);
        Self::new(move |(target, port, keys, tcp): (TargetKeys, PortKey, PluggedInKeys, TcpKey)| {
            let (factory, port) = (Arc::clone(&factory), port.given()?);
            let recipe = Recipe::new(Role::Unknown, BOTH, move |site| {
                let table = keys.settings.clone().unwrap_or_default().into();
                factory(&Settings { target: site.target, port, table }).map_err(Problem::new)
            });
            target.aim(Recipe { port, tcp: tcp.tcp, ..recipe })
        })
    }
}
