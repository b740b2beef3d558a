//! The registry that a scenario starts with, and what a program can add to it.

use std::os::fd::OwnedFd;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use tapsim_config::Registry;
use tapsim_models::apps::{Application, ApplicationKind, Settings};
use tapsim_sim::real::Descriptor;
use tapsim_stack::queue::{Discipline, QueueKind};
use tapsim_stack::tcp::congestion::{CongestionControl, CongestionKind};

use super::Scenario;

pub(crate) fn built_in() -> Registry {
    let mut registry = Registry::default();
    tapsim_stack::register(&mut registry);
    tapsim_models::apps::register(&mut registry);
    registry.add("lte", tapsim_lte::KIND);
    registry
}

impl Scenario {
    /// Lets the scenario's `[[app]]` tables name `kind`. `factory` makes one application for each,
    /// or says what is wrong with its settings. A built-in kind of that name is replaced.
    #[must_use]
    pub fn with_application<A: Application + 'static>(
        mut self,
        kind: &str,
        factory: impl Fn(&Settings) -> Result<A, String> + Send + Sync + 'static,
    ) -> Self {
        self.registry.add(kind, ApplicationKind::plugged_in(factory));
        self
    }

    /// Lets links say `queue = { kind = "NAME", ... }`. The table's other keys are read into `P`,
    /// and `factory` makes one discipline from them for each direction of each such link.
    ///
    /// Give `P` `#[serde(deny_unknown_fields)]`, so that a misspelt key is refused. A name that is
    /// built in is overridden.
    #[must_use]
    pub fn with_queue<P, D>(
        mut self,
        name: &str,
        factory: impl Fn(&P) -> D + Send + Sync + 'static,
    ) -> Self
    where
        P: DeserializeOwned + Send + Sync + 'static,
        D: Discipline + 'static,
    {
        self.registry.add(name, QueueKind::plugged_in(factory));
        self
    }

    /// Adds a congestion control that `tcp = { congestion = "name" }` can choose. `factory` makes
    /// one instance for each connection. It takes the place of a built-in one of the same name.
    #[must_use]
    pub fn with_congestion_control<C: CongestionControl + 'static>(
        mut self,
        name: impl Into<String>,
        factory: impl Fn() -> C + Send + Sync + 'static,
    ) -> Self {
        self.registry.add(&name.into(), CongestionKind::plugged_in(factory));
        self
    }

    /// Gives the `[[port]]` with this `name` and `kind = "fd"` its descriptor: a TAP, a TUN, or a
    /// socket that keeps frames apart. The run makes it non-blocking.
    #[must_use]
    pub fn attach(mut self, port: &str, descriptor: impl Into<OwnedFd>) -> Self {
        self.registry.add(port, Descriptor(Arc::new(descriptor.into())));
        self
    }
}
