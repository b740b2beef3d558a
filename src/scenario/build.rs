//! From a scenario to a network that is ready to run.

use super::clock::Mode;
use super::event::EventSpec;
use super::file::DEFAULT_SEED;
use super::record::{self, CapturePoint, RecordPlan};
use super::{
    Checked, Context, File, Layout, Role, Scenario, Within, app, ip, link, lte, real, require, tcp,
    topology,
};
use crate::apps::Host;
use crate::engine::{IdVec, NodeId, PortId, Seed, Span, Time};
use crate::network::{Action, Network, Node, Parts, Port};
use crate::{Error, host};

/// What a network was built from. It is kept for the run, to name things and to resolve changes.
pub(crate) struct Blueprint {
    pub(crate) file: File,
    pub(crate) layout: Layout,
    pub(crate) context: Context,
    pub(crate) seed: u64,
    pub(crate) record: RecordPlan,
    pub(crate) clock: Mode,
    /// The applications' names, by `AppId`.
    pub(crate) app_names: Vec<String>,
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
        event.action(&self.file, &self.layout, &self.context)
    }

    /// When the run ends at the latest.
    pub(crate) fn end(&self) -> Time {
        self.file.duration.map_or(Time::NEVER, |duration| Time::ZERO + duration)
    }
}

impl Scenario {
    /// Builds what will not be run, and so logs the warnings that a run would.
    pub(crate) fn inspect(&self) -> Result<Blueprint, Error> {
        let Built { blueprint, network, .. } = self.build()?;
        network.probe().warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        Ok(blueprint)
    }

    pub(crate) fn build(&self) -> Result<Built, Error> {
        let document = self.document.expanded()?;
        let file = document.to_file()?;
        let seed = file.seed.unwrap_or(DEFAULT_SEED.into());
        let base_dir = self.folder.join(file.base_dir.clone().unwrap_or_default());
        let context = Context::new(Seed::new(seed), base_dir, self.plugins.clone());
        self.document.undone_changes().into_iter().for_each(|warning| context.warn(warning));
        build(file, context, seed, document.event_settings())
            .map_err(|problem| document.blame(problem))
    }
}

fn build(
    mut file: File,
    context: Context,
    seed: u64,
    event_settings: Vec<String>,
) -> Checked<Built> {
    require(file.duration != Some(Span::ZERO), "duration", "more than zero")?;
    let declared_nodes = file.node.len();
    topology::expand(&mut file, &context)?;
    lte::expand(&mut file, &context)?;
    let mut layout = Layout::new(&file)?;
    lte::add_interfaces(&file, &mut layout)?;
    ip::assign_addresses(&file, &mut layout)?;
    let is_real =
        !layout.ports.is_empty() || layout.nodes.iter().any(|node| node.role == Role::Real);
    let clock = file.clock.resolve(is_real).within("clock")?;
    tcp::check(&file, &context)?;

    let links = link::build_all(&file, &layout, &context)?;
    let ip = ip::plan(&file, &layout, &context)?;
    let node = |id: NodeId| match layout.nodes[id].role {
        Role::Simulated => {
            Ok(Node::Host(Box::new(Host::new(ip.stack(id, &file, &layout, &context)?))))
        }
        Role::Switch => Ok(Node::Switch(Box::new(app::switch(id, &file, &layout)?))),
        Role::Real => {
            Ok(Node::Real(layout.nodes[id].interfaces.iter().filter_map(|i| i.port).collect()))
        }
    };
    let nodes = layout.nodes.ids().map(node).collect::<Checked<_>>()?;
    let apps = app::build_all(&file, &layout, &ip, &context)?;
    let real = real::plan(&file, &layout, &ip, &context)?;
    let cellular = lte::build(&file, &layout, &context)?;
    let schedule = schedule(&file, &layout, &context)?;
    let captured_links = layout.links.ids().filter(|&id| link::is_captured(id, &file, &layout));
    let captured_ports = layout.ports.ids().zip(&file.port).filter(|(_, port)| port.capture);
    let captured = captured_links
        .map(CapturePoint::Link)
        .chain(captured_ports.map(|(id, _)| CapturePoint::Port(id)));
    let record = record::plan(&file, &layout, captured)?;

    warn_of_strays(declared_nodes, &file, &layout, &context);

    // With a duration, an endless source or an event is a reason to use all of it.
    let more_to_see = !schedule.is_empty() || apps.iter().any(|(_, app)| app.is_endless());
    let ends_with_apps =
        apps.iter().any(|(_, app)| app.is_finite()) && !(file.duration.is_some() && more_to_see);
    let app_names =
        apps.iter().filter_map(|(_, app)| app.identity()).map(|app| app.name.clone()).collect();

    let mut network = Network::new(Parts {
        nodes,
        attachments: layout
            .nodes
            .iter()
            .map(|node| node.interfaces.iter().map(|i| i.attachment))
            .collect(),
        links,
        endpoints: layout.links.iter().map(|link| link.ends.iter().copied()).collect(),
        ports: ports(&file, &layout),
        routes: ip.into_routes(),
        cellular,
        schedule,
    });
    for (node, app) in apps {
        network.install(node, app);
    }
    context.pass_warnings_to(network.probe_mut());
    let blueprint = Blueprint {
        file,
        layout,
        context,
        seed,
        record,
        clock,
        app_names,
        event_settings,
        ends_with_apps,
    };
    Ok(Built { blueprint, network, real })
}

/// A misspelt name in `[node.NAME]` or in `--set` makes a new node, whose settings do nothing.
fn warn_of_strays(declared_nodes: usize, file: &File, layout: &Layout, context: &Context) {
    let declared = file.node.values().zip(layout.nodes.iter()).take(declared_nodes);
    // A node with a course and no radio leads a group.
    let mut strays = declared.filter(|(spec, node)| {
        node.interfaces.is_empty() && spec.position.is_none() && spec.mobility.is_none()
    });
    if let Some((_, node)) = strays.next().filter(|_| !layout.links.is_empty()) {
        context.warn(format!("node `{}` is joined to nothing; is its name misspelt?", node.name));
    }
}

fn schedule(file: &File, layout: &Layout, context: &Context) -> Checked<Vec<(Time, Action)>> {
    let timed = |(index, event): (usize, &EventSpec)| {
        let action = event.action(file, layout, context).within(index).within("event")?;
        Ok((Time::ZERO + event.at, action))
    };
    file.event.iter().enumerate().map(timed).collect()
}

fn ports(file: &File, layout: &Layout) -> IdVec<PortId, Port> {
    let port = |id: PortId| {
        let (node, iface) = (layout.ports[id].node, layout.ports[id].iface);
        let interface = layout.interface((node, iface));
        Port::new(node, iface, interface.attachment, interface.layer, real::port_settings(id, file))
    };
    layout.ports.ids().map(port).collect()
}
