//! Queue disciplines: which waiting packet a link sends next, and which it drops or marks.
//!
//! Implement [`Discipline`] to add one; `examples/custom_queue.rs` shows how to use it on a link.

pub use tapsim_stack::queue::{Backlog, Context, Discipline, PacketQueue};
