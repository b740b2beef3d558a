use indexmap::IndexMap;
use tapsim_config::{Registry, read_text};
use tapsim_core::engine::{Id, Seed, Span, Time};

use super::*;
use crate::mobility::Mover;
use crate::{Antenna, Channel, Point, to_db};

const HOUSE: &str =
    "radio.building = [{ x = [0, 20], y = [0, 10], height = 9, floors = 3, rooms = [2, 1] }]\n";

/// The part of a scenario that this crate reads.
#[derive(Deserialize)]
struct File {
    node: IndexMap<String, NodeKeys>,
    radio: Option<RadioSpec>,
}

#[derive(Deserialize)]
struct NodeKeys {
    position: Option<Box<PositionSpec>>,
    mobility: Option<Box<MobilitySpec>>,
}

impl NodeNames for File {
    fn node_id(&self, name: &str) -> Checked<NodeId> {
        let index = self.node.get_index_of(name);
        index
            .map(NodeId::from_index)
            .ok_or_else(|| Problem::unknown("node", name, self.node.keys()))
    }

    fn node_name(&self, node: NodeId) -> &str {
        self.node.get_index(node.index()).unwrap().0
    }
}

fn plan_in(text: &str, context: &Context) -> Result<Plan, String> {
    let file: File = read_text(text).map_err(|error| error.to_string())?;
    let nodes = || (0..).map(NodeId).zip(&file.node);
    let placed =
        nodes().filter(|(_, (_, keys))| keys.position.is_some() || keys.mobility.is_some());
    let site =
        |keys: &NodeKeys| Site { position: keys.position.clone(), mobility: keys.mobility.clone() };
    let sites = placed.map(|(node, (_, keys))| (node, site(keys))).collect();
    let radios = nodes().filter(|(_, (name, _))| !name.starts_with("wired")).map(|(node, _)| node);
    let radios = Radios { nodes: radios.collect(), tables: "`[[air]]`".into(), names: &file };
    plan(file.radio.as_ref(), &sites, &radios, context).map_err(|problem| problem.cause)
}

/// Every node has a radio, unless its name starts with `wired`.
pub(super) fn plan_of(text: &str) -> Result<Plan, String> {
    plan_in(text, &Context::default())
}

fn places(plan: &Plan, seconds: u64) -> Vec<[f64; 3]> {
    let now = Time::ZERO + Span::from_secs(seconds);
    let places = plan.tracks.values().map(|track| Mover::new(track, &plan.buildings).position(now));
    places
        .map(|point| [point.x, point.y, point.z].map(|metres| (metres * 1e3).round() / 1e3))
        .collect()
}

fn group(count: usize, keys: &str) -> String {
    (0..count).map(|index| format!("node.n{index} = {{ {keys} }}\n")).collect()
}

#[test]
fn nodes_with_one_rule_take_its_places_in_turn() {
    let rows = group(3, "position = { kind = 'grid', spacing = [10, 20], per_row = 2 }");
    assert_eq!(
        places(&plan_of(&rows).unwrap(), 0),
        [[0.0, 0.0, 1.5], [10.0, 0.0, 1.5], [0.0, 20.0, 1.5]]
    );
    let columns = rows.replace("per_row", "per_column");
    assert_eq!(places(&plan_of(&columns).unwrap(), 0)[1..], [[0.0, 20.0, 1.5], [10.0, 0.0, 1.5]]);
    let sites = plan_of(&group(5, "position = { kind = 'hex', spacing = 500 }")).unwrap();
    assert_eq!(places(&sites, 0)[2..4], [[0.0, 0.0, 25.0], [500.0, 0.0, 25.0]]);
    assert_eq!(sites.tracks[&NodeId(4)].heading, 120.0);
}

#[test]
fn a_random_place_depends_on_the_nodes_name_and_not_on_the_others() {
    let keys =
        "mobility = { kind = 'random-waypoint', area = { x = [0, 99], y = [0, 99] }, speed = 5 }";
    let few = places(&plan_of(&group(2, keys)).unwrap(), 60);
    let more =
        places(&plan_of(&format!("node.first = {{ {keys} }}\n{}", group(2, keys))).unwrap(), 60);
    assert_eq!(few, more[1..]);
    assert_ne!(few[0], few[1]);
}

