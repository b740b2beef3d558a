//! Shared, immutable payload bytes, in buffers that are recycled instead of freed.

use std::cell::Cell;
use std::ops::Range;
use std::rc::Rc;

/// Buffer sizes. The largest holds a 64 KiB offload frame with its headers.
const SIZES: [usize; 4] = [256, 2_048, 16_384, Buffer::LARGEST];

static ZEROS: [u8; Buffer::LARGEST] = [0; Buffer::LARGEST];

thread_local! {
    static SPARE: [Cell<Vec<Rc<[u8]>>>; SIZES.len()] =
        const { [const { Cell::new(Vec::new()) }; SIZES.len()] };
}

fn with_spares<T>(class: usize, act: impl FnOnce(&mut Vec<Rc<[u8]>>) -> T) -> Option<T> {
    let lend = |classes: &[Cell<_>; SIZES.len()]| {
        let mut spares = classes[class].take();
        let result = act(&mut spares);
        classes[class].set(spares);
        result
    };
    SPARE.try_with(lend).ok()
}

/// A buffer that can be written because nothing shares it yet. It starts with stale content.
#[derive(Debug)]
pub struct Buffer(Payload);

impl Buffer {
    pub const LARGEST: usize = 65_536 + 512;

    /// A buffer of `len` bytes.
    pub fn new(len: usize) -> Self {
        let class = SIZES.iter().position(|&size| size >= len);
        let spare = class.and_then(|class| with_spares(class, Vec::pop)).flatten();
        let bytes =
            spare.unwrap_or_else(|| vec![0; class.map_or(len, |class| SIZES[class])].into());
        Self(Payload { bytes: Some(bytes), start: 0, len: len as u32 })
    }

    #[inline]
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        let len = self.0.len();
        let bytes = self.0.bytes.as_mut().and_then(Rc::get_mut);
        &mut bytes.expect("a buffer is not shared until it is frozen")[..len]
    }

    pub fn freeze(self) -> Payload {
        self.0
    }

    /// Takes what was just read into `range` and leaves a buffer of the same length to read into
    /// again. Short contents are copied out, so that a small packet never pins a large buffer.
    pub fn take(&mut self, range: Range<usize>) -> Payload {
        if range.len() <= SIZES[SIZES.len() - 2] {
            return Payload::copy_of(&self.0.as_slice()[range]);
        }
        let fresh = Self::new(self.0.len());
        std::mem::replace(self, fresh).0.slice(range)
    }
}

/// A slice of a shared buffer, or a run of zeros that takes no memory. Cloning copies no bytes.
#[derive(Clone, Default)]
pub struct Payload {
    bytes: Option<Rc<[u8]>>,
    start: u32,
    len: u32,
}

impl Payload {
    pub const EMPTY: Self = Self::zeros(0);

    /// `len` zero bytes, at most [`Buffer::LARGEST`]: what simulated traffic carries.
    #[inline]
    pub const fn zeros(len: usize) -> Self {
        assert!(len <= Buffer::LARGEST);
        Self { bytes: None, start: 0, len: len as u32 }
    }

    pub fn copy_of(bytes: &[u8]) -> Self {
        Self::concat(&[bytes])
    }

    /// A copy of `parts`, joined.
    pub fn concat(parts: &[&[u8]]) -> Self {
        let len = parts.iter().map(|part| part.len()).sum();
        if len == 0 {
            return Self::EMPTY;
        }
        let mut buffer = Buffer::new(len);
        let mut rest = buffer.bytes_mut();
        for part in parts {
            let (target, after) = rest.split_at_mut(part.len());
            target.copy_from_slice(part);
            rest = after;
        }
        buffer.freeze()
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len as usize
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Whether this came from [`Self::zeros`], so that nobody needs to look at the bytes.
    #[inline]
    pub fn is_zeros(&self) -> bool {
        self.bytes.is_none()
    }

    #[inline]
    pub fn as_slice(&self) -> &[u8] {
        &self.bytes.as_deref().unwrap_or(&ZEROS)[self.start as usize..][..self.len()]
    }

    /// The part in `range`, which must lie within this payload.
    #[inline]
    pub fn slice(&self, range: Range<usize>) -> Self {
        assert!(range.start <= range.end && range.end <= self.len());
        if self.bytes.is_none() || range.is_empty() {
            return Self::zeros(range.len());
        }
        let start = self.start + range.start as u32;
        Self { bytes: self.bytes.clone(), start, len: range.len() as u32 }
    }

    /// Drops the first `count` bytes, or all of them if there are fewer.
    #[inline]
    pub fn advance(&mut self, count: usize) {
        let count = count.min(self.len()) as u32;
        self.len -= count;
        if self.bytes.is_some() {
            self.start += count;
        }
    }

    #[inline]
    pub fn truncate(&mut self, len: usize) {
        self.len = len.min(self.len()) as u32;
    }

    /// Appends `next` without copying, if it follows on in the same buffer or both are zeros.
    #[inline]
    pub fn try_extend(&mut self, next: &Self) -> bool {
        let follows = match (&self.bytes, &next.bytes) {
            (Some(ours), Some(theirs)) => {
                Rc::ptr_eq(ours, theirs) && self.start + self.len == next.start
            }
            (None, None) => self.len() + next.len() <= Buffer::LARGEST,
            _ => false,
        };
        if follows {
            self.len += next.len;
        }
        follows
    }
}

impl Drop for Payload {
    #[inline]
    fn drop(&mut self) {
        if let Some(bytes) = self.bytes.take_if(|bytes| Rc::strong_count(bytes) == 1) {
            recycle(bytes);
        }
    }
}

fn recycle(bytes: Rc<[u8]>) {
    if let Some(class) = SIZES.iter().position(|&size| size == bytes.len()) {
        with_spares(class, |spares| spares.push(bytes));
    }
}

impl std::fmt::Debug for Payload {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {}", self.len, if self.is_zeros() { "zeros" } else { "bytes" })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_buffer_is_reused_only_after_its_last_slice_is_gone() {
        let whole = Payload::copy_of(b"hello world");
        let address = whole.as_slice().as_ptr();
        let word = whole.slice(6..11);
        drop(whole);
        let other = Payload::copy_of(b"xxxxxxxxxxx");
        assert_eq!(word.as_slice(), b"world");
        assert_ne!(other.as_slice().as_ptr(), address);
        drop(word);
        assert_eq!(Payload::copy_of(b"again").as_slice().as_ptr(), address);
    }

    #[test]
    fn only_neighbouring_slices_join() {
        let whole = Payload::copy_of(b"abcdef");
        let mut first = whole.slice(0..2);
        assert!(!first.try_extend(&whole.slice(3..4)));
        assert!(!first.try_extend(&Payload::zeros(1)));
        assert!(first.try_extend(&whole.slice(2..5)));
        assert_eq!(first.as_slice(), b"abcde");
    }
}
