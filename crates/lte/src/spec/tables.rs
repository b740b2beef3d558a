//! The keys of `[lte]`, `[[lte.cell]]` and `[[lte.ue]]`.

use serde::Deserialize;
use tapsim_config::table;
use tapsim_config::units::{Bytes, Probability};
use tapsim_core::engine::{Rate, Span};
use tapsim_spectrum::AntennaSpec;

use super::bearer::{BearerSpec, RatesSpec};
use super::mobile::{HandoverSpec, LinkFailureSpec, MeasurementSpec, PowerControlSpec};
use super::reuse::ReuseSpec;
use super::scheduler::SchedulerSpec;

/// Declares a table with its own keys, and the keys of a cell that `[lte]` can set for all.
macro_rules! with_cell_keys {
    ($(#[$doc:meta])* $name:ident { $($own:tt)* }) => {
        table!($(#[$doc])* $name {
            $($own)*
            /// The bandwidth: 6, 15, 25, 50, 75 or 100 blocks of 180 kHz; 25 if absent.
            pub(super) resource_blocks: Option<i64>,
            /// The uplink's bandwidth, if it differs.
            pub(super) uplink_resource_blocks: Option<i64>,
            /// The downlink's channel number; 100 (2120 MHz) if absent.
            pub(super) earfcn: Option<u32>,
            /// The uplink's channel number; 18000 more than `earfcn` if absent.
            pub(super) uplink_earfcn: Option<u32>,
            /// How many adjacent downlink carriers are aggregated, 1 to 5; 1 if absent.
            pub(super) carriers: Option<usize>,
            /// The downlink scheduler; `"pf"` if absent.
            pub(super) scheduler: Option<SchedulerSpec>,
            /// The handover algorithm; `"a3-rsrp"` if absent.
            pub(super) handover: Option<HandoverSpec>,
            /// How UEs measure cells, and what they report.
            pub(super) measurement: Option<MeasurementSpec>,
            /// Uplink and downlink power control; none if absent.
            pub(super) power_control: Option<PowerControlSpec>,
            /// The frequency reuse algorithm; none if absent.
            pub(super) reuse: Option<ReuseSpec>,
            /// When a UE gives its link up, or `false` for never by signal quality.
            pub(super) link_failure: Option<LinkFailureSpec>,
        });
    };
}

with_cell_keys!(
    /// An LTE network. A cell's or a UE's key given here holds for all that do not set it.
    LteSpec {
        /// The simulated node that is the PGW. Ordinary links join it to the rest.
        pub(super) gateway: String,
        /// The simulated node that is the SGW and the MME; the gateway if absent.
        pub(super) sgw: Option<String>,
        /// The subnets that UEs get their addresses from, at most one of each family.
        #[serde(default)]
        pub(super) subnets: Vec<String>,
        /// The links that are added for cells which the scenario does not join to the core.
        pub(super) backhaul: Option<BackhaulSpec>,
        /// How SINR becomes CQI; `"error-model"` if absent.
        pub(super) adaptation: Option<AdaptationName>,
        /// The bit error rate that `"shannon-gap"` aims at; 0.00005 if absent.
        pub(super) target_bit_error_rate: Option<f64>,
        /// Lowers the downlink's MCS until a tenth of first transmissions fail, for when fading
        /// makes CQI stale.
        #[serde(default)]
        pub(super) outer_loop: bool,
        /// How often UEs report CQI and send sounding signals; 5ms if absent.
        pub(super) cqi_period: Option<Span>,
        /// What CQI counts as interference; `"data"` if absent.
        pub(super) cqi_interference: Option<InterferenceName>,
        /// How often a UE may ask for an uplink grant; 5ms if absent.
        pub(super) request_period: Option<Span>,
        /// How often a transport block is sent at most; 4 if absent, and 1 turns HARQ off.
        pub(super) harq_transmissions: Option<i64>,
        /// False: transport blocks are decoded at any SINR.
        pub(super) data_errors: Option<bool>,
        /// False: downlink assignments are decoded at any SINR.
        pub(super) control_errors: Option<bool>,
        /// The RLC mode of bearers; `"am"` if absent.
        pub(super) rlc: Option<RlcName>,
        /// The size of a bearer's buffer in each direction; 256KB if absent.
        pub(super) rlc_buffer: Option<Bytes>,
        /// The downlink's transmission mode; `"siso"` if absent.
        pub(super) mimo: Option<MimoName>,
        /// The gain in SINR of that mode, in place of 0, 4.2 or -2.8.
        pub(super) mimo_gain_db: Option<f64>,
        /// The share of transmissions that fail whatever the channel; 0% if absent.
        pub(super) block_loss: Option<Probability>,
        #[serde(default)]
        pub(super) cell: Vec<CellSpec>,
        #[serde(default)]
        pub(super) ue: Vec<UeSpec>,
    }
);

with_cell_keys!(
    /// A cell, or one sector of a site.
    CellSpec {
        /// The simulated node that it runs on, which needs a `position`.
        pub(super) node: String,
        /// The transmit power of each carrier; 30 if absent.
        pub(super) power_dbm: Option<f64>,
        /// 5 if absent.
        pub(super) noise_figure_db: Option<f64>,
        /// Isotropic if absent.
        pub(super) antenna: Option<AntennaSpec>,
        /// The cells that it can hand UEs over to; all if absent.
        pub(super) neighbours: Option<Vec<String>>,
        /// The most UEs that it admits; any number if absent.
        pub(super) max_ues: Option<usize>,
        /// False: it refuses UEs that other cells hand over.
        pub(super) admit_handover: Option<bool>,
        /// A UE that receives less than this does not select the cell; -140 if absent.
        pub(super) min_rsrp_dbm: Option<f64>,
        /// Closes the cell to all UEs but those with the same number.
        pub(super) closed_group: Option<u32>,
    }
);

/// A UE.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct UeSpec {
    /// Its node, simulated or real, which needs a `position`.
    pub(super) node: String,
    /// The cell that it first connects to; the strongest if absent.
    pub(super) cell: Option<String>,
    /// When it is switched on; at once if absent.
    pub(super) start: Option<Span>,
    /// The transmit power, unless the cell controls it; 10 if absent.
    pub(super) power_dbm: Option<f64>,
    /// 9 if absent.
    pub(super) noise_figure_db: Option<f64>,
    /// Isotropic if absent.
    pub(super) antenna: Option<AntennaSpec>,
    /// The most carriers that it can aggregate; 5 if absent.
    pub(super) carriers: Option<usize>,
    /// The closed group of cells that it may use.
    pub(super) closed_group: Option<u32>,
    /// The RLC mode of its bearers.
    pub(super) rlc: Option<RlcName>,
    /// The size of each of its bearers' buffers.
    pub(super) rlc_buffer: Option<Bytes>,
    /// Its downlink's transmission mode.
    pub(super) mimo: Option<MimoName>,
    /// The gain in SINR of that mode.
    pub(super) mimo_gain_db: Option<f64>,
    /// The share of its transmissions that fail whatever the channel.
    pub(super) block_loss: Option<Probability>,
    /// The QoS class of its default bearer, 5 to 9; 9 if absent.
    pub(super) qci: Option<i64>,
    /// The maximum bit rate of its default bearer.
    pub(super) mbr: Option<RatesSpec>,
    /// Its dedicated bearers.
    #[serde(default)]
    pub(super) bearer: Vec<BearerSpec>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(super) struct BackhaulSpec {
    /// Unlimited if absent.
    pub(super) rate: Option<Rate>,
    /// One way; none if absent.
    pub(super) delay: Option<Span>,
    /// Writes each link's frames to a file under `--out`.
    #[serde(default)]
    pub(super) capture: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub(super) enum AdaptationName {
    ErrorModel,
    ShannonGap,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub(super) enum InterferenceName {
    /// What other cells actually send.
    Data,
    /// Other cells' control regions, which are always on.
    Control,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub(super) enum RlcName {
    /// Acknowledged: retransmits what HARQ loses.
    Am,
    /// Unacknowledged.
    Um,
    /// Saturation: always has data in both directions, and carries no packets.
    Sm,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub(super) enum MimoName {
    /// One antenna: transmission mode 1.
    Siso,
    /// Transmit diversity: mode 2.
    Diversity,
    /// Open-loop spatial multiplexing on two layers: mode 3.
    Multiplexing,
}
