use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::net::IpAddr;
use std::ops::Index;
use std::panic::{RefUnwindSafe, UnwindSafe};

use serde::Serialize;
use serde::de::DeserializeOwned;
use tapsim::report::{
    AppSummary, BearerSummary, ByName, CellSummary, Clock, DirectionSummary, Distribution, Dropped,
    EndedBy, FlowDrops, FlowSummary, Label, LatenessSummary, LinkSummary, LteSummary,
    MeasurementSummary, NodeSummary, PortSummary, Reading, RecordsLost, RunSummary, Summary,
    Traffic, UeEvent, UeSummary,
};

pub mod bearer_summary {
    use super::*;

    pub fn traits(
        it: BearerSummary,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Debug
    + Default
    + PartialEq
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn fields(it: &mut BearerSummary) {
        let _: &mut bool = &mut it.active;
        let _: &mut u64 = &mut it.downlink_bytes;
        let _: &mut u8 = &mut it.qci;
        let _: &mut u64 = &mut it.uplink_bytes;
    }
}

pub mod by_name {
    use super::*;

    pub fn traits(
        it: ByName<u8>,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + DeserializeOwned
    + Clone
    + Debug
    + PartialEq
    + Default
    + FromIterator<(String, u8)>
    + for<'a> Index<&'a str, Output = u8>
    + Serialize {
        it
    }
    pub fn get<'a>(it: &'a ByName<u8>, name: &str) -> Option<&'a u8> {
        ByName::get(it, name)
    }
    pub fn is_empty(it: &ByName<u8>) -> bool {
        ByName::is_empty(it)
    }
    pub fn iter(it: &ByName<u8>) -> impl Iterator<Item = (&str, &u8)> {
        ByName::iter(it)
    }
    pub fn len(it: &ByName<u8>) -> usize {
        ByName::len(it)
    }
}

pub mod cell_summary {
    use super::*;

    pub fn traits(
        it: CellSummary,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Debug
    + Default
    + PartialEq
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn fields(it: &mut CellSummary) {
        let _: &mut f64 = &mut it.downlink_load;
        let _: &mut [f64; 3] = &mut it.position_m;
        let _: &mut usize = &mut it.ues;
        let _: &mut f64 = &mut it.uplink_load;
    }
}

pub mod clock {
    use super::*;

    pub fn traits(
        it: Clock,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Copy
    + Debug
    + Default
    + Eq
    + PartialEq
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn variants(it: Clock) {
        match it {
            Clock::Virtual => {}
            Clock::Wall => {}
            _ => {}
        }
    }
}

pub mod direction_summary {
    use super::*;

    pub fn traits(
        it: DirectionSummary,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Debug
    + Default
    + PartialEq
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn fields(it: &mut DirectionSummary) {
        let _: &mut Vec<u8> = &mut it.blocks_used;
        let _: &mut u64 = &mut it.bytes;
        let _: &mut BTreeMap<String, u64> = &mut it.dropped;
        let _: &mut u64 = &mut it.harq_blocks;
        let _: &mut u64 = &mut it.harq_failures;
        let _: &mut u64 = &mut it.harq_retransmissions;
        let _: &mut Option<u8> = &mut it.mcs;
        let _: &mut Option<f64> = &mut it.power_dbm;
        let _: &mut f64 = &mut it.rate_bps;
        let _: &mut Option<f64> = &mut it.sinr_db;
    }
}

pub mod distribution {
    use super::*;

    pub fn traits(
        it: Distribution,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Copy
    + Debug
    + PartialEq
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn fields(it: &mut Distribution) {
        let _: &mut f64 = &mut it.max;
        let _: &mut f64 = &mut it.mean;
        let _: &mut f64 = &mut it.min;
        let _: &mut f64 = &mut it.p50;
        let _: &mut f64 = &mut it.p95;
        let _: &mut f64 = &mut it.p99;
    }
}

pub mod dropped {
    use super::*;

    pub fn traits(
        it: Dropped,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Debug
    + Default
    + PartialEq
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn get(it: &Dropped, reason: &str) -> u64 {
        Dropped::get(it, reason)
    }
    pub fn iter(it: &Dropped) -> impl Iterator<Item = (&str, u64)> {
        Dropped::iter(it)
    }
    pub fn total(it: &Dropped) -> u64 {
        Dropped::total(it)
    }
}

pub mod ended_by {
    use super::*;

    pub fn traits(
        it: EndedBy,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Copy
    + Debug
    + Eq
    + PartialEq
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn variants(it: EndedBy) {
        match it {
            EndedBy::Apps => {}
            EndedBy::Command => {}
            EndedBy::Duration => {}
            EndedBy::Failure => {}
            EndedBy::Idle => {}
            EndedBy::Stop => {}
            _ => {}
        }
    }
}

pub mod flow_drops {
    use super::*;

