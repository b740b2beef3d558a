//! What the calling host has: privilege, subnets, name servers and listening services.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use ipnet::Ipv4Net;

pub fn may_configure_network() -> bool {
    caps::has_cap(None, caps::CapSet::Effective, caps::Capability::CAP_NET_ADMIN).unwrap_or(false)
}

/// The lines of one of the kernel's tables, without its heading.
fn table(name: &str) -> impl Iterator<Item = String> + use<> {
    let lines = File::open(format!("/proc/net/{name}")).map(|file| BufReader::new(file).lines());
    lines.into_iter().flatten().map_while(Result::ok).skip(1)
}

/// The tables print an address as 32-bit words in the machine's byte order.
fn hex_address(text: &str) -> Option<IpAddr> {
    let word = |at: usize| Some(u32::from_str_radix(text.get(at..at + 8)?, 16).ok()?.to_ne_bytes());
    Some(match text.len() {
        8 => word(0)?.into(),
        _ => <[u8; 16]>::try_from([word(0)?, word(8)?, word(16)?, word(24)?].as_flattened())
            .ok()?
            .into(),
    })
}

/// The IPv4 subnets that the host has routes to, leaving out those that stand in for a default.
pub fn subnets_in_use() -> Vec<Ipv4Net> {
    let subnet = |line: String| {
        let field = |index| hex_address(line.split_whitespace().nth(index)?);
        let (IpAddr::V4(network), IpAddr::V4(mask)) = (field(1)?, field(7)?) else { return None };
        Ipv4Net::with_netmask(network, mask).ok()
    };
    table("route").filter_map(subnet).filter(|subnet| subnet.prefix_len() >= 8).collect()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Transport {
    Tcp,
    Udp,
}

/// The addresses on which the host's programs wait for connections and datagrams.
pub(super) fn services() -> Vec<(Transport, SocketAddr)> {
    const LISTENING: &str = "0A";
    const UNCONNECTED: &str = "07";
    let in_state = |line: &str, state: &str| {
        let mut fields = line.split_whitespace();
        let (address, port) = fields.nth(1)?.split_once(':')?;
        let address = SocketAddr::new(
            hex_address(address)?.to_canonical(),
            u16::from_str_radix(port, 16).ok()?,
        );
        (fields.nth(1)? == state).then_some(address)
    };
    // Listeners come first in their table, and the rest of it can be long.
    let tcp = ["tcp", "tcp6"].map(|name| table(name).map_while(|line| in_state(&line, LISTENING)));
    let udp =
        ["udp", "udp6"].map(|name| table(name).filter_map(|line| in_state(&line, UNCONNECTED)));
    let tcp = tcp.into_iter().flatten().map(|address| (Transport::Tcp, address));
    tcp.chain(udp.into_iter().flatten().map(|address| (Transport::Udp, address))).collect()
}

/// The host's `resolv.conf`.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Resolver {
    pub servers: Vec<IpAddr>,
    pub search: Vec<String>,
}

impl Resolver {
    pub fn of_host() -> Self {
        let read = |path| Some(Self::parse(&String::from_utf8_lossy(&std::fs::read(path).ok()?)));
        let usual = read("/etc/resolv.conf").unwrap_or_else(|| Self::parse(""));
        // Only root can relay port 53 to systemd's stub, so others go to the servers behind it.
        if usual.servers == [Ipv4Addr::new(127, 0, 0, 53)] && !may_configure_network() {
            return read("/run/systemd/resolve/resolv.conf").unwrap_or(usual);
        }
        usual
    }

    /// As resolv.conf(5) has it: the last search list counts, and the default server is local.
    fn parse(text: &str) -> Self {
        let mut resolver = Self::default();
        for line in text.lines() {
            let mut words =
                line.split_whitespace().take_while(|word| !word.starts_with(['#', ';']));
            match words.next() {
                Some("nameserver") => resolver
                    .servers
                    .extend(words.next().and_then(|word| word.parse::<IpAddr>().ok())),
                Some("search" | "domain") => {
                    resolver.search =
                        words.filter(|&word| word != ".").map(str::to_owned).collect();
                }
                _ => {}
            }
        }
        if resolver.servers.is_empty() {
            resolver.servers.push(Ipv4Addr::LOCALHOST.into());
        }
        resolver
    }
}

#[cfg(test)]
mod tests {
    use std::net::{TcpListener, UdpSocket};

    use super::*;

    #[test]
    fn resolv_conf_is_read_as_its_manual_says() {
        let read = Resolver::parse(
            "# x\ndomain a\nsearch b c # d\nnameserver 127.0.0.53\noptions edns0\n",
        );
        let expected = Resolver {
            servers: vec![[127, 0, 0, 53].into()],
            search: vec!["b".into(), "c".into()],
        };
        assert_eq!(read, expected);
        assert_eq!(Resolver::parse("").servers, [Ipv4Addr::LOCALHOST]);
    }

    #[test]
    fn our_own_listeners_are_found() {
        let (tcp, udp) =
            (TcpListener::bind("127.0.0.9:0").unwrap(), UdpSocket::bind("127.0.0.9:0").unwrap());
        let found = services();
        assert!(found.contains(&(Transport::Tcp, tcp.local_addr().unwrap())));
        assert!(found.contains(&(Transport::Udp, udp.local_addr().unwrap())));
    }
}
