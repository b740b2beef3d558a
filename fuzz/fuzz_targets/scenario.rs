#![no_main]

use tapsim::Scenario;

// A scenario file, and after it any number of lines `--set KEY=VALUE`.
libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut parts = text.split("\n--set ");
    let file = Scenario::parse(parts.next().unwrap_or_default());
    let changes = parts.filter_map(|change| change.split_once('='));
    tapsim_fuzz::run(changes.fold(file, |scenario, (key, value)| scenario?.set(key, value)));
});
