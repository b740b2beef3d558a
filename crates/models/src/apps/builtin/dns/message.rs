//! Queries and resource records on the wire (RFC 1035 §4.1), and the OPT record (RFC 6891 §6).

use tapsim_core::wire::{be16, put16};

pub(super) const HEADER_LEN: usize = 12;
const LONGEST_LABEL: usize = 63;
const LONGEST_NAME: usize = 255;
/// The first two bits of a name that continues elsewhere in the message.
const POINTER: u8 = 0xc0;

pub(super) const A: u16 = 1;
pub(super) const NS: u16 = 2;
pub(super) const SOA: u16 = 6;
pub(super) const PTR: u16 = 12;
pub(super) const AAAA: u16 = 28;
pub(super) const OPT: u16 = 41;
pub(super) const ANY: u16 = 255;
pub(super) const INTERNET: u16 = 1;

/// A section of records, as the place of its count in the header.
#[derive(Clone, Copy)]
pub(super) enum Section {
    Answer = 6,
    Authority = 8,
    Additional = 10,
}

pub(super) struct Question<'a> {
    /// In lower case, with no final dot.
    pub name: String,
    pub kind: u16,
    pub class: u16,
    pub bytes: &'a [u8],
}

impl<'a> Question<'a> {
    pub(super) fn read(query: &'a [u8]) -> Option<Self> {
        let body = query.get(HEADER_LEN..).filter(|_| be16(query, 4) == 1)?;
        let (mut labels, mut at) = (Vec::new(), 0);
        while let len @ 1.. = usize::from(*body.get(at)?) {
            let is_short = len <= LONGEST_LABEL && at + len + 1 < LONGEST_NAME;
            labels.push(body.get(at + 1..=at + len).filter(|_| is_short)?);
            at += 1 + len;
        }
        let bytes = body.get(..at + 5)?;
        let name = String::from_utf8_lossy(&labels.join(&b'.')).to_ascii_lowercase();
        Some(Self { name, kind: be16(bytes, at + 1), class: be16(bytes, at + 3), bytes })
    }
}

/// A query's OPT record.
#[derive(Clone, Copy)]
pub(super) struct Edns {
    pub version: u8,
    /// The DO flag, which a response repeats (RFC 3225 §3).
    pub wants_dnssec: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Extension {
    Absent,
    Present(Edns),
    /// There are several OPT records, or one whose name is not the root.
    Faulty,
}

impl Extension {
    /// Looks through the records after `question`; `None` if they are cut short.
    pub(super) fn read(query: &[u8], question: &Question<'_>) -> Option<Self> {
        let sections = [Section::Answer, Section::Authority, Section::Additional];
        let count: u32 = sections.map(|at| u32::from(be16(query, at as usize))).iter().sum();
        let (mut rest, mut found) = (&query[HEADER_LEN + question.bytes.len()..], Self::Absent);
        for _ in 0..count {
            let is_root = rest.first() == Some(&0);
            let (fixed, data) = after_name(rest)?.split_at_checked(10)?;
            rest = data.get(be16(fixed, 8).into()..)?;
            if be16(fixed, 0) == OPT {
                let edns = Edns { version: fixed[5], wants_dnssec: fixed[6] & 0x80 != 0 };
                let is_sound = is_root && matches!(found, Self::Absent);
                found = if is_sound { Self::Present(edns) } else { Self::Faulty };
            }
        }
        Some(found)
    }
}

fn after_name(mut bytes: &[u8]) -> Option<&[u8]> {
    loop {
        match *bytes.first()? {
            0 => return bytes.get(1..),
            POINTER.. => return bytes.get(2..),
            len => bytes = bytes.get(1 + usize::from(len)..)?,
        }
    }
}

/// A name that stands for the one at `offset` of the message.
pub(super) fn pointer_to(offset: usize) -> Vec<u8> {
    vec![POINTER | (offset >> 8) as u8, offset as u8]
}

pub(super) struct Record<'a> {
    pub owner: &'a [u8],
    pub kind: u16,
    pub class: u16,
    pub ttl: u32,
    pub data: &'a [u8],
}

impl Record<'_> {
    /// Sections must be filled in their order.
    pub(super) fn append_to(&self, section: Section, message: &mut Vec<u8>) {
        let count = be16(message, section as usize) + 1;
        put16(message, section as usize, count);
        message.extend(self.owner);
        message.extend([self.kind, self.class].map(u16::to_be_bytes).as_flattened());
        message.extend(self.ttl.to_be_bytes());
        message.extend((self.data.len() as u16).to_be_bytes());
        message.extend(self.data);
    }
}

/// `None` if the name does not fit DNS.
pub(super) fn encode_name(name: &str) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    for label in name.split('.') {
        bytes.push(Some(label.len()).filter(|len| (1..=LONGEST_LABEL).contains(len))? as u8);
        bytes.extend(label.as_bytes());
    }
    bytes.push(0);
    Some(bytes).filter(|bytes| bytes.len() <= LONGEST_NAME)
}
