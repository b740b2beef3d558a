//! The trait that every application implements.

use tapsim_core::engine::Time;

use super::{AppSummary, Error, Event, Sockets};

/// A program on a simulated node.
///
/// It must read no clock and draw no random numbers except through [`Sockets`], or runs in virtual
/// time stop being repeatable.
pub trait Application: Send {
    /// Called once, at the application's `start` time.
    ///
    /// # Errors
    /// An error ends the application and appears in its summary entry.
    fn start(&mut self, sockets: &mut Sockets<'_>) -> Result<(), Error>;

    /// Called for everything that happens to the application until it has finished.
    fn handle(&mut self, event: Event, sockets: &mut Sockets<'_>);

    /// Called at the application's `stop` time. An application with work left may finish later.
    fn stop(&mut self, sockets: &mut Sockets<'_>) {
        sockets.finish();
    }

    /// Whether it will call [`Sockets::finish`] by itself, so that the run can wait for it.
    fn is_finite(&self) -> bool {
        false
    }

    /// Adds to its summary entry, in which the sockets' counts are already filled in.
    fn summarize(&self, _now: Time, _summary: &mut AppSummary) {}
}
