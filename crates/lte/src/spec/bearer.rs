//! `[[lte.ue.bearer]]` and its traffic filters.

use std::net::IpAddr;
use std::ops::RangeInclusive;

use ipnet::IpNet;
use serde::Deserialize;
use tapsim_config::naming::check_name;
use tapsim_config::units::Bytes;
use tapsim_config::{Checked, Dscp, Either, Problem, Short, Shorthand, Within, require};
use tapsim_core::engine::{Rate, Span, Time};
use tapsim_core::wire::ip;
use tapsim_stack::layout::Layout;

use super::tables::{LteSpec, RlcName, UeSpec};
use crate::config::{BearerConfig, Qci};
use crate::{Direction, Filter, MAX_BEARERS, PerDirection, RlcMode};

const DEFAULT_BUFFER: Bytes = Bytes(256_000);

/// One rate for both directions, or a table.
pub(super) type RatesSpec = Shorthand<RatePair>;

impl Short for RatePair {
    const KEYS: &[&str] = &["downlink", "uplink"];
}

#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(super) struct RatePair {
    downlink: Option<Rate>,
    uplink: Option<Rate>,
}

/// A dedicated bearer.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(super) struct BearerSpec {
    /// What the summary calls it; `dedicated-1`, `dedicated-2`, ... if absent.
    name: Option<String>,
    /// The QoS class: 1 to 4 with `gbr`, 5 to 9 without; 4 or 8 if absent.
    qci: Option<i64>,
    /// The guaranteed bit rate.
    gbr: Option<RatesSpec>,
    /// The maximum bit rate; unlimited if absent.
    mbr: Option<RatesSpec>,
    /// The RLC mode; the UE's if absent.
    rlc: Option<RlcName>,
    /// The size of its buffer in each direction; the UE's if absent.
    rlc_buffer: Option<Bytes>,
    /// It carries the packets that match any of these; all packets if absent.
    filters: Option<Vec<FilterSpec>>,
    /// When it is set up; with the attachment if absent.
    start: Option<Span>,
    /// When it is released; never if absent.
    stop: Option<Span>,
}

/// One port, or the first and the last of a range.
type PortsSpec = Either<u16, [u16; 2]>;

