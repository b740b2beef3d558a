//! Opens a TAP or TUN device, with offloads.

use std::ffi::{c_int, c_uint, c_ulong};
use std::fs::File;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::fs::OpenOptionsExt;

use nix::errno::Errno;

use super::netlink::{Link, Netlink};
use super::{Error, Facts, Kind, Opened, Request, Result, Tried, missing, sys};

/// The size of the virtio-net header before every frame.
pub const VNET_HEADER_LEN: c_int = 10;

const TCP_OFFLOADS: c_uint =
    libc::TUN_F_CSUM | libc::TUN_F_TSO4 | libc::TUN_F_TSO6 | libc::TUN_F_TSO_ECN;
/// Linux 6.2 and later.
const UDP_OFFLOADS: c_uint = libc::TUN_F_USO4 | libc::TUN_F_USO6;

pub(super) fn open(request: &Request, netlink: &Netlink) -> Result<Opened> {
    let name = &request.interface;
    let is_tap = request.kind == Kind::Tap;
    let mode = if is_tap { libc::IFF_TAP } else { libc::IFF_TUN };
    let (fd, facts) = match (netlink.find(name)?, &request.create) {
        (Some(link), _) if request.may_exist => (join(&link, mode)?, Facts::existing(&link)),
        (Some(_), _) => return Err(taken(name)),
        (None, None) => {
            let mode = if is_tap { "tap" } else { "tun" };
            let hint = format!("create it first, with `ip tuntap add {name} mode {mode}`");
            return Err(missing(name).hint(hint));
        }
        (None, Some(setup)) => {
            let fd = open_clone_device()?;
            let name = match attach(&fd, name, mode | libc::IFF_TUN_EXCL) {
                Err(Errno::EBUSY) => return Err(taken(name)),
                result => result.tried(format_args!("create the interface `{name}`"))?,
            };
            let link = netlink.find(&name)?.ok_or_else(|| missing(&name))?;
            let warnings = setup.apply(netlink, &link)?;
            (fd, Facts { index: link.index, created: true, warnings })
        }
    };
    // SAFETY: the kernel reads one integer.
    let sized = unsafe { libc::ioctl(fd.as_raw_fd(), libc::TUNSETVNETHDRSZ, &VNET_HEADER_LEN) };
    Errno::result(sized).tried("set the size of the offload header")?;
    let offloads = set_offloads(&fd, TCP_OFFLOADS | UDP_OFFLOADS);
    offloads.or_else(|_| set_offloads(&fd, TCP_OFFLOADS)).tried("switch offloads on")?;
    Ok(Opened { facts, carriers: vec![fd], anchors: Vec::new() })
}

fn taken(name: &str) -> Error {
    Error::new(format!("the interface name `{name}` is already taken")).hint(
        "choose another name, or use an existing TAP as it is with `mode = \"use-local\"` or \
         `\"use-bridge\"`",
    )
}

fn join(link: &Link, mode: c_int) -> Result<OwnedFd> {
    let name = &link.name;
    let Some(tun) = link.tun.filter(|tun| tun.is_tap == (mode == libc::IFF_TAP)) else {
        let wanted = if mode == libc::IFF_TAP { "TAP" } else { "TUN" };
        let cause =
            format!("the name `{name}` is already taken by an interface that is no {wanted}");
        return Err(Error::new(cause).hint("choose another name, or reach it by `raw` or `xdp`"));
    };
    let flags = mode | if tun.multi_queue { libc::IFF_MULTI_QUEUE } else { 0 };
    let fd = open_clone_device()?;
    let attached = sys::outwait_busy(|| attach(&fd, name, flags));
    attached.tried(format_args!("attach to `{name}`")).map_err(|error| {
        error.hint_for(
            &[libc::EBUSY],
            "it is already in use by another program; give tapsim a TAP of its own, and join the \
             two with a bridge",
        )
    })?;
    Ok(fd)
}

pub fn open_clone_device() -> Result<OwnedFd> {
    let mut options = File::options();
    let opened = options.read(true).write(true).custom_flags(libc::O_NONBLOCK).open("/dev/net/tun");
    opened.map(OwnedFd::from).tried("open /dev/net/tun").map_err(|error| {
        error
            .hint_for(
                &[libc::EACCES],
                "run with sudo, or open it to everyone as most systems do: \
                 `sudo chmod 0666 /dev/net/tun`",
            )
            .hint_for(
                &[libc::ENOENT, libc::ENODEV, libc::ENXIO, libc::EPERM],
                "load the driver with `sudo modprobe tun`; give a container `--device /dev/net/tun`",
            )
    })
}

/// Returns the name that the interface got.
fn attach(fd: &OwnedFd, name: &str, flags: c_int) -> nix::Result<String> {
    let mut request = sys::interface_request(name);
    request.ifr_ifru.ifru_flags = (flags | libc::IFF_NO_PI | libc::IFF_VNET_HDR) as _;
    // SAFETY: the kernel reads and writes one `ifreq`.
    Errno::result(unsafe { libc::ioctl(fd.as_raw_fd(), libc::TUNSETIFF, &raw mut request) })?;
    Ok(sys::interface_name(&request))
}

pub fn set_offloads(fd: impl AsFd, offloads: c_uint) -> nix::Result<()> {
    let fd = fd.as_fd().as_raw_fd();
    // SAFETY: this ioctl takes its argument by value.
    Errno::result(unsafe { libc::ioctl(fd, libc::TUNSETOFFLOAD, c_ulong::from(offloads)) })
        .map(drop)
}
