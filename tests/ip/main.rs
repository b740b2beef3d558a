//! IPv6, addressing and routing, in virtual time and against Linux and BIRD.

mod bird;
mod linux;
mod routing;
#[path = "../support/mod.rs"]
mod support;
