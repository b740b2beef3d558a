//! An IPv4 nftables table that belongs to a netlink socket.
//!
//! The kernel removes it when the socket closes, however the process ends. The numbers are those
//! of `linux/netfilter/nf_tables.h`.

use std::io;
use std::os::fd::{AsRawFd, OwnedFd};

use nix::sys::socket::{self, AddressFamily, MsgFlags, SockFlag, SockProtocol, SockType};

use super::netlink::{attribute as find, body, messages};

const HEADER_LEN: usize = 16;
const SUBSYSTEM: u16 = libc::NFNL_SUBSYS_NFTABLES as u16;
const NESTED: u16 = libc::NLA_F_NESTED as u16;
const TABLE_IS_OWNED: u32 = 2;
const REGISTER: u32 = libc::NFT_REG_1 as u32;

const CHAIN_TABLE: u16 = 1;
const CHAIN_NAME: u16 = 3;
const CHAIN_HOOK: u16 = 4;
const CHAIN_POLICY: u16 = 5;
const CHAIN_TYPE: u16 = 7;
const HOOK_NUMBER: u16 = 1;
const HOOK_PRIORITY: u16 = 2;

const FORWARD: &str = "forward";
const POSTROUTING: &str = "postrouting";

fn attribute(kind: u16, value: &[u8]) -> Vec<u8> {
    let len = value.len() as u16 + 4;
    let mut bytes = [&len.to_ne_bytes(), &kind.to_ne_bytes(), value].concat();
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    bytes
}

fn number(kind: u16, value: u32) -> Vec<u8> {
    attribute(kind, &value.to_be_bytes())
}

fn text(kind: u16, value: &str) -> Vec<u8> {
    attribute(kind, &[value.as_bytes(), &[0]].concat())
}

fn nested(kind: u16, inner: &[Vec<u8>]) -> Vec<u8> {
    attribute(kind | NESTED, &inner.concat())
}

fn expression(name: &str, data: &[Vec<u8>]) -> Vec<u8> {
    nested(1, &[text(1, name), nested(2, data)])
}

/// Goes on if the register starts with `value` or, under `NFT_CMP_NEQ`, if it does not.
fn compare(operator: i32, value: &[u8]) -> Vec<u8> {
    expression(
        "cmp",
        &[number(1, REGISTER), number(2, operator as u32), nested(3, &[attribute(1, value)])],
    )
}

fn load_meta(key: i32) -> Vec<u8> {
    expression("meta", &[number(1, REGISTER), number(2, key as u32)])
}

fn arrives_on(interface: &str) -> [Vec<u8>; 2] {
    [
        load_meta(libc::NFT_META_IIFNAME),
        compare(libc::NFT_CMP_EQ, &[interface.as_bytes(), &[0]].concat()),
    ]
}

fn drop_packet() -> Vec<u8> {
    let verdict = nested(2, &[number(1, libc::NF_DROP as u32)]);
    expression("immediate", &[number(1, libc::NFT_REG_VERDICT as u32), nested(2, &[verdict])])
}

fn message(kind: u16, flags: i32, family: i32, attributes: &[Vec<u8>]) -> Vec<u8> {
    let body = attributes.concat();
    let len = (HEADER_LEN + 4 + body.len()) as u32;
    let flags = (flags | libc::NLM_F_REQUEST) as u16;
    let netlink =
        [&len.to_ne_bytes()[..], &kind.to_ne_bytes(), &flags.to_ne_bytes(), &[0; 8]].concat();
    [&netlink[..], &[family as u8, 0], &SUBSYSTEM.to_be_bytes(), &body].concat()
}

pub struct Table {
    socket: OwnedFd,
    name: String,
}

impl Table {
    /// A table with the interface's name and the rule `iifname NAME masquerade`.
    pub fn masquerade(name: &str) -> io::Result<Self> {
        let (flags, protocol) = (SockFlag::SOCK_CLOEXEC, SockProtocol::NetlinkNetFilter);
        let socket = socket::socket(AddressFamily::Netlink, SockType::Raw, flags, protocol)?;
        let table = Self { socket, name: name.to_owned() };
        table.add(libc::NFT_MSG_NEWTABLE, libc::NLM_F_EXCL, &[number(2, TABLE_IS_OWNED)])?;
        for (chain, kind, hook, priority) in [
            (FORWARD, "filter", libc::NF_INET_FORWARD, libc::NF_IP_PRI_FILTER),
            (POSTROUTING, "nat", libc::NF_INET_POST_ROUTING, libc::NF_IP_PRI_NAT_SRC),
        ] {
            let hook = [number(HOOK_NUMBER, hook as u32), number(HOOK_PRIORITY, priority as u32)];
            let attributes =
                [text(CHAIN_NAME, chain), text(CHAIN_TYPE, kind), nested(CHAIN_HOOK, &hook)];
            table.add(libc::NFT_MSG_NEWCHAIN, 0, &attributes)?;
        }
        let [load, is_ours] = arrives_on(name);
        table.add_rule(POSTROUTING, &[load, is_ours, expression("masq", &[])])?;
        Ok(table)
    }

