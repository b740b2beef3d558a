//! Strict priority between bands: prio, and pfifo_fast as its fixed three-band form.

use serde::Deserialize;
use tapsim_config::{Checked, Dscp, Within, missing, require, table, whole};
use tapsim_core::engine::Time;
use tapsim_core::probe::DropReason;
use tapsim_core::wire::ip::{self, View};
use tapsim_core::wire::{Layer, Packet};

use super::kind::Nesting;
use super::mq::Children;
use super::packets::LimitKey;
use super::spec::ClassKeys;
use super::{Backlog, Config, Context, Discipline, Limit, fifo};

/// The band for each Linux priority, as in tc-prio(8).
pub(crate) const DEFAULT_PRIOMAP: [u8; 16] = [1, 2, 2, 2, 1, 2, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1];

/// Sends the packets that match all of its conditions to a band.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Filter {
    pub dscp: Option<u8>,
    pub protocol: Option<u8>,
    /// The source or the destination port.
    pub port: Option<u16>,
    pub band: u8,
}

impl Filter {
    fn matches(&self, view: &View) -> bool {
        let ports = [view.flow.source_port, view.flow.destination_port];
        self.dscp.is_none_or(|dscp| dscp == view.traffic_class >> 2)
            && self.protocol.is_none_or(|protocol| protocol == view.flow.protocol)
            && self.port.is_none_or(|port| ports.contains(&port))
    }
}

/// How packets are sorted into bands. Every band that it names exists.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct PrioConfig {
    pub priomap: [u8; 16],
    pub filters: Vec<Filter>,
}

impl Default for PrioConfig {
    fn default() -> Self {
        Self { priomap: DEFAULT_PRIOMAP, filters: Vec::new() }
    }
}

impl PrioConfig {
    fn band(&self, packet: &Packet) -> u8 {
        let Some(view) = View::of(packet, Layer::Ethernet) else { return self.priomap[0] };
        if let Some(filter) = self.filters.iter().find(|filter| filter.matches(&view)) {
            return filter.band;
        }
        // Linux reads the "low delay" and "throughput" bits of the old TOS field.
        let priority = [0, 2, 6, 4][usize::from(view.traffic_class >> 3 & 0b11)];
        self.priomap[priority]
    }
}

pub(super) struct Prio {
    pub(super) config: PrioConfig,
    pub(super) bands: Children,
    /// pfifo_fast's limit on all bands together.
    pub(super) limit: Option<Limit>,
}

impl Prio {
    fn is_full(&self, len: usize) -> bool {
        self.limit.is_some_and(|limit| !limit.admits(self.bands.backlog(), len))
    }
}

impl Discipline for Prio {
    fn enqueue(&mut self, packet: Packet, context: &mut Context<'_>) {
        if self.is_full(packet.len()) {
            return context.discard(packet, DropReason::QUEUE_FULL);
        }
        self.bands.0[usize::from(self.config.band(&packet))].enqueue(packet, context);
    }

    fn dequeue(&mut self, context: &mut Context<'_>) -> Option<Packet> {
        self.bands.0.iter_mut().find_map(|band| band.dequeue(context))
    }

    fn backlog(&self) -> Backlog {
        self.bands.backlog()
    }

    fn flush(&mut self, into: &mut Vec<Packet>) {
        self.bands.flush(into);
    }

    fn ready_at(&self) -> Time {
        self.bands.ready_at()
    }

    fn has_room(&self, len: usize) -> bool {
        !self.is_full(len) && self.bands.have_room(len)
    }
}

table!(PrioKeys {
    /// The number of classes.
    bands: Option<i64>,
    /// The band of each of the 16 priorities.
    priomap: Option<Vec<u8>>,
    /// Rules that send packets to a band. The first match wins.
    filters: Option<Vec<FilterKeys>>,
});

table!(FilterKeys {
    /// The band of the packets that match.
    band: Option<u8>,
    /// The DiffServ code point, as a number or a name.
    dscp: Option<Dscp>,
    protocol: Option<FilterProtocol>,
    /// The source or destination port.
    port: Option<i64>,
});

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
enum FilterProtocol {
    #[default]
    Any,
    Tcp,
    Udp,
    Icmp,
    Icmpv6,
}

pub(super) fn read(
    (keys, classes): (PrioKeys, ClassKeys),
    nesting: &mut Nesting<'_>,
) -> Checked<Config> {
    let bands = classes.read(("bands", keys.bands), 3, nesting)?;
    let last = bands.len() as u8 - 1;
    let priomap = match &keys.priomap {
        None => Some(DEFAULT_PRIOMAP.map(|band| band.min(last))),
        Some(given) => given[..].try_into().ok().filter(|_| given.iter().all(|&band| band <= last)),
    };
    require(priomap.is_some(), "priomap", &format!("a list of 16 bands, each from 0 to {last}"))?;
    let filters = keys.filters.iter().flatten().enumerate();
    let filters = filters.map(|(index, filter)| filter.resolve(last).within(index));
    let filters = filters.collect::<Checked<_>>().within("filters")?;
    let (config, inner) =
        (PrioConfig { priomap: priomap.unwrap_or_default(), filters }, bands.clone());
    let make = move || Prio { config: config.clone(), bands: Children::new(&inner), limit: None };
    Ok(Config::new("prio".to_owned(), make).with_children(&bands))
}

pub(super) fn read_pfifo_fast((limit,): (LimitKey,), _: &mut Nesting<'_>) -> Checked<Config> {
    let (limit, bands) = (limit.or(Limit::DEFAULT)?, vec![fifo::unbounded(); 3]);
    let make = move || Prio {
        config: PrioConfig::default(),
        bands: Children::new(&bands),
        limit: Some(limit),
    };
    Ok(Config::new(format!("pfifo_fast {limit}"), make))
}

impl FilterKeys {
    fn resolve(&self, last_band: u8) -> Checked<Filter> {
        let band = self.band.ok_or_else(|| missing("band", "0"))?;
        require(band <= last_band, "band", &format!("from 0 to {last_band}"))?;
        let protocol = match self.protocol.unwrap_or_default() {
            FilterProtocol::Any => None,
            FilterProtocol::Tcp => Some(ip::TCP),
            FilterProtocol::Udp => Some(ip::UDP),
            FilterProtocol::Icmp => Some(ip::ICMP),
            FilterProtocol::Icmpv6 => Some(ip::ICMPV6),
        };
        let port = whole("port", self.port, 1..=u16::MAX)?;
        Ok(Filter { dscp: self.dscp.map(Dscp::code), protocol, port, band })
    }
}
