//! What is in a running network, and how its links are set now.

use std::net::IpAddr;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use tapsim_core::engine::{LinkId, Rate};
use tapsim_sim::network::Network;

use crate::report::Clock;
use crate::report::names::Names;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Listing {
    pub(crate) name: String,
    pub(crate) pid: u32,
    pub(crate) version: String,
    pub(crate) clock: Clock,
    pub(crate) time_s: f64,
    pub(crate) nodes: Vec<NodeState>,
    pub(crate) links: Vec<LinkState>,
    pub(crate) apps: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct NodeState {
    pub(crate) name: String,
    pub(crate) role: String,
    pub(crate) addresses: Vec<IpAddr>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct LinkState {
    pub(crate) name: String,
    pub(crate) nodes: Vec<String>,
    pub(crate) up: bool,
    /// `forward` and `reverse`, or a LAN's senders.
    pub(crate) directions: IndexMap<String, Settings>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Settings {
    /// `None` if unlimited; a trace's mean.
    pub(crate) rate_bps: Option<u64>,
    pub(crate) delay_s: f64,
    /// A share, from 0 to 1; `None` if the kind of loss has no such figure.
    pub(crate) loss: Option<f64>,
}

impl LinkState {
    pub(super) fn of(id: LinkId, network: &Network, names: Names) -> Self {
        let (link, layout) = (network.link(id), &names.layout.links[id]);
        let direction = |end| {
            let conditions = link.conditions(network.now(), end);
            let rate = conditions.rate.unwrap_or_else(|| link.rate(end));
            let settings = Settings {
                rate_bps: (rate != Rate::UNLIMITED).then(|| rate.as_bps()),
                delay_s: conditions.delay.as_secs_f64(),
                loss: conditions.loss,
            };
            (names.direction(id, end).to_owned(), settings)
        };
        Self {
            name: layout.name.clone(),
            nodes: layout.ends.iter().map(|&(node, _)| names.node(node).to_owned()).collect(),
            up: link.is_up(),
            directions: layout.ends.ids().map(direction).collect(),
        }
    }
}
