//! `[lte]`: cells, UEs, bearers and the core.

mod bearer;
mod cell;
mod lints;
mod scheduler;
mod spec;
mod wiring;

use std::ops::RangeInclusive;

use ipnet::IpNet;
use rustc_hash::FxHashSet;

pub(crate) use self::spec::LteSpec;
use self::spec::{AdaptationName, InterferenceName, MimoName, UeSpec};
pub(crate) use self::wiring::{add_interfaces, expand};
use super::radio::{self, AntennaSpec};
use super::{Checked, Context, File, Layout, Problem, Role, Within, require};
use crate::engine::{Id, Span, Time};
use crate::lte::config::{Config, CoreConfig, LinkConfig, Mimo, RadioConfig, UeConfig};
use crate::lte::{Adaptation, CellId, Handover, Lte, SUBFRAME, UeId};

/// The gains over one antenna of Alamouti coding and of MMSE detection (Catreux et al., 2003).
const DIVERSITY_GAIN_DB: f64 = 4.2;
const MULTIPLEXING_GAIN_DB: f64 = -2.8;

pub(crate) fn build(file: &File, layout: &Layout, context: &Context) -> Checked<Option<Lte>> {
    let cells = file.lte.iter().flat_map(|lte| &lte.cell).map(|cell| &cell.node);
    let ues = file.lte.iter().flat_map(|lte| &lte.ue).map(|ue| &ue.node);
    let radios: FxHashSet<_> = cells.chain(ues).filter_map(|name| layout.find_node(name)).collect();
    let plan = radio::plan(file, layout, context, |node| radios.contains(&node))?;
    let Some(lte) = &file.lte else { return Ok(None) };

    let gateway = layout.node_id(&lte.gateway)?;
    let sgw = lte.sgw.as_ref().map_or(Ok(gateway), |name| layout.node_id(name))?;
    let s5 = (sgw != gateway).then(|| wiring::tunnel_ends([sgw, gateway], layout)).transpose();
    let cells = (0..lte.cell.len()).map(|index| cell::resolve(lte, index, sgw, layout, context));
    let ues = lte
        .ue
        .iter()
        .enumerate()
        .map(|(index, ue)| resolve_ue(ue, lte, layout).within(index).within("ue"));
    let config = Config {
        seed: context.seed.child("lte"),
        plan,
        link: resolve_link(lte).within("lte")?,
        core: CoreConfig {
            gateway: wiring::lte_interface(gateway, layout),
            s5: s5.within("sgw").within("lte")?.map(<(_, _)>::from),
        },
        cells: cells.collect::<Checked<_>>().within("lte")?,
        ues: ues.collect::<Checked<_>>().within("lte")?,
    };
    lints::warn(&config, file, context);
    Ok(Some(Lte::new(config)))
}

/// The order of an `[[event]]` with `ue` and `handover`.
pub(crate) fn handover(ue: &str, cell: &str, file: &File, _layout: &Layout) -> Checked<Handover> {
    let Some(lte) = &file.lte else {
        return Err(Problem::new("there is no LTE network to hand over in")
            .hint("add `[lte]`")
            .within("handover"));
    };
    let names = || lte.ue.iter().map(|spec| &spec.node);
    let ue = names()
        .position(|name| name == ue)
        .ok_or_else(|| Problem::unknown("UE", ue, names()).within("ue"))?;
    Ok(Handover { ue: UeId::from_index(ue), cell: cell_id(cell, lte).within("handover")? })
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
                .map(AntennaSpec::resolve)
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

fn resolve_ue(ue: &UeSpec, lte: &LteSpec, layout: &Layout) -> Checked<UeConfig> {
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
    let interface = wiring::lte_interface(radio.node, layout);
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
