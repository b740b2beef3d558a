//! Segmentation and checksum offloads at the boundary with the kernel.
//!
//! A read or write on a TAP costs microseconds whatever its size, so the kernel hands over and
//! takes back frames of up to 64 KiB. The models see only the packets that a wire would carry.

mod cut;
mod header;
mod merge;
#[cfg(test)]
mod tests;
mod unfinished;

pub use cut::{cut, whole};
pub use header::VnetHeader;
pub use merge::Merged;
pub use unfinished::without_header;

use super::ip::{V4_HEADER_LEN, V6_HEADER_LEN, View};
use super::{checksum, put16};

const TCP_HEADER_LEN: usize = 20;
const TCP_SEQUENCE: usize = 4;
const TCP_FLAGS: usize = 13;
const FIN: u8 = 0x01;
const PSH: u8 = 0x08;
const ACK: u8 = 0x10;
const ECE: u8 = 0x40;
const CWR: u8 = 0x80;

/// Where the TCP header at `offset` ends, if its length is a possible one.
#[inline]
fn tcp_header_end(bytes: &[u8], offset: usize) -> Option<usize> {
    let len = usize::from(bytes.get(offset + 12)? >> 4) * 4;
    (len >= TCP_HEADER_LEN).then_some(offset + len)
}

fn pseudo_header(view: &View, len: usize) -> u16 {
    checksum::pseudo_header(view.flow.source, view.flow.destination, view.flow.protocol, len)
}

/// Whether the IP header has neither options nor extension headers.
fn is_plain(view: &View) -> bool {
    let plain = if view.flow.source.is_ipv4() { V4_HEADER_LEN } else { V6_HEADER_LEN };
    view.transport_offset - view.ip_offset == plain
}

/// Makes the IP header in `head` that of a frame of `frame_len` bytes.
fn set_ip_len(head: &mut [u8], view: &View, frame_len: usize) {
    let header = &mut head[view.ip_offset..view.transport_offset];
    let len = frame_len - view.ip_offset;
    if view.flow.source.is_ipv4() {
        put16(header, 2, len as u16);
        put16(header, 10, 0);
        put16(header, 10, !checksum::sum(header));
    } else {
        put16(header, 4, (len - V6_HEADER_LEN) as u16);
    }
}
