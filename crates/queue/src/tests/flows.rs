use super::super::cobalt::CobaltConfig;
use super::super::pie::PieConfig;
use super::*;

fn fq_codel(flows: FlowsConfig, limit: u32) -> Bench {
    Bench::of(&managed(CodelConfig::default(), Some(flows), limit))
}

#[test]
fn flows_share_bytes_equally_whatever_their_packet_size() {
    let mut bench = fq_codel(FlowsConfig::default(), 10_000);
    for (flow, len) in [(1, 1500), (2, 500), (3, 100)] {
        bench.offer(2000, &frame(flow, len, 0));
    }
    let sent = bench.flows(1900);
    for (flow, len) in [(1, 1500), (2, 500), (3, 100)] {
        let bytes = sent.iter().filter(|&&sent| sent == flow).count() * len;
        assert!(bytes.abs_diff(150_000) <= 2 * 1514, "flow {flow} sent {bytes}");
    }
}

#[test]
fn a_new_flow_goes_first_but_cannot_stay_new() {
    let mut bench = fq_codel(FlowsConfig { quantum: Some(1000), ..FlowsConfig::default() }, 100);
    bench.offer(10, &frame(1, 1000, 0));
    bench.offer(10, &frame(2, 1000, 0));
    assert_eq!(bench.flows(4), [1, 2, 1, 2]);
    bench.offer(1, &frame(3, 100, 0));
    assert_eq!(bench.flows(2), [3, 1]);
    // RFC 8290 §4.2: once emptied, it has to pass through the old list.
    bench.offer(1, &frame(3, 100, 0));
    bench.offer(1, &frame(4, 100, 0));
    assert_eq!(bench.flows(1), [4]);
}

#[test]
fn overflow_takes_half_of_the_fattest_flow_up_to_a_batch() {
    // RFC 8290 §4.1. Flow 2 has the most packets, and flow 1 the most bytes.
    for (drop_batch, dropped) in [(64, 20), (8, 8)] {
        let mut bench = fq_codel(FlowsConfig { drop_batch, ..FlowsConfig::default() }, 100);
        bench.offer(40, &frame(1, 1000, 0));
        bench.offer(61, &frame(2, 100, 0));
        assert_eq!(bench.dropped_flows(), vec![1; dropped]);
        assert_eq!(bench.queue.backlog().packets as usize, 101 - dropped);
    }
}

#[test]
fn each_algorithm_punishes_only_the_flow_that_queues() {
    let flows = Some(FlowsConfig::default());
    for config in [
        managed(CodelConfig::default(), flows, 10_000),
        managed(CobaltConfig::default(), flows, 10_000),
        managed(PieConfig::default(), flows, 10_000),
    ] {
        let mut bench = Bench::of(&config);
        for _ in 0..100 {
            bench.run(20, &frame(1, 1000, 0), |_| 2);
            bench.offer(1, &frame(2, 100, 0));
            assert_eq!(bench.flows(1), [2]);
        }
        assert!(
            bench.drops.len() > 20 && bench.drops.iter().all(|drop| (drop.1, drop.2) == (1, "aqm"))
        );
    }
}

#[test]
fn many_flows_cannot_each_keep_a_frame_standing() {
    // Twenty flows with two packets each: all wait 40 ms, and none has over a frame behind it.
    let mut bench = fq_codel(FlowsConfig { ways: 8, ..FlowsConfig::default() }, 100);
    (0..20).for_each(|flow| bench.offer(2, &frame(flow, 1000, 0)));
    for _ in 0..300 {
        bench.now += Span::from_millis(1);
        let Some(sent) = bench.take() else { break };
        bench.offer(1, &sent);
    }
    assert!(bench.drops.len() >= 20, "{:?}", bench.drops);
}

#[test]
fn collisions_follow_the_birthday_bound_and_sets_remove_them() {
    // Each bucket sends one quantum a round, so a flow that shares one misses the first round.
    let separate = |ways| {
        let mut bench =
            fq_codel(FlowsConfig { ways, quantum: Some(100), ..FlowsConfig::default() }, 10_000);
        (0..300).for_each(|flow| bench.offer(2, &frame(flow, 100, 0)));
        let sent = bench.flows(600);
        (1..600).find(|&index| sent[index] == sent[0]).unwrap()
    };
    // 1024 * (1 - (1 - 1/1024)^300) is 260, with a deviation of 5.
    assert!(separate(1).abs_diff(260) < 20, "{}", separate(1));
    assert!(separate(8) >= 298, "{}", separate(8));
}
