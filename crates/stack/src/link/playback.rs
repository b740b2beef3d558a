//! A recording that drives a link.

use std::sync::Arc;

use tapsim_core::engine::Span;

#[derive(Debug)]
pub struct Playback<T> {
    pub recording: Arc<T>,
    /// Start with the link's next packet, ARP and neighbour discovery aside, instead of at once.
    pub on_first_packet: bool,
    /// How far into the recording it starts.
    pub offset: Span,
}

impl<T> Clone for Playback<T> {
    fn clone(&self) -> Self {
        Self { recording: Arc::clone(&self.recording), ..*self }
    }
}
