//! Checks the applications against each other and the network, and makes them.

use std::any::Any;
use std::cell::OnceCell;
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use tapsim_config::naming::{Numbering, check_name};
use tapsim_config::{Checked, Context, Problem, Within, require};
use tapsim_core::engine::{AppId, Id, NodeId, Time};
use tapsim_stack::ip_plan::IpPlan;
use tapsim_stack::layout::{Layout, Role};
use tapsim_stack::spec::NetworkSpec;
use tapsim_stack::tcp::Config;
use tapsim_stack::tcp_tables;

use super::recipe::{self, App, Site};
use super::target;
use super::zero_delay::{self, ZeroDelayLoops};
use crate::apps::{
    Application, Expectation, Identity, Install, Launch, Protocol, Service, Tag, Target,
};

/// As many as [`Tag`] tells apart.
const MAX_APPS: usize = 1_000_000;

/// What to install where, in order. Application `n` of the file has id `n`.
pub fn build_all(
    apps: &[App],
    network: &NetworkSpec,
    layout: &Layout,
    ip: &IpPlan,
    context: &Context,
) -> Checked<Vec<(NodeId, Install)>> {
    Builder { apps, network, layout, ip, context, roster: &mut Roster::default() }.build_from(0)
}

/// As [`build_all`], for the last application only, when the others are already running.
pub fn build_late(
    apps: &[App],
    roster: &mut Roster,
    network: &NetworkSpec,
    layout: &Layout,
    ip: &IpPlan,
    context: &Context,
) -> Checked<Vec<(NodeId, Install)>> {
    // A node has no fixed addresses only if its DHCP client was in the file from the start.
    if let Some(name) = apps.last().filter(|app| app.takes_lease()).map(|app| &app.node)
        && layout.nodes[layout.node_id(name)?].addresses().any(|address| address.is_ipv4())
    {
        let problem =
            Problem::new(format!("`{name}` has fixed IPv4 addresses, so it cannot take a lease"));
        return Err(problem.hint("put the `dhcp-client` in the scenario, with a `start`"));
    }
    let mut builder = Builder { apps, network, layout, ip, context, roster };
    // One that is refused may have claimed a name or a port already.
    builder.build_from(apps.len().saturating_sub(1)).inspect_err(|_| *roster = Roster::default())
}

/// What is known from the applications that have been checked so far.
#[derive(Default)]
pub struct Roster {
    checked: usize,
    claims: Claims,
    shared: OnceCell<Arc<dyn Any + Send + Sync>>,
    zero_delay_loops: Option<ZeroDelayLoops>,
}

/// An application whose place in the network has been checked.
struct Planned<'a> {
    spec: &'a App,
    id: AppId,
    name: String,
    node: NodeId,
    tcp: Option<Arc<Config>>,
    target: Option<Target>,
    expectations: Vec<(NodeId, Install)>,
}

enum Listener {
    Declared(recipe::Role),
    Supplied(Service, Option<Arc<Config>>),
}

/// The names and ports that are taken.
#[derive(Default)]
struct Claims {
    names: FxHashSet<String>,
    unnamed: Numbering,
    /// With the name of the application that has the port, or for which it was opened.
    ports: FxHashMap<(NodeId, Protocol, u16), (Listener, String)>,
}

impl Claims {
    fn given_name(&mut self, name: &str) -> Checked<()> {
        if self.names.insert(check_name(name)?.to_owned()) {
            return Ok(());
        }
        let problem = Problem::new(format!("another application is already called `{name}`"));
        Err(problem.hint("give each its own name; in a group, put `{i}` in it"))
    }

    /// `bulk`, `bulk-2`, `bulk-3`, ...
    fn default_name(&mut self, kind: &str) -> String {
        let name = self.unnamed.unused(kind, |name| self.names.contains(name));
        self.names.insert(name.clone());
        name
    }
}

struct Builder<'a> {
    apps: &'a [App],
    network: &'a NetworkSpec,
    layout: &'a Layout,
    ip: &'a IpPlan,
    context: &'a Context,
    roster: &'a mut Roster,
}

