//! What an LTE network is built from. The scenario has checked every value.

use std::net::IpAddr;

use ipnet::IpNet;
use tapsim_core::engine::{IdVec, IfaceId, NodeId, Rate, Seed, Span, Time};
use tapsim_spectrum::{Antenna, Plan};

use super::{Adaptation, CellId, Filter, PerDirection, RlcMode, SchedulerKind, UeId, mobile};

pub(crate) struct Config {
    pub seed: Seed,
    pub plan: Plan,
    pub link: LinkConfig,
    pub core: CoreConfig,
    pub cells: IdVec<CellId, CellConfig>,
    pub ues: IdVec<UeId, UeConfig>,
}

/// The settings of PHY and MAC that all cells share.
#[derive(Clone, Copy)]
pub(crate) struct LinkConfig {
    pub adaptation: Adaptation,
    /// The downlink corrects CQI by how often transport blocks fail.
    pub outer_loop: bool,
    pub cqi_period: Span,
    /// CQI counts other cells as always sending, as their control regions do.
    pub cqi_from_control: bool,
    pub request_period: Span,
    pub harq_transmissions: u8,
    pub data_errors: bool,
    pub control_errors: bool,
}

/// One end of a tunnel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Endpoint {
    pub node: NodeId,
    pub address: IpAddr,
}

#[derive(Clone, Copy)]
pub(crate) struct CoreConfig {
    /// The PGW's node, and its interface towards the UEs.
    pub gateway: (NodeId, IfaceId),
    /// The SGW's and the PGW's end of S5, if the SGW has a node of its own.
    pub s5: Option<(Endpoint, Endpoint)>,
}

#[derive(Clone, Copy)]
pub(crate) struct RadioConfig {
    pub node: NodeId,
    pub antenna: Antenna,
    pub power_dbm: f32,
    pub noise_figure_db: f32,
}

pub(crate) struct CellConfig {
    pub name: String,
    pub radio: RadioConfig,
    pub downlink_hertz: f64,
    pub uplink_hertz: f64,
    pub downlink_blocks: u8,
    pub uplink_blocks: u8,
    pub carriers: usize,
    pub scheduler: SchedulerKind,
    pub mobile: mobile::Config,
    /// The cell's end of S1 and X2, and the SGW's and MME's end of S1.
    pub own_end: Endpoint,
    pub core_end: Endpoint,
    pub neighbours: Vec<CellId>,
    pub max_ues: usize,
    pub admit_handover: bool,
    pub min_rsrp_dbm: f32,
    pub closed_group: Option<u32>,
}

/// The MIMO model: a gain in SINR, and a number of layers.
#[derive(Clone, Copy)]
pub(crate) struct Mimo {
    pub gain_db: f32,
    pub control_gain_db: f32,
    pub layers: u32,
}

pub(crate) struct UeConfig {
    pub name: String,
    pub radio: RadioConfig,
    pub iface: IfaceId,
    pub is_real: bool,
    pub addresses: Vec<IpAddr>,
    /// The subnets behind it.
    pub tethered: Vec<IpNet>,
    pub start: Time,
    pub first_cell: Option<CellId>,
    pub closed_group: Option<u32>,
    pub max_carriers: usize,
    pub mimo: Mimo,
    /// The chance that a transmission fails, on top of what the channel does to it.
    pub block_loss: f64,
    /// The default bearer comes first.
    pub bearers: Vec<BearerConfig>,
}

#[derive(Clone)]
pub(crate) struct BearerConfig {
    pub name: String,
    pub qci: Qci,
    pub rlc: RlcMode,
    pub buffer_bytes: u64,
    pub guaranteed: PerDirection<Option<Rate>>,
    pub maximum: PerDirection<Option<Rate>>,
    pub filters: Vec<Filter>,
    pub start: Time,
    pub stop: Time,
}

/// A QoS class of TS 23.203 table 6.1.7, 1 to 9.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Qci(u8);

impl Qci {
    pub(crate) const BEST_EFFORT: Self = Self(9);

    pub(crate) fn new(number: u8) -> Option<Self> {
        (1..=9).contains(&number).then_some(Self(number))
    }

    pub(crate) fn number(self) -> u8 {
        self.0
    }

    pub(crate) fn is_guaranteed(self) -> bool {
        self.0 <= 4
    }

    /// Lower is more urgent.
    pub(super) fn priority(self) -> u8 {
        [2, 4, 3, 5, 1, 6, 7, 8, 9][usize::from(self.0 - 1)]
    }

    /// The marking of the class's tunnel packets, after GSMA IR.34.
    pub(super) fn traffic_class(self) -> u8 {
        [46, 46, 46, 34, 26, 28, 18, 10, 0][usize::from(self.0 - 1)] << 2
    }
}
