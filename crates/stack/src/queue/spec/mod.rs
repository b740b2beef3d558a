//! `queue`: the kinds, how they nest, and the disciplines that a program plugs in.

mod aqm;

use std::sync::Arc;

use serde::de::DeserializeOwned;
use tapsim_config::keys::Keys;
use tapsim_config::units::Amount;
use tapsim_config::{
    Checked, Dscp, Either, Kind, Problem, Registry, Within, require, short_or_table,
};
use tapsim_core::engine::Span;
use tapsim_core::wire::ip;
use toml::{Table, Value};

use super::{
    Bucket, ByteLimits, Config, DEFAULT_PRIOMAP, DeviceConfig, Discipline, Factory, Filter, Limit,
    PrioConfig, TbfConfig,
};

const BUILT_IN: [&str; 12] = [
    "fifo",
    "pfifo_fast",
    "prio",
    "tbf",
    "red",
    "codel",
    "fq_codel",
    "cobalt",
    "fq_cobalt",
    "pie",
    "fq_pie",
    "mq",
];
const MAX_CHILDREN: u32 = 64;
/// The most disciplines in one `queue`, however they nest.
const MAX_DISCIPLINES: usize = 4096;
const DEEPEST: usize = 8;

short_or_table!(QueueSpec, "fq_codel",
    "kind": "fifo (the default), pfifo_fast, prio, tbf, red, codel, fq_codel, cobalt, fq_cobalt, pie, fq_pie or mq.",
    "limit": "The most that may wait, as \"100p\" or \"64KB\".",
    "drop": "fifo: tail (the default) or head.",
    "ecn": "red, codel, cobalt, pie: mark instead of dropping.",
    "target": "codel, cobalt, pie: the delay to aim at.",
    "interval": "codel, cobalt: how long the delay must stay above the target.",
    "ce_threshold": "codel, cobalt, pie: mark every packet that waited longer.",
    "l4s": "codel, cobalt, pie: apply `ce_threshold` to ECT(1) packets alone.",
    "increment": "cobalt: how much BLUE's probability rises.",
    "decrement": "cobalt: how much BLUE's probability falls.",
    "blue_threshold": "cobalt: the delay above which BLUE's probability rises.",
    "tupdate": "pie: the time between updates of the probability.",
    "max_burst": "pie: how long a burst may pass untouched.",
    "alpha": "pie: the weight of the delay's distance from the target.",
    "beta": "pie: the weight of the delay's trend.",
    "ecn_prob": "pie: the probability above which it drops instead of marking.",
    "dq_rate_estimator": "pie: work the delay out from the rate of departures.",
    "active_threshold": "pie: the delay at which it begins to act.",
    "derandomize": "pie: space the drops more evenly.",
    "cap_adjustment": "pie: limit each rise of a high probability.",
    "flows": "fq_codel, fq_cobalt, fq_pie: the number of queues that flows are hashed into.",
    "ways": "fq_codel, fq_cobalt, fq_pie: the size of each set of the hash.",
    "quantum": "fq_codel, fq_cobalt, fq_pie: the bytes that a flow sends in its turn.",
    "drop_batch": "fq_codel, fq_cobalt, fq_pie: the most packets dropped at once when full.",
    "min": "red: the lower threshold.",
    "max": "red: the upper threshold.",
    "probability": "red: the probability of a drop or mark at `max`.",
    "weight": "red: the weight of each sample in the average.",
    "avpkt": "red: the mean packet size, for the decay while idle.",
    "gentle": "red: the probability rises to 1 at twice `max`.",
    "nonlinear": "red: the probability follows a parabola.",
    "adaptive": "red: true for Floyd's adaptive RED, or \"feng\".",
    "wait": "red: leave at least 1/p packets between drops or marks.",
    "harddrop": "red: with `ecn`, drop once the probability reaches 1.",
    "rate": "tbf: the sustained rate.",
    "burst": "tbf: the size of the bucket.",
    "peakrate": "tbf: the highest rate of a burst.",
    "minburst": "tbf: the size of the bucket of `peakrate`.",
    "bands": "prio: the number of classes.",
    "priomap": "prio: the band of each of the 16 priorities.",
    "filters": "prio: rules that send packets to a band. The first match wins.",
    "filters[].band": "The band of the packets that match.",
    "filters[].dscp": "The DiffServ code point, as a number or a name.",
    "filters[].protocol": "tcp, udp, icmp or icmpv6.",
    "filters[].port": "The source or destination port.",
    "queues": "mq: the number of classes.",
    "child": "tbf, red: the queue inside. prio, mq: the queue of every class.",
    "children": "prio, mq: a queue for each class.",
    "device": "A transmit ring under the queue: ring, coalesce, bql.",
    "device.ring": "The packets that the ring holds.",
    "device.coalesce": "How long the device waits before it reports frames as sent.",
    "device.bql": "Byte queue limits: true, or a table.",
    "device.bql.min": "The least that the limit may be.",
    "device.bql.max": "The most that the limit may be.",
    "device.bql.hold": "How long slack must last before the limit falls.",
);

