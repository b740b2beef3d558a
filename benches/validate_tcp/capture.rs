//! Goodput and round trips from a capture next to the sender, so that both twins are measured in
//! one way, and neither by its own account.

use std::collections::{BTreeMap, VecDeque};
use std::fs::File;
use std::path::Path;
use std::time::Duration;

use etherparse::{Ipv4HeaderSlice, TcpHeaderSlice, TcpOptionElement};
use pcap_file::pcapng::{Block, PcapNgReader};
use serde::{Deserialize, Serialize};

use crate::grid::DURATION;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Figures {
    pub goodput_mbit: f64,
    pub rtt_ms: f64,
}

/// No transfer here is long enough for its offsets to wrap.
struct Flow {
    opened: Duration,
    origin: u32,
    last_seen: Duration,
    sent: u32,
    acknowledged: u32,
    /// The ends of the segments not yet answered, and when each passed, unless it did so twice.
    waiting: VecDeque<(u32, Option<Duration>)>,
    rtt_total: Duration,
    rtt_samples: u32,
}

impl Flow {
    fn new(opened: Duration, syn: u32) -> Self {
        Self {
            opened,
            origin: syn.wrapping_add(1),
            last_seen: opened,
            sent: 0,
            acknowledged: 0,
            waiting: VecDeque::new(),
            rtt_total: Duration::ZERO,
            rtt_samples: 0,
        }
    }

    fn on_data(&mut self, now: Duration, end: u32) {
        let end = end.wrapping_sub(self.origin);
        if end > self.sent {
            self.sent = end;
            self.waiting.push_back((end, Some(now)));
        } else if let Ok(at) = self.waiting.binary_search_by_key(&end, |entry| entry.0) {
            self.waiting[at].1 = None;
        }
    }

    /// An ACK times the highest segment that it is the first to cover, by SACK or otherwise.
    fn on_ack(&mut self, now: Duration, tcp: &TcpHeaderSlice<'_>) {
        let mut highest = tcp.acknowledgment_number().wrapping_sub(self.origin);
        self.acknowledged = self.acknowledged.max(highest);
        for option in tcp.options_iterator() {
            if let Ok(TcpOptionElement::SelectiveAcknowledgement((_, end), _)) = option {
                highest = highest.max(end.wrapping_sub(self.origin));
            }
        }
        let covered = self.waiting.partition_point(|entry| entry.0 <= highest);
        if let Some((_, Some(sent))) = self.waiting.drain(..covered).next_back() {
            self.rtt_total += now.saturating_sub(sent);
            self.rtt_samples += 1;
        }
    }

    fn figures(&self) -> Figures {
        assert!(self.last_seen >= self.opened + DURATION, "a flow ended early");
        Figures {
            goodput_mbit: f64::from(self.acknowledged) * 8e-6 / DURATION.as_secs_f64(),
            rtt_ms: (self.rtt_total / self.rtt_samples).as_secs_f64() * 1e3,
        }
    }
}

/// The first [`DURATION`] of each connection, by the receiver's port.
pub fn measure(path: &Path) -> BTreeMap<u16, Figures> {
    let mut flows = BTreeMap::new();
    let mut reader = PcapNgReader::new(File::open(path).unwrap()).unwrap();
    while let Some(block) = reader.next_block() {
        let Block::EnhancedPacket(frame) = block.unwrap().0 else { continue };
        let Some((tcp, len)) = segment(&frame.data) else { continue };
        let now = frame.timestamp;
        if tcp.syn() && !tcp.ack() {
            flows.insert(tcp.destination_port(), Flow::new(now, tcp.sequence_number()));
        } else if let Some(flow) = flows.get_mut(&tcp.destination_port()) {
            flow.on_data(now, tcp.sequence_number().wrapping_add(len));
        } else if let Some(flow) = flows.get_mut(&tcp.source_port()) {
            flow.last_seen = now;
            if now < flow.opened + DURATION {
                flow.on_ack(now, &tcp);
            }
        }
    }
    flows.iter().map(|(&port, flow)| (port, flow.figures())).collect()
}

/// The TCP header of an Ethernet frame, and the length of the data behind it.
fn segment(frame: &[u8]) -> Option<(TcpHeaderSlice<'_>, u32)> {
    let ip = Ipv4HeaderSlice::from_slice(frame.get(14..)?).ok()?;
    let tcp = TcpHeaderSlice::from_slice(&frame[14 + ip.slice().len()..]).ok()?;
    let len = usize::from(ip.payload_len().ok()?).checked_sub(tcp.slice().len())?;
    (ip.protocol() == etherparse::IpNumber::TCP).then_some((tcp, len as u32))
}
