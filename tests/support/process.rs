//! Runs a program with a time limit and keeps what it prints.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::thread::sleep;
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;
use tempfile::TempDir;

pub(super) const TIME_LIMIT: Duration = Duration::from_secs(180);

fn within(limit: Duration, mut done: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while !done() {
        if start.elapsed() > limit {
            return false;
        }
        sleep((start.elapsed() / 50).clamp(Duration::from_millis(1), Duration::from_millis(10)));
    }
    true
}

/// Waits until `holds` does.
#[track_caller]
pub fn eventually(what: &str, holds: impl FnMut() -> bool) {
    assert!(within(Duration::from_secs(20), holds), "gave up waiting: {what}");
}

/// The number at a JSON pointer such as `/apps/upload/goodput_bps`.
#[track_caller]
pub fn number(summary: &Value, pointer: &str) -> f64 {
    let found = summary.pointer(pointer).and_then(Value::as_f64);
    let Some(number) = found else { panic!("no number at {pointer} in {summary:#}") };
    number
}

pub fn output(command: Command) -> Outcome {
    Running::start(command).wait()
}

/// A program in the background, killed when this is dropped.
pub struct Running {
    child: Child,
    started: Instant,
    limit: Duration,
    dir: Arc<TempDir>,
}

impl Running {
    pub fn start(mut command: Command) -> Self {
        command.stdin(Stdio::null());
        Self::start_in(command, TempDir::new().unwrap(), TIME_LIMIT)
    }

    pub(super) fn start_in(mut command: Command, dir: TempDir, limit: Duration) -> Self {
        // Files, unlike pipes, never fill up and are not held open by a stray grandchild.
        let log = |name| File::create(dir.path().join(name)).unwrap();
        command.stdout(log(".stdout")).stderr(log(".stderr"));
        let started = Instant::now();
        let child = command.spawn().unwrap_or_else(|error| panic!("{command:?}: {error}"));
        Self { child, started, limit, dir: Arc::new(dir) }
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.pid() as i32), signal).unwrap();
    }

    pub fn dir(&self) -> &Path {
        self.dir.path()
    }

    pub fn out_dir(&self) -> PathBuf {
        self.dir().join("out")
    }

    fn log(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.dir().join(name)).unwrap()).into_owned()
    }

    pub fn stdout(&self) -> String {
        self.log(".stdout")
    }

    pub fn stderr(&self) -> String {
        self.log(".stderr")
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    /// Waits until `text` appears on stdout or stderr.
    #[track_caller]
    pub fn wait_for(&self, text: &str) {
        let printed = || self.stdout() + &self.stderr();
        let ended = || {
            let stat = fs::read_to_string(format!("/proc/{}/stat", self.pid()));
            stat.map_or(true, |stat| stat.contains(") Z "))
        };
        within(self.limit, || printed().contains(text) || ended());
        assert!(printed().contains(text), "`{text}` never came:\n{}", printed());
    }

    #[track_caller]
    pub fn wait(mut self) -> Outcome {
        let ended = within(self.limit, || !self.is_running());
        let (elapsed, stdout, stderr) = (self.started.elapsed(), self.stdout(), self.stderr());
        assert!(ended, "still running after {:?}:\n{stdout}\n{stderr}", self.limit);
        let code = self.child.wait().unwrap().code();
        Outcome { code, stdout, stderr, elapsed, dir: self.dir.clone() }
    }

    #[track_caller]
    pub fn stop(self) -> Outcome {
        self.signal(Signal::SIGTERM);
        self.wait()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// How a program ended. Its folder lasts as long as this does.
#[derive(Debug)]
pub struct Outcome {
    /// `None` if a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
    pub elapsed: Duration,
    dir: Arc<TempDir>,
}

impl Outcome {
    pub fn dir(&self) -> &Path {
        self.dir.path()
    }

    pub fn out_dir(&self) -> PathBuf {
        self.dir().join("out")
    }

    #[track_caller]
    pub fn success(self) -> Self {
        assert!(self.code == Some(0), "exit {:?}\n{}\n{}", self.code, self.stdout, self.stderr);
        self
    }

    /// Asserts the exit status, and that stderr holds each of `words` however it was wrapped.
    #[track_caller]
    pub fn refused(&self, code: i32, words: &[&str]) {
        assert!(self.code == Some(code), "exit {:?}\n{}\n{}", self.code, self.stdout, self.stderr);
        let pieces = self.stderr.split_whitespace().filter(|piece| !["│", "|"].contains(piece));
        let message = pieces.collect::<Vec<_>>().join(" ");
        for word in words {
            assert!(message.contains(word), "`{word}` is not in:\n{}", self.stderr);
        }
    }

    /// `summary.json` if the run wrote one, and otherwise what it printed.
    #[track_caller]
    pub fn summary(&self) -> Value {
        let written = fs::read_to_string(self.out_dir().join("summary.json"));
        match serde_json::from_str(written.as_ref().unwrap_or(&self.stdout)) {
            Ok(summary) => summary,
            Err(error) => panic!("no summary: {error}\n{}\n{}", self.stdout, self.stderr),
        }
    }

    #[track_caller]
    pub fn number(&self, pointer: &str) -> f64 {
        number(&self.summary(), pointer)
    }
}
