//! LTE settings that are accepted, but will not do what they seem to ask for.

use rustc_hash::FxHashSet;
use tapsim_config::Context;
use tapsim_models::apps::spec::App;

use crate::RlcMode;
use crate::config::{Config, UeConfig};

/// Warns of the first UE that has traffic to carry, and no bearer that carries any.
pub(super) fn warn(config: &Config, apps: &[App], context: &Context) {
    let targets = apps.iter().filter_map(App::to);
    let hosts = targets.flat_map(|to| [to, to.rsplit_once(':').map_or(to, |(host, _)| host)]);
    let hosts = hosts.map(|host| host.trim_matches(['[', ']']));
    let busy: FxHashSet<&str> = hosts.chain(apps.iter().map(|app| app.node.as_str())).collect();
    let has_traffic = |ue: &UeConfig| {
        ue.is_real
            || busy.contains(ue.name.as_str())
            || ue.addresses.iter().any(|address| busy.contains(address.to_string().as_str()))
    };
    let is_saturated =
        |ue: &UeConfig| ue.bearers.iter().all(|bearer| matches!(bearer.rlc, RlcMode::Saturation));
    if let Some(ue) = config.ues.iter().find(|ue| is_saturated(ue) && has_traffic(ue)) {
        context.warn(format!(
            "UE `{}` has `rlc = \"sm\"`, which carries no packets, so its traffic will be dropped",
            ue.name
        ));
    }
}
