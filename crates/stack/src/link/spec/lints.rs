//! Link settings that are accepted, but will not do what they seem to ask for.

use tapsim_core::engine::Span;
use tapsim_core::wire::ethernet;

use super::describe::is_paced;
use super::tables::{DEFAULT_MTU, DirectionSpec, Layers};
use crate::link::{Change, Loss, Settings};

/// What a new link's settings will not do, although they seem to ask for it.
pub(super) fn of_new_link(change: &Change) -> Vec<&'static str> {
    let directions = [&change.forward, &change.reverse];
    let any = |holds: fn(&Settings) -> bool| directions.into_iter().any(holds);
    let needs_a_rate = |settings: &Settings| {
        settings.queue.as_ref().is_some_and(|queue| !queue.may_hold_back())
            || settings.overhead.is_some()
            || settings.mpu.is_some()
    };
    let shares =
        change.half_duplex == Some(true) || change.backoff.is_some() || change.gap.is_some();
    let lints = [
        (
            !any(is_paced) && (shares || any(needs_a_rate)),
            "has no `rate`, so nothing ever waits and its queue, overhead and duplex settings have no effect",
        ),
        (
            any(|settings| {
                settings.jitter.is_some_and(|jitter| is_above_delay(jitter.amount, settings))
            }),
            "has more `jitter` than `delay`; a delay cannot fall below zero, so the mean will be higher",
        ),
        (
            any(|settings| {
                let skips = settings
                    .reorder
                    .is_some_and(|reorder| reorder.by.is_none() && reorder.probability > 0.0);
                skips && is_above_delay(Span::from_nanos(1), settings)
            }),
            "has no `delay` for a packet to skip, so `reorder` has no effect; give it a delay, or `reorder` a `by`",
        ),
    ];
    lints.into_iter().filter_map(|(holds, lint)| holds.then_some(lint)).collect()
}

fn is_above_delay(span: Span, settings: &Settings) -> bool {
    let from_series = settings.series.as_ref().is_some_and(|series| series.recording.columns.delay);
    settings.delay.map_or(!from_series && !span.is_zero(), |delay| span > delay)
}

/// The lints that one table raises by itself, be it a link's or an event's. `mtus` are those of
/// the two directions so far.
pub(super) fn of_table(layers: &Layers, change: &Change, mtus: Option<[u16; 2]>) -> Vec<String> {
    let overridden = |key| {
        format!(
            "sets `{key}` to no effect, since `forward` and `reverse` both override it; set it there"
        )
    };
    let mut lints: Vec<_> = overridden_keys(layers).into_iter().map(overridden).collect();
    let directions = [&change.forward, &change.reverse];
    for (settings, mtu) in directions.into_iter().zip(mtus.unwrap_or([DEFAULT_MTU; 2])) {
        let frame = u64::from(settings.mtu.unwrap_or(mtu)) + ethernet::HEADER_LEN as u64;
        lints.extend(settings.queue.as_deref().and_then(|queue| queue.lint(frame)));
        if matches!(&settings.loss, Some(Loss::List(numbers)) if numbers.is_empty()) {
            lints.push("lists no `packets` to lose, so its `loss` has no effect".to_owned());
        }
    }
    lints
}

fn overridden_keys(layers: &Layers) -> Vec<&'static str> {
    let (Some(forward), Some(reverse)) = (layers.forward, layers.reverse) else {
        return Vec::new();
    };
    let given = |spec: &DirectionSpec| {
        [
            (
                if spec.trace.is_some() { "trace" } else { "rate" },
                spec.rate.is_some() || spec.trace.is_some(),
            ),
            ("delay", spec.delay.is_some()),
            ("jitter", spec.jitter.is_some()),
            ("loss", spec.loss.is_some()),
            ("duplicate", spec.duplicate.is_some()),
            ("corrupt", spec.corrupt.is_some()),
            ("reorder", spec.reorder.is_some()),
            ("mtu", spec.mtu.is_some()),
            ("overhead", spec.overhead.is_some()),
            ("mpu", spec.mpu.is_some()),
            ("queue", spec.queue.is_some()),
            ("series", spec.series.is_some()),
        ]
    };
    let tables = [&layers.shared, forward, reverse].map(given);
    let everywhere = (0..tables[0].len()).filter(|&key| tables.iter().all(|table| table[key].1));
    everywhere.map(|key| tables[0][key].0).collect()
}
