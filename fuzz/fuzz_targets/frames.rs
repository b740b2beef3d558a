#![no_main]

use std::sync::LazyLock;

use tapsim::Scenario;

static SCENARIO: LazyLock<Scenario> =
    LazyLock::new(|| Scenario::parse(include_str!("frames.toml")).unwrap());

libfuzzer_sys::fuzz_target!(|input: &[u8]| tapsim::fuzzing::frames(&SCENARIO, input));
