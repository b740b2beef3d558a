//! Captured frames as pcapng, with time stamps in nanoseconds.

use std::io::{self, Write};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::EnhancedPacketBlock;
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption, InterfaceTsResolution,
};
use pcap_file::pcapng::blocks::section_header::{SectionHeaderBlock, SectionHeaderOption};
use pcap_file::{DataLink, Endianness};
use rustc_hash::FxHashMap;
use tapsim_core::probe::{Capture, FrameBatch, Place};
use tapsim_core::wire::Layer;

use super::feed::{self, Pool, WhenFull, Writer};
use super::growing::GrowingFile;
use super::names::Names;
use crate::Error;
use crate::scenario::record::CapturePoint;

/// The start of the run, counted from 1970. It is set as the clock starts; in virtual time, never.
pub(crate) type Epoch = Arc<OnceLock<Duration>>;

/// What a capture's header says. It has an interface for a port, or for each sender on a link.
pub(crate) struct CaptureHeader {
    link_type: DataLink,
    interfaces: Vec<(Place, String)>,
}

impl CaptureHeader {
    pub(crate) fn new(point: CapturePoint, names: Names) -> Self {
        let named = |place| {
            let label = names.place(place);
            (place, format!("{} {}", label.name, label.direction).trim_end().to_owned())
        };
        let interfaces = point.places(names.layout).into_iter().map(named).collect();
        Self { link_type: link_type(point, names), interfaces }
    }
}

pub(crate) enum Outlet {
    /// The other captures go on if this one fails.
    File(GrowingFile),
    Stream(Box<dyn Write + Send>),
}

struct Section {
    encoder: PcapNgWriter<Vec<u8>>,
    /// How many frames the encoder holds.
    frames: usize,
    out: Outlet,
}

impl Section {
    /// Gives the number of frames that a file had no room for.
    fn flush(&mut self) -> io::Result<u64> {
        let (blocks, frames) = (self.encoder.get_mut(), std::mem::take(&mut self.frames));
        let lost = match &mut self.out {
            Outlet::File(file) => file.append(blocks, frames),
            Outlet::Stream(out) => out.write_all(blocks).and_then(|()| out.flush()).map(|()| 0)?,
        };
        blocks.clear();
        Ok(lost)
    }
}

/// Sorts frames into their captures. Each write to a capture holds whole blocks, so a reader
/// never sees half of one.
pub(crate) struct CaptureWriter {
    sections: Vec<Section>,
    /// The section and the interface for the frames at each place.
    interfaces: FxHashMap<Place, (usize, u32)>,
    snap_len: usize,
    epoch: Epoch,
    pool: Pool,
}

impl CaptureWriter {
    pub(crate) fn new(snap_len: usize, epoch: Epoch, pool: Pool) -> Self {
        Self { sections: Vec::new(), interfaces: FxHashMap::default(), snap_len, epoch, pool }
    }

    /// Begins a capture, and writes its header.
    pub(crate) fn add(&mut self, header: CaptureHeader, out: Outlet) -> io::Result<()> {
        let application = concat!("tapsim ", env!("CARGO_PKG_VERSION"));
        let section = SectionHeaderBlock {
            endianness: Endianness::Little,
            options: vec![SectionHeaderOption::UserApplication(application.into())],
            ..Default::default()
        };
        let mut encoder =
            PcapNgWriter::with_section_header(Vec::new(), section).map_err(io::Error::other)?;
        for ((place, name), interface) in header.interfaces.into_iter().zip(0..) {
            let options = vec![
                InterfaceDescriptionOption::IfName(name.into()),
                InterfaceDescriptionOption::IfTsResol(InterfaceTsResolution::NANO),
            ];
            let (linktype, snaplen) = (header.link_type, self.snap_len as u32);
            let block = InterfaceDescriptionBlock { linktype, snaplen, options };
            encoder.write_pcapng_block(block).map_err(io::Error::other)?;
            self.interfaces.insert(place, (self.sections.len(), interface));
        }
        self.sections.push_mut(Section { encoder, frames: 0, out }).flush().map(drop)
    }

    /// Moves to a thread of its own, to which the capture sends frames.
    pub(crate) fn start(mut self, when_full: WhenFull) -> Result<(Capture, Writer), Error> {
        let (places, snap_len): (Vec<_>, _) =
            (self.interfaces.keys().copied().collect(), self.snap_len);
        let (feed, writer) =
            feed::start(when_full, self.pool.clone(), move |batch| self.write(&batch))?;
        Ok((Capture::new(places, snap_len, Box::new(feed)), writer))
    }

    fn write(&mut self, batch: &FrameBatch) -> io::Result<u64> {
        let epoch = self.epoch.get().copied().unwrap_or_default();
        for (header, data) in batch.frames() {
            let Some(&(section, interface_id)) = self.interfaces.get(&header.place) else {
                continue;
            };
            let block = EnhancedPacketBlock {
                interface_id,
                timestamp: epoch + header.time.since_start().into(),
                original_len: header.len,
                data: data.into(),
                options: Vec::new(),
            };
            self.sections[section].encoder.write_pcapng_block(block).map_err(io::Error::other)?;
            self.sections[section].frames += 1;
        }
        self.sections.iter_mut().filter(|section| section.frames > 0).map(Section::flush).sum()
    }
}

fn link_type(point: CapturePoint, names: Names) -> DataLink {
    match point {
        CapturePoint::Link(_) => DataLink::ETHERNET,
        CapturePoint::Medium(medium) => {
            u32::from(names.layout.media[medium].segment.link_type).into()
        }
        CapturePoint::Port(port) => {
            let port = &names.layout.ports[port];
            match names.layout.interface((port.node, port.iface)).layer {
                Layer::Ethernet => DataLink::ETHERNET,
                Layer::Ip => DataLink::RAW,
            }
        }
    }
}
