use tapsim_core::engine::Rate;

use super::*;
use crate::routing::Port;
use crate::routing::vector::{Dialect, DistanceVector, SplitHorizon, VectorSettings};

/// RFC 2453 §3.8 and §3.10.1.
pub(super) const RIP: VectorSettings = VectorSettings {
    dialect: Dialect::Rip { infinity: 16 },
    split_horizon: SplitHorizon::PoisonReverse,
    interval: Span::from_secs(30),
    timeout: Span::from_secs(180),
    garbage: Span::from_secs(120),
    triggered: [Span::from_secs(1), Span::from_secs(5)],
};

pub(super) const LOAD_AWARE: VectorSettings = VectorSettings {
    dialect: Dialect::LoadAware { metric_unit: Span::from_millis(1) },
    interval: Span::from_secs(5),
    triggered: [Span::from_millis(1), Span::from_millis(10)],
    ..RIP
};

pub(super) fn start(lab: &mut Lab, settings: VectorSettings) {
    for stack in &mut lab.stacks {
        let ports = vec![Port { metric: 1, speaks: true }; stack.interface_count()];
        for v6 in [false, true] {
            let rng = stack.ip_layer.node().seed.stream(&v6.to_string());
            stack.run_protocol(Box::new(DistanceVector::new(settings, v6, &ports, rng)));
        }
    }
}

fn routers(links: &[(usize, usize)], settings: VectorSettings) -> Lab {
    let mut lab = Lab::new(links.iter().map(|link| link.0.max(link.1) as u32 + 1).max().unwrap());
    links.iter().for_each(|&(a, b)| lab.join(a, b, 1500));
    start(&mut lab, settings);
    lab
}

fn row(nodes: usize, settings: VectorSettings) -> Lab {
    routers(&(1..nodes).map(|node| (node - 1, node)).collect::<Vec<_>>(), settings)
}

/// The node's own address on the link by which it would send to a subnet, in each family.
fn exits(lab: &mut Lab, node: usize, subnet: usize) -> [Option<IpAddr>; 2] {
    Lab::addresses(subnet, 9).map(|to| {
        lab.on(node, |stack, now, world| stack.ip_layer.egress.source_for(now, to.addr(), world))
    })
}

fn by(subnet: usize, host: usize) -> [Option<IpAddr>; 2] {
    Lab::addresses(subnet, host).map(|own| Some(own.addr()))
}

/// When an interface announced the subnet `10.0.n.0` by RIPv2, and with what metric.
fn announcements(lab: &Lab, from: Socket, subnet: u8) -> Vec<(Time, u8)> {
    let in_message = |sent: &Sent| {
        let message = sent.udp_to(520).filter(|message| message[0] == 2)?;
        let entry = message[4..].chunks(20).find(|entry| entry[4..8] == [10, 0, subnet, 0])?;
        Some((sent.time, entry[19]))
    };
    lab.sent_by(from).filter_map(in_message).collect()
}

#[test]
fn updates_are_laid_out_as_in_rfc_2453_and_rfc_2080() {
    let mut lab = row(3, RIP);
    lab.run_until(0.0);
    let messages =
        |port| lab.sent_by((1, 0)).filter_map(|sent| sent.udp_to(port)).collect::<Vec<_>>();
    let request = |version| [&[1, version, 0, 0][..], &[0; 19], &[16]].concat();
    let v2 = [2, 2, 0, 0, 0, 2, 0, 0, 10, 0, 1, 0, 255, 255, 255, 0, 0, 0, 0, 0, 0, 0, 0, 1];
    assert_eq!(messages(520), [&request(2)[..], &v2]);
    let ng = [&[2, 1, 0, 0, 0xfd, 0, 0, 1][..], &[0; 12], &[0, 0, 64, 1]].concat();
    assert_eq!(messages(521), [request(1), ng]);
}

#[test]
fn rip_reaches_fifteen_networks_and_no_further() {
    let mut lab = row(18, RIP);
    lab.run_until(80.0);
    assert_eq!(exits(&mut lab, 0, 14), by(0, 1));
    assert_eq!(exits(&mut lab, 0, 15), [None; 2]);
}

#[test]
fn each_split_horizon_mode_says_its_own_thing_on_the_way_back() {
    for (split_horizon, metric) in [
        (SplitHorizon::Off, Some(2)),
        (SplitHorizon::Simple, None),
        (SplitHorizon::PoisonReverse, Some(16)),
    ] {
        let mut lab = row(3, VectorSettings { split_horizon, ..RIP });
        lab.run_until(40.0);
        assert_eq!(announcements(&lab, (0, 0), 1).last().map(|last| last.1), metric);
    }
}

#[test]
fn a_silent_routers_routes_time_out_and_are_then_forgotten() {
    let mut lab = row(4, RIP);
    lab.run_until(100.0);
    let last_heard = announcements(&lab, (2, 0), 2).last().unwrap().0 + DELAY;
    lab.world.wires.remove(1);
    lab.run_until(600.0);
    let said = announcements(&lab, (1, 0), 2);
    let dead: Vec<Time> = said.iter().filter(|said| said.1 == 16).map(|said| said.0).collect();
    assert_eq!(dead[0], last_heard + RIP.timeout);
    let announced_for = *dead.last().unwrap() - dead[0];
    assert!((Span::from_secs(85)..=RIP.garbage).contains(&announced_for), "{announced_for}");
    assert_eq!(exits(&mut lab, 0, 2), [None; 2]);
}

#[test]
fn a_failure_is_passed_on_at_once_and_the_other_path_is_found() {
    // A ring of 0, 1, 2, 3, 4, with a stub network behind 2.
    let mut lab = routers(&[(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (2, 5)], RIP);
    lab.run_until(100.0);
    assert_eq!(exits(&mut lab, 0, 5), by(0, 1));
    lab.world.wires.remove(1);
    lab.on(1, |stack, now, world| stack.set_carrier(now, IfaceId(1), false, world));
    lab.on(2, |stack, now, world| stack.set_carrier(now, IfaceId(0), false, world));
    assert_eq!(announcements(&lab, (1, 0), 5).last(), Some(&(seconds(100.0), 16)));
    lab.run_until(135.1);
    assert_eq!(exits(&mut lab, 0, 5), by(4, 2));
}

#[test]
fn load_aware_routes_leave_a_path_whose_queue_outweighs_the_detour() {
    // From 0 to the subnet behind 3: through 1, or one hop more through 2 and 4.
    let mut lab = routers(&[(0, 1), (1, 3), (0, 2), (2, 4), (4, 3), (3, 5)], LOAD_AWARE);
    // 1250 bytes take 1 ms at this rate, which is what the extra hop costs.
    let queue = |queued_bytes| Load { queued_bytes, queued_packets: 1, rate: Rate::from_mbps(10) };
    for (step, (bytes, exit)) in [(0, 0), (1000, 0), (1500, 2), (0, 0)].into_iter().enumerate() {
        lab.world.loads = vec![((1, 1), queue(bytes))];
        lab.run_until(0.2 + step as f64 * 12.0);
        assert_eq!(exits(&mut lab, 0, 5), by(exit, 1), "with {bytes} bytes queued");
    }
}
