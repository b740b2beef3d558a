//! Lists of buffers for vectored writes.

/// Adds `pieces` to a frame whose list starts at `list[first]`. Segments cut from one frame still
/// lie side by side, and become one entry again.
#[inline]
pub(super) fn gather<'a>(
    list: &mut Vec<libc::iovec>,
    first: usize,
    pieces: impl Iterator<Item = &'a [u8]>,
) {
    pieces.for_each(|piece| match list[first..].last_mut() {
        Some(last) if last.iov_base.addr() + last.iov_len == piece.as_ptr().addr() => {
            last.iov_len += piece.len();
        }
        _ => list.push(entry(piece)),
    });
}

#[inline]
pub(super) fn entry(bytes: &[u8]) -> libc::iovec {
    libc::iovec { iov_base: bytes.as_ptr().cast_mut().cast(), iov_len: bytes.len() }
}
