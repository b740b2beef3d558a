//! The XDP program that hands every frame to the socket of the queue it came in on (`bpf(2)`).

use std::ffi::c_long;
use std::os::fd::{AsRawFd, OwnedFd};

use nix::errno::Errno;

use super::sys::adopt;

const MAP_CREATE: c_long = 0;
const MAP_UPDATE_ELEM: c_long = 2;
const PROG_LOAD: c_long = 5;
const LINK_CREATE: c_long = 28;

const MAP_TYPE_XSKMAP: u32 = 17;
const PROG_TYPE_XDP: u32 = 6;
const ATTACH_TYPE_XDP: u32 = 37;

/// Where the program runs.
#[derive(Clone, Copy)]
pub(super) enum Hook {
    /// After the kernel has built, and perhaps merged, its own buffers.
    Generic = 2,
    Driver = 4,
}

#[repr(C)]
struct Instruction {
    opcode: u8,
    registers: u8,
    offset: i16,
    immediate: i32,
}

impl Instruction {
    fn new(opcode: u8, destination: u8, source: u8, offset: i16, immediate: i32) -> Self {
        let (low, high) = if cfg!(target_endian = "little") {
            (destination, source)
        } else {
            (source, destination)
        };
        Self { opcode, registers: high << 4 | low, offset, immediate }
    }
}

/// # Safety
/// `attributes` is the start of `bpf_attr` as `command` reads it, with every address in it valid.
unsafe fn bpf<T>(command: c_long, attributes: &T) -> c_long {
    // SAFETY: guaranteed by the caller.
    unsafe { libc::syscall(libc::SYS_bpf, command, attributes as *const T, size_of::<T>()) }
}

/// A map from queue numbers to sockets.
pub(super) fn socket_map(queues: usize) -> nix::Result<OwnedFd> {
    // SAFETY: the type, the sizes of key and value, and the capacity. The result is a new descriptor.
    unsafe { adopt(bpf(MAP_CREATE, &[MAP_TYPE_XSKMAP, 4, 4, queues as u32])) }
}

pub(super) fn insert(map: &OwnedFd, queue: u32, socket: &OwnedFd) -> nix::Result<()> {
    #[repr(C)]
    struct Update {
        map: [u32; 2],
        key: u64,
        value: u64,
    }
    let socket = socket.as_raw_fd();
    let (key, value) = (&raw const queue as u64, &raw const socket as u64);
    let update = Update { map: [map.as_raw_fd() as u32, 0], key, value };
    // SAFETY: the key and the value are four bytes each, and outlive the call.
    Errno::result(unsafe { bpf(MAP_UPDATE_ELEM, &update) }).map(drop)
}

pub(super) fn redirector(map: &OwnedFd) -> nix::Result<OwnedFd> {
    #[repr(C)]
    struct Load {
        program_type: u32,
        count: u32,
        instructions: u64,
        licence: u64,
    }
    let program = [
        Instruction::new(0x61, 2, 1, 16, 0), // r2 = context->rx_queue_index
        Instruction::new(0x18, 1, 1, 0, map.as_raw_fd()), // r1 = the map,
        Instruction::new(0x00, 0, 0, 0, 0),  // which takes two slots
        Instruction::new(0xb7, 3, 0, 0, 2),  // r3 = XDP_PASS, if the queue has no socket
        Instruction::new(0x85, 0, 0, 0, 51), // r0 = bpf_redirect_map(r1, r2, r3)
        Instruction::new(0x95, 0, 0, 0, 0),  // return r0
    ];
    let load = Load {
        program_type: PROG_TYPE_XDP,
        count: program.len() as u32,
        instructions: program.as_ptr() as u64,
        licence: c"MIT".as_ptr() as u64,
    };
    // SAFETY: the program and the licence outlive the call. The result is a new descriptor.
    unsafe { adopt(bpf(PROG_LOAD, &load)) }
}

/// The program stays on the interface for as long as the returned link is open.
pub(super) fn attach(program: &OwnedFd, interface: u32, hook: Hook) -> nix::Result<OwnedFd> {
    let link = [program.as_raw_fd() as u32, interface, ATTACH_TYPE_XDP, hook as u32];
    // SAFETY: these attributes hold no address. The result is a new descriptor.
    unsafe { adopt(bpf(LINK_CREATE, &link)) }
}
