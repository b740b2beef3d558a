//! The expected packets are built by etherparse, which computes its own lengths and checksums.

use etherparse::{IpEcn, IpHeaders, Ipv4Header, Ipv6Header, PacketBuilder, TcpHeader, VlanId};
use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::wire::{Layer, Packet, PacketExt, Payload, ip};

#[derive(Clone, Debug, Default)]
struct Segment {
    v6: bool,
    tagged: bool,
    udp: bool,
    id: u16,
    ecn: u8,
    port: u16,
    sequence: u32,
    flags: u8,
    data: Vec<u8>,
}

impl Segment {
    fn bytes(&self) -> Vec<u8> {
        let ip = if self.v6 {
            let (source, destination) = ([1; 16], [2; 16]);
            let header =
                Ipv6Header { traffic_class: self.ecn, source, destination, ..Default::default() };
            IpHeaders::Ipv6(header, Default::default())
        } else {
            let header = Ipv4Header {
                identification: self.id,
                dont_fragment: false,
                ecn: IpEcn::try_new(self.ecn).unwrap(),
                source: [10, 0, 0, 1],
                destination: [10, 0, 0, 2],
                ..Default::default()
            };
            IpHeaders::Ipv4(header, Default::default())
        };
        let link = PacketBuilder::ethernet2([2; 6], [4; 6]);
        let tag = |id| VlanId::try_new(id).unwrap();
        let builder =
            if self.tagged { link.double_vlan(tag(1), tag(2)).ip(ip) } else { link.ip(ip) };
        let mut bytes = Vec::new();
        if self.udp {
            builder.udp(self.port, 9).write(&mut bytes, &self.data).unwrap();
            return bytes;
        }
        let mut tcp = TcpHeader::new(self.port, 9, self.sequence, 500);
        let has = |flag| self.flags & flag != 0;
        (tcp.ack, tcp.psh, tcp.fin, tcp.ece, tcp.cwr) =
            (true, has(PSH), has(FIN), has(ECE), has(CWR));
        tcp.set_options_raw(&[1, 1, 8, 10, 0, 0, 0, 1, 0, 0, 0, 2]).unwrap();
        builder.tcp_header(tcp).write(&mut bytes, &self.data).unwrap();
        bytes
    }

    /// The frame and header that a sender with offloads hands over.
    fn offloaded(&self, segment_size: u16) -> (VnetHeader, Vec<u8>) {
        let mut bytes = self.bytes();
        let view = View::parse(&bytes, Layer::Ethernet).unwrap();
        let field = if self.udp { checksum::UDP_FIELD } else { checksum::TCP_FIELD };
        let pseudo = pseudo_header(&view, bytes.len() - view.transport_offset);
        put16(&mut bytes, view.transport_offset + field, pseudo);
        let header = VnetHeader {
            flags: 1,
            gso_type: [[0x81, 0x84], [5, 5]][usize::from(self.udp)][usize::from(self.v6)],
            header_len: 0,
            segment_size,
            checksum_start: view.transport_offset as u16,
            checksum_field: field as u16,
        };
        (header, bytes)
    }

    fn split(&self, size: usize) -> Vec<Self> {
        let last = self.data.len().div_ceil(size) - 1;
        let part = |(index, data): (usize, &[u8])| Self {
            id: self.id.wrapping_add(index as u16),
            sequence: self.sequence.wrapping_add((index * size) as u32),
            flags: self.flags
                & if index == 0 { 0xff } else { !CWR }
                & if index == last { 0xff } else { !(FIN | PSH) },
            data: data.to_vec(),
            ..*self
        };
        self.data.chunks(size).enumerate().map(part).collect()
    }
}

