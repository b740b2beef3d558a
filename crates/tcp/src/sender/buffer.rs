//! The send buffer, as the application sees it.

use tapsim_core::wire::Payload;

use super::Sender;

/// No stream is longer, which keeps all arithmetic on offsets clear of overflow.
const LONGEST_STREAM: u64 = 1 << 62;

impl Sender {
    /// The free bytes in the send buffer.
    pub(crate) fn space(&mut self) -> u64 {
        if self.closing {
            return 0;
        }
        // Like Linux's, it grows to hold two windows: one in flight, and one to recover with.
        let wanted = self.flow.cwnd.saturating_mul(self.flow.mss).saturating_mul(2);
        self.buffer = self.buffer.max(wanted.min(self.config.send_buffer.max));
        u64::from(self.buffer).saturating_sub(self.written - self.acknowledged)
    }

    /// Whether a writer that found the buffer full should be woken: a third of it is free.
    pub(crate) fn is_writable(&mut self) -> bool {
        self.space() >= u64::from(self.buffer.div_ceil(3))
    }

    pub(crate) fn write(&mut self, bytes: Payload) {
        let start = self.written;
        self.write_zeros(bytes.len() as u64);
        if self.written - start == bytes.len() as u64 {
            self.stream.write(start, bytes);
        }
    }

    pub(crate) fn write_zeros(&mut self, count: u64) {
        if self.closing || count == 0 {
            return;
        }
        let starved = self.unsent() < u64::from(self.flow.mss) && self.board.lost() == 0;
        if starved && self.in_flight() < self.flow.cwnd {
            self.delivery.mark_app_limited(self.in_flight());
        }
        self.wrote_while_idle |= self.is_idle();
        self.written = self.written.saturating_add(count).min(LONGEST_STREAM);
    }

    pub(crate) fn withdraw_unsent(&mut self) -> u64 {
        let unsent = self.unsent();
        self.written -= unsent;
        self.stream.truncate(self.written);
        unsent
    }

    pub(crate) fn close(&mut self) {
        self.closing = true;
    }
}
