//! Disjoint sets of numbers.

pub(crate) struct Sets(Vec<u32>);

impl Sets {
    pub(crate) fn new(count: usize) -> Self {
        Self((0..count as u32).collect())
    }

    /// The least number in the set of `item`.
    pub(crate) fn find(&mut self, mut item: usize) -> usize {
        while self.0[item] as usize != item {
            self.0[item] = self.0[self.0[item] as usize];
            item = self.0[item] as usize;
        }
        item
    }

    /// Puts all the items in one set, and says whether they were in several.
    pub(crate) fn join(&mut self, items: impl IntoIterator<Item = usize>) -> bool {
        let mut items = items.into_iter();
        let Some(first) = items.next() else { return false };
        items.fold(false, |joined, item| {
            let (a, b) = (self.find(first), self.find(item));
            self.0[a.max(b)] = a.min(b) as u32;
            joined || a != b
        })
    }
}
