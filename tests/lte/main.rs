//! LTE from end to end. Expected values come from link budgets, from TS 36.213 and from ns-3.

#[path = "../support/mod.rs"]
mod support;

mod attach;
mod backhaul;
mod bearers;
mod link;
mod network;
mod real;
mod refusals;
mod schedulers;