fn segments() -> impl Strategy<Value = Segment> {
    let sequence = prop_oneof![any::<u32>(), u32::MAX - 2_000..];
    let id = prop_oneof![any::<u16>(), u16::MAX - 4..];
    (any::<[bool; 2]>(), id, 0..4u8, sequence, any::<u8>(), 1..4_000usize).prop_map(
        |([v6, tagged], id, ecn, sequence, flags, len)| {
            let data = (0..len).map(|at| (at * 7 + at / 251) as u8).collect();
            Segment { v6, tagged, id, ecn, sequence, flags, data, ..Segment::default() }
        },
    )
}

fn packets_in(header: VnetHeader, frame: &[u8]) -> Option<Vec<Packet>> {
    let header = VnetHeader::parse(&header.to_bytes());
    if !header.is_oversized() {
        return Some(vec![whole(header, frame)?]);
    }
    let mut packets = Vec::new();
    cut(header, &Payload::copy_of(frame), Layer::Ethernet, &mut packets).map(|()| packets)
}

/// Merges `packets`, and returns what a card would send for each of the frames.
fn through_kernel(mut packets: &mut [Packet]) -> Vec<Vec<Vec<u8>>> {
    let mut frames = Vec::new();
    while !packets.is_empty() {
        let merged = Merged::front(packets, Layer::Ethernet);
        let frame = merged.pieces(packets).collect::<Vec<_>>().concat();
        let sent = packets_in(merged.header(), &frame).unwrap();
        frames.push(sent.iter().map(Packet::to_vec).collect());
        packets = &mut packets[merged.count()..];
    }
    frames
}

fn stream(count: usize, size: usize) -> Vec<Segment> {
    Segment { ecn: ip::ECT_0, data: vec![7; count * size], ..Segment::default() }.split(size)
}

fn run_lengths(frames: impl IntoIterator<Item = Vec<u8>>) -> Vec<usize> {
    let mut packets: Vec<_> = frames.into_iter().map(|bytes| Packet::from_bytes(&bytes)).collect();
    through_kernel(&mut packets).iter().map(Vec::len).collect()
}

#[test]
fn merging_stops_at_whatever_a_receiver_must_see() {
    let with = |change: fn(&mut Segment)| {
        let mut segments = stream(7, 500);
        change(&mut segments[3]);
        run_lengths(segments.iter().map(Segment::bytes))
    };
    assert_eq!(with(|_| ()), [7]);
    assert_eq!(with(|segment| segment.flags = PSH), [4, 3]);
    assert_eq!(with(|segment| segment.data.truncate(9)), [4, 3]);
    assert_eq!(with(|segment| segment.ecn = ip::CE), [3, 1, 3]);
    assert_eq!(with(|segment| segment.flags = CWR), [3, 1, 3]);
    assert_eq!(with(|segment| segment.flags = ECE), [3, 1, 3]);
    assert_eq!(with(|segment| segment.flags = FIN), [3, 1, 3]);
    assert_eq!(with(|segment| segment.port = 1), [3, 1, 3]);
    assert_eq!(with(|segment| segment.id = 99), [3, 1, 3]);

    let mut frames: Vec<_> = stream(7, 500).iter().map(Segment::bytes).collect();
    frames[3][200] ^= 1;
    assert_eq!(run_lengths(frames.clone()), [3, 1, 3]);
    frames.remove(3);
    assert_eq!(run_lengths(frames), [3, 3]);
}

#[test]
fn a_frame_stays_within_64_kib_and_its_packet_limit() {
    assert_eq!(run_lengths(stream(50, 1_448).iter().map(Segment::bytes)), [45, 5]);
    assert_eq!(run_lengths(stream(130, 10).iter().map(Segment::bytes)), [128, 2]);
}

#[test]
fn cutting_copies_no_payload() {
    let (header, bytes) = Segment { data: vec![1; 3_000], ..Segment::default() }.offloaded(1_000);
    let (frame, mut packets) = (Payload::copy_of(&bytes), Vec::new());
    cut(header, &frame, Layer::Ethernet, &mut packets).unwrap();
    assert_eq!(packets[2].parts()[1].as_ptr(), frame.as_slice()[66 + 2_000..].as_ptr());
}

