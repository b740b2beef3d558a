//! What a release stored keeps opening. The files in `tests/compatibility/` are never edited: a
//! new format adds a folder of its own.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::support::{Scenario, output, tapsim};

fn areas() -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/compatibility/format-1");
    let areas: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(areas.len() >= 7);
    areas
}

fn stored_summary(area: &Path) -> Value {
    serde_json::from_slice(&fs::read(area.join("summary.json")).unwrap()).unwrap()
}

/// Figures may be corrected, but no field may vanish or change its type. Drop reasons come and go
/// with the figures.
#[track_caller]
fn assert_has_the_fields_of(stored: &Value, fresh: &Value, place: &str) {
    match (stored, fresh) {
        (Value::Null, _) => {}
        (Value::Object(stored), Value::Object(fresh)) => {
            for (key, value) in stored.iter().filter(|_| !place.ends_with("dropped")) {
                let fresh = fresh.get(key).unwrap_or_else(|| panic!("{place}/{key} is gone"));
                assert_has_the_fields_of(value, fresh, &format!("{place}/{key}"));
            }
        }
        (Value::Array(stored), Value::Array(fresh)) => {
            if let Some(stored) = stored.first() {
                let fresh = fresh.first().unwrap_or_else(|| panic!("{place} is empty"));
                assert_has_the_fields_of(stored, fresh, place);
            }
        }
        _ => assert_eq!(std::mem::discriminant(stored), std::mem::discriminant(fresh), "{place}"),
    }
}

#[test]
#[should_panic(expected = "/flows is empty")]
fn an_array_that_has_become_empty_is_noticed() {
    assert_has_the_fields_of(&json!({ "flows": [{ "id": 1 }] }), &json!({ "flows": [] }), "");
}

#[test]
fn stored_scenarios_run_and_give_every_field_that_they_gave() {
    for area in areas() {
        let stored = stored_summary(&area);
        if stored["clock"] == "wall" && !crate::support::privileged() {
            continue;
        }
        let scenario = Scenario::new(fs::read_to_string(area.join("scenario.toml")).unwrap());
        let inputs = fs::read_dir(&area).unwrap().map(|entry| entry.unwrap());
        let scenario = inputs.fold(scenario, |scenario, input| {
            scenario.file(input.file_name().to_str().unwrap(), fs::read(input.path()).unwrap())
        });
        assert_has_the_fields_of(&stored, &scenario.run().summary(), &area.display().to_string());
    }
}

#[test]
fn stored_results_open_in_the_report() {
    let folder = tempfile::tempdir().unwrap();
    for area in areas() {
        let page = folder.path().join(area.file_name().unwrap()).with_extension("html");
        let mut report = tapsim();
        report.arg("report").arg(&area).arg("--out").arg(&page);
        output(report).success();
        let (page, stored) = (fs::read_to_string(page).unwrap(), stored_summary(&area));
        for (name, link) in stored["links"].as_object().unwrap() {
            assert!(page.contains(name.as_str()), "{name}");
            let offered =
                link.pointer("/forward/offered").map(|count| format!("\"offered\":{count}"));
            assert!(offered.is_none_or(|offered| page.contains(&offered)), "{name}");
        }
    }
}
