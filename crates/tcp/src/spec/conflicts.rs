//! Keys that the other settings would leave without effect.

use std::collections::BTreeSet;

use tapsim_config::{Checked, Problem, require};

use super::draft::Draft;
use super::table::{LossDetectionSpec, TcpSpec};
use crate::{Config, Ecn};

/// Checks `spec` against `draft`, to which it has just been applied.
pub(super) fn check(spec: &TcpSpec, draft: &Draft) -> Checked<()> {
    let config = &draft.config;
    let features = config.congestion.create().features();
    let needs = [
        (
            "loss_detection",
            spec.loss_detection == Some(LossDetectionSpec::Rack),
            "sack",
            config.sack,
        ),
        ("tail_loss_probe", spec.tail_loss_probe == Some(true), "sack", config.sack),
        ("undo", spec.undo == Some(true), "sack", config.sack || config.timestamps),
        ("ack_delay", spec.ack_delay.is_some(), "delayed_ack", config.delayed_ack),
        (
            "quick_acks",
            spec.quick_acks.is_some_and(|count| count > 0),
            "delayed_ack",
            config.delayed_ack,
        ),
        ("host_buffer", spec.host_buffer.is_some(), "back_pressure", config.back_pressure),
    ];
    if let Some((key, _, needed, _)) = needs.into_iter().find(|&(_, given, _, met)| given && !met) {
        let problem = Problem::new(format!("`{key}` has no effect while `{needed}` is false"));
        return Err(problem.hint(format!("remove it, or set `{needed} = true`")).within(key));
    }

    let name = &draft.congestion;
    if features.precise_ecn && config.ecn == Ecn::Off {
        let problem = Problem::new(format!("`{name}` needs ECN, but `ecn` is false"));
        return Err(problem.hint("set `ecn = true`").within(if spec.ecn.is_some() {
            "ecn"
        } else {
            "congestion"
        }));
    }
    check_limits(spec, config)
}

fn check_limits(spec: &TcpSpec, config: &Config) -> Checked<()> {
    let timeouts = config.min_rto.max(config.initial_rto);
    if spec.max_rto.is_some() {
        require(
            timeouts <= config.max_rto,
            "max_rto",
            &format!("at least `min_rto` and `initial_rto`: {timeouts}"),
        )?;
    }
    let within_max = format!("no more than `max_rto`: {}", config.max_rto);
    require(config.min_rto <= config.max_rto, "min_rto", &within_max)?;
    require(config.initial_rto <= config.max_rto, "initial_rto", &within_max)?;
    let fits = spec.initial_window.is_none_or(|window| window <= config.max_window);
    require(fits, "initial_window", "no more than `max_window`")
}

/// Refuses the keys of `spec` that are used neither by its own algorithm nor by any that an
/// overriding table may choose.
pub fn check_algorithm(
    spec: &TcpSpec,
    draft: &Draft,
    chosen_later: &BTreeSet<&str>,
) -> Checked<()> {
    let name = draft.congestion.as_str();
    let tables = [
        ("cubic", spec.cubic.is_some()),
        ("dctcp", spec.dctcp.is_some()),
        ("fast", spec.fast.is_some()),
        ("ledbat", spec.ledbat.is_some()),
        ("vegas", spec.vegas.is_some()),
    ];
    let unused =
        |&(table, given): &(&str, bool)| given && table != name && !chosen_later.contains(table);
    if let Some((table, _)) = tables.into_iter().find(unused) {
        let problem = Problem::new(format!(
            "`{table}` tunes an algorithm that is not in use here: `{name}` is"
        ));
        return Err(problem
            .hint(format!("set `congestion = \"{table}\"`, or remove it"))
            .within(table));
    }
    if name == "bbr" && spec.pacing == Some(false) && chosen_later.is_empty() {
        return Err(Problem::new("`bbr` cannot work without pacing")
            .hint("remove `pacing`")
            .within("pacing"));
    }
    Ok(())
}
