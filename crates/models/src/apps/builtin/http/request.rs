//! Reads a request's head, and decides on the response (RFC 9110 and RFC 9112).

use super::body::{Content, Framing};

pub(super) const LONGEST_HEAD: usize = 16_384;
const MAX_HEADERS: usize = 100;
const LARGEST_BODY: u64 = 1 << 50;
const USAGE: &str = "This is tapsim. Ask for a number of bytes, as in /1500 or /10MB.\n";

pub(super) const BAD_REQUEST: &str = "400 Bad Request";
const NOT_IMPLEMENTED: &str = "501 Not Implemented";

/// Reads a size as scenarios spell it.
pub(crate) type SizeParser = fn(&str) -> Option<u64>;

#[derive(Debug, PartialEq)]
pub(super) enum Body {
    Zeros(u64),
    Text(String),
    /// The length of the request's content.
    Receipt,
}

#[derive(Debug, PartialEq)]
pub(super) struct Response {
    pub(super) status: &'static str,
    pub(super) body: Body,
    pub(super) head_only: bool,
    pub(super) close: bool,
}

/// A request whose head has been read.
#[derive(Debug, PartialEq)]
pub(super) struct Request {
    pub(super) content: Content,
    /// Whether the client waits for `100 Continue` before it sends the body (RFC 9110 §10.1.1).
    pub(super) expects_continue: bool,
    pub(super) response: Response,
}

impl Request {
    /// The connection closes, since where the next request starts is unknown.
    pub(super) fn refused(status: &'static str, head_only: bool) -> Self {
        let body = Body::Text(format!("{status}\n"));
        let response = Response { status, body, head_only, close: true };
        Self { content: Content::new(Framing::Length(0)), expects_continue: false, response }
    }
}

/// The request at the front of `bytes` and the length of its head; `None` until that is whole.
pub(super) fn parse(bytes: &[u8], parse_size: SizeParser) -> Option<(Request, usize)> {
    let mut headers = [httparse::EMPTY_HEADER; MAX_HEADERS];
    let mut head = httparse::Request::new(&mut headers);
    let (outcome, len) = match head.parse(bytes) {
        Ok(httparse::Status::Complete(len)) => (Head(&head).interpret(parse_size), len),
        Ok(httparse::Status::Partial) if bytes.len() < LONGEST_HEAD => return None,
        Ok(_) if head.method.is_some() && head.path.is_none() => {
            (Err("414 URI Too Long"), bytes.len())
        }
        Ok(_) | Err(httparse::Error::TooManyHeaders) => {
            (Err("431 Request Header Fields Too Large"), bytes.len())
        }
        Err(_) => (Err(BAD_REQUEST), bytes.len()),
    };
    let head_only = head.method == Some("HEAD");
    Some((outcome.unwrap_or_else(|status| Request::refused(status, head_only)), len))
}

struct Head<'a>(&'a httparse::Request<'a, 'a>);

