#![no_main]

// Only `check`: a scenario that ran could start commands.
libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Err(error) = tapsim::Scenario::parse(text).and_then(|scenario| scenario.check()) {
        assert!(error.is_bad_input() && !error.to_string().is_empty());
    }
});
