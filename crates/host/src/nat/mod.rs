//! The gateway from `tapsim shell` to the calling host's services and, by NAT, beyond them.

mod forwarding;
mod inventory;
mod masquerade;
mod relay;

use std::thread::JoinHandle;
use std::time::Duration;

use tokio::sync::oneshot;

pub use self::forwarding::INTERFACE_PREFIX;
pub use self::inventory::{Resolver, may_configure_network, subnets_in_use};
pub use self::masquerade::Masquerade;
pub use self::relay::{Relay, Side};
use super::{Allowance, Error};

/// How soon a service that starts late, or an interface that appears, is noticed.
const UPKEEP_INTERVAL: Duration = Duration::from_secs(1);

/// Keeps relays and a NAT going on a thread of their own, until it is dropped.
pub struct Gateway {
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
    _allowance: Allowance,
}

impl Gateway {
    /// The relays and the NAT are all running by the time this returns.
    pub fn start(mut relays: Vec<Relay>, mut nat: Option<Masquerade>) -> Result<Self, Error> {
        let failed = |error| Error::io("start the relay to the host's services", error);
        // There is no telling how many connections will come.
        let allowance = Allowance::of(usize::MAX);
        nat.as_mut().map(Masquerade::hold_forwarding).transpose()?;
        let runtime =
            tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failed)?;
        runtime.block_on(async { relays.iter_mut().for_each(Relay::refresh) });
        let (stop, mut stopped) = oneshot::channel();
        let upkeep = async move {
            while tokio::time::timeout(UPKEEP_INTERVAL, &mut stopped).await.is_err() {
                relays.iter_mut().for_each(Relay::refresh);
                if let Some(Err(error)) = nat.as_mut().map(Masquerade::hold_forwarding) {
                    tracing::warn!("NAT has ended: {error}");
                    nat = None;
                }
            }
        };
        let thread = std::thread::Builder::new().name("gateway".to_owned());
        let thread = thread.spawn(move || runtime.block_on(upkeep)).map_err(failed)?;
        Ok(Self { running: Some((stop, thread)), _allowance: allowance })
    }
}

impl Drop for Gateway {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            // A panic there has been reported already.
            let _ = thread.join();
        }
    }
}
