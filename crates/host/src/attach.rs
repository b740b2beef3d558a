//! Makes a device out of a port's plan.

use std::io;
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::rc::Rc;

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::sys::socket::{SockType, getsockopt, sockopt};
use tapsim_core::engine::NodeId;
use tapsim_core::wire::offload::VnetHeader;
use tapsim_core::wire::{Layer, Mac};

use super::device::{Channel, Converter, Descriptor, Device, PacketSocket, TapCounter, XdpSockets};
use super::helper::Helper;
use super::namespace::Namespace;
use super::open::netlink::{Link, Netlink};
use super::open::{self, Error, Kind, Opened, Request, Result, Setup, Tried, sys, tun};
use super::watch::{Outages, WarningQueue};
use super::{Foreign, PortPlan, Source};

const ETHERNET_MTU: u16 = 1_500;

/// A device, and the interface behind it.
pub(super) struct Port {
    pub(super) device: Device,
    /// The interface's state when it was last queried.
    link: Option<Link>,
    /// Set if we made the interface.
    setup: Option<Setup>,
    /// A TAP's descriptor reports its deletion. The TAP may also move to another namespace.
    is_tap: bool,
    pub(super) node: Option<NodeId>,
    shows_carrier: bool,
    _anchors: Vec<OwnedFd>,
    _helper: Option<Helper>,
    _unblocked: Option<Unblocked>,
}

/// Somebody else's descriptor, whose flags we share, and put back when this is dropped.
struct Unblocked(OwnedFd, OFlag);

impl Unblocked {
    fn new(fd: &OwnedFd) -> io::Result<Self> {
        let own = Self(fd.try_clone()?, OFlag::from_bits_retain(fcntl(fd, FcntlArg::F_GETFL)?));
        fcntl(fd, FcntlArg::F_SETFL(own.1 | OFlag::O_NONBLOCK))?;
        Ok(own)
    }
}

impl Drop for Unblocked {
    fn drop(&mut self) {
        let _ = fcntl(&self.0, FcntlArg::F_SETFL(self.1));
    }
}

/// Where a port is opened.
pub(super) struct Site<'a> {
    /// `None` for the caller's namespace.
    pub(super) namespace: Option<&'a Namespace>,
    pub(super) netlink: &'a Rc<Netlink>,
    pub(super) warnings: &'a Rc<WarningQueue>,
}

impl Port {
    pub(super) fn open(plan: &PortPlan, site: &Site<'_>) -> Result<Self> {
        let port = match &plan.source {
            Source::Interface(request) => Self::on_interface(plan, request, site),
            Source::Descriptor { fd, layer, packet_info } => {
                Self::on_descriptor(plan, fd, *layer, *packet_info, site)
            }
        }?;
        if port.link.as_ref().is_some_and(|link| !link.is_up) {
            site.warnings.warn(port.down_warning());
        }
        Ok(port)
    }

    fn on_interface(plan: &PortPlan, request: &Request, site: &Site<'_>) -> Result<Self> {
        let mut rings = None;
        let map_rings = |carriers: &[OwnedFd]| XdpSockets::new(carriers).map(|it| rings = Some(it));
        let (opened, helper) = match site.namespace {
            Some(namespace) => (namespace.visit(|| open::open(request, map_rings))?, None),
            None => match open::open(request, map_rings) {
                Err(refusal) if refusal.is(&[libc::EPERM]) && refusal.hint.is_none() => {
                    rings = None;
                    Helper::open(request, refusal).map(|(opened, helper)| (opened, Some(helper)))?
                }
                opened => (opened?, None),
            },
        };
        let Opened { facts, mut carriers, anchors } = opened;
        facts.warnings.into_iter().for_each(|warning| site.warnings.warn(warning));
        let vanished = || Error::new(format!("`{}` vanished as it was opened", request.interface));
        let link = site.netlink.by_index(facts.index)?;
        let link = link.ok_or_else(vanished)?;
        let is_tap = matches!(request.kind, Kind::Tap | Kind::Tun);
        let channel: Box<dyn Channel> = match request.kind {
            Kind::Tap | Kind::Tun => {
                let layer = if request.kind == Kind::Tap { Layer::Ethernet } else { Layer::Ip };
                let counter = Some(TapCounter::new(site.netlink.clone(), &link));
                let fd = carriers.pop().ok_or_else(vanished)?;
                Box::new(Descriptor::new(fd, layer, false, VnetHeader::LEN, counter))
            }
            Kind::Raw => Box::new(PacketSocket::new(carriers.pop().ok_or_else(vanished)?)?),
            Kind::Nat => return Err(Error::new("NAT carries no frames")),
            Kind::Xdp => {
                let rings = rings.map_or_else(|| XdpSockets::new(&carriers), Ok)?;
                Box::new(rings.start(link.mtu)?)
            }
        };
        Ok(Self {
            device: device(plan, channel, Some(&link), site)?,
            link: Some(link),
            setup: request.create.clone().filter(|_| facts.created),
            is_tap,
            node: plan.node,
            shows_carrier: plan.shows_carrier,
            _unblocked: None,
            _anchors: anchors,
            _helper: helper.filter(|_| request.kind == Kind::Xdp),
        })
    }

