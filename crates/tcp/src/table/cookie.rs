//! SYN cookies (RFC 4987 §3.6): a listener that is flooded keeps no state, and puts what it needs
//! to know of a SYN into its own sequence number. From the low end: three bits of segment size,
//! four of window scale, one each for SACK and ECN, and a keyed hash of all that and the time.

use tapsim_core::engine::{Span, Time};

use super::Key;
use crate::header::{Flags, Header};
use crate::sequence::Seq;

/// A cookie is good in the period that made it and in the next.
pub(super) const PERIOD: Span = Span::from_secs(64);

const SIZES: [u16; 8] = [48, 216, 536, 1220, 1360, 1440, 1460, 8960];
const NO_SCALE: u32 = 15;
const SACK: u32 = 1 << 7;
const ECN: u32 = 1 << 8;
const OPTIONS: u32 = (1 << 9) - 1;

fn seal(key: &Key, salt: u64, period: u64, peer_initial: Seq, options: u32) -> Seq {
    let contents = u64::from(peer_initial.0) << 9 | u64::from(options);
    let hash = key.hash_with(key.hash_with(salt ^ period) ^ contents);
    Seq(hash as u32 & !OPTIONS | options)
}

fn period(now: Time) -> u64 {
    now.as_nanos() / PERIOD.as_nanos()
}

pub(super) fn make(now: Time, key: &Key, salt: u64, syn: &Header) -> Seq {
    let size = SIZES.iter().rposition(|&size| size <= syn.mss.unwrap_or(536)).unwrap_or(0);
    let scale = syn.window_scale.map_or(NO_SCALE, |shift| u32::from(shift.min(14)));
    let sack = if syn.sack_permitted { SACK } else { 0 };
    let ecn = if syn.flags.has(Flags::ECE | Flags::CWR) { ECN } else { 0 };
    seal(key, salt, period(now), syn.seq, size as u32 | scale << 3 | sack | ecn)
}

/// The SYN that led to `ack`, if `ack` returns a good cookie.
pub(super) fn redeem(now: Time, key: &Key, salt: u64, ack: &Header) -> Option<Header> {
    let (cookie, seq) = (ack.ack.previous(), ack.seq.previous());
    let options = cookie.0 & OPTIONS;
    let good = |period| seal(key, salt, period, seq, options) == cookie;
    let scale = options >> 3 & 15;
    (good(period(now)) || good(period(now - PERIOD))).then(|| Header {
        seq,
        flags: Flags::SYN | (Flags::ECE | Flags::CWR).when(options & ECN != 0),
        mss: Some(SIZES[options as usize & 7]),
        window_scale: (scale != NO_SCALE).then_some(scale as u8),
        sack_permitted: options & SACK != 0,
        ..*ack
    })
}
