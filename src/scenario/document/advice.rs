//! Hints for mistakes in the TOML itself, which show only once a problem's whole key is known.

use tapsim_config::tree::Origin;
use tapsim_config::{Problem, Step};

/// The top-level keys that are not tables. Written below a header, they fall into its table.
const PLAIN_KEYS: [&str; 4] = ["format", "seed", "duration", "base_dir"];

pub(super) fn improve(problem: Problem, origin: Origin) -> Problem {
    let Some(Step::Key(key)) = problem.steps.first() else { return problem };
    let is_in_file = matches!(origin, Origin::File { .. });
    let hint = match problem.cause.strip_prefix("expected an array, but found ") {
        Some("a table") if is_in_file && problem.steps.len() == 1 => {
            format!("write `[[{key}]]` above each entry")
        }
        Some("a table") => format!("write `{key} = [{{ ... }}]`, or a header in double brackets"),
        Some(_) => format!("put it in brackets: `{key} = [...]`"),
        None if is_in_file
            && PLAIN_KEYS.contains(&key.as_str())
            && problem.cause.starts_with("unknown key") =>
        {
            format!("to set the scenario's `{key}`, move it above the first table")
        }
        None => return problem,
    };
    problem.hint(hint)
}
