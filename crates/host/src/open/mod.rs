//! The steps that need privilege: opening a TAP, a packet socket or XDP sockets, and setting up a
//! new interface. The helper binary is built from this folder too, so nothing here may use the
//! rest of the crate.

mod bpf;
mod error;
pub mod message;
pub mod netlink;
pub mod nftables;
pub mod packet;
mod setup;
pub mod sys;
pub mod tun;
pub mod xdp;

use std::os::fd::OwnedFd;

pub use error::{Error, Result, Tried};
use netlink::{Link, Netlink};
use serde::{Deserialize, Serialize};
pub use setup::{Ipv6, Prefix, Route, Setup};

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Request {
    pub kind: Kind,
    /// For a new interface it may hold `%d`, which the kernel replaces with a free number.
    pub interface: String,
    /// Whether the interface may exist already. If it does, it is left as it is.
    pub may_exist: bool,
    /// How to make the interface if there is none. Without this it has to exist.
    pub create: Option<Setup>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Tap,
    Tun,
    Raw,
    Xdp,
    /// Opens nothing, and masquerades what the machine forwards from the interface.
    Nat,
}

pub struct Opened {
    pub facts: Facts,
    /// What carries the frames: one descriptor, or for XDP a memory file and a socket per queue.
    pub carriers: Vec<OwnedFd>,
    /// What only has to stay open meanwhile. The helper keeps these to itself.
    pub anchors: Vec<OwnedFd>,
}

#[derive(Debug, Deserialize, Serialize)]
pub struct Facts {
    pub index: u32,
    pub created: bool,
    pub warnings: Vec<String>,
}

/// Opens an interface of the current network namespace. `before_binding` sees the XDP carriers
/// while their rings can still be mapped on every kernel.
pub fn open(
    request: &Request,
    before_binding: impl FnOnce(&[OwnedFd]) -> Result<()>,
) -> Result<Opened> {
    let netlink = Netlink::new()?;
    let existing = || netlink.find(&request.interface)?.ok_or_else(|| missing(&request.interface));
    let ethernet = || {
        let link = existing()?;
        if link.mac.is_none() {
            let cause = format!("`{}` is not an Ethernet interface", link.name);
            return Err(Error::new(cause).hint("name a network card or a veth"));
        }
        Ok(link)
    };
    match request.kind {
        Kind::Tap | Kind::Tun => tun::open(request, &netlink),
        Kind::Raw => packet::open(&ethernet()?),
        Kind::Xdp => xdp::open(&ethernet()?, before_binding),
        Kind::Nat => {
            let link = existing()?;
            let table = nftables::Table::masquerade(&link.name).tried("set up NAT")?;
            let (carriers, anchors) = (Vec::new(), vec![table.into_socket()]);
            Ok(Opened { facts: Facts::existing(&link), carriers, anchors })
        }
    }
}

impl Facts {
    fn existing(link: &Link) -> Self {
        Self { index: link.index, created: false, warnings: Vec::new() }
    }
}

fn missing(name: &str) -> Error {
    Error::new(format!("there is no interface called `{name}`"))
        .hint("create it first; `ip link` lists those there are")
}

/// Whether `name` can be an interface's, and is safe as a part of a path.
pub fn is_interface_name(name: &str) -> bool {
    let forbidden = |c: char| c.is_whitespace() || c.is_control() || matches!(c, '/' | ':' | '%');
    (1..libc::IFNAMSIZ).contains(&name.len())
        && !matches!(name, "." | ".." | "all" | "default")
        && !name.replacen("%d", "", 1).contains(forbidden)
}
