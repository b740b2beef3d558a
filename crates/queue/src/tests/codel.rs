use super::super::aqm::Managed;
use super::super::cobalt::CobaltConfig;
use super::*;

fn codel(marking: Marking) -> Bench {
    Bench::of(&managed(CodelConfig { marking, ..CodelConfig::default() }, None, 10_000))
}

/// A standing queue of `depth` packets: the nth packet waits n ms until the wait is `depth` ms.
fn standing(depth: usize) -> impl Fn(u64) -> usize {
    move |millisecond| if millisecond == 0 { depth } else { 1 }
}

/// RFC 8289 §3.3: one interval after the delay passes the target, then interval / sqrt(count).
fn control_law(first: f64, count_from: u32) -> impl Iterator<Item = u64> {
    (count_from..).scan(first, |next, count| {
        let now = *next;
        *next += 100.0 / f64::from(count).sqrt();
        Some(now.ceil() as u64)
    })
}

#[test]
fn drops_follow_the_control_law() {
    let mut bench = codel(Marking::default());
    bench.run(700, &frame(1, 1000, 0), standing(100));
    assert_eq!(
        bench.drop_millis(),
        control_law(105.0, 1).take_while(|&at| at < 700).collect::<Vec<_>>()
    );
}

#[test]
fn a_burst_that_drains_within_an_interval_loses_nothing() {
    let mut bench = codel(Marking::default());
    let waits = bench.run(1000, &frame(1, 1000, 0), |at| if at % 100 == 0 { 99 } else { 0 });
    assert_eq!((waits.len(), bench.drops.len()), (990, 0));
}

#[test]
fn a_queue_of_one_frame_is_never_dropped_from() {
    // RFC 8289 §4.1: on a link so slow that one frame takes longer than the target.
    let mut bench = codel(Marking::default());
    bench.offer(1, &frame(1, 1514, 0));
    for _ in 0..100 {
        bench.offer(1, &frame(1, 1514, 0));
        bench.now += Span::from_millis(50);
        assert!(bench.take().is_some());
    }
    assert_eq!(bench.drops, []);
}

#[test]
fn a_recent_drop_rate_is_resumed_and_an_old_one_forgotten() {
    // RFC 8289 §5.5: the count that was needed last time, if within sixteen intervals.
    for (pause, resumes) in [(200, true), (2000, false)] {
        let mut bench = codel(Marking::default());
        bench.run(700, &frame(1, 1000, 0), standing(100));
        let needed = bench.drops.len() as u32 - 1;
        bench.flows(1000);
        bench.drops.clear();
        bench.run(pause, &frame(1, 1000, 0), |_| 0);
        bench.offer(100, &frame(1, 1000, 0));
        bench.run(300, &frame(1, 1000, 0), |_| 1);
        let expected = control_law((700 + pause + 105) as f64, if resumes { needed } else { 1 });
        assert_eq!(bench.drop_millis()[..2], expected.take(2).collect::<Vec<_>>());
    }
}

#[test]
fn ecn_marks_in_place_of_each_drop_and_only_capable_packets() {
    let signals = control_law(105.0, 1).take_while(|&at| at < 700).count();
    for (traffic_class, expected) in [(ip::ECT_0, (signals, 0)), (0, (0, signals))] {
        let mut bench = codel(Marking { ecn: true, ..Marking::default() });
        bench.run(700, &frame(1, 1000, traffic_class), standing(100));
        assert_eq!((bench.marked as usize, bench.drops.len()), expected);
    }
}

#[test]
fn the_ce_threshold_marks_at_once_and_with_l4s_only_ect1() {
    for (l4s, traffic_class, marks) in
        [(false, ip::ECT_0, true), (true, ip::ECT_0, false), (true, ip::ECT_1, true)]
    {
        let mut bench =
            codel(Marking { ecn: false, ce_threshold: Some(Span::from_millis(2)), l4s });
        bench.offer(5, &frame(1, 1000, traffic_class));
        let marked = [0, 1, 2, 3, 4].map(|at| {
            bench.now = ms(at);
            is_marked(&bench.take().unwrap())
        });
        assert_eq!(marked, [false, false, false, marks, marks]);
    }
}

fn cobalt(limit: u32) -> Bench<Managed<CobaltConfig>> {
    Bench::new(Box::new(Managed::new(CobaltConfig::default(), Limit::Packets(limit))))
}

#[test]
fn cobalt_follows_codels_law_while_blue_sleeps() {
    let mut bench = cobalt(10_000);
    bench.run(700, &frame(1, 1000, 0), standing(100));
    // Its count is already 2 when it schedules the second drop.
    assert_eq!(
        bench.drop_millis(),
        control_law(105.0, 2).take_while(|&at| at < 700).collect::<Vec<_>>()
    );
    assert_eq!(bench.queue.state.blue_probability, 0.0);
}

#[test]
fn blue_rises_with_overflow_once_a_target_and_falls_when_empty() {
    let mut bench = cobalt(10);
    for at in 0..50 {
        bench.now = ms(at);
        bench.offer(20, &frame(1, 1000, 0));
    }
    assert_eq!(bench.queue.state.blue_probability, 10.0 / 256.0);
    bench.flows(10);
    bench.now = ms(100);
    bench.run(80, &frame(1, 1000, 0), |_| 0);
    assert_eq!(bench.queue.state.blue_probability, 10.0 / 256.0 - 16.0 / 4096.0);
}

#[test]
fn cobalt_masters_a_flood_that_codel_cannot() {
    // At three times the link's rate, CoDel's square root is far too slow.
    let (mut with_blue, mut without) =
        (cobalt(1000), Bench::of(&managed(CodelConfig::default(), None, 1000)));
    let flood = frame(1, 1000, 0);
    let last_wait = |waits: Vec<Span>| waits[waits.len() - 1].as_millis();
    assert!(last_wait(without.run(5000, &flood, |_| 3)) > 800);
    assert!(last_wait(with_blue.run(5000, &flood, |_| 3)) < 400);
}

#[test]
fn only_the_flow_queueing_form_marks_by_default_as_in_linux() {
    for (kind, marks) in [("'codel'", false), ("'fq_codel'", true)] {
        let mut bench = Bench::of(&queue(kind));
        bench.run(500, &frame(1, 1000, ip::ECT_0), |_| 2);
        assert_eq!((bench.marked > 0, bench.drops.is_empty()), (marks, marks), "{kind}");
    }
}
