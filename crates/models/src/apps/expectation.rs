//! Tells a node that an application sends to it, so that it listens and keeps count.

use tapsim_core::engine::AppId;

use super::{Launch, Service, Tag};

#[derive(Debug)]
pub struct Expectation {
    pub service: Service,
    pub port: u16,
    pub sender: AppId,
    /// What the sender's datagrams are stamped with, if they are.
    pub tag: Option<Tag>,
    /// Whether the run waits for the sender.
    pub finite: bool,
    /// For the listener, if the node has none on that port.
    pub listener: Launch,
}
