#![no_main]

libfuzzer_sys::fuzz_target!(|content: &[u8]| {
    for format in ["inet", "orbis", "rocketfuel", "graphml", "gml"] {
        tapsim_fuzz::with_file(
            &format!(r#"topology = {{ file = "input", format = "{format}" }}"#),
            content,
        );
    }
});
