//! The flow monitor's figures in the XML form of ns-3's FlowMonitor, for existing scripts.

use std::collections::BTreeMap;
use std::io::{self, Write};

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesEnd, BytesStart, Event};
use tapsim_core::engine::{NodeId, Time};
use tapsim_core::probe::{DropReason, Flow, Histogram, Receipt, Volume};
use tapsim_stack::{queue, reasons};

use super::names::Names;

/// An element's attributes. The writer escapes the values.
type Attributes<'a> = &'a [(&'a str, String)];

struct Document<W>(Writer<W>);

impl<W: Write> Document<W> {
    fn tag<'a>(name: &'a str, attributes: Attributes) -> BytesStart<'a> {
        let pairs = attributes.iter().map(|(key, value)| (*key, value.as_str()));
        BytesStart::new(name).with_attributes(pairs)
    }

    fn leaf(&mut self, name: &str, attributes: Attributes) -> io::Result<()> {
        self.0.write_event(Event::Empty(Self::tag(name, attributes)))
    }

    fn element(
        &mut self,
        name: &str,
        attributes: Attributes,
        content: impl FnOnce(&mut Self) -> io::Result<()>,
    ) -> io::Result<()> {
        self.0.write_event(Event::Start(Self::tag(name, attributes)))?;
        content(self)?;
        self.0.write_event(Event::End(BytesEnd::new(name)))
    }
}

struct Bin {
    start: f64,
    width: f64,
    count: u64,
}

pub(super) fn write(flows: &[&Flow], names: Names, out: impl Write) -> io::Result<()> {
    let mut xml = Document(Writer::new_with_indent(out, b' ', 2));
    xml.0.write_event(Event::Decl(BytesDecl::new("1.0", None, None)))?;
    let numbered = || (1..).zip(flows.iter().copied());
    xml.element("FlowMonitor", &[], |xml| {
        xml.element("FlowStats", &[], |xml| {
            numbered().try_for_each(|(id, flow)| write_stats(xml, id, flow))
        })?;
        for (classifier, is_v4) in [("Ipv4FlowClassifier", true), ("Ipv6FlowClassifier", false)] {
            let mut family = numbered().filter(|(_, flow)| flow.key.source.is_ipv4() == is_v4);
            xml.element(classifier, &[], |xml| {
                family.try_for_each(|(id, flow)| write_tuple(xml, id, flow))
            })?;
        }
        xml.element("FlowProbes", &[], |xml| write_probes(xml, flows, names))
    })?;
    writeln!(xml.0.get_mut())
}

/// Older scripts cut off the last four characters, so the `.0` is needed.
fn nanos(count: impl Into<u128>) -> String {
    format!("+{}.0ns", count.into())
}

fn write_stats(xml: &mut Document<impl Write>, id: u32, flow: &Flow) -> io::Result<()> {
    let time = |time: Time| nanos(time.as_nanos());
    let (least, greatest) = flow.delay.extremes().unwrap_or_default();
    let attributes = [
        ("flowId", id.to_string()),
        ("timeFirstTxPacket", time(flow.first_sent)),
        ("timeFirstRxPacket", time(flow.first_received)),
        ("timeLastTxPacket", time(flow.last_sent)),
        ("timeLastRxPacket", time(flow.last_received)),
        ("delaySum", nanos(flow.delay.sum_nanos())),
        ("jitterSum", nanos(flow.jitter.sum_nanos())),
        ("lastDelay", nanos(flow.last_delay.as_nanos())),
        ("maxDelay", nanos(greatest.as_nanos())),
        ("minDelay", nanos(least.as_nanos())),
        ("txBytes", flow.sent.bytes.to_string()),
        ("rxBytes", flow.received.bytes.to_string()),
        ("txPackets", flow.sent.packets.to_string()),
        ("rxPackets", flow.received.packets.to_string()),
        ("lostPackets", flow.lost_packets().to_string()),
        ("timesForwarded", flow.times_forwarded.to_string()),
    ];
    xml.element("Flow", &attributes, |xml| {
        write_drops(xml, flow)?;
        write_histogram(xml, "delayHistogram", time_bins(&flow.delay))?;
        write_histogram(xml, "jitterHistogram", time_bins(&flow.jitter))?;
        let sizes = even_bins(&flow.sizes(), Flow::SIZE_BIN.into());
        write_histogram(xml, "packetSizeHistogram", sizes)?;
        let gaps = even_bins(&flow.interruptions, Flow::INTERRUPTION_BIN.as_secs_f64());
        write_histogram(xml, "flowInterruptionsHistogram", gaps)
    })
}

