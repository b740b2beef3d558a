//! Compares LTE goodput with ns-3's, and measures a real UE. Rewrites its sections of
//! `docs/validation.md`, or of `--doc FILE`.

#[path = "../../tests/support/mod.rs"]
mod support;

mod goodput;
mod phone;

fn main() {
    let doc = support::doc_argument("docs/validation.md");
    let table = goodput::table();
    println!("{table}");
    support::rewrite_section(&doc, "lte-goodput", &table);
    if support::privileged() && support::installed("iperf3") {
        let table = phone::table();
        println!("{table}");
        support::rewrite_section(&doc, "lte-phone", &table);
    }
}
