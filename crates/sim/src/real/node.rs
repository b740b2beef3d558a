//! `real`: what takes a node's place.

use std::ffi::OsString;
use std::net::IpAddr;

use indexmap::IndexMap;
use serde::{Deserialize, Deserializer};
use tapsim_config::{Checked, Either, Problem, require};
use tapsim_core::engine::NodeId;
use tapsim_host::Network;
use tapsim_stack::layout::{Layout, Role};
use tapsim_stack::spec::RealNode;

use super::{HostSpec, check_interface, refuse_misplaced};

/// A node's `real` and `run`.
#[derive(Clone, Debug)]
pub struct RealNodeSpec {
    pub(super) real: RealSpec,
    pub(super) run: Vec<String>,
}

impl RealNodeSpec {
    /// `None` for a node that is not real.
    pub fn new(real: Option<Box<RealSpec>>, run: Vec<String>) -> Checked<Option<Self>> {
        if real.is_none() && !run.is_empty() {
            let problem = Problem::new("a simulated node cannot run commands");
            return Err(problem.hint("add `real = \"netns\"`, or use an `[[app]]`").within("run"));
        }
        Ok(real.map(|real| Self { real: *real, run }))
    }

    pub fn wiring(&self) -> RealNode {
        let takes_our_address = self.real.sets_address();
        let takes_our_mac = takes_our_address || self.real.tap_mode() == Some(TapMode::UseLocal);
        RealNode { takes_our_mac, takes_our_address }
    }
}

/// `"netns"`, or a table.
#[derive(Clone, Debug, Default)]
pub struct RealSpec(pub(super) Keys);

#[derive(Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
enum Short {
    Netns,
}

/// With none of `netns`, `pid`, `tap` and `interface`, the node is a fresh network namespace.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
#[cfg_attr(feature = "schema", schemars(rename = "Real"))]
pub(super) struct Keys {
    /// Joins the network namespace that `ip netns` calls this.
    #[cfg_attr(feature = "schema", schemars(extend("x-replaces" = ["pid", "tap", "interface", "mode", "bridge", "via"])))]
    netns: Option<String>,
    /// Joins the network namespace of this process.
    #[cfg_attr(feature = "schema", schemars(extend("x-replaces" = ["netns", "tap", "interface", "mode", "bridge", "via"])))]
    pid: Option<u32>,
    /// Whatever is behind this TAP takes the node's place.
    #[cfg_attr(feature = "schema", schemars(extend("x-replaces" = ["netns", "pid", "interface", "via"])))]
    pub(super) tap: Option<String>,
    /// How the TAP is used; `configure-local` if absent.
    mode: Option<TapMode>,
    /// Makes the TAP, and adds it to this Linux bridge.
    pub(super) bridge: Option<String>,
    /// Whatever is behind this network card or veth takes the node's place.
    #[cfg_attr(feature = "schema", schemars(extend("x-replaces" = ["netns", "pid", "tap", "mode", "bridge"])))]
    pub(super) interface: Option<String>,
    /// How the interface is reached; `raw` if absent.
    pub(super) via: Option<Via>,
    /// The name servers that the node's commands ask.
    nameservers: Option<Vec<IpAddr>>,
    /// The domains that the node's commands search.
    search: Option<Vec<String>>,
    /// The host name that the node's commands see: the node's own if absent, and with `false` this
    /// machine's.
    hostname: Option<Either<bool, String>>,
    /// Whether the node's interface loses its carrier while its link is down or, on a UE, while it
    /// is not attached. If absent, it does on the wired links of a node that has several interfaces.
    pub(super) carrier: Option<bool>,
    /// The congestion control of Linux's TCP in a fresh namespace; this machine's default if absent.
    pub(super) congestion: Option<String>,
    /// Who runs the node's commands.
    user: Option<User>,
    /// Environment variables for the node's commands.
    #[serde(default)]
    env: IndexMap<String, String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub(super) enum TapMode {
    ConfigureLocal,
    UseLocal,
    UseBridge,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub(super) enum Via {
    Raw,
    Xdp,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
enum User {
    /// Under sudo, the user who called it.
    Invoking,
}

impl<'de> Deserialize<'de> for RealSpec {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(match Either::deserialize(deserializer)? {
            Either::Short(Short::Netns) => Self::default(),
            Either::Long(keys) => Self(keys),
        })
    }
}

#[cfg(feature = "schema")]
impl schemars::JsonSchema for RealSpec {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "RealSpec".into()
    }

    fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        let mut schema = Either::<Short, Keys>::json_schema(generator);
        // `"netns"` is short for an empty table.
        schema.insert("x-short-for".to_owned(), Vec::<String>::new().into());
        schema
    }
}

impl RealSpec {
    /// Whether we make the node's interfaces, and give them their addresses and routes.
    pub(crate) fn sets_address(&self) -> bool {
        self.0.interface.is_none()
            && matches!(self.tap_mode(), None | Some(TapMode::ConfigureLocal))
    }

    pub(super) fn tap_mode(&self) -> Option<TapMode> {
        let usual =
            if self.0.bridge.is_some() { TapMode::UseBridge } else { TapMode::ConfigureLocal };
        self.0.tap.as_ref().map(|_| self.0.mode.unwrap_or(usual))
    }

    pub(super) fn network(&self) -> Network {
        match &self.0 {
            Keys { netns: Some(name), .. } => Network::Named(name.clone()),
            Keys { pid: Some(pid), .. } => Network::OfProcess(*pid),
            Keys { tap: None, interface: None, .. } => Network::Fresh,
            _ => Network::Caller,
        }
    }

