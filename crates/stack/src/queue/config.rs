//! A checked description of a queue, from which each link end builds its own.

use std::fmt;
use std::sync::Arc;

use super::aqm::{Aqm, Managed};
use super::device::Device;
use super::flows::FlowQueues;
use super::mq::{Children, MultiQueue};
use super::prio::Prio;
use super::red::Red;
use super::tbf::Tbf;
use super::{
    CobaltConfig, CodelConfig, DeviceConfig, Discipline, Fifo, FlowsConfig, Limit, PieConfig,
    PrioConfig, RedConfig, TbfConfig,
};

/// Makes instances of a discipline that a program plugged in.
#[derive(Clone)]
pub struct Factory {
    pub name: String,
    pub make: Arc<dyn Fn() -> Box<dyn Discipline> + Send + Sync>,
}

impl fmt::Debug for Factory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Algorithm {
    Codel(CodelConfig),
    Cobalt(CobaltConfig),
    Pie(PieConfig),
}

#[derive(Clone, Debug)]
pub enum Config {
    Fifo {
        limit: Limit,
        head_drop: bool,
    },
    PfifoFast {
        limit: Limit,
    },
    Prio {
        classes: PrioConfig,
        bands: Vec<Config>,
    },
    Mq {
        queues: Vec<Config>,
    },
    Tbf {
        shaper: TbfConfig,
        child: Option<Box<Config>>,
    },
    Red {
        red: RedConfig,
        child: Option<Box<Config>>,
    },
    /// One queue, or with `flows` one for each flow.
    Managed {
        algorithm: Algorithm,
        flows: Option<FlowsConfig>,
        limit: Limit,
    },
    Device {
        device: DeviceConfig,
        above: Box<Config>,
    },
    Custom(Factory),
}

impl Default for Config {
    fn default() -> Self {
        Self::Fifo { limit: Limit::DEFAULT, head_drop: false }
    }
}

impl Config {
    /// For a parent that enforces the limit itself.
    const UNBOUNDED: Self = Self::Fifo { limit: Limit::Packets(u32::MAX), head_drop: false };

    /// Whether packets could wait in it even on a link that is never busy.
    pub fn may_hold_back(&self) -> bool {
        match self {
            Self::Fifo { .. } | Self::PfifoFast { .. } | Self::Managed { .. } => false,
            Self::Prio { bands: children, .. } | Self::Mq { queues: children } => {
                children.iter().any(Self::may_hold_back)
            }
            Self::Red { child, .. } => child.as_deref().is_some_and(Self::may_hold_back),
            Self::Tbf { .. } | Self::Device { .. } | Self::Custom(_) => true,
        }
    }

    pub fn build(&self) -> Box<dyn Discipline> {
        let all = |configs: &[Self]| Children(configs.iter().map(Self::build).collect());
        let inner = |child: &Option<Box<Self>>| match child {
            Some(child) => child.build(),
            None => Self::UNBOUNDED.build(),
        };
        match self {
            &Self::Fifo { limit, head_drop } => Box::new(Fifo::new(limit, head_drop)),
            &Self::PfifoFast { limit } => Box::new(Prio {
                config: PrioConfig::default(),
                bands: all(&[Self::UNBOUNDED; 3]),
                limit: Some(limit),
            }),
            Self::Prio { classes, bands } => {
                Box::new(Prio { config: classes.clone(), bands: all(bands), limit: None })
            }
            Self::Mq { queues } => Box::new(MultiQueue::new(all(queues))),
            Self::Tbf { shaper, child } => Box::new(Tbf::new(*shaper, inner(child))),
            Self::Red { red, child } => Box::new(Red::new(*red, inner(child))),
            &Self::Managed { algorithm, flows, limit } => match algorithm {
                Algorithm::Codel(codel) => managed(codel, flows, limit),
                Algorithm::Cobalt(cobalt) => managed(cobalt, flows, limit),
                Algorithm::Pie(pie) => managed(pie, flows, limit),
            },
            Self::Device { device, above } => Box::new(Device::new(*device, above.build())),
            Self::Custom(factory) => (factory.make)(),
        }
    }
}

fn managed(
    aqm: impl Aqm + 'static,
    flows: Option<FlowsConfig>,
    limit: Limit,
) -> Box<dyn Discipline> {
    match flows {
        Some(flows) => Box::new(FlowQueues::new(aqm, flows, limit)),
        None => Box::new(Managed::new(aqm, limit)),
    }
}

/// The kinds and limits in brief, such as `tbf 5Mbit (fq_codel 10240p)`.
impl fmt::Display for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let children: &[Self] = match self {
            Self::Fifo { limit, head_drop } => {
                return write!(f, "fifo {limit}{}", if *head_drop { " head drop" } else { "" });
            }
            Self::PfifoFast { limit } => return write!(f, "pfifo_fast {limit}"),
            Self::Managed { algorithm, flows, limit } => {
                let name = match algorithm {
                    Algorithm::Codel(_) => "codel",
                    Algorithm::Cobalt(_) => "cobalt",
                    Algorithm::Pie(_) => "pie",
                };
                return write!(f, "{}{name} {limit}", if flows.is_some() { "fq_" } else { "" });
            }
            Self::Device { device, above } => {
                let bql = if device.byte_limits.is_some() { " with BQL" } else { "" };
                return write!(f, "{above} over a ring of {}{bql}", device.ring);
            }
            Self::Custom(factory) => return f.write_str(&factory.name),
            Self::Prio { bands, .. } => f.write_str("prio").map(|()| bands)?,
            Self::Mq { queues } => f.write_str("mq").map(|()| queues)?,
            Self::Tbf { shaper, child } => {
                write!(f, "tbf {}", shaper.sustained.rate)?;
                child.as_deref().map_or(&[], std::slice::from_ref)
            }
            Self::Red { red, child } => {
                write!(f, "red {}", red.limit)?;
                child.as_deref().map_or(&[], std::slice::from_ref)
            }
        };
        if children.is_empty() {
            return Ok(());
        }
        write!(f, " ({})", children.iter().map(Self::to_string).collect::<Vec<_>>().join(", "))
    }
}
