//! Congestion control: the trait that every algorithm implements, yours included.
//!
//! TCP itself finds losses, retransmits, and brings the window down during recovery. An algorithm
//! says how the window grows and how far it falls. Register one with
//! `Scenario::with_congestion_control`, and name it in a `tcp` table.
//!
//! ```
//! use tapsim::Time;
//! use tapsim::congestion::{CongestionControl, Flow, Signal};
//!
//! /// Grows like Reno, but gives up only a quarter of its window.
//! struct Gentle;
//!
//! impl CongestionControl for Gentle {
//!     fn threshold(&mut self, _now: Time, flow: &Flow, _signal: Signal) -> u32 {
//!         flow.cwnd - flow.cwnd / 4
//!     }
//! }
//! ```

pub use tapsim_stack::tcp::congestion::{
    Ack, CongestionControl, DeliverySample, Event, Features, Flow, Phase, Signal,
};