    fn on_descriptor(
        plan: &PortPlan,
        fd: &Foreign,
        layer: Layer,
        packet_info: Option<bool>,
        site: &Site<'_>,
    ) -> Result<Self> {
        let fd = match fd {
            Foreign::Inherited(number) => inherit(*number)?,
            Foreign::Attached(fd) => fd.try_clone().tried("copy the descriptor")?,
        };
        let (link, vnet_len) = match getsockopt(&fd, sockopt::SockType) {
            Ok(SockType::Stream) => {
                let error =
                    Error::new("the descriptor is a stream socket, which runs frames together");
                return Err(error.hint("make it with SOCK_SEQPACKET or SOCK_DGRAM"));
            }
            Ok(_) => (None, 0),
            Err(_) => describe_tun(&fd, layer, site.netlink)?,
        };
        let actual = link.as_ref().and_then(|link| link.tun).map(|tun| tun.packet_info);
        if packet_info.zip(actual).is_some_and(|(stated, actual)| stated != actual) {
            let error =
                Error::new("`framing` does not match the interface's packet information flag");
            return Err(error.hint("use `pi` exactly if it was made without IFF_NO_PI"));
        }
        let unblocked = Unblocked::new(&fd).tried("make the descriptor non-blocking")?;
        let counter = link.as_ref().map(|link| TapCounter::new(site.netlink.clone(), link));
        let packet_info = packet_info.or(actual).unwrap_or(false);
        let channel = Box::new(Descriptor::new(fd, layer, packet_info, vnet_len, counter));
        let device = device(plan, channel, link.as_ref(), site)?;
        Ok(Self {
            device,
            link,
            setup: None,
            is_tap: true,
            node: None,
            shows_carrier: false,
            _anchors: Vec::new(),
            _helper: None,
            _unblocked: Some(unblocked),
        })
    }

    pub(super) fn setup(&self) -> Option<&Setup> {
        self.setup.as_ref()
    }

    /// Does nothing to a TAP that has been deleted.
    pub(super) fn set_carrier(&self, netlink: &Netlink, is_up: bool) {
        if !self.shows_carrier {
            return;
        }
        let (fd, carrier) = (self.device.fd().as_raw_fd(), libc::c_int::from(is_up));
        // SAFETY: the kernel reads one integer.
        unsafe { libc::ioctl(fd, libc::TUNSETCARRIER, &raw const carrier) };
        // The kernel applies the change within a second, or at once if the interface is queried.
        if let Some(link) = &self.link {
            let _ = netlink.by_index(link.index);
        }
    }

    fn down_warning(&self) -> String {
        format!("{} is down; nothing passes until it is up", self.device.label())
    }

    /// Looks at the interface again, after some interface of its namespace has changed.
    pub(super) fn review(&mut self, netlink: &Netlink, outages: &Outages, warnings: &WarningQueue) {
        let Some(before) = self.link.as_ref().filter(|_| !self.device.is_gone()) else { return };
        let Ok(now) = netlink.by_index(before.index) else {
            return;
        };
        let Some(now) = now else {
            self.link = None;
            if !self.is_tap {
                self.device.lose();
            }
            return;
        };
        let was_down = !before.is_up || outages.may_include(now.index);
        if before.is_up && !now.is_up {
            warnings.warn(self.down_warning());
        }
        if let Some(setup) = self.setup.as_ref().filter(|_| was_down && now.is_up)
            && let Err(error) = setup.add_routes(netlink, now.index)
        {
            warnings
                .warn(format!("{} is up again without its routes: {error}", self.device.label()));
        }
        self.link = Some(now);
    }
}

