//! Seeing and steering a run: flows, result files, captures, both pages, control and sweeps.

#[path = "../support/mod.rs"]
mod support;

mod browser;
mod capture;
mod control;
mod drained;
mod experiments;
mod faults;
mod finding;
mod flows;
mod kit;
mod limits;
mod live;
mod measuring;
mod report;
mod results;
mod series;
mod sweep;
