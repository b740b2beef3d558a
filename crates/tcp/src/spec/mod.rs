//! The keys of a `tcp` table.

mod conflicts;
mod draft;
mod table;

use tapsim_config::{Checked, Context};

pub use self::conflicts::check_algorithm;
pub use self::draft::Draft;
pub use self::table::TcpSpec;

/// Lays `spec` over `draft`, and refuses keys that contradict the result.
pub fn apply(draft: &mut Draft, spec: &TcpSpec, context: &Context) -> Checked<()> {
    draft.apply(spec, &context.registry)?;
    conflicts::check(spec, draft)
}
