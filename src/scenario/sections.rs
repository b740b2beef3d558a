//! The file, sorted by the layer that each key is for.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use tapsim_config::{Checked, Registry, Within};
use tapsim_core::engine::{Id, NodeId, Span};
use tapsim_models::apps::spec::App;
use tapsim_sim::real::{HostSpec, PortSpec, RealNodeSpec};
use tapsim_sim::runtime::spec::ClockSpec;
use tapsim_spectrum::spec::{RadioSpec, Site};
use tapsim_stack::spec::{NetworkSpec, NodeSpec};

use super::event::EventSpec;
use super::file::{self, File};
use super::media::Media;
use super::record::RecordSpec;
use super::topology::TopologySpec;

pub(crate) struct Sections {
    pub(crate) duration: Option<Span>,
    pub(crate) clock: ClockSpec,
    pub(crate) network: NetworkSpec,
    pub(crate) host: HostSpec,
    pub(crate) apps: Vec<App>,
    pub(crate) events: Vec<EventSpec>,
    pub(super) topology: Option<TopologySpec>,
    pub(super) media: Media,
    pub(super) radio: Option<RadioSpec>,
    pub(super) sites: BTreeMap<NodeId, Site>,
    pub(super) record: RecordSpec,
}

impl Sections {
    pub(super) fn new(file: File, media: Media, registry: &Registry) -> Checked<Self> {
        let apps =
            file.app.into_iter().enumerate().map(|(index, app)| app.read(registry).within(index));
        let apps = apps.collect::<Checked<Vec<_>>>().within("app")?;
        let dhcp_clients = apps.iter().filter(|app| app.takes_lease()).map(|app| app.node.clone());
        let network = NetworkSpec {
            node: IndexMap::with_capacity(file.node.len()),
            link: file.link,
            lan: file.lan,
            port: file.port.iter().map(PortSpec::wiring).collect(),
            ip: file.ip,
            routing: file.routing,
            route: file.route,
            tcp: file.tcp,
            dhcp_clients: dhcp_clients.collect(),
            changed_links: file.event.iter().filter_map(|event| event.link.clone()).collect(),
        };
        let mut sections = Self {
            duration: file.duration,
            clock: file.clock,
            network,
            host: HostSpec { nodes: BTreeMap::new(), ports: file.port },
            apps,
            events: file.event,
            topology: file.topology,
            media,
            radio: file.radio,
            sites: BTreeMap::new(),
            record: file.record,
        };
        file.node.into_iter().try_for_each(|(name, node)| sections.add_node(name, node))?;
        Ok(sections)
    }

    fn add_node(&mut self, name: String, node: file::NodeSpec) -> Checked<()> {
        let file::NodeSpec { real, run, switch, ip, routing, tcp, position, mobility } = node;
        let id = NodeId::from_index(self.network.node.len());
        let real = RealNodeSpec::new(real, run).within(&name).within("node")?;
        let wiring = real.as_ref().map(RealNodeSpec::wiring);
        self.network.node.insert(name, NodeSpec { real: wiring, switch, ip, routing, tcp });
        self.host.nodes.extend(real.map(|real| (id, real)));
        if position.is_some() || mobility.is_some() {
            self.sites.insert(id, Site { position, mobility });
        }
        Ok(())
    }
}
