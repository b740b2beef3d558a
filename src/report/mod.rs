//! The results of a run. [`Summary`] is what `tapsim run --json` prints.

pub(crate) mod cell;
pub(crate) mod directory;
pub(crate) mod feed;
mod flowmon;
mod flows;
pub(crate) mod history;
pub(crate) mod html;
pub(crate) mod names;
pub(crate) mod page;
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

pub use flows::{Distribution, FlowDrops, FlowSummary};
pub use names::Label;
pub use summary::{Clock, EndedBy, LatenessSummary, RecordsLost, RunSummary, Summary};
pub use traffic::{Dropped, LinkSummary, NodeSummary, PortSummary, Traffic};

pub use crate::apps::AppSummary;
pub use crate::by_name::ByName;
pub use crate::lte::{
    BearerSummary, CellSummary, DirectionSummary, LteSummary, MeasurementSummary, Reading, UeEvent,
    UeSummary,
};

/// The version of the summary and of the other files of results. Fields and columns may be added
/// without changing it.
const FORMAT: u32 = 1;

pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");
