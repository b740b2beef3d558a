//! The allow-list: lines of `WHO KIND INTERFACE [PREFIX...]`. What no line permits is refused.

use ipnet::IpNet;
use nix::unistd::{Gid, Group, Uid, User, getgid, getgroups, getuid};
use tapsim_host::open::{Error, Ipv6, Kind, Request, Result, Setup, Tried, is_interface_name};

use crate::ALLOW_LIST;

/// The real ids, which executing a privileged file leaves as they were.
pub(crate) struct Caller {
    uid: Uid,
    groups: Vec<Gid>,
}

impl Caller {
    pub(crate) fn current() -> Result<Self> {
        let mut groups = getgroups().tried("list the caller's groups")?;
        groups.push(getgid());
        Ok(Self { uid: getuid(), groups })
    }

    /// `who` is `*`, a user, or `%` and a group; users and groups go by name or by number.
    fn is(&self, who: &str) -> bool {
        let Some(group) = who.strip_prefix('%') else {
            let named = || Some(User::from_name(who).ok()??.uid);
            return who == "*"
                || who.parse().ok().map(Uid::from_raw).or_else(named) == Some(self.uid);
        };
        let named = || Some(Group::from_name(group).ok()??.gid);
        group
            .parse()
            .ok()
            .map(Gid::from_raw)
            .or_else(named)
            .is_some_and(|gid| self.groups.contains(&gid))
    }
}

struct Rule {
    who: String,
    kind: String,
    /// A name, or the start of one and then `*`.
    pattern: String,
    /// Where a new interface's addresses and routes may lie.
    prefixes: Vec<IpNet>,
}

impl Rule {
    fn parse(words: &[&str]) -> std::result::Result<Self, &'static str> {
        let &[who, kind, pattern, ref prefixes @ ..] = words else {
            return Err("it needs who, a kind and an interface");
        };
        match kind {
            "tap" | "tun" => {}
            "raw" | "xdp" | "bridge" | "nat" if prefixes.is_empty() => {}
            "raw" | "xdp" | "bridge" | "nat" => return Err("only `tap` and `tun` take prefixes"),
            _ => return Err("the kind must be tap, tun, raw, xdp, bridge or nat"),
        }
        if pattern.strip_suffix('*').unwrap_or(pattern).contains(['*', '%']) {
            return Err("the interface must be a name, or the start of one and then `*`");
        }
        let prefixes = prefixes
            .iter()
            .map(|prefix| prefix.parse().map_err(|_| "a prefix is not like 10.0.0.0/8"));
        let (who, kind, pattern) = (who.to_owned(), kind.to_owned(), pattern.to_owned());
        Ok(Self { who, kind, pattern, prefixes: prefixes.collect::<std::result::Result<_, _>>()? })
    }

    fn covers(&self, name: &str) -> bool {
        self.pattern.strip_suffix('*').map_or(name == self.pattern, |start| name.starts_with(start))
    }
}

pub(crate) struct Policy(Vec<Rule>);

impl Policy {
    /// One bad line rejects the whole file, so that a mistake never grants more than was meant.
    pub(crate) fn parse(text: &str) -> Result<Self> {
        let mut rules = Vec::new();
        for (line, number) in text.trim_start_matches('\u{feff}').lines().zip(1..) {
            let words: Vec<_> =
                line.split('#').next().unwrap_or_default().split_whitespace().collect();
            if !words.is_empty() {
                let blame =
                    |why| Error::new(format!("{ALLOW_LIST}:{number} is not understood: {why}"));
                rules.push(Rule::parse(&words).map_err(blame)?);
            }
        }
        Ok(Self(rules))
    }

    pub(crate) fn permit(&self, caller: &Caller, request: &Request) -> Result<()> {
        let kind = match request.kind {
            Kind::Tap => "tap",
            Kind::Tun => "tun",
            Kind::Raw => "raw",
            Kind::Xdp => "xdp",
            Kind::Nat => "nat",
        };
        let prefixes = self.prefixes(caller, kind, &request.interface)?;
        let Some(setup) = &request.create else { return Ok(()) };
        // Naming every field makes a new one a compile error here, until it has been thought about.
        let Setup {
            mac: _,
            mtu: _,
            addresses,
            routes,
            neighbours,
            bridge,
            ipv6,
            forwards,
            owns_namespace,
        } = setup;
        if *forwards || *owns_namespace || *ipv6 == Ipv6::Automatic {
            let cause = "the helper never switches on forwarding or router advertisements";
            return Err(Error::new(cause).hint("run with sudo"));
        }
        if let Some(bridge) = bridge {
            self.prefixes(caller, "bridge", bridge)?;
        }
        let hosts =
            routes.iter().filter_map(|route| route.via).chain(neighbours.iter().map(|it| it.0));
        let networks =
            addresses.iter().chain(routes.iter().map(|route| &route.to)).map(|it| it.0.trunc());
        let mut wanted = networks.chain(hosts.map(IpNet::from));
        match wanted.find(|wanted| !prefixes.iter().any(|allowed| allowed.contains(wanted))) {
            Some(outside) => {
                let name = &request.interface;
                let error =
                    Error::new(format!("{ALLOW_LIST} does not allow {outside} on `{name}`"));
                Err(error.hint("use other addresses, or ask root to add a prefix to that line"))
            }
            None => Ok(()),
        }
    }

