//! `[[event]]`: changes at set times.

use serde::Deserialize;
use tapsim_config::{Checked, Context, Problem, Within};
use tapsim_core::engine::Span;
use tapsim_models::medium::MediumKind;
use tapsim_sim::network::Action;
use tapsim_stack::layout::Layout;
use tapsim_stack::link::spec::{self as link, ChangeSpec};

use super::media::Media;

/// One change during the run, to a link or to a medium.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(deny_unknown_fields))]
pub(crate) struct EventSpec {
    /// When it happens.
    pub(crate) at: Span,
    /// The link or LAN that `set` changes.
    pub(crate) link: Option<String>,
    /// The link's new settings.
    set: Option<ChangeSpec>,
    /// Written by tapsim: a hash of the COMMAND that made it. A run with that COMMAND skips it.
    #[expect(dead_code, reason = "it is acted on before the scenario is read")]
    issued_by: Option<String>,
    #[serde(flatten)]
    #[cfg_attr(test, schemars(skip))]
    command: toml::Table,
}

impl EventSpec {
    const OWN_KEYS: [&str; 3] = ["at", "link", "set"];

    pub(super) fn action(
        &self,
        media: &Media,
        layout: &Layout,
        context: &Context,
    ) -> Checked<Action> {
        let kinds = context.registry.all::<MediumKind>();
        let commands: Vec<_> =
            kinds.filter_map(|(name, kind)| Some((name, kind.command?.keys()))).collect();
        let known = || commands.iter().flat_map(|(_, keys)| keys.iter().copied());
        if let Some(key) = self.command.keys().find(|key| known().all(|known| known != *key)) {
            return Err(Problem::unknown_key(key, Self::OWN_KEYS.into_iter().chain(known())));
        }
        let addressee = commands.iter().find(|(_, keys)| {
            keys.len() == self.command.len()
                && keys.iter().all(|key| self.command.contains_key(*key))
        });
        match (&self.link, &self.set, addressee) {
            (Some(name), Some(set), _) if self.command.is_empty() => {
                let id = layout.link_id(name).within("link")?;
                let change = link::change(set, id, layout, context).within("set")?;
                Ok(Action::Link(id, Box::new(change)))
            }
            (None, None, Some(&(name, keys))) => {
                let (id, spec) = media.find(name).ok_or_else(|| {
                    let cause = format!("`{}` need an `[{name}]` section", keys.join("` and `"));
                    Problem::new(cause).hint("add one, or remove the event")
                })?;
                Ok(Action::Medium(id, spec.command(&self.command.clone().into())?))
            }
            _ => {
                let others =
                    commands.iter().map(|(_, keys)| format!(", or `{}`", keys.join("` and `")));
                let others: String = others.collect();
                Err(Problem::new(format!("an event needs either `link` and `set`{others}"))
                    .hint("write, for example, `link = \"wan\"` and `set = { up = false }`"))
            }
        }
    }
}
