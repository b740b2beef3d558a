//! Time, rates, identifiers, the event queue and random streams.

mod id;
mod random;
mod rate;
mod time;
mod timers;

pub(crate) use id::Id;
pub(crate) use id::{AppId, End, IdVec, IfaceId, LinkId, NodeId, PortId, define_id};
pub use random::Rng;
pub(crate) use random::Seed;
pub use rate::Rate;
pub(crate) use rate::Serializer;
pub use time::{Span, Time};
pub(crate) use timers::Timers;
