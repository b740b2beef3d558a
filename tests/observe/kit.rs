//! Scenarios and readers that the tests here share.

use std::collections::HashMap;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::support::{self, Outcome, Running};

/// 100 datagrams a second, each of which takes 1 ms to send and 10 ms to cross.
pub const VOICE: &str = r#"
duration = "3s"
[node.a]
[node.b]
[[link]]
name = "wan"
between = ["a", "b"]
rate = "10Mbit"
delay = "10ms"
[[app]]
name = "voice"
kind = "udp"
node = "a"
to = "b:5000"
rate = "966400bit"
size = 1208
"#;

/// A real client, a router and a real server, 20 ms there and back.
pub const REAL_PAIR: &str = r#"
[node.client]
real = "netns"
[node.router]
[node.server]
real = "netns"
[[link]]
between = ["client", "router"]
[[link]]
name = "wan"
between = ["router", "server"]
rate = "20Mbit"
delay = "10ms"
"#;

/// A phone that drives from one cell towards another.
pub const DRIVE: &str = r#"
duration = "4s"
node.pgw = {}
node.west.position = [0, 0, 0]
node.east.position = [300, 0, 0]
node.phone = { position = [50, 20, 0], mobility = { kind = "constant-velocity", velocity = [50, 0, 0] } }
lte = { gateway = "pgw", cell = [{ node = "west" }, { node = "east" }], ue = [{ node = "phone" }] }
"#;

/// Names that would do harm if they were taken for markup, a formula or a path.
pub const ODD_NODE: &str = r#"</script><img src=x onerror="window.harmed=1">&'"#;
pub const ODD_LINK: &str = r#"=1+1,"../up""#;

/// [`VOICE`] with the odd names, and a capture.
pub fn oddly_named() -> String {
    let quoted = |name| Value::from(name).to_string();
    let text = VOICE.replace("node.a", &format!("node.{}", quoted(ODD_NODE)));
    text.replace(r#""a""#, &quoted(ODD_NODE))
        .replace(r#""wan""#, &format!("{}\ncapture = true", quoted(ODD_LINK)))
}

pub type Row = HashMap<String, String>;

pub fn csv_rows(text: &str) -> Vec<Row> {
    csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect()
}

pub fn read(folder: &Path, name: &str) -> String {
    std::fs::read_to_string(folder.join(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
}

/// The times and values in `series.csv` whose scope, name, direction and metric are `key`.
pub fn series(folder: &Path, key: &str) -> Vec<(f64, f64)> {
    let text = read(folder, "series.csv");
    let rows = text.lines().filter_map(|line| line.split_once(&format!(",{key},")));
    rows.map(|(time, value)| (time.parse().unwrap(), value.parse().unwrap())).collect()
}

/// The `fields` of each frame that passes `filter`. tshark must find the file whole.
pub fn tshark(capture: &Path, filter: &str, fields: &[&str]) -> Vec<Vec<String>> {
    let mut command = Command::new("tshark");
    command.arg("-nr").arg(capture).args(["-Y", filter, "-T", "fields"]);
    command.args(fields.iter().flat_map(|field| ["-e", field]));
    let listing = support::output(command).success().stdout;
    listing.lines().map(|line| line.split('\t').map(str::to_owned).collect()).collect()
}

/// `tapsim` with these arguments, in `folder`.
pub fn tapsim_in(folder: &Path, arguments: &[&str]) -> Outcome {
    let mut command = support::tapsim();
    command.current_dir(folder).args(arguments);
    support::output(command)
}

/// `tapsim VERB` for one run, once that is listening.
pub fn steer(run: &Running, verb: &str, arguments: &[&str]) -> Outcome {
    let pid = run.pid().to_string();
    let mut outcome = None;
    support::eventually("the control socket", || {
        let tried = tapsim_in(run.dir(), &[&[verb, "--run", &pid], arguments].concat());
        !outcome.insert(tried).stderr.contains("no run of yours")
    });
    outcome.unwrap()
}

/// The least round trip of three real pings from `client` to `server` in ms, if any came back.
pub fn ping_ms(run: &Running) -> Option<f64> {
    let ping = steer(run, "exec", &["client", "--", "ping", "-c3", "-i0.05", "-W0.5", "server"]);
    assert!(ping.stdout.contains("3 packets transmitted"), "{ping:?}");
    let (_, figures) = ping.stdout.split_once("mdev = ")?;
    Some(figures.split('/').next()?.parse().unwrap())
}

/// Real pings are never back before `least_ms`, and at some time are back soon after it.
#[track_caller]
pub fn assert_round_trip(run: &Running, least_ms: f64) {
    support::eventually("a prompt ping", || {
        let Some(found) = ping_ms(run) else { return false };
        assert!(found >= least_ms, "{found} ms");
        found < least_ms + 15.0
    });
}

/// The one flow to `port` that carried the most.
pub fn flow_to(summary: &Value, port: u16) -> &Value {
    let flows = summary["flows"].as_array().unwrap().iter();
    let matching = flows.filter(|flow| flow["destination_port"] == port);
    matching.max_by_key(|flow| flow["tx_bytes"].as_u64()).expect("no such flow")
}

/// A summary without the part that depends on the machine.
pub fn repeatable(mut summary: Value) -> Value {
    summary.as_object_mut().unwrap().remove("run").unwrap();
    summary
}

/// The page's address as the run printed it, its port and its token.
pub fn page_of(run: &Running) -> (String, u16, String) {
    run.wait_for("?token=");
    let address = run
        .stderr()
        .split_whitespace()
        .find(|word| word.starts_with("http://"))
        .unwrap()
        .to_owned();
    let (port, token) =
        address.strip_prefix("http://127.0.0.1:").unwrap().split_once("/?token=").unwrap();
    (address.clone(), port.parse().unwrap(), token.to_owned())
}
