//! Imported and generated topologies, judged by the round trips through them.

use serde_json::Value;

use crate::exactly;
use crate::support::{self, Scenario};

fn topology(keys: &str, from: &str, to: &str) -> Scenario {
    Scenario::new(format!(
        "topology = {{ {keys} }}\napp = [{{ kind = 'ping', node = '{from}', to = '{to}', count = 1 }}]"
    ))
}

fn imported(keys: &str, text: impl AsRef<[u8]>, from: &str, to: &str) -> Scenario {
    topology(&format!("file = 'map', link.delay = '1ms', {keys}"), from, to).file("map", text)
}

#[track_caller]
fn has(scenario: Scenario, nodes: u64, links: u64, round_trip_ms: f64) -> Value {
    let summary = scenario.run().summary();
    assert_eq!(
        (summary["node_count"].as_u64(), summary["link_count"].as_u64()),
        (Some(nodes), Some(links))
    );
    exactly(&summary, "ping/rtt_mean_s", round_trip_ms / 1e3);
    summary
}

/// A triangle whose direct edge from 0 to 2 weighs more than the way round.
const INET: &str = "3 3\n0\t0\t0\n1\t3\t0\n2\t3\t4\n0\t1\t3\n1\t2\t4\n0\t2\t9\n";
const ZOO: &str = r#"<graphml><key id="l" attr.name="label"/><key id="s" attr.name="LinkSpeedRaw"/>
<key id="x" attr.name="Longitude"/><key id="y" attr.name="Latitude"/><graph>
<node id="0"><data key="l">Null Island</data><data key="x">0</data><data key="y">0</data></node>
<node id="1"><data key="l">East</data><data key="x">9</data><data key="y">0</data></node>
<edge source="0" target="1"><data key="s">784000.0</data></edge></graph></graphml>"#;

#[test]
fn weights_steer_routes_or_become_delays() {
    has(imported("format = 'inet'", INET, "0", "2"), 3, 3, 4.0);
    has(imported("format = 'inet', weights = 'ignore', prefix = 'r'", INET, "r0", "r2"), 3, 3, 2.0);
    has(imported("format = 'inet', weights = '2ms'", INET, "0", "2"), 3, 3, 36.0);
    let halves = "A,+X1 B2 0.5\nB2 A,+X1 0.5\nB2 C3 0.5\nA,+X1 C3 1.4\n";
    has(imported("format = 'rocketfuel'", halves, "A,+X1", "C3"), 3, 3, 4.0);
}

#[test]
fn graphml_nodes_go_by_label_or_id_and_links_by_speed_and_distance() {
    has(imported("format = 'graphml'", ZOO, "Null Island", "East"), 2, 1, 2.0);
    // A ping of 98 bytes takes 1 ms at that speed.
    has(imported("format = 'graphml', speeds = true", ZOO, "0", "1"), 2, 1, 4.0);
    let summary = imported("format = 'graphml', distances = true", ZOO, "0", "1").run().summary();
    // 9° of the equator is 1,000.8 km.
    crate::near(&summary, "ping/rtt_mean_s", 2.0 * 1_000.8e3 / 2e8, 1e-6);
}

#[test]
fn an_untidy_file_gives_the_same_network() {
    let untidy = format!("\u{feff}\r\n{}", INET.replace('\n', "  \r\n\r\n"));
    let wide: Vec<u8> = untidy.encode_utf16().flat_map(u16::to_le_bytes).collect();
    has(imported("format = 'inet'", wide, "0", "2"), 3, 3, 4.0);
}

#[test]
fn a_damaged_file_is_refused_with_its_line() {
    for (format, text, words) in [
        ("inet", &INET[..INET.len() - 6], ["map:6", "ends after 2 of its 3 links"]),
        ("orbis", "1 2\n\n2 3 4\n", ["map:3", "expected `from to`"]),
        ("rocketfuel", "1 @A (1) -> <2> =a r0\n2 @B (1) -> <", ["map:2", "expected"]),
        ("graphml", &ZOO[..ZOO.len() - 10], ["map:5", "cut short"]),
        ("orbis", "", ["map:1", "no nodes"]),
    ] {
        imported(&format!("format = '{format}'"), text, "0", "1").check().refused(2, &words);
    }
}

#[test]
fn wrong_keys_and_sizes_are_refused() {
    for (keys, words) in [
        ("kind = 'grid', rows = 100000, columns = 100000", "limit"),
        ("kind = 'fat-tree', k = 3", "even"),
        ("kind = 'star', hosts = 0", "more than zero"),
        ("kind = 'star', hosts = 2, rows = 2", "`rows` does not apply"),
        ("kind = 'star', hosts = 2, link.mtu = 1", "scenario.toml:1"),
        ("file = 'map'", "needs a `format`"),
    ] {
        topology(keys, "h0", "h1").check().refused(2, &[words]);
    }
}

#[test]
fn generated_shapes_have_their_sizes_and_path_lengths() {
    let generated =
        |keys: &str, from, to| topology(&format!("link.delay = '1ms', {keys}"), from, to);
    has(generated("kind = 'star', hosts = 5", "h0", "h4"), 6, 5, 4.0);
    has(generated("kind = 'grid', rows = 3, columns = 4", "r0c0", "r2c3"), 12, 17, 10.0);
    has(generated("kind = 'fat-tree', k = 4, access.delay = '3ms'", "h0", "h15"), 36, 48, 20.0);
    let summary = has(
        generated("kind = 'dumbbell', hosts = 2, bottleneck.delay = '9ms'", "left0", "right1"),
        6,
        5,
        22.0,
    );
    assert_eq!(summary["links"]["bottleneck"]["forward"]["delivered"], 1);
    let replaced =
        generated("kind = 'star', hosts = 2", "h0", "h1").set("link=[{ between = ['hub', 'h1'] }]");
    has(replaced, 3, 2, 2.0);
}

#[test]
fn real_nodes_hang_on_imported_ones_or_take_their_place() {
    if !support::privileged() {
        return;
    }
    let scenario = "topology = { file = 'map', format = 'orbis' }\n\
                    node = { client.real = 'netns', oslo.real = 'netns' }\n\
                    link = [{ between = ['client', 'rome'] }]";
    let outcome =
        Scenario::new(scenario).file("map", "rome bern\nbern oslo\n").shell("ping -c 1 oslo").run();
    assert!(outcome.stdout.contains("ttl=62"), "{}", outcome.stdout);
}
