//! Everything real in one run: its namespaces, devices and commands.

use std::ffi::OsString;
use std::fs::File;
use std::net::IpAddr;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::process::{Command, Stdio};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;
use std::{io, thread};

use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags};
use tapsim_core::engine::{IdVec, NodeId, PortId};
use tapsim_core::probe::Drops;

use super::attach::{Port, Site};
use super::descriptors::{Allowance, close_together};
use super::issuer::Issuer;
use super::namespace::{Maker, Namespace, NamespaceHandle, Reaper, Session};
use super::open::{Error, Ipv6, Kind, Result, Tried};
use super::settings::{self, TcpBuffers};
use super::watch::{Interfaces, WarningQueue};
use super::{Child, Device, Network, NodePlan, Plan, PortPlan, Source, TcpSockets};

/// Linux announces a new IPv6 address's multicast group twice, within a few timer ticks.
const ANNOUNCING: Duration = Duration::from_millis(35);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Notice {
    Warning(String),
    /// The run cannot go on.
    Failed(String),
}

struct Node {
    plan: NodePlan,
    /// An error here matters, for a node in the caller's network, only once a command runs in it.
    namespace: Result<Namespace>,
    /// `None` in the caller's network.
    interfaces: Option<Interfaces>,
}

impl Node {
    fn inspect<T>(&self, read: fn() -> Option<T>) -> Option<T> {
        match self.plan.network {
            Network::Caller => read(),
            _ => self.namespace.as_ref().ok()?.visit(|| Ok(read())).ok()?,
        }
    }
}

/// One of a node's `run` commands.
struct Job {
    title: String,
    child: Child,
}

/// Dropping it ends every process in the nodes, and then removes the interfaces.
pub struct Hosts {
    reaper: Option<Reaper>,
    jobs: Vec<Job>,
    /// Each port, with the index of the node whose namespace it is in; `None` for the caller's.
    ports: IdVec<PortId, (Port, Option<usize>)>,
    nodes: Vec<Node>,
    own_interfaces: Interfaces,
    environment: Vec<(OsString, OsString)>,
    logs: Option<Arc<[File; 2]>>,
    warnings: Rc<WarningQueue>,
    watched: Epoll,
    _allowance: Allowance,
}

