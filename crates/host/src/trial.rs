//! Finds out what this machine allows by trying it, in a namespace that is thrown away.

use caps::{CapSet, Capability};
use tapsim_core::engine::NodeId;

use super::open::tun;
use super::{Hosts, Kind, Network, NodePlan, Plan, PortPlan, Request, Result, Setup, Source};

/// Whether we may make namespaces and interfaces without a user namespace.
pub fn is_privileged() -> bool {
    let has = |needed| caps::has_cap(None, CapSet::Effective, needed).unwrap_or(false);
    has(Capability::CAP_SYS_ADMIN) && has(Capability::CAP_NET_ADMIN)
}

pub fn try_tun_device() -> Result<()> {
    tun::open_clone_device().map(drop)
}

pub fn try_namespace() -> Result<()> {
    try_requests([])
}

/// Makes a TAP, and then opens it as a packet or XDP socket if `kind` is one of those.
pub fn try_interface(kind: Kind) -> Result<()> {
    let request = |kind, create: Option<Setup>| Request {
        kind,
        interface: "trial".to_owned(),
        may_exist: create.is_none(),
        create,
    };
    let on_top = matches!(kind, Kind::Raw | Kind::Xdp).then(|| request(kind, None));
    try_requests([request(Kind::Tap, Some(Setup::default()))].into_iter().chain(on_top))
}

fn try_requests(requests: impl IntoIterator<Item = Request>) -> Result<()> {
    let node = NodePlan {
        hostname: None,
        congestion: None,
        id: NodeId(0),
        name: "trial".to_owned(),
        network: Network::Fresh,
        run: Vec::new(),
        environment: Vec::new(),
        forwards: false,
        resolver: None,
        as_invoking_user: false,
    };
    let port = |request| PortPlan {
        name: "trial".to_owned(),
        node: Some(node.id),
        source: Source::Interface(request),
        mtu: None,
        conversion: None,
        shows_carrier: false,
    };
    let ports = requests.into_iter().map(port).collect();
    Hosts::open(Plan { nodes: vec![node], ports, ..Plan::default() }).map(drop).map_err(
        |mut error| {
            // The names of this node and port mean nothing to the user.
            error.cause =
                error.cause.split_once("`trial`: ").map_or(&*error.cause, |it| it.1).to_owned();
            error
        },
    )
}
