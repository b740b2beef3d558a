//! Time, rates, identifiers, the event queue and random streams.

mod id;
mod random;
mod rate;
mod time;
mod timers;

pub use self::id::{AppId, End, Id, IdVec, IfaceId, LinkId, MediumId, NodeId, PortId, StationId};
pub use self::random::{Rng, Seed};
pub use self::rate::{Rate, Serializer};
pub use self::time::{Span, Time};
pub use self::timers::Timers;
