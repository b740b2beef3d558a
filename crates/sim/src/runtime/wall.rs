//! The loop that follows the wall clock: poll, run what is due, write, sleep, and spin the rest.
#![expect(clippy::disallowed_types, reason = "this is the wall clock")]

use std::time::Instant;

use tapsim_core::engine::{PortId, Span, Time};
use tapsim_host as host;
use tapsim_host::{Hosts, Notice, Poller, Ready};

use super::clock::Clock;
use super::command::Supervisor;
use super::host_limits::HostLimits;
use super::ports::Ports;
use super::spec::ClockSpec;
use super::{Command, Ending, Lateness, Limits, Observer};
use crate::network::Network;

/// The most events between two polls of the descriptors.
const EVENT_BATCH: u64 = 1024;

/// The longest sleep. It bounds how long a stop request waits, and shows a stall in an idle run.
const HEARTBEAT: Span = Span::from_millis(100);

/// Bounds on how long before a deadline sleep gives way to spinning.
const SPIN: (Span, Span) = (Span::from_micros(20), Span::from_micros(250));

/// How long a run that is behind may go on catching up once its duration has passed.
const OVERTIME: Span = Span::from_secs(1);

const OBSERVER: u32 = u32::MAX;
const HOSTS: u32 = u32::MAX - 1;
const COMMAND: u32 = u32::MAX - 2;

pub struct WallOptions<'a> {
    pub limits: Limits<'a>,
    pub clock: &'a ClockSpec,
    pub port_count: usize,
    pub command: Option<Command>,
    /// The instant that is time zero.
    pub start: Instant,
}

/// Runs the network until it ends. A failure is an [`Ending`], so that the results so far are kept.
pub fn run_wall(
    network: &mut Network,
    hosts: &mut Hosts,
    options: WallOptions<'_>,
    observer: &mut dyn Observer,
) -> (Ending, Lateness) {
    let mut lateness = Lateness::new(options.clock.tolerance);
    let ending =
        WallLoop::new(network, hosts, options, observer, &mut lateness).and_then(WallLoop::run);
    (ending.unwrap_or_else(|error| Ending::Failed(error.to_string())), lateness)
}

struct WallLoop<'a> {
    network: &'a mut Network,
    hosts: &'a mut Hosts,
    observer: &'a mut dyn Observer,
    lateness: &'a mut Lateness,
    limits: Limits<'a>,
    settings: &'a ClockSpec,
    clock: Clock,
    poller: Poller,
    ready: Vec<Ready>,
    ports: Ports,
    command: Supervisor,
    host_limits: HostLimits,
    _tuned: host::TunedThread,
    next_heartbeat: Time,
    /// When the clock was first seen to be past the duration.
    overtime_since: Option<Time>,
    /// Set when a descriptor other than a port needs attention.
    wants_attention: bool,
    /// How far recent sleeps have overrun.
    oversleep: Span,
}

impl<'a> WallLoop<'a> {
    fn new(
        network: &'a mut Network,
        hosts: &'a mut Hosts,
        options: WallOptions<'a>,
        observer: &'a mut dyn Observer,
        lateness: &'a mut Lateness,
    ) -> Result<Self, host::Error> {
        let WallOptions { limits, clock: settings, port_count, command, start } = options;
        let clock = Clock { start };
        let mut poller = Poller::new()?;
        let ports = Ports::new(port_count, hosts, &mut poller, network)?;
        poller.add(hosts.watch_fd(), HOSTS)?;
        if let Some(fd) = observer.fd() {
            poller.add(fd, OBSERVER)?;
        }
        let tuned = host::tune_thread(settings.cpu, settings.realtime_priority)?;
        Ok(Self {
            network,
            hosts,
            observer,
            lateness,
            limits: Limits { ends_with_apps: limits.ends_with_apps && command.is_none(), ..limits },
            settings,
            clock,
            poller,
            ready: Vec::new(),
            ports,
            command: Supervisor::new(command),
            host_limits: HostLimits::default(),
            _tuned: tuned,
            next_heartbeat: clock.now(),
            overtime_since: None,
            wants_attention: false,
            oversleep: Span::from_micros(50),
        })
    }

    /// The time at which the network must pause: the end of the run, or the observer's next turn.
    #[inline]
    fn pause(&self) -> Time {
        // COMMAND may outlive the duration by its grace period.
        let end = if self.command.has_started() { Time::NEVER } else { self.limits.end };
        end.min(self.observer.deadline())
    }

    fn run(mut self) -> Result<Ending, host::Error> {
        let ending = loop {
            match self.step() {
                Ok(None) => {}
                Ok(Some(ending)) => break Ok(ending),
                Err(error) => break Err(error),
            }
        };
        self.ports.report_drops(self.hosts, self.network, self.lateness);
        ending
    }

