//! A whole medium in one file, and the tests that it works with nothing else changed.
//!
//! Stations take turns around a ring, and in its turn each sends one frame.

use std::collections::VecDeque;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;
use tapsim_config::{Checked, Problem, period, read};
use tapsim_core::engine::{Id, IdVec, IfaceId, MediumId, NodeId, Span, StationId, Time};
use tapsim_core::probe::{DropReason, Place, Probe, Sampler};
use tapsim_core::wire::{Layer, Packet};
use tapsim_models::medium::{
    Command, Medium, MediumKind, MediumSpec, MediumSummary, Output, Surroundings,
};
use tapsim_stack::layout::{Reach, Segment};

use crate::{RunOptions, Scenario};

const LINKTYPE_ETHERNET: u16 = 1;
const QUEUE_LIMIT: usize = 5;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct RingSpec {
    stations: Vec<String>,
    /// How long each station holds the token.
    turn: Span,
}

/// The keys of an `[[event]]` that takes a station off the ring.
#[derive(Deserialize, JsonSchema)]
struct Unplug {
    unplug: String,
}

impl MediumSpec for RingSpec {
    fn stations(&self) -> Vec<&str> {
        self.stations.iter().map(String::as_str).collect()
    }

    fn segment(&self) -> Segment {
        let (layer, reach) = (Layer::Ethernet, Reach::Everyone);
        Segment { layer, mtu: 1500, subnets: Vec::new(), reach, link_type: LINKTYPE_ETHERNET }
    }

    fn build(&self, Surroundings { id, layout, .. }: Surroundings<'_>) -> Checked<Box<dyn Medium>> {
        let station =
            |&(node, iface)| Station { node, iface, queue: VecDeque::new(), is_plugged: true };
        let stations = layout.media[id].stations.iter().map(station).collect();
        let (turn, (outputs, accounts)) = (period("turn", self.turn)?, Default::default());
        Ok(Box::new(Ring { id, turn, stations, next_turn: 0, outputs, accounts }))
    }

    fn command(&self, keys: &toml::Value) -> Checked<Command> {
        let Unplug { unplug } = read(keys)?;
        let index = self.stations.iter().position(|name| *name == unplug);
        let index = index.ok_or_else(|| Problem::unknown("station", &unplug, &self.stations))?;
        Ok(Arc::new(StationId::from_index(index)))
    }
}

struct Station {
    node: NodeId,
    iface: IfaceId,
    queue: VecDeque<Packet>,
    is_plugged: bool,
}

#[derive(Clone, Copy, Default, Serialize)]
struct Accounts {
    offered: u64,
    carried: u64,
}

struct Ring {
    id: MediumId,
    turn: Span,
    stations: IdVec<StationId, Station>,
    /// Counted from the start. A frame arrives as its turn ends.
    next_turn: u64,
    outputs: VecDeque<Output>,
    accounts: Accounts,
}

impl Medium for Ring {
    fn transmit(&mut self, now: Time, from: StationId, frame: Packet, probe: &mut Probe) {
        if self.held() == 0 {
            self.next_turn = now.as_nanos().div_ceil(self.turn.as_nanos());
        }
        self.accounts.offered += 1;
        let station = &mut self.stations[from];
        let reason = match station.is_plugged {
            true if station.queue.len() < QUEUE_LIMIT => return station.queue.push_back(frame),
            true => DropReason::QUEUE_FULL,
            false => DropReason::LINK_DOWN,
        };
        probe.dropped(now, Place::Medium(self.id), reason, &frame);
    }

    fn deadline(&self) -> Time {
        if self.held() == 0 { Time::NEVER } else { Time::ZERO + self.turn * (self.next_turn + 1) }
    }

    fn poll(&mut self, now: Time, probe: &mut Probe) -> Option<Output> {
        while self.outputs.is_empty() && self.deadline() <= now {
            let sender = StationId::from_index(self.next_turn as usize % self.stations.len());
            self.next_turn += 1;
            let Some(mut frame) = self.stations[sender].queue.pop_front() else { continue };
            self.accounts.carried += 1;
            probe.capture(now, Place::Medium(self.id), &frame);
            let others = || {
                self.stations.entries().filter(|(id, station)| *id != sender && station.is_plugged)
            };
            match others().count() {
                0 => probe.ignored(Place::Medium(self.id), &frame),
                count => probe.will_copy(Place::Medium(self.id), &mut frame, count - 1),
            }
            self.outputs.extend(others().map(|(_, &Station { node, iface, .. })| {
                Output::Receive { node, iface, packet: frame.clone() }
            }));
        }
        self.outputs.pop_front()
    }

