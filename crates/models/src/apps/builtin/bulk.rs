//! Sends over one TCP connection as fast as it will go.

use std::net::SocketAddr;

use tapsim_config::units::Bytes;
use tapsim_config::{Checked, table};

use crate::apps::spec::keys::{TCP, TargetKeys, TcpKey, total_bytes};
use crate::apps::spec::recipe::{Recipe, Role};
use crate::apps::{Application, Error, Event, Sockets, Stream};

pub(crate) struct Bulk {
    to: SocketAddr,
    bytes: Option<u64>,
    stream: Option<Stream>,
}

impl Bulk {
    pub(crate) fn new(to: SocketAddr, bytes: Option<u64>) -> Self {
        Self { to, bytes, stream: None }
    }
}

impl Application for Bulk {
    fn start(&mut self, sockets: &mut Sockets<'_>) -> Result<(), Error> {
        self.stream = dial(self.to, sockets);
        if let Some(stream) = self.stream {
            sockets.write_zeros(stream, self.bytes.unwrap_or(u64::MAX));
            if self.bytes.is_some() {
                sockets.shutdown(stream);
            }
        }
        Ok(())
    }

    fn handle(&mut self, event: Event, sockets: &mut Sockets<'_>) {
        conclude(&event, sockets);
    }

    fn stop(&mut self, sockets: &mut Sockets<'_>) {
        if let Some(stream) = self.stream {
            sockets.stack.tcp_mut().withdraw_unsent(stream.0);
            wind_down(stream, sockets);
        }
    }

    fn is_finite(&self) -> bool {
        self.bytes.is_some()
    }
}

/// Opens a connection on which nothing will be read.
pub(super) fn dial(to: SocketAddr, sockets: &mut Sockets<'_>) -> Option<Stream> {
    let stream = sockets.connect(to).map_err(|error| sockets.retry_or_fail(error)).ok()?;
    sockets.discard(stream);
    Some(stream)
}

/// Writes no more, and finishes at once if nothing is left to be acknowledged.
pub(super) fn wind_down(stream: Stream, sockets: &mut Sockets<'_>) {
    sockets.shutdown(stream);
    if sockets.task.connections == 0 {
        sockets.fail_unconnected();
    } else if sockets.stack.tcp().unacknowledged(stream.0) == 0 {
        sockets.close(stream);
        sockets.finish();
    }
}

/// Ends a sender that has written all it will, if this event settles its connection.
pub(super) fn conclude(event: &Event, sockets: &mut Sockets<'_>) {
    match *event {
        Event::Acknowledged(stream) | Event::Closed(stream, None) => {
            sockets.close(stream);
            sockets.finish();
        }
        Event::Closed(_, Some(error)) => sockets.retry_or_fail(error),
        _ => {}
    }
}

table!(BulkKeys {
    /// How much payload it sends in all.
    bytes: Option<Bytes>,
});

pub(super) fn read(
    (target, keys, TcpKey { tcp }): (TargetKeys, BulkKeys, TcpKey),
) -> Checked<Recipe> {
    let bytes = total_bytes(keys.bytes)?;
    let recipe = Recipe::new(Role::Sender, TCP, move |site| Ok(Bulk::new(site.to(), bytes)));
    let never_pauses = bytes.is_none().then_some("bytes");
    target.aim(Recipe { tcp, is_bounded: bytes.is_some(), never_pauses, ..recipe })
}
