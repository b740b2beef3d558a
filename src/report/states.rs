//! What a mark says about the state of its subject from then on.

use super::sampling::CHANGE;
use super::series::NamedMark;

/// The cell that serves a UE, or "" if none does; for a link, `up` or `down`.
pub(super) fn set_by(mark: &NamedMark) -> Option<&str> {
    match mark.kind.as_str() {
        "attach" | "handover" => mark.detail.rsplit(" -> ").next(),
        "link_failure" => Some(""),
        CHANGE if mark.detail.contains("up") => {
            let settings: toml::Value = mark.detail.parse().ok()?;
            Some(if settings.get("up")?.as_bool()? { "up" } else { "down" })
        }
        _ => None,
    }
}
