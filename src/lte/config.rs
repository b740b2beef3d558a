//! What an LTE network is built from. The scenario has checked every value.

use std::net::IpAddr;

use ipnet::IpNet;

use super::{Adaptation, CellId, Filter, PerDirection, RlcMode, SchedulerKind, UeId, mobile};
use crate::engine::{IdVec, IfaceId, NodeId, Rate, Seed, Span, Time};
use crate::radio::{Antenna, Plan};

pub(crate) struct Config {
    pub(crate) seed: Seed,
    pub(crate) plan: Plan,
    pub(crate) link: LinkConfig,
    pub(crate) core: CoreConfig,
    pub(crate) cells: IdVec<CellId, CellConfig>,
    pub(crate) ues: IdVec<UeId, UeConfig>,
}

/// The settings of PHY and MAC that all cells share.
#[derive(Clone, Copy)]
pub(crate) struct LinkConfig {
    pub(crate) adaptation: Adaptation,
    /// The downlink corrects CQI by how often transport blocks fail.
    pub(crate) outer_loop: bool,
    pub(crate) cqi_period: Span,
    /// CQI counts other cells as always sending, as their control regions do.
    pub(crate) cqi_from_control: bool,
    pub(crate) request_period: Span,
    pub(crate) harq_transmissions: u8,
    pub(crate) data_errors: bool,
    pub(crate) control_errors: bool,
}

/// One end of a tunnel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Endpoint {
    pub(crate) node: NodeId,
    pub(crate) address: IpAddr,
}

#[derive(Clone, Copy)]
pub(crate) struct CoreConfig {
    /// The PGW's node, and its interface towards the UEs.
    pub(crate) gateway: (NodeId, IfaceId),
    /// The SGW's and the PGW's end of S5, if the SGW has a node of its own.
    pub(crate) s5: Option<(Endpoint, Endpoint)>,
}

#[derive(Clone, Copy)]
pub(crate) struct RadioConfig {
    pub(crate) node: NodeId,
    pub(crate) antenna: Antenna,
    pub(crate) power_dbm: f32,
    pub(crate) noise_figure_db: f32,
}

pub(crate) struct CellConfig {
    pub(crate) name: String,
    pub(crate) radio: RadioConfig,
    pub(crate) downlink_hertz: f64,
    pub(crate) uplink_hertz: f64,
    pub(crate) downlink_blocks: u8,
    pub(crate) uplink_blocks: u8,
    pub(crate) carriers: usize,
    pub(crate) scheduler: SchedulerKind,
    pub(crate) mobile: mobile::Config,
    /// The cell's end of S1 and X2, and the SGW's and MME's end of S1.
    pub(crate) own_end: Endpoint,
    pub(crate) core_end: Endpoint,
    pub(crate) neighbours: Vec<CellId>,
    pub(crate) max_ues: usize,
    pub(crate) admit_handover: bool,
    pub(crate) min_rsrp_dbm: f32,
    pub(crate) closed_group: Option<u32>,
}

/// The MIMO model: a gain in SINR, and a number of layers.
#[derive(Clone, Copy)]
pub(crate) struct Mimo {
    pub(crate) gain_db: f32,
    pub(crate) control_gain_db: f32,
    pub(crate) layers: u32,
}

pub(crate) struct UeConfig {
    pub(crate) name: String,
    pub(crate) radio: RadioConfig,
    pub(crate) iface: IfaceId,
    pub(crate) is_real: bool,
    pub(crate) addresses: Vec<IpAddr>,
    /// The subnets behind it.
    pub(crate) tethered: Vec<IpNet>,
    pub(crate) start: Time,
    pub(crate) first_cell: Option<CellId>,
    pub(crate) closed_group: Option<u32>,
    pub(crate) max_carriers: usize,
    pub(crate) mimo: Mimo,
    /// The chance that a transmission fails, on top of what the channel does to it.
    pub(crate) block_loss: f64,
    /// The default bearer comes first.
    pub(crate) bearers: Vec<BearerConfig>,
}

#[derive(Clone)]
pub(crate) struct BearerConfig {
    pub(crate) name: String,
    pub(crate) qci: Qci,
    pub(crate) rlc: RlcMode,
    pub(crate) buffer_bytes: u64,
    pub(crate) guaranteed: PerDirection<Option<Rate>>,
    pub(crate) maximum: PerDirection<Option<Rate>>,
    pub(crate) filters: Vec<Filter>,
    pub(crate) start: Time,
    pub(crate) stop: Time,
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
