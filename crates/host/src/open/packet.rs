//! Opens a packet socket with a receive ring (`packet(7)`).

use std::ffi::c_int;
use std::os::fd::OwnedFd;

use super::netlink::Link;
use super::sys::{self, set_option};
use super::{Facts, Opened, Result, Tried};

/// Frames that do not fit a slot wait in the socket's queue instead.
pub const SLOT_LEN: usize = 2_048;
pub const SLOTS: usize = 4_096;
/// A multiple of every page size in use.
const BLOCK_LEN: usize = 64 * 1_024;
const QUEUE_BYTES: c_int = 32 << 20;

const PACKET_COPY_THRESH: c_int = 7;
const PACKET_VNET_HDR: c_int = 15;
const PACKET_IGNORE_OUTGOING: c_int = 23;

pub(super) fn open(link: &Link) -> Result<Opened> {
    let socket = promiscuous(link)?;
    let set = |name, value: c_int| set_option(&socket, libc::SOL_PACKET, name, &value);
    // Version 3 holds frames back until a block fills or a millisecond has passed.
    set(libc::PACKET_VERSION, libc::tpacket_versions::TPACKET_V2 as c_int)
        .and_then(|()| set(PACKET_VNET_HDR, 1))
        .and_then(|()| set(PACKET_COPY_THRESH, 1))
        .and_then(|()| set(PACKET_IGNORE_OUTGOING, 1))
        .tried("set up a packet socket")?;
    let ring = libc::tpacket_req {
        tp_block_size: BLOCK_LEN as u32,
        tp_block_nr: (SLOTS * SLOT_LEN / BLOCK_LEN) as u32,
        tp_frame_size: SLOT_LEN as u32,
        tp_frame_nr: SLOTS as u32,
    };
    set_option(&socket, libc::SOL_PACKET, libc::PACKET_RX_RING, &ring)
        .tried("make a packet ring")?;
    set_option(&socket, libc::SOL_SOCKET, libc::SO_RCVBUFFORCE, &QUEUE_BYTES)
        .or_else(|_| set_option(&socket, libc::SOL_SOCKET, libc::SO_RCVBUF, &QUEUE_BYTES))
        .tried("size a packet socket's queue")?;

    let address = libc::sockaddr_ll {
        sll_family: libc::AF_PACKET as u16,
        sll_protocol: (libc::ETH_P_ALL as u16).to_be(),
        sll_ifindex: link.index as c_int,
        sll_hatype: 0,
        sll_pkttype: 0,
        sll_halen: 0,
        sll_addr: [0; 8],
    };
    sys::bind(&socket, &address).tried(format_args!("bind a packet socket to `{}`", link.name))?;
    Ok(Opened { facts: Facts::existing(link), carriers: vec![socket], anchors: Vec::new() })
}

/// An unbound socket that keeps `link` promiscuous for as long as it is open.
pub(super) fn promiscuous(link: &Link) -> Result<OwnedFd> {
    let socket = sys::raw_socket(libc::AF_PACKET).tried("open a packet socket")?;
    let membership = libc::packet_mreq {
        mr_ifindex: link.index as c_int,
        mr_type: libc::PACKET_MR_PROMISC as u16,
        mr_alen: 0,
        mr_address: [0; 8],
    };
    set_option(&socket, libc::SOL_PACKET, libc::PACKET_ADD_MEMBERSHIP, &membership)
        .tried(format_args!("make `{}` promiscuous", link.name))?;
    Ok(socket)
}
