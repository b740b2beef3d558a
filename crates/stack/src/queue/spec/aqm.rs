//! The keys of RED, CoDel, COBALT, PIE and their flow-queueing forms. Names follow tc's.

use std::mem::discriminant;

use tapsim_config::keys::Keys;
use tapsim_config::{Checked, Problem, require};
use tapsim_core::engine::Span;

use super::limit;
use crate::queue::{
    Adaptation, Algorithm, CobaltConfig, CodelConfig, Config, FlowsConfig, Limit, Marking,
    PieConfig, RedConfig,
};

/// `None` if `kind` is not one of these.
pub(super) fn managed(kind: &str, keys: &mut Keys) -> Option<Checked<Config>> {
    // ECN is on by default where it is in Linux.
    let algorithm = match kind {
        "codel" | "fq_codel" => codel(keys, kind == "fq_codel").map(Algorithm::Codel),
        "cobalt" | "fq_cobalt" => cobalt(keys).map(Algorithm::Cobalt),
        "pie" | "fq_pie" => pie(keys).map(Algorithm::Pie),
        _ => return None,
    };
    Some(algorithm.and_then(|algorithm| {
        let flows = kind.starts_with("fq_").then(|| flows(keys)).transpose()?;
        let usual = if flows.is_some() { FlowsConfig::LIMIT } else { Limit::DEFAULT };
        Ok(Config::Managed { algorithm, flows, limit: limit(keys, "limit")?.unwrap_or(usual) })
    }))
}

fn marking(keys: &mut Keys, ecn: bool) -> Checked<Marking> {
    let marking = Marking {
        ecn: keys.or("ecn", ecn)?,
        ce_threshold: keys.span("ce_threshold")?,
        l4s: keys.or("l4s", false)?,
    };
    require(!marking.l4s || marking.ce_threshold.is_some(), "l4s", "given with a `ce_threshold`")?;
    Ok(marking)
}

fn codel(keys: &mut Keys, ecn: bool) -> Checked<CodelConfig> {
    let usual = CodelConfig::default();
    Ok(CodelConfig {
        target: keys.span("target")?.unwrap_or(usual.target),
        interval: keys.span("interval")?.unwrap_or(usual.interval),
        marking: marking(keys, ecn)?,
    })
}

fn cobalt(keys: &mut Keys) -> Checked<CobaltConfig> {
    let usual = CobaltConfig::default();
    Ok(CobaltConfig {
        codel: codel(keys, true)?,
        increment: keys.probability("increment")?.unwrap_or(usual.increment),
        decrement: keys.probability("decrement")?.unwrap_or(usual.decrement),
        blue_threshold: keys.span("blue_threshold")?.unwrap_or(usual.blue_threshold),
    })
}

fn pie(keys: &mut Keys) -> Checked<PieConfig> {
    let (usual, marking) = (PieConfig::default(), marking(keys, false)?);
    if !marking.ecn {
        keys.refuse("ecn_prob", "`ecn = true`")?;
    }
    Ok(PieConfig {
        target: keys.span("target")?.unwrap_or(usual.target),
        update_every: keys.span("tupdate")?.unwrap_or(usual.update_every),
        max_burst: keys.or::<Span>("max_burst", usual.max_burst)?,
        alpha: keys.number("alpha", 0.0, 1e6)?.unwrap_or(usual.alpha),
        beta: keys.number("beta", 0.0, 1e6)?.unwrap_or(usual.beta),
        marking,
        mark_up_to: keys.probability("ecn_prob")?.unwrap_or(usual.mark_up_to),
        rate_estimator: keys.or("dq_rate_estimator", usual.rate_estimator)?,
        active_threshold: keys.span("active_threshold")?,
        derandomize: keys.or("derandomize", usual.derandomize)?,
        cap_adjustment: keys.or("cap_adjustment", usual.cap_adjustment)?,
    })
}

fn flows(keys: &mut Keys) -> Checked<FlowsConfig> {
    let usual = FlowsConfig::default();
    let flows = FlowsConfig {
        buckets: keys.count("flows", 1, 65_536)?.unwrap_or(usual.buckets),
        ways: keys.count("ways", 1, 64)?.unwrap_or(usual.ways),
        quantum: keys.bytes("quantum", 64, 1 << 20)?,
        drop_batch: keys.count("drop_batch", 1, 65_536)?.unwrap_or(usual.drop_batch),
    };
    require(flows.buckets.is_multiple_of(flows.ways), "ways", "a divisor of `flows`")?;
    Ok(flows)
}

pub(super) fn red(keys: &mut Keys) -> Checked<RedConfig> {
    let (usual, ecn) = (RedConfig::default(), keys.or("ecn", false)?);
    if !ecn {
        keys.refuse("harddrop", "`ecn = true`")?;
    }
    let red = RedConfig {
        limit: limit(keys, "limit")?.unwrap_or(usual.limit),
        thresholds: thresholds(keys)?,
        probability: keys.probability("probability")?.unwrap_or(usual.probability),
        weight: keys.number("weight", 0.0, 1.0)?,
        mean_packet: keys.bytes("avpkt", 1, 65_535)?.unwrap_or(usual.mean_packet),
        gentle: keys.or("gentle", false)?,
        nonlinear: keys.or("nonlinear", false)?,
        adaptation: adaptation(keys)?,
        wait: keys.or("wait", false)?,
        ecn,
        hard_drop: keys.or("harddrop", false)?,
    };
    require(red.probability > 0.0, "probability", "more than zero")?;
    let reachable = |min: Limit| {
        discriminant(&min) != discriminant(&red.limit) || min.amount() < red.limit.amount()
    };
    require(
        red.thresholds.is_none_or(|(min, _)| reachable(min)),
        "min",
        &format!("below the `limit` of {}", red.limit),
    )?;
    Ok(red)
}

/// One threshold gives the other, three times apart, as in tc.
fn thresholds(keys: &mut Keys) -> Checked<Option<(Limit, Limit)>> {
    let scaled = |limit, factor: f64| match limit {
        Limit::Packets(packets) => Limit::Packets((f64::from(packets) * factor).ceil() as u32),
        Limit::Bytes(bytes) => Limit::Bytes((bytes as f64 * factor).ceil() as u64),
    };
    let (min, max) = match (limit(keys, "min")?, limit(keys, "max")?) {
        (None, None) => return Ok(None),
        (Some(min), None) => (min, scaled(min, 3.0)),
        (None, Some(max)) => (scaled(max, 1.0 / 3.0), max),
        (Some(min), Some(max)) => (min, max),
    };
    require(discriminant(&min) == discriminant(&max), "max", "in the same unit as `min`")?;
    require(min.amount() <= max.amount(), "max", "at least `min`")?;
    Ok(Some((min, max)))
}

fn adaptation(keys: &mut Keys) -> Checked<Option<Adaptation>> {
    match keys.value("adaptive") {
        None | Some(toml::Value::Boolean(false)) => Ok(None),
        Some(toml::Value::Boolean(true)) => Ok(Some(Adaptation::Floyd)),
        Some(name) if name.as_str() == Some("feng") => Ok(Some(Adaptation::Feng)),
        Some(_) => {
            Err(Problem::new("`adaptive` must be true, false or \"feng\"").within("adaptive"))
        }
    }
}
