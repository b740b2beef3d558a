//! The keys of `[[link]]`, `[[lan]]` and an event's `set`.

use serde::Deserialize;
use tapsim_config::units::Probability;
use tapsim_config::{Short, Shorthand, table};
use tapsim_core::engine::{End, Rate, Span};

use super::impairment::{JitterSpec, LossSpec, ReorderSpec};
use super::recording::{SeriesSpec, TraceSpec};
use crate::ip_plan::AddressSpec;
use crate::queue::QueueSpec;

pub(super) const DEFAULT_MTU: u16 = 1500;

/// A struct with the direction keys of `$from`, and then the fields given.
macro_rules! with_direction_keys_of {
    ($from:ident, $name:ident { $($own:tt)* }) => {
        $name {
            rate: $from.rate,
            delay: $from.delay,
            jitter: $from.jitter.clone(),
            loss: $from.loss.clone(),
            duplicate: $from.duplicate,
            corrupt: $from.corrupt,
            reorder: $from.reorder.clone(),
            mtu: $from.mtu,
            overhead: $from.overhead,
            mpu: $from.mpu,
            queue: $from.queue.clone(),
            trace: $from.trace.clone(),
            series: $from.series.clone(),
            $($own)*
        }
    };
}

/// Declares a table with its own keys and those of one direction of a link.
macro_rules! with_direction_keys {
    ($(#[$doc:meta])* $name:ident { $($own:tt)* }) => {
        table!($(#[$doc])* $name {
            $($own)*
            /// The rate, counting the Ethernet header and no FCS; unlimited if absent.
            #[cfg_attr(feature = "schema", schemars(extend("x-replaces" = ["trace"])))]
            pub rate: Option<Rate>,
            /// The one-way delay.
            pub delay: Option<Span>,
            /// A random addition to the delay.
            pub jitter: Option<Shorthand<JitterSpec>>,
            /// The share of packets lost, or a loss model.
            pub loss: Option<Shorthand<LossSpec>>,
            /// The share of packets delivered twice.
            pub duplicate: Option<Probability>,
            /// The share of packets that get one bit flipped.
            pub corrupt: Option<Probability>,
            /// The share of packets that leave their place.
            pub reorder: Option<Shorthand<ReorderSpec>>,
            /// The largest IP packet in bytes; 1500 if absent.
            pub mtu: Option<i64>,
            /// Bytes added to each frame when its time on the wire is worked out; may be negative.
            pub overhead: Option<i64>,
            /// The least number of bytes that a frame is charged for.
            pub mpu: Option<i64>,
            /// The queue discipline; a FIFO of 1000 packets if absent.
            pub queue: Option<QueueSpec>,
            /// A Mahimahi trace, in place of `rate`.
            #[cfg_attr(feature = "schema", schemars(extend("x-replaces" = ["rate"])))]
            pub trace: Option<Shorthand<TraceSpec>>,
            /// A CSV file of rate, delay and loss over time.
            pub series: Option<Shorthand<SeriesSpec>>,
        });

        impl From<&$name> for DirectionSpec {
            fn from(spec: &$name) -> Self {
                with_direction_keys_of!(spec, Self {})
            }
        }
    };
}

with_direction_keys!(
    /// Settings for one direction, which override the link's own.
    DirectionSpec {}
);

with_direction_keys!(
    /// A point-to-point link.
    LinkSpec {
        /// What events, results and captures call it; `first-second` if absent.
        pub name: Option<String>,
        /// The two nodes. "Forward" is from the first to the second.
        pub between: [String; 2],
        /// The IPv4 address of each end; automatic if absent.
        pub addresses: Option<Vec<AddressSpec>>,
        /// The IPv6 address of each end; automatic if absent.
        pub addresses6: Option<Vec<AddressSpec>>,
        /// The link's cost to routing.
        pub metric: Option<u32>,
        /// Writes the link's frames to `NAME.pcapng` under `--out`.
        #[serde(default)]
        pub capture: bool,
        /// Whether the link starts up.
        pub up: Option<bool>,
        pub duplex: Option<Duplex>,
        pub forward: Option<Box<DirectionSpec>>,
        pub reverse: Option<Box<DirectionSpec>>,
    }
);

with_direction_keys!(
    /// A shared segment: every frame reaches every node, and one node sends at a time.
    LanSpec {
        /// What events, results and captures call it; `lan` if absent.
        pub name: Option<String>,
        /// The nodes on the segment.
        pub nodes: Vec<String>,
        /// The IPv4 address of each node; automatic if absent.
        pub addresses: Option<Vec<AddressSpec>>,
        /// The IPv6 address of each node; automatic if absent.
        pub addresses6: Option<Vec<AddressSpec>>,
        /// The segment's cost to routing.
        pub metric: Option<u32>,
        /// Writes the segment's frames to `NAME.pcapng` under `--out`.
        #[serde(default)]
        pub capture: bool,
        /// Whether the segment starts up.
        pub up: Option<bool>,
        /// How a node that finds the segment busy waits.
        pub backoff: Option<Shorthand<BackoffSpec>>,
        /// A node's pause after each frame; 96 bit times if absent.
        pub gap: Option<Span>,
    }
);

with_direction_keys!(
    /// New settings for a link or a LAN. Those not given stay as they are.
    ChangeSpec {
        /// False takes the link down and loses what it holds; true brings it back.
        pub up: Option<bool>,
        pub duplex: Option<Duplex>,
        pub forward: Option<Box<DirectionSpec>>,
        pub reverse: Option<Box<DirectionSpec>>,
        /// For a LAN: how a node that finds it busy waits.
        pub backoff: Option<Shorthand<BackoffSpec>>,
        /// For a LAN: a node's pause after each frame.
        pub gap: Option<Span>,
    }
);

/// Whether both ends can send at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Duplex {
    Full,
    Half,
}

