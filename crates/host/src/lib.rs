//! The only interface to the kernel: TAPs, packet sockets, AF_XDP, namespaces and processes.
#![allow(unsafe_code, reason = "system calls and memory shared with the kernel")]

mod attach;
mod child;
mod descriptors;
mod device;
mod forked;
mod helper;
mod hosts;
mod issuer;
pub mod memory;
mod namespace;
pub mod nat;
pub mod open;
mod plan;
mod poller;
mod settings;
mod shared;
pub mod signals;
mod tcp_info;
mod trial;
mod tuning;
mod watch;

pub use child::{Child, Exit};
pub use descriptors::Allowance;
pub use device::{Device, NOT_READ_IN_TIME};
pub use helper::find as find_helper;
pub use hosts::{Hosts, Notice};
pub use issuer::Issuer;
pub use namespace::NamespaceHandle;
pub use open::{Error, Ipv6, Kind, Prefix, Request, Result, Route, Setup, is_interface_name};
pub use plan::{Conversion, Foreign, Network, NodePlan, Plan, PortPlan, Source};
pub use poller::{Poller, Ready};
pub use settings::{TcpBuffers, kernel_release};
pub use tcp_info::{TcpInfo, TcpSockets};
pub use trial::{is_privileged, try_interface, try_namespace, try_tun_device};
pub use tuning::{TunedThread, tune_thread};
