//! The protocol between the clients that model requests and their server.
//!
//! A request starts with its own length in 32 bits and the length of the wanted response in 64,
//! both big-endian. The top bit of the latter asks the server to close after responding. The rest
//! of the request, and all of the response, is zeros, so both have exactly the modelled size.

use tapsim_config::Checked;
use tapsim_core::engine::Time;
use tapsim_core::wire::{array, be32, put32};

use super::server::{Server, ServerProtocol};
use crate::apps::spec::distribution::{RandomSpec, Unit};
use crate::apps::spec::keys::{PortKey, TCP, TcpKey};
use crate::apps::spec::recipe::{Recipe, Role};
use crate::apps::{Distribution, Sockets, Stream};

pub(crate) const REQUEST_HEADER_LEN: usize = 12;

const CLOSE: u64 = 1 << 63;
/// A petabyte. The sum of a connection's responses then stays far from overflowing.
const LARGEST_RESPONSE: u64 = 1 << 50;

/// A request whose response has not all arrived.
#[derive(Clone, Copy, Debug)]
pub(super) struct Exchange {
    pub(super) began: Time,
    remaining: u64,
}

impl Exchange {
    pub(super) fn begin(
        stream: Stream,
        (request, response): (u64, u64),
        is_last: bool,
        sockets: &mut Sockets<'_>,
    ) -> Self {
        let request = request.clamp(REQUEST_HEADER_LEN as u64, u32::MAX.into());
        let response = response.clamp(1, LARGEST_RESPONSE);
        let mut header = [0; REQUEST_HEADER_LEN];
        put32(&mut header, 0, request as u32);
        header[4..].copy_from_slice(&(response | if is_last { CLOSE } else { 0 }).to_be_bytes());
        sockets.write_all(stream, &header);
        sockets.write_zeros(stream, request - REQUEST_HEADER_LEN as u64);
        Self { began: sockets.now(), remaining: response }
    }

    /// Reads what has arrived. True once that is all of the response.
    pub(super) fn advance(&mut self, stream: Stream, sockets: &mut Sockets<'_>) -> bool {
        self.remaining -= sockets.skip(stream, self.remaining);
        self.remaining == 0
    }
}

/// A request whose header has been read.
pub(crate) struct Partial {
    unread: u64,
    response: u64,
}

pub(crate) struct Responder;

impl ServerProtocol for Responder {
    type Client = Option<Partial>;

    fn serve(&self, stream: Stream, partial: &mut Self::Client, sockets: &mut Sockets<'_>) -> u64 {
        let mut served = 0;
        while let Some(mut request) = partial.take().or_else(|| read_header(stream, sockets)) {
            request.unread -= sockets.skip(stream, request.unread);
            if request.unread > 0 {
                *partial = Some(request);
                break;
            }
            served += 1;
            sockets.write_zeros(stream, (request.response & !CLOSE).min(LARGEST_RESPONSE));
            if request.response & CLOSE != 0 {
                sockets.discard(stream);
                sockets.shutdown(stream);
                return served;
            }
        }
        if sockets.has_peer_closed(stream) && sockets.readable(stream) < REQUEST_HEADER_LEN as u64 {
            sockets.shutdown(stream);
        }
        served
    }
}

/// The next request waits while the last response fills the send buffer.
fn read_header(stream: Stream, sockets: &mut Sockets<'_>) -> Option<Partial> {
    if sockets.readable(stream) < REQUEST_HEADER_LEN as u64 || sockets.writable(stream) == 0 {
        return None;
    }
    let mut header = [0; REQUEST_HEADER_LEN];
    sockets.read(stream, &mut header);
    let unread = u64::from(be32(&header, 0)).saturating_sub(REQUEST_HEADER_LEN as u64);
    Some(Partial { unread, response: u64::from_be_bytes(array(&header, 4)) })
}

pub(super) fn request_size(spec: &Option<RandomSpec>) -> Checked<Option<Distribution>> {
    Unit::Size.random("request_size", spec, REQUEST_HEADER_LEN as u64)
}

pub(super) fn read_responder((port, TcpKey { tcp }): (PortKey, TcpKey)) -> Checked<Recipe> {
    let port = port.needed()?;
    let recipe = Recipe::new(Role::Responder, TCP, move |_| Ok(Server::new(port, Responder)));
    Ok(Recipe { port: Some(port), tcp, ..recipe })
}
