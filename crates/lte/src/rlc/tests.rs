use tapsim_core::engine::{Seed, Span};

use super::*;

fn at(millis: u64) -> Time {
    Time::ZERO + Span::from_millis(millis)
}

/// An entity that holds SDUs 0, 1, 2, ... of the given lengths.
fn holding(mode: Mode, lengths: &[u32]) -> Rlc<usize> {
    let mut rlc = Rlc::new(mode);
    lengths.iter().enumerate().for_each(|(sdu, &len)| rlc.push(Time::ZERO, sdu, len));
    rlc
}

fn pull(rlc: &mut Rlc<usize>, room: u32) -> Option<(Range<u64>, u32)> {
    match rlc.pull(Time::ZERO, room)? {
        (Pdu::Data { bytes, .. }, size) => Some((bytes, size)),
        other => panic!("{other:?} is not data"),
    }
}

fn receive(rlc: &mut Rlc<usize>, millis: u64, bytes: Range<u64>) -> Vec<Fate<usize>> {
    let mut fates = Vec::new();
    rlc.receive(at(millis), &Pdu::Data { bytes, poll: false }, &mut |fate| fates.push(fate));
    fates
}

fn wake(rlc: &mut Rlc<usize>, millis: u64) -> Vec<Fate<usize>> {
    let mut fates = Vec::new();
    rlc.wake(at(millis), &mut |fate| fates.push(fate));
    fates
}

#[test]
fn transparent_mode_sends_whole_sdus_or_nothing() {
    let mut rlc = holding(Mode::Transparent, &[7, 9]);
    assert_eq!(rlc.backlog(), 16);
    assert_eq!(
        [6, 100, 100].map(|room| pull(&mut rlc, room)),
        [None, Some((0..7, 7)), Some((7..16, 9))]
    );
}

#[test]
fn an_sdu_is_segmented() {
    for mode in [Mode::Unacknowledged, Mode::Acknowledged] {
        let mut rlc = holding(mode, &[26]);
        let pdus = [2, 10, 10, 100, 100].map(|room| pull(&mut rlc, room));
        assert_eq!(pdus, [None, Some((0..8, 10)), Some((8..16, 10)), Some((16..26, 12)), None]);
        assert_eq!(receive(&mut rlc, 0, 0..16), []);
        assert_eq!(receive(&mut rlc, 0, 16..26), [Fate::Delivered(0)]);
    }
}

#[test]
fn sdus_are_concatenated_at_twelve_bits_each() {
    let mut rlc = holding(Mode::Unacknowledged, &[8, 10, 8]);
    assert_eq!(rlc.backlog(), 26 + 2 + 3);
    assert_eq!(pull(&mut rlc, 31), Some((0..26, 31)));
    assert_eq!(rlc.backlog(), 0);

    // No room for a length indicator and a byte of the second SDU.
    let mut rlc = holding(Mode::Unacknowledged, &[8, 10]);
    assert_eq!(pull(&mut rlc, 12), Some((0..8, 10)));
}

#[test]
fn unacknowledged_mode_reorders_and_then_gives_up() {
    let mut rlc = holding(Mode::Unacknowledged, &[10; 5]);
    pull(&mut rlc, 100);
    assert_eq!(receive(&mut rlc, 0, 10..20), []);
    assert_eq!(receive(&mut rlc, 8, 0..10), [Fate::Delivered(0), Fate::Delivered(1)]);
    assert_eq!(receive(&mut rlc, 10, 35..50), []);
    assert_eq!(wake(&mut rlc, 44), []);
    assert_eq!(wake(&mut rlc, 45), [Fate::Lost(2), Fate::Lost(3), Fate::Delivered(4)]);
    assert_eq!(receive(&mut rlc, 46, 20..35), []);
    assert!(rlc.is_quiet() && rlc.entries.is_empty());
}

