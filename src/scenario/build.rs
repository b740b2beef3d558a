//! From a scenario to a network that is ready to run.

use std::rc::Rc;

use tapsim_config::{Checked, Context, Problem, Within, require};
use tapsim_core::engine::{IdVec, NodeId, PortId, Seed, Span, Time};
use tapsim_host as host;
use tapsim_models::apps::{Host, spec as app};
use tapsim_sim::network::{Action, Network, Node, Parts, Port};
use tapsim_sim::real::{self, PortSpec};
use tapsim_sim::runtime::spec::Mode;
use tapsim_spectrum::spec as radio;
use tapsim_stack::ip_plan::IpPlan;
use tapsim_stack::layout::{Interface, Layout, Role};
use tapsim_stack::link::spec as link;
use tapsim_stack::switch::build::switch;
use tapsim_stack::switch::domains::Domains;
use tapsim_stack::{ip_plan, tcp_tables as tcp};

use super::event::EventSpec;
use super::file::DEFAULT_SEED;
use super::record::{self, CapturePoint, RecordPlan};
use super::sections::Sections;
use super::size::Size;
use super::{Scenario, topology};
use crate::Error;

/// What a network was built from. It is kept for the run, to name things and to resolve changes.
pub(crate) struct Blueprint {
    pub(crate) spec: Sections,
    pub(crate) layout: Layout,
    pub(crate) ip: IpPlan,
    pub(crate) context: Context,
    pub(crate) seed: u64,
    pub(crate) record: RecordPlan,
    pub(crate) clock: Mode,
    /// The applications' names, by `AppId`.
    pub(crate) app_names: Vec<String>,
    /// What applications that start during the run are checked against.
    pub(crate) roster: app::Roster,
    /// Each event's `set`, as TOML.
    pub(crate) event_settings: Vec<String>,
    /// Whether the run is over once every finite application has finished.
    pub(crate) ends_with_apps: bool,
}

pub(crate) struct Built {
    pub(crate) blueprint: Blueprint,
    pub(crate) network: Network,
    pub(crate) real: host::Plan,
}

impl Blueprint {
    pub(crate) fn event(&self, event: &EventSpec) -> Checked<Action> {
        event.action(&self.spec.media, &self.layout, &self.context)
    }

    /// When the run ends at the latest.
    pub(crate) fn end(&self) -> Time {
        self.spec.duration.map_or(Time::NEVER, |duration| Time::ZERO + duration)
    }
}

impl Scenario {
    /// Builds what will not be run, and so logs the warnings that a run would.
    pub(crate) fn inspect(&self) -> Result<Built, Error> {
        let built = self.build()?;
        built.network.probe().warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        Ok(built)
    }

    pub(crate) fn build(&self) -> Result<Built, Error> {
        let document = self.document.expanded()?;
        let (file, media) = document.read(&self.registry)?;
        let seed = file.seed.unwrap_or(DEFAULT_SEED.into());
        let base_dir = self.folder.join(file.base_dir.clone().unwrap_or_default());
        let context = Context::new(Seed::new(seed), base_dir, self.registry.clone());
        self.document.undone_changes().into_iter().for_each(|warning| context.warn(warning));
        Sections::new(file, media, &self.registry)
            .and_then(|spec| build(spec, context, seed, document.event_settings()))
            .map_err(|problem| document.blame(problem))
    }
}

