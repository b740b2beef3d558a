//! `[lte]`: cells, UEs, bearers and the core.

mod bearer;
mod cell;
mod lints;
mod mobile;
mod reuse;
mod scheduler;
mod tables;
#[cfg(test)]
mod tests;
mod wiring;

use std::ops::RangeInclusive;
use std::sync::Arc;

use ipnet::IpNet;
use serde::Deserialize;
use tapsim_config::{Checked, Kinded, Problem, Within, read, require};
use tapsim_core::engine::{Id, IfaceId, NodeId, Span, StationId, Time};
use tapsim_core::wire::Layer;
use tapsim_models::medium::{Command, Medium, MediumSpec, Surroundings};
use tapsim_spectrum::AntennaSpec;
use tapsim_stack::layout::{Layout, Reach, Role, Segment};
use tapsim_stack::spec::NetworkSpec;

pub(crate) use self::tables::LteSpec;
use self::tables::{AdaptationName, InterferenceName, MimoName, UeSpec};
use super::config::{Config, CoreConfig, LinkConfig, Mimo, RadioConfig, UeConfig};
use super::{Adaptation, CellId, Handover, Lte, MTU, SUBFRAME, UeId};

/// The gains over one antenna of Alamouti coding and of MMSE detection (Catreux et al., 2003).
const DIVERSITY_GAIN_DB: f64 = 4.2;
const MULTIPLEXING_GAIN_DB: f64 = -2.8;

/// LINKTYPE_RAW. A capture has the IP packets that reach the UEs and the gateway.
const RAW_IP: u16 = 101;

/// The keys of an `[[event]]` that moves a UE.
#[derive(Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub(super) struct HandoverCommand {
    /// The UE that `handover` moves.
    ue: String,
    /// The cell that the UE is handed over to.
    handover: String,
}

impl MediumSpec for LteSpec {
    fn expand(&self, network: &mut NetworkSpec) -> Checked<()> {
        wiring::expand(self, network)
    }

    fn stations(&self) -> Vec<&str> {
        [self.gateway.as_str()]
            .into_iter()
            .chain(self.ue.iter().map(|ue| ue.node.as_str()))
            .collect()
    }

    fn segment(&self) -> Segment {
        Segment {
            layer: Layer::Ip,
            mtu: MTU,
            subnets: self.subnets(),
            reach: Reach::Gateway,
            link_type: RAW_IP,
        }
    }

    fn radios(&self) -> Vec<&str> {
        let cells = self.cell.iter().map(|cell| cell.node.as_str());
        cells.chain(self.ue.iter().map(|ue| ue.node.as_str())).collect()
    }

    fn build(&self, surroundings: Surroundings<'_>) -> Checked<Box<dyn Medium>> {
        let Surroundings { id, layout, plan, apps, context } = surroundings;
        let stations = &layout.media[id].stations;
        let gateway = stations[StationId(0)];
        let sgw = self.sgw.as_ref().map_or(Ok(gateway.0), |name| layout.node_id(name))?;
        let s5 =
            (sgw != gateway.0).then(|| wiring::tunnel_ends([sgw, gateway.0], layout)).transpose();
        let cells =
            (0..self.cell.len()).map(|index| cell::resolve(self, index, sgw, layout, context));
        let ues = self.ue.iter().zip(stations.iter().skip(1)).enumerate().map(
            |(index, (ue, &interface))| {
                resolve_ue(ue, interface, self, layout).within(index).within("ue")
            },
        );
        let config = Config {
            seed: context.seed.child("lte"),
            plan: plan.clone(),
            link: resolve_link(self)?,
            core: CoreConfig { gateway, s5: s5.within("sgw")?.map(<(_, _)>::from) },
            cells: cells.collect::<Checked<_>>()?,
            ues: ues.collect::<Checked<_>>()?,
        };
        lints::warn(&config, apps, context);
        Ok(Box::new(Lte::new(id, config)))
    }

    fn command(&self, keys: &toml::Value) -> Checked<Command> {
        let HandoverCommand { ue, handover } = read(keys)?;
        let names = || self.ue.iter().map(|spec| &spec.node);
        let index = names().position(|name| *name == ue);
        let index = index.ok_or_else(|| Problem::unknown("UE", &ue, names()).within("ue"))?;
        let cell = cell_id(&handover, self).within("handover")?;
        Ok(Arc::new(Handover { ue: UeId::from_index(index), cell }))
    }
}

fn cell_id(name: &str, lte: &LteSpec) -> Checked<CellId> {
    let names = || lte.cell.iter().map(|cell| &cell.node);
    let index = names().position(|other| other == name);
    index.map(CellId::from_index).ok_or_else(|| Problem::unknown("cell", name, names()))
}

fn level(key: &str, db: f64, range: RangeInclusive<f64>) -> Checked<f32> {
    require(range.contains(&db), key, &format!("from {} to {}", range.start(), range.end()))
        .map(|()| db as f32)
}

