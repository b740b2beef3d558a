//! The message format (RFC 2131 §2) and its options (RFC 2132).

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use tapsim_core::wire::{Mac, array, be16, be32, put16, put32};

pub(super) const SUBNET_MASK: u8 = 1;
pub(super) const ROUTER: u8 = 3;
pub(super) const NAME_SERVER: u8 = 6;
pub(super) const DOMAIN_NAME: u8 = 15;
pub(super) const INTERFACE_MTU: u8 = 26;
pub(super) const REQUESTED_ADDRESS: u8 = 50;
pub(super) const LEASE_TIME: u8 = 51;
pub(super) const SERVER_ID: u8 = 54;
pub(super) const PARAMETER_LIST: u8 = 55;
pub(super) const RENEWAL_TIME: u8 = 58;
pub(super) const REBINDING_TIME: u8 = 59;
pub(super) const CLIENT_ID: u8 = 61;
const PAD: u8 = 0;
const OVERLOAD: u8 = 52;
const MESSAGE_TYPE: u8 = 53;
const END: u8 = 255;

const ETHERNET: [u8; 2] = [1, 6];
const BROADCAST_FLAG: u16 = 0x8000;
const COOKIE: [u8; 4] = [99, 130, 83, 99];
const OPTIONS_AT: usize = 240;
/// BOOTP's size, below which some relays drop a message (RFC 1542 §2.1).
const SHORTEST: usize = 300;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Discover = 1,
    Offer,
    Request,
    Decline,
    Ack,
    Nak,
    Release,
    Inform,
}

impl Kind {
    fn from_code(code: u8) -> Option<Self> {
        use Kind::{Ack, Decline, Discover, Inform, Nak, Offer, Release, Request};
        let all = [Discover, Offer, Request, Decline, Ack, Nak, Release, Inform];
        all.into_iter().find(|&kind| kind as u8 == code)
    }

