//! The flags and presets that describe the shell's link, and the `[[link]]` keys that they make.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use tapsim_config::units::{Amount, Probability};
use tapsim_core::engine::{Rate, Span};
use toml::{Table, Value};

use crate::{Error, Scenario};

/// Refuses a value that `T` does not read, and keeps the user's spelling of one that it does.
fn spelling<T: FromStr<Err: Display>>(text: &str) -> Result<String, String> {
    text.parse::<T>().map(|_| text.to_owned()).map_err(|error| error.to_string())
}

/// A discipline's name, a FIFO's limit, or a whole table.
fn queue(text: &str) -> Result<Table, String> {
    if text.trim_start().starts_with('{') {
        let value = text.trim().parse::<Value>().map_err(|error| error.message().to_owned())?;
        return Ok(value.as_table().cloned().unwrap_or_default());
    }
    let is_limit = text.starts_with(|first: char| first.is_ascii_digit());
    let (key, value) =
        if is_limit { ("limit", spelling::<Amount>(text)?) } else { ("kind", text.to_owned()) };
    Ok(Table::from_iter([(key.to_owned(), value.into())]))
}

/// Declares the flags for both directions or for one.
macro_rules! direction_flags {
    ($name:ident, $prefix:literal, $heading:literal) => {
        #[derive(clap::Args)]
        #[command(next_help_heading = $heading)]
        struct $name {
            /// The rate, as in 10Mbit
            #[arg(id = concat!($prefix, "rate"), long, value_name = "RATE", value_parser = spelling::<Rate>)]
            rate: Option<String>,
            /// The one-way delay, as in 20ms
            #[arg(id = concat!($prefix, "delay"), long, value_name = "TIME", value_parser = spelling::<Span>)]
            delay: Option<String>,
            /// A random addition to the delay that keeps packets in order
            #[arg(id = concat!($prefix, "jitter"), long, value_name = "TIME", value_parser = spelling::<Span>)]
            jitter: Option<String>,
            /// The share of packets lost, as in 1%
            #[arg(id = concat!($prefix, "loss"), long, value_name = "SHARE", value_parser = spelling::<Probability>)]
            loss: Option<String>,
            /// A Mahimahi trace, in place of a rate
            #[arg(id = concat!($prefix, "trace"), long, value_name = "FILE", conflicts_with = concat!($prefix, "rate"))]
            trace: Option<PathBuf>,
            /// A discipline (fq_codel), a FIFO's limit (100p, 64KB), or a `queue` table in braces
            #[arg(id = concat!($prefix, "queue"), long, value_name = "QUEUE", value_parser = queue)]
            queue: Option<Table>,
        }

        impl $name {
            fn keys(&self) -> Table {
                table_of([
                    ("rate", self.rate.clone().map(Value::from)),
                    ("delay", self.delay.clone().map(Value::from)),
                    ("jitter", self.jitter.clone().map(Value::from)),
                    ("loss", self.loss.clone().map(Value::from)),
                    ("trace", self.trace.as_deref().map(absolute)),
                    ("queue", self.queue.clone().map(Value::from)),
                ])
            }
        }
    };
}

direction_flags!(Both, "", "Both directions");
direction_flags!(Uplink, "up-", "From the shell to the host only");
direction_flags!(Downlink, "down-", "From the host to the shell only");

fn table_of<const N: usize>(entries: [(&str, Option<Value>); N]) -> Table {
    entries.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?))).collect()
}

