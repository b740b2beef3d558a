//! Carries records from the network's thread to a thread that writes them, and counts the ones
//! that never got written.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender, TrySendError};
use std::sync::{Arc, OnceLock};
use std::time::Duration;
use std::{io, thread};

use tapsim_core::probe::{FrameBatch, FrameSink};
use tapsim_sim::runtime::spec::Mode;

use crate::Error;

/// With batches of 64 KiB, a writer may fall 64 MiB behind.
const BATCHES_IN_WAITING: usize = 1024;

/// What happens to records when their writer has fallen too far behind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WhenFull {
    /// In virtual time the network can wait, and nothing is lost.
    Wait,
    /// On the wall clock packets come first.
    Lose,
}

impl From<Mode> for WhenFull {
    fn from(clock: Mode) -> Self {
        match clock {
            Mode::Virtual => Self::Wait,
            Mode::Wall => Self::Lose,
        }
    }
}

#[derive(Debug, Default)]
struct Counters {
    offered: AtomicU64,
    refused: AtomicU64,
    written: AtomicU64,
    failure: OnceLock<io::Error>,
}

/// The sending end, on the network's thread.
#[derive(Debug)]
pub(crate) struct Feed<T> {
    sender: SyncSender<(T, u64)>,
    when_full: WhenFull,
    counters: Arc<Counters>,
}

/// A handle on the writing thread.
#[derive(Debug)]
pub(crate) struct Writer {
    when_full: WhenFull,
    counters: Arc<Counters>,
    /// Nothing is sent on this: it closes when the thread ends.
    ended: Receiver<()>,
}

/// Starts a thread that passes each batch to `write`, until that fails or the feed is dropped.
pub(crate) fn start<T: Send + 'static>(
    when_full: WhenFull,
    mut write: impl FnMut(T) -> io::Result<()> + Send + 'static,
) -> Result<(Feed<T>, Writer), Error> {
    let (sender, batches) = mpsc::sync_channel::<(T, u64)>(BATCHES_IN_WAITING);
    let (running, ended) = mpsc::channel();
    let counters = Arc::<Counters>::default();
    let shared = Arc::clone(&counters);
    let work = move || {
        for (batch, records) in batches {
            if let Err(error) = write(batch) {
                shared.failure.get_or_init(|| error);
                break;
            }
            shared.written.fetch_add(records, Relaxed);
        }
        drop((write, running));
    };
    let spawned = thread::Builder::new().name("writer".to_owned()).spawn(work);
    spawned.map_err(|error| Error::run(format!("cannot start a thread for results: {error}")))?;
    Ok((
        Feed { sender, when_full, counters: Arc::clone(&counters) },
        Writer { when_full, counters, ended },
    ))
}

impl<T> Feed<T> {
    /// Offers a batch of so many records. False if the writer has ended.
    pub(crate) fn send(&self, batch: T, records: u64) -> bool {
        self.counters.offered.fetch_add(records, Relaxed);
        if self.when_full == WhenFull::Wait {
            return self.sender.send((batch, records)).is_ok();
        }
        let outcome = self.sender.try_send((batch, records));
        if let Err(TrySendError::Full(_)) = outcome {
            self.counters.refused.fetch_add(records, Relaxed);
        }
        !matches!(outcome, Err(TrySendError::Disconnected(_)))
    }
}

impl FrameSink for Feed<FrameBatch> {
    fn accept(&mut self, batch: FrameBatch) -> bool {
        let frames = batch.frame_count();
        self.send(batch, frames)
    }
}

impl Writer {
    /// The records lost so far because the writer was too slow.
    pub(crate) fn refused(&self) -> u64 {
        self.counters.refused.load(Relaxed)
    }

    pub(crate) fn failure(&self) -> Option<&io::Error> {
        self.counters.failure.get()
    }

    /// Waits for the thread, whose feed must have been dropped, and returns the records lost to
    /// slowness. On the wall clock it gives up on a writer that makes no progress for `timeout`.
    pub(crate) fn finish(&self, timeout: Duration) -> u64 {
        loop {
            let written = self.counters.written.load(Relaxed);
            if self.ended.recv_timeout(timeout) != Err(RecvTimeoutError::Timeout) {
                return self.refused();
            }
            if self.when_full == WhenFull::Lose && self.counters.written.load(Relaxed) == written {
                return self.counters.offered.load(Relaxed) - written;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BATCHES: u64 = 3 * BATCHES_IN_WAITING as u64;

    #[test]
    fn a_stalled_writer_loses_records_and_counts_each() {
        let (release, gate) = mpsc::channel::<()>();
        let (seen, written) = mpsc::channel();
        let stalled = move |()| {
            gate.recv().unwrap_err();
            seen.send(()).map_err(io::Error::other)
        };
        let (feed, writer) = start(WhenFull::Lose, stalled).unwrap();
        assert!((0..BATCHES).all(|_| feed.send((), 2)));
        drop(feed);
        assert_eq!(writer.finish(Duration::from_millis(10)), 2 * BATCHES);
        drop(release);
        let lost = writer.finish(Duration::from_secs(60));
        assert!(lost > 0);
        assert_eq!(lost + 2 * written.iter().count() as u64, 2 * BATCHES);
    }

    #[test]
    fn in_virtual_time_a_slow_writer_loses_nothing() {
        let (seen, written) = mpsc::channel();
        let slow = move |number| {
            thread::sleep(Duration::from_millis(if number == 0 { 50 } else { 0 }));
            seen.send(number).map_err(io::Error::other)
        };
        let (feed, writer) = start(WhenFull::Wait, slow).unwrap();
        assert!((0..BATCHES).all(|number| feed.send(number, 1)));
        drop(feed);
        assert_eq!(writer.finish(Duration::from_millis(1)), 0);
        assert!(written.iter().eq(0..BATCHES));
    }
}
