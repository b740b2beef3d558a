//! Reads what the kernel writes: mapped rings and socket options.

use std::ffi::c_int;
use std::os::fd::{AsFd, AsRawFd};
use std::slice;
use std::sync::atomic::AtomicU32;

use nix::errno::Errno;

use super::open::sys::Mapping;

impl Mapping {
    #[inline]
    fn pointer(&self, at: usize, len: usize) -> *mut u8 {
        assert!(at <= self.len && len <= self.len - at);
        self.start.as_ptr().wrapping_add(at)
    }

    /// A word that the kernel may change at any time.
    #[inline]
    pub(super) fn word(&self, at: usize) -> &AtomicU32 {
        assert!(at.is_multiple_of(4));
        // SAFETY: it is aligned and within the mapping, and both sides treat it as atomic.
        unsafe { AtomicU32::from_ptr(self.pointer(at, 4).cast()) }
    }

    /// # Safety
    /// The kernel must not write these bytes while the slice is in use.
    #[inline]
    pub(super) unsafe fn bytes(&self, at: usize, len: usize) -> &[u8] {
        // SAFETY: the bytes are within the mapping; the caller guarantees the rest.
        unsafe { slice::from_raw_parts(self.pointer(at, len), len) }
    }

    /// # Safety
    /// The kernel must not touch these bytes while the slice is in use.
    #[inline]
    pub(super) unsafe fn bytes_mut(&mut self, at: usize, len: usize) -> &mut [u8] {
        // SAFETY: the bytes are within the mapping; the caller guarantees the rest.
        unsafe { slice::from_raw_parts_mut(self.pointer(at, len), len) }
    }
}

/// An integer, for which any bytes are a valid value.
pub(super) trait Integer: Copy + Default {}
impl Integer for u32 {}
impl Integer for u64 {}

/// A socket option whose value is a structure of `N` integers.
pub(super) fn get_option<T: Integer, const N: usize>(
    fd: impl AsFd,
    level: c_int,
    name: c_int,
) -> nix::Result<[T; N]> {
    let mut value = [T::default(); N];
    let (fd, mut len) = (fd.as_fd().as_raw_fd(), size_of_val(&value) as libc::socklen_t);
    // SAFETY: the kernel writes at most `len` bytes, and any bytes make valid integers.
    let result = unsafe { libc::getsockopt(fd, level, name, value.as_mut_ptr().cast(), &mut len) };
    Errno::result(result).map(|_| value)
}
