//! The request handlers. They all run on the network's thread, between two events.

use std::ffi::OsString;
use std::time::{Duration, Instant};

use serde::Serialize;
use tapsim_config::{Problem, read};
use tapsim_core::engine::{LinkId, Span};
use tapsim_host::{Issuer, NamespaceHandle};
use tapsim_models::apps::spec as app;
use tapsim_sim::network::{Action, Network};
use tapsim_sim::runtime::Lateness;
use tapsim_stack::link::Change;

use super::listing::{LinkState, Listing, NodeState};
use crate::Error;
use crate::report::history::{Cursor, News};
use crate::report::names::Names;
use crate::report::pcapng::{CaptureHeader, CaptureWriter};
use crate::report::recording::Recording;
use crate::report::sampling::mark_change;
use crate::report::topology::MAX_LINKS;
use crate::report::{Summary, UserMark, VERSION, warnings};
use crate::scenario::record::CapturePoint;
use crate::scenario::{Blueprint, command_hash};

/// Each capture stream has a thread.
const MAX_STREAMS: usize = 32;
const MAX_MARKS: usize = 10_000;
const LONGEST_MARK: usize = 1_000;

/// What requests need of a run besides its network.
pub(crate) struct Controls {
    title: String,
    namespace_handles: Vec<(String, NamespaceHandle)>,
    /// What marks the changes that COMMAND makes, in the resolved scenario.
    command_hash: String,
    marks: Vec<UserMark>,
    pub(crate) started: Instant,
    /// The time of day at `started`, on the wall clock.
    pub(crate) started_unix: Option<Duration>,
    pub(crate) wants_stop: bool,
}

impl Controls {
    pub(crate) fn new(
        title: &str,
        command: &[OsString],
        namespace_handles: Vec<(String, NamespaceHandle)>,
    ) -> Self {
        Self {
            title: title.to_owned(),
            namespace_handles,
            command_hash: command_hash(command),
            marks: Vec::new(),
            started: Instant::now(),
            started_unix: None,
            wants_stop: false,
        }
    }
}

/// A run, paused for the moment that a request takes.
pub(crate) struct Console<'a> {
    pub(crate) network: &'a mut Network,
    pub(crate) lateness: Option<&'a Lateness>,
    pub(crate) blueprint: &'a mut Blueprint,
    pub(crate) recording: &'a mut Recording,
    pub(crate) controls: &'a mut Controls,
}

/// When a change took effect.
#[derive(Serialize)]
pub(super) struct Done {
    at_s: f64,
}

/// What the live page polls for.
#[derive(Serialize)]
pub(super) struct Update {
    #[serde(flatten)]
    pub(super) state: State,
    pub(super) news: Option<News>,
}

#[derive(Clone, Serialize)]
pub(crate) struct State {
    time_s: f64,
    lateness_s: f64,
    kept_up: bool,
    /// Whether some things have no series although they were in use.
    has_left_out: bool,
    links: Vec<LinkState>,
    #[serde(serialize_with = "folded")]
    pub(crate) warnings: Vec<String>,
    pub(super) has_ended: bool,
    pub(super) has_report: bool,
}

fn folded<S: serde::Serializer>(all: &[String], out: S) -> Result<S::Ok, S::Error> {
    warnings::fold(all, |text| text).serialize(out)
}

