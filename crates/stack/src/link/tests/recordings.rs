use super::*;

fn traced(chances: &[u32]) -> Settings {
    Settings { trace: playing(Trace::new(chances.to_vec()).unwrap()), ..Settings::default() }
}

fn millis(rig: &mut Rig) -> Vec<u64> {
    rig.finish().iter().map(|micros| micros / 1000).collect()
}

#[test]
fn a_trace_gives_one_full_frame_a_chance_and_repeats_shifted_by_its_last_value() {
    let mut rig = Rig::new(traced(&[0, 2, 2, 7]));
    rig.burst(8, 1514);
    // The opportunity at 0 had passed when the frames came.
    assert_eq!(millis(&mut rig), [2, 2, 7, 7, 9, 9, 14, 14]);
}

#[test]
fn small_frames_share_a_chance_and_a_frame_may_span_two() {
    // Each costs its IP length plus 4: twice 752 fills one opportunity, and twice 753 exceeds it.
    for (ip_len, expected) in [(748, [1, 1, 2, 2]), (749, [1, 2, 2, 3]), (1000, [1, 2, 3, 3])] {
        let mut rig = Rig::new(traced(&[1]));
        rig.burst(4, ip_len + 14);
        assert_eq!(millis(&mut rig), expected);
    }
}

#[test]
fn unused_bytes_and_chances_are_lost() {
    let mut rig = Rig::new(traced(&[10]));
    for at in [0, 10, 1005] {
        rig.run_until(ms(at));
        rig.burst(1, 100);
    }
    assert_eq!(millis(&mut rig), [10, 20, 1010]);
}

#[test]
fn a_trace_can_wait_for_the_first_packet_in_either_direction() {
    let mut settings = traced(&[30, 100]);
    settings.trace.as_mut().unwrap().on_first_packet = true;
    let mut rig = Rig::new(settings);
    for (at, from, frame) in
        [(5, FORWARD, arp()), (1234, FORWARD, frame(0, 100, 0)), (1280, REVERSE, frame(0, 100, 0))]
    {
        rig.run_until(ms(at));
        rig.send(from, frame);
    }
    assert_eq!(millis(&mut rig), [5, 1264, 1334]);
}

#[test]
fn a_rate_takes_over_from_a_trace_at_once() {
    let mut rig = Rig::new(traced(&[60_000]));
    rig.burst(2, 1000);
    rig.run_until(ms(100));
    rig.apply(&both(usual()));
    assert_eq!(millis(&mut rig), [111, 112]);
}

/// Rows of milliseconds and kbit/s.
fn paced(rows: &[(u64, u64)], repeats: bool) -> Settings {
    let row = |&(at, kbps): &(u64, u64)| Row {
        at: Span::from_millis(at),
        rate: Rate::from_bps(kbps * 1000),
        ..Row::default()
    };
    let columns = Columns { rate: true, ..Columns::default() };
    Settings {
        series: playing(Series::new(rows.iter().map(row).collect(), columns, repeats)),
        ..Settings::default()
    }
}

#[test]
fn a_frame_is_sent_at_each_rate_that_it_meets_and_waits_out_an_outage() {
    // 250 bytes of the third frame go before the outage, and 750 after it.
    let mut rig = Rig::new(paced(&[(0, 2000), (9, 0), (50, 6000)], false));
    rig.burst(4, 1000);
    assert_eq!(rig.finish(), [4000, 8000, 51_000, 52_333]);
}

#[test]
fn a_repeating_series_carries_its_mean_rate() {
    // 100 bytes in every 2 ms, so a frame spans ten passes.
    let mut rig = Rig::new(paced(&[(0, 800), (1, 0)], true));
    rig.burst(3, 1000);
    assert_eq!(
        (rig.link.rate(FORWARD), millis(&mut rig)),
        (Rate::from_bps(400_000), vec![19, 39, 59])
    );
}

#[test]
fn an_endless_outage_holds_frames_until_an_event_ends_it() {
    let mut rig = Rig::new(paced(&[(0, 8000), (1, 0)], false));
    rig.burst(3, 1000);
    rig.run_until(ms(500));
    assert_eq!((rig.link.held(), rig.link.deadline()), (2, Time::NEVER));
    rig.apply(&both(Settings { delay: None, ..usual() }));
    assert_eq!(millis(&mut rig), [1, 500, 501]);
}

#[test]
fn a_series_sets_delay_and_loss_until_a_plain_value_takes_over() {
    let row = |at, delay, loss| Row {
        at: Span::from_millis(at),
        delay: Span::from_millis(delay),
        loss,
        ..Row::default()
    };
    let columns = Columns { rate: false, delay: true, loss: true };
    let series =
        Series::new(vec![row(0, 5, 0.0), row(100, 5, 1.0), row(200, 30, 0.0)], columns, false);
    let mut rig = Rig::new(Settings { series: playing(series), delay: None, ..usual() });
    for at in [0, 100, 200, 300] {
        rig.run_until(ms(at));
        if at == 300 {
            rig.apply(&both(usual()));
        }
        rig.burst(1, 1000);
    }
    assert_eq!(millis(&mut rig), [6, 231, 311]);
}

#[test]
fn an_offset_starts_a_recording_part_of_the_way_through() {
    // 25 ms is two rounds and a half.
    let mut settings = traced(&[2, 6, 10]);
    settings.trace.as_mut().unwrap().offset = Span::from_millis(25);
    let mut rig = Rig::new(settings);
    rig.burst(4, 1514);
    assert_eq!(millis(&mut rig), [1, 5, 7, 11]);

    // One frame a millisecond for 3 ms in every 6, from the last of those 3.
    let mut settings = paced(&[(0, 8000), (3, 0)], true);
    settings.series.as_mut().unwrap().offset = Span::from_millis(2);
    let mut rig = Rig::new(settings);
    rig.burst(3, 1000);
    assert_eq!(millis(&mut rig), [1, 5, 6]);
}
