//! Carries records from the network's thread to a thread that writes them, and counts the ones
//! that never got written.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender, TrySendError};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};
use std::{io, thread};

use tapsim_core::probe::{FrameBatch, FrameSink};
use tapsim_sim::runtime::spec::Mode;

use crate::Error;

/// With batches of 64 KiB, a writer may fall 64 MiB behind. Writers that share a [`Pool`] may do
/// so together.
const BATCHES_IN_WAITING: usize = 1024;
/// What a writer may have waiting even though others have filled its pool.
const OWN_BATCHES: u64 = 16;

/// The count of the batches that wait for several writers.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pool(Arc<AtomicU64>);

/// A batch's place among those that wait, which it gives up when it is dropped.
#[derive(Debug)]
struct Ticket([Pool; 2]);

impl Ticket {
    fn take(own: &Pool, shared: &Pool) -> Self {
        Self([own, shared].map(|pool| {
            pool.0.fetch_add(1, Relaxed);
            pool.clone()
        }))
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        self.0.iter().for_each(|pool| _ = pool.0.fetch_sub(1, Relaxed));
    }
}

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
    /// Taken by the writer, whether or not their file had room for them.
    handled: AtomicU64,
    unwritten: AtomicU64,
    failure: OnceLock<io::Error>,
}

/// The sending end, on the network's thread.
#[derive(Debug)]
pub(crate) struct Feed<T> {
    sender: SyncSender<(T, u64, Ticket)>,
    waiting: Pool,
    pool: Pool,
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
/// `write` gives the number of records that it had to leave out.
pub(crate) fn start<T: Send + 'static>(
    when_full: WhenFull,
    pool: Pool,
    mut write: impl FnMut(T) -> io::Result<u64> + Send + 'static,
) -> Result<(Feed<T>, Writer), Error> {
    let (sender, batches) = mpsc::sync_channel::<(T, u64, Ticket)>(BATCHES_IN_WAITING);
    let (running, ended) = mpsc::channel();
    let counters = Arc::<Counters>::default();
    let shared = Arc::clone(&counters);
    let work = move || {
        for (batch, records, _ticket) in batches {
            match write(batch) {
                Ok(unwritten) => shared.unwritten.fetch_add(unwritten, Relaxed),
                Err(error) => {
                    shared.failure.get_or_init(|| error);
                    break;
                }
            };
            shared.handled.fetch_add(records, Relaxed);
        }
        drop((write, running));
    };
    let spawned = thread::Builder::new().name("writer".to_owned()).spawn(work);
    spawned.map_err(|error| Error::run(format!("cannot start a thread for results: {error}")))?;
    Ok((
        Feed { sender, waiting: Pool::default(), pool, when_full, counters: Arc::clone(&counters) },
        Writer { when_full, counters, ended },
    ))
}

impl<T> Feed<T> {
    /// Offers a batch of so many records. False if the writer has ended.
    pub(crate) fn send(&self, batch: T, records: u64) -> bool {
        self.counters.offered.fetch_add(records, Relaxed);
        let has_room = self.waiting.0.load(Relaxed) < OWN_BATCHES
            || self.pool.0.load(Relaxed) < BATCHES_IN_WAITING as u64;
        let entry = (batch, records, Ticket::take(&self.waiting, &self.pool));
        if self.when_full == WhenFull::Wait {
            return self.sender.send(entry).is_ok();
        }
        let outcome =
            if has_room { self.sender.try_send(entry) } else { Err(TrySendError::Full(entry)) };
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
    /// The records lost so far because the writer was too slow, or a file could not grow.
    pub(crate) fn lost(&self) -> u64 {
        self.counters.refused.load(Relaxed) + self.counters.unwritten.load(Relaxed)
    }

    pub(crate) fn failure(&self) -> Option<&io::Error> {
        self.counters.failure.get()
    }

    fn handled(&self) -> u64 {
        self.counters.handled.load(Relaxed)
    }
}

/// Waits for the writers, whose feeds must have been dropped, and returns the records that they
/// have lost. On the wall clock it gives up on each that makes no progress for `timeout`.
pub(crate) fn finish(writers: &[Writer], timeout: Duration) -> u64 {
    let (mut waited_for, mut lost): (Vec<&Writer>, u64) = (writers.iter().collect(), 0);
    while !waited_for.is_empty() {
        let deadline = Instant::now() + timeout;
        let before: Vec<u64> = waited_for.iter().map(|writer| writer.handled()).collect();
        for (writer, before) in std::mem::take(&mut waited_for).into_iter().zip(before) {
            let left = deadline.saturating_duration_since(Instant::now());
            if writer.ended.recv_timeout(left) != Err(RecvTimeoutError::Timeout) {
                lost += writer.lost();
            } else if writer.when_full == WhenFull::Lose && writer.handled() == before {
                let Counters { offered, unwritten, .. } = &*writer.counters;
                lost += offered.load(Relaxed) - before + unwritten.load(Relaxed);
            } else {
                waited_for.push(writer);
            }
        }
    }
    lost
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
            seen.send(()).map(|()| 0).map_err(io::Error::other)
        };
        let (feed, writer) = start(WhenFull::Lose, Pool::default(), stalled).unwrap();
        assert!((0..BATCHES).all(|_| feed.send((), 2)));
        drop(feed);
        assert_eq!(finish(std::slice::from_ref(&writer), Duration::from_millis(10)), 2 * BATCHES);
        drop(release);
        let lost = finish(std::slice::from_ref(&writer), Duration::from_secs(60));
        assert!(lost > 0);
        assert_eq!(lost + 2 * written.iter().count() as u64, 2 * BATCHES);
    }

    #[test]
    fn stalled_writers_share_one_backlog_and_one_wait() {
        let (pool, mut gates, mut writers) = (Pool::default(), Vec::new(), Vec::new());
        for _ in 0..32 {
            let (release, gate) = mpsc::channel::<()>();
            let stalled = move |()| Ok(gate.recv().map_or(0, |()| 0));
            let (feed, writer) = start(WhenFull::Lose, pool.clone(), stalled).unwrap();
            assert!((0..BATCHES).all(|_| feed.send((), 1)));
            gates.push(release);
            writers.push(writer);
        }
        assert_eq!(pool.0.load(Relaxed), BATCHES_IN_WAITING as u64 + 31 * OWN_BATCHES);
        let start = Instant::now();
        assert_eq!(finish(&writers, Duration::from_millis(200)), 32 * BATCHES);
        assert!(start.elapsed() < Duration::from_millis(32 * 200));
    }

    #[test]
    fn in_virtual_time_a_slow_writer_loses_nothing() {
        let (seen, written) = mpsc::channel();
        let slow = move |number| {
            thread::sleep(Duration::from_millis(if number == 0 { 50 } else { 0 }));
            seen.send(number).map(|()| 0).map_err(io::Error::other)
        };
        let (feed, writer) = start(WhenFull::Wait, Pool::default(), slow).unwrap();
        assert!((0..BATCHES).all(|number| feed.send(number, 1)));
        drop(feed);
        assert_eq!(finish(std::slice::from_ref(&writer), Duration::from_millis(1)), 0);
        assert!(written.iter().eq(0..BATCHES));
    }
}
