//! The series of the cells and the UEs.

use tapsim_core::probe::{Place, Sampler};

use super::phy::{to_db, to_dbm};
use super::summary::rounded;
use super::ue::Ue;
use super::{Direction, Lte, PerDirection};

impl Lte {
    pub(super) fn sample_all(&mut self, sampler: &mut dyn Sampler) {
        for cell in self.cells.iter() {
            let (place, filled) = (Place::Node(cell.config.radio.node), cell.subframes_filled());
            sampler.gauge(place, "connected_ues", cell.admitted.len() as f64);
            // A thousand subframes a second are a hundred percent.
            sampler.rate(place, "dl_load_percent", (filled.down / 10.0) as u64);
            sampler.rate(place, "ul_load_percent", (filled.up / 10.0) as u64);
        }
        self.ues.iter().for_each(|ue| self.sample_ue(ue, sampler));
    }

    fn sample_ue(&self, ue: &Ue, sampler: &mut dyn Sampler) {
        const NAMES: PerDirection<[&str; 3]> = PerDirection {
            down: ["dl_rate_bps", "dl_rlc_buffer_bytes", "dl_harq_retransmissions_pps"],
            up: ["ul_rate_bps", "ul_rlc_buffer_bytes", "ul_harq_retransmissions_pps"],
        };
        let place = Place::Node(ue.config.radio.node);
        if !self.air.is_static() {
            let position = self.air.ue_position(ue.id);
            sampler.gauge(place, "x_m", position.x);
            sampler.gauge(place, "y_m", position.y);
        }
        for direction in Direction::BOTH {
            let ([rate, buffer, retransmissions], counters) =
                (NAMES[direction], &ue.counters[direction]);
            let queued =
                ue.channels.bearers.iter().map(|bearer| bearer.flows[direction].rlc.queued_bytes());
            sampler.rate(place, rate, counters.bytes * 8);
            sampler.gauge(place, buffer, queued.sum::<u64>() as f64);
            sampler.rate(place, retransmissions, counters.retransmissions);
        }
        let Some(cell) = ue.cell() else { return };
        let (cqi, sinr) = self.measure_now(ue, cell);
        for (metric, value) in [
            ("sinr_db", to_db(sinr)),
            ("rsrp_dbm", self.rsrp_dbm(ue.id, cell)),
            ("rsrq_db", self.rsrq_db(ue.id, cell)),
            ("cqi", cqi.into()),
            ("mcs", ue.counters.down.mcs.0.into()),
            ("ul_sinr_db", to_db(ue.counters.up.sinr)),
            ("ul_mcs", ue.counters.up.mcs.0.into()),
            ("ul_power_dbm", to_dbm(ue.counters.up.watts)),
        ] {
            sampler.gauge(place, metric, rounded(value));
        }
    }
}
