//! The live page's web server. It listens on loopback, and trusts only its own page.

use std::fs::File;
use std::io::{self, Read};
use std::net::{Ipv4Addr, TcpListener};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use axum::Router;
use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, Request as HttpRequest, State};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{get, post};
use serde_json::Value;
use tapsim_host::Issuer;
use tokio::sync::watch;

use super::console::{State as RunState, Update};
use super::protocol::{self, LONGEST_REQUEST, Request};
use super::remote::Remote;
use crate::Error;
use crate::report::history::{Cursor, History};
use crate::report::page;

const SCRIPTS: [&str; 3] =
    [include_str!("web/feed.js"), include_str!("web/controls.js"), include_str!("web/live.js")];

/// The page must not be cached or framed, nor leak the token in its address.
const HEADERS: [(HeaderName, &str); 4] = [
    (header::CACHE_CONTROL, "no-store"),
    (header::CONTENT_SECURITY_POLICY, "frame-ancestors 'none'"),
    (header::REFERRER_POLICY, "same-origin"),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
];

/// How long replies that are under way, such as that to `stop`, may hold up the end of the run.
const LAST_REPLIES: Duration = Duration::from_millis(500);
const POLL_INTERVAL: Duration = Duration::from_millis(200);
/// A page that has asked within this time is taken to be open, and is waited for at the end.
const LAST_POLL: Duration = Duration::from_secs(3);

struct Site {
    page: Bytes,
    token: String,
    remote: Remote,
    audience: Mutex<Audience>,
    report: OnceLock<Bytes>,
}

#[derive(Default)]
struct Audience {
    latest_poll: Option<Instant>,
    /// The run's last state and samples, once it is over.
    ending: Option<(RunState, History)>,
    has_seen_the_end: bool,
}

impl Site {
    fn audience(&self) -> MutexGuard<'_, Audience> {
        self.audience.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn update(&self, cursor: Option<Cursor>) -> Result<Update, Error> {
        let mut audience = self.audience();
        audience.latest_poll = Some(Instant::now());
        let Audience { ending: Some((state, history)), has_seen_the_end, .. } = &mut *audience
        else {
            drop(audience);
            return self.remote.ask(move |console| Ok(console.update(cursor)));
        };
        *has_seen_the_end = true;
        Ok(Update { state: state.clone(), news: Some(history.since(cursor, true)) })
    }
}

/// Dropping it stops the server.
pub(crate) struct PageServer {
    site: Arc<Site>,
    address: String,
    thread: Option<(watch::Sender<()>, JoinHandle<()>)>,
}

impl Drop for PageServer {
    fn drop(&mut self) {
        let is_awaited = |audience: MutexGuard<Audience>| {
            audience.ending.is_some()
                && !audience.has_seen_the_end
                && audience.latest_poll.is_some_and(|poll| poll.elapsed() < LAST_POLL)
        };
        while is_awaited(self.site.audience()) {
            thread::sleep(Duration::from_millis(10));
        }
        if let Some((running, thread)) = self.thread.take() {
            drop(running);
            let _ = thread.join();
        }
    }
}

impl PageServer {
    pub(super) fn start(port: u16, topology: &Value, remote: Remote) -> Result<Self, Error> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(|error| {
            Error::run(format!("cannot serve the live page on port {port}: {error}"))
                .hint("choose another `--ui-port`, or leave it out")
        })?;
        let page =
            page::assemble(&[&page::RUN_SCRIPTS[..], &SCRIPTS].concat(), &topology.to_string())
                .into();
        let start = || {
            let token = new_token()?;
            let address = format!("http://{}/?token={token}", listener.local_addr()?);
            let (audience, report) = Default::default();
            let site = Arc::new(Site { page, token, remote, audience, report });
            Ok(Self { thread: Some(spawn(listener, Arc::clone(&site))?), site, address })
        };
        start()
            .map_err(|error: io::Error| Error::run(format!("cannot serve the live page: {error}")))
    }

    /// Where the page is, with its token.
    pub(crate) fn address(&self) -> &str {
        &self.address
    }

    /// Gives the pages that ask from now on the end of the run. `has_report` promises one.
    pub(crate) fn end(&self, mut state: RunState, history: History, has_report: bool) {
        (state.has_ended, state.has_report) = (true, has_report);
        self.site.audience().ending = Some((state, history));
    }

    pub(crate) fn was_opened(&self) -> bool {
        self.site.audience().latest_poll.is_some()
    }

    /// Serves the report too, and gives its address.
    pub(crate) fn add_report(&self, page: Vec<u8>) -> String {
        self.site.report.get_or_init(|| page.into());
        self.address.replacen("/?", "/report?", 1)
    }
}

fn new_token() -> io::Result<String> {
    let mut random = [0; 16];
    File::open("/dev/urandom")?.read_exact(&mut random)?;
    Ok(format!("{:032x}", u128::from_le_bytes(random)))
}

fn spawn(
    listener: TcpListener,
    site: Arc<Site>,
) -> io::Result<(watch::Sender<()>, JoinHandle<()>)> {
    let router = Router::new()
        .route("/", get(async |State(site): State<Arc<Site>>| Html(site.page.clone())))
        .route("/report", get(report))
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
    Ok((running, thread))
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
        request => request.perform(&site.remote, Issuer::Outsider),
    })
    .await
}

async fn report(State(site): State<Arc<Site>>) -> Response {
    match site.report.get() {
        Some(page) => Html(page.clone()).into_response(),
        None => (StatusCode::NOT_FOUND, "The report is not written yet.\n").into_response(),
    }
}

async fn updates(State(site): State<Arc<Site>>, body: Bytes) -> Response {
    // The server sets the pace, since a browser slows the timers of a tab that is out of sight.
    if body != "null" {
        tokio::time::sleep(POLL_INTERVAL).await;
    }
    answer(move || {
        protocol::to_json(site.update(serde_json::from_slice(&body).map_err(Error::input)?))
    })
    .await
}
