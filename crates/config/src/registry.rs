//! The one table of everything that a scenario can choose by name.

use std::any::Any;
use std::sync::Arc;

use crate::{Checked, Problem};

/// One choice within a family, such as the queue `red`. Each family is a type, which holds what it
/// takes to read a choice's keys and to make its model.
pub trait Kind: Any + Send + Sync {
    /// What messages call the family, as in "unknown queue `rde`".
    const FAMILY: &'static str;
}

/// The kinds that are built in, and those that a program has plugged in.
#[derive(Clone, Default)]
pub struct Registry(Vec<(String, Arc<dyn Any + Send + Sync>)>);

impl Registry {
    /// Adds a kind. It takes the place of any in its family that has the same name.
    pub fn add<K: Kind>(&mut self, name: &str, kind: K) {
        let kind = Arc::new(kind);
        match self.0.iter_mut().find(|(other, entry)| other == name && entry.is::<K>()) {
            Some((_, entry)) => *entry = kind,
            None => self.0.push((name.to_owned(), kind)),
        }
    }

    /// The kinds of one family, in the order in which they were added.
    pub fn all<K: Kind>(&self) -> impl Iterator<Item = (&str, &K)> {
        self.0.iter().filter_map(|(name, entry)| Some((name.as_str(), entry.downcast_ref()?)))
    }

    pub fn get<K: Kind>(&self, name: &str) -> Option<&K> {
        self.0.iter().filter(|(other, _)| other == name).find_map(|(_, entry)| entry.downcast_ref())
    }

    /// As [`Self::get`], with an error that offers the nearest name.
    pub fn find<K: Kind>(&self, name: &str) -> Checked<&K> {
        let unknown = || Problem::unknown(K::FAMILY, name, self.all::<K>().map(|(name, _)| name));
        self.get(name).ok_or_else(unknown)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, PartialEq)]
    struct Queue(u8);
    struct Application;

    impl Kind for Queue {
        const FAMILY: &'static str = "queue";
    }

    impl Kind for Application {
        const FAMILY: &'static str = "application";
    }

    #[test]
    fn a_name_is_replaced_within_its_own_family_only() {
        let mut registry = Registry::default();
        registry.add("red", Queue(1));
        registry.add("pie", Queue(2));
        registry.add("red", Application);
        registry.add("red", Queue(3));
        let queues: Vec<_> = registry.all::<Queue>().collect();
        assert_eq!(queues, [("red", &Queue(3)), ("pie", &Queue(2))]);
        assert!(registry.get::<Application>("red").is_some());
        assert!(registry.get::<Application>("pie").is_none());
    }

    #[test]
    fn an_unknown_name_gets_its_family_and_the_nearest_name() {
        let mut registry = Registry::default();
        registry.add("codel", Queue(1));
        registry.add("coddle", Application);
        let problem = registry.find::<Queue>("coddel").unwrap_err();
        assert_eq!(problem.to_string(), "unknown queue `coddel`; did you mean `codel`?");
    }
}