table!(BackoffSpec {
    /// The unit of waiting; 1us if absent.
    pub(super) slot: Option<Span>,
    /// The attempt from which the window stops doubling; 10 if absent.
    pub(super) ceiling: Option<i64>,
    /// How often a frame backs off before it is dropped; 1000 if absent.
    pub(super) retries: Option<i64>,
});

impl Short for BackoffSpec {
    const KEYS: &[&str] = &["slot"];
}

/// A value out of range is refused when the link is built.
fn mtu_or_default(mtu: Option<i64>) -> u16 {
    let usable = |mtu| u16::try_from(mtu).ok().filter(|&mtu| mtu >= super::resolve::LEAST_MTU);
    mtu.and_then(usable).unwrap_or(DEFAULT_MTU)
}

impl LinkSpec {
    /// A link with `settings`, which [`super::check`] has passed.
    pub fn new(between: [String; 2], settings: &ChangeSpec) -> Self {
        with_direction_keys_of!(
            settings,
            Self {
                between,
                up: settings.up,
                duplex: settings.duplex,
                forward: settings.forward.clone(),
                reverse: settings.reverse.clone(),
                ..Self::default()
            }
        )
    }

    /// Whether frames may cross it in no time, in both directions.
    pub fn is_instant(&self) -> bool {
        self.layers().is_instant()
    }

    pub fn mtu(&self, from: End) -> u16 {
        let direction = if from == End(0) { &self.forward } else { &self.reverse };
        mtu_or_default(direction.as_ref().and_then(|direction| direction.mtu).or(self.mtu))
    }

    pub(super) fn layers(&self) -> Layers<'_> {
        Layers {
            shared: self.into(),
            forward: self.forward.as_deref(),
            reverse: self.reverse.as_deref(),
            up: self.up,
            duplex: self.duplex,
            ..Layers::default()
        }
    }
}

impl LanSpec {
    pub fn is_instant(&self) -> bool {
        self.layers().is_instant()
    }

    pub fn mtu(&self) -> u16 {
        mtu_or_default(self.mtu)
    }

    pub(super) fn layers(&self) -> Layers<'_> {
        let (shared, backoff) = (self.into(), self.backoff.as_ref());
        Layers { shared, up: self.up, backoff, gap: self.gap, ..Layers::default() }
    }
}

impl ChangeSpec {
    pub(super) fn layers(&self) -> Layers<'_> {
        Layers {
            shared: self.into(),
            forward: self.forward.as_deref(),
            reverse: self.reverse.as_deref(),
            up: self.up,
            duplex: self.duplex,
            backoff: self.backoff.as_ref(),
            gap: self.gap,
        }
    }
}

/// What the tables of a link, a LAN and an event's `set` have in common.
#[derive(Default)]
pub(super) struct Layers<'a> {
    pub(super) shared: DirectionSpec,
    pub(super) forward: Option<&'a DirectionSpec>,
    pub(super) reverse: Option<&'a DirectionSpec>,
    pub(super) up: Option<bool>,
    pub(super) duplex: Option<Duplex>,
    pub(super) backoff: Option<&'a Shorthand<BackoffSpec>>,
    pub(super) gap: Option<Span>,
}

impl Layers<'_> {
    fn is_instant(&self) -> bool {
        let takes_time = |keys: &DirectionSpec| {
            keys.rate.is_some_and(|rate| rate != Rate::UNLIMITED)
                || keys.delay.is_some_and(|delay| !delay.is_zero())
                || keys.trace.is_some()
                || keys.series.is_some()
                || keys.jitter.is_some()
        };
        let directions = [Some(&self.shared), self.forward, self.reverse];
        self.gap.is_none_or(Span::is_zero) && !directions.into_iter().flatten().any(takes_time)
    }
}
