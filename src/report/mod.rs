//! The results of a run. [`Summary`] is what `tapsim run --json` prints.

pub(crate) mod cell;
mod digest;
pub(crate) mod directory;
mod extremes;
pub(crate) mod feed;
mod flowmon;
pub(crate) mod flows;
pub(crate) mod growing;
pub(crate) mod history;
pub(crate) mod html;
pub(crate) mod media;
pub(crate) mod names;
mod overview;
pub(crate) mod ownership;
pub(crate) mod page;
mod paths;
pub(crate) mod pcapng;
pub(crate) mod real_tcp;
pub(crate) mod recording;
pub(crate) mod results;
pub(crate) mod sampling;
pub(crate) mod series;
mod series_csv;
mod states;
pub(crate) mod stored;
mod summary;
pub(crate) mod text;
pub(crate) mod topology;
mod totals;
mod traffic;
pub(crate) mod warnings;
pub(crate) mod window;

pub use tapsim_core::by_name::ByName;
pub use tapsim_lte::{
    BearerSummary, CellSummary, DirectionSummary, LteSummary, MeasurementSummary, Reading, UeEvent,
    UeSummary,
};
pub use tapsim_models::apps::AppSummary;

pub use self::flows::{Distribution, FlowDrops, FlowReceiver, FlowSummary};
pub use self::names::Label;
pub use self::paths::{PathRouter, PathSummary};
pub use self::summary::{
    Clock, EndedBy, LatenessSummary, RecordsLost, RunSummary, Summary, UserMark,
};
pub use self::totals::Totals;
pub use self::traffic::{Dropped, LinkSummary, NodeSummary, PortSummary, Traffic};
pub use self::window::{WindowApp, WindowFlow, WindowSummary, WindowTraffic};

/// The version of the summary and of the other files of results. Fields and columns may be added
/// without changing it.
const FORMAT: u32 = 1;

pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");
