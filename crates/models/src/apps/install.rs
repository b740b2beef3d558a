//! What a scenario hands to a node: applications to run, and senders to expect.

use tapsim_core::engine::Time;

use super::{Application, Expectation, Identity, Launch};

pub enum Install {
    Run(Box<dyn Application>, Launch),
    Expect(Expectation),
}

impl Install {
    /// Its identity, if it is an application with an entry in the summary.
    pub fn identity(&self) -> Option<&Identity> {
        match self {
            Self::Run(_, launch) => launch.identity.as_ref(),
            Self::Expect(_) => None,
        }
    }

    /// Whether the run waits for it.
    pub fn is_finite(&self) -> bool {
        matches!(self, Self::Run(application, launch) if launch.is_finite(application.as_ref()))
    }

    /// Whether it makes traffic for as long as the run lasts.
    pub fn is_endless(&self) -> bool {
        matches!(self, Self::Run(_, launch) if launch.target.is_some()) && !self.is_finite()
    }
}

impl std::fmt::Debug for Install {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Run(_, launch) => launch.fmt(f),
            Self::Expect(expectation) => expectation.fmt(f),
        }
    }
}

impl Launch {
    /// A server's `stop` does not make the run wait for it.
    pub(super) fn is_finite(&self, application: &dyn Application) -> bool {
        application.is_finite() || (self.target.is_some() && self.stop != Time::NEVER)
    }
}
