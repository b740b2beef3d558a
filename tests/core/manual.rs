//! Every example, and every scenario in the documentation, is one that tapsim accepts.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::{Scenario, assert_accounts_balance};

fn files(folder: &str, extension: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    let paths = entries.map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|found| found == extension)).collect()
}

fn pages() -> impl Iterator<Item = (PathBuf, String)> {
    [files("docs", "md"), files(".", "md")].concat().into_iter().map(|page| {
        let text = fs::read_to_string(&page).unwrap();
        (page, text)
    })
}

/// Each is copied to an empty folder, as a user of `tapsim example` would.
#[test]
fn every_example_is_valid_and_those_in_virtual_time_run() {
    for path in files("examples", "toml") {
        let text = fs::read_to_string(&path).unwrap();
        assert!(text.starts_with("# "), "{} needs a description", path.display());
        let checked = Scenario::new(&text).check();
        assert_eq!(checked.code, Some(0), "{}: {}", path.display(), checked.stderr);
        if checked.stdout.contains("in virtual time") {
            let summary = Scenario::new(&text).args(["--duration", "300ms"]).run().summary();
            assert_accounts_balance(&summary);
        }
    }
}

#[test]
fn every_scenario_in_the_documentation_is_valid() {
    let mut whole_scenarios = 0;
    for (page, text) in pages() {
        for block in text.split("```toml").skip(1).map(|rest| rest.split("```").next().unwrap()) {
            if let Some(fragment) = block.strip_prefix(",fragment") {
                assert!(fragment.parse::<toml::Table>().is_ok(), "{}: {fragment}", page.display());
            } else {
                let checked = Scenario::new(block).check();
                assert_eq!(checked.code, Some(0), "{}: {}", page.display(), checked.stderr);
                whole_scenarios += 1;
            }
        }
    }
    assert!(whole_scenarios >= 10);
}

#[test]
fn links_and_examples_that_the_documentation_names_exist() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    for (page, text) in pages() {
        for target in text.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next()) {
            let exists = target.contains("://") || page.with_file_name(target).exists();
            assert!(exists, "{} links to {target}", page.display());
        }
        for rest in text.split("example:").skip(1) {
            let name: String = rest
                .chars()
                .take_while(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || *c == '-')
                .collect();
            let exists = name.is_empty() || root.join(format!("examples/{name}.toml")).exists();
            assert!(exists, "{} names example:{name}", page.display());
        }
    }
}
