//! Notices a TCP transfer that a real node's socket buffers hold back, and not the network.

use rustc_hash::{FxHashMap, FxHashSet};
use tapsim_core::engine::{End, LinkId, NodeId, Rate, Span, Time};
use tapsim_core::probe::{Flow, FlowMonitor};
use tapsim_core::wire::ip;
use tapsim_host::Hosts;

use crate::network::Network;

const SHORTEST_PERIOD: Span = Span::from_secs(1);
/// A window may go out as one burst, so a period spans several round trips.
const ROUND_TRIPS: u64 = 3;
/// Less than this in flight fits any buffer that a machine would be given.
const LEAST_IN_FLIGHT: f64 = 30_000.0;
/// Linux counts its own overhead against a buffer, which leaves from a half to most of it for data.
const USABLE_SHARE: f64 = 0.4;
/// A link that is this busy is a limit itself.
const SATURATION: f64 = 0.9;

#[derive(Clone, Copy)]
struct Totals {
    bytes: u64,
    packets: u64,
    lost: u64,
    delay_nanos: u128,
}

/// A flow that had no loss and next to no queue in front of it for a whole period.
struct Unhindered<'a> {
    flow: &'a Flow,
    bytes: u64,
    round_trip: Span,
}

#[derive(Default)]
pub(super) struct HostLimits {
    since: Time,
    next_look: Time,
    /// By a flow's place in the monitor.
    flows: FxHashMap<usize, Totals>,
    /// The bytes delivered in each direction. They are read only while some flow is fast enough.
    links: Vec<u64>,
    told: FxHashSet<(NodeId, NodeId)>,
}

impl Totals {
    fn of(flow: &Flow) -> Self {
        let (bytes, packets) = (flow.received.bytes, flow.received.packets);
        Self { bytes, packets, lost: flow.lost_packets(), delay_nanos: flow.delay.sum_nanos() }
    }
}

impl HostLimits {
    pub(super) fn look(&mut self, network: &mut Network, hosts: &Hosts) {
        let now = network.now();
        if now < self.next_look {
            return;
        }
        let period = (now - std::mem::replace(&mut self.since, now)).as_secs_f64();
        let monitor = &network.probe().flows;
        let (mut suspects, mut longest) = (Vec::new(), None);
        for (place, flow) in monitor.flows().enumerate() {
            let Some(round_trip) = round_trip(flow, monitor) else { continue };
            let before = self.flows.insert(place, Totals::of(flow));
            let bytes = flow.received.bytes - before.map_or(0, |before| before.bytes);
            if bytes as f64 * round_trip.as_secs_f64() >= LEAST_IN_FLIGHT * period {
                longest = longest.max(Some(round_trip));
                let is_free = before.is_some_and(|before| is_unhindered(flow, before, round_trip));
                suspects.extend(is_free.then_some(Unhindered { flow, bytes, round_trip }));
            }
        }
        self.next_look = now + SHORTEST_PERIOD.max(longest.unwrap_or_default() * ROUND_TRIPS);
        let links = if longest.is_some() { directions(network) } else { Vec::new() };
        let saturated = links.iter().zip(&self.links).filter_map(|(&(total, rate), before)| {
            let bytes = total - before;
            (bytes as f64 * 8.0 >= SATURATION * rate.as_bps() as f64 * period).then_some(bytes)
        });
        // A saturated link that carried less than the flow cannot be on its path.
        let (most, is_known) = (saturated.max().unwrap_or(0), !self.links.is_empty());
        let suspects = suspects.into_iter().filter(|suspect| is_known && suspect.bytes > most);
        let warnings: Vec<_> = suspects.filter_map(|it| self.judge(&it, period, hosts)).collect();
        self.links = links.into_iter().map(|(total, _)| total).collect();
        warnings.into_iter().for_each(|warning| network.probe_mut().warn(warning));
    }

    fn judge(&mut self, suspect: &Unhindered, period: f64, hosts: &Hosts) -> Option<String> {
        let Unhindered { flow, bytes, round_trip } = *suspect;
        let (from, to) = Some((flow.from, flow.to?)).filter(|pair| !self.told.contains(pair))?;
        let in_flight = bytes as f64 / period * round_trip.as_secs_f64();
        let sender = hosts.tcp_buffers(from, flow.key.source);
        let receiver = hosts.tcp_buffers(to, flow.key.destination);
        let limits = [
            sender.map(|it| (it.sending, "tcp_wmem", flow.key.source)),
            receiver.map(|it| (it.receiving, "tcp_rmem", flow.key.destination)),
        ];
        let (limit, setting, address) = limits.into_iter().flatten().min()?;
        (in_flight >= USABLE_SHARE * limit as f64 && self.told.insert((from, to))).then(|| {
            format!(
                "TCP from {} to {} ran at {:.1} Mbit/s with no link full: `net.ipv4.{setting}` of \
                 the host at {address} allows {limit} bytes, which limits it over a round trip of \
                 {:.0} ms; raise the third number of that setting with `sysctl`",
                flow.key.source,
                flow.key.destination,
                bytes as f64 * 8.0 / period / 1e6,
                round_trip.as_secs_f64() * 1e3
            )
        })
    }
}

/// The least round trip of a TCP flow that has carried enough to matter.
fn round_trip(flow: &Flow, monitor: &FlowMonitor) -> Option<Span> {
    if flow.key.protocol != ip::TCP || (flow.received.bytes as f64) < LEAST_IN_FLIGHT {
        return None;
    }
    Some(flow.delay.extremes()?.0 + monitor.reverse_of(flow)?.delay.extremes()?.0)
}

fn is_unhindered(flow: &Flow, before: Totals, round_trip: Span) -> bool {
    let now = Totals::of(flow);
    let mean =
        (now.delay_nanos - before.delay_nanos) / u128::from(now.packets - before.packets).max(1);
    let least = flow.delay.extremes().map_or(Span::ZERO, |(least, _)| least);
    now.lost == before.lost && Span::from_nanos(mean as u64) - least < round_trip / 4
}

/// The bytes that each direction of each link has delivered, and its rate.
fn directions(network: &Network) -> Vec<(u64, Rate)> {
    let of_link = |id: LinkId| {
        let link = network.link(id);
        link.delivered_bytes().zip(0..).map(move |(bytes, end)| (bytes, link.rate(End(end))))
    };
    network.link_ids().flat_map(of_link).collect()
}
