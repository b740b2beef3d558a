//! The host names of nodes. A node's own name may be one that no resolver takes.

use rustc_hash::{FxHashMap, FxHashSet};
use tapsim_config::naming::Numbering;
use tapsim_core::engine::NodeId;

use crate::layout::Layout;

/// A label's limit (RFC 1035 §2.3.4), which is within Linux's for a host name.
const LONGEST: usize = 63;
/// Leaves room for a number that tells namesakes apart.
const LONGEST_STEM: usize = LONGEST - 8;

/// An alias for each node whose name is not a host name, or differs from another's only in case.
pub fn aliases(layout: &Layout) -> FxHashMap<NodeId, String> {
    let mut taken = FxHashSet::default();
    let mut keeps = |name: &str| is_host_name(name) && taken.insert(name.to_ascii_lowercase());
    let odd: Vec<_> = layout.nodes.entries().filter(|(_, node)| !keeps(&node.name)).collect();
    let mut numbering = Numbering::default();
    let mut alias = |name: &str| {
        let alias = numbering.unused(&stem(name), |it| taken.contains(&it.to_ascii_lowercase()));
        taken.insert(alias.to_ascii_lowercase());
        alias
    };
    odd.into_iter().map(|(id, node)| (id, alias(&node.name))).collect()
}

fn is_host_name(name: &str) -> bool {
    let is_label = |label: &str| {
        label.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_'))
            && !label.is_empty()
            && !label.starts_with('-')
    };
    name.len() <= LONGEST && name.split('.').all(is_label) && !is_numeric(name)
}

/// The C library would read it as an address.
fn is_numeric(name: &str) -> bool {
    name.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.')
}

fn stem(name: &str) -> String {
    let words = name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let words: Vec<_> = words.collect();
    let prefix = words.iter().all(|word| is_numeric(word)).then_some("node");
    let stem = prefix.into_iter().chain(words).collect::<Vec<_>>().join("-");
    stem[..stem.len().min(LONGEST_STEM)].trim_end_matches('-').to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_name_that_cannot_resolve_needs_an_alias() {
        assert!(["a", "r_1", "a.example", "3com"].into_iter().all(is_host_name));
        let odd = ["New York", "köln", "42", "1.5", "-x", "a..b", "東京"];
        assert!(!odd.into_iter().any(is_host_name));
        assert_eq!(odd.map(stem), ["New-York", "k-ln", "node-42", "node-1-5", "x", "a-b", "node"]);
    }
}
