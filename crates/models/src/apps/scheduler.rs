//! Runs a node's applications: their timers, and the events of their sockets.

use rustc_hash::FxHashSet;
use tapsim_core::engine::{Id, IdVec, Time, Timers};
use tapsim_core::probe::{Place, Sampler};
use tapsim_stack::{NodeContext, SocketEvent, SocketEventKind, Stack, tcp};

use super::shared::Shared;
use super::streams::Totals;
use super::task::{Phase, Task, TaskId};
use super::{
    Application, Datagram, Error, Event, Install, Launch, Protocol, Responder, Server, Service,
    Sink, Sockets, Stream, UdpSocket,
};

pub(super) struct Scheduler {
    tasks: IdVec<TaskId, (Task, Box<dyn Application>)>,
    timers: Timers,
    /// The earliest of the timers and the end of the wait for late datagrams.
    deadline: Time,
    served: FxHashSet<(Protocol, u16)>,
    shared: Shared,
}

/// The stack and its context, borrowed for one call into the node.
struct Turn<'a> {
    now: Time,
    stack: &'a mut Stack,
    out: &'a mut dyn NodeContext,
}

impl Scheduler {
    pub(super) fn new() -> Self {
        Self {
            tasks: IdVec::new(),
            timers: Timers::new(1),
            deadline: Time::NEVER,
            served: FxHashSet::default(),
            shared: Shared::default(),
        }
    }

    pub(super) fn tasks(&self) -> impl Iterator<Item = (&Task, &dyn Application)> {
        self.tasks.iter().map(|(task, application)| (task, application.as_ref()))
    }

    pub(super) fn shared(&self) -> &Shared {
        &self.shared
    }

    #[inline]
    pub(super) fn deadline(&self) -> Time {
        self.deadline
    }

    #[inline]
    pub(super) fn unfinished(&self) -> u32 {
        self.shared.unfinished + u32::from(self.shared.counters.draining_until.is_some())
    }

    pub(super) fn install(&mut self, install: Install) {
        match install {
            Install::Run(application, launch) => self.add(application, launch),
            Install::Expect(expectation) => {
                self.shared.counters.expect(&expectation);
                let (service, port) = (expectation.service, expectation.port);
                if self.served.insert((service.protocol(), port)) {
                    let listener: Box<dyn Application> = match service {
                        Service::Sink(protocol) => Box::new(Sink::new(port, Some(protocol), None)),
                        Service::Responder => Box::new(Server::new(port, Responder)),
                    };
                    self.add(listener, expectation.listener);
                }
            }
        }
    }

    fn add(&mut self, application: Box<dyn Application>, launch: Launch) {
        self.served.extend(&launch.serves);
        let finite = launch.is_finite(application.as_ref());
        let task = Task::new(launch, finite);
        self.shared.unfinished += u32::from(task.finite);
        let id = self.tasks.push((task, application));
        if id.index().is_power_of_two() {
            self.timers = Timers::new(2 * id.index());
            for (id, (task, _)) in self.tasks.entries() {
                self.timers.set(id.index(), task.deadline());
            }
        }
        self.rearm(id);
    }

    #[inline]
    fn rearm(&mut self, id: TaskId) {
        self.timers.set(id.index(), self.tasks[id].0.deadline());
        self.refresh_deadline();
    }

    #[inline]
    fn refresh_deadline(&mut self) {
        let drained = self.shared.counters.draining_until.unwrap_or(Time::NEVER);
        self.deadline = self.timers.first().0.min(drained);
    }

