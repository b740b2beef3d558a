//! Checks a link's keys and turns them into its settings.

use std::sync::Arc;

use tapsim_config::{Checked, Context, Problem, Shorthand, Within, length, positive, whole};
use tapsim_core::engine::Rate;

use super::recording::Recordings;
use super::tables::{BackoffSpec, DirectionSpec, Duplex, Layers};
use crate::link::{Backoff, Change, Columns, Settings};

/// What IPv4 requires (RFC 791).
pub(super) const LEAST_MTU: u16 = 68;

pub(super) struct Resolver<'a> {
    context: &'a Context,
    recordings: Recordings,
}

impl<'a> Resolver<'a> {
    pub(super) fn new(context: &'a Context) -> Self {
        Self { context, recordings: Recordings::default() }
    }

    /// Passes the warnings from reading the files to the context.
    pub(super) fn warn(self) {
        self.recordings.warnings.into_iter().for_each(|warning| self.context.warn(warning));
    }

    pub(super) fn change(&mut self, layers: &Layers, is_lan: bool) -> Checked<Change> {
        refuse_misplaced(layers, is_lan)?;
        let shared = self.direction(&layers.shared)?;
        let mut over = |spec: Option<&DirectionSpec>| match spec {
            Some(spec) => self.direction(spec).map(|own| overlay(own, &shared)),
            None => Ok(shared.clone()),
        };
        let change = Change {
            up: layers.up,
            half_duplex: layers.duplex.map(|duplex| duplex == Duplex::Half),
            backoff: layers.backoff.map(backoff).transpose().within("backoff")?,
            gap: layers.gap,
            forward: over(layers.forward).within("forward")?,
            reverse: over(layers.reverse).within("reverse")?,
        };
        if change.half_duplex == Some(true)
            && (change.forward.trace.is_some() || change.reverse.trace.is_some())
        {
            let problem = Problem::new(
                "a trace gives one direction its own chances, so the link cannot be half duplex",
            );
            return Err(problem
                .hint("remove `duplex`, or use a `rate` or a `series`")
                .within("duplex"));
        }
        Ok(change)
    }

    fn direction(&mut self, spec: &DirectionSpec) -> Checked<Settings> {
        if spec.rate == Some(Rate::ZERO) {
            let problem = Problem::new("a rate of zero would carry nothing");
            return Err(problem
                .hint("leave it out for an unlimited link, or set `up = false`")
                .within("rate"));
        }
        let (context, recordings) = (self.context, &mut self.recordings);
        let queue = spec.queue.as_ref().map(|queue| queue.resolve(&context.registry).map(Arc::new));
        let settings = Settings {
            rate: spec.rate,
            delay: spec.delay,
            mtu: length("mtu", spec.mtu, LEAST_MTU..=u16::MAX)?,
            overhead: length("overhead", spec.overhead, i16::MIN..=i16::MAX)?,
            mpu: length("mpu", spec.mpu, 0..=u16::MAX)?,
            queue: queue.transpose().within("queue")?,
            trace: spec
                .trace
                .as_ref()
                .map(|trace| recordings.trace(&trace.0, context))
                .transpose()
                .within("trace")?,
            series: spec
                .series
                .as_ref()
                .map(|series| recordings.series(&series.0, context))
                .transpose()
                .within("series")?,
            jitter: spec
                .jitter
                .as_ref()
                .map(|spec| spec.0.resolve())
                .transpose()
                .within("jitter")?,
            loss: spec.loss.as_ref().map(|spec| spec.0.resolve()).transpose().within("loss")?,
            duplicate: spec.duplicate.map(|share| share.0),
            corrupt: spec.corrupt.map(|share| share.0),
            reorder: spec
                .reorder
                .as_ref()
                .map(|spec| spec.0.resolve())
                .transpose()
                .within("reorder")?,
        };
        refuse_conflicts(&settings).map(|()| settings)
    }
}

fn series_columns(settings: &Settings) -> Columns {
    settings.series.as_ref().map(|series| series.recording.columns).unwrap_or_default()
}

/// Refuses two keys of one table that set the same thing.
fn refuse_conflicts(settings: &Settings) -> Checked<()> {
    let columns = series_columns(settings);
    let conflicts = [
        ("rate", settings.rate.is_some() && settings.trace.is_some(), "`trace`"),
        ("rate", settings.rate.is_some() && columns.rate, "the rate column of `series`"),
        ("trace", settings.trace.is_some() && columns.rate, "the rate column of `series`"),
        ("delay", settings.delay.is_some() && columns.delay, "the delay column of `series`"),
        ("loss", settings.loss.is_some() && columns.loss, "the loss column of `series`"),
    ];
    conflicts.into_iter().find(|conflict| conflict.1).map_or(Ok(()), |(key, _, other)| {
        let problem = Problem::new(format!("`{key}` and {other} set the same thing"));
        Err(problem
            .hint("remove one, as `--unset` can, or move one into `forward` or `reverse`")
            .within(key))
    })
}

/// Refuses a point-to-point link's keys on a LAN, and the other way round.
fn refuse_misplaced(layers: &Layers, is_lan: bool) -> Checked<()> {
    let keys = [
        ("forward", is_lan && layers.forward.is_some()),
        ("reverse", is_lan && layers.reverse.is_some()),
        ("duplex", is_lan && layers.duplex.is_some()),
        ("trace", is_lan && layers.shared.trace.is_some()),
        ("backoff", !is_lan && layers.backoff.is_some()),
        ("gap", !is_lan && layers.gap.is_some()),
    ];
    let (this, other) = if is_lan { ("lan", "link") } else { ("link", "lan") };
    keys.into_iter().find(|key| key.1).map_or(Ok(()), |(key, _)| {
        let problem = Problem::new(format!(
            "`{key}` is a setting of a `[[{other}]]`, and this is a `[[{this}]]`"
        ));
        Err(problem.hint("remove it").within(key))
    })
}

/// One direction's own settings, with the link's for whatever they leave open.
fn overlay(own: Settings, shared: &Settings) -> Settings {
    let (columns, shared) = (series_columns(&own), shared.clone());
    let has_own_pace = own.rate.is_some() || own.trace.is_some() || columns.rate;
    Settings {
        rate: own.rate.or(shared.rate.filter(|_| !has_own_pace)),
        trace: own.trace.or(shared.trace.filter(|_| !has_own_pace)),
        delay: own.delay.or(shared.delay.filter(|_| !columns.delay)),
        loss: own.loss.or(shared.loss.filter(|_| !columns.loss)),
        mtu: own.mtu.or(shared.mtu),
        overhead: own.overhead.or(shared.overhead),
        mpu: own.mpu.or(shared.mpu),
        queue: own.queue.or(shared.queue),
        series: own.series.or(shared.series),
        jitter: own.jitter.or(shared.jitter),
        duplicate: own.duplicate.or(shared.duplicate),
        corrupt: own.corrupt.or(shared.corrupt),
        reorder: own.reorder.or(shared.reorder),
    }
}

fn backoff(Shorthand(spec): &Shorthand<BackoffSpec>) -> Checked<Backoff> {
    let usual = Backoff::default();
    Ok(Backoff {
        slot: positive("slot", spec.slot)?.unwrap_or(usual.slot),
        ceiling: whole("ceiling", spec.ceiling, 1..=32)?.unwrap_or(usual.ceiling),
        retries: whole("retries", spec.retries, 0..=1_000_000)?.unwrap_or(usual.retries),
    })
}
