#![no_main]

use std::sync::LazyLock;

use tapsim::Scenario;

const WIRED: &str = include_str!("frames.toml");

/// Adds GTP-U, and the way through a cell.
const LTE: &str = r#"
[node.tower]
position = [0, 0, 30]
[node.phone]
position = [100, 0, 1]
[lte]
gateway = "router"
subnets = ["10.7.0.0/24", "fd07::/64"]
cell = [{ node = "tower", resource_blocks = 6 }]
ue = [{ node = "phone" }]
"#;

static SCENARIOS: LazyLock<[Scenario; 2]> = LazyLock::new(|| {
    [WIRED.to_owned(), WIRED.to_owned() + LTE].map(|text| Scenario::parse(&text).unwrap())
});

// Subframes are slow, so only an input that starts with `L` gets them.
libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Some((first, records)) = input.split_first() {
        tapsim::fuzzing::frames(&SCENARIOS[usize::from(*first == b'L')], records);
    }
});