/// A printed scenario then works from any folder.
fn absolute(path: &Path) -> Value {
    std::path::absolute(path).as_deref().unwrap_or(path).to_string_lossy().into_owned().into()
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Preset {
    /// 2 Mbit/s down, 768 kbit/s up, 150 ms round trip
    #[value(name = "3g")]
    ThreeG,
    /// 30 Mbit/s down, 10 Mbit/s up, 50 ms round trip
    Lte,
    /// 16 Mbit/s down, 1 Mbit/s up, 24 ms round trip
    Dsl,
    /// 50 Mbit/s down, 3 Mbit/s up, 600 ms round trip
    GeoSatellite,
}

impl Preset {
    /// The uplink's keys and the downlink's.
    fn keys(self) -> [Table; 2] {
        let (delay, directions) = match self {
            Self::ThreeG => ("75ms", [("768kbit", "50p"), ("2Mbit", "100p")]),
            Self::Lte => ("25ms", [("10Mbit", "200p"), ("30Mbit", "500p")]),
            Self::Dsl => ("12ms", [("1Mbit", "30p"), ("16Mbit", "100p")]),
            Self::GeoSatellite => ("300ms", [("3Mbit", "150p"), ("50Mbit", "2500p")]),
        };
        directions.map(
            |(rate, limit)| toml::toml! { rate = rate  delay = delay  queue = { limit = limit } },
        )
    }
}

#[derive(clap::Args)]
pub(super) struct LinkArgs {
    /// Start from a typical access link, which other flags then change
    #[arg(long, value_name = "NAME")]
    preset: Option<Preset>,
    #[command(flatten)]
    both: Both,
    /// The share of packets delivered twice
    #[arg(long, value_name = "SHARE", value_parser = spelling::<Probability>)]
    duplicate: Option<String>,
    /// The share of packets that get one bit flipped
    #[arg(long, value_name = "SHARE", value_parser = spelling::<Probability>)]
    corrupt: Option<String>,
    /// The share of packets that leave their place
    #[arg(long, value_name = "SHARE", value_parser = spelling::<Probability>)]
    reorder: Option<String>,
    /// The largest IP packet
    #[arg(long, value_name = "BYTES")]
    pub(super) mtu: Option<u16>,
    #[command(flatten)]
    uplink: Uplink,
    #[command(flatten)]
    downlink: Downlink,
}

impl LinkArgs {
    /// Sets each of the [keys](Self::keys) again in the name of its flag, so that a message never
    /// quotes a scenario that the user has not seen.
    pub(super) fn attribute(&self, mut scenario: Scenario) -> Result<Scenario, Error> {
        let mut shared = self.keys();
        let mut own =
            |direction| shared.remove(direction).and_then(|keys| keys.as_table().cloned());
        let (forward, reverse) = (own("forward"), own("reverse"));
        let (up, down) = (("up-", self.uplink.keys()), ("down-", self.downlink.keys()));
        for (path, keys, (prefix, flags)) in
            [("", Some(shared), &up), ("forward.", forward, &up), ("reverse.", reverse, &down)]
        {
            for (key, value) in keys.unwrap_or_default() {
                let flag = format!("--{}{key}", if flags.contains_key(&key) { prefix } else { "" });
                scenario =
                    scenario.set_by(&flag, &format!("link.wan.{path}{key}"), &value.to_string())?;
            }
        }
        Ok(scenario)
    }

    /// "Forward" is the uplink. What the directions have in common is said once.
    pub(super) fn keys(&self) -> Table {
        let [mut forward, mut reverse] = self.preset.map(Preset::keys).unwrap_or_default();
        for (keys, own) in
            [(&mut forward, self.uplink.keys()), (&mut reverse, self.downlink.keys())]
        {
            for layer in [self.both.keys(), own] {
                if layer.contains_key("rate") || layer.contains_key("trace") {
                    keys.retain(|key, _| key != "rate" && key != "trace");
                }
                keys.extend(layer);
            }
        }
        let mut link = forward.clone();
        link.retain(|key, value| reverse.get(key) == Some(value));
        for keys in [&mut forward, &mut reverse] {
            keys.retain(|key, _| !link.contains_key(key));
        }
        let unless_empty = |keys: Table| (!keys.is_empty()).then(|| keys.into());
        link.extend(table_of([
            ("duplicate", self.duplicate.clone().map(Value::from)),
            ("corrupt", self.corrupt.clone().map(Value::from)),
            ("reorder", self.reorder.clone().map(Value::from)),
            ("mtu", self.mtu.map(|mtu| i64::from(mtu).into())),
            ("forward", unless_empty(forward)),
            ("reverse", unless_empty(reverse)),
        ]));
        link
    }
}