    fn operation(self) -> u8 {
        if matches!(self, Self::Offer | Self::Ack | Self::Nak) { 2 } else { 1 }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Message {
    pub(super) kind: Kind,
    pub(super) transaction: u32,
    pub(super) broadcast: bool,
    /// `ciaddr`
    pub(super) client: Ipv4Addr,
    /// `yiaddr`
    pub(super) yours: Ipv4Addr,
    /// `giaddr`
    pub(super) relay: Ipv4Addr,
    pub(super) mac: Mac,
    pub(super) options: BTreeMap<u8, Vec<u8>>,
    /// The options to write first, as the client listed them (RFC 2132 §9.8).
    pub(super) order: Vec<u8>,
}

impl Message {
    pub(super) fn new(kind: Kind, transaction: u32, mac: Mac) -> Self {
        let none = Ipv4Addr::UNSPECIFIED;
        let options = BTreeMap::new();
        Self {
            kind,
            transaction,
            broadcast: false,
            client: none,
            yours: none,
            relay: none,
            mac,
            options,
            order: Vec::new(),
        }
    }

    pub(super) fn parse(bytes: &[u8]) -> Option<Self> {
        let (fixed, rest) = bytes.split_at_checked(OPTIONS_AT)?;
        if fixed[1..3] != ETHERNET || fixed[236..] != COOKIE {
            return None;
        }
        let mut options = BTreeMap::new();
        read_options(rest, &mut options)?;
        let overload = options.remove(&OVERLOAD).and_then(|value| value.first().copied());
        for (bit, field) in [(1, 108..236), (2, 44..108)] {
            if overload.is_some_and(|fields| fields & bit != 0) {
                read_options(&fixed[field], &mut options)?;
            }
        }
        let kind = Kind::from_code(*options.remove(&MESSAGE_TYPE)?.first()?)?;
        (kind.operation() == fixed[0]).then(|| Self {
            kind,
            transaction: be32(fixed, 4),
            broadcast: be16(fixed, 10) & BROADCAST_FLAG != 0,
            client: be32(fixed, 12).into(),
            yours: be32(fixed, 16).into(),
            relay: be32(fixed, 24).into(),
            mac: Mac(array(fixed, 28)),
            options,
            order: Vec::new(),
        })
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = vec![0; OPTIONS_AT];
        bytes[0] = self.kind.operation();
        bytes[1..3].copy_from_slice(&ETHERNET);
        put32(&mut bytes, 4, self.transaction);
        put16(&mut bytes, 10, if self.broadcast { BROADCAST_FLAG } else { 0 });
        for (at, address) in [(12, self.client), (16, self.yours), (24, self.relay)] {
            put32(&mut bytes, at, address.into());
        }
        bytes[28..34].copy_from_slice(&self.mac.0);
        bytes[236..].copy_from_slice(&COOKIE);
        bytes.extend([MESSAGE_TYPE, 1, self.kind as u8]);
        // The subnet mask must come before the router (RFC 2132 §3.3).
        let rank = |code| self.order.iter().position(|&it| it == code).unwrap_or(usize::MAX);
        let mut options: Vec<_> = self.options.iter().collect();
        options.sort_by_key(|&(&code, _)| match code {
            SUBNET_MASK => rank(SUBNET_MASK).min(rank(ROUTER)),
            other => rank(other),
        });
        for (&code, value) in options {
            for part in value.chunks(255) {
                bytes.extend([code, part.len() as u8]);
                bytes.extend(part);
            }
        }
        bytes.push(END);
        bytes.resize(bytes.len().max(SHORTEST), PAD);
        bytes
    }

    /// The option's first 32 bits.
    pub(super) fn number(&self, code: u8) -> Option<u32> {
        self.options.get(&code)?.first_chunk().copied().map(u32::from_be_bytes)
    }

    pub(super) fn address(&self, code: u8) -> Option<Ipv4Addr> {
        self.number(code).map(Ipv4Addr::from)
    }

    pub(super) fn set(&mut self, code: u8, value: impl Into<u32>) {
        self.options.insert(code, value.into().to_be_bytes().into());
    }
}

/// The parts of a repeated option are joined (RFC 3396).
fn read_options(mut bytes: &[u8], options: &mut BTreeMap<u8, Vec<u8>>) -> Option<()> {
    loop {
        bytes = match bytes {
            [] | [END, ..] => return Some(()),
            [PAD, rest @ ..] => rest,
            [_] => return None,
            [code, len, rest @ ..] => {
                let (value, rest) = rest.split_at_checked((*len).into())?;
                options.entry(*code).or_default().extend(value);
                rest
            }
        };
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn discover() -> Vec<u8> {
        Message::new(Kind::Discover, 7, Mac::local(1)).to_bytes()
    }

    #[test]
    fn options_continue_in_an_overloaded_field() {
        let mut bytes = discover();
        bytes[243..251].copy_from_slice(&[OVERLOAD, 1, 1, REQUESTED_ADDRESS, 2, 10, 0, END]);
        bytes[108..113].copy_from_slice(&[REQUESTED_ADDRESS, 2, 0, 9, END]);
        let address = Message::parse(&bytes).unwrap().address(REQUESTED_ADDRESS);
        assert_eq!(address, Some(Ipv4Addr::new(10, 0, 0, 9)));
    }

    proptest! {
        #[test]
        fn whatever_is_read_can_be_written_and_read_again(
            options in prop::collection::vec(prop_oneof![0..4u8, any::<u8>()], 0..40),
            len in 0..300usize,
        ) {
            let mut bytes = discover();
            bytes.splice(243.., options);
            prop_assert!(len >= 243 || Message::parse(&bytes[..len]).is_none());
            if let Some(mut message) = Message::parse(&bytes) {
                message.options.retain(|_, value| !value.is_empty());
                prop_assert_eq!(Message::parse(&message.to_bytes()), Some(message));
            }
        }
    }
}
