//! The rule that every summary must keep.

use serde_json::Value;

/// Asserts offered + duplicated = delivered + held + dropped for each sender on each link.
#[track_caller]
pub fn assert_accounts_balance(summary: &Value) {
    let links = summary["links"].as_object().unwrap();
    assert!(!links.is_empty());
    for (name, link) in links {
        let directions = match link["senders"].as_object() {
            Some(senders) => senders.values().collect(),
            None => vec![&link["forward"], &link["reverse"]],
        };
        for direction in directions {
            let count = |key: &str| direction[key].as_u64().unwrap();
            let dropped = direction["dropped"].as_object().unwrap().values();
            let dropped: u64 = dropped.map(|count| count.as_u64().unwrap()).sum();
            assert_eq!(
                count("offered") + count("duplicated"),
                count("delivered") + count("held") + dropped,
                "{name}: {direction}"
            );
        }
    }
}
