pub mod apps;
pub mod congestion;
pub mod queue;
pub mod report;

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::{Add, AddAssign, Div, Mul, Sub, SubAssign};
use std::os::fd::OwnedFd;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use serde::de::DeserializeOwned;
use tapsim::apps::{Application, Settings};
use tapsim::congestion::CongestionControl;
use tapsim::queue::Discipline;
use tapsim::{Error, Packet, Rate, Rng, RunOptions, Scenario, Span, Summary, Time};

pub mod error {
    use super::*;

    pub fn traits(
        it: Error,
    ) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Display + std::error::Error
    {
        it
    }
    pub fn is_bad_input(it: &Error) -> bool {
        Error::is_bad_input(it)
    }
}

pub mod packet {
    use super::*;

    pub fn traits(it: Packet) -> impl Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug {
        it
    }
    pub fn len(it: &Packet) -> usize {
        Packet::len(it)
    }
}

pub mod rate {
    use super::*;

    pub const UNLIMITED: Rate = Rate::UNLIMITED;
    pub const ZERO: Rate = Rate::ZERO;
    pub fn traits(
        it: Rate,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Copy
    + Debug
    + Default
    + Display
    + Eq
    + FromStr<Err = String>
    + Hash
    + Ord
    + PartialEq
    + PartialOrd
    + DeserializeOwned {
        it
    }
    pub const fn as_bps(it: Rate) -> u64 {
        Rate::as_bps(it)
    }
    pub const fn from_bps(bits_per_second: u64) -> Rate {
        Rate::from_bps(bits_per_second)
    }
    pub const fn from_mbps(megabits_per_second: u64) -> Rate {
        Rate::from_mbps(megabits_per_second)
    }
    pub fn bytes_in(it: Rate, time: Span) -> u64 {
        Rate::bytes_in(it, time)
    }
    pub fn mul_f64(it: Rate, factor: f64) -> Rate {
        Rate::mul_f64(it, factor)
    }
    pub fn of(bytes: u64, time: Span) -> Rate {
        Rate::of(bytes, time)
    }
    pub fn time_for(it: Rate, bytes: u64) -> Span {
        Rate::time_for(it, bytes)
    }
}

pub mod rng {
    use super::*;

    pub fn traits(
        it: Rng,
    ) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug {
        it
    }
    pub fn below(it: &mut Rng, bound: u64) -> u64 {
        Rng::below(it, bound)
    }
    pub fn between(it: &mut Rng, low: f64, high: f64) -> f64 {
        Rng::between(it, low, high)
    }
    pub fn chance(it: &mut Rng, probability: f64) -> bool {
        Rng::chance(it, probability)
    }
    pub fn exponential(it: &mut Rng, mean: f64) -> f64 {
        Rng::exponential(it, mean)
    }
    pub fn next_u64(it: &mut Rng) -> u64 {
        Rng::next_u64(it)
    }
    pub fn normal(it: &mut Rng, mean: f64, deviation: f64) -> f64 {
        Rng::normal(it, mean, deviation)
    }
    pub fn pareto(it: &mut Rng, least: f64, shape: f64) -> f64 {
        Rng::pareto(it, least, shape)
    }
    pub fn uniform(it: &mut Rng) -> f64 {
        Rng::uniform(it)
    }
}

pub mod run_options {
    use super::*;

    pub fn traits(it: RunOptions) -> impl Send + Sync + Unpin + Clone + Debug + Default {
        it
    }
    pub fn force(it: RunOptions, force: bool) -> RunOptions {
        RunOptions::force(it, force)
    }
    pub fn new() -> RunOptions {
        RunOptions::new()
    }
    pub fn out(it: RunOptions, folder: impl Into<PathBuf>) -> RunOptions {
        RunOptions::out(it, folder)
    }
    pub fn stop_on(it: RunOptions, flag: Arc<AtomicBool>) -> RunOptions {
        RunOptions::stop_on(it, flag)
    }
}

pub mod scenario {
    use super::*;

