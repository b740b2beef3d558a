//! A network card's transmit ring under a discipline, and the byte queue limits that keep it short.
//!
//! The discipline cannot schedule or drop packets in the ring, so a long ring defeats it.

use tapsim_config::units::Bytes;
use tapsim_config::{Checked, Either, Short, Within, positive, require, size, table, whole};
use tapsim_core::engine::{Span, Time};
use tapsim_core::wire::Packet;

use super::{Backlog, Config, Context, Discipline, PacketQueue};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct DeviceConfig {
    /// The ring's size in packets.
    pub ring: u32,
    /// How long the card waits before it reports that packets have been sent.
    pub coalesce: Span,
    pub byte_limits: Option<ByteLimits>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ByteLimits {
    pub min: u64,
    pub max: u64,
    /// How long the limit must have been too high before it is lowered.
    pub hold: Span,
}

impl Default for ByteLimits {
    fn default() -> Self {
        Self { min: 0, max: u64::MAX, hold: Span::from_secs(1) }
    }
}

/// Seeks the least number of bytes in the ring that keeps the card from running dry.
struct DynamicLimit {
    bounds: ByteLimits,
    bytes: u64,
    least_slack: u64,
    watching_since: Time,
}

impl DynamicLimit {
    /// The card reports `done` bytes as sent, out of the `outstanding` that it was given.
    fn completed(&mut self, now: Time, done: u64, outstanding: u64) {
        if outstanding > self.bytes && done == outstanding {
            // The limit held packets back and the card ran dry.
            return self.set(now, self.bytes.saturating_add(done));
        }
        // The ring must last for one round of completions while the previous one is reported.
        self.least_slack = self.least_slack.min(self.bytes.saturating_sub(2 * done));
        if now - self.watching_since > self.bounds.hold {
            self.set(now, self.bytes - self.least_slack);
        }
    }

    fn set(&mut self, now: Time, bytes: u64) {
        self.bytes = bytes.clamp(self.bounds.min, self.bounds.max);
        (self.least_slack, self.watching_since) = (u64::MAX, now);
    }
}

pub(super) struct Device {
    config: DeviceConfig,
    limit: Option<DynamicLimit>,
    inner: Box<dyn Discipline>,
    ring: PacketQueue,
    on_wire: Backlog,
    /// Sent, but still counted against the ring until the card reports it at `report_at`.
    sent: Backlog,
    report_at: Time,
}

impl Device {
    pub(super) fn new(config: DeviceConfig, inner: Box<dyn Discipline>) -> Self {
        let limit = config.byte_limits.map(|bounds| DynamicLimit {
            bounds,
            bytes: bounds.min,
            least_slack: u64::MAX,
            watching_since: Time::ZERO,
        });
        let (ring, on_wire, sent) = Default::default();
        Self { config, limit, inner, ring, on_wire, sent, report_at: Time::NEVER }
    }

    fn outstanding(&self) -> Backlog {
        self.ring.backlog() + self.on_wire + self.sent
    }

    fn is_stopped(&self) -> bool {
        let outstanding = self.outstanding();
        outstanding.packets >= self.config.ring
            || self.limit.as_ref().is_some_and(|limit| outstanding.bytes > limit.bytes)
    }

    /// Takes the card's report if it is due, and fills the ring as far as allowed.
    fn refill(&mut self, context: &mut Context<'_>) {
        if context.now >= self.report_at {
            let outstanding = self.outstanding().bytes;
            if let Some(limit) = &mut self.limit {
                limit.completed(context.now, self.sent.bytes, outstanding);
            }
            (self.sent, self.report_at) = (Backlog::default(), Time::NEVER);
        }
        while !self.is_stopped()
            && let Some(packet) = self.inner.dequeue(context)
        {
            self.ring.push(packet);
        }
    }
}

impl Discipline for Device {
    fn enqueue(&mut self, packet: Packet, context: &mut Context<'_>) {
        self.inner.enqueue(packet, context);
        self.refill(context);
    }

    /// A dequeue tells the card that the previous packet has left.
    fn dequeue(&mut self, context: &mut Context<'_>) -> Option<Packet> {
        if self.report_at < context.now {
            self.refill(context);
        }
        if self.on_wire.packets > 0 {
            self.sent = self.sent + std::mem::take(&mut self.on_wire);
            self.report_at = self.report_at.min(context.now + self.config.coalesce);
        }
        self.refill(context);
        self.ring.pop().inspect(|packet| self.on_wire = Backlog::of(packet))
    }

    fn backlog(&self) -> Backlog {
        self.inner.backlog() + self.ring.backlog()
    }

    fn flush(&mut self, into: &mut Vec<Packet>) {
        self.ring.flush(into);
        self.inner.flush(into);
    }

    fn ready_at(&self) -> Time {
        if self.is_stopped() { self.report_at } else { self.inner.ready_at() }
    }

    fn has_room(&self, len: usize) -> bool {
        self.inner.has_room(len)
    }
}

table!(DeviceKeys {
    /// The packets that the ring holds.
    ring: Option<i64>,
    /// How long the device waits before it reports frames as sent.
    coalesce: Option<Span>,
    /// Byte queue limits: true, or a table.
    bql: Option<Either<bool, BqlKeys>>,
});

table!(BqlKeys {
    /// The least that the limit may be.
    min: Option<Bytes>,
    /// The most that the limit may be.
    max: Option<Bytes>,
    /// How long slack must last before the limit falls.
    hold: Option<Span>,
});

impl Short for DeviceKeys {
    const KEYS: &[&str] = &["ring"];
}

impl DeviceKeys {
    pub(super) fn resolve(&self) -> Checked<DeviceConfig> {
        let byte_limits = match &self.bql {
            None | Some(Either::Short(false)) => None,
            Some(Either::Short(true)) => Some(ByteLimits::default()),
            Some(Either::Long(keys)) => Some(keys.resolve().within("bql")?),
        };
        let ring = whole("ring", self.ring, 1..=65_536)?.unwrap_or(256);
        Ok(DeviceConfig { ring, coalesce: self.coalesce.unwrap_or_default(), byte_limits })
    }
}

impl BqlKeys {
    fn resolve(&self) -> Checked<ByteLimits> {
        let usual = ByteLimits::default();
        let min = size("min", self.min, 0..=u32::MAX)?.map_or(usual.min, u64::from);
        let max = size("max", self.max, 1..=u32::MAX)?.map_or(usual.max, u64::from);
        require(min <= max, "max", "at least `min`")?;
        Ok(ByteLimits { min, max, hold: positive("hold", self.hold)?.unwrap_or(usual.hold) })
    }
}

impl DeviceConfig {
    pub(super) fn under(self, above: Config) -> Config {
        let bql = if self.byte_limits.is_some() { " with BQL" } else { "" };
        let (description, inner) =
            (format!("{above} over a ring of {}{bql}", self.ring), above.clone());
        Config::new(description, move || Device::new(self, inner.build()))
            .holding_back()
            .wrapping(&above)
    }
}
