//! A link's settings in words, for `tapsim check`.

use tapsim_core::engine::{Rate, Span};
use tapsim_core::wire::ethernet;

use super::tables::DEFAULT_MTU;
use crate::link::{Change, Distribution, Jitter, Loss, Playback, Series, Settings, Trace};
use crate::queue::Config;

pub(super) fn describe(change: &Change, is_lan: bool) -> String {
    let (forward, reverse) = (direction(&change.forward), direction(&change.reverse));
    let mut text =
        if forward == reverse { forward } else { format!("forward {forward}; reverse {reverse}") };
    for (holds, note) in [
        (change.half_duplex == Some(true), "; half duplex"),
        (is_lan, "; shared"),
        (change.up == Some(false), "; starts down"),
    ] {
        text.push_str(if holds { note } else { "" });
    }
    if is_lan && let Some(ceiling) = bus_ceiling(&change.forward) {
        text.push_str(&format!(
            "; busy for its delay after each frame, so it carries at most {ceiling}"
        ));
    }
    text
}

/// What a bus carries in full frames, if its delay costs it more than a tenth of its rate.
fn bus_ceiling(settings: &Settings) -> Option<Rate> {
    let frame = u64::from(settings.mtu.unwrap_or(DEFAULT_MTU)) + ethernet::HEADER_LEN as u64;
    let (sending, delay) =
        (settings.rate.filter(|_| is_paced(settings))?.time_for(frame), settings.delay?);
    (delay * 9 > sending).then(|| rounded(Rate::of(frame, sending + delay)))
}

fn direction(settings: &Settings) -> String {
    let share =
        |name: &str, share: Option<f64>| share.map(|share| format!("{name} {}", percent(share)));
    let usual_queue = || is_paced(settings).then(|| Config::default().to_string());
    let parts = [
        settings
            .rate
            .map(|rate| rate.to_string())
            .or((!is_paced(settings)).then(|| "unlimited".to_owned())),
        settings.trace.as_ref().map(trace),
        settings.series.as_ref().map(series),
        settings.delay.map(|delay| delay.to_string()),
        settings.jitter.map(jitter),
        settings.loss.as_ref().map(loss),
        share("duplicate", settings.duplicate),
        share("corrupt", settings.corrupt),
        share("reorder", settings.reorder.map(|reorder| reorder.probability)),
        settings.mtu.map(|mtu| format!("mtu {mtu}")),
        settings.overhead.map(|overhead| format!("overhead {overhead}")),
        settings.mpu.map(|mpu| format!("mpu {mpu}")),
        settings.queue.as_ref().map(ToString::to_string).or_else(usual_queue),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

pub(super) fn is_paced(settings: &Settings) -> bool {
    settings.rate.is_some_and(|rate| rate != Rate::UNLIMITED)
        || settings.trace.is_some()
        || settings.series.as_ref().is_some_and(|series| series.recording.columns.rate)
}

/// To four significant digits.
fn percent(share: f64) -> String {
    format!("{}%", format!("{:.3e}", share * 100.0).parse::<f64>().unwrap_or_default())
}

/// To four significant digits.
fn rounded(rate: Rate) -> Rate {
    let step = 10u64.pow(rate.as_bps().max(1).ilog10().saturating_sub(3));
    Rate::from_bps(rate.as_bps().saturating_add(step / 2) / step * step)
}

fn start<T>(playback: &Playback<T>) -> String {
    let offset = if playback.offset.is_zero() {
        String::new()
    } else {
        format!(" at an offset of {}", playback.offset)
    };
    offset + if playback.on_first_packet { " from the first packet" } else { "" }
}

fn trace(playback: &Playback<Trace>) -> String {
    let (length, mean) = (playback.recording.length(), rounded(playback.recording.mean_rate()));
    format!("trace of {length} with a mean rate of {mean}{}", start(playback))
}

fn series(playback: &Playback<Series>) -> String {
    let series = &playback.recording;
    let last = series.rows().last().map_or(Span::ZERO, |row| row.at);
    let end = if series.repeats {
        format!("repeating every {}", series.length())
    } else {
        format!("up to {last}")
    };
    let columns = [
        series.columns.rate.then(|| format!("rate: mean {}", rounded(series.mean_rate()))),
        series.columns.delay.then(|| {
            let delays = || series.rows().iter().map(|row| row.delay);
            format!(
                "delay: {} to {}",
                delays().min().unwrap_or_default(),
                delays().max().unwrap_or_default()
            )
        }),
        series.columns.loss.then(|| {
            format!(
                "loss: up to {}",
                percent(series.rows().iter().map(|row| row.loss).fold(0.0, f64::max))
            )
        }),
    ];
    let columns = columns.into_iter().flatten().collect::<Vec<_>>().join(", ");
    format!("series of {} rows {end}{} ({columns})", series.rows().len(), start(playback))
}

fn jitter(jitter: Jitter) -> String {
    let kind = match jitter.distribution {
        Distribution::Uniform => "",
        Distribution::Normal => " normal",
        Distribution::Pareto { .. } => " pareto",
    };
    format!(
        "jitter {}{kind}{}",
        jitter.amount,
        if jitter.reorder { " with reordering" } else { "" }
    )
}

fn loss(loss: &Loss) -> String {
    match loss {
        Loss::PerPacket(share) => format!("loss {}", percent(*share)),
        Loss::PerByte(share) => format!("loss {} per byte", percent(*share)),
        Loss::PerBit(share) => format!("loss {} per bit", percent(*share)),
        Loss::List(numbers) => format!("loss of {} listed packets", numbers.len()),
        Loss::Burst { .. } | Loss::GilbertElliott { .. } => {
            format!("loss {} in bursts", percent(loss.mean(0).unwrap_or_default()))
        }
    }
}
