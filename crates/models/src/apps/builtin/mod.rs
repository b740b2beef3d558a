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

use tapsim_config::Registry;

pub(super) use self::exchange::Responder;
pub(super) use self::server::Server;
pub(super) use self::sink::Sink;
use super::ApplicationKind;

pub fn register(registry: &mut Registry) {
    registry.add("bulk", ApplicationKind::new(bulk::read));
    registry.add("udp", ApplicationKind::new(source::read_udp));
    registry.add("on-off", ApplicationKind::new(source::read_on_off));
    registry.add("ping", ApplicationKind::new(ping::read));
    registry.add("request-response", ApplicationKind::new(requests::read));
    registry.add("http-3gpp", ApplicationKind::new(browser::read));
    registry.add("sink", ApplicationKind::new(sink::read));
    registry.add("echo", ApplicationKind::new(sink::read_echo));
    registry.add("responder", ApplicationKind::new(exchange::read_responder));
    registry.add("http-server", ApplicationKind::new(http::read));
    registry.add("dhcp-server", ApplicationKind::new(dhcp::read_server));
    registry.add("dhcp-client", ApplicationKind::new(dhcp::read_client));
    registry.add("dns", ApplicationKind::new(dns::read));
}
