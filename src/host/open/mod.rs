//! The steps that need privilege: opening a TAP, a packet socket or XDP sockets, and setting up a
//! new interface. The helper binary is built from this folder too, so nothing here may use the
//! rest of the crate.

mod bpf;
mod error;
pub(crate) mod message;
pub(crate) mod netlink;
pub(crate) mod nftables;
pub(crate) mod packet;
mod setup;
pub(crate) mod sys;
pub(crate) mod tun;
pub(crate) mod xdp;

use std::os::fd::OwnedFd;

pub(crate) use error::{Error, Result, Tried};
use netlink::{Link, Netlink};
use serde::{Deserialize, Serialize};
pub(crate) use setup::{Ipv6, Prefix, Route, Setup};

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Request {
    pub(crate) kind: Kind,
    /// For a new interface it may hold `%d`, which the kernel replaces with a free number.
    pub(crate) interface: String,
    /// Whether the interface may exist already. If it does, it is left as it is.
    pub(crate) may_exist: bool,
    /// How to make the interface if there is none. Without this it has to exist.
    pub(crate) create: Option<Setup>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Kind {
    Tap,
    Tun,
    Raw,
    Xdp,
    /// Opens nothing, and masquerades what the machine forwards from the interface.
    Nat,
}

pub(crate) struct Opened {
    pub(crate) facts: Facts,
    /// What carries the frames: one descriptor, or for XDP a memory file and a socket per queue.
    pub(crate) carriers: Vec<OwnedFd>,
    /// What only has to stay open meanwhile. The helper keeps these to itself.
    pub(crate) anchors: Vec<OwnedFd>,
}

#[derive(Debug, Deserialize, Serialize)]
pub(crate) struct Facts {
    pub(crate) index: u32,
    pub(crate) created: bool,
    pub(crate) warnings: Vec<String>,
}

/// Opens an interface of the current network namespace. `before_binding` sees the XDP carriers
/// while their rings can still be mapped on every kernel.
pub(crate) fn open(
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
pub(crate) fn is_interface_name(name: &str) -> bool {
    let forbidden = |c: char| c.is_whitespace() || c.is_control() || matches!(c, '/' | ':' | '%');
    (1..libc::IFNAMSIZ).contains(&name.len())
        && !matches!(name, "." | ".." | "all" | "default")
        && !name.replacen("%d", "", 1).contains(forbidden)
}