fn mimo_gain(db: f64) -> Checked<f32> {
    level("mimo_gain_db", db, -30.0..=30.0)
}

/// The keys of a cell's or a UE's transceiver.
struct RadioKeys<'a> {
    node: &'a str,
    power_dbm: f64,
    noise_figure_db: f64,
    antenna: Option<&'a AntennaSpec>,
}

impl RadioKeys<'_> {
    fn resolve(&self, layout: &Layout) -> Checked<RadioConfig> {
        Ok(RadioConfig {
            node: layout.node_id(self.node).within("node")?,
            antenna: self
                .antenna
                .map(|Kinded(antenna)| antenna.resolve())
                .transpose()
                .within("antenna")?
                .unwrap_or_default(),
            power_dbm: level("power_dbm", self.power_dbm, -60.0..=80.0)?,
            noise_figure_db: level("noise_figure_db", self.noise_figure_db, 0.0..=60.0)?,
        })
    }
}

fn resolve_link(lte: &LteSpec) -> Checked<LinkConfig> {
    bearer::check_buffer(lte.rlc_buffer)?;
    lte.mimo_gain_db.map(mimo_gain).transpose()?;
    let adaptation = if lte.adaptation == Some(AdaptationName::ShannonGap) {
        let bit_error_rate = lte.target_bit_error_rate.unwrap_or(5e-5);
        require(
            (1e-12..=0.1).contains(&bit_error_rate),
            "target_bit_error_rate",
            "from 1e-12 to 0.1",
        )?;
        Adaptation::ShannonGap { bit_error_rate }
    } else {
        let must_be = "left out unless `adaptation` is \"shannon-gap\"";
        require(lte.target_bit_error_rate.is_none(), "target_bit_error_rate", must_be)?;
        Adaptation::ErrorModel
    };
    let period = |key, period: Option<Span>, most| {
        let period = period.unwrap_or(Span::from_millis(5));
        let is_usable =
            (1..=most).contains(&period.as_millis()) && period == SUBFRAME * period.as_millis();
        require(is_usable, key, &format!("a whole number of milliseconds from 1 to {most}"))
            .map(|()| period)
    };
    let harq_transmissions = lte.harq_transmissions.unwrap_or(4);
    require((1..=8).contains(&harq_transmissions), "harq_transmissions", "from 1 to 8")?;
    Ok(LinkConfig {
        adaptation,
        outer_loop: lte.outer_loop,
        cqi_period: period("cqi_period", lte.cqi_period, 160)?,
        cqi_from_control: lte.cqi_interference == Some(InterferenceName::Control),
        request_period: period("request_period", lte.request_period, 80)?,
        harq_transmissions: harq_transmissions as u8,
        data_errors: lte.data_errors.unwrap_or(true),
        control_errors: lte.control_errors.unwrap_or(true),
    })
}

fn resolve_ue(
    ue: &UeSpec,
    interface: (NodeId, IfaceId),
    lte: &LteSpec,
    layout: &Layout,
) -> Checked<UeConfig> {
    let radio = RadioKeys {
        node: &ue.node,
        power_dbm: ue.power_dbm.unwrap_or(10.0),
        noise_figure_db: ue.noise_figure_db.unwrap_or(9.0),
        antenna: ue.antenna.as_ref(),
    };
    let radio = radio.resolve(layout)?;
    // With two antennas, the control channels always use transmit diversity.
    let (gain_db, control_gain_db, layers) = match ue.mimo.or(lte.mimo).unwrap_or(MimoName::Siso) {
        MimoName::Siso => (0.0, 0.0, 1),
        MimoName::Diversity => (DIVERSITY_GAIN_DB, DIVERSITY_GAIN_DB, 1),
        MimoName::Multiplexing => (MULTIPLEXING_GAIN_DB, DIVERSITY_GAIN_DB, 2),
    };
    let gain_db = mimo_gain(ue.mimo_gain_db.or(lte.mimo_gain_db).unwrap_or(gain_db))?;
    Ok(UeConfig {
        name: ue.node.clone(),
        radio,
        iface: interface.1,
        is_real: layout.nodes[radio.node].role == Role::Real,
        addresses: layout.interface(interface).addresses.iter().map(IpNet::addr).collect(),
        tethered: wiring::tethered(radio.node, layout.node_id(&lte.gateway)?, layout),
        start: Time::ZERO + ue.start.unwrap_or_default(),
        first_cell: ue.cell.as_ref().map(|name| cell_id(name, lte)).transpose().within("cell")?,
        closed_group: ue.closed_group,
        max_carriers: ue.carriers.as_ref().map_or(Ok(cell::MAX_CARRIERS), cell::check_carriers)?,
        mimo: Mimo { gain_db, control_gain_db: control_gain_db as f32, layers },
        block_loss: ue.block_loss.or(lte.block_loss).unwrap_or_default().0,
        bearers: bearer::resolve(ue, lte, layout)?,
    })
}
