use super::*;

#[test]
fn half_duplex_sends_one_frame_at_a_time_and_shares_the_time_equally() {
    let mut rig = Rig::changed(&Change { half_duplex: Some(true), ..both(usual()) });
    // An end is not penalised for having had the wire to itself earlier.
    rig.burst(50, 1000);
    rig.run_until(ms(100));
    rig.arrivals.clear();
    (0..3).for_each(|_| rig.send(FORWARD, frame(0, 1000, 0)));
    (0..6).for_each(|_| rig.send(REVERSE, frame(1, 500, 0)));
    let times = [1000, 1500, 2000, 3000, 3500, 4000, 5000, 5500, 6000];
    assert_eq!(rig.finish(), times.map(|micros| 110_000 + micros));
    assert_eq!(rig.numbers(), [0, 1, 1, 0, 1, 1, 0, 1, 1]);
}

#[test]
fn the_ends_alternate_until_the_link_turns_full_duplex() {
    let queue = Some(Arc::new(queue("'pfifo_fast'")));
    let mut rig =
        Rig::changed(&Change { half_duplex: Some(true), ..both(Settings { queue, ..usual() }) });
    for from in [FORWARD, REVERSE] {
        (0..3).for_each(|_| rig.send(from, frame(from.0 as u16, 1000, 0)));
    }
    rig.run_until(Time::ZERO + Span::from_micros(3500));
    rig.apply(&Change { half_duplex: Some(false), ..Change::default() });
    assert_eq!(rig.finish(), [11_000, 12_000, 13_000, 14_000, 14_500, 15_000]);
    assert_eq!(rig.numbers(), [0, 1, 0, 1, 0, 1]);
}

fn lan(ends: usize, change: &Change) -> Rig {
    Rig::with(Link::lan(LinkId(0), Seed::new(1), &vec![None; ends], change))
}

#[test]
fn a_frame_reaches_every_other_station_and_counts_once() {
    let mut rig = lan(4, &both(usual()));
    rig.send(End(2), frame(0, 1000, 0));
    assert_eq!(rig.finish(), [11_000; 3]);
    assert_eq!(rig.arrivals.iter().map(|arrival| arrival.1.0).collect::<Vec<_>>(), [0, 1, 3]);
    assert_eq!(rig.link.account(ms(20), End(2), &mut rig.probe).delivered, 1);
}

#[test]
fn a_station_backs_off_while_a_frame_is_sent_and_while_it_propagates() {
    // The bus is busy for 11 ms, and no wait is longer than 2^ceiling - 1 slots.
    for (ceiling, longest_wait) in [(1, 1), (4, 15), (10, 1023)] {
        let backoff = Backoff { ceiling, retries: 100_000, ..Backoff::default() };
        let mut rig = lan(2, &Change { backoff: Some(backoff), ..both(usual()) });
        rig.send(FORWARD, frame(0, 1000, 0));
        rig.send(REVERSE, frame(1, 1000, 0));
        let second = rig.finish()[1];
        assert!((22_000..22_000 + longest_wait).contains(&second), "{second}");
    }
}

#[test]
fn the_window_doubles_and_the_retry_limit_drops() {
    // Windows of 1, 3, 7, ... 1023 slots add up to 1023 on average, so ten retries outlast a frame
    // of 300 slots nearly always, and seven (247 at most) never.
    for (retries, lost) in [(7, 100..=100), (10, 0..=3)] {
        let settings = Settings { delay: None, ..usual() };
        let mut rig = lan(
            2,
            &Change { backoff: Some(Backoff { retries, ..Backoff::default() }), ..both(settings) },
        );
        for round in 1..=100 {
            rig.send(FORWARD, frame(0, 300, 0));
            rig.send(REVERSE, frame(1, 300, 0));
            rig.run_until(ms(10 * round));
        }
        assert!(lost.contains(&rig.dropped("retry_limit")), "{}", rig.dropped("retry_limit"));
    }
}

#[test]
fn saturated_stations_share_the_rate() {
    let mut rig = lan(3, &both(Settings { delay: None, queue: fifo(10_000), ..usual() }));
    for station in 0..3 {
        (0..8000).for_each(|_| rig.send(End(station), frame(station as u16, 1000, 0)));
    }
    rig.run_until(ms(10_120));
    // A frame and its gap take 1012 us at most, and each frame arrives twice.
    assert!((20_000..=20_020).contains(&(rig.arrivals.len() + 2)), "{}", rig.arrivals.len());
    for station in 0..3 {
        let share = rig.numbers().iter().filter(|&&from| from == station).count() as f64 / 20_000.0;
        assert!((0.23..0.43).contains(&share), "{share}");
    }
}

#[test]
fn a_segment_with_no_rate_has_no_contention() {
    let mut rig = lan(2, &both(Settings { rate: None, ..usual() }));
    (0..2000).for_each(|number| rig.send(End(number % 2), frame(0, 1000, 0)));
    assert_eq!(rig.finish(), [10_000; 2000]);
}