    /// `None` leaves this machine's. A node in the machine's own network is the machine.
    pub(super) fn hostname(&self, own: &str) -> Option<String> {
        match &self.0.hostname {
            Some(Either::Long(name)) => Some(name.clone()),
            Some(Either::Short(has_own)) => has_own.then(|| own.to_owned()),
            None => (self.network() != Network::Caller).then(|| own.to_owned()),
        }
    }

    pub(super) fn as_invoking_user(&self) -> bool {
        self.0.user.is_some()
    }

    pub(super) fn environment(&self) -> Vec<(OsString, OsString)> {
        self.0.env.iter().map(|(name, value)| (name.into(), value.into())).collect()
    }

    /// The text of `resolv.conf`.
    pub(super) fn resolver(&self) -> Option<String> {
        let servers = self.0.nameservers.as_ref()?.iter().map(|it| format!("nameserver {it}\n"));
        let search =
            self.0.search.as_ref().map(|domains| format!("search {}\n", domains.join(" ")));
        Some(servers.chain(search).collect())
    }

    pub(super) fn check(&self) -> Checked<()> {
        let keys = &self.0;
        let ways = [
            ("netns", keys.netns.is_some()),
            ("pid", keys.pid.is_some()),
            ("tap", keys.tap.is_some()),
            ("interface", keys.interface.is_some()),
        ];
        let mut chosen = ways.iter().filter(|(_, is_given)| *is_given).map(|(key, _)| *key);
        if let (Some(first), Some(second)) = (chosen.next(), chosen.next()) {
            let problem = Problem::new(format!("`{first}` and `{second}` exclude each other"));
            return Err(problem.hint("keep one of them").within(second));
        }
        let is_bridged = self.tap_mode() == Some(TapMode::UseBridge);
        let is_fresh = self.network() == Network::Fresh;
        refuse_misplaced([
            ("mode", keys.mode.is_some(), keys.tap.is_some(), "with `tap`"),
            ("bridge", keys.bridge.is_some(), is_bridged, "to a `tap` in `use-bridge` mode"),
            ("via", keys.via.is_some(), keys.interface.is_some(), "with `interface`"),
            ("search", keys.search.is_some(), keys.nameservers.is_some(), "with `nameservers`"),
            ("carrier", keys.carrier.is_some(), keys.interface.is_none(), "without `interface`"),
            ("congestion", keys.congestion.is_some(), is_fresh, "to a fresh namespace"),
        ])?;
        let is_word = |it: &String, most: usize| {
            (1..=most).contains(&it.len()) && it.bytes().all(|byte| byte.is_ascii_graphic())
        };
        if let Some(Either::Long(name)) = &keys.hostname {
            require(
                is_word(name, 64) && !name.contains('#'),
                "hostname",
                "1 to 64 letters and digits",
            )?;
        }
        let is_algorithm = keys.congestion.iter().all(|name| is_word(name, 15));
        require(is_algorithm, "congestion", "the name of one of Linux's algorithms")?;
        let makes_tap = self.sets_address() || keys.bridge.is_some();
        for (key, name) in
            [("tap", &keys.tap), ("bridge", &keys.bridge), ("interface", &keys.interface)]
        {
            name.iter()
                .try_for_each(|name| check_interface(name, key == "tap" && makes_tap, key))?;
        }
        let is_file_name =
            |name: &String| !matches!(&**name, "" | "." | "..") && !name.contains(['/', '\0']);
        require(keys.netns.iter().all(is_file_name), "netns", "a name that `ip netns` lists")?;
        require(keys.pid != Some(0), "pid", "a process id")?;
        let is_domain =
            |it: &String| !it.is_empty() && it.bytes().all(|byte| byte.is_ascii_graphic());
        require(keys.search.iter().flatten().all(is_domain), "search", "a list of domain names")?;
        let is_variable = |(name, value): (&String, &String)| {
            !name.is_empty() && !name.contains(['=', '\0']) && !value.contains('\0')
        };
        require(
            keys.env.iter().all(is_variable),
            "env",
            "names without `=`, and text without NUL",
        )?;
        let count = keys.nameservers.as_ref().map_or(1, Vec::len);
        require((1..=3).contains(&count), "nameservers", "one to three addresses")
    }
}

/// The node in which COMMAND runs: `wanted`, or else the first fresh namespace, the first joined
/// one, or the first real node.
pub fn default_command_node(
    host: &HostSpec,
    layout: &Layout,
    wanted: Option<&str>,
) -> Checked<NodeId> {
    if let Some(name) = wanted {
        let node = layout.node_id(name)?;
        if layout.nodes[node].role != Role::Real {
            let problem =
                Problem::new(format!("`{name}` is simulated, so no command can run in it"));
            return Err(problem.hint("give it `real = \"netns\"`, or choose another node"));
        }
        return Ok(node);
    }
    let rank = |real: &RealSpec| match real.network() {
        Network::Fresh => 0,
        Network::Named(_) | Network::OfProcess(_) => 1,
        Network::Caller => 2,
    };
    let best = host.nodes.iter().map(|(&id, node)| (rank(&node.real), id)).min();
    best.map(|(_, id)| id).ok_or_else(|| {
        Problem::new("the scenario has no real node for the command to run in")
            .hint("give a node `real = \"netns\"`")
    })
}