#[test]
fn a_gap_is_reported_and_resent_in_segments() {
    let mut rlc = holding(Mode::Acknowledged, &[100; 3]);
    (0..3).for_each(|_| _ = pull(&mut rlc, 102));
    receive(&mut rlc, 0, 0..100);
    receive(&mut rlc, 2, 200..300);
    assert_eq!(rlc.pending_status(at(36)), None);
    wake(&mut rlc, 37);
    let (status, _) = rlc.pull_status(at(37), 50).unwrap();
    assert!(
        matches!(&status, Pdu::Status { upto: 300, missing } if missing.iter().eq([&(100..200)]))
    );
    rlc.receive(at(45), &status, &mut |_| {});
    let pdus = [64; 3].map(|room| pull(&mut rlc, room));
    assert_eq!(pdus, [Some((100..160, 64)), Some((160..200, 44)), None]);
}

#[test]
fn the_window_stalls_at_512_pdus_and_silence_breaks_the_link() {
    let mut rlc = holding(Mode::Acknowledged, &[10; 600]);
    assert_eq!(std::iter::from_fn(|| pull(&mut rlc, 12)).count(), 512);
    for round in 1..=32 {
        assert!(!rlc.has_given_up());
        wake(&mut rlc, round * 80);
        let again = rlc.pull(at(round * 80), 100);
        assert_eq!(again, Some((Pdu::Data { bytes: 5110..5120, poll: true }, 14)));
    }
    assert!(rlc.has_given_up());
}

#[test]
fn reestablishment_returns_what_was_not_acknowledged() {
    let mut rlc = holding(Mode::Acknowledged, &[10; 3]);
    pull(&mut rlc, 18);
    assert_eq!(rlc.reestablish(), [(0, true), (1, true), (2, false)]);
    rlc.push(Time::ZERO, 3, 10);
    assert_eq!(receive(&mut rlc, 0, 0..14), []);
    assert_eq!(pull(&mut rlc, 100), Some((30..40, 12)));
}

/// Sends 300 SDUs through a channel that loses and reorders PDUs in both directions.
fn through_losses(mode: Mode, seed: u64, loss: f64) -> Vec<Fate<usize>> {
    let mut rng = Seed::new(seed).stream("channel");
    let lengths: Vec<u32> = (0..300).map(|_| 1 + rng.below(400) as u32).collect();
    let mut rlc = holding(mode, &lengths);
    let (mut flying, mut fates) = (Vec::new(), Vec::new());
    for now in (0..200_000).map(at) {
        let mut record = |fate| fates.push(fate);
        rlc.wake(now, &mut record);
        let room = rng.below(300) as u32;
        for (pdu, size) in [rlc.pull(now, room), rlc.pull_status(now, room)].into_iter().flatten() {
            assert!(size <= room);
            flying.push((now + Span::from_millis(4 + 8 * rng.below(4)), pdu));
        }
        for (_, pdu) in flying.extract_if(.., |(arrival, _)| *arrival <= now) {
            if rng.chance(loss) {
                rlc.abandon(&pdu, &mut record);
            } else {
                rlc.receive(now, &pdu, &mut record);
            }
        }
        if flying.is_empty() && rlc.is_quiet() {
            assert!(rlc.entries.is_empty());
            return fates;
        }
    }
    panic!("stuck with seed {seed} at a loss of {loss}");
}

#[test]
fn acknowledged_mode_delivers_everything_in_order_under_loss() {
    for (seed, loss) in (0..).zip([0.0, 0.01, 0.05, 0.1, 0.25, 0.25, 0.5, 0.5, 0.75]) {
        let fates = through_losses(Mode::Acknowledged, seed, loss);
        assert!(fates.into_iter().eq((0..300).map(Fate::Delivered)), "at a loss of {loss}");
    }
}

#[test]
fn unacknowledged_mode_accounts_for_every_sdu_under_loss() {
    for (seed, loss) in (0..).zip([0.0, 0.1, 0.5, 1.0]) {
        let (mut delivered, mut lost) = (Vec::new(), Vec::new());
        for fate in through_losses(Mode::Unacknowledged, seed, loss) {
            match fate {
                Fate::Delivered(sdu) => delivered.push(sdu),
                Fate::Lost(sdu) => lost.push(sdu),
            }
        }
        assert!(delivered.is_sorted());
        assert_eq!(lost.is_empty(), loss == 0.0);
        delivered.append(&mut lost);
        delivered.sort_unstable();
        assert!(delivered.into_iter().eq(0..300));
    }
}
