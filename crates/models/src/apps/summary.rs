//! The applications' entries in the summary, with each sender joined to what its target received.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use rustc_hash::FxHashMap;
use tapsim_core::by_name::ByName;
use tapsim_core::engine::{AppId, NodeId, Span, Time};
use tapsim_stack::Stack;

use super::counters::{Counters, Flow, FlowKey, ReceiveStats};
use super::streams::Totals;
use super::task::{Phase, Task};
use super::{AppSummary, Host, Identity, Target};

/// After this much silence, datagrams that have not arrived count as lost and not as on their way.
const SILENCE: Span = Span::from_secs(2);

/// Every named application's entry, in the order of the scenario.
pub fn summarize(hosts: &[&Host], now: Time) -> ByName<AppSummary> {
    let arrivals = Arrivals::gather(hosts);
    let mut entries = BTreeMap::new();
    for host in hosts {
        let Some(apps) = host.apps() else { continue };
        for ((task, application), (totals, _)) in apps.tasks().zip(apps.tcp_totals(host.stack())) {
            let Some(identity) = &task.launch.identity else { continue };
            let mut entry = own_counts(task, identity, &totals);
            let mut finished = task.finished;
            if let Some(target) = task.launch.target.as_ref().filter(|target| target.is_receiver) {
                let sender = Sender { id: identity.id, task, target, stack: host.stack() };
                let latest = arrivals.fill_in(&mut entry, &sender, &totals, now);
                finished = finished.map(|own| {
                    latest.map_or(own, |latest| {
                        // A stream's sender learns of the end only from the last ACK.
                        if task.sent.packets == 0 { latest } else { latest.max(own) }
                    })
                });
            }
            entry.finished_s = finished.map(Time::as_secs_f64);
            application.summarize(now, &mut entry);
            let seconds = (finished.unwrap_or(now) - task.launch.start).as_secs_f64();
            let average = |bytes| if seconds > 0.0 { bytes as f64 * 8.0 / seconds } else { 0.0 };
            entry.goodput_bps = entry.bytes_received.map(average);
            entries.insert(identity.id, (identity.name.clone(), entry));
        }
    }
    entries.into_values().collect()
}

/// Warnings of the clients that are still trying for their first connection.
pub fn unconnected(hosts: &[&Host], now: Time) -> Vec<String> {
    const MAX_NAMED: usize = 10;
    let tasks = hosts.iter().filter_map(|host| host.apps()).flat_map(|apps| apps.tasks());
    let mut all = tasks.filter_map(|(task, _)| {
        let (name, to) =
            (&task.launch.identity.as_ref()?.name, &task.launch.target.as_ref()?.label);
        Some(format!("application `{name}` has not connected to `{to}`: {}", task.obstacle(now)?))
    });
    let mut warnings: Vec<String> = all.by_ref().take(MAX_NAMED).collect();
    if let others @ 1.. = all.count() {
        warnings.push(format!("{others} more applications have not connected"));
    }
    warnings
}

fn own_counts(task: &Task, identity: &Identity, totals: &Totals) -> AppSummary {
    let uses_datagrams = task.sent.packets + task.received.packets > 0;
    AppSummary {
        kind: identity.kind.clone(),
        node: identity.node.clone(),
        target: task.launch.target.as_ref().map(|target| target.label.clone()),
        started_s: task.launch.start.as_secs_f64(),
        error: task.error.clone(),
        bytes_sent: totals.bytes_sent + task.sent.bytes,
        bytes_received: Some(totals.bytes_received + task.received.bytes),
        retransmits: totals.retransmits,
        rtt_mean_s: totals.rtt_mean().map(Span::as_secs_f64),
        rtt_min_s: totals.rtt_min.map(Span::as_secs_f64),
        connections: (task.connections > 0).then_some(task.connections),
        timeouts: (task.connections > 0).then_some(totals.timeouts),
        packets_sent: uses_datagrams.then_some(task.sent.packets),
        packets_received: uses_datagrams.then_some(task.received.packets),
        ..AppSummary::default()
    }
}

struct Sender<'a> {
    id: AppId,
    task: &'a Task,
    target: &'a Target,
    stack: &'a Stack,
}

