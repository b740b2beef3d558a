//! Sequence numbers. They wrap, so they have no order: only a distance (RFC 9293 §3.4).

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Seq(pub(super) u32);

impl Seq {
    #[inline]
    pub(super) fn plus(self, bytes: u64) -> Self {
        Self(self.0.wrapping_add(bytes as u32))
    }

    #[inline]
    pub(super) fn previous(self) -> Self {
        Self(self.0.wrapping_sub(1))
    }

    /// How far this lies after `other`, by the shorter way round.
    #[inline]
    pub(super) fn since(self, other: Self) -> i32 {
        self.0.wrapping_sub(other.0) as i32
    }

    /// The offset in the stream that starts at `origin`. Of all candidates, the closest to `near`.
    #[inline]
    pub(super) fn offset(self, origin: Self, near: u64) -> i64 {
        near as i64 + i64::from(self.since(origin.plus(near)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn offsets_survive_any_number_of_wraps() {
        let origin = Seq(u32::MAX - 5);
        assert_eq!(Seq(4).offset(origin, 0), 10);
        assert_eq!(origin.previous().offset(origin, 0), -1);
        let far = 7 << 32;
        assert_eq!(origin.plus(far + 100).offset(origin, far - 100), far as i64 + 100);
        assert_eq!(origin.plus(far - 100).offset(origin, far + 100), far as i64 - 100);
    }
}
