//! Checks that real nodes and ports share.

use tapsim_config::{Checked, Problem};
use tapsim_core::wire::ethernet;
use tapsim_host::{Kind, PortPlan, Request, Setup, Source, is_interface_name};

/// Only an interface that is yet to be made can have `%d` in its name.
pub(super) fn check_interface(name: &str, is_new: bool, key: &str) -> Checked<()> {
    if is_interface_name(name) && (is_new || !name.contains('%')) {
        return Ok(());
    }
    let problem = Problem::new(format!("{name:?} cannot be the name of an interface"));
    Err(problem.hint("use 1 to 15 bytes, without spaces, `/`, `:` or `%`").within(key))
}

/// Linux's limit for a TAP counts the Ethernet header.
const LARGEST_TAP_MTU: u16 = u16::MAX - ethernet::HEADER_LEN as u16;

/// Refuses an MTU that the kernel would refuse when the port is made.
pub(super) fn check_mtu(port: &PortPlan) -> Checked<()> {
    match &port.source {
        Source::Interface(Request {
            kind: Kind::Tap,
            create: Some(Setup { mtu: Some(mtu), .. }),
            ..
        }) if *mtu > LARGEST_TAP_MTU => {
            let cause = format!("`{}` is a TAP, which cannot have an MTU of {mtu}", port.name);
            Err(Problem::new(cause).hint(format!("set `mtu` to {LARGEST_TAP_MTU} or less")))
        }
        _ => Ok(()),
    }
}

/// Refuses the first of `keys` that was given where it does not apply.
pub(super) fn refuse_misplaced<const N: usize>(keys: [(&str, bool, bool, &str); N]) -> Checked<()> {
    match keys.into_iter().find(|&(_, is_given, applies, _)| is_given && !applies) {
        Some((key, _, _, place)) => {
            Err(Problem::new(format!("`{key}` applies only {place}")).hint("remove it").within(key))
        }
        None => Ok(()),
    }
}