    pub fn traits(it: Scenario) -> impl Send + Sync + Unpin + Clone + Debug + Default {
        it
    }
    pub fn add(it: Scenario, key: &str, value: &str) -> Result<Scenario, Error> {
        Scenario::add(it, key, value)
    }
    pub fn attach(it: Scenario, port: &str, descriptor: impl Into<OwnedFd>) -> Scenario {
        Scenario::attach(it, port, descriptor)
    }
    pub fn check(it: &Scenario) -> Result<(), Error> {
        Scenario::check(it)
    }
    pub fn load(path: impl AsRef<Path>) -> Result<Scenario, Error> {
        Scenario::load(path)
    }
    pub fn new() -> Scenario {
        Scenario::new()
    }
    pub fn parse(text: &str) -> Result<Scenario, Error> {
        Scenario::parse(text)
    }
    pub fn run(it: &Scenario) -> Result<Summary, Error> {
        Scenario::run(it)
    }
    pub fn run_with(it: &Scenario, options: &RunOptions) -> Result<Summary, Error> {
        Scenario::run_with(it, options)
    }
    pub fn set(it: Scenario, key: &str, value: &str) -> Result<Scenario, Error> {
        Scenario::set(it, key, value)
    }
    pub fn with_application<A: Application + 'static>(
        it: Scenario,
        kind: &str,
        factory: impl Fn(&Settings) -> Result<A, String> + Send + Sync + 'static,
    ) -> Scenario {
        Scenario::with_application(it, kind, factory)
    }
    pub fn with_congestion_control<C: CongestionControl + 'static>(
        it: Scenario,
        name: impl Into<String>,
        factory: impl Fn() -> C + Send + Sync + 'static,
    ) -> Scenario {
        Scenario::with_congestion_control(it, name, factory)
    }
    pub fn with_queue<P, D>(
        it: Scenario,
        name: &str,
        factory: impl Fn(&P) -> D + Send + Sync + 'static,
    ) -> Scenario
    where
        P: DeserializeOwned + Send + Sync + 'static,
        D: Discipline + 'static,
    {
        Scenario::with_queue(it, name, factory)
    }
}

pub mod span {
    use super::*;

    pub const MAX: Span = Span::MAX;
    pub const ZERO: Span = Span::ZERO;
    pub fn traits(
        it: Span,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Add<Output = Span>
    + AddAssign
    + Clone
    + Copy
    + Debug
    + Default
    + Display
    + Div<u64, Output = Span>
    + Eq
    + From<Duration>
    + Into<Duration>
    + FromStr<Err = String>
    + Hash
    + Mul<u64, Output = Span>
    + Ord
    + PartialEq
    + PartialOrd
    + Sub<Output = Span>
    + SubAssign
    + DeserializeOwned {
        it
    }
    pub const fn as_micros(it: Span) -> u64 {
        Span::as_micros(it)
    }
    pub const fn as_millis(it: Span) -> u64 {
        Span::as_millis(it)
    }
    pub const fn as_nanos(it: Span) -> u64 {
        Span::as_nanos(it)
    }
    pub const fn from_micros(micros: u64) -> Span {
        Span::from_micros(micros)
    }
    pub const fn from_millis(millis: u64) -> Span {
        Span::from_millis(millis)
    }
    pub const fn from_nanos(nanos: u64) -> Span {
        Span::from_nanos(nanos)
    }
    pub const fn from_secs(secs: u64) -> Span {
        Span::from_secs(secs)
    }
    pub const fn is_zero(it: Span) -> bool {
        Span::is_zero(it)
    }
    pub fn as_secs_f64(it: Span) -> f64 {
        Span::as_secs_f64(it)
    }
    pub fn from_secs_f64(secs: f64) -> Span {
        Span::from_secs_f64(secs)
    }
    pub fn mul_f64(it: Span, factor: f64) -> Span {
        Span::mul_f64(it, factor)
    }
}

pub mod time {
    use super::*;

    pub const NEVER: Time = Time::NEVER;
    pub const ZERO: Time = Time::ZERO;
    pub fn traits(
        it: Time,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Add<Span, Output = Time>
    + AddAssign<Span>
    + Clone
    + Copy
    + Debug
    + Default
    + Display
    + Eq
    + Hash
    + Ord
    + PartialEq
    + PartialOrd
    + Sub<Output = Span>
    + Sub<Span, Output = Time> {
        it
    }
    pub const fn as_nanos(it: Time) -> u64 {
        Time::as_nanos(it)
    }
    pub const fn from_nanos(nanos: u64) -> Time {
        Time::from_nanos(nanos)
    }
    pub const fn since_start(it: Time) -> Span {
        Time::since_start(it)
    }
    pub fn as_secs_f64(it: Time) -> f64 {
        Time::as_secs_f64(it)
    }
}
