//! `[[app]]` and switches.

mod builder;
mod distribution;
mod dscp;
mod kind;
mod services;
mod spec;
mod switch;
mod target;
#[cfg(test)]
mod tests;
mod traffic;
mod zero_delay;

pub(crate) use builder::{build_all, build_late};
pub(crate) use dscp::Dscp;
pub(crate) use spec::AppSpec;
pub(crate) use switch::{SwitchSpec, switch};

use super::Scenario;
pub(crate) use crate::apps::Registry;
use crate::apps::{Application, Settings};

impl Scenario {
    /// Lets the scenario's `[[app]]` tables name `kind`. `factory` makes one application for each,
    /// or says what is wrong with its settings. A built-in kind of that name is replaced.
    #[must_use]
    pub fn with_application<A: Application + 'static>(
        mut self,
        kind: &str,
        factory: impl Fn(&Settings) -> Result<A, String> + Send + Sync + 'static,
    ) -> Self {
        let boxed = move |settings: &Settings| Ok(Box::new(factory(settings)?) as _);
        self.plugins.applications.insert(kind, boxed);
        self
    }
}
