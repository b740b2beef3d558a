//! Keys and checks that several kinds of application have.

use tapsim_config::units::Bytes;
use tapsim_config::{Checked, Problem, require, table};
use tapsim_stack::tcp::spec::TcpSpec;

use super::distribution::{RandomSpec, Unit};
use super::recipe::{Recipe, Role};
use crate::apps::Protocol;
use crate::apps::sockets::LARGEST_DATAGRAM;

pub(crate) const TCP: &[Protocol] = &[Protocol::Tcp];
pub(crate) const UDP: &[Protocol] = &[Protocol::Udp];
pub(crate) const BOTH: &[Protocol] = &[Protocol::Tcp, Protocol::Udp];

table!(TargetKeys {
    /// Its target: a node's name or an address, and a port, as in "server:9000". Ping has no port.
    to: Option<String>,
    /// Reaches the node that `to` names over IPv6.
    ipv6: Option<bool>,
});

impl TargetKeys {
    pub(in crate::apps) fn aim(self, recipe: Recipe) -> Checked<Recipe> {
        match recipe.role {
            Role::Unknown => require(
                self.ipv6.is_none() || self.to.is_some(),
                "ipv6",
                "left out when there is no `to`",
            )?,
            Role::Pinger => needed("to", self.to.as_ref(), "\"server\"").map(drop)?,
            _ => needed("to", self.to.as_ref(), "\"server:9000\"").map(drop)?,
        }
        Ok(Recipe { to: self.to, ipv6: self.ipv6, ..recipe })
    }
}

table!(TcpKey {
    /// Its TCP settings, over those of its node and the scenario.
    pub tcp: Option<Box<TcpSpec>>,
});

table!(PortKey {
    /// The port on which it listens.
    port: Option<u16>,
});

impl PortKey {
    pub(crate) fn given(&self) -> Checked<Option<u16>> {
        require(self.port != Some(0), "port", "from 1 to 65535").map(|()| self.port)
    }

    pub(crate) fn needed(&self) -> Checked<u16> {
        needed("port", self.given()?, "9000")
    }
}

table!(ProtocolKey {
    /// Which transport it uses.
    pub protocol: Option<Protocol>,
});

impl ProtocolKey {
    /// Also refuses the keys that are for the other transport.
    pub(crate) fn transports(
        &self,
        usual: &'static [Protocol],
        tcp: &TcpKey,
        udp_keys: &[(&str, bool)],
    ) -> Checked<&'static [Protocol]> {
        let transports =
            self.protocol.map_or(usual, |it| if it == Protocol::Tcp { TCP } else { UDP });
        let foreign = match transports {
            [Protocol::Tcp] => udp_keys,
            [Protocol::Udp] => &[("tcp", tcp.tcp.is_some())],
            _ => &[],
        };
        let Some(&(key, _)) = foreign.iter().find(|(_, is_given)| *is_given) else {
            return Ok(transports);
        };
        let problem =
            Problem::new(format!("`{key}` does not apply to this application's protocol"));
        Err(problem.hint("remove it, or change `protocol`").within(key))
    }
}

pub(crate) fn needed<T>(key: &str, value: Option<T>, example: &str) -> Checked<T> {
    value.ok_or_else(|| {
        Problem::new(format!("the application needs `{key}`"))
            .hint(format!("add one, as in `{key} = {example}`"))
    })
}

pub(crate) fn total_bytes(bytes: Option<Bytes>) -> Checked<Option<u64>> {
    let bytes = bytes.map(|bytes| bytes.0);
    require(bytes != Some(0), "bytes", "more than zero; leave it out to send without end")
        .map(|()| bytes)
}

pub(crate) fn count(count: Option<u64>) -> Checked<Option<u64>> {
    require(count != Some(0), "count", "more than zero; leave it out to go on without end")
        .map(|()| count)
}

pub(crate) fn ttl(ttl: Option<u8>) -> Checked<Option<u8>> {
    require(ttl != Some(0), "ttl", "from 1 to 255").map(|()| ttl)
}

pub(crate) fn is_zero_time(time: &Option<RandomSpec>) -> bool {
    Unit::Time.fixed("", time) == Ok(Some(0))
}

pub(crate) fn exclusive(keys: [(&str, bool); 2], hint: &str) -> Checked<()> {
    let [(first, true), (second, true)] = keys else { return Ok(()) };
    Err(Problem::new(format!("`{first}` and `{second}` exclude each other"))
        .hint(hint)
        .within(second))
}

pub(crate) fn packet_size(size: &Option<RandomSpec>, least: u64, default: u64) -> Checked<u32> {
    let size = Unit::Size.fixed("size", size)?.unwrap_or(default);
    let fits = (least..=LARGEST_DATAGRAM as u64).contains(&size);
    require(fits, "size", &format!("from {least} to {LARGEST_DATAGRAM} bytes"))?;
    Ok(size as u32)
}