impl<'a> Builder<'a> {
    fn build_from(&mut self, first: usize) -> Checked<Vec<(NodeId, Install)>> {
        require(self.apps.len() <= MAX_APPS, "app", &format!("at most {MAX_APPS} applications"))?;
        self.plan(self.roster.checked..first)?;
        let (mut installs, mut expectations) = (Vec::new(), Vec::new());
        for mut app in self.plan(first..self.apps.len())? {
            let application = self.make(&app).within(app.id.index()).within("app")?;
            expectations.append(&mut app.expectations);
            installs.push((app.node, Install::Run(application, self.launch(app))));
        }
        self.roster.checked = self.apps.len();
        // Listeners that the scenario declares are in place before any is supplied.
        installs.append(&mut expectations);
        Ok(installs)
    }

    fn plan(&mut self, range: Range<usize>) -> Checked<Vec<Planned<'a>>> {
        for index in range.clone() {
            if let Some(name) = &self.apps[index].name {
                self.roster.claims.given_name(name).within("name").within(index).within("app")?;
            }
        }
        let placed = range.map(|index| self.place(index).within(index).within("app"));
        let mut apps = placed.collect::<Checked<Vec<_>>>()?;
        for app in &mut apps {
            self.arrange_listeners(app).within(app.id.index()).within("app")?;
        }
        Ok(apps)
    }

    fn place(&mut self, index: usize) -> Checked<Planned<'a>> {
        let spec = &self.apps[index];
        let node = self.simulated_node(&spec.node).within("node")?;
        let name = spec.name.clone().unwrap_or_else(|| self.roster.claims.default_name(&spec.kind));
        for (protocol, port) in served(spec) {
            let claim = (Listener::Declared(spec.recipe.role), name.clone());
            if let Some((_, other)) = self.roster.claims.ports.insert((node, protocol, port), claim)
            {
                let cause =
                    format!("port {port} of `{}` is already taken, for `{other}`", spec.node);
                return Err(Problem::new(cause).hint("use another port or node"));
            }
        }
        let resolve = |to| target::resolve(to, (spec, node), self.layout, self.ip);
        let target = spec.to().map(resolve).transpose().within("to")?;
        if let Some(peer) = target.as_ref().and_then(|target| target.simulated)
            && let Some(amount) = spec.recipe.never_pauses
            && self
                .roster
                .zero_delay_loops
                .get_or_insert_with(|| ZeroDelayLoops::new(self.network, self.layout))
                .joins(node, peer)
        {
            return Err(zero_delay::refusal(amount).within("to"));
        }
        if let Some(target) = &target {
            self.warn_of_short_ttl(spec, node, target);
        }
        let tcp =
            tcp_tables::app_config(node, spec.tcp(), self.network, self.context).within("tcp")?;
        let id = AppId::from_index(index);
        Ok(Planned { spec, id, name, node, tcp, target, expectations: Vec::new() })
    }

    /// An application's own `ttl` is left alone: it is there to probe the path.
    fn warn_of_short_ttl(&self, spec: &App, node: NodeId, target: &Target) {
        let own = self.network.node[node.index()].ip.as_ref().and_then(|ip| ip.ttl);
        if let Some(ttl) = own.or(self.network.ip.ttl).filter(|_| !spec.recipe.has_own_ttl)
            && self.ip.is_beyond(ttl, node, target.address.ip())
        {
            self.context.warn(format!(
                "with a `ttl` of {ttl}, packets from `{}` expire before they reach `{}`",
                spec.node, target.label
            ));
        }
    }

    fn simulated_node(&self, name: &str) -> Checked<NodeId> {
        let node = self.layout.node_id(name)?;
        let (role, hint) = match self.layout.nodes[node].role {
            Role::Simulated => return Ok(node),
            Role::Real => ("real", "start a real program there with the node's `run`"),
            Role::Switch => ("a switch", "link a host to the switch and put the application there"),
        };
        Err(Problem::new(format!("`{name}` is {role}, and applications run on simulated hosts"))
            .hint(hint))
    }

    /// Makes sure that a simulated target will listen, in a way that suits `app`.
    fn arrange_listeners(&mut self, app: &mut Planned<'_>) -> Checked<()> {
        let Some(Target { simulated: Some(node), address, label, .. }) = &app.target else {
            return Ok(());
        };
        let port = address.port();
        for service in needs(app.spec).filter(|_| port != 0) {
            let is_stream = service.protocol() == Protocol::Tcp;
            let settings = app.spec.tcp().filter(|_| is_stream);
            let tcp = tcp_tables::sink_config(*node, settings, self.network, self.context)
                .within("tcp")?;
            let key = (*node, service.protocol(), port);
            let supplied = || (Listener::Supplied(service, tcp.clone()), app.name.clone());
            let (listener, other) = self.roster.claims.ports.entry(key).or_insert_with(supplied);
            let is_suitable = match listener {
                Listener::Declared(recipe::Role::Unknown) => true,
                Listener::Declared(role) => {
                    (*role == recipe::Role::Responder) == (service == Service::Responder)
                }
                Listener::Supplied(supplied, _) => *supplied == service,
            };
            if !is_suitable && app.spec.recipe.role != recipe::Role::Unknown {
                let cause =
                    format!("`{label}` is taken for `{other}`, which speaks another protocol");
                return Err(Problem::new(cause).hint("use another port").within("to"));
            }
            if let Listener::Supplied(_, shared) = listener
                && is_stream
                && !receive_alike([shared, &tcp], *node, self.network, self.context)?
            {
                let cause = format!(
                    "`{other}` also sends to `{label}`, with `tcp` settings that need a different receiver"
                );
                return Err(Problem::new(cause)
                    .hint("give each of them its own port")
                    .within("to"));
            }
            let is_stamped = !is_stream && app.spec.recipe.role != recipe::Role::Unknown;
            let expectation = Expectation {
                service,
                port,
                sender: app.id,
                tag: is_stamped.then(|| Tag::new(app.id, &app.name)),
                finite: app.spec.recipe.is_bounded || app.spec.stop.is_some(),
                listener: Launch {
                    identity: None,
                    target: None,
                    serves: Vec::new(),
                    start: Time::ZERO,
                    stop: Time::NEVER,
                    traffic_class: app.spec.dscp.traffic_class(),
                    tcp,
                    rng: self.context.seed.child("listener").stream(label),
                },
            };
            app.expectations.push((*node, Install::Expect(expectation)));
        }
        Ok(())
    }

    fn make(&self, app: &Planned<'_>) -> Checked<Box<dyn Application>> {
        let Self { apps, network, layout, ip, .. } = *self;
        let (target, tag) = (app.target.as_ref().map(|it| it.address), Tag::new(app.id, &app.name));
        let site = Site {
            node: app.node,
            target,
            tag,
            apps,
            network,
            layout,
            ip,
            shared: &self.roster.shared,
        };
        (app.spec.recipe.make)(&site)
    }

    fn launch(&self, app: Planned<'_>) -> Launch {
        let Planned { spec, id, name, tcp, target, .. } = app;
        Launch {
            rng: self.context.seed.child("app").stream(&name),
            identity: Some(Identity { id, name, kind: spec.kind.clone(), node: spec.node.clone() }),
            target,
            serves: served(spec).collect(),
            start: Time::ZERO + spec.start.unwrap_or_default(),
            stop: spec.stop.map_or(Time::NEVER, |stop| Time::ZERO + stop),
            traffic_class: spec.dscp.traffic_class(),
            tcp,
        }
    }
}

fn served(app: &App) -> impl Iterator<Item = (Protocol, u16)> {
    app.recipe.transports.iter().filter_map(|&protocol| Some((protocol, app.recipe.port?)))
}

/// What has to listen at an application's target.
fn needs(app: &App) -> impl Iterator<Item = Service> {
    let asks = app.recipe.role == recipe::Role::Requester;
    let service = move |&protocol| if asks { Service::Responder } else { Service::Sink(protocol) };
    app.recipe.transports.iter().map(service)
}

/// Whether one listener on `node` can serve both TCP settings. `None` is the node's own.
fn receive_alike(
    configs: [&Option<Arc<Config>>; 2],
    node: NodeId,
    network: &NetworkSpec,
    context: &Context,
) -> Checked<bool> {
    Ok(match configs {
        [None, None] => true,
        [Some(first), Some(second)] => first.same_receiver(second),
        [Some(only), None] | [None, Some(only)] => only
            .same_receiver(&tcp_tables::node_config(node, network, context)?.unwrap_or_default()),
    })
}
