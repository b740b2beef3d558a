//! An HTTP/1.1 server for real clients: `GET /10MB` fetches that many zeros, and uploads are
//! counted and dropped.

use tapsim_config::Checked;
use tapsim_config::units::Bytes;

use super::server::{Server, ServerProtocol};
use crate::apps::spec::keys::{PortKey, TCP, TcpKey};
use crate::apps::spec::recipe::{Recipe, Role};
use crate::apps::{Sockets, Stream};

const LONGEST_HEAD: usize = 16_384;
const MAX_HEADERS: usize = 100;
const LARGEST_BODY: u64 = 1 << 50;
const USAGE: &str = "This is tapsim. Ask for a number of bytes, as in /1500 or /10MB.\n";

/// Reads a size as scenarios spell it.
pub(crate) type SizeParser = fn(&str) -> Option<u64>;

#[derive(Debug, PartialEq)]
enum Body {
    Zeros(u64),
    Text(String),
}

#[derive(Debug, PartialEq)]
struct Response {
    status: &'static str,
    body: Body,
    head_only: bool,
    close: bool,
}

impl Response {
    /// The connection closes, since where the next request starts is unknown.
    fn refusal(status: &'static str) -> Self {
        Self { status, body: Body::Text(format!("{status}\n")), head_only: false, close: true }
    }

    fn send(&self, stream: Stream, sockets: &mut Sockets<'_>) {
        let (kind, len) = match &self.body {
            Body::Zeros(count) => ("application/octet-stream", *count),
            Body::Text(text) => ("text/plain", text.len() as u64),
        };
        let connection = if self.close { "close" } else { "keep-alive" };
        let head = format!(
            "HTTP/1.1 {}\r\nContent-Type: {kind}\r\nContent-Length: {len}\r\n\
             Connection: {connection}\r\n\r\n",
            self.status
        );
        sockets.write_all(stream, head.as_bytes());
        match &self.body {
            _ if self.head_only => {}
            Body::Zeros(count) => sockets.write_zeros(stream, *count),
            Body::Text(text) => sockets.write_all(stream, text.as_bytes()),
        }
    }
}

/// A request whose head has been read.
#[derive(Debug, PartialEq)]
struct Request {
    unread_body: u64,
    /// Whether the client waits for `100 Continue` before it sends the body (RFC 9110 §10.1.1).
    expects_continue: bool,
    response: Response,
}

impl From<Response> for Request {
    fn from(response: Response) -> Self {
        Self { unread_body: 0, expects_continue: false, response }
    }
}

/// The request at the front of `bytes` and the length of its head; `None` until that is whole.
fn parse(bytes: &[u8], parse_size: SizeParser) -> Option<(Request, usize)> {
    let mut headers = [httparse::EMPTY_HEADER; MAX_HEADERS];
    let mut head = httparse::Request::new(&mut headers);
    let status = match head.parse(bytes) {
        Ok(httparse::Status::Complete(len)) => {
            let request = interpret(&head, parse_size);
            return Some((request.unwrap_or_else(|status| Response::refusal(status).into()), len));
        }
        Ok(httparse::Status::Partial) if bytes.len() < LONGEST_HEAD => return None,
        Ok(_) | Err(httparse::Error::TooManyHeaders) => "431 Request Header Fields Too Large",
        Err(_) => "400 Bad Request",
    };
    Some((Response::refusal(status).into(), bytes.len()))
}

