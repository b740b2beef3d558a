//! Queue disciplines: which waiting packet a link sends next, and which it drops or marks.
//!
//! This crate is a part of `tapsim`, whose interface is the only stable one.
#![cfg_attr(test, allow(clippy::disallowed_methods, clippy::disallowed_types))]

mod aqm;
mod cobalt;
mod codel;
mod config;
mod context;
mod device;
mod discipline;
mod fifo;
mod flows;
mod kind;
mod mq;
mod packets;
mod pie;
mod prio;
mod red;
mod spec;
mod tbf;
#[cfg(any(test, feature = "testing"))]
pub mod testing;
#[cfg(test)]
mod tests;

use tapsim_config::Registry;

pub use self::aqm::EARLY_DROP;
use self::aqm::Marking;
use self::codel::CodelConfig;
pub use self::config::Config;
pub use self::context::{Context, context};
pub use self::discipline::{Backlog, Discipline};
pub use self::fifo::Fifo;
pub use self::kind::QueueKind;
pub use self::packets::{Limit, PacketQueue};
pub use self::spec::{CommonKeys, QueueSpec};

pub fn register(registry: &mut Registry) {
    registry.add("fifo", QueueKind::new(fifo::read));
    registry.add("pfifo_fast", QueueKind::new(prio::read_pfifo_fast));
    registry.add("prio", QueueKind::new(prio::read));
    registry.add("tbf", QueueKind::new(tbf::read));
    registry.add("red", QueueKind::new(red::read));
    registry.add("codel", QueueKind::new(codel::read));
    registry.add("fq_codel", QueueKind::new(codel::read_fq));
    registry.add("cobalt", QueueKind::new(cobalt::read));
    registry.add("fq_cobalt", QueueKind::new(cobalt::read_fq));
    registry.add("pie", QueueKind::new(pie::read));
    registry.add("fq_pie", QueueKind::new(pie::read_fq));
    registry.add("mq", QueueKind::new(mq::read));
}
