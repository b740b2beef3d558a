//! What the targets for input files share.

use tapsim::Scenario;

/// Checks `scenario` with `content` as the file that it calls `input`, and runs it if it is valid.
pub fn with_file(scenario: &str, content: &[u8]) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("input"), content).unwrap();
    let scenario =
        Scenario::parse(scenario).unwrap().set("base_dir", folder.path().to_str().unwrap());
    if let Err(error) = scenario.unwrap().run() {
        assert!(error.is_bad_input(), "{error}");
    }
}

/// A little traffic over a link with `key = "input"`.
pub fn link_with(key: &str) -> String {
    format!(
        r#"duration = "50ms"
        node = {{ a = {{}}, b = {{}} }}
        link = [{{ between = ["a", "b"], {key} = "input" }}]
        app = [{{ kind = "udp", node = "a", to = "b:9", rate = "5Mbit" }}]"#
    )
}
