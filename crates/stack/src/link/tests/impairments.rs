use etherparse::{SlicedPacket, TransportSlice};
use tapsim_core::wire::PacketExt;

use super::super::loss::LossProcess;
use super::*;

const COUNT: u16 = 20_000;

/// Sends numbered frames one `gap` apart over a link of 10 ms with no rate.
fn stream(settings: Settings, len: usize, gap: Span) -> Rig {
    let mut rig = Rig::new(Settings { delay: Some(Span::from_millis(10)), ..settings });
    let template = frame(0, len, 0);
    for number in 0..COUNT {
        rig.run_until(Time::ZERO + gap * number.into());
        let mut frame = template.clone();
        frame.write_at(34, &number.to_be_bytes());
        rig.send(FORWARD, frame);
    }
    rig.finish();
    rig
}

/// Within four standard deviations of a binomial count.
#[track_caller]
fn assert_share(count: usize, of: usize, expected: f64) {
    let deviation = (expected * (1.0 - expected) / of as f64).sqrt();
    let share = count as f64 / of as f64;
    assert!((share - expected).abs() <= 4.0 * deviation, "{share} for {expected}");
}

const DRAWS: usize = 200_000;

/// The length of each run of lost frames.
fn loss_runs(loss: Loss, len: usize) -> Vec<usize> {
    let (mut process, mut rng, frame) =
        (LossProcess::new(loss), Seed::new(1).child("0").stream("loss"), frame(0, len, 0));
    let lost: Vec<bool> = (0..DRAWS).map(|_| process.loses(&frame, &mut rng)).collect();
    lost.split(|lost| !lost).map(<[bool]>::len).filter(|&run| run > 0).collect()
}

#[test]
fn loss_by_packet_byte_and_bit() {
    for (loss, len, expected) in [
        (Loss::PerPacket(0.03), 100, 0.03),
        (Loss::PerByte(1e-4), 100, 1.0 - 0.9999_f64.powi(100)),
        (Loss::PerByte(1e-4), 1500, 1.0 - 0.9999_f64.powi(1500)),
        (Loss::PerBit(1e-4), 1000, 1.0 - 0.9999_f64.powi(8000)),
    ] {
        assert_share(loss_runs(loss, len).iter().sum(), DRAWS, expected);
    }
    assert!(
        stream(Settings { loss: Some(Loss::PerBit(1.0)), ..Settings::default() }, 100, Span::ZERO)
            .arrivals
            .is_empty()
    );
}

#[test]
fn bursts_start_at_their_rate_and_have_uniform_lengths() {
    let runs = loss_runs(Loss::Burst { start: 0.02, shortest: 3, longest: 5 }, 100);
    assert_share(runs.len(), DRAWS - runs.iter().sum::<usize>(), 0.02);
    // One burst in fifty runs into the next.
    for length in 3..=5 {
        assert_share(runs.iter().filter(|&&run| run == length).count(), runs.len(), 0.98 / 3.0);
    }
    assert_eq!(runs.iter().min(), Some(&3));
}

#[test]
fn gilbert_elliott_has_geometric_runs_and_its_stationary_loss() {
    let runs = loss_runs(
        Loss::GilbertElliott { to_bad: 0.05, to_good: 0.25, bad_loss: 1.0, good_loss: 0.0 },
        100,
    );
    assert_share(runs.len(), DRAWS - runs.iter().sum::<usize>(), 0.05);
    for length in 1..=5 {
        assert_share(
            runs.iter().filter(|&&run| run == length).count(),
            runs.len(),
            0.25 * 0.75_f64.powi(length as i32 - 1),
        );
    }
    // The bad state holds a sixth of the time. Correlated losses widen the binomial bound.
    let mixed =
        Loss::GilbertElliott { to_bad: 0.05, to_good: 0.25, bad_loss: 0.6, good_loss: 0.06 };
    let share = loss_runs(mixed.clone(), 100).iter().sum::<usize>() as f64 / DRAWS as f64;
    assert!(
        (share - 0.15).abs() < 0.006 && (mixed.mean(100).unwrap() - 0.15).abs() < 1e-12,
        "{share}"
    );
}

#[test]
fn a_list_does_not_count_arp_or_neighbour_discovery() {
    let mut solicitation = Vec::new();
    let builder = etherparse::PacketBuilder::ethernet2([2; 6], [4; 6]).ipv6([1; 16], [2; 16], 255);
    builder.icmpv6_raw(135, 0, [0; 4]).write(&mut solicitation, &[0; 16]).unwrap();
    let mut rig = Rig::new(Settings { loss: Some(Loss::List([1, 3, 4].into())), ..usual() });
    for number in 1..=5 {
        rig.send(FORWARD, arp());
        rig.send(FORWARD, Packet::from_bytes(&solicitation));
        rig.send(FORWARD, frame(number, 1000, 0));
    }
    assert_eq!(rig.finish().len(), 12);
    rig.arrivals.retain(|arrival| arrival.2.len() == 1000);
    assert_eq!(rig.numbers(), [2, 5]);
}

