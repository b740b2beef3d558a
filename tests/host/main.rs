//! Every way to the host, tried with real programs in namespaces of the tests' own.

mod backends;
mod commands;
mod descriptors;
mod helper;
mod interfaces;
mod leftovers;
mod namespaces;
mod offloads;
mod refusals;
mod rig;
mod routers;
mod signals;
#[path = "../support/mod.rs"]
mod support;
mod wire;
