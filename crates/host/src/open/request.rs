//! A request to open an interface, and its result.

use std::os::fd::OwnedFd;

use serde::{Deserialize, Serialize};

use super::netlink::Link;
use super::{Error, Setup};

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
    /// Descriptors that only have to stay open during the run. The helper does not pass them on.
    pub anchors: Vec<OwnedFd>,
}

#[derive(Debug, Deserialize, Serialize)]
pub struct Facts {
    pub index: u32,
    pub created: bool,
    pub warnings: Vec<String>,
}

impl Facts {
    pub(super) fn existing(link: &Link) -> Self {
        Self { index: link.index, created: false, warnings: Vec::new() }
    }
}

pub(super) fn missing(name: &str) -> Error {
    Error::new(format!("there is no interface called `{name}`"))
        .hint("create it first; `ip link` lists those there are")
}
