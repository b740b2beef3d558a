//! The token bucket filter: a shaper around another discipline.

use tapsim_config::units::Bytes;
use tapsim_config::{Checked, finite_rate, missing, refuse, require, size, table};
use tapsim_core::engine::{Rate, Serializer, Span, Time};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::Packet;

use super::kind::Nesting;
use super::packets::LimitKey;
use super::spec::ChildKey;
use super::{Backlog, Config, Context, Discipline, Limit, fifo};

/// A packet that is larger than a full bucket.
const OVER_BURST: DropReason = DropReason("over_burst");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Bucket {
    pub rate: Rate,
    /// Its size in bytes; one full-size frame if `None`.
    pub size: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TbfConfig {
    pub sustained: Bucket,
    /// A second, small bucket that bounds the rate of a burst.
    pub peak: Option<Bucket>,
    /// `None` leaves the limit to the inner discipline.
    pub limit: Option<Limit>,
}

/// A bucket's tokens, kept as the time at which it will be full again.
struct Tokens {
    bucket: Bucket,
    price: Serializer,
    full_at: Time,
    /// What the packet at the head will cost.
    owed: Span,
}

impl Tokens {
    fn size(&self, context: &Context<'_>) -> u64 {
        self.bucket.size.unwrap_or(context.max_frame as u64)
    }
}

pub(super) struct Tbf {
    config: TbfConfig,
    buckets: Vec<Tokens>,
    inner: Box<dyn Discipline>,
    /// The next packet, and when the buckets can pay for it.
    head: Option<(Packet, Time)>,
}

impl Tbf {
    pub(super) fn new(config: TbfConfig, inner: Box<dyn Discipline>) -> Self {
        let full = |bucket: Bucket| Tokens {
            bucket,
            price: Serializer::new(bucket.rate),
            full_at: Time::ZERO,
            owed: Span::ZERO,
        };
        let buckets = [config.sustained].into_iter().chain(config.peak).map(full).collect();
        Self { config, buckets, inner, head: None }
    }

    /// Calls the inner discipline, for which this shaper is the link.
    fn shaped<T>(
        &mut self,
        context: &mut Context<'_>,
        call: impl FnOnce(&mut dyn Discipline, &mut Context<'_>) -> T,
    ) -> T {
        let link_rate = context.rate;
        context.rate = link_rate.min(self.config.sustained.rate);
        let result = call(self.inner.as_mut(), context);
        context.rate = link_rate;
        result
    }

    fn affordable_at(&mut self, packet: &Packet, context: &Context<'_>) -> Time {
        self.buckets.iter_mut().fold(Time::ZERO, |latest, tokens| {
            tokens.owed = tokens.price.time_for(packet.len() as u32);
            let depth = tokens.bucket.rate.time_for(tokens.size(context));
            latest.max(tokens.full_at + tokens.owed - depth)
        })
    }

    fn is_full(&self, len: usize) -> bool {
        self.config.limit.is_some_and(|limit| !limit.admits(self.backlog(), len))
    }
}

impl Discipline for Tbf {
    fn enqueue(&mut self, packet: Packet, context: &mut Context<'_>) {
        let len = packet.len();
        if self
            .buckets
            .iter()
            .any(|tokens| tokens.bucket.size.is_some_and(|size| size < len as u64))
        {
            context.discard(packet, OVER_BURST);
        } else if self.is_full(len) {
            context.discard(packet, DropReason::QUEUE_FULL);
        } else {
            self.shaped(context, |inner, context| inner.enqueue(packet, context));
        }
    }

    fn dequeue(&mut self, context: &mut Context<'_>) -> Option<Packet> {
        if self.head.is_none() {
            let packet = self.shaped(context, |inner, context| inner.dequeue(context))?;
            let at = self.affordable_at(&packet, context);
            self.head = Some((packet, at));
        }
        let (packet, _) = self.head.take_if(|(_, at)| *at <= context.now)?;
        for tokens in &mut self.buckets {
            tokens.full_at = tokens.full_at.max(context.now) + tokens.owed;
        }
        Some(packet)
    }

    fn backlog(&self) -> Backlog {
        let head = self.head.as_ref().map(|(packet, _)| Backlog::of(packet));
        self.inner.backlog() + head.unwrap_or_default()
    }

    fn flush(&mut self, into: &mut Vec<Packet>) {
        into.extend(self.head.take().map(|(packet, _)| packet));
        self.inner.flush(into);
    }

    fn ready_at(&self) -> Time {
        self.head.as_ref().map_or_else(|| self.inner.ready_at(), |&(_, at)| at)
    }

    fn has_room(&self, len: usize) -> bool {
        !self.is_full(len) && self.inner.has_room(len)
    }
}

table!(TbfKeys {
    /// The sustained rate.
    rate: Option<Rate>,
    /// The size of the bucket.
    burst: Option<Bytes>,
    /// The highest rate of a burst.
    peakrate: Option<Rate>,
    /// The size of the bucket of `peakrate`.
    minburst: Option<Bytes>,
});

pub(super) fn read(
    (keys, limit, child): (TbfKeys, LimitKey, ChildKey),
    nesting: &mut Nesting<'_>,
) -> Checked<Config> {
    let bucket = |rate, key, bytes| {
        Ok(Bucket { rate, size: size(key, bytes, 64..=u32::MAX)?.map(u64::from) })
    };
    let rate = finite_rate("rate", keys.rate)?.ok_or_else(|| missing("rate", "\"10Mbit\""))?;
    let peak = finite_rate("peakrate", keys.peakrate)?;
    require(peak.is_none_or(|peak| peak > rate), "peakrate", "above `rate`")?;
    refuse(keys.minburst.is_some() && peak.is_none(), "minburst", "`peakrate`")?;
    let sustained = bucket(rate, "burst", keys.burst)?;
    let peak = peak.map(|peak| bucket(peak, "minburst", keys.minburst)).transpose()?;
    let child = child.read(nesting)?;
    let limit = limit.given()?.or(child.is_none().then_some(Limit::DEFAULT));
    let (shaper, inner) =
        (TbfConfig { sustained, peak, limit }, child.clone().unwrap_or_else(fifo::unbounded));
    let config = Config::new(format!("tbf {rate}"), move || Tbf::new(shaper, inner.build()));
    Ok(config
        .holding_back()
        .with_lint(move |frame| lint(&shaper, frame))
        .with_children(child.as_slice()))
}

fn lint(shaper: &TbfConfig, frame: u64) -> Option<String> {
    let sizes = [shaper.sustained.size, shaper.peak.and_then(|peak| peak.size)];
    let size = sizes.into_iter().flatten().find(|&size| size < frame)?;
    Some(format!(
        "has a `tbf` bucket of {size} bytes, which drops every full-size frame of {frame}"
    ))
}
