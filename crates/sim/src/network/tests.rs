//! The order of events, with devices that only log and pass on frames.

use std::cell::RefCell;
use std::rc::Rc;

use tapsim_core::engine::{Id, Seed, Span};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::PacketExt;
use tapsim_stack::link::{Change, Settings};

use super::*;

/// The millisecond, the node, and the frame's number or what else happened.
type Log = Rc<RefCell<Vec<(u64, u32, String)>>>;

/// Sends its frames at their times, and passes on to the right whatever comes from the left.
struct Repeater {
    id: u32,
    onward: Option<IfaceId>,
    sends: VecDeque<(Time, u8)>,
    log: Log,
}

impl Repeater {
    fn note(&self, now: Time, what: String) {
        self.log.borrow_mut().push((now.since_start().as_millis(), self.id, what));
    }
}

impl Device for Repeater {
    fn receive(&mut self, now: Time, _: IfaceId, frame: Packet, out: &mut dyn NodeContext) {
        self.note(now, frame.head()[0].to_string());
        if let Some(onward) = self.onward {
            out.transmit(now, onward, frame);
        }
    }

    fn deadline(&self) -> Time {
        self.sends.front().map_or(Time::NEVER, |send| send.0)
    }

    fn wake(&mut self, now: Time, out: &mut dyn NodeContext) {
        while let Some((_, number)) = self.sends.pop_front_if(|send| send.0 <= now) {
            self.note(now, format!("sent {number}"));
            out.transmit(now, self.onward.unwrap(), Packet::from_bytes(&[number; 60]));
        }
    }

    fn set_carrier(&mut self, now: Time, _: IfaceId, up: bool, _: &mut dyn NodeContext) {
        self.note(now, format!("up {up}"));
    }
}

fn ms(millis: u64) -> Time {
    Time::ZERO + Span::from_millis(millis)
}

fn delayed(millis: u64) -> Change {
    let settings = Settings { delay: Some(Span::from_millis(millis)), ..Settings::default() };
    Change { forward: settings.clone(), reverse: settings, ..Change::default() }
}

/// Repeaters in a row, with links of these delays. Each send is a node, a millisecond and a number.
fn row(delays: &[u64], sends: &[(u32, u64, u8)], changes: &[(u64, Change)]) -> (Network, Log) {
    let (log, last) = (Log::default(), delays.len() as u32);
    let node = |id: u32| {
        let sends = sends.iter().filter(|send| send.0 == id).map(|send| (ms(send.1), send.2));
        let onward = (id < last).then_some(IfaceId(id.min(1)));
        Node::Device(Box::new(Repeater { id, onward, sends: sends.collect(), log: log.clone() }))
    };
    let attachments = |id: u32| {
        let left = id.checked_sub(1).map(|link| Attachment::Link(LinkId(link), End(1)));
        left.into_iter().chain((id < last).then_some(Attachment::Link(LinkId(id), End(0))))
    };
    let link =
        |(id, &delay)| Link::point_to_point(LinkId::from_index(id), Seed::new(1), &delayed(delay));
    let ends =
        |id: u32| [(NodeId(id), IfaceId(id.min(1))), (NodeId(id + 1), IfaceId(0))].into_iter();
    let action =
        |(at, change): &(u64, Change)| (ms(*at), Action::Link(LinkId(0), Box::new(change.clone())));
    let network = Network::new(Parts {
        nodes: (0..=last).map(node).collect(),
        attachments: (0..=last).map(attachments).collect(),
        links: delays.iter().enumerate().map(link).collect(),
        endpoints: (0..last).map(ends).collect(),
        ports: IdVec::new(),
        routes: Routes::default(),
        media: IdVec::new(),
        schedule: changes.iter().map(action).collect(),
    });
    (network, log)
}

fn finish(network: &mut Network, log: &Log) -> Vec<String> {
    assert!(network.run_until(ms(1000), 1000));
    log.take().into_iter().map(|(at, node, what)| format!("{at}ms n{node} {what}")).collect()
}

