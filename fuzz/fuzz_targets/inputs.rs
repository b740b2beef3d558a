//! What the targets for input files share.

use tapsim::{Error, Scenario};

pub fn expect_success_or_refusal(outcome: Result<(), Error>) {
    if let Err(error) = outcome {
        assert!(error.is_bad_input() && !error.to_string().is_empty(), "{error}");
    }
}

/// Checks a scenario, and runs its first moments if it is valid.
pub fn run(scenario: Result<Scenario, Error>) {
    expect_success_or_refusal(scenario.and_then(|scenario| tapsim::fuzzing::scenario(&scenario)));
}

/// Runs `scenario` with `content` as the file that it calls `input`.
pub fn with_file(scenario: &str, content: &[u8]) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("input"), content).unwrap();
    run(Scenario::parse(scenario).unwrap().set("base_dir", folder.path().to_str().unwrap()));
}

/// A little traffic over a link with `key = "input"`.
pub fn link_with(key: &str) -> String {
    format!(
        r#"duration = "50ms"
        node = {{ a = {{}}, b = {{}} }}
        link = [{{ between = ["a", "b"], {key} = "input" }}]
        app = [{{ kind = "udp", node = "a", to = "b:9", rate = "5Mbit", stop = "50ms" }}]"#
    )
}
