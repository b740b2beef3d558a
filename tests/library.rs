//! A program that builds and runs a scenario through the library.

use nix::sched::sched_getaffinity;
use nix::sys::prctl::get_timerslack;
use nix::unistd::Pid;
use tapsim::{Error, Scenario};

fn pair() -> Result<Scenario, Error> {
    Scenario::new()
        .set("node.a", "{}")?
        .set("node.b", "{}")?
        .add("link", r#"{ between = ["a", "b"], delay = "7ms" }"#)?
        .add("app", r#"{ name = "probe", kind = "ping", node = "a", to = "b", count = 3 }"#)
}

#[test]
fn a_scenario_built_in_code_runs_on_any_thread() {
    let scenario = pair().unwrap().set("link.a-b.delay", "9ms").unwrap();
    let summary = std::thread::spawn(move || scenario.run()).join().unwrap().unwrap();
    assert_eq!(summary.apps["probe"].rtt_min_s, Some(0.018));
}

#[test]
fn an_error_says_where_what_and_how_to_mend_it() {
    let error = Scenario::parse("[node.a]\n\nrael = \"netns\"").unwrap().check().unwrap_err();
    assert!(error.is_bad_input());
    assert_eq!(error.to_string(), "scenario:3: unknown key `rael`; did you mean `real`?");
}

#[test]
fn a_run_leaves_its_thread_as_it_found_it() {
    let state = || {
        let stat = std::fs::read_to_string("/proc/thread-self/stat").unwrap();
        // Fields 40 and 41 of proc_pid_stat(5); the name, which is field 2, may hold spaces.
        let after_name = stat.rsplit_once(") ").unwrap().1.split(' ');
        let priority_and_policy: Vec<_> = after_name.skip(37).take(2).map(str::to_owned).collect();
        let cpus = sched_getaffinity(Pid::from_raw(0)).unwrap();
        (priority_and_policy, cpus, get_timerslack().unwrap())
    };
    let before = state();
    let cpu = (0..).find(|&cpu| before.1.is_set(cpu).unwrap()).unwrap();
    for realtime in [false, true] {
        let clock = format!("{{ mode = 'wall', cpu = {cpu}, realtime_priority = {realtime} }}");
        let outcome = pair().unwrap().set("clock", &clock).unwrap().set("duration", "20ms");
        // Without the privilege the run fails halfway through its tuning, which must be undone too.
        assert!(outcome.unwrap().run().is_ok() || realtime);
        assert_eq!(state(), before);
    }
}
