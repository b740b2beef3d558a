//! Each model, as a scenario spells it, against what tests/radio/ns3/figures.cc got from ns-3 3.37.

use tapsim_core::engine::Seed;

use super::tests::plan_of;
use super::*;
use crate::{Antenna, AntennaSpec, Channel, Point, to_db};

const FIGURES: &str = include_str!("../../ns3/figures.tsv");
const BUILDINGS: &str = "building = [
    { x = [0, 30], y = [100, 120], height = 12, floors = 4, rooms = [3, 2], walls = 'wood' },
    { x = [100, 130], y = [100, 120], height = 12, floors = 4, rooms = [3, 2], purpose = 'office' },
    { x = [200, 230], y = [100, 120], height = 12, floors = 4, rooms = [3, 2], purpose = 'commercial', walls = 'concrete' },
    { x = [300, 330], y = [100, 120], height = 12, floors = 4, rooms = [3, 2], walls = 'stone' }]";

#[derive(Debug)]
struct Figure {
    model: &'static str,
    megahertz: f64,
    ends: [Point; 2],
    value: f64,
}

fn figures(what: &str) -> Vec<Figure> {
    let point = |text: &str| {
        let numbers: Vec<f64> = text.split(' ').map(|number| number.parse().unwrap()).collect();
        Point::new(numbers[0], numbers[1], numbers[2])
    };
    let rows = FIGURES.lines().map(|line| line.split('\t').collect::<Vec<_>>());
    let figures = rows.filter(|row| row[0] == what).map(|row| Figure {
        model: row[1],
        megahertz: row[2].parse().unwrap(),
        ends: [point(row[3]), point(row[4])],
        value: row[5].parse().unwrap(),
    });
    let figures: Vec<Figure> = figures.collect();
    assert!(figures.len() >= 8);
    figures
}

impl Figure {
    /// The loss of `model` between the two ends, and between as many copies of them elsewhere.
    fn losses(&self, model: &str, count: u32) -> Vec<f64> {
        let has_buildings = ["1238", "walls", "buildings"].iter().any(|word| model.contains(word));
        let buildings = if has_buildings { BUILDINGS } else { "" };
        let mut plan =
            plan_of(&format!("node.a.position = [0, 0, 9]\n[radio]\nloss = {model}\n{buildings}"))
                .unwrap();
        for copy in 0..count {
            let shift = Point::new(0.0, f64::from(copy) * 1e3, 0.0);
            plan.place(NodeId(2 * copy), self.ends[0] + shift);
            plan.place(NodeId(2 * copy + 1), self.ends[1] + shift);
        }
        let mut channel = Channel::new(plan, Seed::new(1));
        let band = channel.add_band(self.megahertz * 1e6, 1);
        let loss = |copy| {
            let [a, b] =
                [0, 1].map(|end| channel.add_radio(NodeId(2 * copy + end), Antenna::default()));
            let path = channel.add_path(band, a, b);
            -to_db(channel.gain(path).into())
        };
        (0..count).map(loss).collect()
    }

    /// What the published formula adds to ns-3's loss. docs/validation.md lists these five cases.
    fn departure_db(&self) -> f64 {
        let has = |word| self.model.contains(word);
        let (log_f, [base, mobile]) = (self.megahertz.log10(), self.ends);
        if has("'open'") && self.megahertz <= 1500.0 {
            return (4.70 - 4.78) * log_f * log_f;
        }
        if has("large-city") && self.megahertz > 1500.0 {
            return 4.97;
        }
        let distance = base.distance(mobile);
        if !(has("1411-nlos") || (has("hybrid") && (200.0..1000.0).contains(&distance))) {
            return 0.0;
        }
        let (rooftop, built_length) = if has("streets") { (15.0, 300.0) } else { (20.0, 80.0) };
        let clearance = base.z - rooftop;
        let mut departure =
            if has("angle=70") { (4.0 - 0.114 * 15.0) - (2.5 + 0.075 * 15.0) } else { 0.0 };
        if built_length > 299.8 / self.megahertz * (distance / clearance).powi(2) {
            if self.megahertz <= 2000.0 {
                let swapped = if has("'city'") { 0.7 - 1.5 } else { 1.5 - 0.7 };
                departure += swapped * (self.megahertz / 925.0 - 1.0) * log_f;
            }
            if clearance < 0.0 {
                departure +=
                    15.0 * clearance * (1.0 / base.z - 1.0 / rooftop) * (distance / 1e3).log10();
            }
        }
        departure
    }
}

#[test]
fn path_loss_is_within_a_tenth_of_a_decibel() {
    let mut misses = Vec::new();
    for figure in figures("loss") {
        let expected = (figure.value + figure.departure_db()).min(250.0);
        let error = figure.losses(figure.model, 1)[0] - expected;
        if error.is_nan() || error.abs() > 0.1 {
            misses.push(format!("{error:+.3} dB: {figure:?}"));
        }
    }
    assert!(misses.is_empty(), "{}", misses.join("\n"));
}

#[test]
fn antenna_gain_is_within_a_hundredth_of_a_decibel() {
    #[derive(Deserialize)]
    struct Cell {
        antenna: AntennaSpec,
    }
    for figure in figures("antenna") {
        let cell: Cell = tapsim_config::read_text(&format!("antenna = {}", figure.model)).unwrap();
        let gain = cell.antenna.0.resolve().unwrap().gain_db(figure.ends[1]);
        assert!((gain - figure.value).abs() < 0.01, "{gain} for {figure:?}");
    }
}

#[test]
fn line_of_sight_is_as_likely() {
    for figure in figures("sight") {
        let kind = figure.model.split(',').next().unwrap();
        let clear =
            figure.losses(&format!("{{{kind},shadowing=false,line_of_sight='always'}}"), 1)[0];
        let losses = figure.losses(&format!("{{{},shadowing=false}}", figure.model), 5000);
        let share = losses.iter().filter(|&&loss| loss < clear + 0.001).count() as f64 / 5e3;
        assert!((share - figure.value).abs() < 0.025, "{share} for {figure:?}");
    }
}

#[test]
fn shadowing_is_as_wide() {
    for figure in figures("deviation") {
        let median = figure.losses(&figure.model.replace('}', ",shadowing=false}"), 1)[0];
        let losses = figure.losses(figure.model, 10_000);
        let deviation =
            (losses.iter().map(|loss| (loss - median).powi(2)).sum::<f64>() / 1e4).sqrt();
        assert!((deviation - figure.value).abs() < 0.2, "{deviation} for {figure:?}");
    }
}
