//! The steps that need privilege: opening a TAP, a packet socket or XDP sockets, and setting up a
//! new interface. The helper binary runs this code with capabilities, so nothing here may use the
//! rest of the crate.

mod bpf;
mod error;
pub mod message;
pub mod netlink;
pub mod nftables;
pub mod packet;
mod request;
mod setup;
pub mod sys;
pub mod tun;
pub mod xdp;

use std::os::fd::OwnedFd;

pub use error::{Error, Result, Tried};
use netlink::Netlink;
use request::missing;
pub use request::{Facts, Kind, Opened, Request};
pub use setup::{Ipv6, Prefix, Route, Setup};

/// Opens an interface of the current network namespace. `before_binding` gets the XDP descriptors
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

/// Whether `name` can be an interface's, and is safe as a part of a path.
pub fn is_interface_name(name: &str) -> bool {
    let forbidden = |c: char| c.is_whitespace() || c.is_control() || matches!(c, '/' | ':' | '%');
    (1..libc::IFNAMSIZ).contains(&name.len())
        && !matches!(name, "." | ".." | "all" | "default")
        && !name.replacen("%d", "", 1).contains(forbidden)
}
