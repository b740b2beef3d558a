//! Makes `schema.json`, the JSON Schema of the scenario file, from the types that read it. Only
//! tests compile this, since the derived code would be a tenth of the program.

use indexmap::IndexMap;
use schemars::SchemaGenerator;
use serde_json::{Map, Value, json};
use tapsim_config::{Kind, Registry, Schema};
use tapsim_models::apps::{ApplicationKind, PluggedInKeys};
use tapsim_models::medium::MediumKind;
use tapsim_stack::ip_plan::RoutingSpec;
use tapsim_stack::queue::{CommonKeys, QueueKind};
use tapsim_stack::routing::ProtocolKind;

use super::file::File;
use super::{SCHEMA, plugins};

#[test]
fn the_stored_schema_is_current() {
    let fresh = format!("{:#}\n", schema());
    if std::env::var_os("UPDATE_SCHEMA").is_some() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/src/scenario/schema.json");
        return std::fs::write(path, fresh).unwrap();
    }
    assert!(
        fresh == SCHEMA,
        "src/scenario/schema.json is stale; run `UPDATE_SCHEMA=1 cargo test --lib stored_schema`"
    );
}

fn schema() -> Value {
    let mut schema = with_kinds();
    allow_templates(&mut schema);
    let repeat = json!({ "description": "Makes this many copies, with `{i}` counting from 0.", "type": ["integer", "string"] });
    let mut members = vec!["/$defs/NodeSpec".to_owned()];
    array_members(&schema, &mut members);
    // A queue is an array's item only as one of `children`.
    members.retain(|pointer| pointer != "/$defs/QueueSpec");
    for pointer in members {
        let properties = schema.pointer_mut(&format!("{pointer}/properties"));
        if let Some(Value::Object(properties)) = properties {
            properties.insert("repeat".to_owned(), repeat.clone());
        }
    }
    schema["properties"]["param"] = json!({
        "description": "Values for `{name}` placeholders.",
        "type": "object",
        "additionalProperties": { "type": ["string", "number", "boolean"] },
    });
    schema
}

/// The file's own keys, and those that the registry's kinds add.
fn with_kinds() -> Value {
    let (mut generator, registry) = (SchemaGenerator::default(), plugins::built_in());
    let media = || registry.all::<MediumKind>();
    let protocols = || registry.all::<ProtocolKind>();
    let section = |(name, kind): (&str, &MediumKind)| {
        (name.to_owned(), (kind.schema.reference)(&mut generator).to_value())
    };
    let sections: Map<_, _> = media().map(section).collect();
    let commands = media().map(|(name, kind)| (name, Vec::from_iter(kind.command)));
    let routing = protocols().map(|(name, kind)| (name, vec![kind.schema]));
    let apps = registry.all::<ApplicationKind>().map(|(name, kind)| (name, kind.schemas.clone()));
    let plugged_in = ("a plugged-in kind", vec![Schema::of::<PluggedInKeys>()]);
    let queues = registry.all::<QueueKind>().map(|(name, kind)| (name, kind.schemas.clone()));
    let any_queue = ("any", vec![Schema::of::<CommonKeys>()]);
    let additions = [
        ("EventSpec", keys(commands, &mut generator)),
        ("RoutingSpec", keys(routing, &mut generator)),
        ("AppSpec", keys(apps.chain([plugged_in]), &mut generator)),
        ("QueueSpec", keys([any_queue].into_iter().chain(queues), &mut generator)),
    ];
    let mut schema = generator.into_root_schema_for::<File>().to_value();
    properties(&mut schema).extend(sections);
    for (definition, keys) in additions {
        properties(&mut schema["$defs"][definition]).extend(keys);
    }
    let routing = RoutingSpec::PLAIN_KINDS.into_iter().chain(protocols().map(|(name, _)| name));
    schema["$defs"]["RoutingKind"]["enum"] = routing.collect();
    // These are examples, since a program may plug in more.
    schema["$defs"]["AppSpec"]["properties"]["kind"]["examples"] =
        names::<ApplicationKind>(&registry);
    schema["$defs"]["QueueSpec"]["properties"]["kind"]["examples"] = names::<QueueKind>(&registry);
    schema["$defs"]["QueueSpec"]["examples"] = names::<QueueKind>(&registry);
    schema["$defs"].as_object_mut().expect("it has definitions").sort_keys();
    schema
}

/// The keys of all the kinds together. Each description names the kinds that it holds for.
fn keys<'a>(
    kinds: impl Iterator<Item = (&'a str, Vec<Schema>)>,
    generator: &mut SchemaGenerator,
) -> Map<String, Value> {
    let mut keys = Map::new();
    let mut meanings = IndexMap::<String, IndexMap<String, Vec<&str>>>::new();
    for (kind, table) in
        kinds.flat_map(|(kind, tables)| tables.into_iter().map(move |it| (kind, it)))
    {
        for (key, schema) in std::mem::take(properties(&mut (table.inline)(generator).to_value())) {
            let meaning = schema["description"].as_str().unwrap_or_default().to_owned();
            meanings.entry(key.clone()).or_default().entry(meaning).or_default().push(kind);
            keys.entry(key).or_insert(schema);
        }
    }
    for (key, meanings) in meanings {
        let lines =
            meanings.iter().map(|(meaning, kinds)| format!("{meaning} ({})", kinds.join(", ")));
        keys[&key]["description"] = lines.collect::<Vec<_>>().join("\n").into();
    }
    keys
}

fn names<K: Kind>(registry: &Registry) -> Value {
    registry.all::<K>().map(|(name, _)| name).collect()
}

fn properties(schema: &mut Value) -> &mut Map<String, Value> {
    schema["properties"].as_object_mut().expect("it describes a table")
}

/// Lets `"{=...}"` stand wherever a number may.
fn allow_templates(schema: &mut Value) {
    let types = match schema.get("type") {
        Some(Value::Array(types)) => types.clone(),
        other => other.cloned().into_iter().collect(),
    };
    if types.iter().any(|kind| kind == "integer" || kind == "number")
        && !types.contains(&json!("string"))
    {
        schema["type"] = types.into_iter().chain([json!("string")]).collect();
        schema["pattern"] = json!(r"^\{=.*\}$");
    }
    match schema {
        Value::Object(entries) => entries.values_mut().for_each(allow_templates),
        Value::Array(items) => items.iter_mut().for_each(allow_templates),
        _ => {}
    }
}

/// Collects pointers to the definitions that are the items of some array.
fn array_members(schema: &Value, into: &mut Vec<String>) {
    let reference = schema.pointer("/items/$ref").and_then(Value::as_str);
    into.extend(reference.map(|reference| reference.trim_start_matches('#').to_owned()));
    match schema {
        Value::Object(entries) => entries.values().for_each(|inner| array_members(inner, into)),
        Value::Array(items) => items.iter().for_each(|inner| array_members(inner, into)),
        _ => {}
    }
}
