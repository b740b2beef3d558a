//! The kinds of application: which keys each takes, and which ports it has or needs.

use tapsim_config::{Checked, Problem, Registry, Within, require};

use super::AppSpec;
use crate::apps::{ApplicationKind, DHCP_CLIENT_PORT, DHCP_SERVER_PORT, Protocol, Service};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Bulk,
    Udp,
    OnOff,
    Ping,
    Requests,
    Browser,
    Sink,
    Echo,
    Responder,
    HttpServer,
    DhcpServer,
    DhcpClient,
    Dns,
    PluggedIn,
}

/// Each kind with its name and its keys.
const BUILT_IN: [(Kind, &str, &str); 13] = [
    (Kind::Bulk, "bulk", "to ipv6 bytes tcp"),
    (Kind::Udp, "udp", "to ipv6 rate size bytes count ttl timeout"),
    (Kind::OnOff, "on-off", "to ipv6 rate size on off protocol bytes count ttl timeout tcp"),
    (Kind::Ping, "ping", "to ipv6 count interval size ttl timeout"),
    (
        Kind::Requests,
        "request-response",
        "to ipv6 size request_size count think interval keep_alive tcp",
    ),
    (
        Kind::Browser,
        "http-3gpp",
        "to ipv6 count size request_size embedded_size embedded_count parsing think tcp",
    ),
    (Kind::Sink, "sink", "port protocol group tcp"),
    (Kind::Echo, "echo", "port protocol tcp"),
    (Kind::Responder, "responder", "port tcp"),
    (Kind::HttpServer, "http-server", "port tcp"),
    (Kind::DhcpServer, "dhcp-server", "link pool lease router dns domain"),
    (Kind::DhcpClient, "dhcp-client", "link"),
    (Kind::Dns, "dns", "port domain"),
];
const PLUGGED_IN_KEYS: &str = "to ipv6 port settings tcp";

const BOTH: &[Protocol] = &[Protocol::Tcp, Protocol::Udp];

impl Kind {
    /// The kind that `spec` names, if `spec` has only that kind's keys.
    pub(super) fn of(spec: &AppSpec, registry: &Registry) -> Checked<Self> {
        let (kind, keys) = match BUILT_IN.iter().find(|entry| entry.1 == spec.kind) {
            _ if registry.get::<ApplicationKind>(&spec.kind).is_some() => {
                (Self::PluggedIn, PLUGGED_IN_KEYS)
            }
            Some(&(kind, _, keys)) => (kind, keys),
            None => {
                let known = BUILT_IN
                    .iter()
                    .map(|entry| entry.1)
                    .chain(registry.all::<ApplicationKind>().map(|(name, _)| name));
                return Err(Problem::unknown("application kind", &spec.kind, known)).within("kind");
            }
        };
        let is_foreign = |key: &&str| !keys.split(' ').any(|own| own == *key);
        if let Some(key) = spec.special_keys().find(is_foreign) {
            let problem =
                Problem::new(format!("`{key}` does not apply to a `{}` application", spec.kind));
            return Err(problem
                .hint(format!("its keys are `{}`", keys.replace(' ', "`, `")))
                .within(key));
        }
        if kind != Self::PluggedIn && keys.starts_with("to ") {
            let example = if kind == Self::Ping { "server" } else { "server:9000" };
            needed(spec, "to", spec.to.as_ref(), &format!("\"{example}\""))?;
        }
        let unused: &[&str] = match kind.transports(spec) {
            [Protocol::Tcp] => &["ttl", "timeout", "group"],
            [Protocol::Udp] => &["tcp"],
            _ => &[],
        };
        if let Some(key) = spec.special_keys().find(|key| unused.contains(key)) {
            let problem =
                Problem::new(format!("`{key}` does not apply to this application's protocol"));
            return Err(problem.hint("remove it, or change `protocol`").within(key));
        }
        Ok(kind)
    }

    pub(super) fn transports(self, spec: &AppSpec) -> &'static [Protocol] {
        match (self, spec.transport()) {
            (_, Some(Protocol::Tcp)) => &[Protocol::Tcp],
            (Self::Udp | Self::OnOff | Self::DhcpServer | Self::DhcpClient, _)
            | (_, Some(Protocol::Udp)) => &[Protocol::Udp],
            (Self::Sink | Self::Echo | Self::Dns | Self::PluggedIn, _) => BOTH,
            (Self::Ping, _) => &[],
            _ => &[Protocol::Tcp],
        }
    }

    /// The port on which it listens, if it does.
    pub(super) fn port(self, spec: &AppSpec) -> Checked<Option<u16>> {
        require(spec.port != Some(0), "port", "from 1 to 65535")?;
        Ok(match self {
            Self::Sink | Self::Echo | Self::Responder => {
                Some(needed(spec, "port", spec.port, "9000")?)
            }
            Self::HttpServer => spec.port.or(Some(80)),
            Self::Dns => spec.port.or(Some(53)),
            Self::DhcpServer => Some(DHCP_SERVER_PORT),
            Self::DhcpClient => Some(DHCP_CLIENT_PORT),
            _ => spec.port,
        })
    }

    /// What has to listen at its target.
    pub(super) fn needs(self, spec: &AppSpec) -> impl Iterator<Item = Service> + use<> {
        let asks = matches!(self, Self::Requests | Self::Browser);
        let service =
            move |&protocol| if asks { Service::Responder } else { Service::Sink(protocol) };
        self.transports(spec).iter().map(service)
    }

    /// Whether its summary entry is about what reaches its target.
    pub(super) fn is_sender(self) -> bool {
        matches!(self, Self::Bulk | Self::Udp | Self::OnOff | Self::PluggedIn)
    }
}

pub(super) fn needed<T>(spec: &AppSpec, key: &str, value: Option<T>, example: &str) -> Checked<T> {
    value.ok_or_else(|| {
        Problem::new(format!("a `{}` application needs `{key}`", spec.kind))
            .hint(format!("add one, as in `{key} = {example}`"))
    })
}
