//! A network of a test's own, so that no test touches the machine's.

use std::ffi::OsStr;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::MetadataExt;
use std::process::{Child, Command, Stdio};
use std::{env, fs, thread};

use nix::sched::{CloneFlags, setns};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::{Outcome, Running, output};

/// Fresh network and mount namespaces, with their own `/run/netns`.
pub struct Sandbox {
    holder: Child,
}

impl Sandbox {
    pub fn new() -> Self {
        let script = "mkdir -p /run/netns; mount -t tmpfs tmpfs /run/netns; \
            mount --make-shared /run/netns; mount -t sysfs sysfs /sys; \
            ip link set lo up; echo ready; exec cat";
        let mut unshare = Command::new("unshare");
        unshare.args(["--net", "--mount", "--propagation", "private", "sh", "-ec", script]);
        let mut holder = unshare.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let mut line = String::new();
        BufReader::new(holder.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        assert_eq!(line, "ready\n", "the sandbox could not be made");
        Self { holder }
    }

    /// A process that lives in the sandbox.
    pub fn pid(&self) -> u32 {
        self.holder.id()
    }

    /// What to put in front of a command line to run it inside, in `dir`.
    pub(super) fn prefix(&self, dir: &std::path::Path) -> Vec<String> {
        let (pid, dir) = (self.pid().to_string(), dir.to_str().unwrap());
        ["nsenter", "--net", "--mount", "--target", &pid, "env", "--chdir", dir]
            .map(Into::into)
            .into()
    }

    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let prefix = self.prefix(&env::current_dir().unwrap());
        let mut command = Command::new(&prefix[0]);
        command.args(&prefix[1..]).arg(program);
        command
    }

    /// Does `work` on a thread in the sandbox's network. Sockets and TAPs that it opens stay there.
    pub fn enter<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        let network = fs::File::open(format!("/proc/{}/ns/net", self.pid())).unwrap();
        let inside = || {
            setns(network, CloneFlags::CLONE_NEWNET).unwrap();
            work()
        };
        thread::scope(|scope| scope.spawn(inside).join().unwrap())
    }

    /// Opens `/dev/net/tun` to every user in the sandbox, as it is on most systems. The machine's own
    /// device node is not touched.
    pub fn open_tun_to_all(&self) {
        self.sh("mount -t tmpfs -o mode=755 tmpfs /dev/net; mknod -m 666 /dev/net/tun c 10 200");
    }

    /// Installs the privileged helper for `group`, with this allow-list, into a private `/etc` and
    /// `/usr/local`.
    pub fn install_helper(&self, group: &str, list: &str) {
        self.sh(&format!(
            "mount -t tmpfs -o mode=755 tmpfs /usr/local; mkdir -m 755 /usr/local/etc /usr/local/work
             mount -t overlay -o lowerdir=/etc,upperdir=/usr/local/etc,workdir=/usr/local/work overlay /etc
             rm -rf /etc/tapsim
             '{}/emu-helpers/install.sh' '{}' {group}
             echo '{list}' >>/etc/tapsim/helper.allow",
            env!("CARGO_MANIFEST_DIR"),
            env!("CARGO_BIN_EXE_tapsim-helper"),
        ));
    }

    fn shell(&self, script: &str) -> Command {
        let mut command = self.command("sh");
        command.args(["-ec", script]);
        command
    }

    pub fn start(&self, script: &str) -> Running {
        Running::start(self.shell(script))
    }

    pub fn try_sh(&self, script: &str) -> Outcome {
        output(self.shell(script))
    }

    /// Runs a script whose every step must succeed, and returns its output.
    #[track_caller]
    pub fn sh(&self, script: &str) -> String {
        self.try_sh(script).success().stdout
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        let identity = |path: String| fs::metadata(path).map(|file| (file.dev(), file.ino())).ok();
        let named = fs::read_dir(format!("/proc/{}/root/run/netns", self.pid()));
        let named =
            named.into_iter().flatten().flatten().map(|file| file.path().display().to_string());
        let own = format!("/proc/{}/ns/net", self.pid());
        let mut networks: Vec<_> = named.chain([own]).filter_map(identity).collect();
        networks.retain(|&network| Some(network) != identity("/proc/self/ns/net".into()));
        let pids = fs::read_dir("/proc").into_iter().flatten().flatten();
        for pid in pids.filter_map(|entry| entry.file_name().to_str()?.parse().ok()) {
            // A run's reaper leaves by itself, once it has ended the processes of that run.
            let name = fs::read_to_string(format!("/proc/{pid}/comm")).unwrap_or_default();
            let network = identity(format!("/proc/{pid}/ns/net"));
            if name != "netns-reaper\n" && network.is_some_and(|it| networks.contains(&it)) {
                let _ = kill(Pid::from_raw(pid), Signal::SIGKILL);
            }
        }
        let _ = self.holder.wait();
    }
}