fn build(
    mut spec: Sections,
    context: Context,
    seed: u64,
    event_settings: Vec<String>,
) -> Checked<Built> {
    require(spec.duration != Some(Span::ZERO), "duration", "more than zero")?;
    let declared_nodes = spec.network.node.len();
    if let Some(topology) = &spec.topology {
        topology::expand(topology, &mut spec.network, &spec.apps, &context).within("topology")?;
    }
    spec.media.expand(&mut spec.network)?;
    Size::of(&spec).require_memory().map_err(Problem::new)?;
    let mut layout = Layout::new(&spec.network)?;
    spec.media.add_interfaces(&mut layout)?;
    ip_plan::assign_addresses(&spec.network, &mut layout)?;
    let is_real =
        !layout.ports.is_empty() || layout.nodes.iter().any(|node| node.role == Role::Real);
    let clock = spec.clock.resolve(is_real).within("clock")?;
    tcp::check(&spec.network, spec.apps.iter().map(app::App::tcp), &context)?;

    let links = link::build_all(&spec.network, &layout, &context)?;
    let ip = ip_plan::plan(&spec.network, &layout, &context)?;
    let domains = Domains::new(&layout);
    let node = |id: NodeId| match layout.nodes[id].role {
        Role::Simulated => {
            Ok(Node::Host(Box::new(Host::new(ip.stack(id, &spec.network, &layout, &context)?))))
        }
        Role::Switch => Ok(Node::Switch(Box::new(switch(id, &spec.network, &layout, &domains)?))),
        Role::Real => {
            Ok(Node::Real(layout.nodes[id].interfaces.iter().filter_map(|i| i.port).collect()))
        }
    };
    let nodes = layout.nodes.ids().map(node).collect::<Checked<_>>()?;
    let apps = app::build_all(&spec.apps, &spec.network, &layout, &ip, &context)?;
    let real = real::plan(&spec.host, &spec.network, &layout, &ip, &context)?;
    let radios = spec.media.radios(&layout, &context.registry)?;
    let plan = radio::plan(spec.radio.as_ref(), &spec.sites, &radios, &context)?;
    let media = spec.media.build(&layout, &plan, &spec.apps, &context)?;
    let schedule = schedule(&spec, &layout, &context)?;
    let captured_links =
        layout.links.ids().filter(|&id| link::is_captured(id, &spec.network, &layout));
    let captured_ports = layout.ports.ids().zip(&spec.host.ports).filter(|(_, port)| port.capture);
    let captured = captured_links
        .map(CapturePoint::Link)
        .chain(captured_ports.map(|(id, _)| CapturePoint::Port(id)));
    let app_names: Vec<_> =
        apps.iter().filter_map(|(_, app)| app.identity()).map(|app| app.name.clone()).collect();
    let mut record =
        record::plan(&spec.record, spec.duration, &spec.network, &layout, &app_names, captured)?;

    let flows = record.flow_monitor(&layout, &ip);

    warn_of_strays(declared_nodes, &spec, &layout, &context);
    warn_of_keys_that_linux_ignores(&spec, &layout, &context);

    // If there is a duration, an endless source or an event makes the run last for all of it.
    let more_to_see = !schedule.is_empty() || apps.iter().any(|(_, app)| app.is_endless());
    let ends_with_apps =
        apps.iter().any(|(_, app)| app.is_finite()) && !(spec.duration.is_some() && more_to_see);
    record.early_interval.take_if(|_| spec.duration.is_some() && !ends_with_apps && !is_real);

    let mut network = Network::new(Parts {
        nodes,
        attachments: layout
            .nodes
            .iter()
            .map(|node| node.interfaces.iter().map(|i| i.attachment))
            .collect(),
        links,
        endpoints: layout.links.iter().map(|link| link.ends.iter().copied()).collect(),
        ports: ports(&spec.host.ports, &layout, &domains),
        routes: ip.routes(),
        media,
        schedule,
    });
    for (node, app) in apps {
        network.install(node, app);
    }
    network.probe_mut().flows = flows;
    context.pass_warnings_to(network.probe_mut());
    let blueprint = Blueprint {
        spec,
        layout,
        ip,
        context,
        seed,
        record,
        clock,
        app_names,
        roster: app::Roster::default(),
        event_settings,
        ends_with_apps,
    };
    Ok(Built { blueprint, network, real })
}

/// A misspelt name in `[node.NAME]` or in `--set` makes a new node, whose settings do nothing.
fn warn_of_strays(declared_nodes: usize, spec: &Sections, layout: &Layout, context: &Context) {
    // A node with a position and no radio is not a stray: it leads a mobility group.
    let mut strays = (layout.nodes.entries().take(declared_nodes))
        .filter(|(id, node)| node.interfaces.is_empty() && !spec.sites.contains_key(id));
    if let Some((_, node)) = strays.next().filter(|_| !layout.links.is_empty()) {
        context.warn(format!("node `{}` is joined to nothing; is its name misspelt?", node.name));
    }
}

fn warn_of_keys_that_linux_ignores(spec: &Sections, layout: &Layout, context: &Context) {
    if spec.host.nodes.is_empty() {
        return;
    }
    if spec.network.tcp.is_some() && !spec.apps.iter().any(app::App::uses_tcp) {
        context.warn(
            "`tcp` sets the simulated TCP, which no application here uses; real nodes have Linux's, \
             whose algorithm `node.NAME.real.congestion` chooses"
                .to_owned(),
        );
    }
    let ip = &spec.network.ip;
    let keys = [
        ("ttl", ip.ttl.is_some()),
        ("neighbour_timeout", ip.neighbour_timeout.is_some()),
        ("dad", ip.dad.is_some()),
    ];
    let is_all_real = layout.nodes.iter().all(|node| node.role != Role::Simulated);
    for (key, _) in keys.into_iter().filter(|&(_, is_given)| is_given && is_all_real) {
        context.warn(format!(
            "`ip.{key}` is for simulated nodes, and there are none; in a real node, use `sysctl` in `run`"
        ));
    }
}

fn schedule(spec: &Sections, layout: &Layout, context: &Context) -> Checked<Vec<(Time, Action)>> {
    let timed = |(index, event): (usize, &EventSpec)| {
        let action = event.action(&spec.media, layout, context).within(index).within("event")?;
        Ok((Time::ZERO + event.at, action))
    };
    spec.events.iter().enumerate().map(timed).collect()
}

fn ports(specs: &[PortSpec], layout: &Layout, domains: &Domains) -> IdVec<PortId, Port> {
    let stations = domains.stations(layout);
    let port = |id: PortId| {
        let (node, iface) = (layout.ports[id].node, layout.ports[id].iface);
        let &Interface { attachment, layer, mac, .. } = layout.interface((node, iface));
        let port = Port::new(node, iface, attachment, layer, real::port_settings(id, specs));
        // With two stations there is nothing to overhear.
        match domains.of(attachment).map(|domain| &stations[&domain]).filter(|all| all.len() > 2) {
            Some(all) => port.among(mac, Rc::clone(all)),
            None => port,
        }
    };
    layout.ports.ids().map(port).collect()
}
