//! Traffic sources, sinks and servers, and the trait for plugging in one of your own.
//!
//! An [`Application`] is told of each [`Event`] and acts through [`Sockets`], whose calls never
//! block. `examples/custom_application.rs` shows a whole one.

pub use tapsim_models::apps::{
    AppSummary, Application, Datagram, Error, Event, Settings, Sockets, Stream, Times, UdpSocket,
};
