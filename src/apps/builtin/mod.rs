//! The applications that a scenario can name.

mod browser;
mod bulk;
mod dhcp;
mod dns;
mod exchange;
mod http;
mod ping;
mod requests;
mod server;
mod sink;
mod source;

pub(crate) use browser::{Browser, BrowserConfig};
pub(crate) use bulk::Bulk;
pub(crate) use dhcp::{
    DHCP_CLIENT_PORT, DHCP_SERVER_PORT, DhcpClient, DhcpServer, DhcpServerConfig,
};
pub(crate) use dns::{Dns, Zone, encode_name};
pub(crate) use exchange::{REQUEST_HEADER_LEN, Responder};
pub(crate) use http::Http;
pub(crate) use ping::{Ping, PingConfig};
pub(crate) use requests::{Arrivals, Requests, RequestsConfig};
pub(crate) use server::Server;
pub(crate) use sink::{Echo, Sink};
pub(crate) use source::{Source, SourceConfig};

pub(crate) use super::sockets::LARGEST_DATAGRAM;