impl Console<'_> {
    fn done(&self) -> Done {
        Done { at_s: self.network.now().as_secs_f64() }
    }

    fn link_states(&self) -> impl Iterator<Item = LinkState> {
        let names = Names::of(self.blueprint);
        names.layout.links.ids().map(move |link| LinkState::of(link, self.network, names))
    }

    pub(super) fn listing(&self) -> Listing {
        let nodes = self.blueprint.layout.nodes.iter().map(|node| {
            let (name, addresses) = (node.name.clone(), node.addresses().collect());
            NodeState { name, role: node.role.name().to_owned(), addresses }
        });
        Listing {
            name: self.controls.title.clone(),
            pid: std::process::id(),
            version: VERSION.to_owned(),
            clock: self.blueprint.clock.into(),
            time_s: self.network.now().as_secs_f64(),
            nodes: nodes.collect(),
            links: self.link_states().collect(),
            apps: self.blueprint.app_names.clone(),
        }
    }

    /// The run so far, without the records lost.
    pub(crate) fn summary(&mut self) -> Summary {
        let wall_s = self.controls.started.elapsed().as_secs_f64();
        let mut summary = Summary::of(self.network, self.blueprint, self.lateness);
        summary.window = self
            .recording
            .window()
            .and_then(|it| it.summary(self.network, Names::of(self.blueprint)));
        summary.run.wall_s = wall_s;
        summary.run.started_unix_s = self.controls.started_unix.map(|it| it.as_secs_f64());
        summary.run.marks = self.controls.marks.clone();
        summary
    }

    pub(super) fn stats(&mut self) -> Summary {
        let mut summary = self.summary();
        summary.note_lost_records(self.recording.lost_so_far());
        summary
    }

    pub(super) fn update(&mut self, cursor: Option<Cursor>) -> Update {
        Update { state: self.state(), news: self.recording.news(cursor) }
    }

    pub(crate) fn state(&self) -> State {
        let timing_warning = self.lateness.and_then(Lateness::timing_warning);
        State {
            kept_up: timing_warning.is_none(),
            has_left_out: self.recording.has_left_out(),
            has_ended: false,
            has_report: false,
            time_s: self.network.now().as_secs_f64(),
            lateness_s: self.lateness.map_or(0.0, |lateness| lateness.recent().as_secs_f64()),
            links: self.link_states().take(MAX_LINKS).collect(),
            warnings: self
                .network
                .probe()
                .warnings()
                .iter()
                .cloned()
                .chain(timing_warning)
                .collect(),
        }
    }

    pub(super) fn set(
        &mut self,
        link: String,
        set: toml::Table,
        issuer: Issuer,
    ) -> Result<Done, Error> {
        let detail = toml::Value::from(set.clone()).to_string();
        if let Action::Link(link, _) =
            self.event([("link", link.into()), ("set", set.into())], issuer)?
        {
            let now = self.network.now();
            mark_change(self.network.probe_mut(), now, link, detail);
        }
        Ok(self.done())
    }

    pub(super) fn handover(
        &mut self,
        ue: String,
        cell: String,
        issuer: Issuer,
    ) -> Result<Done, Error> {
        self.event([("ue", ue.into()), ("handover", cell.into())], issuer)?;
        Ok(self.done())
    }

    /// Makes happen now, and records, the `[[event]]` with these keys.
    fn event(&mut self, keys: [(&str, toml::Value); 2], issuer: Issuer) -> Result<Action, Error> {
        let keys = [("at", self.network.now().to_string().into())].into_iter().chain(keys);
        let event: toml::Table = keys.map(|(key, value)| (key.to_owned(), value)).collect();
        let action = self.blueprint.event(&read(&event.clone().into())?)?;
        if let Action::Link(link, change) = &action {
            self.require_time_to_pass(*link, change)?;
        }
        self.blueprint.context.pass_warnings_to(self.network.probe_mut());
        let outcome = self.network.apply(&action);
        self.record("event", event, issuer);
        // A replay of the recorded event will give the same warning.
        outcome
            .inspect_err(|obstacle| self.network.probe_mut().warn(obstacle.clone()))
            .map_err(Error::run)?;
        Ok(action)
    }

    /// The application's `start` and `stop` count from now.
    pub(super) fn start(&mut self, mut table: toml::Table, issuer: Issuer) -> Result<Done, Error> {
        table.entry("start").or_insert_with(|| "0s".into());
        for (_, time) in table.iter_mut().filter(|(key, _)| *key == "start" || *key == "stop") {
            let later: Span = read(time)?;
            *time = (self.network.now() + later).to_string().into();
        }
        let app =
            read::<app::AppSpec>(&table.clone().into())?.read(&self.blueprint.context.registry)?;
        self.check_apps(std::slice::from_ref(&app), None)?;
        let Blueprint { spec, layout, ip, context, app_names, roster, .. } = &mut *self.blueprint;
        spec.apps.push(app);
        let installs = app::build_late(&spec.apps, roster, &spec.network, layout, ip, context);
        let installs = installs.inspect_err(|_| drop(spec.apps.pop()))?;
        for (node, install) in installs {
            app_names.extend(install.identity().map(|identity| identity.name.clone()));
            self.network.install(node, install);
        }
        context.pass_warnings_to(self.network.probe_mut());
        self.record("app", table, issuer);
        Ok(self.done())
    }

    /// Refuses a change after which an endless application would stop the clock.
    fn require_time_to_pass(&self, link: LinkId, change: &Change) -> Result<(), Error> {
        match self.is_instant(link, change) {
            true => self.check_apps(&self.blueprint.spec.apps, Some((link, change))),
            false => Ok(()),
        }
    }

    fn check_apps(
        &self,
        apps: &[app::App],
        change: Option<(LinkId, &Change)>,
    ) -> Result<(), Error> {
        let (Blueprint { layout, ip, .. }, none) = (&*self.blueprint, Change::default());
        let is_instant =
            |link| self.is_instant(link, change.filter(|it| it.0 == link).map_or(&none, |it| it.1));
        Ok(app::check_running(apps, self.network.now(), layout, ip, is_instant)?)
    }

    fn is_instant(&self, link: LinkId, change: &Change) -> bool {
        let is_lan = self.blueprint.layout.links[link].is_lan();
        self.network.link(link).would_be_instant(self.network.now(), change, is_lan)
    }

    /// The run's own commands make their changes again when it is repeated, so it must not.
    fn record(&self, array: &str, mut entry: toml::Table, issuer: Issuer) {
        let Some(results) = self.recording.results() else { return };
        if issuer == Issuer::Command {
            entry.insert("issued_by".to_owned(), self.controls.command_hash.as_str().into());
        }
        let remark = (issuer == Issuer::Job).then_some("A node's `run` command made this change.");
        results.record_change(array, entry, remark);
    }

    pub(super) fn mark(&mut self, text: String) -> Result<Done, Error> {
        if text.trim().is_empty() || text.len() > LONGEST_MARK {
            return Err(Error::input(format!(
                "a mark takes from 1 to {LONGEST_MARK} bytes of text"
            )));
        }
        if self.controls.marks.len() == MAX_MARKS {
            return Err(Error::run(format!("this run has its limit of {MAX_MARKS} marks")));
        }
        self.recording.mark(self.network.now(), &text);
        self.controls.marks.push(UserMark { at_s: self.network.now().as_secs_f64(), text });
        Ok(self.done())
    }

    pub(super) fn stop(&mut self) -> Done {
        self.controls.wants_stop = true;
        self.done()
    }

    pub(super) fn namespace_handle(&self, node: &str) -> Result<NamespaceHandle, Error> {
        let namespace_handles = &self.controls.namespace_handles;
        let found = namespace_handles.iter().find(|(name, _)| name == node);
        found.map(|(_, handle)| handle.clone()).ok_or_else(|| {
            let mut problem =
                Problem::unknown("real node", node, namespace_handles.iter().map(|it| &it.0));
            if self.blueprint.layout.find_node(node).is_some() {
                problem.cause = format!("`{node}` has no network namespace to run a command in");
            }
            problem.into()
        })
    }

    pub(super) fn prepare_capture(
        &self,
        name: &str,
    ) -> Result<(CaptureWriter, CaptureHeader), Error> {
        let streams = self.recording.streams().iter();
        if streams.filter(|stream| stream.failure().is_none()).count() >= MAX_STREAMS {
            return Err(Error::run(format!("{MAX_STREAMS} captures are being streamed already"))
                .hint("close one; its place is free once its link has carried a frame"));
        }
        let point = CapturePoint::named(name, &self.blueprint.layout)?;
        Ok((self.recording.capture_writer(), CaptureHeader::new(point, Names::of(self.blueprint))))
    }
}
