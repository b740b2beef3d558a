#![no_main]

const FILES: [(&str, &str); 5] = [
    ("summary.json", r#"{"format": 1}"#),
    ("topology.json", r#"{"format": 1}"#),
    ("series.csv", "time_s,scope,name,direction,metric,value\n"),
    ("marks.csv", "time_s,scope,name,direction,kind,detail\n"),
    (
        "overview.csv",
        "time_s,scope,name,direction,metric,value,least,greatest,samples,interval_s\n",
    ),
];

// The first byte chooses the file of a run's results that the rest replaces.
libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&choice, content)) = input.split_first() else { return };
    let folder = tempfile::tempdir().unwrap();
    for (index, (name, least)) in FILES.into_iter().enumerate() {
        let is_chosen = index == usize::from(choice) % FILES.len();
        std::fs::write(
            folder.path().join(name),
            if is_chosen { content } else { least.as_bytes() },
        )
        .unwrap();
    }
    tapsim_fuzz::expect_success_or_refusal(tapsim::fuzzing::report(folder.path()));
});
