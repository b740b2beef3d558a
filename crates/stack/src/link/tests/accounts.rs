//! Random traffic and random changes, on every kind of link and queue.

use tapsim_core::engine::Rng;

use super::*;

fn any_queue(rng: &mut Rng, depth: u32) -> String {
    let limit = match rng.chance(0.5) {
        true => format!("limit = '{}p'", 1 + rng.below(30)),
        false => format!("limit = '{}B'", 1 + rng.below(30_000)),
    };
    let mut child = || any_queue(rng, depth + 1);
    let children = if depth < 2 { [child(), child(), child()] } else { Default::default() };
    let keys = match rng.below(if depth < 2 { 9 } else { 5 }) as usize {
        0 => format!("{limit}, drop = '{}'", if rng.chance(0.5) { "head" } else { "tail" }),
        1 => format!("{limit}, kind = 'pfifo_fast'"),
        kind @ 2..5 => {
            let kind = ["codel', interval = '5ms", "cobalt", "pie"][kind - 2];
            let flows =
                if rng.chance(0.5) { "flows = 4, ways = 2, kind = 'fq_" } else { "kind = '" };
            format!("{limit}, {flows}{kind}'")
        }
        5 => format!("kind = 'prio', children = [{}]", children.join(", ")),
        6 => format!("kind = 'mq', children = [{}]", children[..2].join(", ")),
        7 => format!("{limit}, kind = 'red', ecn = true, child = {}", children[0]),
        _ => format!("kind = 'tbf', rate = '3Mbit', burst = 1400, child = {}", children[0]),
    };
    if depth > 0 || rng.chance(0.9) {
        return format!("{{ {keys} }}");
    }
    let (coalesce, bql) = (rng.below(2) * 900, rng.chance(0.5));
    format!("{{ {keys}, device = {{ ring = 4, coalesce = '{coalesce}us', bql = {bql} }} }}")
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
        _ => settings.queue = Some(Arc::new(queue(&any_queue(rng, 0)))),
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
        0 => Link::lan(LinkId(0), Seed::new(seed), &[None; 3], &both(usual())),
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