    /// The table lasts for as long as this stays open.
    pub(crate) fn into_socket(self) -> OwnedFd {
        self.socket
    }

    /// `iifname FROM oifname != "PREFIX*" drop`
    pub(crate) fn forward_only(&self, from: &str, to_prefix: &str) -> io::Result<()> {
        let [load, is_from] = arrives_on(from);
        let rule = [
            load,
            is_from,
            load_meta(libc::NFT_META_OIFNAME),
            compare(libc::NFT_CMP_NEQ, to_prefix.as_bytes()),
            drop_packet(),
        ];
        self.add_rule(FORWARD, &rule)
    }

    /// The name of a table whose default policy drops forwarded IPv4.
    pub(crate) fn find_closed_firewall(&self) -> io::Result<Option<String>> {
        let kind = SUBSYSTEM << 8 | libc::NFT_MSG_GETCHAIN as u16;
        let mut found = None;
        self.exchange(
            &message(kind, libc::NLM_F_DUMP, libc::NFPROTO_UNSPEC, &[]),
            |family, chain| {
                let is = |value: Option<&[u8]>, wanted: i32| value == Some(&wanted.to_be_bytes());
                let hook = find(chain, CHAIN_HOOK).and_then(|hook| find(hook, HOOK_NUMBER));
                if [libc::NFPROTO_IPV4, libc::NFPROTO_INET].contains(&family.into())
                    && is(hook, libc::NF_INET_FORWARD)
                    && is(find(chain, CHAIN_POLICY), libc::NF_DROP)
                {
                    found = find(chain, CHAIN_TABLE)
                        .map(|name| String::from_utf8_lossy(name).replace('\0', ""));
                }
            },
        )?;
        Ok(found)
    }

    fn add_rule(&self, chain: &str, expressions: &[Vec<u8>]) -> io::Result<()> {
        self.add(
            libc::NFT_MSG_NEWRULE,
            libc::NLM_F_APPEND,
            &[text(2, chain), nested(4, expressions)],
        )
    }

    /// Commits one new object. Attribute 1 of each kind of object names its table.
    fn add(&self, kind: i32, flags: i32, attributes: &[Vec<u8>]) -> io::Result<()> {
        let attributes = [&[text(1, &self.name)], attributes].concat();
        let flags = flags | libc::NLM_F_CREATE | libc::NLM_F_ACK;
        let batch = [
            message(libc::NFNL_MSG_BATCH_BEGIN as u16, 0, libc::NFPROTO_UNSPEC, &[]),
            message(SUBSYSTEM << 8 | kind as u16, flags, libc::NFPROTO_IPV4, &attributes),
            message(libc::NFNL_MSG_BATCH_END as u16, 0, libc::NFPROTO_UNSPEC, &[]),
        ];
        self.exchange(&batch.concat(), |_, _| {})
    }

    /// Sends `request`, and passes on the family and attributes of each answer before the last.
    fn exchange(&self, request: &[u8], mut on_answer: impl FnMut(u8, &[u8])) -> io::Result<()> {
        socket::send(self.socket.as_raw_fd(), request, MsgFlags::empty())?;
        let mut buffer = vec![0; 1 << 16];
        loop {
            // The kernel has answered by the time that `send`, or the previous `recv`, returns.
            let len = socket::recv(self.socket.as_raw_fd(), &mut buffer, MsgFlags::MSG_DONTWAIT)?;
            for answer in messages(&buffer[..len]) {
                let kind = i32::from(answer.message_type());
                let parts = body(answer).split_first_chunk::<4>();
                let (&front, attributes) = parts.ok_or(io::ErrorKind::InvalidData)?;
                match (kind, i32::from_ne_bytes(front)) {
                    (libc::NLMSG_ERROR | libc::NLMSG_DONE, 0) => return Ok(()),
                    (libc::NLMSG_ERROR | libc::NLMSG_DONE, code) => {
                        return Err(io::Error::from_raw_os_error(code.saturating_abs()));
                    }
                    _ => on_answer(front[0], attributes),
                }
            }
        }
    }
}
