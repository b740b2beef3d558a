//! The `[clock]` table: which loop runs the network, and how strictly.

use serde::Deserialize;
use tapsim_config::{Checked, Problem, require};
use tapsim_core::engine::Span;

/// How the run keeps time.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub struct ClockSpec {
    /// `"wall"` runs even a wholly simulated network in real time.
    pub mode: Option<Mode>,
    /// Stops the run, as a failure, once it is later than this.
    pub hard_limit: Option<Span>,
    /// How late the run may be and still count as having kept up; 10 ms if absent.
    pub tolerance: Option<Span>,
    /// Never sleeps: the lowest latency, for a whole core.
    pub busy_poll: bool,
    /// Pins the network's thread to this CPU.
    pub cpu: Option<usize>,
    /// Gives the network's thread real-time priority.
    pub realtime_priority: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    Virtual,
    Wall,
}

impl ClockSpec {
    pub fn resolve(&self, is_real: bool) -> Checked<Mode> {
        require(self.hard_limit != Some(Span::ZERO), "hard_limit", "more than zero")?;
        require(self.tolerance != Some(Span::ZERO), "tolerance", "more than zero")?;
        if self.busy_poll && self.realtime_priority {
            let problem = Problem::new(
                "Linux stops a real-time thread that never sleeps for 50 ms each second",
            );
            return Err(problem
                .hint("use `busy_poll` or `realtime_priority`, not both")
                .within("busy_poll"));
        }
        if self.mode == Some(Mode::Virtual) && is_real {
            let problem =
                Problem::new("a scenario with a real node or a port cannot run in virtual time");
            return Err(problem.hint("remove `mode`").within("mode"));
        }
        let mode = self.mode.unwrap_or(if is_real { Mode::Wall } else { Mode::Virtual });
        let wall_only = [
            ("hard_limit", self.hard_limit.is_some()),
            ("tolerance", self.tolerance.is_some()),
            ("busy_poll", self.busy_poll),
            ("cpu", self.cpu.is_some()),
            ("realtime_priority", self.realtime_priority),
        ];
        match wall_only.iter().find(|(_, given)| *given && mode == Mode::Virtual) {
            Some(&(key, _)) => Err(Problem::new(format!("`{key}` has no effect in virtual time"))
                .hint("remove it, or add `mode = \"wall\"`")
                .within(key)),
            None => Ok(mode),
        }
    }
}