fn jittered(distribution: Distribution, reorder: bool, gap: Span) -> Rig {
    let jitter = Jitter { distribution, amount: Span::from_millis(2), reorder };
    stream(Settings { jitter: Some(jitter), ..Settings::default() }, 100, gap)
}

#[test]
fn jitter_follows_its_distribution() {
    // Pareto with shape 3 has a mean of 1.5 and a variance of 0.75.
    let pareto = |z: f64| (z, 1.0 - (1.5 + z * 0.75_f64.sqrt()).powi(-3));
    for (distribution, points) in [
        (Distribution::Uniform, [(-1.0, 0.0), (-0.5, 0.25), (0.0, 0.5), (0.8, 0.9), (1.0, 1.0)]),
        (
            Distribution::Normal,
            [(-2.0, 0.02275), (-1.0, 0.15866), (0.0, 0.5), (1.0, 0.84134), (3.0, 0.99865)],
        ),
        (Distribution::Pareto { shape: 3.0 }, [-0.5, 0.0, 1.0, 3.0, 8.0].map(pareto)),
    ] {
        let rig = jittered(distribution, true, Span::ZERO);
        for (amounts, expected) in points {
            let limit = Time::ZERO + Span::from_secs_f64(0.010 + 0.002 * amounts);
            assert_share(
                rig.arrivals.partition_point(|arrival| arrival.0 <= limit),
                COUNT.into(),
                expected,
            );
        }
    }
}

#[test]
fn jitter_keeps_order_unless_told_otherwise() {
    let gap = Span::from_micros(100);
    assert!(jittered(Distribution::Normal, false, gap).numbers().is_sorted());
    assert!(!jittered(Distribution::Normal, true, gap).numbers().is_sorted());
}

#[test]
fn a_reordered_frame_skips_the_delay_or_comes_late() {
    for (by, delay_ms) in [(None, 0), (Some(Span::from_millis(5)), 15)] {
        let settings =
            Settings { reorder: Some(Reorder { probability: 0.25, by }), ..Settings::default() };
        let rig = stream(settings, 100, Span::from_millis(1));
        let delayed = |millis| {
            rig.arrivals
                .iter()
                .filter(|(at, _, frame)| *at == ms(u64::from(flow_of(frame)) + millis))
                .count()
        };
        assert_share(delayed(delay_ms), COUNT.into(), 0.25);
        assert_eq!(delayed(delay_ms) + delayed(10), usize::from(COUNT));
    }
}

#[test]
fn a_queued_frame_that_skips_the_delay_is_not_kept_waiting() {
    let mut rig = Rig::new(usual());
    rig.burst(2, 1000);
    rig.apply(&both(Settings {
        reorder: Some(Reorder { probability: 1.0, by: None }),
        ..Settings::default()
    }));
    assert_eq!(rig.finish(), [2000, 11_000]);
}

#[test]
fn duplicates_come_at_their_rate_and_leave_the_losses_where_they_were() {
    let lossy = Settings { loss: Some(Loss::PerPacket(0.1)), ..Settings::default() };
    let plain = stream(lossy.clone(), 100, Span::ZERO).numbers();
    let mut doubled =
        stream(Settings { duplicate: Some(0.05), ..lossy }, 100, Span::ZERO).numbers();
    assert_share(doubled.len() - plain.len(), plain.len(), 0.05);
    doubled.dedup();
    assert_eq!(doubled, plain);
}

#[test]
fn a_corrupted_frame_differs_in_one_bit_and_fails_its_checksum() {
    let mut rig = Rig::new(Settings { corrupt: Some(0.2), ..Settings::default() });
    let original = frame(1, 400, 0);
    (0..3000).for_each(|_| rig.send(FORWARD, original.clone()));
    rig.finish();
    let (original, mut corrupted) = (original.to_vec(), 0);
    for (.., frame) in &rig.arrivals {
        let bytes = frame.to_vec();
        let Some(TransportSlice::Udp(udp)) = SlicedPacket::from_ethernet(&bytes).unwrap().transport
        else {
            panic!()
        };
        let right = udp
            .to_header()
            .calc_checksum_ipv4_raw([10, 0, 0, 1], [10, 0, 0, 2], udp.payload())
            .unwrap();
        let flipped: u32 = bytes.iter().zip(&original).map(|(a, b)| (a ^ b).count_ones()).sum();
        assert_eq!(flipped, u32::from(udp.checksum() != right));
        corrupted += flipped as usize;
    }
    assert_share(corrupted, 3000, 0.2);
}

#[test]
fn corruption_that_no_checksum_would_catch_is_a_drop() {
    let mut rig = Rig::new(Settings { corrupt: Some(1.0), ..Settings::default() });
    rig.send(FORWARD, arp());
    assert_eq!((rig.finish().len(), rig.dropped("corrupt")), (0, 1));
}