#[test]
fn within_an_instant_a_change_comes_first_then_arrivals_then_timers() {
    let (mut network, log) = row(&[5, 1], &[(0, 0, 1), (1, 5, 2), (0, 5, 3)], &[(5, delayed(20))]);
    let expected = [
        "0ms n0 sent 1",
        "5ms n1 1",
        "5ms n0 sent 3",
        "5ms n1 sent 2",
        "6ms n2 1",
        "6ms n2 2",
        "25ms n1 3",
        "26ms n2 3",
    ];
    assert_eq!(finish(&mut network, &log), expected);
}

#[test]
fn frames_cross_links_with_no_delay_in_order_and_before_any_timer() {
    let (mut network, log) = row(&[0, 0], &[(0, 1, 1), (0, 1, 2), (1, 1, 3)], &[]);
    let expected = ["n0 sent 1", "n0 sent 2", "n1 1", "n1 2", "n2 1", "n2 2", "n1 sent 3", "n2 3"];
    assert_eq!(finish(&mut network, &log), expected.map(|what| format!("1ms {what}")));
}

#[test]
fn a_run_stops_at_its_time_and_at_its_budget_and_goes_on_from_there() {
    let (mut network, log) = row(&[10], &[(0, 0, 1), (0, 1, 2)], &[]);
    assert!(!network.run_until(ms(10), 1));
    assert_eq!((network.events(), network.deadline()), (1, ms(1)));
    assert!(network.run_until(ms(10), 100));
    assert_eq!((network.now(), network.deadline(), network.is_empty()), (ms(10), ms(11), false));
    assert_eq!(finish(&mut network, &log).len(), 4);
    assert!(network.is_empty());
}

#[test]
fn a_link_that_fails_tells_both_ends_and_loses_what_is_in_flight() {
    let down = Change { up: Some(false), ..Change::default() };
    let (mut network, log) = row(&[10], &[(0, 0, 1)], &[(4, down)]);
    assert_eq!(finish(&mut network, &log), ["0ms n0 sent 1", "4ms n0 up false", "4ms n1 up false"]);
    let drops = network.probe().drops_at(Place::Link(LinkId(0), End(0)));
    assert_eq!(drops, [(DropReason::LINK_DOWN, 1)].into());
}

#[test]
fn a_hook_changes_and_drops_frames_at_any_node_and_its_drops_are_counted() {
    const FAULT: DropReason = DropReason("fault");
    struct Fault;

    impl FrameHook for Fault {
        fn arriving(
            &mut self,
            _: Time,
            node: NodeId,
            _: IfaceId,
            frame: &mut Packet,
        ) -> Result<(), DropReason> {
            frame.head_mut()[0] += 10;
            if (node, frame.head()[0]) == (NodeId(2), 22) { Err(FAULT) } else { Ok(()) }
        }
    }

    let (mut network, log) = row(&[1, 0], &[(0, 0, 1), (0, 0, 2)], &[]);
    network.add_hook(Box::new(Fault));
    assert_eq!(finish(&mut network, &log)[2..], ["1ms n1 11", "1ms n1 12", "1ms n2 21"]);
    assert_eq!(network.probe().drops_at(Place::Node(NodeId(2))), [(FAULT, 1)].into());
}

#[test]
fn the_lookahead_is_the_least_delay_that_a_cut_link_will_ever_have() {
    let cut =
        |changes: &[_], last| row(&[7, 0, 3], &[], changes).0.keep_nodes(|node| node.0 <= last);
    assert_eq!(cut(&[], 0), Ok(Span::from_millis(7)));
    assert_eq!(cut(&[(50, delayed(2)), (60, delayed(9))], 0), Ok(Span::from_millis(2)));
    assert_eq!(cut(&[(50, delayed(2))], 2), Ok(Span::from_millis(3)));
    assert_eq!(cut(&[], 1), Err(Uncuttable::Link(LinkId(1))));
    let half_duplex = Change { half_duplex: Some(true), ..Change::default() };
    assert_eq!(cut(&[(50, half_duplex)], 0), Err(Uncuttable::Link(LinkId(0))));
}
