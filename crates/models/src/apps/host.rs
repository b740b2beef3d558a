//! A simulated node: a stack and the applications on it.

use tapsim_core::engine::{IfaceId, Time};
use tapsim_core::probe::Sampler;
use tapsim_core::wire::Packet;
use tapsim_stack::{NodeContext, Stack};

use super::Install;
use super::scheduler::Scheduler;

pub struct Host {
    stack: Stack,
    /// `None` on a router, so that applications cost it one branch per packet.
    apps: Option<Box<Scheduler>>,
}

impl Host {
    pub fn new(stack: Stack) -> Self {
        Self { stack, apps: None }
    }

    pub fn stack(&self) -> &Stack {
        &self.stack
    }

    pub fn stack_mut(&mut self) -> &mut Stack {
        &mut self.stack
    }

    pub(super) fn apps(&self) -> Option<&Scheduler> {
        self.apps.as_deref()
    }

    /// Adds an application, before the run or during it. Its start time becomes the deadline.
    pub fn install(&mut self, install: Install) {
        self.apps.get_or_insert_with(|| Box::new(Scheduler::new())).install(install);
    }

    /// How many things the run still has to wait for here.
    #[inline]
    pub fn unfinished(&self) -> u32 {
        self.apps.as_ref().map_or(0, |apps| apps.unfinished())
    }

    #[inline]
    pub fn deadline(&self) -> Time {
        let stack = self.stack.deadline();
        self.apps.as_ref().map_or(stack, |apps| stack.min(apps.deadline()))
    }

    #[inline]
    pub fn receive(
        &mut self,
        now: Time,
        iface: IfaceId,
        packet: Packet,
        out: &mut dyn NodeContext,
    ) {
        // A listener that starts at this very instant must not miss the packet.
        if self.apps.as_ref().is_some_and(|apps| apps.deadline() <= now) {
            self.run_timers(now, out);
        }
        self.stack.receive(now, iface, packet, out);
        self.dispatch(now, out);
    }

    pub fn wake(&mut self, now: Time, out: &mut dyn NodeContext) {
        self.run_timers(now, out);
        if self.stack.deadline() <= now {
            self.stack.wake(now, out);
            self.dispatch(now, out);
        }
    }

    #[inline]
    pub fn resume(&mut self, now: Time, iface: IfaceId, out: &mut dyn NodeContext) {
        self.stack.resume(now, iface, out);
        self.dispatch(now, out);
    }

    pub fn set_carrier(&mut self, now: Time, iface: IfaceId, up: bool, out: &mut dyn NodeContext) {
        self.stack.set_carrier(now, iface, up, out);
        self.dispatch(now, out);
    }

    pub fn sample(&mut self, _now: Time, sampler: &mut dyn Sampler) {
        if let Some(apps) = &mut self.apps {
            apps.sample(&self.stack, sampler);
        }
    }

    fn run_timers(&mut self, now: Time, out: &mut dyn NodeContext) {
        if let Some(apps) = &mut self.apps {
            apps.run_timers(now, &mut self.stack, out);
        }
    }

    #[inline]
    fn dispatch(&mut self, now: Time, out: &mut dyn NodeContext) {
        if let Some(apps) = &mut self.apps {
            apps.dispatch(now, &mut self.stack, out);
        }
    }
}
