//! A run through the library leaves the process as it was. This is a program of its own, since
//! other tests' threads and descriptors would be in the way.

#[path = "support/mod.rs"]
mod support;

use std::fs;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixDatagram;

use nix::sys::resource::{Resource, getrlimit, setrlimit};
use tapsim::{RunOptions, Scenario};

fn state(socket: &UnixDatagram) -> Vec<String> {
    let read = |name: &str| fs::read_to_string(format!("/proc/thread-self/{name}")).unwrap();
    let status = read("status");
    let kept = ["Umask", "Threads", "SigBlk", "SigIgn", "SigCgt", "Cap", "Cpus_allowed", "Uid"];
    let lines = status.lines().filter(|line| kept.iter().any(|name| line.starts_with(name)));
    let links = ["ns/net", "ns/mnt", "ns/uts", "ns/user", "cwd"]
        .map(|name| format!("{:?}", fs::read_link(format!("/proc/thread-self/{name}"))));
    let descriptors = fs::read_dir("/proc/self/fd").unwrap().count().to_string();
    let others = [read("limits"), read(&format!("fdinfo/{}", socket.as_raw_fd())), descriptors];
    lines.map(str::to_owned).chain(links).chain(others).collect()
}

#[test]
fn limits_signals_threads_and_descriptors_are_as_before() {
    if !support::privileged() {
        return;
    }
    let hard = getrlimit(Resource::RLIMIT_NOFILE).unwrap().1;
    setrlimit(Resource::RLIMIT_NOFILE, 100, hard).unwrap();
    let (ours, _peer) = UnixDatagram::pair().unwrap();
    let folder = tempfile::tempdir().unwrap();
    let before = state(&ours);

    let text = r#"
        duration = "100ms"
        record.capture = true
        topology = { kind = "star", hosts = 200 }
        node = { h0.real = "netns", h1 = { real = "netns", run = ["sleep 60"] } }
        port = [{ name = "own", node = "hub", kind = "fd" }]
    "#;
    let scenario = Scenario::parse(text).unwrap().attach("own", ours.try_clone().unwrap());
    scenario.run_with(&RunOptions::new().out(folder.path())).unwrap();
    drop(scenario);
    let threads = before.iter().find(|line| line.starts_with("Threads")).unwrap();
    // A thread is still listed for a moment after it has been joined.
    support::eventually("the threads to go", || state(&ours).contains(threads));
    assert_eq!(state(&ours), before);
}
