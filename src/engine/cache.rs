//! Hints that ask the processor for memory before it is needed. They change no result.

use std::ptr;

use branches::prefetch_read_data;

const LINE: usize = 64;

/// Starts fetching `value`, which is wanted at once.
#[inline(always)]
pub(crate) fn prefetch<T>(value: &T) {
    prefetch_read_data::<T, 0>(value);
}

/// Starts fetching all of `value` into the second-level cache, for an event a little further on.
#[inline(always)]
pub(crate) fn preload<T: ?Sized>(value: &T) {
    let (start, len) = (ptr::from_ref(value).cast::<u8>(), size_of_val(value));
    let fetch = |at| prefetch_read_data::<u8, 1>(start.wrapping_add(at));
    (0..len.div_ceil(LINE).max(1)).for_each(|line| fetch(line * LINE));
    if len > align_of_val(value) {
        fetch(len - 1);
    }
}