/// The closest drop reason code of ns-3's IPv4 or IPv6 probe.
fn reason_code(reason: DropReason, is_v4: bool) -> usize {
    match (reason, is_v4) {
        (reasons::NO_ROUTE, _) => 0,
        (reasons::TTL_EXPIRED, _) => 1,
        (DropReason::BAD_CHECKSUM, _) => 2,
        (DropReason::QUEUE_FULL, _) => 3,
        (queue::EARLY_DROP, _) => 4,
        (DropReason::LINK_DOWN, _) => 5,
        (reasons::REASSEMBLY_FAILED, true) => 7,
        (_, true) => 8,
        (DropReason::MALFORMED, false) => 9,
        (reasons::REASSEMBLY_FAILED, false) => 10,
        (_, false) => 11,
    }
}

/// Scripts index these lists by reason code, so every code up to the highest is written.
fn write_drops(xml: &mut Document<impl Write>, flow: &Flow) -> io::Result<()> {
    let mut by_code: Vec<Volume> = Vec::new();
    for (&(_, reason), dropped) in &flow.drops {
        let code = reason_code(reason, flow.key.source.is_ipv4());
        by_code.resize(by_code.len().max(code + 1), Volume::default());
        by_code[code].packets += dropped.packets;
        by_code[code].bytes += dropped.bytes;
    }
    let coded =
        || by_code.iter().enumerate().map(|(at, sum)| (("reasonCode", at.to_string()), sum));
    for (code, dropped) in coded() {
        xml.leaf("packetsDropped", &[code, ("number", dropped.packets.to_string())])?;
    }
    for (code, dropped) in coded() {
        xml.leaf("bytesDropped", &[code, ("bytes", dropped.bytes.to_string())])?;
    }
    Ok(())
}

fn time_bins<const BITS: u32>(histogram: &Histogram<BITS>) -> BTreeMap<u64, Bin> {
    let bins = histogram.buckets().map(|(bounds, count)| {
        let (start, width) = (bounds.start as f64 / 1e9, (bounds.end - bounds.start) as f64 / 1e9);
        Bin { start, width, count }
    });
    (0..).zip(bins).collect()
}

fn even_bins(counts: &BTreeMap<u64, u64>, width: f64) -> BTreeMap<u64, Bin> {
    let bin = |index: u64, count| Bin { start: index as f64 * width, width, count };
    counts.iter().map(|(&index, &count)| (index, bin(index, count))).collect()
}

fn write_histogram(
    xml: &mut Document<impl Write>,
    name: &str,
    bins: BTreeMap<u64, Bin>,
) -> io::Result<()> {
    let bin_count = bins.last_key_value().map_or(0, |(index, _)| index + 1);
    xml.element(name, &[("nBins", bin_count.to_string())], |xml| {
        bins.iter().try_for_each(|(index, bin)| {
            let attributes = [
                ("index", index.to_string()),
                ("start", bin.start.to_string()),
                ("width", bin.width.to_string()),
                ("count", bin.count.to_string()),
            ];
            xml.leaf("bin", &attributes)
        })
    })
}

fn write_tuple(xml: &mut Document<impl Write>, id: u32, flow: &Flow) -> io::Result<()> {
    let attributes = [
        ("flowId", id.to_string()),
        ("sourceAddress", flow.key.source.to_string()),
        ("destinationAddress", flow.key.destination.to_string()),
        ("protocol", flow.key.protocol.to_string()),
        ("sourcePort", flow.key.source_port.to_string()),
        ("destinationPort", flow.key.destination_port.to_string()),
    ];
    xml.leaf("Flow", &attributes)
}

/// One probe for each node and IP version at which a flow begins or ends.
fn write_probes(xml: &mut Document<impl Write>, flows: &[&Flow], names: Names) -> io::Result<()> {
    let mut probes = BTreeMap::<(NodeId, bool), Vec<(u32, Volume, u128)>>::new();
    for (id, flow) in (1..).zip(flows.iter().copied()) {
        let is_v6 = flow.key.source.is_ipv6();
        probes.entry((flow.from, is_v6)).or_default().push((id, flow.sent, 0));
        for Receipt { node, volume, delay_nanos } in flow.receipts() {
            probes.entry((node, is_v6)).or_default().push((id, volume, delay_nanos));
        }
    }
    for ((node, is_v6), seen) in probes {
        let index = node.0 * 2 + u32::from(is_v6);
        // Names have no control characters, but XML forbids these two code points as well.
        let name = names.node(node).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
        xml.element("FlowProbe", &[("index", index.to_string()), ("node", name)], |xml| {
            seen.iter().try_for_each(|&(id, volume, delay)| {
                let attributes = [
                    ("flowId", id.to_string()),
                    ("packets", volume.packets.to_string()),
                    ("bytes", volume.bytes.to_string()),
                    ("delayFromFirstProbeSum", nanos(delay)),
                ];
                xml.leaf("FlowStats", &attributes)
            })
        })?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_datagram_that_was_not_reassembled_has_ns3s_code_for_a_fragment_timeout() {
        let codes = [true, false].map(|is_v4| reason_code(reasons::REASSEMBLY_FAILED, is_v4));
        assert_eq!(codes, [7, 10]);
    }
}
