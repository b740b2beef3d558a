//! Sets keys of the schema to extreme values of the right type, which gets further than changing
//! bytes does. `cargo fuzz fmt` prints an input's scenario.
#![no_main]

use std::sync::LazyLock;

use libfuzzer_sys::arbitrary::{Arbitrary, Result, Unstructured};
use serde_json::{Value, json};

const BASES: [&str; 2] = [include_str!("settings_wired.toml"), include_str!("settings_lte.toml")];

static SCHEMA: LazyLock<Value> =
    LazyLock::new(|| serde_json::from_str(include_str!("../../src/scenario/schema.json")).unwrap());

const NUMBERS: &str = "0 1 2 3 6 15 16 50 100 255 256 1500 65535 65536 4294967295 4294967296 \
    9223372036854775807 -1 -100 0.5 0.999999 1e-9 1e-300 1e18 1e300 -1e300";
const UNITS: &str = "ns us ms s h bit kbit Mbit Tbit B KB GiB p %";
/// Strings that the schema does not list: names in the bases, kinds and addresses.
const WORDS: &str = "a b c r wan office phone tower mast b:9000 c:80 phone:9000 239.1.1.1:5000 \
    default 10.9.0.0/24 fd09::/64 0.0.0.0/0 10.9.0.1 unlimited none \
    fifo pfifo_fast prio tbf mq red codel cobalt pie fq_codel fq_cobalt fq_pie \
    uniform normal pareto random burst gilbert-elliott list \
    tahoe newreno reno cubic bbr dctcp bic highspeed htcp hybla illinois ledbat lp scalable vegas \
    veno westwood yeah fast bulk udp on-off ping request-response http-3gpp sink echo";

struct Text(String);

impl std::fmt::Debug for Text {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl Arbitrary<'_> for Text {
    fn arbitrary(choices: &mut Unstructured) -> Result<Self> {
        let mut scenario: Value = toml::from_str(choices.choose(&BASES)?).unwrap();
        for _ in 0..6 {
            if !choices.is_empty() {
                change(&mut scenario, &SCHEMA, choices)?;
            }
        }
        Ok(Self(toml::to_string(&scenario).unwrap_or_default()))
    }
}

fn one_of<'a>(words: &'a str, choices: &mut Unstructured) -> Result<&'a str> {
    choices.choose(&words.split_whitespace().collect::<Vec<_>>()).copied()
}

/// Changes one value somewhere within `value`.
fn change(value: &mut Value, schema: &Value, choices: &mut Unstructured) -> Result<()> {
    if let Some(name) = schema["$ref"].as_str() {
        return change(value, SCHEMA.pointer(&name[1..]).unwrap(), choices);
    }
    if let Some(forms) = schema["anyOf"].as_array().or(schema["oneOf"].as_array()) {
        let forms: Vec<_> = forms.iter().filter(|form| form["type"] != "null").collect();
        return change(value, choices.choose(&forms)?, choices);
    }
    let is_short_form = schema["examples"].is_array() && choices.ratio(1, 4)?;
    if let Some(keys) = schema["properties"].as_object().filter(|_| !is_short_form) {
        let kind = &schema["properties"]["kind"]["const"];
        if !value.is_object() || kind.is_string() && *kind != value["kind"] {
            *value = json!({});
            let required = schema["required"].as_array().into_iter().flatten();
            for key in required.filter_map(Value::as_str) {
                change(&mut value[key], &keys[key], choices)?;
            }
        }
        let (key, schema) = choices.choose_iter(keys.iter())?;
        change(&mut value[key], schema, choices)
    } else if let (Value::Object(members), true) =
        (&mut *value, schema["additionalProperties"].is_object())
    {
        change(choices.choose_iter(members.values_mut())?, &schema["additionalProperties"], choices)
    } else if schema["items"].is_object() {
        if value.as_array().is_none_or(Vec::is_empty) {
            let mut items = vec![Value::Null; schema["minItems"].as_u64().unwrap_or(1) as usize];
            items.iter_mut().try_for_each(|item| change(item, &schema["items"], choices))?;
            *value = items.into();
            return Ok(());
        }
        let item =
            choices.choose_iter(value.as_array_mut().into_iter().flatten().collect::<Vec<_>>())?;
        change(item, &schema["items"], choices)
    } else {
        *value = extreme(schema, choices)?;
        Ok(())
    }
}

fn extreme(schema: &Value, choices: &mut Unstructured) -> Result<Value> {
    let may_be = |kind: &str| schema["type"].to_string().contains(kind);
    let is_untyped = schema["type"].is_null() || schema["examples"].is_array();
    Ok(match (&schema["const"], &schema["enum"]) {
        (only @ Value::String(_), _) => only.clone(),
        (_, Value::Array(names)) => choices.choose(names)?.clone(),
        _ if may_be("boolean") => choices.ratio(1, 2)?.into(),
        _ if is_untyped && choices.ratio(2, 3)? => {
            let digits = match one_of(NUMBERS, choices)?.parse::<f64>() {
                Ok(number) if (1e-10..1e19).contains(&number) => number,
                _ => 0.0,
            };
            format!("{digits}{}", one_of(UNITS, choices)?).into()
        }
        _ if (may_be("integer") || may_be("number") || is_untyped)
            && (!is_untyped || choices.ratio(1, 2)?) =>
        {
            one_of(NUMBERS, choices)?.parse().unwrap()
        }
        _ => one_of(WORDS, choices)?.into(),
    })
}

libfuzzer_sys::fuzz_target!(|text: Text| tapsim_fuzz::run(tapsim::Scenario::parse(&text.0)));
