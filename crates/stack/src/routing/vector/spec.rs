//! The keys of `rip` and `load-aware`.

use tapsim_config::{Checked, Problem, require, table};
use tapsim_core::engine::{Rng, Span};

use super::{Dialect, DistanceVector, SplitHorizon, VectorSettings};
use crate::routing::{Port, ProtocolSpec, RoutingProtocol};

const LEAST_INTERVAL: Span = Span::from_millis(1);

/// Declares a dialect's table: the keys that both have, and its own.
macro_rules! vector_spec {
    ($name:ident { $($own:tt)* }) => {
        table!($name {
            /// What is said of a route on the link it was learned from; `poison-reverse` if absent.
            split_horizon: Option<SplitHorizon>,
            /// The time between whole updates: 30 s for `rip`, 5 s for `load-aware`.
            interval: Option<Span>,
            /// How long a route lasts without an update; six intervals if absent.
            timeout: Option<Span>,
            /// How long a dead route is announced as dead; four intervals if absent.
            garbage: Option<Span>,
            /// The least and the most time between triggered updates.
            triggered: Option<[Span; 2]>,
            $($own)*
        });

        impl $name {
            fn settings_with(&self, dialect: Dialect, interval: Span, triggered: [Span; 2]) -> VectorSettings {
                VectorSettings {
                    dialect,
                    split_horizon: self.split_horizon.unwrap_or(SplitHorizon::PoisonReverse),
                    interval,
                    timeout: self.timeout.unwrap_or(interval * 6),
                    garbage: self.garbage.unwrap_or(interval * 4),
                    triggered: self.triggered.unwrap_or(triggered),
                }
            }
        }
    };
}

vector_spec!(RipSpec {
    /// The RIP metric that means unreachable; 16 if absent.
    infinity: Option<u8>,
});

vector_spec!(LoadAwareSpec {
    /// For `load-aware`, the queueing delay that weighs as much as a metric of 1; 1 ms if absent.
    metric_unit: Option<Span>,
});

impl RipSpec {
    fn infinity(&self) -> u8 {
        self.infinity.unwrap_or(16)
    }

    /// RFC 2453 §3.8 and §3.10.1.
    fn settings(&self) -> VectorSettings {
        let interval = self.interval.unwrap_or(Span::from_secs(30));
        let dialect = Dialect::Rip { infinity: self.infinity() };
        self.settings_with(dialect, interval, [interval / 30, interval / 6])
    }
}

impl ProtocolSpec for RipSpec {
    fn check(&self) -> Checked<()> {
        require((2..u8::MAX).contains(&self.infinity()), "infinity", "from 2 to 254")?;
        check_timers(&self.settings())
    }

    fn check_metric(&self, metric: u32) -> Checked<()> {
        let infinity = self.infinity();
        if metric < infinity.into() {
            return Ok(());
        }
        let problem =
            Problem::new(format!("to RIP, a metric of {infinity} or more means unreachable"));
        Err(problem.hint("lower it, or raise `infinity` in `[routing]`"))
    }

    fn start(&self, v6: bool, ports: &[Port], rng: Rng) -> Box<dyn RoutingProtocol> {
        Box::new(DistanceVector::new(self.settings(), v6, ports, rng))
    }
}

impl LoadAwareSpec {
    fn metric_unit(&self) -> Span {
        self.metric_unit.unwrap_or(Span::from_millis(1))
    }

    fn settings(&self) -> VectorSettings {
        let interval = self.interval.unwrap_or(Span::from_secs(5));
        let dialect = Dialect::LoadAware { metric_unit: self.metric_unit() };
        self.settings_with(dialect, interval, [Span::from_millis(1), Span::from_millis(10)])
    }
}

impl ProtocolSpec for LoadAwareSpec {
    fn check(&self) -> Checked<()> {
        let range = Span::from_micros(1)..=Span::from_secs(60);
        require(range.contains(&self.metric_unit()), "metric_unit", "from 1us to 60s")?;
        check_timers(&self.settings())
    }

    fn start(&self, v6: bool, ports: &[Port], rng: Rng) -> Box<dyn RoutingProtocol> {
        Box::new(DistanceVector::new(self.settings(), v6, ports, rng))
    }
}

fn check_timers(settings: &VectorSettings) -> Checked<()> {
    let interval = settings.interval;
    require(interval >= LEAST_INTERVAL, "interval", "at least 1ms")?;
    require(
        settings.timeout > interval,
        "timeout",
        &format!("longer than `interval`, which is {interval}"),
    )?;
    require(!settings.garbage.is_zero(), "garbage", "more than zero")?;
    let [least, most] = settings.triggered;
    require(
        !least.is_zero() && least <= most,
        "triggered",
        "two times above zero, the shorter first",
    )
}
