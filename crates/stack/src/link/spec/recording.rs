//! `trace` and `series`: the files that drive a link, each read once however many links use it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::Deserialize;
use tapsim_config::{Checked, Context, Problem, Short, Within, table, text};
use tapsim_core::engine::{Rate, Span};

use super::series_csv;
use crate::link::{Columns, Playback, Series, Trace};

table!(TraceSpec {
    /// The trace: on each line, the millisecond of a chance to deliver 1504 bytes.
    file: PathBuf,
    /// `launch` if absent.
    start: Option<Start>,
    /// How far into it the link begins; 0 if absent.
    offset: Option<Span>,
});

table!(SeriesSpec {
    /// The table: a time column, and any of rate, delay and loss.
    file: PathBuf,
    /// `launch` if absent.
    start: Option<Start>,
    /// How far into it the link begins; 0 if absent.
    offset: Option<Span>,
    /// Whether it starts over at its end; false if absent, and the last row holds.
    repeat: Option<bool>,
});

/// When a recording starts to play.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
enum Start {
    #[default]
    Launch,
    FirstPacket,
}

impl Short for TraceSpec {
    const KEYS: &[&str] = &["file"];
}

impl Short for SeriesSpec {
    const KEYS: &[&str] = &["file"];
}

#[derive(Default)]
pub(super) struct Recordings {
    traces: FxHashMap<PathBuf, Arc<Trace>>,
    series: FxHashMap<(PathBuf, bool), Arc<Series>>,
    /// What the user should know about the files read so far.
    pub(super) warnings: Vec<String>,
}

impl Recordings {
    pub(super) fn trace(
        &mut self,
        spec: &TraceSpec,
        context: &Context,
    ) -> Checked<Playback<Trace>> {
        let (file, on_first_packet) = (spec.file.clone(), spec.start == Some(Start::FirstPacket));
        if !self.traces.contains_key(&file) {
            let (text, path) = context.read(&file).within("file")?;
            let trace = parse_trace(&text, &path).within("file")?;
            self.warnings.extend(doubt(&trace).map(|doubt| format!("{}: {doubt}", path.display())));
            self.traces.insert(file.clone(), Arc::new(trace));
        }
        let (recording, offset) =
            (Arc::clone(&self.traces[&file]), spec.offset.unwrap_or_default());
        Ok(Playback { recording, on_first_packet, offset })
    }

    pub(super) fn series(
        &mut self,
        spec: &SeriesSpec,
        context: &Context,
    ) -> Checked<Playback<Series>> {
        let on_first_packet = spec.start == Some(Start::FirstPacket);
        let key = (spec.file.clone(), spec.repeat.unwrap_or(false));
        if !self.series.contains_key(&key) {
            let (text, path) = context.read(&key.0).within("file")?;
            let (series, unread) = series_csv::parse(&text, &path, key.1).within("file")?;
            if !unread.is_empty() {
                self.warnings.push(format!(
                    "{}: `{}` is not read; the columns of a series are time, rate, delay and loss",
                    path.display(),
                    unread.join("`, `")
                ));
            }
            self.series.insert(key.clone(), Arc::new(series));
        }
        let (recording, offset) = (Arc::clone(&self.series[&key]), spec.offset.unwrap_or_default());
        if !recording.repeats && offset >= recording.length() && !offset.is_zero() {
            let problem = Problem::new(format!("the series ends at {}", recording.length()));
            return Err(problem.hint("give a smaller offset, or `repeat = true`").within("offset"));
        }
        let offset = Span::from_nanos(offset.as_nanos() % recording.length().as_nanos());
        Ok(Playback { recording, on_first_packet, offset })
    }
}

/// A file of rates or of time stamps is a valid trace, of a link that is all but dead.
fn doubt(trace: &Trace) -> Option<String> {
    const ONE_PACKET_A_SECOND: Rate = Rate::from_bps(12_000);
    const LONG_SILENCE: Span = Span::from_secs(60);
    let (rate, first) = (trace.mean_rate(), trace.first_chance());
    (rate < ONE_PACKET_A_SECOND || first >= LONG_SILENCE).then(|| {
        format!(
            "the link carries nothing for {first}, and {rate} on average; each line of a trace is \
             the millisecond of one packet, not a rate, so a file holding `1` is 12 Mbit/s"
        )
    })
}

/// The keys of a link that the series in a file takes the place of.
pub fn keys_set_by_series(path: &Path) -> Vec<&'static str> {
    let read = || series_csv::parse(&text::read(path).ok()?, path, false).ok();
    let Columns { rate, delay, loss } =
        read().map(|(series, _)| series.columns).unwrap_or_default();
    let keys = [("rate", rate), ("trace", rate), ("delay", delay), ("loss", loss)];
    keys.into_iter().filter(|(_, is_set)| *is_set).map(|(key, _)| key).collect()
}

/// Reads a Mahimahi trace. `path` is for messages.
pub(crate) fn parse_trace(text: &str, path: &Path) -> Checked<Trace> {
    let mut chances: Vec<u32> = Vec::new();
    for (number, line) in text::lines(text) {
        let at = parse_chance(line).map_err(|problem| problem.in_file(path, number))?;
        if let Some(before) = chances.last().filter(|&&before| before > at) {
            let problem = Problem::new(format!("time goes backwards, from {before} to {at}"));
            return Err(problem.hint("list the times in ascending order").in_file(path, number));
        }
        chances.push(at);
    }
    Trace::new(chances).ok_or_else(|| {
        Problem::new("the trace lasts no time")
            .hint("it repeats after its last value, which must be above 0; a file holding `1` is 12 Mbit/s")
            .in_file(path, None)
    })
}

fn parse_chance(line: &str) -> Checked<u32> {
    line.parse().map_err(|_| {
        let shown = text::excerpt(line);
        if line.bytes().all(|byte| byte.is_ascii_digit()) {
            Problem::new(format!("`{shown}` ms is more than 49 days")).hint("count from the start of the trace")
        } else {
            Problem::new(format!("`{shown}` is not a whole number of milliseconds"))
                .hint("a Mahimahi trace has one such number on each line; for a table of rates use `series`")
        }
    })
}
