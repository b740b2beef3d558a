//! Applications, LAN services, topologies and `tapsim shell`.

mod lan;
mod plugged_in;
mod refusals;
mod requests;
mod servers;
mod shell;
#[path = "../support/mod.rs"]
mod support;
mod topology;
mod traffic;

use serde_json::Value;

/// Nodes `a` and `b`, joined by `wan` with the keys in `link`, and `apps` as inline tables.
fn pair(link: &str, apps: &[&str]) -> String {
    let (apps, link) = (apps.join(" },\n{ "), link.replace(", ", "\n"));
    format!(
        "app = [{{ {apps} }}]\n[node.a]\n[node.b]\n[[link]]\nname = 'wan'\nbetween = ['a', 'b']\n{link}\n"
    )
}

/// Asserts that a figure of an application's entry is within `margin` of `expected`.
#[track_caller]
fn near(summary: &Value, pointer: &str, expected: f64, margin: f64) {
    let found = support::number(summary, &format!("/apps/{pointer}"));
    assert!(
        (found - expected).abs() <= margin,
        "{pointer} is {found}, not {expected}: {:#}",
        summary["apps"]
    );
}

#[track_caller]
fn exactly(summary: &Value, pointer: &str, expected: f64) {
    near(summary, pointer, expected, 1e-9);
}
