//! Moving UEs, end to end: propagation, measurements, handover, power control and frequency reuse.

mod carriers;
mod city;
mod handover;
mod link_failure;
mod measurements;
mod network;
mod outage;
mod power;
mod propagation;
mod real;
mod reuse;
#[path = "../support/mod.rs"]
mod support;
