//! The series of the cells and the UEs.

use tapsim_core::probe::{Place, Sampler};

use super::phy::{Phy, to_db, to_dbm};
use super::ran::Ran;
use super::rrc::{rsrp_dbm_of, rsrq_db_of};
use super::summary::{measure_now, rounded};
use super::ue::Ue;
use super::{Direction, PerDirection};

pub(super) fn sample(ran: &Ran, phy: &Phy, sampler: &mut dyn Sampler) {
    for cell in ran.cells.iter() {
        let (place, filled) = (Place::Node(cell.config.radio.node), cell.subframes_filled());
        sampler.gauge(place, "connected_ues", cell.admitted.len() as f64);
        // A thousand subframes a second are a hundred percent.
        sampler.rate(place, "dl_load_percent", (filled.down / 10.0) as u64);
        sampler.rate(place, "ul_load_percent", (filled.up / 10.0) as u64);
    }
    ran.ues.iter().for_each(|ue| sample_ue(ran, phy, ue, sampler));
}

fn sample_ue(ran: &Ran, phy: &Phy, ue: &Ue, sampler: &mut dyn Sampler) {
    const NAMES: PerDirection<[&str; 3]> = PerDirection {
        down: ["dl_rate_bps", "dl_rlc_buffer_bytes", "dl_harq_retransmissions_pps"],
        up: ["ul_rate_bps", "ul_rlc_buffer_bytes", "ul_harq_retransmissions_pps"],
    };
    let place = Place::Node(ue.config.radio.node);
    if !phy.air.is_static() {
        let position = phy.air.ue_position(ue.id);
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
    let (cqi, sinr) = measure_now(ran, phy, ue, cell);
    for (metric, value) in [
        ("sinr_db", to_db(sinr)),
        ("rsrp_dbm", rsrp_dbm_of(&phy.air, ue.id, cell)),
        ("rsrq_db", rsrq_db_of(&phy.air, ue.id, cell)),
        ("cqi", cqi.into()),
        ("mcs", ue.counters.down.mcs.0.into()),
        ("ul_sinr_db", to_db(ue.counters.up.sinr)),
        ("ul_mcs", ue.counters.up.mcs.0.into()),
        ("ul_power_dbm", to_dbm(ue.counters.up.watts)),
    ] {
        sampler.gauge(place, metric, rounded(value));
    }
}
