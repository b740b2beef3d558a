//! A simulated node.

pub(crate) mod tcp;