fn interpret(
    head: &httparse::Request<'_, '_>,
    parse_size: SizeParser,
) -> Result<Request, &'static str> {
    let field = |name: &str| {
        let header = head.headers.iter().find(|header| header.name.eq_ignore_ascii_case(name))?;
        Some(String::from_utf8_lossy(header.value).trim().to_ascii_lowercase())
    };
    let lists = |name: &str, token: &str| {
        field(name).is_some_and(|value| value.split(',').any(|item| item.trim() == token))
    };
    if field("transfer-encoding").is_some() {
        return Err("411 Length Required");
    }
    let length = field("content-length").map_or(Ok(0), |value| value.parse::<u64>());
    let unread_body = length.map_err(|_| "400 Bad Request")?;
    let path = head.path.and_then(|path| path.split('?').next()).unwrap_or_default();
    let (status, body) = match (head.method.unwrap_or_default(), path.trim_start_matches('/')) {
        ("POST" | "PUT", _) => ("200 OK", Body::Text(format!("{unread_body}\n"))),
        ("GET" | "HEAD", "") => ("200 OK", Body::Text(USAGE.to_owned())),
        ("GET" | "HEAD", name) => match name.parse().ok().or_else(|| parse_size(name)) {
            Some(size) if size <= LARGEST_BODY => ("200 OK", Body::Zeros(size)),
            _ => ("404 Not Found", Body::Text(USAGE.to_owned())),
        },
        _ => return Err("501 Not Implemented"),
    };
    // RFC 9112 §9.3.
    let close = match head.version {
        Some(0) => !lists("connection", "keep-alive"),
        _ => lists("connection", "close"),
    };
    let response = Response { status, body, head_only: head.method == Some("HEAD"), close };
    Ok(Request { unread_body, expects_continue: lists("expect", "100-continue"), response })
}

#[derive(Default)]
pub(crate) struct Client {
    /// Bytes that have been read and not yet parsed.
    input: Vec<u8>,
    request: Option<Request>,
    is_closed: bool,
}

impl Client {
    fn next_request(
        &mut self,
        stream: Stream,
        parse_size: SizeParser,
        sockets: &mut Sockets<'_>,
    ) -> Option<Request> {
        let held = self.input.len();
        let wanted = sockets.readable(stream).min((LONGEST_HEAD - held) as u64) as usize;
        self.input.resize(held + wanted, 0);
        sockets.read(stream, &mut self.input[held..]);
        let (mut request, head_len) = parse(&self.input, parse_size)?;
        let body_held = request.unread_body.min((self.input.len() - head_len) as u64);
        request.unread_body -= body_held;
        self.input.drain(..head_len + body_held as usize);
        if request.expects_continue && request.unread_body > 0 {
            sockets.write_all(stream, b"HTTP/1.1 100 Continue\r\n\r\n");
        }
        Some(request)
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
            if client.request.is_none() {
                client.request = client.next_request(stream, self.parse_size, sockets);
            }
            if let Some(request) = &mut client.request {
                request.unread_body -= sockets.skip(stream, request.unread_body);
            }
            client.is_closed = match client.request.take_if(|request| request.unread_body == 0) {
                Some(Request { response, .. }) => {
                    served += 1;
                    response.send(stream, sockets);
                    response.close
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

#[cfg(test)]
mod tests {
    use super::*;

    fn answer(request: &str) -> Option<(&'static str, bool)> {
        let (request, _) = parse(request.as_bytes(), |_| None)?;
        Some((&request.response.status[..3], request.response.close))
    }

    #[test]
    fn statuses_and_persistence_follow_rfc_9112() {
        for (request, expected) in [
            ("GET /5 HTTP/1.1\r\nHost: a\r\n", None),
            ("GET /5?x=1 HTTP/1.1\r\n\r\n", Some(("200", false))),
            ("GET /5 HTTP/1.1\r\nConnection: TE, Close\r\n\r\n", Some(("200", true))),
            ("GET /5 HTTP/1.0\r\n\r\n", Some(("200", true))),
            ("GET /5 HTTP/1.0\r\nConnection: Keep-Alive\r\n\r\n", Some(("200", false))),
            ("GET /18446744073709551615 HTTP/1.1\r\n\r\n", Some(("404", false))),
            ("PUT / HTTP/1.1\r\nContent-Length: -1\r\n\r\n", Some(("400", true))),
            ("PUT / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n", Some(("411", true))),
            ("BREW / HTTP/1.1\r\n\r\n", Some(("501", true))),
            ("\u{16}\u{3}\u{1}", Some(("400", true))),
        ] {
            assert_eq!(answer(request), expected, "{request:?}");
        }
        let endless = format!("GET / HTTP/1.1\r\nA: {}", "a".repeat(LONGEST_HEAD));
        assert_eq!(answer(&endless), Some(("431", true)));
    }
}