#[test]
fn a_header_that_does_not_fit_its_frame_is_refused() {
    let (good, frame) = Segment { data: vec![1; 300], ..Segment::default() }.offloaded(100);
    assert_eq!(packets_in(good, &frame).unwrap().len(), 3);
    assert!(packets_in(good, &frame[..frame.len() - 1]).is_none());
    for bad in [
        VnetHeader { segment_size: 0, ..good },
        VnetHeader { gso_type: VnetHeader::TCP_V6, ..good },
        VnetHeader { gso_type: VnetHeader::UDP_L4, ..good },
        VnetHeader { gso_type: 3, ..good },
        VnetHeader { checksum_start: 84, ..good },
        VnetHeader { gso_type: 0, checksum_start: 400, ..good },
        VnetHeader { gso_type: 0, checksum_field: 331, ..good },
    ] {
        assert!(packets_in(bad, &frame).is_none(), "{bad:?}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn cutting_gives_the_packets_a_card_would_send(big in segments(), udp: bool, size in 40..1_500u16) {
        let big = Segment { udp, ..big };
        let (header, frame) = big.offloaded(size);
        let cut: Vec<_> = packets_in(header, &frame).unwrap().iter().map(Packet::to_vec).collect();
        prop_assert_eq!(cut, big.split(size.into()).iter().map(Segment::bytes).collect::<Vec<_>>());
    }

    #[test]
    fn merging_changes_no_byte(big in segments(), size in 40..600u16, fates in vec(any::<(u8, u16)>(), 100)) {
        let (header, frame) = big.offloaded(size);
        let mut packets = Vec::new();
        for (mut packet, (fate, bit)) in packets_in(header, &frame).unwrap().into_iter().zip(fates) {
            match fate % 16 {
                0 => continue,
                1 => packets.push(packet.clone()),
                2 => _ = ip::mark_congestion(&mut packet, Layer::Ethernet),
                3 => packet = Packet::from_bytes(&packet.to_vec()),
                4 | 5 => {
                    let mut bytes = packet.to_vec();
                    let at = usize::from(bit / 8) % bytes.len().min(120);
                    bytes[at] ^= 1 << (bit % 8);
                    packet = Packet::from_bytes(&bytes);
                }
                _ => {}
            }
            packets.push(packet);
        }
        let expected: Vec<_> = packets.iter().map(Packet::to_vec).collect();
        prop_assert_eq!(through_kernel(&mut packets).concat(), expected);
    }

    #[test]
    fn an_unfinished_checksum_is_recognised_and_damage_is_not_mended(segment in segments(), udp: bool) {
        let segment = Segment { udp, ..segment };
        let adopted = |bytes: &[u8]| without_header(bytes).to_vec();
        prop_assert_eq!(adopted(&segment.offloaded(0).1), segment.bytes());
        let mut damaged = segment.bytes();
        *damaged.last_mut().unwrap() ^= 1;
        prop_assert_eq!(adopted(&damaged), damaged);
    }

    #[test]
    fn no_header_or_frame_causes_a_panic(
        segment in segments(),
        udp: bool,
        edits in vec((0..110usize, any::<u8>()), 0..6),
        len in 0..6_000usize,
    ) {
        let (header, frame) = Segment { udp, ..segment }.offloaded(300);
        let mut bytes = [&header.to_bytes()[..], &frame].concat();
        for (at, value) in edits {
            let at = at % bytes.len();
            bytes[at] = value;
        }
        let (header, frame) = bytes.split_first_chunk().unwrap();
        let frame = &frame[..len.min(frame.len())];
        let mut packets = packets_in(VnetHeader::parse(header), frame).unwrap_or_default();
        prop_assert!(packets.len() <= frame.len().max(1));
        let count = packets.len();
        prop_assert_eq!(through_kernel(&mut packets).concat().len(), count);
    }
}
