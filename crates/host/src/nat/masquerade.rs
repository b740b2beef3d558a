//! Source NAT for what arrives on one interface, by our own privilege or through the helper.

use super::forwarding::{self, Forwarding, INTERFACE_PREFIX};
use super::may_configure_network;
use crate::helper::{self, Helper};
use crate::open::nftables::Table;
use crate::{Error, Kind, Request};

/// The kernel removes the rule when this is dropped, or when the process ends in any way.
pub struct Masquerade {
    /// The helper never touches forwarding.
    forwarding: Option<Forwarding>,
    _helper: Option<Helper>,
}

impl Masquerade {
    /// Reports missing privilege before anything is set up.
    pub fn check_privilege() -> Result<(), Error> {
        if may_configure_network() {
            Ok(())
        } else if helper::find().is_none() {
            Err(Error::new("`--nat` changes this host's network, which needs root or the helper")
                .hint(
                    "run it with sudo (COMMAND still runs as you), or install the helper as \
                 docs/security.md describes; without `--nat`, no privilege is needed",
                ))
        } else if forwarding::is_on_everywhere() {
            Ok(())
        } else {
            Err(Error::new("`--nat` needs IPv4 forwarding, which the helper does not turn on")
                .hint("run it with sudo, or ask root for `sysctl net.ipv4.ip_forward=1`"))
        }
    }

    pub fn new(tap: &str) -> Result<Self, Error> {
        let table = match Table::masquerade(tap).map_err(|error| Error::io("set up NAT", error)) {
            Ok(table) => table,
            Err(refusal) if refusal.is(&[libc::EPERM]) => {
                let interface = tap.to_owned();
                let request = Request { kind: Kind::Nat, interface, may_exist: true, create: None };
                let (_, helper) = Helper::open(&request, refusal)?;
                return Ok(Self { forwarding: None, _helper: Some(helper) });
            }
            Err(error) => {
                return Err(error.hint("it needs Linux 5.12 or later, with nftables masquerading"));
            }
        };
        if let Ok(Some(firewall)) = table.find_closed_firewall() {
            tracing::warn!(
                "the firewall's table `{firewall}` drops forwarded packets unless a rule accepts \
                 them; if nothing gets through, accept those to and from `{INTERFACE_PREFIX}*`"
            );
        }
        Ok(Self { forwarding: Some(Forwarding::new(tap, table)?), _helper: None })
    }

    pub(super) fn hold_forwarding(&mut self) -> Result<(), Error> {
        self.forwarding.as_mut().map_or(Ok(()), Forwarding::hold)
    }
}
