//! The media's sections of a summary.

use tapsim_models::medium::{MediumKind, SummaryLayout};

use crate::scenario::plugins::built_in;

/// The name and the layout of each section that a summary may have.
pub(crate) fn sections() -> Vec<(String, SummaryLayout)> {
    built_in().all::<MediumKind>().map(|(name, kind)| (name.to_owned(), kind.summary)).collect()
}