/// What every node has received, ready to be looked up by sender.
#[derive(Default)]
struct Arrivals<'a> {
    counters: FxHashMap<NodeId, &'a Counters>,
    receive_stats: FxHashMap<AppId, &'a ReceiveStats>,
    /// More than one if a port was used again.
    streams: FxHashMap<(NodeId, FlowKey), Vec<Flow>>,
}

impl<'a> Arrivals<'a> {
    fn gather(hosts: &[&'a Host]) -> Self {
        let mut arrivals = Self::default();
        for host in hosts {
            let Some(apps) = host.apps() else { continue };
            let (node, shared) = (host.stack().node(), apps.shared());
            arrivals.counters.insert(node, &shared.counters);
            let receive_stats = shared.counters.receive_stats().iter();
            arrivals.receive_stats.extend(receive_stats.map(|stats| (stats.sender, stats)));
            let open = shared.streams.iter().filter_map(|held| held.inbound(host.stack()));
            for (key, flow) in shared.counters.ended_streams().iter().copied().chain(open) {
                arrivals.streams.entry((node, key)).or_default().push(flow);
            }
        }
        arrivals
    }

    /// Puts what reached the sender's target into its entry, and returns when the last of it did.
    fn fill_in(
        &self,
        entry: &mut AppSummary,
        sender: &Sender<'_>,
        totals: &Totals,
        now: Time,
    ) -> Option<Time> {
        let stream = self.stream_of(sender);
        let streamed = stream.map_or(totals.bytes_acked, |flow| flow.count.bytes);
        let stream_end = stream.filter(|flow| flow.count.bytes > 0).map(|flow| flow.latest);
        entry.bytes_received = Some(streamed);
        let task = sender.task;
        if task.sent.packets == 0 {
            return stream_end;
        }
        let Some(flow) = self.datagrams_of(sender) else {
            (entry.bytes_received, entry.packets_received) = (None, None);
            return None;
        };
        entry.bytes_received = Some(streamed + flow.count.bytes);
        entry.packets_received = Some(flow.count.packets);
        let stats = self.receive_stats.get(&sender.id).filter(|found| found.flow.count.packets > 0);
        let settled = now - flow.latest.max(task.launch.start) >= SILENCE;
        let due = if settled || task.phase == Phase::Done {
            Some(task.sent.packets)
        } else {
            stats.map(|stats| stats.expected)
        };
        entry.packets_lost = due.map(|due| due.saturating_sub(flow.count.packets));
        if let Some(stats) = stats {
            entry.packets_reordered = Some(stats.reordered);
            entry.packets_duplicated = Some(stats.duplicated);
            entry.delay_mean_s = Some((stats.delay_total / stats.flow.count.packets).as_secs_f64());
            entry.delay_max_s = Some(stats.delay_max.as_secs_f64());
            entry.jitter_s = Some(stats.jitter.round() / 1e9);
        }
        stream_end.max(Some(flow.latest))
    }

    /// The far end of the sender's connection, if it had just one.
    fn stream_of(&self, sender: &Sender<'_>) -> Option<&Flow> {
        let (local, established) = sender.task.dialled.filter(|_| sender.task.connections == 1)?;
        let key = (sender.target.simulated?, (local, sender.target.address.port()));
        let candidates = self.streams.get(&key)?.iter().filter(|flow| flow.began >= established);
        candidates.min_by_key(|flow| flow.began)
    }

    /// The sender's datagrams, whether or not they had room for a stamp.
    fn datagrams_of(&self, sender: &Sender<'_>) -> Option<Flow> {
        let counters = self.counters.get(&sender.target.simulated?)?;
        let mut sum =
            self.receive_stats.get(&sender.id).map(|stats| stats.flow).unwrap_or_default();
        let loopback = [IpAddr::V4(Ipv4Addr::LOCALHOST), IpAddr::V6(Ipv6Addr::LOCALHOST)];
        for address in sender.stack.addresses().map(|(_, net)| net.addr()).chain(loopback) {
            for &port in &sender.task.udp_ports {
                let key = (SocketAddr::new(address, port), sender.target.address.port());
                let Some(flow) = counters.unstamped(key) else { continue };
                sum.count.packets += flow.count.packets;
                sum.count.bytes += flow.count.bytes;
                sum.latest = sum.latest.max(flow.latest);
            }
        }
        Some(sum)
    }
}
