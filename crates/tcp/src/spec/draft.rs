//! Partly built settings: the defaults, overridden by one `tcp` table after another.

use std::fmt::Display;
use std::ops::RangeInclusive;

use tapsim_config::units::Bytes;
use tapsim_config::{Checked, Either, Problem, Registry, Within, require};
use tapsim_core::engine::Span;

use super::table::{KeepAliveSpec, LossDetectionSpec, RecoverySpec, TcpSpec};
use crate::congestion::{CongestionKind, Tuning};
use crate::{BufferSize, Config, Ecn, KeepAlive, LossDetection, Recovery};

const SEGMENTS: RangeInclusive<u32> = 1..=Config::LARGEST_WINDOW;
const COUNT: RangeInclusive<u32> = 0..=1_000_000;
const POSITIVE_COUNT: RangeInclusive<u32> = 1..=1_000_000;
const TIMEOUT: RangeInclusive<Span> = Span::from_micros(1)..=Span::from_secs(30 * 24 * 3600);
const SMALLEST_BUFFER: u64 = 128;

pub struct Draft {
    pub config: Config,
    pub(super) congestion: String,
    tuning: Tuning,
}

impl Default for Draft {
    fn default() -> Self {
        Self {
            config: Config::default(),
            congestion: "cubic".to_owned(),
            tuning: Tuning::default(),
        }
    }
}

fn set<T>(target: &mut T, value: Option<T>) {
    if let Some(value) = value {
        *target = value;
    }
}

fn within<T: PartialOrd + Display>(
    key: &str,
    value: Option<T>,
    range: RangeInclusive<T>,
) -> Checked<Option<T>> {
    if let Some(value) = &value {
        require(range.contains(value), key, &format!("from {} to {}", range.start(), range.end()))?;
    }
    Ok(value)
}

/// Sets each named field of `$target` that `$spec` gives, after checking its range if it has one.
macro_rules! overlay {
    ($target:expr, $spec:expr; $($key:ident $(in $range:expr)?),+) => {$(
        $(within(stringify!($key), $spec.$key, $range)?;)?
        set(&mut $target.$key, $spec.$key);
    )+};
}

impl Draft {
    pub fn apply(&mut self, spec: &TcpSpec, registry: &Registry) -> Checked<()> {
        overlay!(self.config, spec;
            initial_window in SEGMENTS, initial_ssthresh in SEGMENTS, max_window in SEGMENTS,
            grow_when_half_used, slow_start_after_idle, pacing, sack, timestamps, window_scaling, undo,
            delayed_ack, ack_delay in TIMEOUT, quick_acks in COUNT, nagle, back_pressure,
            initial_rto in TIMEOUT, min_rto in TIMEOUT, max_rto in TIMEOUT, syn_retries in COUNT,
            retries in COUNT, time_wait, backlog in POSITIVE_COUNT, syn_cookies);
        let config = &mut self.config;
        let mss = within("mss", spec.mss, u32::from(Config::SMALLEST_MSS)..=u32::from(u16::MAX))?;
        config.mss = mss.map(|mss| mss as u16).or(config.mss);
        config.host_buffer =
            within("host_buffer", spec.host_buffer, POSITIVE_COUNT)?.or(config.host_buffer);
        set(&mut config.ecn, spec.ecn.map(|asks| if asks { Ecn::Request } else { Ecn::Off }));
        apply_recovery(config, spec);
        apply_buffer(
            &mut config.send_buffer,
            "send_buffer",
            spec.send_buffer,
            spec.max_send_buffer,
        )?;
        apply_buffer(
            &mut config.receive_buffer,
            "receive_buffer",
            spec.receive_buffer,
            spec.max_receive_buffer,
        )?;
        apply_keep_alive(&mut config.keep_alive, spec.keep_alive.as_ref()).within("keep_alive")?;

        self.apply_tuning(spec)?;
        let written = spec.congestion.as_ref().unwrap_or(&self.congestion);
        let (name, kind) = registry.find::<CongestionKind>(written).within("congestion")?;
        (self.congestion, self.config.congestion) = (name.to_owned(), kind.tuned(self.tuning));
        Ok(())
    }

    fn apply_tuning(&mut self, spec: &TcpSpec) -> Checked<()> {
        let Tuning { cubic, dctcp, fast, ledbat, vegas } = &mut self.tuning;
        macro_rules! table {
            ($name:ident: $($keys:tt)+) => {
                let applied = spec.$name.map_or(Ok(()), |given| {
                    overlay!($name, given; $($keys)+);
                    Ok(())
                });
                applied.within(stringify!($name))?;
            };
        }
        table!(cubic: hystart, beta in 0.01..=0.99, c in 0.001..=1000.0, fast_convergence, skip_idle);
        table!(dctcp: g in 0.0001..=1.0);
        table!(fast: alpha in 1.0..=1e6, gamma in 0.01..=1.0, interval in TIMEOUT);
        table!(ledbat: target in Span::from_millis(1)..=Span::from_secs(10), gain in 0.001..=1000.0);
        table!(vegas: alpha in POSITIVE_COUNT, beta in POSITIVE_COUNT, gamma in COUNT);
        require(vegas.alpha <= vegas.beta, "alpha", "no more than `beta`").within("vegas")
    }
}

fn apply_recovery(config: &mut Config, spec: &TcpSpec) {
    if let Some(detection) = spec.loss_detection {
        config.tail_loss_probe = detection == LossDetectionSpec::Rack;
        config.loss_detection = match detection {
            LossDetectionSpec::Rack => LossDetection::Rack,
            LossDetectionSpec::Dupack => LossDetection::Dupack,
        };
    }
    set(&mut config.tail_loss_probe, spec.tail_loss_probe);
    let recovery = spec.recovery.map(|recovery| match recovery {
        RecoverySpec::Prr => Recovery::Prr,
        RecoverySpec::PrrSlowStart => Recovery::PrrSlowStart,
        RecoverySpec::PrrConservative => Recovery::PrrConservative,
        RecoverySpec::Classic => Recovery::Classic,
    });
    set(&mut config.recovery, recovery);
}

fn apply_buffer(
    size: &mut BufferSize,
    key: &str,
    fixed: Option<Bytes>,
    max: Option<Bytes>,
) -> Checked<()> {
    let max_key = format!("max_{key}");
    let bytes = |key, value: Option<Bytes>| {
        let checked = within(
            key,
            value.map(|bytes| bytes.0),
            SMALLEST_BUFFER..=Config::LARGEST_BUFFER.into(),
        );
        checked.map(|bytes| bytes.map(|bytes| bytes as u32))
    };
    match (bytes(key, fixed)?, bytes(&max_key, max)?) {
        (Some(_), Some(_)) => {
            let problem =
                Problem::new(format!("`{key}` fixes the size, so the buffer does not grow"));
            return Err(problem
                .hint(format!("keep either `{key}` or `{max_key}`"))
                .within(&max_key));
        }
        (Some(fixed), None) => *size = BufferSize::fixed(fixed),
        (None, Some(max)) => *size = BufferSize::growing_to(max),
        (None, None) => {}
    }
    Ok(())
}

fn apply_keep_alive(
    setting: &mut Option<KeepAlive>,
    spec: Option<&Either<bool, KeepAliveSpec>>,
) -> Checked<()> {
    match spec {
        None => {}
        Some(Either::Short(on)) => *setting = on.then(|| setting.unwrap_or_default()),
        Some(Either::Long(given)) => {
            let keep = setting.get_or_insert_default();
            overlay!(keep, given; idle in TIMEOUT, interval in TIMEOUT, probes in POSITIVE_COUNT);
        }
    }
    Ok(())
}