fn device(
    plan: &PortPlan,
    channel: Box<dyn Channel>,
    link: Option<&Link>,
    site: &Site<'_>,
) -> Result<Device> {
    let own_mtu = link.map(|link| u16::try_from(link.mtu).unwrap_or(u16::MAX));
    let label = match link {
        Some(link) if link.name == plan.name => format!("the interface `{}`", link.name),
        Some(link) => format!("the interface `{}` (port `{}`)", link.name, plan.name),
        None => format!("the descriptor of port `{}`", plan.name),
    };
    match (plan.mtu, own_mtu, plan.node) {
        (Some(stated), Some(own), None) if stated > own => {
            let cause = format!("`mtu` is {stated}, and {label} has only {own}");
            return Err(Error::new(cause).hint("remove `mtu`, or raise the interface's"));
        }
        (Some(stated), Some(own), Some(_)) if stated != own => site.warnings.warn(format!(
            "{label} has an MTU of {own} and its link one of {stated}; frames that fit only the \
             larger will be dropped as too big"
        )),
        _ => {}
    }
    let mtu = plan.mtu.or(own_mtu).unwrap_or(ETHERNET_MTU);
    let mac = link.and_then(|link| link.mac).map(Mac);
    let converter = plan.conversion.map(|conversion| Converter::new(conversion, mac));
    let mtu = converter.as_ref().map_or(mtu, |converter| converter.mtu(mtu));
    Ok(Device::new(channel, converter, label, mtu, site.warnings.clone()))
}

/// Duplicates an inherited descriptor. Our own are told apart by their close-on-exec flag.
fn inherit(number: RawFd) -> Result<OwnedFd> {
    // SAFETY: asking for a descriptor's flags is harmless whatever the number.
    if unsafe { libc::fcntl(number, libc::F_GETFD) } != 0 {
        let error = Error::new(format!("descriptor {number} was not passed to tapsim"));
        return Err(error.hint("leave it open across exec; sudo closes every descriptor above 2"));
    }
    // SAFETY: the call leaves the original alone and returns a new descriptor.
    let copy = unsafe { sys::adopt(libc::fcntl(number, libc::F_DUPFD_CLOEXEC, 3).into()) };
    copy.tried(format_args!("copy descriptor {number}"))
}

/// A TAP's or TUN's interface, if it is in our namespace, and the length of its offload header.
fn describe_tun(fd: &OwnedFd, layer: Layer, netlink: &Netlink) -> Result<(Option<Link>, usize)> {
    let mut request = sys::interface_request("");
    // SAFETY: the kernel writes one `ifreq`, whose flags are then set.
    let flags = unsafe {
        let result = libc::ioctl(fd.as_raw_fd(), libc::TUNGETIFF, &raw mut request);
        Errno::result(result).map(|_| i32::from(request.ifr_ifru.ifru_flags))
    };
    let flags = flags.map_err(|_| {
        Error::new("the descriptor is not a socket, a TAP or a TUN")
            .hint("pass one that keeps frames apart, such as one end of a SOCK_SEQPACKET pair")
    })?;
    match (flags & libc::IFF_TAP != 0, layer) {
        (true, Layer::Ip) => {
            return Err(Error::new("the descriptor is a TAP").hint("remove `layer`"));
        }
        (false, Layer::Ethernet) => {
            return Err(Error::new("the descriptor is a TUN").hint("add `layer = \"ip\"`"));
        }
        _ => {}
    }
    let mut vnet_len: libc::c_int = 0;
    if flags & libc::IFF_VNET_HDR != 0 {
        // SAFETY: the kernel writes one integer.
        let result =
            unsafe { libc::ioctl(fd.as_raw_fd(), libc::TUNGETVNETHDRSZ, &raw mut vnet_len) };
        Errno::result(result).tried("read the size of the offload header")?;
    }
    if vnet_len as usize > Descriptor::MAX_VNET_LEN {
        let error = Error::new(format!("the descriptor has an offload header of {vnet_len} bytes"));
        return Err(error.hint(format!("set it to {} with TUNSETVNETHDRSZ", tun::VNET_HEADER_LEN)));
    }
    let link = netlink.find(&sys::interface_name(&request))?;
    Ok((link.filter(|link| link.tun.is_some()), vnet_len as usize))
}
