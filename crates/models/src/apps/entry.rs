//! One application's entry in the summary.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Times;

/// What one application did. Fields that do not apply to its kind are `None`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct AppSummary {
    /// Its `kind`.
    pub kind: String,
    /// The node on which it ran.
    pub node: String,
    /// Its `to`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target: Option<String>,
    /// When it started, or was to.
    pub started_s: f64,
    /// When it finished. For a sender, that is when its last byte reached the target.
    pub finished_s: Option<f64>,
    /// Why it failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// The payload that it sent, without retransmissions.
    pub bytes_sent: u64,
    /// For a sender, the payload that reached its target; for others, what they received.
    /// Unknown for datagrams whose target is not one simulated node.
    pub bytes_received: Option<u64>,
    /// `bytes_received`, averaged from its start to its finish or the end of the run.
    pub goodput_bps: Option<f64>,
    /// TCP segments sent again.
    pub retransmits: u64,
    /// The mean round trip, of TCP segments, pings or echoed datagrams.
    pub rtt_mean_s: Option<f64>,
    /// The shortest round trip.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rtt_min_s: Option<f64>,
    /// The longest round trip of a ping or an echoed datagram.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rtt_max_s: Option<f64>,
    /// TCP connections established.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub connections: Option<u64>,
    /// TCP retransmission timeouts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timeouts: Option<u64>,
    /// Datagrams or pings sent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub packets_sent: Option<u64>,
    /// For a sender, the datagrams that reached its target; for others, what they received.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub packets_received: Option<u64>,
    /// Datagrams or pings that are missing, leaving out those that may still be on their way.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub packets_lost: Option<u64>,
    /// Datagrams that arrived after a later one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub packets_reordered: Option<u64>,
    /// Extra copies, which no other field counts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub packets_duplicated: Option<u64>,
    /// The mean one-way delay of its datagrams.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delay_mean_s: Option<f64>,
    /// The longest one-way delay.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delay_max_s: Option<f64>,
    /// The interarrival jitter of RFC 3550, as it was at the end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub jitter_s: Option<f64>,
    /// How long its requests, or its web pages, took.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub completion_s: Option<Times>,
    /// The requests that a server answered.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub requests_served: Option<u64>,
    /// The requests that a client lost with their connection.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub requests_failed: Option<u64>,
    /// The address that a DHCP client holds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub address: Option<String>,
    /// Further figures, which are the kind's own.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub figures: BTreeMap<String, f64>,
}

/// What is special to the kind, in a line for the readable summary.
pub fn detail(app: &AppSummary) -> String {
    let millis = |seconds: f64| format!("{:.3} ms", seconds * 1e3);
    let losses = app.packets_lost.zip(app.packets_sent);
    let parts = [
        app.error.as_ref().map(|error| format!("failed: {error}")),
        losses.map(|(lost, sent)| format!("{lost} of {sent} lost")),
        app.delay_mean_s.map(|delay| format!("delay {}", millis(delay))),
        app.jitter_s.map(|jitter| format!("jitter {}", millis(jitter))),
        app.completion_s.map(|Times { count, p50, p99, .. }| {
            format!("{count} completed, median {}, p99 {}", millis(p50), millis(p99))
        }),
        app.requests_served.map(|served| format!("{served} served")),
        app.requests_failed.filter(|&n| n > 0).map(|failed| format!("{failed} failed")),
        app.address.clone(),
    ];
    let figures = app.figures.iter().map(|(name, value)| format!("{name} {value}"));
    parts.into_iter().flatten().chain(figures).collect::<Vec<_>>().join(", ")
}

impl AppSummary {
    pub(super) fn set_round_trips(&mut self, times: Times) {
        self.rtt_mean_s = Some(times.mean);
        self.rtt_min_s = Some(times.min);
        self.rtt_max_s = Some(times.max);
    }
}