impl Hosts {
    pub fn open(plan: Plan) -> Result<Self> {
        let allowance = Allowance::of(descriptors_needed(&plan));
        let mut hosts = Self {
            reaper: None,
            jobs: Vec::new(),
            ports: IdVec::new(),
            nodes: Vec::new(),
            own_interfaces: Interfaces::new()?,
            environment: plan.environment,
            logs: plan.logs,
            warnings: Rc::new(WarningQueue::new()?),
            watched: Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC).tried("make a poller")?,
            _allowance: allowance,
        };
        hosts.watch(&*hosts.warnings)?;
        hosts.watch(&hosts.own_interfaces)?;
        let mut maker = Maker::new(&plan.names);
        for node in plan.nodes {
            let title = format!("node `{}`", node.name);
            hosts.add_node(node, &mut maker).map_err(|error| about(&title, error))?;
        }
        let mut borrowed_taps = Vec::new();
        for port in plan.ports.iter() {
            let added = hosts.add_port(port, &mut borrowed_taps);
            added.map_err(|error| about(&format!("port `{}`", port.name), error))?;
        }
        let namespaces: Vec<_> = hosts.nodes.iter().flat_map(|node| &node.namespace).collect();
        hosts.reaper = Reaper::start(&namespaces, borrowed_taps)?;
        hosts.discard_announcements();
        Ok(hosts)
    }

    fn watch(&self, fd: impl AsFd) -> Result<()> {
        self.watched.add(fd, EpollEvent::new(EpollFlags::EPOLLIN, 0)).tried("watch a descriptor")
    }

    fn add_node(&mut self, plan: NodePlan, maker: &mut Maker) -> Result<()> {
        let namespace = maker.make(&plan, &self.warnings);
        let mut interfaces = None;
        if plan.network != Network::Caller {
            let inside = namespace.as_ref().map_err(Error::clone)?.visit(Interfaces::new)?;
            self.watch(interfaces.insert(inside))?;
        }
        self.nodes.push(Node { plan, namespace, interfaces });
        Ok(())
    }

    /// The plan has the nodes in the order of their ids.
    fn position(&self, id: NodeId) -> Option<usize> {
        self.nodes.binary_search_by_key(&id, |node| node.plan.id).ok()
    }

    fn add_port(&mut self, plan: &PortPlan, borrowed_taps: &mut Vec<OwnedFd>) -> Result<()> {
        let home = plan.node.and_then(|id| self.position(id));
        let home = home.filter(|&index| self.nodes[index].interfaces.is_some());
        let node = home.map(|index| &self.nodes[index]);
        let interfaces = node.and_then(|node| node.interfaces.as_ref());
        let site = Site {
            namespace: node.and_then(|node| node.namespace.as_ref().ok()),
            netlink: &interfaces.unwrap_or(&self.own_interfaces).netlink,
            warnings: &self.warnings,
        };
        let port = Port::open(plan, &site)?;
        if let Source::Interface(request) = &plan.source
            && matches!(request.kind, Kind::Tap | Kind::Tun)
            && port.setup().is_none()
        {
            borrowed_taps.push(port.device.fd().try_clone_to_owned().tried("copy a descriptor")?);
        }
        self.ports.push((port, home));
        Ok(())
    }

    /// Keeps the kernel's initial IPv6 multicast reports out of the run's counts and captures.
    fn discard_announcements(&mut self) {
        let announces = |port: &Port| port.setup().is_some_and(|setup| setup.ipv6 == Ipv6::Static);
        if self.ports.iter().any(|(port, _)| announces(port)) {
            thread::sleep(ANNOUNCING);
        }
        for (port, _) in self.ports.iter_mut().filter(|(port, _)| announces(port)) {
            port.device.receive(&mut Vec::new(), 100, &mut Drops::new());
        }
    }

    pub fn device(&mut self, port: PortId) -> &mut Device {
        &mut self.ports[port].0.device
    }

    /// Shows a node that a link is down or up, if its plan says to.
    pub fn set_carrier(&self, port: PortId, is_up: bool) {
        let (port, home) = &self.ports[port];
        let interfaces = home.and_then(|index| self.nodes[index].interfaces.as_ref());
        port.set_carrier(&interfaces.unwrap_or(&self.own_interfaces).netlink, is_up);
    }

    /// Starts the nodes' `run` commands, and waits until they have nothing more to do, so that
    /// servers among them are listening. Call it before the clock starts.
    pub fn start_commands(&mut self) -> Result<()> {
        for node in &self.nodes {
            for script in &node.plan.run {
                let title = format!("the `run` command `{script}` of node `{}`", node.plan.name);
                let child = self.start_job(node, script).map_err(|error| about(&title, error))?;
                self.jobs.push(Job { title, child });
            }
        }
        if let Some(reaper) = self.reaper.as_ref().filter(|_| !self.jobs.is_empty()) {
            reaper.members().await_quiet();
        }
        Ok(())
    }

    fn start_job(&self, node: &Node, script: &str) -> Result<Child> {
        let argv = ["/bin/sh", "-c", script].map(OsString::from);
        let mut command = self.launch(node, &argv, Session::Own)?;
        let child = Child::spawn(command.stdin(Stdio::null()).stdout(io::stderr()))?;
        self.watch(child.fd())?;
        Ok(child)
    }

    fn launch(&self, node: &Node, argv: &[OsString], session: Session) -> Result<Command> {
        let namespace = node.namespace.as_ref().map_err(Error::clone)?;
        let issuer = if session == Session::Ours { Issuer::Command } else { Issuer::Job };
        let environment = [self.environment_of(node), vec![issuer.variable()]].concat();
        namespace.command(argv, &environment, session)
    }

    fn environment_of(&self, node: &Node) -> Vec<(OsString, OsString)> {
        let own = ("TAPSIM_NODE".into(), node.plan.name.as_str().into());
        self.environment.iter().chain([&own]).chain(&node.plan.environment).cloned().collect()
    }

    /// Runs a program in a real node, with our standard streams and terminal.
    pub fn spawn(&mut self, node: NodeId, argv: &[OsString]) -> Result<Child> {
        let node = self.position(node).map(|index| &self.nodes[index]);
        let node = node.ok_or_else(|| Error::new("commands can run only in a real node"))?;
        let mut command = self.launch(node, argv, Session::Ours)?;
        if let Some([out, errors]) = self.logs.as_deref() {
            let copy = |file: &File| file.try_clone().tried("copy a descriptor");
            command.stdin(Stdio::null()).stdout(copy(out)?).stderr(copy(errors)?);
        }
        Child::spawn(&mut command)
    }

    /// How another process can get into each real node, by the node's name.
    pub fn namespace_handles(&self) -> Vec<(String, NamespaceHandle)> {
        let handle = |node: &Node| {
            let handle = node.namespace.as_ref().ok()?.handle(self.environment_of(node));
            Some((node.plan.name.clone(), handle))
        };
        self.nodes.iter().filter_map(handle).collect()
    }

    /// The addresses that we gave to this kernel in `node`. A virtual machine has its own.
    fn addresses_in(&self, node: NodeId) -> impl Iterator<Item = IpAddr> {
        let ports = self.ports.iter().filter(move |(port, _)| port.node == Some(node));
        let setups = ports.filter_map(|(port, _)| port.setup());
        setups.flat_map(|setup| &setup.addresses).map(|prefix| prefix.0.addr())
    }

    /// The limits on the TCP that has `address`, if that is the kernel's own in `node`.
    pub fn tcp_buffers(&self, node: NodeId, address: IpAddr) -> Option<TcpBuffers> {
        let index = self.position(node)?;
        self.addresses_in(node).find(|&own| own == address)?;
        self.nodes[index].inspect(settings::tcp_buffers)
    }

    /// The nodes whose TCP is this kernel's.
    fn nodes_of_this_kernel(&self) -> impl Iterator<Item = &Node> {
        self.nodes.iter().filter(|node| {
            node.plan.network != Network::Caller || self.addresses_in(node.plan.id).next().is_some()
        })
    }

    /// A view of the TCP sockets of each node whose TCP is this kernel's.
    pub fn tcp_sockets(&self) -> impl Iterator<Item = (NodeId, Result<TcpSockets>)> {
        self.nodes_of_this_kernel().map(|node| {
            let sockets = match (&node.plan.network, &node.namespace) {
                (Network::Caller, _) => TcpSockets::open(),
                (_, Ok(namespace)) => namespace.visit(TcpSockets::open),
                (_, Err(error)) => Err(error.clone()),
            };
            (node.plan.id, sockets)
        })
    }

    /// The default congestion control in each node whose TCP is this kernel's, by the node's name.
    pub fn congestion_controls(&self) -> Vec<(String, String)> {
        let named =
            |node: &Node| Some((node.plan.name.clone(), node.inspect(settings::congestion)?));
        self.nodes_of_this_kernel().filter_map(named).collect()
    }

    /// The datagrams that found their socket's buffer full, in each fresh namespace that had any.
    pub fn udp_overflows(&self) -> Vec<(String, u64)> {
        let fresh = self.nodes.iter().filter(|node| node.plan.network == Network::Fresh);
        let counts = fresh.filter_map(|it| Some((it, it.inspect(settings::udp_overflows)?)));
        counts.filter(|(_, count)| *count > 0).map(|(it, n)| (it.plan.name.clone(), n)).collect()
    }

    /// Readable when there is something to [`attend`](Self::attend) to.
    pub fn watch_fd(&self) -> BorrowedFd<'_> {
        self.watched.0.as_fd()
    }

    pub fn attend(&mut self) -> Vec<Notice> {
        let inner = self.nodes.iter().enumerate();
        let inner =
            inner.filter_map(|(index, node)| Some((Some(index), node.interfaces.as_ref()?)));
        for (home, interfaces) in inner.chain([(None, &self.own_interfaces)]) {
            let Some(outages) = interfaces.changes() else { continue };
            for (port, _) in self.ports.iter_mut().filter(|(_, at)| *at == home) {
                port.review(&interfaces.netlink, &outages, &self.warnings);
            }
        }
        let mut notices: Vec<_> = self.warnings.take().into_iter().map(Notice::Warning).collect();
        self.jobs.retain_mut(|job| {
            let Some(exit) = job.child.try_wait() else { return true };
            let _ = self.watched.delete(job.child.fd());
            notices.extend(verdict(&job.title, exit.status()));
            false
        });
        notices
    }
}

