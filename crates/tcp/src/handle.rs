//! An application's handle on a connection.

/// An application's handle on a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Socket {
    index: u32,
    pub(super) generation: u32,
}

impl Socket {
    #[inline]
    pub(super) fn new(index: usize, generation: u32) -> Self {
        Self { index: index as u32, generation }
    }

    /// A small number that no other open socket of the node has.
    #[inline]
    pub fn index(self) -> usize {
        self.index as usize
    }
}
