//! What may be a name, and the names of things that were given none.

use rustc_hash::FxHashMap;
use tapsim_core::engine::NodeId;

use super::{Checked, Problem};

const MAX_NAME_BYTES: usize = 200;

/// The scenario's nodes, for a feature that needs nothing of them but their names.
pub trait NodeNames {
    fn node_id(&self, name: &str) -> Checked<NodeId>;
    fn node_name(&self, node: NodeId) -> &str;
}

pub fn check_name(name: &str) -> Checked<&str> {
    if name.trim().is_empty() || name.len() > MAX_NAME_BYTES || name.contains(char::is_control) {
        let hint = format!("use 1 to {MAX_NAME_BYTES} bytes and no control characters");
        return Err(Problem::new(format!("{name:?} cannot be a name")).hint(hint));
    }
    Ok(name)
}

/// The last suffix given to each name, so that numbering stays cheap with many duplicates.
#[derive(Debug, Default)]
pub struct Numbering(FxHashMap<String, u32>);

impl Numbering {
    /// `wanted`, or the next of `wanted-2`, `wanted-3`, ... that is not taken.
    pub fn unused(&mut self, wanted: &str, is_taken: impl Fn(&str) -> bool) -> String {
        let mut name = wanted.to_owned();
        while is_taken(&name) {
            let number = self.0.entry(wanted.to_owned()).or_insert(1);
            *number += 1;
            name = format!("{wanted}-{number}");
        }
        name
    }
}

/// [`Numbering::unused`], for names with few duplicates.
pub fn unused(wanted: &str, is_taken: impl Fn(&str) -> bool) -> String {
    Numbering::default().unused(wanted, is_taken)
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    #[test]
    fn each_namesake_takes_two_looks() {
        let (mut numbering, looks) = (Numbering::default(), Cell::new(0));
        let mut names = vec!["lan-3".to_owned()];
        for _ in 0..100 {
            names.push(numbering.unused("lan", |name| {
                looks.set(looks.get() + 1);
                names.iter().any(|taken| taken == name)
            }));
        }
        assert_eq!(names[1..4], ["lan", "lan-2", "lan-4"]);
        assert_eq!((names[100].as_str(), looks.get()), ("lan-101", 200));
    }
}
