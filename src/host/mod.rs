//! The only door to the kernel: TAPs, packet sockets, AF_XDP, namespaces and processes.
#![allow(unsafe_code, reason = "system calls and memory shared with the kernel")]

mod attach;
mod child;
mod device;
mod helper;
mod hosts;
mod namespace;
pub(crate) mod nat;
mod open;
mod plan;
mod poller;
mod shared;
mod trial;
mod tuning;
mod watch;

pub(crate) use child::Child;
pub(crate) use device::{Device, NOT_READ_IN_TIME};
pub(crate) use helper::find as find_helper;
pub(crate) use hosts::{Hosts, Notice};
pub(crate) use namespace::Entrance;
pub(crate) use open::{
    Error, Ipv6, Kind, Prefix, Request, Result, Route, Setup, is_interface_name,
};
pub(crate) use plan::{Conversion, Foreign, Network, NodePlan, Plan, PortPlan, Source};
pub(crate) use poller::{Poller, Ready};
pub(crate) use trial::{is_privileged, try_interface, try_namespace, try_tun_device};
pub(crate) use tuning::tune_thread;
