use tapsim_core::wire::PacketExt;

use super::*;

#[test]
fn a_frame_takes_its_length_and_the_delay_and_costs_one_wakeup() {
    let mut rig = Rig::new(usual());
    rig.burst(3, 1000);
    rig.send(REVERSE, frame(9, 500, 0));
    assert_eq!(rig.finish(), [10_500, 11_000, 12_000, 13_000]);
    assert_eq!(
        rig.arrivals.iter().map(|arrival| arrival.1).collect::<Vec<_>>(),
        [FORWARD, REVERSE, REVERSE, REVERSE]
    );
    assert_eq!(rig.wakeups, 4);
}

#[test]
fn the_limit_counts_neither_the_frame_being_sent_nor_those_in_flight() {
    let mut rig = Rig::new(Settings { queue: fifo(2), delay: Some(Span::from_secs(1)), ..usual() });
    for round in 0..100 {
        rig.run_until(ms(3 * round));
        rig.burst(4, 1000);
    }
    assert_eq!((rig.finish().len(), rig.dropped("queue_full")), (300, 100));
}

#[test]
fn a_link_with_no_rate_never_queues() {
    let mut rig = Rig::new(Settings {
        rate: None,
        queue: fifo(1),
        loss: Some(Loss::PerPacket(0.0)),
        ..usual()
    });
    rig.burst(5000, 1514);
    assert_eq!(rig.finish(), [10_000; 5000]);
}

#[test]
fn overhead_and_mpu_set_what_a_frame_is_charged() {
    for (overhead, expected) in [(38, [11_038, 11_138]), (-54, [10_946, 11_046])] {
        let mut rig = Rig::new(Settings { overhead: Some(overhead), mpu: Some(100), ..usual() });
        rig.burst(1, 1000);
        rig.burst(1, 54);
        assert_eq!(rig.finish(), expected);
    }
}

#[test]
fn the_mtu_leaves_out_the_ethernet_header_and_vlan_tags() {
    let mut rig = Rig::new(Settings { mtu: Some(1000), ..usual() });
    let tagged = |len| {
        let mut bytes = vec![0; len];
        bytes[12..14].copy_from_slice(&ethernet::VLAN.to_be_bytes());
        Packet::from_bytes(&bytes)
    };
    for frame in [frame(0, 1014, 0), frame(0, 1015, 0), tagged(1018), tagged(1019)] {
        rig.send(FORWARD, frame);
    }
    assert_eq!((rig.finish(), rig.dropped("too_big")), (vec![11_014, 12_032], 2));
}

#[test]
fn a_new_rate_holds_from_the_next_frame_and_a_shorter_delay_keeps_order() {
    let mut rig = Rig::new(usual());
    rig.burst(4, 1000);
    rig.run_until(Time::ZERO + Span::from_micros(1500));
    rig.apply(&both(Settings {
        rate: Some(Rate::from_mbps(1)),
        delay: Some(Span::ZERO),
        ..Settings::default()
    }));
    assert_eq!(rig.finish(), [11_000, 12_000, 12_000, 18_000]);
    assert_eq!(rig.numbers(), [0, 1, 2, 3]);
}

#[test]
fn going_down_loses_what_is_held_and_a_new_queue_keeps_what_fits() {
    let mut rig = Rig::new(usual());
    rig.burst(30, 1000);
    rig.run_until(ms(12));
    rig.apply(&Change { up: Some(false), ..Change::default() });
    rig.burst(1, 1000);
    assert_eq!((rig.arrivals.len(), rig.dropped("link_down"), rig.link.held()), (2, 29, 0));

    rig.apply(&Change { up: Some(true), ..Change::default() });
    rig.burst(30, 1000);
    rig.apply(&both(Settings { queue: fifo(2), ..Settings::default() }));
    assert_eq!(
        (&rig.finish()[2..], rig.dropped("queue_full")),
        (&[23_000, 24_000, 25_000][..], 27)
    );
}

#[test]
fn a_shaper_paces_a_link_with_no_rate() {
    let tbf = queue("{ kind = 'tbf', rate = '8Mbit', burst = 2000 }");
    let mut rig = Rig::new(Settings { rate: None, queue: Some(Arc::new(tbf)), ..usual() });
    rig.burst(4, 1000);
    assert_eq!(rig.finish(), [10_000, 10_000, 11_000, 12_000]);
}

/// Sends as a TCP with an endless window does, until it is refused.
fn fill(rig: &mut Rig, host_buffer: Option<u32>) -> u32 {
    let mut sent = 0;
    while rig.link.has_room(rig.now, FORWARD, host_buffer, &mut rig.probe) {
        let mut segment = frame(0, 1000, 0);
        segment.meta_mut().in_host_buffer = true;
        rig.send(FORWARD, segment);
        sent += 1;
    }
    sent
}

#[test]
fn a_sender_is_held_at_its_host_buffer_and_called_when_a_frame_leaves() {
    // One more than the buffer, because the first frame is on the wire.
    for (mbps, packets) in [(1, 6), (10, 6), (100, 12), (1000, 20)] {
        let mut rig = Rig::new(Settings { rate: Some(Rate::from_mbps(mbps)), ..usual() });
        assert_eq!(fill(&mut rig, None), packets + 1);
    }
    assert_eq!(fill(&mut Rig::new(Settings { queue: fifo(3), ..usual() }), Some(50)), 4);

    let mut rig = Rig::new(usual());
    assert_eq!(fill(&mut rig, Some(2)), 3);
    rig.finish();
    assert_eq!(rig.rooms, [ms(1)]);
    assert!(rig.arrivals.iter().all(|arrival| !arrival.2.meta().in_host_buffer));
}

#[test]
fn an_idle_link_is_small() {
    assert!(size_of::<Link>() + 2 * size_of::<Sender>() <= 640);
}
