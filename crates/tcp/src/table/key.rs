//! The addresses and ports that name a connection, and what is derived from them.

use std::hash::{Hash, Hasher};
use std::net::{IpAddr, SocketAddr};

use tapsim_core::engine::Time;
use tapsim_core::wire::ip::{self, FlowKey};

use crate::Path;
use crate::connection::Identity;
use crate::sequence::Seq;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Key {
    pub(super) local: IpAddr,
    pub(super) remote: IpAddr,
    pub(super) local_port: u16,
    pub(super) remote_port: u16,
}

impl Key {
    pub(super) fn new(local: SocketAddr, remote: SocketAddr) -> Self {
        Self {
            local: local.ip(),
            remote: remote.ip(),
            local_port: local.port(),
            remote_port: remote.port(),
        }
    }

    pub(super) fn path<R: Default>(&self) -> Path<R> {
        Path { local: self.local, remote: self.remote, route: R::default() }
    }

    #[inline]
    pub(super) fn hash_with(&self, salt: u64) -> u64 {
        let flow = FlowKey {
            source: self.local,
            destination: self.remote,
            protocol: ip::TCP,
            source_port: self.local_port,
            destination_port: self.remote_port,
        };
        flow.hash_with(salt)
    }

    /// The first sequence number is a keyed hash plus a clock of 64 ns (RFC 6528 §3).
    pub(super) fn identity(&self, now: Time, salt: u64) -> Identity {
        let secret = self.hash_with(salt);
        Identity {
            local_port: self.local_port,
            remote_port: self.remote_port,
            ipv6: self.remote.is_ipv6(),
            initial: Seq(secret as u32).plus(now.as_nanos() >> 6),
            secret,
        }
    }
}

impl Hash for Key {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(self.hash_with(0));
    }
}
