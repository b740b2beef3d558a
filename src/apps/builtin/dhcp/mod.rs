//! DHCPv4 (RFC 2131).

mod client;
mod message;
mod server;

pub(crate) use client::DhcpClient;
pub(crate) use server::{DhcpServer, DhcpServerConfig};

pub(crate) const DHCP_SERVER_PORT: u16 = 67;
pub(crate) const DHCP_CLIENT_PORT: u16 = 68;
