//! The LTE network, under the names by which the network knows it.

pub(crate) use crate::lte::{Handover, Lte as Cellular, Output};
