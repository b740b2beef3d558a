//! `scheduler`: a name, or a table with its settings.

use serde::Deserialize;
use tapsim_config::units::Bytes;
use tapsim_config::{Checked, Either, Problem, require};
use tapsim_core::engine::Span;

use crate::{ChannelMetric, SUBFRAME, SchedulerKind, TokenLimits};

pub(super) type SchedulerSpec = Either<SchedulerName, SchedulerTable>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub(super) enum SchedulerName {
    Rr,
    #[default]
    Pf,
    FdMt,
    TdMt,
    Tta,
    FdBet,
    TdBet,
    FdTbfq,
    TdTbfq,
    Pss,
    Cqa,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
enum MetricName {
    /// The rate on a group over the UE's average throughput.
    Pf,
    /// The CQI of a group over the UE's total on all groups.
    RelativeQuality,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(super) struct SchedulerTable {
    kind: SchedulerName,
    /// For pss and cqa: how UEs are compared on a group.
    metric: Option<MetricName>,
    /// For pss: how many UEs are shortlisted in a subframe; half if absent.
    shortlist: Option<usize>,
    /// For cqa: the width of a class of head-of-line delays; 100ms if absent.
    delay_step: Option<Span>,
    /// For tbfq: the tokens that a UE keeps for itself; none if absent.
    pool: Option<Bytes>,
    /// For tbfq: how much more a UE may borrow than it has contributed; 625KB if absent.
    debt_limit: Option<Bytes>,
    /// For tbfq: the most that the bank holds and lends at once; 625KB if absent.
    credit_limit: Option<Bytes>,
    /// For tbfq: what a UE at its debt limit pays back before it borrows again; none if absent.
    credit_threshold: Option<Bytes>,
}

pub(super) fn resolve(spec: &SchedulerSpec) -> Checked<SchedulerKind> {
    match spec {
        Either::Short(kind) => {
            SchedulerTable { kind: *kind, ..SchedulerTable::default() }.resolve()
        }
        Either::Long(table) => table.resolve(),
    }
}

impl SchedulerTable {
    fn refuse_foreign_keys(&self) -> Checked<()> {
        use SchedulerName::{Cqa, FdTbfq, Pss, TdTbfq};
        let token_bank = (&[FdTbfq, TdTbfq][..], "fd-tbfq and td-tbfq");
        for (key, is_set, (kinds, names)) in [
            ("metric", self.metric.is_some(), (&[Pss, Cqa][..], "pss and cqa")),
            ("shortlist", self.shortlist.is_some(), (&[Pss][..], "pss")),
            ("delay_step", self.delay_step.is_some(), (&[Cqa][..], "cqa")),
            ("pool", self.pool.is_some(), token_bank),
            ("debt_limit", self.debt_limit.is_some(), token_bank),
            ("credit_limit", self.credit_limit.is_some(), token_bank),
            ("credit_threshold", self.credit_threshold.is_some(), token_bank),
        ] {
            if is_set && !kinds.contains(&self.kind) {
                let problem = Problem::new(format!("`{key}` is a setting of {names} only"));
                return Err(problem.hint("remove it, or change `kind`").within(key));
            }
        }
        Ok(())
    }

    fn resolve(&self) -> Checked<SchedulerKind> {
        self.refuse_foreign_keys()?;
        let metric = |default| match self.metric {
            Some(MetricName::Pf) => ChannelMetric::ProportionalFair,
            Some(MetricName::RelativeQuality) => ChannelMetric::RelativeQuality,
            None => default,
        };
        Ok(match self.kind {
            SchedulerName::Rr => SchedulerKind::RoundRobin,
            SchedulerName::Pf => SchedulerKind::ProportionalFair,
            SchedulerName::FdMt => SchedulerKind::FdMt,
            SchedulerName::TdMt => SchedulerKind::TdMt,
            SchedulerName::Tta => SchedulerKind::ThroughputToAverage,
            SchedulerName::FdBet => SchedulerKind::FdBet,
            SchedulerName::TdBet => SchedulerKind::TdBet,
            SchedulerName::FdTbfq => SchedulerKind::FdTbfq(self.token_limits()?),
            SchedulerName::TdTbfq => SchedulerKind::TdTbfq(self.token_limits()?),
            SchedulerName::Pss => {
                require(self.shortlist != Some(0), "shortlist", "at least 1")?;
                SchedulerKind::PrioritySet {
                    metric: metric(ChannelMetric::ProportionalFair),
                    max_ues: self.shortlist,
                }
            }
            SchedulerName::Cqa => {
                let delay_step = self.delay_step.unwrap_or(Span::from_millis(100));
                require(delay_step >= SUBFRAME, "delay_step", "at least 1ms")?;
                SchedulerKind::ChannelAndQos {
                    metric: metric(ChannelMetric::RelativeQuality),
                    delay_step,
                }
            }
        })
    }

    fn token_limits(&self) -> Checked<TokenLimits> {
        let bytes = |key, value: Option<Bytes>, default, least| {
            let bytes = value.map_or(default, |Bytes(bytes)| bytes);
            require(
                (least..=10_000_000).contains(&bytes),
                key,
                &format!("from {least} bytes to 10MB"),
            )?;
            Ok(bytes as f32)
        };
        let limits = TokenLimits {
            pool: bytes("pool", self.pool, 0, 0)?,
            debt: bytes("debt_limit", self.debt_limit, 625_000, 1000)?,
            credit: bytes("credit_limit", self.credit_limit, 625_000, 1000)?,
            credit_threshold: bytes("credit_threshold", self.credit_threshold, 0, 0)?,
        };
        let can_be_paid = limits.credit_threshold <= limits.debt + limits.credit;
        require(
            can_be_paid,
            "credit_threshold",
            "at most `debt_limit` and `credit_limit` together",
        )?;
        Ok(limits)
    }
}
