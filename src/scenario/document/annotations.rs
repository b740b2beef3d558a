//! What the types say of their keys, through the schema that is made of them.

use std::sync::LazyLock;

use serde_json::Value;

use crate::scenario::SCHEMA;

static ROOT: LazyLock<Value> = LazyLock::new(|| serde_json::from_str(SCHEMA).unwrap_or_default());

/// The keys that a plain value at `path` stands for, if the type there names them.
pub(super) fn short_for(path: &[String]) -> Option<Vec<String>> {
    search(&ROOT, path, "x-short-for")
}

/// The keys beside the one at `path` that cannot be given with it.
pub(super) fn rivals_at(path: &[String]) -> Vec<String> {
    search(&ROOT, path, "x-replaces").unwrap_or_default()
}

fn search(schema: &Value, path: &[String], note: &str) -> Option<Vec<String>> {
    let here = match path {
        [] => serde_json::from_value(schema[note].clone()).ok(),
        [step, rest @ ..] => {
            let inner =
                [&schema["properties"][step], &schema["items"], &schema["additionalProperties"]];
            inner
                .into_iter()
                .find(|inner| inner.is_object())
                .and_then(|inner| search(inner, rest, note))
        }
    };
    let referred = schema["$ref"].as_str().and_then(|reference| ROOT.pointer(&reference[1..]));
    let choices = ["anyOf", "oneOf"].into_iter().filter_map(|key| schema[key].as_array()).flatten();
    here.or_else(|| referred.into_iter().chain(choices).find_map(|form| search(form, path, note)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_same_key_is_short_for_different_things_in_different_places() {
        let cases: [(&str, Option<&[&str]>); 7] = [
            ("link.wan.loss", Some(&["rate"])),
            ("event.0.set.forward.jitter", Some(&["amount"])),
            ("link.0.queue.device", Some(&["ring"])),
            ("lte.ue.phone.bearer.0.gbr", Some(&["downlink", "uplink"])),
            ("node.a.real", Some(&[])),
            ("radio.loss", None),
            ("node.loss", None),
        ];
        for (path, expected) in cases {
            let found = short_for(&path.split('.').map(str::to_owned).collect::<Vec<_>>());
            assert_eq!(
                found.as_deref().map(|keys| keys.join(",")),
                expected.map(|keys| keys.join(",")),
                "{path}"
            );
        }
    }
}
