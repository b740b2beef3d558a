use serde::Deserialize;

use super::mobile::{HandoverSpec, LinkFailureSpec, MeasurementSpec, MobileKeys, PowerControlSpec};
use super::reuse::ReuseSpec;
use crate::mobile::{Config, block_range};

fn cell(text: &str, index: usize, blocks: u8) -> Result<Config, String> {
    #[derive(Deserialize)]
    struct Keys {
        handover: Option<HandoverSpec>,
        measurement: Option<MeasurementSpec>,
        power_control: Option<PowerControlSpec>,
        reuse: Option<ReuseSpec>,
        link_failure: Option<LinkFailureSpec>,
    }
    let keys: Keys = tapsim_config::read_text(text).map_err(|error| error.to_string())?;
    let keys = MobileKeys {
        handover: keys.handover.as_ref(),
        measurement: keys.measurement.as_ref(),
        power_control: keys.power_control.as_ref(),
        reuse: keys.reuse.as_ref(),
        link_failure: keys.link_failure.as_ref(),
    };
    keys.resolve(index, blocks, blocks).map_err(|(_, problem)| problem.cause)
}

#[test]
fn mistakes_and_settings_without_effect_are_refused() {
    for (text, expected) in [
        ("handover = { kind = 'a3-rsrp', hysteresis_db = -1 }", "must be from 0 to 15"),
        ("handover = { kind = 'a3-rsrp', offset_db = 1 }", "unknown key"),
        ("measurement.report = [{ event = 'a5', threshold = -90 }]", "two thresholds"),
        ("measurement.report = [{ event = 'a1', threshold = 41 }]", "from -141 to -44"),
        ("power_control.alpha = 0.8", "given with an `uplink` mode"),
        ("power_control.uplink = 'accumulated'", "set for a closed loop"),
        ("link_failure = { q_out_db = 0, q_in_db = -1 }", "`q_in_db` must be from 0"),
        ("reuse = { kind = 'hard', edge_rsrq_db = -9 }", "does not have it"),
        ("reuse = { kind = 'hard', band = { first = 20, blocks = 255 } }", "from 2 to 5"),
        ("reuse = { kind = 'hard', band = { first = 3, blocks = 4 } }", "a multiple of 2"),
        ("reuse = { kind = 'strict', band = { common = 6, first = 4, blocks = 4 } }", "from 6 to"),
        (
            "reuse = { kind = 'soft', share_edge = false, band = { first = 0, blocks = 24 } }",
            "some for the centre",
        ),
        ("reuse = { kind = 'soft', edge.uplink_db = 4 }", "absolute"),
    ] {
        let message = cell(text, 0, 25).unwrap_err();
        assert!(message.contains(expected), "{text}: {message}");
    }
}

#[test]
fn automatic_reuse_keeps_the_edges_of_three_cells_apart_at_every_bandwidth() {
    for (kind, blocks) in ["hard", "strict", "soft", "soft-fractional", "enhanced"]
        .into_iter()
        .flat_map(|kind| (15..=100).map(move |blocks| (kind, blocks)))
    {
        let cells = [0, 1, 2]
            .map(|index| cell(&format!("reuse = '{kind}'"), index, blocks).unwrap().reuse.unwrap());
        for (one, other) in [(0, 1), (1, 2), (2, 0), (1, 0), (2, 1), (0, 2)] {
            let (mine, theirs) = (cells[one].downlink, cells[other].downlink);
            assert!(
                mine.zones.iter().all(|&zone| zone != 0 && zone & !block_range(0, blocks) == 0)
            );
            assert_eq!((mine.zones[2] | mine.secondary) & theirs.zones[2], 0, "{kind} on {blocks}");
            assert_eq!(
                mine.zones[0] & theirs.zones[2] != 0,
                kind.starts_with("soft"),
                "{kind} on {blocks}"
            );
        }
    }
}