/// Matches the packets that meet all its conditions.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
struct FilterSpec {
    /// Both if absent.
    direction: Option<DirectionName>,
    protocol: Option<ProtocolName>,
    /// The far end: a node, an address or a subnet.
    remote: Option<String>,
    /// The port at either end.
    port: Option<PortsSpec>,
    /// The port at the UE.
    local_port: Option<PortsSpec>,
    /// The port at the far end.
    remote_port: Option<PortsSpec>,
    /// The DSCP: 0 to 63, or a name such as "ef".
    dscp: Option<Dscp>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
enum DirectionName {
    Downlink,
    Uplink,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
enum ProtocolName {
    Tcp,
    Udp,
    Icmp,
}

pub(super) fn check_buffer(buffer: Option<Bytes>) -> Checked<()> {
    let is_usable = buffer.is_none_or(|Bytes(bytes)| (1502..=1_000_000_000).contains(&bytes));
    require(is_usable, "rlc_buffer", "from 1502 bytes, which hold one packet, to 1GB")
}

fn rates(spec: Option<&RatesSpec>, key: &str) -> Checked<PerDirection<Option<Rate>>> {
    let (down, up) = match spec {
        None => return Ok(PerDirection::default()),
        Some(Shorthand(pair)) => (pair.downlink, pair.uplink),
    };
    require(down.or(up).is_some(), key, "a rate, or a table with `downlink`, `uplink` or both")?;
    let is_usable = |rate: Rate| (1000..=10_000_000_000).contains(&rate.as_bps());
    require(down.into_iter().chain(up).all(is_usable), key, "from 1kbit to 10Gbit")?;
    Ok(PerDirection { down, up })
}

fn qci(number: i64, is_guaranteed: bool) -> Checked<Qci> {
    let qci = u8::try_from(number)
        .ok()
        .and_then(Qci::new)
        .filter(|qci| qci.is_guaranteed() == is_guaranteed);
    let cause = "`qci` must be 1 to 4 on a bearer with a `gbr`, and 5 to 9 on one without";
    qci.ok_or_else(|| Problem::new(cause).within("qci"))
}

fn mode(name: RlcName) -> RlcMode {
    match name {
        RlcName::Am => RlcMode::Acknowledged,
        RlcName::Um => RlcMode::Unacknowledged,
        RlcName::Sm => RlcMode::Saturation,
    }
}

/// A UE's default bearer, and then its dedicated ones.
pub(super) fn resolve(ue: &UeSpec, lte: &LteSpec, layout: &Layout) -> Checked<Vec<BearerConfig>> {
    require(
        ue.bearer.len() < MAX_BEARERS,
        "bearer",
        &format!("at most {} tables", MAX_BEARERS - 1),
    )?;
    check_buffer(ue.rlc_buffer)?;
    let mut bearers = vec![BearerConfig {
        name: "default".to_owned(),
        qci: ue.qci.map_or(Ok(Qci::BEST_EFFORT), |number| qci(number, false))?,
        rlc: mode(ue.rlc.or(lte.rlc).unwrap_or(RlcName::Am)),
        buffer_bytes: ue.rlc_buffer.or(lte.rlc_buffer).unwrap_or(DEFAULT_BUFFER).0,
        guaranteed: PerDirection::default(),
        maximum: rates(ue.mbr.as_ref(), "mbr")?,
        filters: Vec::new(),
        start: Time::ZERO,
        stop: Time::NEVER,
    }];
    for (index, spec) in ue.bearer.iter().enumerate() {
        bearers.push(spec.resolve(&bearers, layout).within(index).within("bearer")?);
    }
    Ok(bearers)
}

impl BearerSpec {
    fn resolve(&self, earlier: &[BearerConfig], layout: &Layout) -> Checked<BearerConfig> {
        let name = self.name.clone().unwrap_or_else(|| format!("dedicated-{}", earlier.len()));
        check_name(&name).within("name")?;
        require(
            earlier.iter().all(|other| other.name != name),
            "name",
            "different from the UE's other bearers'",
        )?;
        check_buffer(self.rlc_buffer)?;
        let (guaranteed, maximum) =
            (rates(self.gbr.as_ref(), "gbr")?, rates(self.mbr.as_ref(), "mbr")?);
        let is_ordered =
            |direction| maximum[direction].is_none() || guaranteed[direction] <= maximum[direction];
        require(is_ordered(Direction::Down) && is_ordered(Direction::Up), "mbr", "at least `gbr`")?;
        let start = Time::ZERO + self.start.unwrap_or_default();
        let stop = self.stop.map_or(Time::NEVER, |stop| Time::ZERO + stop);
        require(start < stop, "stop", "later than `start`")?;

        let mut filters = Vec::from_iter(self.filters.is_none().then(Filter::default));
        for (index, spec) in self.filters.iter().flatten().enumerate() {
            filters.extend(spec.resolve(layout).within(index).within("filters")?);
        }
        require(
            !filters.is_empty(),
            "filters",
            "a list of at least one filter; leave it out to match all packets",
        )?;
        let is_guaranteed = self.gbr.is_some();
        Ok(BearerConfig {
            name,
            qci: qci(self.qci.unwrap_or(if is_guaranteed { 4 } else { 8 }), is_guaranteed)?,
            rlc: self.rlc.map_or(earlier[0].rlc, mode),
            buffer_bytes: self.rlc_buffer.map_or(earlier[0].buffer_bytes, |Bytes(bytes)| bytes),
            guaranteed,
            maximum,
            filters,
            start,
            stop,
        })
    }
}

fn ports(spec: Option<&PortsSpec>, key: &str) -> Checked<Option<RangeInclusive<u16>>> {
    let range = match spec {
        None => return Ok(None),
        Some(&Either::Short(port)) => port..=port,
        Some(&Either::Long([first, last])) => first..=last,
    };
    require(
        !range.is_empty() && *range.start() > 0,
        key,
        "a port from 1, or `[first, last]` in that order",
    )?;
    Ok(Some(range))
}

fn subnets(remote: &str, layout: &Layout) -> Checked<Vec<IpNet>> {
    if let Some(subnet) = remote.parse().ok().or(remote.parse::<IpAddr>().ok().map(IpNet::from)) {
        return Ok(vec![subnet]);
    }
    let subnets: Vec<_> =
        layout.nodes[layout.node_id(remote)?].addresses().map(IpNet::from).collect();
    if subnets.is_empty() {
        return Err(
            Problem::new(format!("`{remote}` has no address")).hint("link it to the network")
        );
    }
    Ok(subnets)
}

impl FilterSpec {
    /// One filter for each combination of the alternatives that the keys stand for.
    fn resolve(&self, layout: &Layout) -> Checked<Vec<Filter>> {
        let local = ports(self.local_port.as_ref(), "local_port")?;
        let remote = ports(self.remote_port.as_ref(), "remote_port")?;
        let has_own_ports = local.is_some() || remote.is_some();
        let either = ports(self.port.as_ref(), "port")?;
        require(
            either.is_none() || !has_own_ports,
            "port",
            "left out when `local_port` or `remote_port` is set",
        )?;
        let is_icmp = self.protocol == Some(ProtocolName::Icmp);
        require(
            !is_icmp || (either.is_none() && !has_own_ports),
            "protocol",
            "one with ports when a port is set",
        )?;

        let port_pairs = if either.is_some() {
            vec![(either.clone(), None), (None, either)]
        } else {
            vec![(local, remote)]
        };
        let protocols: &[_] = match self.protocol {
            None => &[None],
            Some(ProtocolName::Tcp) => &[Some(ip::TCP)],
            Some(ProtocolName::Udp) => &[Some(ip::UDP)],
            Some(ProtocolName::Icmp) => &[Some(ip::ICMP), Some(ip::ICMPV6)],
        };
        let remotes = match &self.remote {
            Some(remote) => {
                subnets(remote, layout).within("remote")?.into_iter().map(Some).collect()
            }
            None => vec![None],
        };
        let direction = self.direction.map(|name| match name {
            DirectionName::Downlink => Direction::Down,
            DirectionName::Uplink => Direction::Up,
        });
        let mut filters = Vec::new();
        for (&protocol, &remote) in
            protocols.iter().flat_map(|one| remotes.iter().map(move |other| (one, other)))
        {
            for (local_ports, remote_ports) in port_pairs.clone() {
                filters.push(Filter {
                    direction,
                    protocol,
                    remote,
                    local_ports,
                    remote_ports,
                    dscp: self.dscp.map(Dscp::code),
                });
            }
        }
        Ok(filters)
    }
}
