//! Links whose rate, delay and loss follow a table over time.

use std::sync::Arc;

use tapsim_core::engine::{Rate, Span, Time};

use super::Playback;

/// Amounts of data are counted in billionths of a bit, which is a rate times nanoseconds.
const NANOBITS_PER_BYTE: u128 = 8_000_000_000;

/// The values that hold from `at` until the next row.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Row {
    pub at: Span,
    pub rate: Rate,
    pub delay: Span,
    pub loss: f64,
}

/// Which settings a series drives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Columns {
    pub rate: bool,
    pub delay: bool,
    pub loss: bool,
}

#[derive(Debug, PartialEq)]
pub struct Series {
    rows: Vec<Row>,
    pub columns: Columns,
    pub repeats: bool,
    length: Span,
    /// The nanobits that one pass through the series can carry.
    capacity: u128,
}

impl Series {
    /// `rows` must not be empty and must ascend strictly. The first holds from the start, and the
    /// last for as long as the one before it, or for ever unless the series repeats.
    pub fn new(mut rows: Vec<Row>, columns: Columns, repeats: bool) -> Self {
        let (length, repeats) = match rows[..] {
            [.., before, last] => (last.at + (last.at - before.at), repeats),
            _ => (Span::from_secs(1), false),
        };
        rows[0].at = Span::ZERO;
        let ends = rows.iter().skip(1).map(|row| row.at).chain([length]);
        let capacity =
            rows.iter().zip(ends).map(|(row, end)| nanobits(row.rate, end - row.at)).sum();
        Self { rows, columns, repeats, length, capacity }
    }

    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    pub fn length(&self) -> Span {
        self.length
    }

    pub(crate) fn mean_rate(&self) -> Rate {
        Rate::from_bps((self.capacity / u128::from(self.length.as_nanos())) as u64)
    }

    /// The row in force at `elapsed`, and for how much longer.
    fn locate(&self, elapsed: Span) -> (Row, Span) {
        let (offset, last_ends) = match self.repeats {
            true => (Span::from_nanos(elapsed.as_nanos() % self.length.as_nanos()), self.length),
            false => (elapsed, Span::MAX),
        };
        let next = self.rows.partition_point(|row| row.at <= offset);
        (self.rows[next - 1], self.rows.get(next).map_or(last_ends, |row| row.at) - offset)
    }
}

fn nanobits(rate: Rate, time: Span) -> u128 {
    u128::from(rate.as_bps()) * u128::from(time.as_nanos())
}

#[derive(Debug)]
pub(super) struct SeriesPlayer {
    pub(super) series: Arc<Series>,
    /// The columns that no later setting has overridden.
    pub(super) columns: Columns,
    /// `None` until playback starts; meanwhile frames take no time and get the first row's values.
    pub(super) origin: Option<Time>,
    offset: Span,
    /// Nanobits left over from rounding the last frame's time down.
    carried: u128,
}

impl SeriesPlayer {
    pub(super) fn new(now: Time, playback: &Playback<Series>) -> Self {
        let (series, origin) =
            (Arc::clone(&playback.recording), (!playback.on_first_packet).then_some(now));
        Self { columns: series.columns, series, origin, offset: playback.offset, carried: 0 }
    }

    pub(super) fn row(&self, at: Time) -> Row {
        self.series.locate(self.origin.map_or(Span::ZERO, |origin| at - origin) + self.offset).0
    }

    /// When `bytes` that start at `start` have all gone, each at the rate in force at the time.
    pub(super) fn finish(&mut self, start: Time, bytes: u32) -> Time {
        let Some(origin) = self.origin else { return start };
        let series = &self.series;
        let mut left = u128::from(bytes) * NANOBITS_PER_BYTE + std::mem::take(&mut self.carried);
        let mut at = start;
        if series.repeats && left > series.capacity {
            let Some(passes) = (left - 1).checked_div(series.capacity) else { return Time::NEVER };
            at += series.length * u64::try_from(passes).unwrap_or(u64::MAX);
            left -= passes * series.capacity;
        }
        while at < Time::NEVER {
            let (row, remaining) = series.locate(at - origin + self.offset);
            let (rate, available) = (u128::from(row.rate.as_bps()), nanobits(row.rate, remaining));
            if left <= available {
                self.carried = left % rate;
                return at + Span::from_nanos((left / rate) as u64);
            }
            left -= available;
            at += remaining;
        }
        Time::NEVER
    }
}