    fn held(&self) -> u64 {
        self.stations.iter().map(|station| station.queue.len() as u64).sum()
    }

    fn summary(&self, _: Time) -> Box<dyn MediumSummary> {
        Box::new(self.accounts)
    }

    fn sample(&mut self, _: Time, sampler: &mut dyn Sampler) {
        sampler.rate(Place::Medium(self.id), "carried_pps", self.accounts.carried);
    }

    fn apply(&mut self, _: Time, command: &Command, _: &mut Probe) -> Result<(), String> {
        let station = &mut self.stations[*command.downcast_ref().ok_or("no such command")?];
        std::mem::take(&mut station.is_plugged)
            .then_some(())
            .ok_or("it was unplugged already".into())
    }
}

impl Scenario {
    /// The one line that a built-in medium has in `plugins.rs`.
    pub(super) fn with_token_ring(mut self) -> Self {
        self.registry.add("ring", MediumKind::of::<RingSpec>().with_command::<Unplug>());
        self
    }
}

/// `a` pings a host that is behind `c`, twice a second.
pub(super) const RING: &str = r#"
duration = "2s"
node = { a = {}, b = {}, c = {}, far = {} }
link = [{ between = ["c", "far"] }]
app = [{ kind = "ping", node = "a", to = "far", start = "300ms", interval = "300ms", count = 5 }]

[ring]
stations = ["a", "b", "c"]
turn = "1ms"
"#;

fn ring() -> Scenario {
    Scenario::parse(RING).unwrap().with_token_ring()
}

#[test]
fn its_stations_get_addresses_and_routes_and_its_section_is_in_the_summary() {
    let summary = ring().run().unwrap();
    let ping = &summary.apps["ping"];
    // A request goes in the first turn and its reply in the third, after one such round of ARP.
    assert_eq!(
        (ping.packets_lost, ping.rtt_min_s, ping.rtt_max_s),
        (Some(0), Some(0.003), Some(0.006))
    );
    let stored = serde_json::to_value(&summary).unwrap();
    assert_eq!(stored["ring"], json!({ "offered": 12, "carried": 12 }));
    let read_back: crate::Summary = serde_json::from_value(stored.clone()).unwrap();
    assert_eq!(serde_json::to_value(read_back).unwrap(), stored);
}

#[test]
fn an_event_reaches_it_and_its_drops_and_refusals_are_reported() {
    let unplug = |scenario: Scenario| scenario.add("event", "{ at = '1s', unplug = 'a' }").unwrap();
    let summary = unplug(unplug(ring())).run().unwrap();
    assert_eq!(summary.run.warnings, ["it was unplugged already"]);
    let drops = &summary.flows[0].drops[0];
    assert_eq!(
        (&*drops.place.scope, &*drops.place.name, &*drops.reason, drops.packets),
        ("medium", "ring", "link_down", 2)
    );
}

#[test]
fn it_has_series_and_a_capture() {
    let out = tempfile::tempdir().unwrap();
    let scenario = ring().set("record.capture", "['ring']").unwrap();
    scenario.run_with(&RunOptions::new().out(out.path())).unwrap();
    let series = std::fs::read_to_string(out.path().join("series.csv")).unwrap();
    assert!(series.contains("medium,ring,,carried_pps"), "{series}");
    let decoded = std::process::Command::new("tshark")
        .args(["-Y", "icmp", "-r"])
        .arg(out.path().join("ring.pcapng"))
        .output()
        .unwrap();
    assert_eq!(String::from_utf8_lossy(&decoded.stdout).matches("Echo (ping)").count(), 10);
}

#[test]
fn a_mistake_in_its_keys_is_shown_where_it_was_made() {
    for (right, wrong, line, words) in [
        ("turn =", "trun =", 9, "did you mean `turn`?"),
        ("1ms", "0s", 9, "`turn` must be from"),
        ("\"b\", \"c\"]", "\"d\", \"c\"]", 7, "unknown node `d`"),
        ("[ring]", "[rnig]", 7, "did you mean `ring`?"),
    ] {
        let scenario = Scenario::parse(&RING.replace(right, wrong)).unwrap().with_token_ring();
        let message = scenario.check().unwrap_err().to_string();
        assert!(
            message.contains(&format!("scenario:{line}")) && message.contains(words),
            "{message}"
        );
    }
}
