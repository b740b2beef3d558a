//! When to acknowledge: RFC 5681 §4.2, with Linux's quick ACKs.

use tapsim_core::engine::{Span, Time};

use crate::Config;

/// The segment size assumed until a larger segment has been seen (RFC 9293 §3.7.1).
const LEAST_SEGMENT: u32 = 536;

#[derive(Debug)]
pub(super) struct AckPolicy {
    delay: Option<Span>,
    quick_allowance: u32,
    /// How many more segments are acknowledged at once.
    quick: u32,
    /// The application replies to data with data, so an ACK is delayed to ride on the reply.
    interactive: bool,
    /// A short segment ended a write, so no second segment is coming to release the ACK.
    pushed: bool,
    /// The size of the peer's full segments.
    segment: u32,
    unacknowledged: u32,
    last_data: Option<Time>,
    due: bool,
    deadline: Time,
}

impl AckPolicy {
    pub(super) fn new(config: &Config) -> Self {
        Self {
            delay: config.delayed_ack.then_some(config.ack_delay),
            quick_allowance: config.quick_acks,
            quick: config.quick_acks,
            interactive: false,
            pushed: false,
            segment: LEAST_SEGMENT,
            unacknowledged: 0,
            last_data: None,
            due: false,
            deadline: Time::NEVER,
        }
    }

    #[inline]
    pub(super) fn is_due(&self) -> bool {
        self.due
    }

    #[inline]
    pub(super) fn is_waiting(&self) -> bool {
        self.deadline != Time::NEVER
    }

    #[inline]
    pub(super) fn deadline(&self) -> Time {
        self.deadline
    }

    #[inline]
    pub(super) fn segment(&self) -> u32 {
        self.segment
    }

    #[inline]
    pub(super) fn demand(&mut self) {
        self.due = true;
    }

    /// The sender's window is probably small, so up to `count` segments get an ACK each.
    pub(super) fn enter_quick_ack(&mut self, count: u32) {
        self.quick = self.quick.max(count.min(self.quick_allowance));
        self.interactive = false;
    }

    /// After `rto` of silence the sender will be in slow start again.
    #[inline]
    pub(super) fn on_data(&mut self, now: Time, len: u32, push: bool, rto: Span) {
        if self.last_data.replace(now).is_some_and(|last| now - last > rto) {
            self.quick = self.quick_allowance;
        }
        // A segment that does not end a write is as large as the sender can make it.
        if len > self.segment || !push {
            self.segment = len;
        }
        self.pushed = len < self.segment;
        self.unacknowledged = self.unacknowledged.saturating_add(len);
        let quick = self.quick > 0 && !self.interactive;
        match self.delay {
            Some(delay) if !quick && self.unacknowledged <= self.segment => {
                self.deadline = self.deadline.min(now + delay);
            }
            _ => self.due = true,
        }
    }

    /// The application has read all the data that has arrived.
    #[inline]
    pub(super) fn on_drained(&mut self) {
        self.due |= self.pushed && !self.interactive && self.is_waiting();
    }

    pub(super) fn on_timer(&mut self, now: Time) {
        if self.deadline <= now {
            (self.due, self.interactive) = (true, false);
        }
    }

    #[inline]
    pub(super) fn on_sent(&mut self, now: Time, with_data: bool) {
        if with_data && self.last_data.is_some_and(|last| now - last < Config::ACK_DELAY) {
            self.interactive = true;
        }
        if self.unacknowledged > 0 {
            self.quick = self.quick.saturating_sub(1);
        }
        (self.unacknowledged, self.due, self.deadline) = (0, false, Time::NEVER);
    }
}
