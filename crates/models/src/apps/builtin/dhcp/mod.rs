//! DHCPv4 (RFC 2131).

mod client;
mod message;
mod server;
mod spec;

pub(super) use self::spec::{read_client, read_server};

pub(crate) const DHCP_SERVER_PORT: u16 = 67;
pub(crate) const DHCP_CLIENT_PORT: u16 = 68;
