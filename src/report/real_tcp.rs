//! The series of the kernel's own TCP, for the flows that real nodes send.

use std::cmp::Reverse;
use std::net::SocketAddr;

use rustc_hash::FxHashMap;
use tapsim_core::engine::NodeId;
use tapsim_core::probe::{Probe, SeriesSampler, Subject};
use tapsim_core::wire::ip;
use tapsim_host::{Hosts, TcpSockets};

/// Each takes the network's thread two system calls in every round.
const MAX_CONNECTIONS: usize = 64;

#[derive(Clone, Copy, Default)]
struct Seen {
    bytes: u64,
    /// A connection that waits for a timeout sends nothing, and is of most interest then.
    is_waiting: bool,
}

#[derive(Default)]
pub(crate) struct RealTcp {
    sockets: FxHashMap<NodeId, TcpSockets>,
    /// By a flow's place in the monitor.
    seen: Vec<Seen>,
    has_left_out: bool,
}

impl RealTcp {
    pub(crate) fn open(hosts: &Hosts, probe: &mut Probe) -> Self {
        let mut sockets = FxHashMap::default();
        for (node, opened) in hosts.tcp_sockets() {
            match opened {
                Ok(opened) => drop(sockets.insert(node, opened)),
                Err(error) => {
                    probe.warn(format!("real TCP's window and RTT are not recorded: {error}"))
                }
            }
        }
        Self { sockets, ..Self::default() }
    }

    pub(super) fn sample(&mut self, probe: &Probe, sampler: &mut SeriesSampler) {
        if self.sockets.is_empty() {
            return;
        }
        self.seen.resize(probe.flows.flows().len(), Seen::default());
        let mut active = Vec::new();
        for ((index, flow), seen) in probe.flows.flows().enumerate().zip(&mut self.seen) {
            let sent = flow.sent.bytes - std::mem::replace(&mut seen.bytes, flow.sent.bytes);
            if (sent > 0 || seen.is_waiting) && flow.key.protocol == ip::TCP {
                active.extend(self.sockets.get(&flow.from).map(|sockets| (index, flow, sockets)));
            }
        }
        self.has_left_out |= active.len() > MAX_CONNECTIONS;
        active.sort_by_key(|(_, flow, _)| Reverse(flow.sent.bytes));
        for (index, flow, sockets) in active.into_iter().take(MAX_CONNECTIONS) {
            let local = SocketAddr::new(flow.key.source, flow.key.source_port);
            let remote = SocketAddr::new(flow.key.destination, flow.key.destination_port);
            let info = sockets.find(local, remote).filter(|info| info.has_sent_data);
            self.seen[index].is_waiting = info.is_some_and(|info| info.has_unacknowledged);
            let (Some(info), subject) = (info, Subject::Flow(index)) else { continue };
            sampler.record_rate(subject, "retransmits_pps", info.retransmits);
            for (metric, level) in [
                ("cwnd_bytes", Some(info.cwnd_bytes as f64)),
                ("ssthresh_bytes", info.ssthresh_bytes.map(|bytes| bytes as f64)),
                ("rtt_s", info.rtt.map(|rtt| rtt.as_secs_f64())),
            ] {
                level.into_iter().for_each(|level| sampler.record_mean(subject, metric, level, 0));
            }
        }
    }

    pub(super) fn warning(&self) -> Option<String> {
        self.has_left_out.then(|| {
            format!("real TCP's window, RTT and retransmissions were recorded for the {MAX_CONNECTIONS} largest flows at each moment only")
        })
    }
}
