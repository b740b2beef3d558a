//! Builds the tests' scenarios, and works out what they should give.

use serde_json::Value;

use crate::support::{self, Scenario};

/// A server, a gateway, the cells `cell0`, `cell1`, ... and the UEs `ue0`, `ue1`, ...
#[derive(Clone)]
pub struct Network {
    head: String,
    tables: String,
    cells: usize,
    ues: usize,
}

impl Network {
    /// `keys` go into `[lte]`.
    pub fn new(seconds: f64, keys: &str) -> Self {
        let head = format!(
            "duration = '{seconds}s'\n[node.server]\n[node.pgw]\n\
             [[link]]\nbetween = ['server', 'pgw']\n[lte]\ngateway = 'pgw'\n{keys}\n"
        );
        Self { head, tables: String::new(), cells: 0, ues: 0 }
    }

    /// One cell at the origin, whose UEs always have data in both directions.
    pub fn saturated(seconds: f64, keys: &str) -> Self {
        Self::new(seconds, &format!("rlc = 'sm'\n{keys}")).cell(0.0, "")
    }

    pub fn cell(mut self, x: f64, keys: &str) -> Self {
        self.cells += 1;
        let name = format!("cell{}", self.cells - 1);
        self.with(&format!(
            "[node.{name}]\nposition = [{x:?}, 0, 0]\n[[lte.cell]]\nnode = '{name}'\n{keys}"
        ))
    }

    pub fn ue(mut self, x: f64, keys: &str) -> Self {
        self.ues += 1;
        let name = format!("ue{}", self.ues - 1);
        self.with(&format!(
            "[node.{name}]\nposition = [{x:?}, 0, 0]\n[[lte.ue]]\nnode = '{name}'\n{keys}"
        ))
    }

    pub fn ues(self, distances: &[f64], keys: &str) -> Self {
        distances.iter().fold(self, |network, &x| network.ue(x, keys))
    }

    pub fn app(self, name: &str, kind: &str, [from, to]: [&str; 2], keys: &str) -> Self {
        self.with(&format!(
            "[[app]]\nname = '{name}'\nkind = '{kind}'\nnode = '{from}'\nto = '{to}'\n{keys}"
        ))
    }

    /// Datagrams of 1000 bytes at this many Mbit/s, once the UEs are attached.
    pub fn udp(self, name: &str, ends: [&str; 2], mbps: f64, keys: &str) -> Self {
        self.app(
            name,
            "udp",
            ends,
            &format!("rate = '{mbps}Mbit'\nsize = 1000\nstart = '200ms'\n{keys}"),
        )
    }

    pub fn with(mut self, tables: &str) -> Self {
        self.tables += tables;
        self.tables.push('\n');
        self
    }

    pub fn scenario(&self) -> Scenario {
        Scenario::new(format!("{}{}", self.head, self.tables))
    }

    pub fn run(&self) -> Results {
        Results(support::simulate(&format!("{}{}", self.head, self.tables)))
    }
}

pub struct Results(pub Value);

impl Results {
    pub fn ue(&self, ue: usize, path: &str) -> f64 {
        support::number(&self.0, &format!("/lte/ues/ue{ue}/{path}"))
    }

    pub fn app(&self, name: &str, field: &str) -> f64 {
        support::number(&self.0, &format!("/apps/{name}/{field}"))
    }

    pub fn cell_of(&self, ue: usize) -> Option<&str> {
        self.0["lte"]["ues"][format!("ue{ue}")]["cell"].as_str()
    }

    /// What the downlink MAC delivered to each UE, in bytes per second.
    pub fn downlink_rates(&self) -> Vec<f64> {
        let ues = self.0["lte"]["ues"].as_object().unwrap().len();
        (0..ues).map(|ue| self.ue(ue, "downlink/rate_bps") / 8.0).collect()
    }
}

#[track_caller]
pub fn assert_near(actual: f64, expected: f64, share: f64, what: &str) {
    assert!(
        (actual - expected).abs() <= expected.abs() * share,
        "{what}: {actual}, expected {expected}"
    );
}

pub const DOWNLINK_HERTZ: f64 = 2120e6;
pub const UPLINK_HERTZ: f64 = 1930e6;

/// Friis's law, in milliwatts.
pub fn received(dbm: f64, metres: f64, hertz: f64) -> f64 {
    10f64.powf(dbm / 10.0) * (299_792_458.0 / hertz / (4.0 * std::f64::consts::PI * metres)).powi(2)
}

/// Thermal noise in 25 resource blocks, in milliwatts.
pub fn noise(figure_db: f64) -> f64 {
    10f64.powf((figure_db - 174.0) / 10.0) * 25.0 * 180e3
}

/// Where a UE has this downlink SNR with the default radios.
pub fn distance_for(snr_db: f64) -> f64 {
    (received(30.0, 1.0, DOWNLINK_HERTZ) / noise(9.0) / 10f64.powf(snr_db / 10.0)).sqrt()
}

/// Bytes per second on 24 resource blocks at an even MCS (TS 36.213 table 7.1.7.2.1-1).
pub fn full_rate(mcs: usize) -> f64 {
    const BITS: [u32; 15] = [
        648, 1064, 1736, 2472, 3368, 3752, 4776, 6200, 7224, 7736, 9528, 11064, 12960, 14688, 17568,
    ];
    f64::from(BITS[mcs / 2]) * 125.0
}
