//! Relays ports of `$TAPSIM_HOST` to those services of the host that packets cannot reach.

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::{Arc, Once};
use std::time::Duration;

use indexmap::IndexMap;
use socket2::{Domain, Socket, Type};
use tokio::io::{AsyncWriteExt, BufReader};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpStream, UdpSocket};
use tokio::task::{AbortHandle, JoinHandle, JoinSet};

use super::inventory::{self, Transport};
use crate::NamespaceHandle;

const BACKLOG: i32 = 1_024;
const MAX_UDP_CLIENTS: usize = 256;
const LARGEST_DATAGRAM: usize = 65_535;
const DNS_PORT: u16 = 53;

/// Where the far end of the shell's link is.
pub enum Side {
    /// On this TAP of the host itself. Only the services on its loopback need relaying.
    Host(String),
    /// In a namespace, from which every service needs relaying.
    Namespace(NamespaceHandle),
}

/// For each port, the service to which it leads.
type Ports = BTreeMap<(Transport, u16), SocketAddr>;

/// A port's service, and the tasks that listen for it.
type Opened = (SocketAddr, Vec<JoinHandle<()>>);

pub struct Relay {
    side: Side,
    addresses: Vec<IpAddr>,
    /// The name server to which port 53 leads, whatever else listens on that port.
    name_server: Option<IpAddr>,
    /// If set, no other port is relayed.
    only: Option<u16>,
    open: BTreeMap<(Transport, u16), Opened>,
}

impl Relay {
    pub fn new(side: Side, addresses: Vec<IpAddr>, name_server: Option<IpAddr>) -> Self {
        Self { side, addresses, name_server, only: None, open: BTreeMap::new() }
    }

    /// Makes the X server that `display` names appear on a node's own loopback, if it is on the
    /// host's, as `ssh -X` puts it. Its traffic does not cross the link.
    pub fn for_display(display: &str, node: NamespaceHandle) -> Option<Self> {
        const FIRST_PORT: u16 = 6000;
        let (host, number) = display.rsplit_once(':')?;
        let address = match host.trim_start_matches("tcp/").trim_matches(['[', ']']) {
            "localhost" => Ipv4Addr::LOCALHOST.into(),
            other => other.parse().ok().filter(IpAddr::is_loopback)?,
        };
        let port = FIRST_PORT.checked_add(number.split('.').next()?.parse().ok()?)?;
        Some(Self { only: Some(port), ..Self::new(Side::Namespace(node), vec![address], None) })
    }

    /// Opens and closes ports to match the host's services. Connections outlive their port.
    pub(super) fn refresh(&mut self) {
        let wanted = self.wanted(inventory::services());
        self.open.retain(|key, (service, tasks)| {
            let is_wanted = wanted.get(key) == Some(service);
            tasks.iter().filter(|_| !is_wanted).for_each(JoinHandle::abort);
            is_wanted
        });
        for ((transport, port), service) in wanted {
            if self.open.contains_key(&(transport, port)) {
                continue;
            }
            let open =
                |&address| match self.open_port(transport, SocketAddr::new(address, port), service)
                {
                    Ok(task) => Some(task),
                    // The service or the node already listens there, so no relay is needed.
                    Err(error) if error.kind() == io::ErrorKind::AddrInUse => None,
                    Err(error) => {
                        tracing::warn!(
                            "cannot relay port {port} of {address} to {service}: {error}"
                        );
                        None
                    }
                };
            let tasks = self.addresses.iter().filter_map(open).collect();
            self.open.insert((transport, port), (service, tasks));
        }
    }

    fn wanted(&self, mut services: Vec<(Transport, SocketAddr)>) -> Ports {
        // Of several on one port, the last wins: IPv4 over IPv6, and the lowest address.
        services.sort_by_key(|&(_, address)| std::cmp::Reverse(address));
        services.retain(|(_, service)| self.only.is_none_or(|port| port == service.port()));
        let mut ports = Ports::new();
        for (transport, mut service) in services {
            match service.ip() {
                ip if ip.is_loopback() => {}
                ip if !ip.is_unspecified() || matches!(self.side, Side::Host(_)) => continue,
                IpAddr::V4(_) => service.set_ip(Ipv4Addr::LOCALHOST.into()),
                IpAddr::V6(_) => service.set_ip(Ipv6Addr::LOCALHOST.into()),
            }
            ports.insert((transport, service.port()), service);
        }
        if let Some(server) = self.name_server {
            let both = [Transport::Tcp, Transport::Udp];
            ports.extend(
                both.map(|transport| ((transport, DNS_PORT), SocketAddr::new(server, DNS_PORT))),
            );
        }
        ports
    }