type Maker = Arc<dyn Fn() -> Box<dyn Discipline> + Send + Sync>;

/// A discipline that `queue` can name.
pub struct QueueKind(Box<dyn Fn(Table) -> Checked<Maker> + Send + Sync>);

impl Kind for QueueKind {
    const FAMILY: &'static str = "queue kind";
}

impl QueueKind {
    /// A discipline of a program's own, made from the table's other keys.
    pub fn plugged_in<P, D>(factory: impl Fn(&P) -> D + Send + Sync + 'static) -> Self
    where
        P: DeserializeOwned + Send + Sync + 'static,
        D: Discipline + 'static,
    {
        let factory = Arc::new(factory);
        Self(Box::new(move |table: Table| {
            let parameters: P = table.try_into().map_err(|error| Problem::new(error.message()))?;
            let factory = Arc::clone(&factory);
            Ok(Arc::new(move || Box::new(factory(&parameters)) as Box<dyn Discipline>) as Maker)
        }))
    }
}

impl QueueSpec {
    pub(crate) fn resolve(&self, registry: &Registry) -> Checked<Config> {
        if let Value::Integer(count) = *self.0 {
            let problem = Problem::new("a queue is a name or a table, not a number");
            return Err(problem.hint(format!("write `{{ limit = \"{count}p\" }}`")));
        }
        Keys::read(&self.0, "kind", |keys| {
            let device =
                keys.value("device").map(|device| Keys::read(&device, "ring", read_device));
            let above = Tree { registry, depth: 0, count: 0 }.discipline(keys)?;
            Ok(match device.transpose().within("device")? {
                Some(device) => Config::Device { device, above: Box::new(above) },
                None => above,
            })
        })
    }
}

pub(super) fn limit(keys: &mut Keys, key: &'static str) -> Checked<Option<Limit>> {
    let limit = keys.get(key)?.map(|amount| match amount {
        Amount::Packets(packets) => Limit::Packets(u32::try_from(packets).unwrap_or(u32::MAX)),
        Amount::Bytes(bytes) => Limit::Bytes(bytes),
    });
    require(limit.is_none_or(|limit| limit.amount() > 0), key, "more than zero").map(|()| limit)
}

/// Reads one `queue` and those inside it.
struct Tree<'a> {
    registry: &'a Registry,
    depth: usize,
    count: usize,
}

