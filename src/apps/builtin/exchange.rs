//! The protocol between the clients that model requests and their server.
//!
//! A request starts with its own length in 32 bits and the length of the wanted response in 64,
//! both big-endian. The top bit of the latter asks the server to close after responding. The rest
//! of the request, and all of the response, is zeros, so both have exactly the modelled size.

use rustc_hash::FxHashMap;

use super::sink::shut_down;
use crate::apps::{AppSummary, Application, Error, Event, Sockets, Stream};
use crate::engine::Time;
use crate::wire::{array, be32, put32};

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
struct Partial {
    unread: u64,
    response: u64,
}

pub(crate) struct Responder {
    port: u16,
    partial: FxHashMap<Stream, Partial>,
    served: u64,
}

impl Responder {
    pub(crate) fn new(port: u16) -> Self {
        Self { port, partial: FxHashMap::default(), served: 0 }
    }

    fn serve(&mut self, stream: Stream, sockets: &mut Sockets<'_>) {
        while let Some(mut request) =
            self.partial.remove(&stream).or_else(|| read_header(stream, sockets))
        {
            request.unread -= sockets.skip(stream, request.unread);
            if request.unread > 0 {
                self.partial.insert(stream, request);
                break;
            }
            self.served += 1;
            sockets.write_zeros(stream, (request.response & !CLOSE).min(LARGEST_RESPONSE));
            if request.response & CLOSE != 0 {
                sockets.discard(stream);
                return sockets.shutdown(stream);
            }
        }
        if sockets.has_peer_closed(stream) && sockets.readable(stream) < REQUEST_HEADER_LEN as u64 {
            sockets.shutdown(stream);
        }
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

impl Application for Responder {
    fn start(&mut self, sockets: &mut Sockets<'_>) -> Result<(), Error> {
        sockets.listen(self.port)
    }

    fn handle(&mut self, event: Event, sockets: &mut Sockets<'_>) {
        match event {
            Event::Readable(stream) | Event::Writable(stream) | Event::PeerClosed(stream) => {
                self.serve(stream, sockets);
            }
            Event::Closed(stream, _) => {
                self.partial.remove(&stream);
                sockets.close(stream);
            }
            _ => {}
        }
    }

    fn stop(&mut self, sockets: &mut Sockets<'_>) {
        shut_down(sockets);
    }

    fn summarize(&self, _: Time, summary: &mut AppSummary) {
        summary.requests_served = Some(self.served);
    }
}