    fn open_port(
        &self,
        transport: Transport,
        at: SocketAddr,
        service: SocketAddr,
    ) -> io::Result<JoinHandle<()>> {
        let domain = Domain::for_address(at);
        let kind = if transport == Transport::Tcp { Type::STREAM } else { Type::DGRAM };
        let socket = match &self.side {
            Side::Namespace(handle) => {
                handle.socket(domain, kind).map_err(io::Error::other)?.into()
            }
            Side::Host(tap) => {
                // Bound to the TAP, or the host's neighbours could reach its loopback services too.
                let socket = Socket::new(domain, kind, None)?;
                socket.bind_device(Some(tap.as_bytes()))?;
                socket
            }
        };
        socket.set_nonblocking(true)?;
        socket.set_reuse_address(transport == Transport::Tcp)?;
        socket.bind(&at.into())?;
        if transport == Transport::Udp {
            return Ok(tokio::spawn(relay_datagrams(
                UdpSocket::from_std(socket.into())?.into(),
                service,
            )));
        }
        socket.listen(BACKLOG)?;
        Ok(tokio::spawn(relay_connections(TcpListener::from_std(socket.into())?, service)))
    }
}

fn warn_of_limit(error: &io::Error) {
    static ONCE: Once = Once::new();
    if matches!(error.raw_os_error(), Some(libc::EMFILE | libc::ENFILE)) {
        ONCE.call_once(|| {
            tracing::warn!(
                "the relay to this host's services has no descriptors left, so connections wait or \
                 are reset; it needs two for each, within `ulimit -Hn`"
            );
        });
    }
}

async fn relay_connections(listener: TcpListener, service: SocketAddr) {
    loop {
        match listener.accept().await {
            Ok((client, _)) => drop(tokio::spawn(relay_connection(client, service))),
            // Descriptors have run out; the connection waits in the backlog.
            Err(error) => {
                warn_of_limit(&error);
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        }
    }
}

/// A stream that does not end in order, whichever side or the run itself cut it, is reset. Neither
/// end then takes a part for the whole.
async fn relay_connection(mut client: TcpStream, service: SocketAddr) -> io::Result<()> {
    reset_on_close(&client, true)?;
    let mut server = TcpStream::connect(service).await.inspect_err(warn_of_limit)?;
    reset_on_close(&server, true)?;
    // The two endpoints have already applied Nagle's algorithm if they want it.
    client.set_nodelay(true)?;
    server.set_nodelay(true)?;
    let ((from_client, to_client), (from_server, to_server)) = (client.split(), server.split());
    if tokio::try_join!(pass(from_client, to_server), pass(from_server, to_client)).is_err() {
        reset_on_close(&client, true).and(reset_on_close(&server, true))?;
    }
    Ok(())
}

async fn pass(from: ReadHalf<'_>, mut to: WriteHalf<'_>) -> io::Result<()> {
    tokio::io::copy_buf(&mut BufReader::with_capacity(1 << 16, from), &mut to).await?;
    reset_on_close(to.as_ref(), false)?;
    to.shutdown().await
}

fn reset_on_close(stream: &TcpStream, resets: bool) -> io::Result<()> {
    socket2::SockRef::from(stream).set_linger(resets.then_some(Duration::ZERO))
}

/// Each client has a socket of its own towards the service, by which its replies are told apart.
async fn relay_datagrams(port: Arc<UdpSocket>, service: SocketAddr) {
    let mut clients = IndexMap::<SocketAddr, (Arc<UdpSocket>, AbortHandle)>::new();
    let mut returns = JoinSet::new();
    let mut buffer = vec![0; LARGEST_DATAGRAM];
    while let Ok((len, client)) = port.recv_from(&mut buffer).await {
        while returns.try_join_next().is_some() {}
        if clients.get(&client).is_none_or(|(_, task)| task.is_finished()) {
            let Ok(socket) = connect(service).map(Arc::new) else { continue };
            if clients.len() == MAX_UDP_CLIENTS {
                clients.shift_remove_index(0).inspect(|(_, (_, oldest))| oldest.abort());
            }
            let task =
                returns.spawn(return_datagrams(Arc::clone(&socket), Arc::clone(&port), client));
            clients.insert(client, (socket, task));
        }
        // UDP may lose a datagram.
        let _ = clients[&client].0.send(&buffer[..len]).await;
    }
}

fn connect(service: SocketAddr) -> io::Result<UdpSocket> {
    // Bound only by `connect`, so that it never shows up as a service itself.
    let socket = Socket::new(Domain::for_address(service), Type::DGRAM, None)?;
    socket.set_nonblocking(true)?;
    socket.connect(&service.into())?;
    UdpSocket::from_std(socket.into())
}

async fn return_datagrams(socket: Arc<UdpSocket>, port: Arc<UdpSocket>, client: SocketAddr) {
    let mut buffer = vec![0; LARGEST_DATAGRAM];
    while let Ok(len) = socket.recv(&mut buffer).await {
        let _ = port.send_to(&buffer[..len], client).await;
    }
}
