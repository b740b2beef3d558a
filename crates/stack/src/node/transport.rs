//! Joins TCP to the internet layer.

use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, LazyLock};

use tapsim_core::engine::{IfaceId, Seed, Time};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::{Packet, be16, be32};

use super::Stack;
use crate::ip_layer::{Arrival, Egress, FlowRoute, ReceivedError, reasons};
use crate::{IcmpError, NodeContext, tcp};

pub type Tcp = tcp::Tcp<FlowRoute>;
type Path = tcp::Path<FlowRoute>;

pub(super) fn new_tcp(seed: Seed) -> Tcp {
    static DEFAULTS: LazyLock<Arc<tcp::Config>> = LazyLock::new(Arc::default);
    Tcp::new(DEFAULTS.clone(), seed.child("tcp"))
}

/// Adapts the IP layer and the node's context to the interface that TCP needs.
struct IpAdapter<'a>(&'a mut Egress, &'a mut dyn NodeContext);

impl tcp::Ip for IpAdapter<'_> {
    type Route = FlowRoute;

    fn source_for(&mut self, now: Time, remote: IpAddr) -> Option<IpAddr> {
        self.0.source_for(now, remote, self.1)
    }

    fn path_mtu(&mut self, now: Time, path: &mut Path) -> Option<u16> {
        self.0.flow_mtu(now, path.remote, &mut path.route, self.1)
    }

    #[inline]
    fn room(&mut self, now: Time, path: &mut Path, buffer: Option<u32>) -> Result<(), IfaceId> {
        match self.0.flow_interface(now, path.remote, &mut path.route, self.1) {
            Some(iface) if !self.1.has_room(now, iface, buffer) => Err(iface),
            _ => Ok(()),
        }
    }

    #[inline]
    fn send(&mut self, now: Time, path: &mut Path, class: u8, segment: Packet) -> Result<(), u16> {
        let envelope = self.0.tcp_envelope(path.local, path.remote, class);
        self.0.send_in_flow(now, &envelope, &mut path.route, segment, self.1)
    }

    fn dropped(&mut self, now: Time, reason: DropReason, segment: &Packet) {
        self.0.node.drop(now, reason, segment, self.1);
    }
}

impl Stack {
    /// Replaces the node's TCP defaults. It is for set-up, since it forgets every connection.
    pub(crate) fn set_tcp_config(&mut self, config: Arc<tcp::Config>) {
        self.tcp = Tcp::new(config, self.ip_layer.node().seed.child("tcp"));
    }

    #[inline]
    pub fn tcp(&self) -> &Tcp {
        &self.tcp
    }

    #[inline]
    pub fn tcp_mut(&mut self) -> &mut Tcp {
        &mut self.tcp
    }

    pub fn tcp_connect(
        &mut self,
        now: Time,
        remote: SocketAddr,
        config: Option<Arc<tcp::Config>>,
        owner: u32,
        out: &mut dyn NodeContext,
    ) -> Result<tcp::Socket, tcp::Error> {
        self.tcp.connect(now, remote, config, owner, &mut IpAdapter(&mut self.ip_layer.egress, out))
    }

    pub fn tcp_flush(&mut self, now: Time, out: &mut dyn NodeContext) {
        self.tcp.flush(now, &mut IpAdapter(&mut self.ip_layer.egress, out));
    }

    /// An interface that had no room for TCP has some again.
    pub fn resume(&mut self, now: Time, iface: IfaceId, out: &mut dyn NodeContext) {
        self.tcp.resume(now, iface, &mut IpAdapter(&mut self.ip_layer.egress, out));
    }

    pub(super) fn wake_tcp(&mut self, now: Time, out: &mut dyn NodeContext) {
        self.tcp.wake(now, &mut IpAdapter(&mut self.ip_layer.egress, out));
    }

    #[inline]
    pub(super) fn receive_tcp(
        &mut self,
        now: Time,
        arrival: &Arrival,
        mut packet: Packet,
        out: &mut dyn NodeContext,
    ) {
        let envelope = &arrival.envelope;
        if arrival.to_many || envelope.source.is_unspecified() {
            return self.ip_layer.node().drop(now, reasons::BAD_ADDRESS, &packet, out);
        }
        self.ip_layer.node().accept(now, &mut packet, arrival.header_len, out);
        let (source, destination) = (envelope.source, envelope.destination);
        let adapter = &mut IpAdapter(&mut self.ip_layer.egress, out);
        self.tcp.receive(now, source, destination, envelope.traffic_class, packet, adapter);
    }

    pub(super) fn report_error_to_tcp(
        &mut self,
        now: Time,
        received: &ReceivedError,
        out: &mut dyn NodeContext,
    ) {
        let error = match received.error {
            IcmpError::TooBig { mtu } => tcp::IcmpError::TooBig(mtu),
            IcmpError::PortUnreachable | IcmpError::ProtocolUnreachable | IcmpError::Prohibited => {
                tcp::IcmpError::Refused
            }
            _ => tcp::IcmpError::Unreachable,
        };
        let header = &received.transport_header;
        let local = SocketAddr::new(received.about.source, be16(header, 0));
        let remote = SocketAddr::new(received.about.destination, be16(header, 2));
        let adapter = &mut IpAdapter(&mut self.ip_layer.egress, out);
        self.tcp.icmp_error(now, local, remote, be32(header, 4), error, adapter);
    }
}