#[test]
fn nodes_are_put_into_rooms_or_kept_outdoors() {
    let inside =
        plan_of(&(group(50, "position = { kind = 'indoors', room = [2, 1, 3] }") + HOUSE)).unwrap();
    assert!(
        places(&inside, 0)
            .iter()
            .all(|&[x, y, z]| (10.0..=20.0).contains(&x) && y <= 10.0 && z >= 6.0)
    );
    let outside =
        group(50, "position = { kind = 'box', x = [0, 25], y = [0, 10], outdoors = true }") + HOUSE;
    assert!(places(&plan_of(&outside).unwrap(), 0).iter().all(|&[x, ..]| x > 20.0));
}

#[test]
fn waypoints_go_by_speed_pause_and_carry_a_group() {
    let plan = plan_of(
        "[node.wired_bus.mobility]
         kind = 'waypoints'
         speed = 10
         repeat = true
         points = [{ position = [0, 0] }, { position = [100, 0], pause = '5s' }]
         [node.rider]
         position = [0, 1, 2]
         mobility = { kind = 'group', leader = 'wired_bus', motion = { kind = 'constant-velocity', velocity = [0, 0.5] } }",
    );
    let rider = [4, 12, 17, 26].map(|seconds| places(plan.as_ref().unwrap(), seconds)[1]);
    assert_eq!(rider, [[40.0, 3.0, 2.0], [100.0, 7.0, 2.0], [80.0, 9.5, 2.0], [10.0, 14.0, 2.0]]);
}

#[test]
fn a_movement_file_gives_its_courses_in_turn_or_by_number() {
    let folder = tempfile::tempdir().unwrap();
    let movements = "$node_(3) set X_ 3\n$node_(3) set Y_ 0\n$node_(7) set X_ 7\n$node_(7) set Y_ 0\n\
                     $ns_ at 1 \"$node_(7) setdest 7 100 2\"\n";
    std::fs::write(folder.path().join("cars"), movements).unwrap();
    let context = Context::new(Seed::new(1), folder.path().into(), Registry::default());
    let cars = |count, more| {
        plan_in(
            &group(count, &format!("mobility = {{ kind = 'ns2', file = 'cars', {more} }}")),
            &context,
        )
    };
    assert_eq!(places(&cars(2, "height = 2").unwrap(), 6), [[3.0, 0.0, 2.0], [7.0, 10.0, 2.0]]);
    assert_eq!(places(&cars(1, "node = 7").unwrap(), 2), [[7.0, 2.0, 0.0]]);
    assert!(cars(3, "height = 2").unwrap_err().contains("no course for a further node"));
    assert!(cars(1, "node = 4").unwrap_err().contains("no course for `$node_(4)`"));
}

#[test]
fn a_matrix_holds_both_ways_and_shadows_are_shared_by_a_masts_sectors() {
    let nodes = "node.a.position = [0, 0, 9]\nnode.b.position = [0, 0, 9]\nnode.c.position = [1, 300]\nnode.d.position = [500, 9]\n";
    let losses = |loss: &str| {
        let mut channel =
            Channel::new(plan_of(&format!("{nodes}radio.loss = {loss}")).unwrap(), Seed::new(1));
        let band = channel.add_band(2e9, 6);
        let radios = [0, 1, 2, 3].map(|node| channel.add_radio(NodeId(node), Antenna::default()));
        [0, 1, 3].map(|station| {
            let path = channel.add_path(band, radios[station], radios[2]);
            (-to_db(channel.gain(path).into()) * 100.0).round() / 100.0
        })
    };
    let matrix = "{ kind = 'matrix', pairs = [{ between = ['c', 'a'], loss_db = 70 }, { between = ['b', 'c'], loss_db = 90 }] }";
    assert_eq!(losses(matrix), [70.0, 90.0, 250.0]);
    let [a, b, d] = losses("'shadowing'");
    assert!(a == b && a != d);
}

