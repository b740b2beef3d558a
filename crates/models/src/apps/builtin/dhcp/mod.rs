//! DHCPv4 (RFC 2131).

mod client;
mod message;
mod server;

pub use client::DhcpClient;
pub use server::{DhcpServer, DhcpServerConfig};

pub const DHCP_SERVER_PORT: u16 = 67;
pub const DHCP_CLIENT_PORT: u16 = 68;