fn about(subject: &str, mut error: Error) -> Error {
    error.cause = format!("{subject}: {}", error.cause);
    error
}

fn verdict(title: &str, status: i32) -> Option<Notice> {
    let failed = |how: &str| Some(Notice::Failed(format!("{title} {how}")));
    match (status, status - 128) {
        (0, _) => None,
        (126, _) => failed("could not be run (status 126); is it executable?"),
        (127, _) => failed("was not found (status 127); install it, or give its full path"),
        // These signals are sent on purpose, so they do not fail the run.
        (_, libc::SIGHUP | libc::SIGINT | libc::SIGTERM | libc::SIGKILL) => {
            Some(Notice::Warning(format!("{title} was stopped by signal {}", status - 128)))
        }
        _ => failed(&format!("failed with status {status}; if that is expected, add `|| true`")),
    }
}

impl Drop for Hosts {
    fn drop(&mut self) {
        // The nodes' processes go first, while their interfaces are still there.
        self.reaper = None;
        self.jobs.clear();
        let last_copy = |(port, _): (Port, _)| port.device.fd().try_clone_to_owned().ok();
        close_together(std::mem::take(&mut self.ports).into_iter().filter_map(last_copy).collect());
    }
}

fn descriptors_needed(plan: &Plan) -> usize {
    let jobs: usize = plan.nodes.iter().map(|node| node.run.len()).sum();
    7 * plan.nodes.len() + 4 * plan.ports.len() + jobs
}
