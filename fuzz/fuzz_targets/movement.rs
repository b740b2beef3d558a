#![no_main]

const SCENARIO: &str = r#"
duration = "30ms"
node.pgw = {}
node.tower.position = [0, 0, 30]
node.phone.mobility = { kind = "ns2", file = "input" }
lte = { gateway = "pgw", cell = [{ node = "tower", resource_blocks = 6 }], ue = [{ node = "phone" }] }
"#;

libfuzzer_sys::fuzz_target!(|content: &[u8]| tapsim_fuzz::with_file(SCENARIO, content));
