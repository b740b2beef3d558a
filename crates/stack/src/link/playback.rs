//! A recording that drives a link.

use std::sync::Arc;

#[derive(Debug)]
pub struct Playback<T> {
    pub recording: Arc<T>,
    /// Start with the link's next packet, ARP and neighbour discovery aside, instead of at once.
    pub on_first_packet: bool,
}

impl<T> Clone for Playback<T> {
    fn clone(&self) -> Self {
        Self { recording: Arc::clone(&self.recording), on_first_packet: self.on_first_packet }
    }
}
