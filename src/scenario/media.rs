//! The sections that the registry's media own, and the steps by which each joins the network.

use tapsim_config::tree::Item;
use tapsim_config::{Checked, Context, Problem, Registry, Within};
use tapsim_core::engine::{IdVec, MediumId};
use tapsim_models::apps::spec::App;
use tapsim_models::medium::{Medium, MediumKind, MediumSpec, Surroundings};
use tapsim_spectrum::Plan;
use tapsim_spectrum::spec::Radios;
use tapsim_stack::layout::Layout;
use tapsim_stack::spec::NetworkSpec;

/// The media that the scenario has, in the registry's order.
pub(super) struct Media(IdVec<MediumId, (String, Box<dyn MediumSpec>)>);

impl Media {
    /// `other_keys` are the top-level keys that are no medium's.
    pub(super) fn read(root: &Item, other_keys: &[&str], registry: &Registry) -> Checked<Self> {
        let kinds = || registry.all::<MediumKind>();
        let known = || other_keys.iter().copied().chain(kinds().map(|(name, _)| name));
        if let Some((key, _)) = root.entries().iter().find(|(key, _)| known().all(|it| it != key)) {
            return Err(Problem::unknown_key(key, known()));
        }
        let sections = kinds().filter_map(|(name, kind)| {
            let spec = (kind.read)(root.get(name)?).within(name);
            Some(spec.map(|spec| (name.to_owned(), spec)))
        });
        sections.collect::<Checked<_>>().map(Self)
    }

    pub(super) fn find(&self, name: &str) -> Option<(MediumId, &dyn MediumSpec)> {
        let found = self.0.entries().find(|(_, (other, _))| other == name);
        found.map(|(id, (_, spec))| (id, &**spec))
    }

    pub(super) fn expand(&self, network: &mut NetworkSpec) -> Checked<()> {
        self.0.iter().try_for_each(|(name, spec)| spec.expand(network).within(name))
    }

    pub(super) fn add_interfaces(&self, layout: &mut Layout) -> Checked<()> {
        for (name, spec) in self.0.iter() {
            layout.add_medium(name, &spec.stations(), spec.segment()).within(name)?;
        }
        Ok(())
    }

    pub(super) fn radios<'a>(
        &self,
        layout: &'a Layout,
        registry: &Registry,
    ) -> Checked<Radios<'a>> {
        let nodes = self.0.iter().flat_map(|(name, spec)| {
            spec.radios().into_iter().map(move |node| layout.node_id(node).within(name))
        });
        let tables = registry.all::<MediumKind>().flat_map(|(name, kind)| {
            kind.radio_tables.iter().map(move |table| format!("`[[{name}.{table}]]`"))
        });
        let tables = tables.collect::<Vec<_>>().join(" or ");
        Ok(Radios { nodes: nodes.collect::<Checked<_>>()?, tables, names: layout })
    }

    pub(super) fn build(
        &self,
        layout: &Layout,
        plan: &Plan,
        apps: &[App],
        context: &Context,
    ) -> Checked<IdVec<MediumId, Box<dyn Medium>>> {
        let media = self.0.entries().map(|(id, (name, spec))| {
            spec.build(Surroundings { id, layout, plan, apps, context }).within(name)
        });
        media.collect()
    }
}
