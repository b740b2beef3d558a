//! Builds small LTE scenarios, and works out their link budgets from the formulas.

use std::fmt::Write;

use serde_json::Value;

use crate::support;

pub const DOWNLINK_MHZ: f64 = 2120.0;
pub const UPLINK_MHZ: f64 = 1930.0;
/// Keeps signalling alive however poor the signal, for tests that are about something else.
pub const UNBREAKABLE: &str = "link_failure = false\ncontrol_errors = false";

/// A gateway `pgw` and a `server`, with cells `c0`, `c1`, ... and UEs `u0`, `u1`, ...
#[derive(Clone, Default)]
pub struct Network {
    lte: String,
    tables: String,
    cells: usize,
    ues: usize,
}

impl Network {
    /// `keys` are lines of `[lte]`.
    pub fn new(keys: &str) -> Self {
        Self::default().with(keys)
    }

    pub fn with(mut self, keys: &str) -> Self {
        writeln!(self.lte, "{keys}").unwrap();
        self
    }

    pub fn table(mut self, text: &str) -> Self {
        writeln!(self.tables, "{text}").unwrap();
        self
    }

    pub fn cell(mut self, position: [f64; 2], keys: &str) -> Self {
        let name = format!("c{}", self.cells);
        self.cells += 1;
        self.table(&format!(
            "[node.{name}]\nposition = {position:?}\n[[lte.cell]]\nnode = '{name}'\n{keys}"
        ))
    }

    /// `node` holds the keys of the UE's node.
    pub fn ue_at(mut self, node: &str, keys: &str) -> Self {
        let name = format!("u{}", self.ues);
        self.ues += 1;
        self.table(&format!("[node.{name}]\n{node}\n[[lte.ue]]\nnode = '{name}'\n{keys}"))
    }

    pub fn ue(self, position: [f64; 2], keys: &str) -> Self {
        self.ue_at(&format!("position = {position:?}"), keys)
    }

    /// A UE on the x axis that jumps to each place at its millisecond. The first is at 0.
    pub fn jumping_ue(self, jumps: &[(u64, f64)], keys: &str) -> Self {
        let point = |ms: u64, x: f64| format!("{{ at = '{ms}ms', position = [{x:?}, 0] }},");
        let points: String = jumps
            .windows(2)
            .map(|pair| point(pair[1].0, pair[0].1) + &point(pair[1].0, pair[1].1))
            .collect();
        let start = jumps[0].1;
        self.ue_at(&format!("position = [{start:?}, 0]\nmobility = {{ kind = 'waypoints', points = [{points}] }}"), keys)
    }

    /// Numbered UDP in both directions, as the applications `down{ue}` and `up{ue}`.
    pub fn traffic(self, ue: usize, keys: &str) -> Self {
        let app = |name, from: &str, to: &str| {
            format!(
                "[[app]]\nname = '{name}{ue}'\nkind = 'udp'\nnode = '{from}'\nto = '{to}:{}'\n{keys}\n",
                5000 + ue
            )
        };
        let node = format!("u{ue}");
        self.table(&(app("down", "server", &node) + &app("up", &node, "server")))
    }

    pub fn handover(self, ms: u64, ue: usize, cell: usize) -> Self {
        self.table(&format!("[[event]]\nat = '{ms}ms'\nue = 'u{ue}'\nhandover = 'c{cell}'"))
    }

    pub fn text(&self, ms: u64) -> String {
        format!(
            "duration = '{ms}ms'\n[node.pgw]\n[node.server]\n[[link]]\nbetween = ['server', 'pgw']\n\
             [lte]\ngateway = 'pgw'\n{}{}",
            self.lte, self.tables
        )
    }

    pub fn run(&self, ms: u64) -> Value {
        support::simulate(&self.text(ms))
    }
}

pub fn ue(summary: &Value, index: usize) -> &Value {
    &summary["lte"]["ues"][format!("u{index}")]
}

pub fn list<'a>(value: &'a Value, key: &str) -> &'a [Value] {
    value[key].as_array().unwrap_or_else(|| panic!("no list {key} in {value:#}"))
}

/// The entries of one kind in a UE's history.
pub fn events_of<'a>(ue: &'a Value, event: &str) -> Vec<&'a Value> {
    list(ue, "history").iter().filter(|entry| entry["event"] == event).collect()
}

#[track_caller]
pub fn assert_near(value: &Value, pointer: &str, expected: f64, tolerance: f64) {
    let found = support::number(value, pointer);
    assert!((found - expected).abs() <= tolerance, "{pointer} is {found}, not {expected}: {value}");
}

pub fn to_db(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}

pub fn from_db(decibels: f64) -> f64 {
    10f64.powf(decibels / 10.0)
}

pub fn free_space_db(metres: f64, megahertz: f64) -> f64 {
    20.0 * (metres * megahertz).log10() - 27.552
}

/// Milliwatts on each of 25 blocks, this far from a cell of 30 dBm.
pub fn downlink_power(metres: f64) -> f64 {
    from_db(30.0 - free_space_db(metres, DOWNLINK_MHZ)) / 25.0
}

/// Milliwatts on one block.
pub fn noise(figure_db: f64) -> f64 {
    from_db(-174.0 + figure_db) * 180e3
}

/// A block has twelve subcarriers.
pub fn rsrp_dbm(metres: f64) -> f64 {
    to_db(downlink_power(metres) / 12.0)
}
