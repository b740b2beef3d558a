//! Mistakes in `[lte]` are refused before the run, with their cause.

use crate::network::Network;

#[test]
fn bad_values_are_named() {
    let bearer = |keys| format!("[[lte.ue.bearer]]\n{keys}");
    for (lte, cell, ue, words) in [
        ("resource_blocks = 20", "", String::new(), "6, 15, 25"),
        ("", "resource_blocks = -25", String::new(), "6, 15, 25"),
        ("", "scheduler = 'fdmt'", String::new(), "fd-mt"),
        ("scheduler = { kind = 'pf', pool = 100 }", "", String::new(), "fd-tbfq and td-tbfq only"),
        ("", "earfcn = 18100", String::new(), "paired band"),
        ("", "carriers = 0", String::new(), "from 1 to 5"),
        ("", "power_dbm = nan", String::new(), "power_dbm"),
        ("", "neighbours = ['cell0']", String::new(), "other cells"),
        ("rlc_buffer = 0", "", String::new(), "one packet"),
        ("cqi_period = '1.5ms'", "", String::new(), "whole number"),
        ("harq_transmissions = 0", "", String::new(), "from 1 to 8"),
        ("target_bit_error_rate = 0.01", "", String::new(), "shannon-gap"),
        ("subnets = ['7.0.0.0']", "", String::new(), "not a subnet"),
        ("sgw = 'cell0'", "", String::new(), "the SGW already"),
        ("", "", "cell = 'cel0'".to_owned(), "did you mean `cell0`"),
        ("", "", bearer("qci = 1"), "with a `gbr`"),
        ("", "", bearer("gbr = '2Mbit'\nmbr = '1Mbit'"), "at least `gbr`"),
        ("", "", bearer("start = '2s'\nstop = '1s'"), "later than"),
        ("", "", bearer("filters = [{ port = [9, 1] }]"), "in that order"),
        ("", "", bearer("").repeat(8), "at most 7"),
    ] {
        Network::new(1.0, lte)
            .cell(0.0, cell)
            .ue(500.0, &ue)
            .scenario()
            .check()
            .refused(2, &[words]);
    }
}

#[test]
fn a_network_that_lacks_a_part_is_refused() {
    let cell = || Network::new(1.0, "").cell(0.0, "");
    let real_cell = "[node.box]\nreal = 'netns'\nposition = [0, 0, 0]\n[[lte.cell]]\nnode = 'box'";
    for (network, words) in [
        (cell(), "[[lte.ue]]"),
        (Network::new(1.0, "").ue(0.0, ""), "[[lte.cell]]"),
        (cell().with("[[lte.ue]]\nnode = 'server'"), "position"),
        (cell().with("[[lte.ue]]\nnode = 'pgw'"), "the gateway already"),
        (cell().ue(500.0, "").with(real_cell), "must be simulated"),
        (
            cell().ue(500.0, "").with("[[event]]\nat = '1s'\nue = 'ue0'\nhandover = 'pgw'"),
            "unknown cell",
        ),
    ] {
        network.scenario().check().refused(2, &[words]);
    }
}
