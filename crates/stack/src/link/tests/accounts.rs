//! Random traffic and random changes, on every kind of link and queue.

use tapsim_core::engine::Rng;

use super::*;
use crate::queue::{
    Algorithm, Bucket, ByteLimits, CobaltConfig, CodelConfig, DeviceConfig, FlowsConfig, PieConfig,
    PrioConfig, RedConfig, TbfConfig,
};

fn any_queue(rng: &mut Rng, depth: u32) -> Config {
    let limit = if rng.chance(0.5) {
        Limit::Packets(1 + rng.below(30) as u32)
    } else {
        Limit::Bytes(1 + rng.below(30_000))
    };
    let child = |rng: &mut Rng| any_queue(rng, depth + 1);
    let algorithms = [
        Algorithm::Codel(CodelConfig { interval: Span::from_millis(5), ..CodelConfig::default() }),
        Algorithm::Cobalt(CobaltConfig::default()),
        Algorithm::Pie(PieConfig::default()),
    ];
    match rng.below(if depth < 2 { 10 } else { 5 }) {
        0 => Config::Fifo { limit, head_drop: rng.chance(0.5) },
        1 => Config::PfifoFast { limit },
        kind @ 2..5 => {
            let flows = rng.chance(0.5).then_some(FlowsConfig {
                buckets: 4,
                ways: 2,
                ..FlowsConfig::default()
            });
            Config::Managed { algorithm: algorithms[kind as usize - 2], flows, limit }
        }
        5 => Config::Prio {
            classes: PrioConfig::default(),
            bands: (0..3).map(|_| child(rng)).collect(),
        },
        6 => Config::Mq { queues: (0..2).map(|_| child(rng)).collect() },
        7 => Config::Red {
            red: RedConfig { limit, ecn: true, ..RedConfig::default() },
            child: Some(Box::new(child(rng))),
        },
        8 if depth == 0 => {
            let (coalesce, byte_limits) =
                (Span::from_micros(rng.below(2) * 900), rng.chance(0.5).then(ByteLimits::default));
            Config::Device {
                device: DeviceConfig { ring: 4, coalesce, byte_limits },
                above: Box::new(child(rng)),
            }
        }
        _ => {
            let sustained = Bucket { rate: Rate::from_mbps(3), size: Some(1400) };
            Config::Tbf {
                shaper: TbfConfig { sustained, peak: None, limit: None },
                child: Some(Box::new(child(rng))),
            }
        }
    }
}

fn any_settings(rng: &mut Rng) -> Settings {
    let (mut settings, span) = (Settings::default(), Span::from_micros(rng.below(5000)));
    let row = |at, mbps| Row {
        at: Span::from_millis(at),
        rate: Rate::from_mbps(mbps),
        delay: span,
        loss: 0.1,
    };
    let columns = Columns { rate: rng.chance(0.7), delay: true, loss: true };
    match rng.below(14) {
        0 | 1 => settings.rate = Some(Rate::from_mbps(1 + rng.below(20))),
        2 => settings.rate = Some(Rate::UNLIMITED),
        3 => settings.delay = Some(span),
        4 => settings.trace = playing(Trace::new(vec![0, 1, 1, 9]).unwrap()),
        5 => {
            settings.series = playing(Series::new(
                vec![row(0, 9), row(3, 0), row(7, 2)],
                columns,
                rng.chance(0.5),
            ))
        }
        6 => settings.loss = Some(Loss::PerPacket(rng.uniform())),
        7 => (settings.duplicate, settings.corrupt) = (Some(0.2), Some(0.2)),
        8 => {
            settings.jitter = Some(Jitter {
                distribution: Distribution::Normal,
                amount: span,
                reorder: rng.chance(0.5),
            })
        }
        9 => {
            settings.reorder =
                Some(Reorder { probability: 0.2, by: rng.chance(0.5).then_some(span) })
        }
        _ => settings.queue = Some(Arc::new(any_queue(rng, 0))),
    }
    if let Some(trace) = &mut settings.trace {
        trace.on_first_packet = rng.chance(0.5);
    }
    settings
}

fn assert_balanced(rig: &mut Rig) {
    for from in rig.link.ends.ids() {
        let account = rig.link.account(rig.now, from, &mut rig.probe);
        let dropped: u64 = rig.probe.drops_at(Place::Link(LinkId(0), from)).values().sum();
        assert_eq!(
            account.offered + account.duplicated,
            account.delivered + account.held + dropped
        );
    }
}

/// Gives every arrival. With `audit`, the accounts are read at every step.
fn play(seed: u64, audit: bool) -> Vec<(Time, End, u16)> {
    let rng = &mut Seed::new(seed).stream("script");
    let link = match seed % 3 {
        0 => Link::lan(LinkId(0), Seed::new(seed), 3, &both(usual())),
        _ => Link::point_to_point(LinkId(0), Seed::new(seed), &both(usual())),
    };
    let (mut rig, mut refused) = (Rig::with(link), None);
    for number in 0..600 {
        rig.run_until(rig.now + Span::from_micros(rng.below(800)));
        let from = End(rng.below(2) as u32);
        if rng.chance(0.03) {
            let (up, half_duplex) =
                (Some(rng.chance(0.9)), rng.chance(0.2).then(|| rng.chance(0.5)));
            rig.apply(&Change {
                up,
                half_duplex,
                forward: any_settings(rng),
                reverse: any_settings(rng),
                ..Change::default()
            });
        }
        let mut frame = frame(number, 60 + rng.below(1500) as usize, rng.below(256) as u8);
        if rng.chance(0.5) && !rig.link.has_room(rig.now, from, Some(3), &mut rig.probe) {
            refused = Some(rig.rooms.len());
            continue;
        }
        frame.meta_mut().in_host_buffer = rng.chance(0.5);
        rig.send(from, frame);
        if audit {
            assert_balanced(&mut rig);
        }
    }
    rig.run_until(rig.now + Span::from_secs(1000));
    assert_eq!(rig.link.held(), 0, "seed {seed} left frames behind");
    assert!(
        refused.is_none_or(|rooms| rig.rooms.len() > rooms),
        "seed {seed} left a sender waiting"
    );
    assert_balanced(&mut rig);
    rig.arrivals.iter().map(|(at, end, frame)| (*at, *end, flow_of(frame))).collect()
}

#[test]
fn accounts_balance_nothing_sticks_and_looking_changes_nothing() {
    for seed in 0..120 {
        assert!(play(seed, true) == play(seed, false), "seed {seed}");
    }
}
