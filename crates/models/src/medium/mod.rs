//! What the network needs of a medium: any network between nodes other than a wired link.
//!
//! A medium is one component with one deadline. It takes the packets that nodes send on their
//! interfaces to it, and says through [`Output`] what the nodes are to do.

mod spec;

use std::any::Any;
use std::net::SocketAddr;

use serde::Serialize;
use tapsim_core::engine::{IfaceId, NodeId, StationId, Time};
use tapsim_core::probe::{Probe, RadioMap, Sampler};
use tapsim_core::wire::{Mac, Packet};

pub use self::spec::{Command, MediumKind, MediumSpec, SummaryLayout, SummaryTable, Surroundings};

pub trait Medium: Any {
    /// A node has sent a frame, or a bare IP packet if that is the medium's layer.
    fn transmit(&mut self, now: Time, from: StationId, packet: Packet, probe: &mut Probe);

    /// When [`Self::poll`] next has something to do. It is asked after every call that may change it.
    fn deadline(&self) -> Time;

    /// Does what is due by `now`. It is called until it returns `None`.
    fn poll(&mut self, now: Time, probe: &mut Probe) -> Option<Output>;

    /// How many packets it has taken, and has neither delivered nor dropped.
    fn held(&self) -> u64;

    /// Its accounts and other figures so far, for its section of the summary.
    fn summary(&self, now: Time) -> Box<dyn MediumSummary>;

    /// Whether a node's own TCP may send. After a `false`, [`Output::Resume`] says when it may.
    fn has_room(&mut self, now: Time, station: StationId, host_buffer: Option<u32>) -> bool {
        let _ = (now, station, host_buffer);
        true
    }

    /// Gives one round of samples for the series.
    fn sample(&mut self, now: Time, sampler: &mut dyn Sampler) {
        let _ = (now, sampler);
    }

    /// Whether real nodes can pass traffic yet. The run's command waits for this.
    fn is_ready(&self) -> bool {
        true
    }

    /// The UDP ports whose datagrams go to [`Self::receive_udp`], and not to the node's sockets.
    fn diverted_ports(&self) -> Vec<(NodeId, u16)> {
        Vec::new()
    }

    fn receive_udp(&mut self, now: Time, datagram: Datagram, probe: &mut Probe) {
        let _ = (now, datagram, probe);
    }

    /// Carries out what [`MediumSpec::command`] made, or says why that cannot be done now.
    fn apply(&mut self, now: Time, command: &Command, probe: &mut Probe) -> Result<(), String> {
        let _ = (now, command, probe);
        Err("this medium takes no commands".to_owned())
    }

    /// What the report's coverage map shows.
    fn radio_map(&self) -> Option<RadioMap> {
        None
    }
}

/// What a medium needs a node to do.
pub enum Output {
    Receive {
        node: NodeId,
        iface: IfaceId,
        packet: Packet,
    },
    /// There is room again on an interface that had none.
    Resume {
        node: NodeId,
        iface: IfaceId,
    },
    /// A real node's station has joined or lost its network.
    Carrier {
        node: NodeId,
        iface: IfaceId,
        is_up: bool,
    },
    /// It has given up on a frame to `receiver`, which the node's routing may want to know.
    Failed {
        node: NodeId,
        iface: IfaceId,
        receiver: Mac,
    },
    /// Sends a datagram of the medium's own, such as a tunnel's, through the node's IP layer.
    SendUdp {
        datagram: Datagram,
        traffic_class: u8,
    },
}

/// A datagram that a medium sends or receives at a node.
pub struct Datagram {
    pub node: NodeId,
    pub from: SocketAddr,
    pub to: SocketAddr,
    pub payload: Packet,
}

/// A medium's section of the summary.
pub trait MediumSummary: Any {
    fn to_json(&self) -> serde_json::Value;
}

impl<T: Any + Serialize> MediumSummary for T {
    fn to_json(&self) -> serde_json::Value {
        serde_json::to_value(self).expect("a summary's keys are all strings")
    }
}