    /// The prefixes of all the rules that apply, or a refusal if no rule does.
    fn prefixes(&self, caller: &Caller, kind: &str, name: &str) -> Result<Vec<IpNet>> {
        if !is_interface_name(name) {
            return Err(Error::new(format!("{name:?} cannot be the name of an interface")));
        }
        let applies = |rule: &&Rule| rule.kind == kind && rule.covers(name) && caller.is(&rule.who);
        let rules: Vec<_> = self.0.iter().filter(applies).collect();
        if rules.is_empty() {
            let line = format!(
                "{} {kind} {}",
                caller.uid,
                name.split_inclusive('%').next().unwrap_or(name)
            );
            let error = Error::new(format!("{ALLOW_LIST} does not allow you {kind} `{name}`"));
            return Err(error
                .hint(format!("run with sudo, or ask root to add `{}`", line.replace('%', "*"))));
        }
        Ok(rules.into_iter().flat_map(|rule| &rule.prefixes).copied().collect())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    const LIST: &str = "\u{feff}# lab\r\n\r\n1000 raw eth1  \r\n%50 tap sim* 10.0.0.0/8 fd00::/8 # ours\r\n\
        %50 bridge br0\r\n* xdp veth9\r\nroot tun any*\r\n%root tun any*\r\n";

    fn verdict(uid: u32, gid: u32, kind: &str, interface: &str, create: Value) -> Result<()> {
        let request =
            json!({ "kind": kind, "interface": interface, "may_exist": true, "create": create });
        let caller = Caller { uid: Uid::from_raw(uid), groups: vec![Gid::from_raw(gid)] };
        Policy::parse(LIST)?.permit(&caller, &serde_json::from_value(request).unwrap())
    }

    #[test]
    fn who_kind_and_interface_must_all_match() {
        for (uid, gid, kind, interface, is_allowed) in [
            (1000, 1, "raw", "eth1", true),
            (1001, 1000, "raw", "eth1", false),
            (1000, 1, "xdp", "eth1", false),
            (1000, 1, "raw", "eth10", false),
            (7, 50, "tap", "sim3", true),
            (7, 50, "tap", "sim%d", true),
            (50, 7, "tap", "sim3", false),
            (7, 50, "tap", "si%dm", false),
            (7, 50, "tap", "sim/../all", false),
            (7, 50, "tap", "sim:0", false),
            (7, 50, "tap", "sim\0", false),
            (7, 50, "tap", "sim4567890123456", false),
            (7, 7, "xdp", "veth9", true),
            (0, 7, "tun", "any", true),
            (7, 0, "tun", "any", true),
            (7, 7, "tun", "any", false),
        ] {
            let verdict = verdict(uid, gid, kind, interface, Value::Null);
            assert_eq!(verdict.is_ok(), is_allowed, "{uid}:{gid} {kind} {interface}");
        }
    }

    #[test]
    fn a_new_interface_gets_only_what_its_line_covers() {
        let route =
            |to: &str, via: &str| json!({ "routes": [{ "to": to, "via": via, "metric": 0 }] });
        for (setup, is_allowed) in [
            (json!({ "addresses": ["10.1.0.1/24", "fd00::1/64"], "mtu": 9000 }), true),
            (json!({ "addresses": ["192.168.0.1/24"] }), false),
            (json!({ "addresses": ["10.1.0.1/7"] }), false),
            (route("10.2.0.0/16", "10.1.0.2"), true),
            (route("0.0.0.0/0", "10.1.0.2"), false),
            (route("10.2.0.0/16", "192.168.0.1"), false),
            (json!({ "neighbours": [["192.168.0.1", [2, 0, 0, 0, 0, 1]]] }), false),
            (json!({ "bridge": "br0" }), true),
            (json!({ "bridge": "docker0" }), false),
            (json!({ "forwards": true }), false),
            (json!({ "owns_namespace": true }), false),
            (json!({ "ipv6": "Automatic" }), false),
        ] {
            assert_eq!(verdict(7, 50, "tap", "sim0", setup.clone()).is_ok(), is_allowed, "{setup}");
        }
    }

    #[test]
    fn one_bad_line_closes_everything() {
        for line in
            ["* tap", "* dpdk eth0", "* raw eth0 10.0.0.0/8", "* tap a*b", "* tap a 10.0.0.1"]
        {
            let error = Policy::parse(&format!("* raw eth1\n{line}")).err().unwrap();
            assert!(error.cause.contains("helper.allow:2"), "{error}");
        }
    }
}
