//! The live page's web server. It listens on loopback, and trusts only its own page.

use std::fs::File;
use std::io::{self, Read};
use std::net::{Ipv4Addr, TcpListener};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use axum::Router;
use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, Request as HttpRequest, State};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{get, post};
use serde_json::Value;
use tokio::sync::watch;

use super::protocol::{self, LONGEST_REQUEST, Request};
use super::remote::Remote;
use crate::Error;
use crate::report::page;

const SCRIPTS: [&str; 2] = [include_str!("web/controls.js"), include_str!("web/live.js")];

/// The page must not be cached or framed, nor leak the token in its address.
const HEADERS: [(HeaderName, &str); 4] = [
    (header::CACHE_CONTROL, "no-store"),
    (header::CONTENT_SECURITY_POLICY, "frame-ancestors 'none'"),
    (header::REFERRER_POLICY, "same-origin"),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
];

/// How long replies that are under way, such as that to `stop`, may hold up the end of the run.
const LAST_REPLIES: Duration = Duration::from_millis(300);

struct Site {
    page: Bytes,
    token: String,
    remote: Remote,
}

/// Dropping it stops the server.
pub(super) struct PageServer(Option<(watch::Sender<()>, JoinHandle<()>)>);

impl Drop for PageServer {
    fn drop(&mut self) {
        if let Some((running, thread)) = self.0.take() {
            drop(running);
            let _ = thread.join();
        }
    }
}

impl PageServer {
    pub(super) fn start(
        port: u16,
        topology: &Value,
        remote: Remote,
    ) -> Result<(Self, String), Error> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(|error| {
            Error::run(format!("cannot serve the live page on port {port}: {error}"))
                .hint("choose another `--ui-port`, or leave it out")
        })?;
        let page = page::assemble(&SCRIPTS, &topology.to_string()).into();
        let start = || {
            let token = new_token()?;
            let address = format!("http://{}/?token={token}", listener.local_addr()?);
            Ok((spawn(listener, Site { page, token, remote })?, address))
        };
        start()
            .map_err(|error: io::Error| Error::run(format!("cannot serve the live page: {error}")))
    }
}

fn new_token() -> io::Result<String> {
    let mut random = [0; 16];
    File::open("/dev/urandom")?.read_exact(&mut random)?;
    Ok(format!("{:032x}", u128::from_le_bytes(random)))
}

fn spawn(listener: TcpListener, site: Site) -> io::Result<PageServer> {
    let site = Arc::new(site);
    let router = Router::new()
        .route("/", get(async |State(site): State<Arc<Site>>| Html(site.page.clone())))
        .route("/api", post(api))
        .route("/updates", post(updates))
        .layer(DefaultBodyLimit::max(LONGEST_REQUEST))
        .layer(middleware::from_fn_with_state(Arc::clone(&site), guard))
        .with_state(site);
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(4)
        .build()?;
    listener.set_nonblocking(true)?;
    let listener = {
        let _context = runtime.enter();
        tokio::net::TcpListener::from_std(listener)?
    };
    let (running, mut stopped) = watch::channel(());
    let mut closing = stopped.clone();
    // Nothing is sent on the channel: it only ever closes.
    let serve = axum::serve(listener, router).with_graceful_shutdown(async move {
        let _ = closing.changed().await;
    });
    let thread = thread::Builder::new().name("page".to_owned()).spawn(move || {
        let server = runtime.spawn(serve.into_future());
        runtime.block_on(async {
            let _ = stopped.changed().await;
            let _ = tokio::time::timeout(LAST_REPLIES, server).await;
        });
    })?;
    Ok(PageServer(Some((running, thread))))
}

async fn guard(State(site): State<Arc<Site>>, request: HttpRequest, next: Next) -> Response {
    let mut response = match check(request.headers(), request.uri().query(), &site.token) {
        Ok(()) => next.run(request).await,
        Err(refusal) => refusal.into_response(),
    };
    let headers = HEADERS.map(|(name, value)| (name, HeaderValue::from_static(value)));
    response.headers_mut().extend(headers);
    response
}

/// A foreign Host is DNS rebinding; a foreign Origin is another site's script. Any port passes, so
/// that the page works through a forwarded one.
fn check(
    headers: &HeaderMap,
    query: Option<&str>,
    token: &str,
) -> Result<(), (StatusCode, &'static str)> {
    let text = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    let host = text(header::HOST).unwrap_or_default();
    let without_port = host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok());
    if !matches!(without_port.map_or(host, |(name, _)| name), "127.0.0.1" | "localhost" | "[::1]") {
        return Err((StatusCode::FORBIDDEN, "This page answers only to a loopback Host.\n"));
    }
    if text(header::ORIGIN).is_some_and(|origin| origin.strip_prefix("http://") != Some(host)) {
        return Err((StatusCode::FORBIDDEN, "This page answers only to its own Origin.\n"));
    }
    let in_header = text(header::AUTHORIZATION).and_then(|value| value.strip_prefix("Bearer "));
    let in_query = || query?.split('&').find_map(|pair| pair.strip_prefix("token="));
    let given = in_header.or_else(in_query).unwrap_or_default();
    // Every byte is compared, so that the timing does not leak the token.
    let difference = given.bytes().zip(token.bytes()).fold(0, |bits, (a, b)| bits | (a ^ b));
    if given.len() != token.len() || difference != 0 {
        return Err((
            StatusCode::UNAUTHORIZED,
            "Open the address that tapsim printed, with its token.\n",
        ));
    }
    Ok(())
}

async fn answer(work: impl FnOnce() -> Result<Value, Error> + Send + 'static) -> Response {
    let outcome =
        tokio::task::spawn_blocking(work).await.unwrap_or_else(|error| Err(Error::run(error)));
    let status = match &outcome {
        Ok(_) => StatusCode::OK,
        Err(error) if error.is_bad_input() => StatusCode::BAD_REQUEST,
        Err(_) => StatusCode::SERVICE_UNAVAILABLE,
    };
    (status, [(header::CONTENT_TYPE, "application/json")], protocol::reply(outcome)).into_response()
}

async fn api(State(site): State<Arc<Site>>, body: Bytes) -> Response {
    answer(move || match Request::parse(&body)? {
        Request::Enter { .. } => Err(Error::input("`enter` needs the control socket")),
        request => request.perform(&site.remote),
    })
    .await
}

async fn updates(State(site): State<Arc<Site>>, body: Bytes) -> Response {
    answer(move || {
        let cursor = serde_json::from_slice(&body).map_err(Error::input)?;
        protocol::to_json(site.remote.ask(move |console| Ok(console.update(cursor))))
    })
    .await
}