#[test]
fn every_model_gives_a_finite_gain_wherever_the_nodes_are() {
    let models = "friis two-ray log-distance three-log-distance okumura-hata cost231 itu-1411-los itu-1411-nlos \
                  itu-1238 kun-2600 3gpp-rma 3gpp-uma 3gpp-umi 3gpp-inh hybrid-buildings shadowing";
    let spots =
        [[0.0, 0.0, 0.0], [0.0, 0.0, 20.0], [5.0, 5.0, 1.0], [-1e8, 1e8, -1e8], [1e8, 0.0, 1e8]];
    for model in models.split_whitespace() {
        let mut plan = plan_of(&format!(
            "node.a.position = [0, 0, 9]\n{HOUSE}radio.loss = ['{model}', 'walls']"
        ))
        .unwrap();
        (0..)
            .zip(spots)
            .for_each(|(node, [x, y, z])| plan.place(NodeId(node), Point::new(x, y, z)));
        let mut channel = Channel::new(plan, Seed::new(1));
        let band = channel.add_band(2e9, 6);
        let radios =
            [0, 1, 2, 3, 4].map(|node| channel.add_radio(NodeId(node), Antenna::default()));
        for (station, terminal) in
            radios.into_iter().flat_map(|one| radios.map(|other| (one, other)))
        {
            let path = channel.add_path(band, station, terminal);
            assert!(channel.gain(path).is_normal(), "{model}: {station:?} to {terminal:?}");
        }
    }
}

#[test]
fn mistakes_and_settings_without_effect_are_refused() {
    let here = "node.a.position = [0, 0, 1]\n";
    let walk = "kind = 'random-walk', area = { x = [5, 9], y = [0, 9] }";
    for (text, expected) in [
        ("node.a = {}".into(), "has a radio but no position"),
        ("node.wired.position = [0, 0]".into(), "has no effect"),
        ("node.wired = {}\nradio.loss = 'friis'".into(), "no node has a radio"),
        ("node.a.position = [1]".into(), "two or three numbers"),
        ("node.a.position = [nan, 0]".into(), "must be from"),
        ("node.a.position = [0, 0]\nradio.loss = '3gpp-uma'".into(), "not above the ground"),
        (
            "node.a.mobility = { kind = 'constant-velocity', velocity = [1, 0] }".into(),
            "nowhere to start",
        ),
        (group(2, "position = { kind = 'list', points = [[0, 0]] }"), "as many as the nodes"),
        (format!("{here}node.a.mobility = {{ {walk}, speed = 1 }}"), "outside its area"),
        (format!("node.a.mobility = {{ {walk}, speed = 0 }}"), "`speed` must be from"),
        (format!("node.a.mobility = {{ {walk}, speed = [3, 2] }}"), "lesser value first"),
        (
            format!("{here}node.a.mobility = {{ kind = 'group', leader = 'a' }}"),
            "no course to follow",
        ),
        (
            format!(
                "{here}node.a.mobility = {{ kind = 'waypoints', points = [{{ position = [1, 1] }}] }}"
            ),
            "has no time",
        ),
        (format!("{here}{HOUSE}"), "buildings have no effect"),
        (format!("{here}radio.loss = ['friis', 'walls']"), "needs buildings"),
        (format!("{here}radio.loss = []"), "1 to 32 models"),
        (
            format!("{here}radio.loss = {{ kind = 'friis', exponent = 3 }}"),
            "unknown key `exponent`",
        ),
        (format!("{here}radio.fading = {{ kind = 'eva', m = 3 }}"), "unknown key `m`"),
        (format!("{here}radio.fading = {{ kind = 'nakagami', m = 0 }}"), "`m` must be from 0.5"),
        (
            format!(
                "{here}{}",
                HOUSE.replace(" }]", " }, { x = [19, 30], y = [9, 30], height = 3 }]")
            ),
            "overlaps",
        ),
        (
            format!("{here}{}", HOUSE.replace(" }]", ", block = [1000, 1000] }]")),
            "the limit is 10000 buildings",
        ),
    ] {
        let message = plan_of(&text).unwrap_err();
        assert!(message.contains(expected), "{text}: {message}");
    }
}
