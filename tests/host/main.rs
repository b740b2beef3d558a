//! Every way to the host, tried with real programs in namespaces of the tests' own.

#[path = "../support/mod.rs"]
mod support;