    /// Lets one application act.
    #[inline]
    fn enter(
        &mut self,
        id: TaskId,
        turn: &mut Turn<'_>,
        act: impl FnOnce(&mut dyn Application, &mut Sockets<'_>),
    ) {
        let (task, application) = &mut self.tasks[id];
        let (now, shared) = (turn.now, &mut self.shared);
        let mut sockets = Sockets { now, id, task, shared, stack: turn.stack, out: turn.out };
        act(application.as_mut(), &mut sockets);
        self.rearm(id);
    }

    #[inline]
    fn tell(&mut self, id: TaskId, turn: &mut Turn<'_>, event: Event) {
        if self.tasks[id].0.is_active() {
            self.enter(id, turn, |application, sockets| application.handle(event, sockets));
        }
    }

    pub(super) fn run_timers(&mut self, now: Time, stack: &mut Stack, out: &mut dyn NodeContext) {
        if self.deadline > now {
            return;
        }
        self.shared.counters.draining_until.take_if(|until| *until <= now);
        let mut turn = Turn { now, stack, out };
        while let (due, slot) = self.timers.first()
            && due <= now
            && due != Time::NEVER
        {
            self.enter(TaskId::from_index(slot), &mut turn, expire);
        }
        self.refresh_deadline();
        self.dispatch(now, turn.stack, turn.out);
    }

    /// Hands over every socket event, and sends what the applications write in answer.
    #[inline]
    pub(super) fn dispatch(&mut self, now: Time, stack: &mut Stack, out: &mut dyn NodeContext) {
        let mut turn = Turn { now, stack, out };
        loop {
            if let Some(event) = turn.stack.next_event() {
                self.on_datagram_event(event, &mut turn);
            } else if let Some((owner, event)) = turn.stack.tcp_mut().next_event() {
                self.on_stream_event(TaskId(owner), event, &mut turn);
            } else if turn.stack.tcp().needs_flush() {
                turn.stack.tcp_flush(now, turn.out);
            } else {
                return;
            }
        }
    }

    #[inline]
    fn on_datagram_event(&mut self, event: SocketEvent, turn: &mut Turn<'_>) {
        let id = TaskId(event.owner);
        let task = &mut self.tasks[id].0;
        if !task.is_active() {
            return;
        }
        let event = match event.kind {
            SocketEventKind::Datagram(inner) => {
                task.received.add(inner.payload.len());
                let key = (inner.from, inner.to.port());
                self.shared.counters.record_datagram(turn.now, key, &inner.payload);
                Event::Datagram(Datagram { socket: UdpSocket(event.socket), inner })
            }
            SocketEventKind::EchoReply { from, sequence, payload, .. } => {
                task.received.add(payload.len());
                Event::EchoReply { from, sequence, size: payload.len() }
            }
            SocketEventKind::Error { from, error, .. } => {
                Event::Undelivered { from, error: Error::from_icmp(error) }
            }
        };
        self.tell(id, turn, event);
    }

    fn on_stream_event(&mut self, id: TaskId, event: tcp::Event, turn: &mut Turn<'_>) {
        let task = &mut self.tasks[id].0;
        let streams = &mut self.shared.streams;
        let (socket, event) = match event {
            tcp::Event::Incoming(port) => {
                let Some(socket) = turn.stack.tcp_mut().accept(port) else { return };
                turn.stack.tcp_mut().set_traffic_class(socket, task.launch.traffic_class);
                streams.insert(socket, id, Some(turn.now));
                task.open_streams += 1;
                task.connections += 1;
                (socket, Event::Accepted(Stream(socket)))
            }
            tcp::Event::Connected(socket) => {
                task.connections += 1;
                task.dialled = turn.stack.tcp().addresses(socket).map(|ends| (ends.0, turn.now));
                (socket, Event::Connected(Stream(socket)))
            }
            tcp::Event::Readable(socket) => (socket, Event::Readable(Stream(socket))),
            tcp::Event::Writable(socket) => (socket, Event::Writable(Stream(socket))),
            tcp::Event::Acknowledged(socket) => (socket, Event::Acknowledged(Stream(socket))),
            tcp::Event::PeerClosed(socket) => {
                if let Some(held) = streams.get_mut(socket) {
                    held.peer_closed = true;
                }
                (socket, Event::PeerClosed(Stream(socket)))
            }
            tcp::Event::Closed(socket, error) => {
                (socket, Event::Closed(Stream(socket), error.map(Error::from_tcp)))
            }
        };
        // An event may have been queued before the application closed the stream.
        if streams.get(socket).is_some() {
            self.tell(id, turn, event);
        }
    }

    /// Each application's TCP counts, and the state of its busiest open connection.
    pub(super) fn tcp_totals(&self, stack: &Stack) -> Vec<(Totals, Option<tcp::Stats>)> {
        let mut totals: Vec<_> =
            self.tasks.iter().map(|(task, _)| (task.closed_streams, None::<tcp::Stats>)).collect();
        for held in self.shared.streams.iter() {
            let Some(stats) = stack.tcp().stats(held.socket) else { continue };
            let (sum, busiest) = &mut totals[held.owner.index()];
            sum.add(&stats);
            if busiest.is_none_or(|other| other.bytes_sent < stats.bytes_sent) {
                *busiest = Some(stats);
            }
        }
        totals
    }

    pub(super) fn sample(&mut self, stack: &Stack, sampler: &mut dyn Sampler) {
        self.shared.counters.sample(sampler);
        let totals = self.tcp_totals(stack);
        for ((task, _), (sum, busiest)) in self.tasks.iter_mut().zip(totals) {
            let Some(identity) = &task.launch.identity else { continue };
            if task.phase == Phase::Waiting || task.sampled_out {
                continue;
            }
            task.sampled_out = task.phase == Phase::Done;
            let place = Place::App(identity.id);
            if !task.is_sender() {
                sampler.rate(place, "goodput_bps", (sum.bytes_received + task.received.bytes) * 8);
            } else if task.udp_ports.is_empty() {
                sampler.rate(place, "goodput_bps", sum.bytes_acked * 8);
            } else {
                // The goodput of datagrams is known only to the target's counters.
                sampler.rate(place, "sent_bps", task.sent.bytes * 8);
            }
            if sum.bytes_sent > 0 {
                sampler.rate(place, "retransmits_pps", sum.retransmits);
            }
            let busiest = busiest.filter(|stats| stats.bytes_sent > 0);
            if let Some(stats) = busiest {
                sampler.gauge(place, "cwnd_bytes", stats.cwnd_bytes as f64);
                if let Some(threshold) = stats.ssthresh_bytes {
                    sampler.gauge(place, "ssthresh_bytes", threshold as f64);
                }
            }
            if let Some(rtt) = task.latest_rtt.take().or(busiest.and_then(|s| s.rtt_smoothed)) {
                sampler.gauge(place, "rtt_s", rtt.as_secs_f64());
            }
        }
    }
}

/// Acts on whichever of an application's two times has come. A tie goes to `stop`.
fn expire(application: &mut dyn Application, sockets: &mut Sockets<'_>) {
    let task = &mut *sockets.task;
    let stopping = task.stop <= task.timer;
    *if stopping { &mut task.stop } else { &mut task.timer } = Time::NEVER;
    match (task.phase, stopping) {
        (Phase::Waiting, false) => {
            task.phase = Phase::Running;
            if let Err(error) = application.start(sockets) {
                sockets.fail(error);
            }
        }
        (Phase::Running, false) => application.handle(Event::Timer, sockets),
        (Phase::Running, true) => application.stop(sockets),
        (Phase::Waiting, true) => sockets.fail_unconnected(),
        (Phase::Lingering, false) => sockets.finish(),
        (Phase::Lingering, true) | (Phase::Done, _) => {}
    }
}
