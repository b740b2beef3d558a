//! Ten thousand connections at once, from Linux.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use nix::sched::{CloneFlags, setns};
use nix::sys::resource::{Resource, getrlimit, setrlimit};

use crate::support::{self, Sandbox, Scenario};

const CONNECTIONS: usize = 10_000;
/// These bring everything else in the process to its working size.
const WARM_UP: usize = 1000;

const SERVER: &str = r#"
duration = "600s"
record = { flows = 0, series = 0 }
node = { linux = { real = { tap = "tap0" } }, server = {} }
link = [{ between = ["linux", "server"], addresses = ["10.1.0.1/24", "10.1.0.2/24"] }]
app = [{ name = "echo", kind = "echo", node = "server", port = 7 }]
"#;

fn resident_bytes(pid: u32) -> usize {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("RssAnon:")).unwrap();
    line.trim().trim_end_matches(" kB").parse::<usize>().unwrap() * 1024
}

/// Has each connection echo a message of its own, a hundred at a time.
fn converse(streams: &mut [TcpStream]) {
    let message = |stream: &TcpStream| stream.local_addr().unwrap().port().to_be_bytes();
    for group in streams.chunks_mut(100) {
        group.iter_mut().for_each(|stream| stream.write_all(&message(stream)).unwrap());
        for stream in group {
            let mut answer = [0; 2];
            stream.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
            stream.read_exact(&mut answer).unwrap();
            assert_eq!(answer, message(stream));
        }
    }
}

fn open(count: usize) -> Vec<TcpStream> {
    let mut streams: Vec<_> =
        (0..count).map(|_| TcpStream::connect("10.1.0.2:7").unwrap()).collect();
    converse(&mut streams);
    streams
}

#[test]
fn ten_thousand_connections_work_and_an_idle_one_costs_under_2_kb() {
    if !support::privileged() {
        return;
    }
    let files = getrlimit(Resource::RLIMIT_NOFILE).unwrap().1.max(2 * CONNECTIONS as u64);
    setrlimit(Resource::RLIMIT_NOFILE, files, files).unwrap();
    let sandbox = Sandbox::new();
    let server = Scenario::new(SERVER).within(&sandbox).start();
    support::eventually("the server", || sandbox.try_sh("ping -c1 -W1 10.1.0.2").code == Some(0));

    let (network, pid) =
        (File::open(format!("/proc/{}/ns/net", sandbox.pid())).unwrap(), server.pid());
    // On a thread of its own, since it leaves the test's namespace for good.
    let client = std::thread::spawn(move || {
        setns(network, CloneFlags::CLONE_NEWNET).unwrap();
        let mut streams = open(WARM_UP);
        let before = resident_bytes(pid);
        streams.extend(open(CONNECTIONS - WARM_UP));
        converse(&mut streams);
        (resident_bytes(pid) - before) / (CONNECTIONS - WARM_UP)
    });
    let each = client.join().unwrap();
    println!("{each} bytes for each idle connection");
    assert!((100..2000).contains(&each), "{each} bytes");
    assert_eq!(server.stop().number("/apps/echo/connections"), CONNECTIONS as f64);
}
