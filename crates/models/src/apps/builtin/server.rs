//! What the servers that answer requests have in common: a port, connections and a count.

use rustc_hash::FxHashMap;
use tapsim_core::engine::Time;

use crate::apps::{AppSummary, Application, Error, Event, Sockets, Stream};

/// The protocol that a [`Server`] speaks.
pub(crate) trait ServerProtocol: Send {
    /// The state of one connection.
    type Client: Default + Send;

    /// Whether it listens on UDP as well as on TCP.
    const TAKES_DATAGRAMS: bool = false;

    /// Serves as much as the connection allows, and returns how many requests it answered.
    fn serve(&self, stream: Stream, client: &mut Self::Client, sockets: &mut Sockets<'_>) -> u64;

    /// The response to a request in a datagram, if it gets one.
    fn answer(&self, _request: &[u8]) -> Option<Vec<u8>> {
        None
    }
}

pub(crate) struct Server<P: ServerProtocol> {
    port: u16,
    protocol: P,
    clients: FxHashMap<Stream, P::Client>,
    served: u64,
}

impl<P: ServerProtocol> Server<P> {
    pub(crate) fn new(port: u16, protocol: P) -> Self {
        Self { port, protocol, clients: FxHashMap::default(), served: 0 }
    }
}

impl<P: ServerProtocol> Application for Server<P> {
    fn start(&mut self, sockets: &mut Sockets<'_>) -> Result<(), Error> {
        if P::TAKES_DATAGRAMS {
            sockets.bind(self.port)?;
        }
        sockets.listen(self.port)
    }

    fn handle(&mut self, event: Event, sockets: &mut Sockets<'_>) {
        match event {
            Event::Datagram(request) => {
                if let Some(response) = self.protocol.answer(&request.to_vec()) {
                    self.served += 1;
                    sockets.reply(request, Some(&response));
                }
            }
            Event::Readable(stream) | Event::Writable(stream) | Event::PeerClosed(stream) => {
                let client = self.clients.entry(stream).or_default();
                self.served += self.protocol.serve(stream, client, sockets);
            }
            Event::Closed(stream, _) => {
                self.clients.remove(&stream);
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

/// Ends a server as killing its process would.
pub(super) fn shut_down(sockets: &mut Sockets<'_>) {
    sockets.abort_streams();
    sockets.finish();
}