    #[inline]
    fn step(&mut self) -> Result<Option<Ending>, host::Error> {
        let now = self.clock.now();
        let until = now.min(self.pause());
        let late = now - self.network.deadline().min(self.next_heartbeat);
        let events_before = self.network.events();
        if self.network.run_until(until, EVENT_BATCH) {
            self.network.advance_to(until);
        }
        let more_to_write = self.ports.write(self.hosts, &mut self.poller, self.network);
        self.lateness.record(now, late, self.network.events() - events_before);

        if let Some(limit) = self.settings.hard_limit.filter(|limit| late > *limit) {
            return Ok(Some(Ending::Failed(format!(
                "the run fell {:.3} ms behind the wall clock, past its hard limit of {limit}; \
                 lower the rates, free a CPU for it, or raise `clock.hard_limit`",
                late.as_secs_f64() * 1e3
            ))));
        }
        if let Some(ending) = self.attend(now)? {
            return Ok(Some(ending));
        }
        self.wait(more_to_write)?;
        Ok(None)
    }

    /// Handles everything other than packets.
    #[inline]
    fn attend(&mut self, now: Time) -> Result<Option<Ending>, host::Error> {
        match self.command.start_if_ready(self.network, self.hosts) {
            Ok(None) => {}
            Ok(Some(fd)) => self.poller.add(fd, COMMAND)?,
            Err(ending) => return Ok(Some(ending)),
        }
        let mut ending = self.limits.reached(self.network);
        let is_heartbeat = now >= self.next_heartbeat;
        if is_heartbeat {
            ending = self.beat(now).or(ending);
        }
        let wants_attention = std::mem::take(&mut self.wants_attention) || is_heartbeat;
        if wants_attention && let Some(ending) = self.attend_to_processes(now) {
            return Ok(Some(ending));
        }
        if (wants_attention || self.network.now() >= self.observer.deadline())
            && (self.observer.turn(self.network, Some(self.lateness)).is_break()
                || self.limits.asked_to_stop())
        {
            ending.get_or_insert(Ending::Stopped);
        }
        Ok(self.unless_command_runs(now, ending))
    }

    /// Ends a run that is still catching up long after its duration.
    fn beat(&mut self, now: Time) -> Option<Ending> {
        self.next_heartbeat = now + HEARTBEAT;
        self.host_limits.look(self.network, self.hosts);
        self.ports.report_drops(self.hosts, self.network, self.lateness);
        (now > self.limits.end && now - *self.overtime_since.get_or_insert(now) > OVERTIME)
            .then_some(Ending::Duration)
    }

    fn attend_to_processes(&mut self, now: Time) -> Option<Ending> {
        for notice in self.hosts.attend() {
            match notice {
                Notice::Warning(message) => self.network.probe_mut().warn(message),
                Notice::Failed(message) => return Some(Ending::Failed(message)),
            }
        }
        if self.limits.asked_to_stop() {
            self.command.ask_to_end(now, Ending::Stopped);
        }
        let ending = self.command.poll(now, self.network, &mut self.poller);
        self.next_heartbeat = self.next_heartbeat.min(now + self.command.poll_interval());
        ending
    }

    fn unless_command_runs(&mut self, now: Time, ending: Option<Ending>) -> Option<Ending> {
        if self.command.has_started() && (ending.is_some() || now >= self.limits.end) {
            self.command.ask_to_end(now, ending.unwrap_or(Ending::Duration));
            return None;
        }
        ending
    }

    /// Waits for the next deadline or for input, and reads the input.
    #[inline]
    fn wait(&mut self, more_to_write: bool) -> Result<(), host::Error> {
        let now = self.clock.now();
        // A real-time thread wakes on time, and one that spins is throttled for 50 ms each second.
        let spin = if self.settings.realtime_priority {
            Span::ZERO
        } else {
            (self.oversleep * 2).clamp(SPIN.0, SPIN.1)
        };
        let chores = self.next_heartbeat.min(self.pause());
        let wake = if self.settings.busy_poll || more_to_write {
            now
        } else {
            chores.min(self.network.deadline() - spin)
        };
        self.poller.wait(Some(wake - now), &mut self.ready)?;
        if wake > now && self.ready.is_empty() {
            self.oversleep = (self.oversleep * 7 + (self.clock.now() - wake).min(SPIN.1)) / 8;
        }
        for ready in self.ready.drain(..) {
            if ready.token >= COMMAND {
                self.wants_attention = true;
                continue;
            }
            let port = PortId(ready.token);
            self.ports.retry_if_full(port, self.hosts, &mut self.poller);
            if ready.readable && self.network.can_take_input() {
                self.ports.read(port, self.hosts, &mut self.poller, self.network, self.clock);
            }
        }
        Ok(())
    }
}
