use super::super::device::{ByteLimits, DeviceConfig};
use super::*;

#[test]
fn a_fifo_drops_at_the_tail_or_the_head_by_packets_or_bytes() {
    for limit in [Limit::Packets(3), Limit::Bytes(3999)] {
        for (head_drop, kept, dropped) in [(false, [1, 2, 3], [4, 5]), (true, [3, 4, 5], [1, 2])] {
            let mut bench = Bench::of(&fifo::config(limit, head_drop));
            (1..=5).for_each(|flow| bench.offer(1, &frame(flow, 1000, 0)));
            assert_eq!((bench.flows(9), bench.dropped_flows()), (kept.to_vec(), dropped.to_vec()));
        }
    }
}

#[test]
fn pfifo_fast_sorts_by_the_tos_table_under_one_limit() {
    // tc-prio(8): low delay is band 0, throughput band 2, and both or neither band 1.
    let mut bench = Bench::of(&queue("{ kind = 'pfifo_fast', limit = '5p' }"));
    for tos in [0x08, 0x00, 0x18, 0x10, 0x14, 0x11] {
        bench.offer(1, &frame(tos.into(), 100, tos));
    }
    assert_eq!(
        (bench.flows(9), bench.dropped_flows()),
        (vec![0x10, 0x14, 0x00, 0x18, 0x08], vec![0x11])
    );
}

#[test]
fn the_first_filter_that_matches_picks_the_band() {
    let filters = "[{ port = 7, protocol = 'tcp', band = 0 }, { port = 7, band = 2 }, { dscp = 46, band = 0 }]";
    let mut bench = Bench::of(&queue(&format!("{{ kind = 'prio', filters = {filters} }}")));
    for (flow, dscp) in [(7, 46), (8, 0), (6, 46)] {
        bench.offer(1, &frame(flow, 100, dscp << 2));
    }
    assert_eq!(bench.flows(9), [6, 8, 7]);
}

#[test]
fn mq_keeps_each_flow_in_one_queue_and_serves_them_in_turn() {
    let mut bench = Bench::of(&queue("{ kind = 'mq', queues = 4, child = { limit = '10p' } }"));
    bench.offer(20, &frame(1000, 100, 0));
    assert_eq!(bench.queue.backlog().packets, 10);
    (0..200).for_each(|flow| bench.offer(1, &frame(flow, 100, 0)));
    let sent = bench.flows(99);
    assert_eq!(sent.len(), 40);
    assert!(sent.chunks(4).all(|round| round.iter().filter(|&&flow| flow == 1000).count() == 1));
}

/// 100 bytes a millisecond, with a burst of 3000.
fn tbf(more_keys: &str) -> String {
    format!("{{ kind = 'tbf', rate = '800kbit', burst = 3000, limit = '6p' {more_keys} }}")
}

/// The millisecond at which each waiting packet is released.
fn releases(bench: &mut Bench) -> Vec<u64> {
    let mut times = Vec::new();
    while bench.queue.backlog().packets > 0 {
        match bench.take() {
            Some(_) => times.push(bench.now.since_start().as_millis()),
            None => bench.now = bench.queue.ready_at(),
        }
    }
    times
}

#[test]
fn tbf_passes_a_burst_then_its_rate_and_saves_no_more_than_a_burst() {
    let mut bench = Bench::of(&queue(&tbf("")));
    bench.offer(7, &frame(1, 1000, 0));
    assert_eq!((releases(&mut bench), bench.drops.len()), (vec![0, 0, 0, 10, 20, 30], 1));
    bench.now = ms(1000);
    bench.offer(4, &frame(1, 1000, 0));
    assert_eq!(releases(&mut bench), [1000, 1000, 1000, 1010]);
    bench.offer(1, &frame(1, 3001, 0));
    assert_eq!(bench.drops[1].2, "over_burst");
}

#[test]
fn a_peak_rate_spreads_the_burst() {
    let mut bench = Bench::of(&queue(&tbf(", peakrate = '4Mbit', minburst = 1000")));
    bench.offer(5, &frame(1, 1000, 0));
    assert_eq!(releases(&mut bench), [0, 2, 4, 10, 20]);
}

#[test]
fn a_throttled_band_lets_lower_ones_through() {
    let prio = format!("{{ kind = 'prio', children = [{}, 'fifo', 'fifo'] }}", tbf(""));
    let mut bench = Bench::of(&queue(&prio));
    bench.offer(2, &frame(2, 1000, 0));
    bench.offer(4, &frame(1, 1000, 0x10));
    assert_eq!((bench.flows(9), bench.queue.ready_at()), (vec![1, 1, 1, 2, 2], ms(10)));
}

/// Saturates a device, and gives the packets sent in 3 s and how long an urgent one then waits.
fn under_device(byte_limits: Option<ByteLimits>) -> (usize, usize) {
    let device = DeviceConfig { ring: 256, coalesce: Span::from_millis(4), byte_limits };
    let above = queue("{ kind = 'pfifo_fast', limit = '10000p' }");
    let mut bench = Bench::of(&device.under(above));
    let sent = bench.run(3000, &frame(1, 1000, 0), |_| 2).len();
    bench.offer(1, &frame(2, 1000, 0x10));
    let urgent = |_: &usize| {
        bench.now += Span::from_millis(1);
        bench.flows(1) == [2]
    };
    (sent, (0..1000).find(urgent).unwrap())
}

#[test]
fn byte_queue_limits_keep_the_ring_short_and_the_link_busy() {
    let (sent, wait) = under_device(None);
    assert!(sent == 3000 && wait > 245, "{sent} {wait}");
    // Two rounds of completions are ten packets.
    let (sent, wait) = under_device(Some(ByteLimits::default()));
    assert!(sent > 2980 && wait <= 12, "{sent} {wait}");
    // A limit held below one round starves the link.
    assert!(under_device(Some(ByteLimits { max: 1000, ..ByteLimits::default() })).0 < 2000);
}

#[test]
fn byte_queue_limits_shrink_after_the_hold_time() {
    let device = DeviceConfig {
        ring: 256,
        coalesce: Span::from_millis(4),
        byte_limits: Some(ByteLimits::default()),
    };
    let above = queue("{ kind = 'pfifo_fast', limit = '10000p' }");
    let mut bench = Bench::of(&device.under(above));
    bench.run(100, &frame(1, 1500, 0), |_| 2);
    // Now a round of completions is only 500 bytes, and the old limit would hold over 50 packets.
    bench.run(3000, &frame(1, 100, 0), |_| 2);
    bench.offer(1, &frame(2, 100, 0x10));
    bench.run(15, &frame(1, 100, 0), |_| 0);
    let mut left = Vec::new();
    bench.queue.flush(&mut left);
    assert!(left.len() > 1000 && left.iter().all(|frame| flow_of(frame) == 1));
}
