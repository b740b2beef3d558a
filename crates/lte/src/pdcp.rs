//! PDCP (TS 36.323): numbering, so that a handover delivers no packet twice.

use tapsim_core::wire::Packet;

use super::rrc::Message;

/// The header's bytes, with twelve-bit sequence numbers.
pub(super) const HEADER_LEN: u32 = 2;

/// What an RLC entity carries.
#[derive(Clone)]
pub(super) enum Sdu {
    Packet { count: Count, packet: Packet },
    Message(Box<Message>),
}

/// A packet's place in one direction of its bearer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Count(u64);

impl Count {
    /// The low 16 bits, which X2 carries.
    pub(super) fn short(self) -> u16 {
        self.0 as u16
    }
}

/// One direction of a bearer. The state moves with the UE, as SN STATUS TRANSFER has it.
#[derive(Default)]
pub(super) struct Pdcp {
    next: Count,
    expected: Count,
}

impl Pdcp {
    pub(super) fn assign(&mut self) -> Count {
        let count = self.next;
        self.next.0 += 1;
        count
    }

    /// Takes back the numbers from `count` on, which never went on the air.
    pub(super) fn rewind(&mut self, count: Count) {
        self.next = self.next.min(count);
    }

    /// The latest number assigned that ends in `short`.
    pub(super) fn restore(&self, short: u16) -> Count {
        Count(self.next.0.saturating_sub(self.next.short().wrapping_sub(short).into()))
    }

    pub(super) fn has_received(&self, count: Count) -> bool {
        count < self.expected
    }

    /// False for a duplicate.
    pub(super) fn receive(&mut self, count: Count) -> bool {
        let is_new = !self.has_received(count);
        self.expected = self.expected.max(Count(count.0 + 1));
        is_new
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_survive_x2_and_expose_duplicates() {
        let mut pdcp = Pdcp { next: Count(65_535), expected: Count(65_535) };
        let counts = [(); 3].map(|()| pdcp.assign());
        assert_eq!(counts.map(|count| pdcp.restore(count.short())), counts);
        assert!(pdcp.receive(counts[0]));
        assert_eq!(counts.map(|count| pdcp.receive(count)), [false, true, true]);
    }
}
