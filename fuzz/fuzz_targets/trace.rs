#![no_main]

libfuzzer_sys::fuzz_target!(|content: &[u8]| {
    tapsim_fuzz::with_file(&tapsim_fuzz::link_with("trace"), content);
});
