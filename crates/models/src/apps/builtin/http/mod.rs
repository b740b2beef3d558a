//! An HTTP/1.1 server for real clients: `GET /10MB` fetches that many zeros, and uploads are
//! counted and dropped. A simulated node has no calendar, so it sends no `Date` (RFC 9110 §6.6.1).

mod body;
mod request;

use tapsim_config::Checked;
use tapsim_config::units::Bytes;

use self::request::{BAD_REQUEST, Body, LONGEST_HEAD, Request, Response, SizeParser};
use super::server::{Server, ServerProtocol};
use crate::apps::spec::keys::{PortKey, TCP, TcpKey};
use crate::apps::spec::recipe::{Recipe, Role};
use crate::apps::{Sockets, Stream};

fn respond(request: &Request, stream: Stream, sockets: &mut Sockets<'_>) {
    let Response { status, body, head_only, close } = &request.response;
    let (kind, text, zeros) = match body {
        Body::Zeros(count) => ("application/octet-stream", String::new(), *count),
        Body::Text(text) => ("text/plain", text.clone(), 0),
        Body::Receipt => ("text/plain", format!("{}\n", request.content.len), 0),
    };
    let (len, connection) =
        (text.len() as u64 + zeros, if *close { "close" } else { "keep-alive" });
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: {kind}\r\nContent-Length: {len}\r\n\
         Connection: {connection}\r\n\r\n"
    );
    sockets.write_all(stream, head.as_bytes());
    match body {
        _ if *head_only => {}
        Body::Zeros(_) => sockets.write_zeros(stream, zeros),
        Body::Text(_) | Body::Receipt => sockets.write_all(stream, text.as_bytes()),
    }
}

#[derive(Default)]
pub(crate) struct Client {
    /// Bytes that have been read and not yet parsed.
    input: Vec<u8>,
    /// The request whose content is arriving.
    request: Option<Request>,
    is_closed: bool,
}

impl Client {
    /// False if nothing more could be read.
    fn fill(&mut self, stream: Stream, sockets: &mut Sockets<'_>) -> bool {
        let held = self.input.len();
        let wanted = sockets.readable(stream).min((LONGEST_HEAD - held) as u64) as usize;
        self.input.resize(held + wanted, 0);
        sockets.read(stream, &mut self.input[held..]);
        wanted > 0
    }

    /// The next request, once all of it has come.
    fn next_request(
        &mut self,
        stream: Stream,
        parse_size: SizeParser,
        sockets: &mut Sockets<'_>,
    ) -> Option<Request> {
        let mut request = match self.request.take() {
            Some(request) => request,
            None => {
                self.fill(stream, sockets);
                let (request, head_len) = request::parse(&self.input, parse_size)?;
                self.input.drain(..head_len);
                request
            }
        };
        loop {
            let Ok(taken) = request.content.take(&self.input) else {
                return Some(Request::refused(BAD_REQUEST, request.response.head_only));
            };
            self.input.drain(..taken);
            request.content.to_skip -= sockets.skip(stream, request.content.to_skip);
            if request.content.is_whole() {
                return Some(request);
            }
            if !self.fill(stream, sockets) {
                break;
            }
        }
        if std::mem::take(&mut request.expects_continue) {
            sockets.write_all(stream, b"HTTP/1.1 100 Continue\r\n\r\n");
        }
        self.request = Some(request);
        None
    }
}

pub(crate) struct Http {
    pub parse_size: SizeParser,
}

impl ServerProtocol for Http {
    type Client = Client;

    fn serve(&self, stream: Stream, client: &mut Client, sockets: &mut Sockets<'_>) -> u64 {
        let mut served = 0;
        // Pipelined requests wait while the send buffer is full.
        while !client.is_closed && sockets.writable(stream) > 0 {
            client.is_closed = match client.next_request(stream, self.parse_size, sockets) {
                Some(request) => {
                    served += 1;
                    respond(&request, stream, sockets);
                    request.response.close
                }
                None if sockets.is_at_end(stream) => true,
                None => break,
            };
            if client.is_closed {
                sockets.discard(stream);
                sockets.shutdown(stream);
            }
        }
        served
    }
}

pub(super) fn read((port, TcpKey { tcp }): (PortKey, TcpKey)) -> Checked<Recipe> {
    let port = port.given()?.unwrap_or(80);
    let parse_size = |text: &str| Some(text.parse::<Bytes>().ok()?.0);
    let recipe =
        Recipe::new(Role::Server, TCP, move |_| Ok(Server::new(port, Http { parse_size })));
    Ok(Recipe { port: Some(port), tcp, ..recipe })
}
