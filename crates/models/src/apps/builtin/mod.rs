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

pub use browser::{Browser, BrowserConfig};
pub use bulk::Bulk;
pub use dhcp::{DHCP_CLIENT_PORT, DHCP_SERVER_PORT, DhcpClient, DhcpServer, DhcpServerConfig};
pub use dns::{Dns, Zone, encode_name};
pub use exchange::{REQUEST_HEADER_LEN, Responder};
pub use http::Http;
pub use ping::{Ping, PingConfig};
pub use requests::{Arrivals, Requests, RequestsConfig};
pub use server::Server;
pub use sink::{Echo, Sink};
pub use source::{Source, SourceConfig};

pub use super::sockets::LARGEST_DATAGRAM;
