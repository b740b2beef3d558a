//! The one table of everything that a scenario can choose by name.

use std::any::Any;
use std::sync::Arc;

use crate::{Checked, Problem};

/// One choice within a family, such as the queue `red`. Each family is a type, which holds what it
/// takes to read a choice's keys and to make its model.
pub trait Kind: Any + Send + Sync {
    /// What messages call the family, as in "unknown queue `rde`".
    const FAMILY: &'static str;
    /// Other tools' names for the very same thing, each with the name that it has here.
    const SYNONYMS: &'static [(&'static str, &'static str)] = &[];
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

    /// The kind that `written` means, with its own name, or an error that offers the nearest name.
    /// Case, `-` and `_` count only where they tell two kinds apart.
    pub fn find<K: Kind>(&self, written: &str) -> Checked<(&str, &K)> {
        let exactly = |wanted: &str| self.all::<K>().find(|&(name, _)| name == wanted);
        let is_alike = |name: &str| letters(name).eq(letters(written));
        let loosely = || {
            let mut alike = self.all::<K>().filter(|(name, _)| is_alike(name));
            alike.next().filter(|_| alike.next().is_none())
        };
        let as_synonym = || exactly(K::SYNONYMS.iter().find(|(other, _)| is_alike(other))?.1);
        let unknown =
            || Problem::unknown(K::FAMILY, written, self.all::<K>().map(|(name, _)| name));
        exactly(written).or_else(loosely).or_else(as_synonym).ok_or_else(unknown)
    }
}

fn letters(name: &str) -> impl Iterator<Item = char> {
    name.chars().filter(|letter| !matches!(letter, '-' | '_')).flat_map(char::to_lowercase)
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
    fn another_spelling_is_taken_only_if_it_has_one_meaning() {
        let mut registry = Registry::default();
        registry.add("fq_codel", Queue(1));
        assert_eq!(registry.find("FQ-CoDel").unwrap(), ("fq_codel", &Queue(1)));
        registry.add("fq-codel", Queue(2));
        assert_eq!(registry.find("fq-codel").unwrap(), ("fq-codel", &Queue(2)));
        assert!(registry.find::<Queue>("FQ-CoDel").is_err());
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
