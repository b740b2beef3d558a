//! The results of a run. [`Summary`] is what `tapsim run --json` prints.

pub(crate) mod cell;
pub(crate) mod directory;
pub(crate) mod feed;
mod flowmon;
pub(crate) mod flows;
pub(crate) mod growing;
pub(crate) mod history;
pub(crate) mod html;
pub(crate) mod media;
pub(crate) mod names;
pub(crate) mod ownership;
pub(crate) mod page;
mod paths;
pub(crate) mod pcapng;
pub(crate) mod recording;
pub(crate) mod results;
pub(crate) mod sampling;
pub(crate) mod series;
pub(crate) mod stored;
mod summary;
pub(crate) mod text;
pub(crate) mod topology;
mod traffic;

pub use tapsim_core::by_name::ByName;
pub use tapsim_lte::{
    BearerSummary, CellSummary, DirectionSummary, LteSummary, MeasurementSummary, Reading, UeEvent,
    UeSummary,
};
pub use tapsim_models::apps::AppSummary;

pub use self::flows::{Distribution, FlowDrops, FlowReceiver, FlowSummary};
pub use self::names::Label;
pub use self::paths::{PathRouter, PathSummary};
pub use self::summary::{Clock, EndedBy, LatenessSummary, RecordsLost, RunSummary, Summary};
pub use self::traffic::{Dropped, LinkSummary, NodeSummary, PortSummary, Traffic};

/// The version of the summary and of the other files of results. Fields and columns may be added
/// without changing it.
const FORMAT: u32 = 1;

pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");
