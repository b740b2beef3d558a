//! The network's shape and radio coverage, as the pages draw them.

use serde_json::{Value, json};
use tapsim_core::engine::{Id, NodeId};
use tapsim_core::probe::RadioMap;
use tapsim_sim::network::Network;
use tapsim_stack::layout::Role;
use tapsim_stack::link::spec as link;

use super::names::Names;
use super::{FORMAT, VERSION};
use crate::scenario::{Blueprint, record};

/// A larger graph would be unreadable, and slow to lay out.
const MAX_NODES: usize = 600;
pub(crate) const MAX_LINKS: usize = 2_000;
/// With more than this, having a name does not set a link apart.
const MAX_NAMED_LINKS: usize = 128;

/// The content of `topology.json`. `captures` are the files of the run's captures.
pub(crate) fn describe(
    title: &str,
    blueprint: &Blueprint,
    network: &Network,
    captures: &[String],
) -> Value {
    let Blueprint { spec, layout, context, .. } = blueprint;
    let map = network.media().iter().find_map(|medium| medium.radio_map());
    let is_drawn = layout.nodes.len() <= MAX_NODES && layout.links.len() <= MAX_LINKS;
    let nodes = layout.nodes.entries().filter(|_| is_drawn).map(|(id, node)| {
        let addresses: Vec<_> = node.addresses().collect();
        json!({ "name": node.name, "role": role(id, node.role, map.as_ref()), "addresses": addresses })
    });
    let links = layout.links.entries().filter(|_| is_drawn);
    let links = links.zip(link::descriptions(&spec.network, layout, context)).map(|((id, layout_of_link), description)| {
        json!({
            "name": layout_of_link.name,
            "ends": layout_of_link.ends.iter().map(|(node, _)| node.index()).collect::<Vec<_>>(),
            "named": record::has_own_name(id, &spec.network, layout),
            "lan": layout_of_link.is_lan(),
            "description": description,
            "up": network.link(id).is_up(),
        })
    });
    let named_links =
        layout.links.entries().filter(|&(id, _)| record::has_own_name(id, &spec.network, layout));
    let named_links = named_links.take(MAX_NAMED_LINKS).map(|(_, link)| &link.name);
    json!({
        "format": FORMAT,
        "version": VERSION,
        "title": title,
        "seed": blueprint.seed.to_string(),
        "interval_s": blueprint.record.interval.as_secs_f64(),
        "node_count": layout.nodes.len(),
        "link_count": layout.links.len(),
        "captures": captures,
        "detail": blueprint.record.chosen,
        "named_links": named_links.collect::<Vec<_>>(),
        "nodes": nodes.collect::<Vec<_>>(),
        "links": links.collect::<Vec<_>>(),
        "radio": map.as_ref().map(|map| coverage(map, Names::of(blueprint))),
    })
}

fn role(node: NodeId, role: Role, map: Option<&RadioMap>) -> &'static str {
    match role {
        Role::Real | Role::Switch => role.name(),
        _ if map.is_some_and(|map| map.cells.iter().any(|cell| cell.node == node)) => "cell",
        _ if map.is_some_and(|map| map.ues.iter().any(|ue| ue.0 == node)) => "ue",
        Role::Simulated => role.name(),
    }
}

fn coverage(map: &RadioMap, names: Names) -> Value {
    let tenths = |db: &f32| (f64::from(db.clamp(-200.0, 200.0)) * 10.0).round() / 10.0;
    let cells = map.cells.iter().map(|cell| {
        let node = names.node(cell.node);
        json!({ "node": node, "position_m": cell.position_m, "azimuth_deg": cell.azimuth_deg })
    });
    let ues =
        map.ues.iter().map(|(node, at)| json!({ "node": names.node(*node), "position_m": at }));
    json!({
        "origin_m": map.origin_m,
        "step_m": map.step_m,
        "columns": map.columns,
        "sinr_db": map.sinr_db.iter().map(tenths).collect::<Vec<_>>(),
        "best_cell": map.best_cell,
        "cells": cells.collect::<Vec<_>>(),
        "ues": ues.collect::<Vec<_>>(),
        "buildings": map.buildings,
    })
}
