//! Opens an AF_XDP socket on every receive queue of an interface.

use std::fs::File;
use std::os::fd::{AsRawFd, OwnedFd};

use nix::errno::Errno;
use nix::sys::memfd::{MFdFlags, memfd_create};

use super::bpf::{self, Hook};
use super::netlink::Link;
use super::sys::{self, Mapping, set_option};
use super::{Error, Facts, Opened, Result, Tried, packet};

pub const FRAME_LEN: usize = 4_096;
/// What every driver can fit into one page, beside the kernel's own headroom and tailroom.
const MAX_MTU: u32 = 3_000;
/// One message from the helper can carry 253 descriptors.
const MAX_QUEUES: u32 = 250;
const ETHTOOL_GCHANNELS: u32 = 0x3c;

/// How the one memory file is shared out. Each queue has its own area, with the frames for
/// receiving first. Only the first queue transmits.
#[derive(Clone, Copy)]
pub struct Geometry {
    pub receive_frames: usize,
    queues: usize,
}

impl Geometry {
    pub(crate) const TRANSMIT_FRAMES: usize = 1_024;

    pub fn new(queues: usize) -> Self {
        Self { receive_frames: if queues <= 4 { 4_096 } else { 1_024 }, queues }
    }

    /// Where the area of `queue` starts. The one after the last starts where the file ends.
    pub(crate) fn area_start(self, queue: usize) -> usize {
        (queue * self.receive_frames + queue.min(1) * Self::TRANSMIT_FRAMES) * FRAME_LEN
    }

    pub(crate) fn total_len(self) -> usize {
        self.area_start(self.queues)
    }
}

pub(super) fn open(
    link: &Link,
    before_binding: impl FnOnce(&[OwnedFd]) -> Result<()>,
) -> Result<Opened> {
    let name = &link.name;
    if link.mtu > MAX_MTU {
        let cause =
            format!("the MTU of `{name}` is {}, and AF_XDP takes {MAX_MTU} at most", link.mtu);
        return Err(Error::new(cause).hint("lower the MTU, or use `raw` for jumbo frames"));
    }
    let promiscuity = packet::promiscuous(link)?;
    let queues = receive_queues(&promiscuity, name);
    if queues > MAX_QUEUES {
        let cause = format!("`{name}` has {queues} receive queues, and the limit is {MAX_QUEUES}");
        return Err(Error::new(cause).hint(format!("use fewer: `ethtool -L {name} combined 4`")));
    }
    let carriers = make_sockets(Geometry::new(queues as usize))?;
    before_binding(&carriers)?;

    let map = bpf::socket_map(queues as usize).tried("make a BPF map")?;
    let program = bpf::redirector(&map).tried("load the XDP program")?;
    let mut facts = Facts::existing(link);
    let attached = sys::outwait_busy(|| bpf::attach(&program, link.index, Hook::Driver));
    let attached = attached.or_else(|error| {
        if matches!(error, Errno::EBUSY | Errno::EEXIST) {
            return Err(error);
        }
        facts.warnings.push(format!(
            "the driver of `{name}` does not run XDP itself, so frames that the kernel has merged \
             will be dropped; switch that off with `ethtool -K {name} gro off lro off`, or use `raw`"
        ));
        bpf::attach(&program, link.index, Hook::Generic)
    });
    let in_use = |error: Error| {
        let hint = format!("another program already uses XDP on `{name}`; stop it, or use `raw`");
        error.hint_for(&[libc::EBUSY, libc::EEXIST], hint)
    };
    let attachment = attached.tried(format_args!("attach XDP to `{name}`")).map_err(in_use)?;
    for (socket, queue) in carriers[1..].iter().zip(0..) {
        bind(socket, link.index, queue)
            .and_then(|()| bpf::insert(&map, queue, socket))
            .tried(format_args!("bind an XDP socket to queue {queue} of `{name}`"))
            .map_err(in_use)?;
    }
    Ok(Opened { facts, carriers, anchors: vec![attachment, promiscuity] })
}

fn receive_queues(socket: &OwnedFd, name: &str) -> u32 {
    // `ethtool_channels`: the command, four maxima, then receive, transmit, other and combined.
    let mut channels = [0; 9];
    channels[0] = ETHTOOL_GCHANNELS;
    let mut request = sys::interface_request(name);
    request.ifr_ifru.ifru_data = channels.as_mut_ptr().cast();
    // SAFETY: the kernel reads one `ifreq` and fills `channels`. A driver that does not know the
    // command has one queue, and leaves the zeros.
    unsafe { libc::ioctl(socket.as_raw_fd(), libc::SIOCETHTOOL as _, &raw mut request) };
    channels[5].saturating_add(channels[8]).max(1)
}

/// The memory file, then a socket with its rings for each queue.
fn make_sockets(geometry: Geometry) -> Result<Vec<OwnedFd>> {
    let file = File::from(memfd_create("tapsim-xdp", MFdFlags::MFD_CLOEXEC).tried("make a UMEM")?);
    file.set_len(geometry.total_len() as u64).tried("size the UMEM")?;
    // The kernel pins the pages, so this mapping is not needed afterwards.
    let memory = Mapping::new(&file, 0, geometry.total_len()).tried("map the UMEM")?;
    let mut carriers = vec![OwnedFd::from(file)];
    for queue in 0..geometry.queues {
        let socket =
            sys::raw_socket(libc::AF_XDP).tried("open an XDP socket").map_err(|error| {
                error.hint_for(&[libc::EAFNOSUPPORT], "this kernel has no AF_XDP; use `raw`")
            })?;
        let (start, end) = (geometry.area_start(queue), geometry.area_start(queue + 1));
        debug_assert!(end <= memory.len);
        let area = libc::xdp_umem_reg {
            addr: memory.start.as_ptr() as u64 + start as u64,
            len: (end - start) as u64,
            chunk_size: FRAME_LEN as u32,
            headroom: 0,
            flags: 0,
            tx_metadata_len: 0,
        };
        let registered = set_option(&socket, libc::SOL_XDP, libc::XDP_UMEM_REG, &area);
        registered.tried("register the UMEM").map_err(|error| {
            error.hint_for(&[libc::ENOBUFS], "raise the limit on locked memory with `ulimit -l`")
        })?;
        for (ring, frames) in [
            (libc::XDP_UMEM_FILL_RING, geometry.receive_frames),
            (libc::XDP_RX_RING, geometry.receive_frames),
            (libc::XDP_TX_RING, Geometry::TRANSMIT_FRAMES),
            (libc::XDP_UMEM_COMPLETION_RING, Geometry::TRANSMIT_FRAMES),
        ] {
            set_option(&socket, libc::SOL_XDP, ring, &(frames as u32)).tried("make an XDP ring")?;
        }
        carriers.push(socket);
    }
    Ok(carriers)
}

/// With no mode flag, the kernel uses zero-copy where the driver has it, and otherwise copies.
fn bind(socket: &OwnedFd, interface: u32, queue: u32) -> nix::Result<()> {
    let address = libc::sockaddr_xdp {
        sxdp_family: libc::AF_XDP as u16,
        sxdp_flags: libc::XDP_USE_NEED_WAKEUP,
        sxdp_ifindex: interface,
        sxdp_queue_id: queue,
        sxdp_shared_umem_fd: 0,
    };
    sys::outwait_busy(|| sys::bind(socket, &address))
}
