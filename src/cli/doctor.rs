//! `tapsim doctor`: tries what real nodes need, and says how to mend what is missing.

use std::process::ExitCode;
use std::time::{Duration, Instant};
use std::{env, thread};

use tapsim_host as host;
use tapsim_host::{Kind, Poller};

use super::print;
use crate::Error;

/// Programs that the examples and the manual use.
const TOOLS: [&str; 4] = ["ping", "traceroute", "iperf3", "tcpdump"];
const NAP: Duration = Duration::from_micros(500);

#[derive(clap::Args)]
pub(crate) struct Args {}

/// One line of the report: what is so, or why not.
struct Finding {
    subject: &'static str,
    /// Whether `real = "netns"` cannot work without it.
    is_essential: bool,
    result: host::Result<String>,
}

pub(crate) fn run(_: Args) -> Result<ExitCode, Error> {
    let findings = examine();
    let mut report = String::new();
    for Finding { subject, is_essential, result } in &findings {
        report += &match result {
            Ok(detail) => format!("ok    {subject:<20}{detail}\n"),
            Err(error) => {
                let mark = if *is_essential { "FAIL" } else { "no" };
                let hint = error.hint.as_ref().map(|hint| format!("{:<26}{hint}\n", ""));
                format!("{mark:<6}{subject:<20}{}\n{}", error.cause, hint.unwrap_or_default())
            }
        };
    }
    let is_ready = findings.iter().all(|finding| finding.result.is_ok() || !finding.is_essential);
    report += if is_ready {
        "\nReal nodes work here. Try: tapsim run example:ping -- ping -c 3 server\n"
    } else {
        "\nScenarios in virtual time work. Mend what failed to use real nodes.\n"
    };
    print(&report)?;
    Ok(if is_ready { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn examine() -> Vec<Finding> {
    let essential = |subject, result: host::Result<()>, detail: &str| Finding {
        subject,
        is_essential: true,
        result: result.map(|()| detail.to_owned()),
    };
    let optional = |subject, result| Finding { subject, is_essential: false, result };
    let how = if host::is_privileged() { "with privilege" } else { "through a user namespace" };
    let mut findings = vec![
        essential("network namespaces", host::try_namespace(), how),
        essential("/dev/net/tun", host::try_tun_device(), "can be opened"),
    ];
    if findings.iter().all(|finding| finding.result.is_ok()) {
        findings.push(essential("TAP", host::try_interface(Kind::Tap), "with offloads"));
        if host::is_privileged() {
            for (subject, kind) in [("raw sockets", Kind::Raw), ("AF_XDP", Kind::Xdp)] {
                findings
                    .push(optional(subject, host::try_interface(kind).map(|()| "works".into())));
            }
        }
    }
    if !host::is_privileged() {
        findings.push(optional("existing interfaces", helper()));
    }
    // Each trial has its own thread, so that its tuning ends with that thread.
    let apart = |trial: fn() -> host::Result<String>| {
        thread::spawn(trial).join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    };
    findings.push(optional("timers", apart(timers)));
    let priority = || host::tune_thread(None, true).map(|_tuned| "allowed".to_owned());
    findings.push(optional("real-time priority", apart(priority)));
    findings.push(optional("programs", tools()));
    findings
}

fn helper() -> host::Result<String> {
    let missing = host::Error::new(
        "TAPs, raw sockets and AF_XDP on this machine's own network need privilege",
    )
    .hint("run with sudo, or install the helper as docs/security.md describes");
    let path = host::find_helper().ok_or(missing)?;
    Ok(format!("through {}, as far as /etc/tapsim/helper.allow permits", path.display()))
}

fn timers() -> host::Result<String> {
    let _tuned = host::tune_thread(None, false)?;
    let (mut poller, mut lateness) = (Poller::new()?, Vec::new());
    for _ in 0..200 {
        let start = Instant::now();
        poller.wait(Some(NAP.into()), &mut Vec::new())?;
        lateness.push(start.elapsed().saturating_sub(NAP).as_micros());
    }
    lateness.sort_unstable();
    let cpus = thread::available_parallelism().map_or(1, usize::from);
    let (median, worst) = (lateness[100], lateness[199]);
    Ok(format!("wake {median} us late at the median and {worst} us at worst; {cpus} CPUs"))
}

fn tools() -> host::Result<String> {
    let path = env::var_os("PATH").unwrap_or_default();
    let is_missing =
        |tool: &&str| !env::split_paths(&path).any(|folder| folder.join(tool).is_file());
    let missing: Vec<_> = TOOLS.into_iter().filter(is_missing).collect();
    if missing.is_empty() {
        return Ok(TOOLS.join(", "));
    }
    let error = host::Error::new(format!("not installed: {}", missing.join(", ")));
    Err(error.hint("tapsim runs without them, but the examples use them"))
}
