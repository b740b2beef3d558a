//! Checks that real nodes and ports share.

use tapsim_config::{Checked, Problem};
use tapsim_host::is_interface_name;

/// Only an interface that is yet to be made can have `%d` in its name.
pub(super) fn check_interface(name: &str, is_new: bool, key: &str) -> Checked<()> {
    if is_interface_name(name) && (is_new || !name.contains('%')) {
        return Ok(());
    }
    let problem = Problem::new(format!("{name:?} cannot be the name of an interface"));
    Err(problem.hint("use 1 to 15 bytes, without spaces, `/`, `:` or `%`").within(key))
}

/// Refuses the first of `keys` that was given where it does not apply.
pub(super) fn refuse_misplaced<const N: usize>(keys: [(&str, bool, bool, &str); N]) -> Checked<()> {
    match keys.into_iter().find(|&(_, is_given, applies, _)| is_given && !applies) {
        Some((key, _, _, place)) => {
            Err(Problem::new(format!("`{key}` applies only {place}")).hint("remove it").within(key))
        }
        None => Ok(()),
    }
}