impl Tree<'_> {
    fn discipline(&mut self, keys: &mut Keys) -> Checked<Config> {
        let kind = keys.or("kind", "fifo".to_owned())?;
        if let Some(QueueKind(plugin)) = self.registry.get(&kind) {
            return Ok(Config::Custom(Factory { make: plugin(keys.rest())?, name: kind }));
        }
        let usual_limit =
            |keys: &mut Keys| limit(keys, "limit").map(|limit| limit.unwrap_or(Limit::DEFAULT));
        match kind.as_str() {
            "fifo" => Ok(Config::Fifo {
                limit: usual_limit(keys)?,
                head_drop: keys.choice("drop", &[("tail", false), ("head", true)])?,
            }),
            "pfifo_fast" => Ok(Config::PfifoFast { limit: usual_limit(keys)? }),
            "prio" => self.prio(keys),
            "mq" => Ok(Config::Mq { queues: self.classes(keys, "queues", 4)? }),
            "tbf" => self.tbf(keys),
            "red" => {
                Ok(Config::Red { red: aqm::red(keys)?, child: self.child(keys)?.map(Box::new) })
            }
            other => {
                aqm::managed(other, keys).unwrap_or_else(|| Err(self.unknown(other).within("kind")))
            }
        }
    }

    fn unknown(&self, kind: &str) -> Problem {
        let plugged = self.registry.all::<QueueKind>().map(|(name, _)| name);
        let problem = Problem::unknown("queue kind", kind, BUILT_IN.into_iter().chain(plugged));
        match kind {
            _ if kind.parse::<Amount>().is_ok() => {
                problem.hint(format!("write `{{ limit = \"{kind}\" }}`"))
            }
            "pfifo" | "bfifo" | "droptail" => {
                problem.hint("use `fifo`; its limit may be in packets or bytes")
            }
            "pfifo_head_drop" | "drophead" => problem.hint("use `fifo` with `drop = \"head\"`"),
            "cake" => problem
                .hint("the nearest is `fq_cobalt` with `ways = 8`, as the `child` of a `tbf`"),
            _ => problem,
        }
    }

    fn nested(&mut self, value: &Value) -> Checked<Config> {
        self.count += 1;
        if self.depth >= DEEPEST || self.count > MAX_DISCIPLINES {
            return Err(Problem::new(format!(
                "queues may nest {DEEPEST} deep, with {MAX_DISCIPLINES} disciplines in all"
            )));
        }
        self.depth += 1;
        let config = Keys::read(value, "kind", |keys| self.discipline(keys));
        self.depth -= 1;
        config
    }

    fn child(&mut self, keys: &mut Keys) -> Checked<Option<Config>> {
        keys.value("child").map(|child| self.nested(&child)).transpose().within("child")
    }

    /// The `children`, or as many of `child` as `count_key` says.
    fn classes(
        &mut self,
        keys: &mut Keys,
        count_key: &'static str,
        usual: u32,
    ) -> Checked<Vec<Config>> {
        let (count, child) = (keys.count(count_key, 1, MAX_CHILDREN)?, keys.value("child"));
        let Some(children) = keys.get::<Vec<Value>>("children")? else {
            let child = child.unwrap_or_else(|| "fifo".into());
            return (0..count.unwrap_or(usual))
                .map(|_| self.nested(&child).within("child"))
                .collect();
        };
        require(child.is_none(), "child", "left out when there are `children`")?;
        require(
            count.is_none_or(|count| count as usize == children.len()),
            count_key,
            "the number of `children`",
        )?;
        let sized = (1..=MAX_CHILDREN as usize).contains(&children.len());
        require(sized, "children", &format!("a list of 1 to {MAX_CHILDREN} queues"))?;
        let each =
            children.iter().enumerate().map(|(index, child)| self.nested(child).within(index));
        each.collect::<Checked<_>>().within("children")
    }

    fn prio(&mut self, keys: &mut Keys) -> Checked<Config> {
        let bands = self.classes(keys, "bands", 3)?;
        let last = bands.len() as u8 - 1;
        let given = keys.or("priomap", DEFAULT_PRIOMAP.map(|band| band.min(last)).to_vec())?;
        let priomap =
            <[u8; 16]>::try_from(given).ok().filter(|map| map.iter().all(|&band| band <= last));
        require(
            priomap.is_some(),
            "priomap",
            &format!("a list of 16 bands, each from 0 to {last}"),
        )?;
        let filters: Vec<Table> = keys.or("filters", Vec::new())?;
        let filters = filters.into_iter().enumerate().map(|(index, filter)| {
            Keys::read(&Value::Table(filter), "band", |keys| read_filter(keys, last)).within(index)
        });
        let filters = filters.collect::<Checked<_>>().within("filters")?;
        Ok(Config::Prio {
            classes: PrioConfig { priomap: priomap.unwrap_or_default(), filters },
            bands,
        })
    }

    fn tbf(&mut self, keys: &mut Keys) -> Checked<Config> {
        let rate = keys.rate("rate")?.ok_or_else(|| keys.missing("rate", "\"10Mbit\""))?;
        let sustained = Bucket { rate, size: keys.bytes("burst", 64, u32::MAX)?.map(u64::from) };
        let peak = match keys.rate("peakrate")? {
            Some(peak) => {
                require(peak > rate, "peakrate", "above `rate`")?;
                Some(Bucket {
                    rate: peak,
                    size: keys.bytes("minburst", 64, u32::MAX)?.map(u64::from),
                })
            }
            None => keys.refuse("minburst", "`peakrate`").map(|()| None)?,
        };
        let child = self.child(keys)?.map(Box::new);
        let limit = limit(keys, "limit")?.or(child.is_none().then_some(Limit::DEFAULT));
        Ok(Config::Tbf { shaper: TbfConfig { sustained, peak, limit }, child })
    }
}

fn read_filter(keys: &mut Keys, last_band: u8) -> Checked<Filter> {
    let protocols = [
        ("any", None),
        ("tcp", Some(ip::TCP)),
        ("udp", Some(ip::UDP)),
        ("icmp", Some(ip::ICMP)),
        ("icmpv6", Some(ip::ICMPV6)),
    ];
    let band = keys.needed("band", "0")?;
    require(band <= last_band, "band", &format!("from 0 to {last_band}"))?;
    Ok(Filter {
        dscp: keys.get("dscp")?.map(Dscp::code),
        protocol: keys.choice("protocol", &protocols)?,
        port: keys.count("port", 1, u16::MAX.into())?.map(|port| port as u16),
        band,
    })
}

fn read_device(keys: &mut Keys) -> Checked<DeviceConfig> {
    let byte_limits = match keys.get::<Either<bool, Table>>("bql")? {
        None | Some(Either::Short(false)) => None,
        Some(Either::Short(true)) => Some(ByteLimits::default()),
        Some(Either::Long(table)) => {
            Some(Keys::read(&table.into(), "max", read_byte_limits).within("bql")?)
        }
    };
    let ring = keys.count("ring", 1, 65_536)?.unwrap_or(256);
    Ok(DeviceConfig { ring, coalesce: keys.or("coalesce", Span::ZERO)?, byte_limits })
}

fn read_byte_limits(keys: &mut Keys) -> Checked<ByteLimits> {
    let usual = ByteLimits::default();
    let min = keys.bytes("min", 0, u32::MAX)?.map_or(usual.min, u64::from);
    let max = keys.bytes("max", 1, u32::MAX)?.map_or(usual.max, u64::from);
    require(min <= max, "max", "at least `min`")?;
    Ok(ByteLimits { min, max, hold: keys.span("hold")?.unwrap_or(usual.hold) })
}
