//! Runs the `tapsim` binary on a scenario given as text.

use std::ffi::{OsStr, OsString};
use std::os::fd::OwnedFd;
use std::path::{self, Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{env, fs};

use serde_json::Value;
use tempfile::TempDir;

use super::process::TIME_LIMIT;
use super::{Outcome, Running, Sandbox};

/// The binary under test: `TAPSIM_BIN`, or the one that cargo built.
pub fn binary() -> PathBuf {
    let chosen = env::var_os("TAPSIM_BIN");
    path::absolute(chosen.unwrap_or_else(|| env!("CARGO_BIN_EXE_tapsim").into())).unwrap()
}

pub fn tapsim() -> Command {
    Command::new(binary())
}

/// The summary of a run that must succeed.
#[track_caller]
pub fn simulate(text: &str) -> Value {
    Scenario::new(text).run().summary()
}

fn owned(words: impl IntoIterator<Item = impl AsRef<OsStr>>) -> impl Iterator<Item = OsString> {
    words.into_iter().map(|word| word.as_ref().to_owned())
}

/// A scenario in a temporary folder, which is also the run's working directory.
#[must_use]
pub struct Scenario {
    dir: TempDir,
    wrapper: Vec<OsString>,
    binary: PathBuf,
    arguments: Vec<OsString>,
    command: Vec<OsString>,
    environment: Vec<(OsString, OsString)>,
    input: Stdio,
    out: bool,
    limit: Duration,
}

impl Scenario {
    pub fn new(text: impl AsRef<str>) -> Self {
        let empty = Self {
            dir: TempDir::new().unwrap(),
            wrapper: Vec::new(),
            binary: binary(),
            arguments: Vec::new(),
            command: Vec::new(),
            environment: Vec::new(),
            input: Stdio::null(),
            out: false,
            limit: TIME_LIMIT,
        };
        empty.file("scenario.toml", text.as_ref())
    }

    /// `examples/NAME.toml`.
    pub fn example(name: &str) -> Self {
        let file = format!("{}/examples/{name}.toml", env!("CARGO_MANIFEST_DIR"));
        Self::new(fs::read_to_string(file).unwrap())
    }

    pub fn dir(&self) -> &Path {
        self.dir.path()
    }

    /// Puts a file beside the scenario.
    pub fn file(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        fs::write(self.dir().join(name), content).unwrap();
        self
    }

    pub fn arg(self, argument: impl AsRef<OsStr>) -> Self {
        self.args([argument])
    }

    pub fn args(mut self, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        self.arguments.extend(owned(arguments));
        self
    }

    pub fn set(self, assignment: impl AsRef<str>) -> Self {
        self.args(["--set", assignment.as_ref()])
    }

    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.environment.push((name.into(), value.as_ref().to_owned()));
        self
    }

    pub fn timeout(self, limit: Duration) -> Self {
        Self { limit, ..self }
    }

    /// Asks for result files, in [`Outcome::out_dir`].
    pub fn out(self) -> Self {
        Self { out: true, ..self }
    }

    /// The node in which the command runs.
    pub fn node(self, name: &str) -> Self {
        self.args(["--in", name])
    }

    pub fn command(self, words: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        Self { command: owned(words).collect(), ..self }.out()
    }

    pub fn shell(self, script: impl AsRef<str>) -> Self {
        self.command(["sh", "-c", script.as_ref()])
    }

    /// Runs tapsim through another program, inside any wrapper given before.
    pub fn wrapper(mut self, words: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        self.wrapper.extend(owned(words));
        self
    }

    pub fn within(self, sandbox: &Sandbox) -> Self {
        let prefix = sandbox.prefix(self.dir());
        self.wrapper(prefix)
    }

    /// Runs in `sandbox` as the user 65534, with `/dev/net/tun` open to all there.
    pub fn unprivileged(self, sandbox: &Sandbox) -> Self {
        sandbox.open_tun_to_all();
        // That user may have no way to where the binary was built.
        let (dir, copy) = (self.dir().display(), self.dir().join("tapsim"));
        sandbox.sh(&format!(
            "chmod 777 '{dir}'; chmod a+r '{dir}'/*
             touch '{dir}/tapsim'; mount --bind '{}' '{dir}/tapsim'",
            self.binary.display()
        ));
        let nobody = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"];
        Self { binary: copy, ..self }.within(sandbox).wrapper(nobody)
    }

    /// Has tapsim inherit `descriptor` as number 3.
    pub fn descriptor(self, descriptor: impl Into<OwnedFd>) -> Self {
        // Standard input is the one way to pass it on that no other test's child can share.
        let renumber = ["sh", "-c", "exec \"$@\" 3<&0 </dev/null", "sh"];
        Self { input: descriptor.into().into(), ..self }.wrapper(renumber)
    }

    fn launch(self, verb: &str, tail: Vec<OsString>) -> Running {
        let own = [self.binary.into(), verb.into(), "scenario.toml".into()];
        let words = [self.wrapper, own.into(), self.arguments, tail].concat();
        let mut command = Command::new(&words[0]);
        command.args(&words[1..]).envs(self.environment).current_dir(self.dir.path());
        command.stdin(self.input);
        Running::start_in(command, self.dir, self.limit)
    }

    pub fn start(self) -> Running {
        let mut tail: Vec<OsString> = owned(["--out", "out"]).filter(|_| self.out).collect();
        if !self.command.is_empty() {
            tail.push("--".into());
            tail.extend(self.command.iter().cloned());
        } else if !self.arguments.contains(&"--json".into()) {
            tail.push("--json".into());
        }
        self.launch("run", tail)
    }

    #[track_caller]
    pub fn try_run(self) -> Outcome {
        self.start().wait()
    }

    /// Runs to the end, which must be a success.
    #[track_caller]
    pub fn run(self) -> Outcome {
        self.try_run().success()
    }

    /// `tapsim check`.
    #[track_caller]
    pub fn check(self) -> Outcome {
        self.launch("check", Vec::new()).wait()
    }
}