    pub fn traits(
        it: FlowDrops,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Debug
    + PartialEq
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn fields(it: &mut FlowDrops) {
        let _: &mut u64 = &mut it.bytes;
        let _: &mut u64 = &mut it.packets;
        let _: &mut Label = &mut it.place;
        let _: &mut String = &mut it.reason;
    }
}

pub mod flow_summary {
    use super::*;

    pub fn traits(
        it: FlowSummary,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Debug
    + PartialEq
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn fields(it: &mut FlowSummary) {
        let _: &mut Option<Distribution> = &mut it.delay_s;
        let _: &mut IpAddr = &mut it.destination;
        let _: &mut u16 = &mut it.destination_port;
        let _: &mut Vec<FlowDrops> = &mut it.drops;
        let _: &mut u64 = &mut it.duplicate_packets;
        let _: &mut Option<f64> = &mut it.first_rx_s;
        let _: &mut f64 = &mut it.first_tx_s;
        let _: &mut String = &mut it.from;
        let _: &mut u32 = &mut it.id;
        let _: &mut u64 = &mut it.in_flight_packets;
        let _: &mut Option<Distribution> = &mut it.jitter_s;
        let _: &mut Option<f64> = &mut it.last_rx_s;
        let _: &mut f64 = &mut it.last_tx_s;
        let _: &mut u64 = &mut it.lost_packets;
        let _: &mut String = &mut it.protocol;
        let _: &mut u64 = &mut it.reordered_packets;
        let _: &mut u64 = &mut it.rx_bytes;
        let _: &mut u64 = &mut it.rx_packets;
        let _: &mut IpAddr = &mut it.source;
        let _: &mut u16 = &mut it.source_port;
        let _: &mut Option<f64> = &mut it.throughput_bps;
        let _: &mut u64 = &mut it.times_forwarded;
        let _: &mut Option<String> = &mut it.to;
        let _: &mut u64 = &mut it.tx_bytes;
        let _: &mut u64 = &mut it.tx_packets;
    }
}

pub mod label {
    use super::*;

    pub fn traits(
        it: Label,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Debug
    + Default
    + Eq
    + Hash
    + PartialEq
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn fields(it: &mut Label) {
        let _: &mut String = &mut it.direction;
        let _: &mut String = &mut it.name;
        let _: &mut String = &mut it.scope;
    }
}

pub mod lateness_summary {
    use super::*;

    pub fn traits(
        it: LatenessSummary,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Copy
    + Debug
    + Default
    + PartialEq
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn fields(it: &mut LatenessSummary) {
        let _: &mut f64 = &mut it.max;
        let _: &mut f64 = &mut it.p50;
        let _: &mut f64 = &mut it.p99;
    }
}

pub mod link_summary {
    use super::*;

    pub fn traits(
        it: LinkSummary,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Debug
    + Default
    + PartialEq
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn fields(it: &mut LinkSummary) {
        let _: &mut Option<Traffic> = &mut it.forward;
        let _: &mut Option<Traffic> = &mut it.reverse;
        let _: &mut ByName<Traffic> = &mut it.senders;
    }
}

pub mod lte_summary {
    use super::*;

    pub fn traits(
        it: LteSummary,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Debug
    + Default
    + PartialEq
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn fields(it: &mut LteSummary) {
        let _: &mut ByName<CellSummary> = &mut it.cells;
        let _: &mut ByName<UeSummary> = &mut it.ues;
    }
}

pub mod measurement_summary {
    use super::*;

    pub fn traits(
        it: MeasurementSummary,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Debug
    + Default
    + PartialEq
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn fields(it: &mut MeasurementSummary) {
        let _: &mut f64 = &mut it.at_s;
        let _: &mut String = &mut it.event;
        let _: &mut Vec<Reading> = &mut it.neighbours;
        let _: &mut Reading = &mut it.serving;
    }
}

pub mod node_summary {
    use super::*;

    pub fn traits(
        it: NodeSummary,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Debug
    + Default
    + PartialEq
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn fields(it: &mut NodeSummary) {
        let _: &mut Dropped = &mut it.dropped;
    }
}

pub mod port_summary {
    use super::*;

    pub fn traits(
        it: PortSummary,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Debug
    + Default
    + PartialEq
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn fields(it: &mut PortSummary) {
        let _: &mut Dropped = &mut it.dropped;
        let _: &mut u64 = &mut it.held;
        let _: &mut u64 = &mut it.received;
        let _: &mut u64 = &mut it.sent;
    }
}

pub mod reading {
    use super::*;