impl Head<'_> {
    fn lines(&self, name: &str) -> impl Iterator<Item = &[u8]> {
        let named = self.0.headers.iter().filter(move |it| it.name.eq_ignore_ascii_case(name));
        named.map(|header| header.value)
    }

    /// The members of a list, in lower case, from all its lines (RFC 9110 §5.3).
    fn list(&self, name: &str) -> Vec<String> {
        let members = self.lines(name).flat_map(|line| line.split(|&byte| byte == b','));
        let members = members.map(<[u8]>::trim_ascii).filter(|member| !member.is_empty());
        members.map(|member| String::from_utf8_lossy(member).to_ascii_lowercase()).collect()
    }

    fn lists(&self, name: &str, token: &str) -> bool {
        self.list(name).iter().any(|member| member == token)
    }

    fn has(&self, name: &str) -> bool {
        self.lines(name).next().is_some()
    }

    fn is_old(&self) -> bool {
        self.0.version == Some(0)
    }

    /// RFC 9112 §3.2.
    fn has_valid_host(&self) -> bool {
        let is_allowed =
            |byte: &u8| byte.is_ascii_alphanumeric() || b"-._~%!$&'()*+,;=:[]".contains(byte);
        match self.lines("host").collect::<Vec<_>>()[..] {
            [] => self.is_old(),
            [host] => host.iter().all(is_allowed),
            _ => false,
        }
    }

    /// RFC 9112 §6.3.
    fn framing(&self) -> Result<Framing, &'static str> {
        if self.has("transfer-encoding") {
            return match &self.list("transfer-encoding")[..] {
                [others @ .., last] if last == "chunked" && !self.is_old() => {
                    others.is_empty().then_some(Framing::Chunked).ok_or(NOT_IMPLEMENTED)
                }
                _ => Err(BAD_REQUEST),
            };
        }
        let mut lengths = self.list("content-length");
        lengths.dedup();
        match &lengths[..] {
            [] if !self.has("content-length") => Ok(Framing::Length(0)),
            [length] if !length.starts_with('+') => {
                length.parse().map(Framing::Length).or(Err(BAD_REQUEST))
            }
            _ => Err(BAD_REQUEST),
        }
    }

    /// The target's path without its slashes. A target may be a whole URI (RFC 9112 §3.2.2).
    fn name(&self) -> &str {
        let target = self.0.path.and_then(|target| target.split('?').next()).unwrap_or_default();
        let path = match target.split_once("://").filter(|_| !target.starts_with('/')) {
            Some((_, rest)) => rest.split_once('/').map_or("", |(_, path)| path),
            None => target,
        };
        path.trim_start_matches('/')
    }

    /// RFC 9110 §13.2.2. Nothing here has an entity tag or a date, so only `*` can match.
    fn failed_precondition(&self, exists: bool, is_read: bool) -> Option<&'static str> {
        let matches = |name| exists && self.lists(name, "*");
        let is_unwanted = matches("if-none-match");
        if self.has("if-match") && !matches("if-match") || is_unwanted && !is_read {
            Some("412 Precondition Failed")
        } else {
            is_unwanted.then_some("304 Not Modified")
        }
    }

    fn interpret(&self, parse_size: SizeParser) -> Result<Request, &'static str> {
        let framing = self.has_valid_host().then(|| self.framing()).ok_or(BAD_REQUEST)??;
        let method = self.0.method.unwrap_or_default();
        let resource = match self.name() {
            "" => Some(Body::Text(USAGE.to_owned())),
            name => {
                let size = name.parse().ok().or_else(|| parse_size(name));
                size.filter(|&size| size <= LARGEST_BODY).map(Body::Zeros)
            }
        };
        let is_read = matches!(method, "GET" | "HEAD");
        let failed = self.failed_precondition(resource.is_some(), is_read);
        let (status, body) = match (resource, failed) {
            _ if !is_read && !matches!(method, "POST" | "PUT") => return Err(NOT_IMPLEMENTED),
            (None, _) if is_read => ("404 Not Found", Body::Text(USAGE.to_owned())),
            (Some(body), Some(status)) if status.starts_with("304") => (status, body),
            (_, Some(status)) => (status, Body::Text(format!("{status}\n"))),
            (Some(body), None) if is_read => ("200 OK", body),
            _ => ("200 OK", Body::Receipt),
        };
        // RFC 9112 §9.3, and §6.1 for a request that is framed in two ways.
        let close = self.lists("connection", "close")
            || self.is_old() && !self.lists("connection", "keep-alive")
            || framing == Framing::Chunked && self.has("content-length");
        let head_only = method == "HEAD" || status.starts_with("304");
        Ok(Request {
            content: Content::new(framing),
            expects_continue: !self.is_old() && self.lists("expect", "100-continue"),
            response: Response { status, body, head_only, close },
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(request: &str) -> Option<Request> {
        let text = request.replace('@', "HTTP/1.1|Host: a").replace('|', "\r\n");
        parse(text.as_bytes(), |_| None).map(|(request, _)| request)
    }

    #[test]
    fn statuses_and_persistence_follow_the_standards() {
        let long = "a".repeat(LONGEST_HEAD);
        for (request, status, closes) in [
            ("GET /5?x=1 @||", "200", false),
            ("GET http://b:80/5 @||", "200", false),
            ("GET /5 @|Connection: TE|Connection: a, Close||", "200", true),
            ("GET /5 HTTP/1.0||", "200", true),
            ("GET /5 HTTP/1.0|Connection: Keep-Alive||", "200", false),
            ("GET /18446744073709551615 @||", "404", false),
            ("GET /5 HTTP/1.1||", "400", true),
            ("GET /5 @|Host: b||", "400", true),
            ("GET /5 HTTP/1.1|Host: a b||", "400", true),
            ("GET /5 @|Accept : x||", "400", true),
            ("GET /5 @|If-None-Match: *||", "304", false),
            ("GET /5 @|If-None-Match: \"v\"|If-Match: *||", "200", false),
            ("GET /5 @|If-Match: \"v\"||", "412", false),
            ("PUT /5 @|If-None-Match: *||", "412", false),
            ("PUT /new @|If-None-Match: *||", "200", false),
            ("PUT / @|Content-Length: -1||", "400", true),
            ("PUT / @|Content-Length: +1||", "400", true),
            ("PUT / @|Content-Length:||", "400", true),
            ("PUT / @|Content-Length: 1|Content-Length: 2||", "400", true),
            ("PUT / @|Content-Length: 1, 1||", "200", false),
            ("PUT / @|Transfer-Encoding: chunked||", "200", false),
            ("PUT / @|Transfer-Encoding: chunked|Content-Length: 1||", "200", true),
            ("PUT / @|Transfer-Encoding: chunked, gzip||", "400", true),
            ("PUT / @|Transfer-Encoding: gzip, chunked||", "501", true),
            ("PUT / HTTP/1.0|Transfer-Encoding: chunked||", "400", true),
            ("BREW / @||", "501", true),
            ("\u{16}\u{3}\u{1}", "400", true),
            (&format!("GET /{long}"), "414", true),
            (&format!("GET / @|A: {long}"), "431", true),
        ] {
            let Response { status: found, close, .. } = read(request).unwrap().response;
            assert_eq!((&found[..3], close), (status, closes), "{request:.80}");
        }
        assert_eq!(read("GET /5 @|"), None);
    }

    #[test]
    fn no_answer_to_head_has_content_and_an_old_client_gets_no_interim_one() {
        assert!(read("HEAD /5 HTTP/1.1||").unwrap().response.head_only);
        let waits = |version| read(&format!("PUT / {version}|Expect: 100-continue||")).unwrap();
        assert!(waits("@").expects_continue && !waits("HTTP/1.0").expects_continue);
    }
}
