//! The series of the cells and the UEs.

use tapsim_core::probe::{Place, Sampler};

use super::phy::{Phy, to_db, to_dbm};
use super::ran::Ran;
use super::rrc::{rsrp_dbm_of, rsrq_db_of};
use super::summary::rounded;
use super::ue::Ue;
use super::{Direction, PerDirection, survey};

pub(super) fn sample(ran: &mut Ran, phy: &Phy, sampler: &mut dyn Sampler) {
    for cell in ran.cells.iter() {
        let (place, filled) = (Place::Node(cell.config.radio.node), cell.subframes_filled());
        sampler.gauge(place, "connected_ues", cell.admitted.len() as f64);
        // A thousand subframes a second are a hundred percent.
        sampler.fractional_rate(place, "dl_load_percent", filled.down / 10.0);
        sampler.fractional_rate(place, "ul_load_percent", filled.up / 10.0);
    }
    ran.ues.iter().for_each(|ue| sample_ue(ran, phy, ue, sampler));
    for ue in ran.ues.iter_mut() {
        ue.counters.down.sampled_transmissions = ue.counters.down.transmissions();
    }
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
    let (down, up) = (&ue.counters.down, &ue.counters.up);
    sampler.rate(place, "dl_lost_assignments_pps", down.lost_assignments);
    let mut gauge = |metric, value| sampler.gauge(place, metric, rounded(value));
    if let Some(neighbour) = survey::best_neighbour(ran, phy, ue) {
        gauge("neighbour_rsrp_dbm", rsrp_dbm_of(&phy.air, ue.id, neighbour));
    }
    let Some(cell) = ue.cell() else { return };
    let was_served = down.transmissions() > down.sampled_transmissions;
    gauge(
        "sinr_db",
        if was_served { to_db(down.sinr) } else { survey::data_sinr_db(ran, phy, ue, cell) },
    );
    gauge("control_sinr_db", survey::control_sinr_db(phy, ue, cell));
    gauge("rsrp_dbm", rsrp_dbm_of(&phy.air, ue.id, cell));
    gauge("rsrq_db", rsrq_db_of(&phy.air, ue.id, cell));
    gauge("cqi", survey::cqi(ran, phy, ue, cell).into());
    if down.blocks > 0 {
        gauge("mcs", down.mcs.0.into());
    }
    if up.blocks > 0 {
        gauge("ul_sinr_db", to_db(up.sinr));
        gauge("ul_mcs", up.mcs.0.into());
        gauge("ul_power_dbm", to_dbm(up.watts));
    }
}