    pub fn traits(
        it: Reading,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Debug
    + Default
    + PartialEq
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn fields(it: &mut Reading) {
        let _: &mut String = &mut it.cell;
        let _: &mut f64 = &mut it.rsrp_dbm;
        let _: &mut f64 = &mut it.rsrq_db;
    }
}

pub mod records_lost {
    use super::*;

    pub fn traits(
        it: RecordsLost,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Copy
    + Debug
    + Default
    + Eq
    + PartialEq
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn fields(it: &mut RecordsLost) {
        let _: &mut u64 = &mut it.frames;
        let _: &mut u64 = &mut it.live_samples;
        let _: &mut u64 = &mut it.rows;
    }
}

pub mod run_summary {
    use super::*;

    pub fn traits(
        it: RunSummary,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Debug
    + Default
    + PartialEq
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn fields(it: &mut RunSummary) {
        let _: &mut Option<EndedBy> = &mut it.ended_by;
        let _: &mut u64 = &mut it.events;
        let _: &mut bool = &mut it.kept_up;
        let _: &mut LatenessSummary = &mut it.lateness_s;
        let _: &mut RecordsLost = &mut it.records_lost;
        let _: &mut String = &mut it.version;
        let _: &mut f64 = &mut it.wall_s;
        let _: &mut Vec<String> = &mut it.warnings;
    }
}

pub mod summary {
    use super::*;

    pub fn traits(
        it: Summary,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Debug
    + Default
    + Display
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn fields(it: &mut Summary) {
        let _: &mut ByName<AppSummary> = &mut it.apps;
        let _: &mut Clock = &mut it.clock;
        let _: &mut Vec<FlowSummary> = &mut it.flows;
        let _: &mut u32 = &mut it.format;
        let _: &mut usize = &mut it.link_count;
        let _: &mut ByName<LinkSummary> = &mut it.links;
        let _: &mut Option<LteSummary> = &mut it.lte;
        let _: &mut usize = &mut it.node_count;
        let _: &mut ByName<NodeSummary> = &mut it.nodes;
        let _: &mut ByName<PortSummary> = &mut it.ports;
        let _: &mut RunSummary = &mut it.run;
        let _: &mut u64 = &mut it.seed;
        let _: &mut f64 = &mut it.simulated_s;
        let _: &mut u64 = &mut it.untracked_packets;
    }
}

pub mod traffic {
    use super::*;

    pub fn traits(
        it: Traffic,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Debug
    + Default
    + PartialEq
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn fields(it: &mut Traffic) {
        let _: &mut u64 = &mut it.delivered;
        let _: &mut u64 = &mut it.delivered_bytes;
        let _: &mut Dropped = &mut it.dropped;
        let _: &mut u64 = &mut it.duplicated;
        let _: &mut u64 = &mut it.held;
        let _: &mut u64 = &mut it.marked;
        let _: &mut u64 = &mut it.offered;
        let _: &mut f64 = &mut it.queue_delay_mean_s;
    }
}

pub mod ue_event {
    use super::*;

    pub fn traits(
        it: UeEvent,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Debug
    + Default
    + PartialEq
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn fields(it: &mut UeEvent) {
        let _: &mut f64 = &mut it.at_s;
        let _: &mut String = &mut it.cell;
        let _: &mut String = &mut it.event;
        let _: &mut Option<f64> = &mut it.interruption_s;
        let _: &mut [f64; 3] = &mut it.position_m;
    }
}

pub mod ue_summary {
    use super::*;

    pub fn traits(
        it: UeSummary,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Debug
    + Default
    + PartialEq
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn fields(it: &mut UeSummary) {
        let _: &mut ByName<BearerSummary> = &mut it.bearers;
        let _: &mut Option<String> = &mut it.cell;
        let _: &mut u64 = &mut it.connections;
        let _: &mut Option<u8> = &mut it.cqi;
        let _: &mut DirectionSummary = &mut it.downlink;
        let _: &mut u64 = &mut it.handover_failures;
        let _: &mut u64 = &mut it.handovers;
        let _: &mut Vec<UeEvent> = &mut it.history;
        let _: &mut f64 = &mut it.in_service_s;
        let _: &mut u64 = &mut it.link_failures;
        let _: &mut Vec<MeasurementSummary> = &mut it.measurement_reports;
        let _: &mut [f64; 3] = &mut it.position_m;
        let _: &mut Option<f64> = &mut it.rsrp_dbm;
        let _: &mut Option<f64> = &mut it.rsrq_db;
        let _: &mut DirectionSummary = &mut it.uplink;
    }
}
