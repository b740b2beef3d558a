//! A program that builds and runs a scenario through the library.

use tapsim::{Error, Scenario};

fn pair() -> Result<Scenario, Error> {
    Scenario::new()
        .set("node.a", "{}")?
        .set("node.b", "{}")?
        .add("link", r#"{ between = ["a", "b"], delay = "7ms" }"#)?
        .add("app", r#"{ name = "probe", kind = "ping", node = "a", to = "b", count = 3 }"#)
}

#[test]
fn a_scenario_built_in_code_runs_on_any_thread() {
    let scenario = pair().unwrap().set("link.a-b.delay", "9ms").unwrap();
    let summary = std::thread::spawn(move || scenario.run()).join().unwrap().unwrap();
    assert_eq!(summary.apps["probe"].rtt_min_s, Some(0.018));
}

#[test]
fn an_error_says_where_what_and_how_to_mend_it() {
    let error = Scenario::parse("[node.a]\n\nrael = \"netns\"").unwrap().check().unwrap_err();
    assert!(error.is_bad_input());
    assert_eq!(error.to_string(), "scenario:3: unknown key `rael`; did you mean `real`?");
}
