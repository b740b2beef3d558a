//! The header and its options, against etherparse.

use etherparse::{TcpHeader, TcpOptionElement as Option};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::{Packet, PacketExt, Payload};

use super::script::{Script, plain};
use super::{LOCAL, REMOTE};
use crate::header::{Flags, Header, Timestamps};
use crate::sequence::Seq;

fn parse(options: &[u8]) -> Header {
    let mut theirs = TcpHeader::new(1, 2, 3, 4);
    theirs.set_options_raw(options).unwrap();
    Header::parse(&mut Packet::from_bytes(&theirs.to_bytes())).unwrap().0
}

#[test]
fn every_field_and_option_is_where_etherparse_finds_it() {
    let base = Header {
        source_port: 1,
        destination_port: 65_535,
        seq: Seq(0xdead_beef),
        ack: Seq(7),
        flags: Flags::ACK | Flags::FIN | Flags::CWR,
        window: 4321,
        timestamps: Some(Timestamps { value: 9, echo: u32::MAX }),
        ..Header::default()
    };
    let syn = Header { mss: Some(1460), window_scale: Some(7), sack_permitted: true, ..base };
    let sack = Header {
        sack: [(1, 2), (3, 4), (5, 6)].map(|(a, b)| (Seq(a), Seq(b))).into_iter().collect(),
        ..base
    };
    let stamps = || Option::Timestamp(9, u32::MAX);
    let (mss, scale) = (|| Option::MaximumSegmentSize(1460), || Option::WindowScale(7));
    for (ours, options) in [
        (base, vec![stamps()]),
        (syn, vec![mss(), Option::SelectiveAcknowledgementPermitted, stamps(), scale()]),
        (
            Header { timestamps: None, ..syn },
            vec![mss(), Option::SelectiveAcknowledgementPermitted, scale()],
        ),
        (
            sack,
            vec![
                stamps(),
                Option::SelectiveAcknowledgement((1, 2), [Some((3, 4)), Some((5, 6)), None]),
            ],
        ),
    ] {
        let mut packet = Packet::new(Payload::copy_of(b"data"));
        ours.write(&mut packet);
        let bytes = packet.to_vec();
        let (theirs, rest) = TcpHeader::from_slice(&bytes).unwrap();
        assert_eq!(rest, b"data");
        assert_eq!(
            (theirs.source_port, theirs.destination_port, theirs.window_size),
            (1, 65_535, 4321)
        );
        assert_eq!((theirs.sequence_number, theirs.acknowledgment_number), (0xdead_beef, 7));
        assert!(
            theirs.ack
                && theirs.fin
                && theirs.cwr
                && !(theirs.syn || theirs.rst || theirs.psh || theirs.ece)
        );
        let found =
            theirs.options_iterator().map(Result::unwrap).filter(|option| *option != Option::Noop);
        assert_eq!(found.collect::<Vec<_>>(), options);
        assert_eq!(Header::parse(&mut packet), Some((ours, bytes.len() - 4)));
    }
}

#[test]
fn unknown_and_misshapen_options_are_passed_over() {
    assert_eq!(parse(&[99, 3, 0, 2, 4, 5, 180]).mss, Some(1460));
    let wrong_size = parse(&[2, 3, 0, 3, 3, 9]);
    assert_eq!((wrong_size.mss, wrong_size.window_scale), (None, Some(9)));
    for stopping in
        [[0, 1, 2, 4, 5, 180], [99, 0, 2, 4, 5, 180], [99, 1, 2, 4, 5, 180], [99, 40, 2, 4, 5, 180]]
    {
        assert_eq!(parse(&stopping).mss, None);
    }
}

#[test]
fn checksums_are_right_and_are_checked() {
    let mut s = Script::connecting(plain());
    let bytes = s.ip.sent.pop_front().unwrap().2.to_vec();
    let (header, _) = TcpHeader::from_slice(&bytes).unwrap();
    assert_eq!(
        header.calc_checksum_ipv4_raw([10, 0, 0, 1], [10, 0, 0, 2], &[]),
        Ok(header.checksum)
    );

    let mut corrupt = bytes.clone();
    corrupt[5] ^= 1;
    let mut short_offset = bytes.clone();
    short_offset[12] = 4 << 4;
    for bad in [&corrupt, &short_offset, &bytes[..19], &bytes[..24]] {
        s.tcp.receive(s.now, REMOTE, LOCAL, 0, Packet::from_bytes(bad), &mut s.ip);
    }
    assert_eq!(s.ip.drops, [(DropReason::BAD_CHECKSUM, 1), (DropReason::MALFORMED, 3)].into());
    s.expect(&[]);
}
