use std::path::Path;

use tapsim_config::{Registry, Step};
use tapsim_core::engine::{Rate, Seed, Span};

use super::recording::parse_trace;
use super::*;
use crate::link::{Row, Series};

const SERIES: &str =
    "time_s,rate_mbit,delay_ms,loss_percent\n0,10,20,0\n1.5,2.5,40.25,0.5\n3,0,20,100\n";

/// Resolves an event's keys for a point-to-point link, beside `one.trace` and `drive.csv`.
fn resolve(keys: &str) -> Checked<Change> {
    let dir = tempfile::tempdir().unwrap();
    std::fs::write(dir.path().join("one.trace"), "1\n").unwrap();
    std::fs::write(dir.path().join("drive.csv"), SERIES).unwrap();
    let mut context = Context::new(Seed::new(1), dir.path().to_owned(), Registry::default());
    crate::register(&mut context.registry);
    let spec: ChangeSpec = tapsim_config::read_text(keys)?;
    Resolver::new(&context).change(&spec.layers(), false)
}

fn described(keys: &str) -> String {
    describe::describe(&resolve(keys).unwrap(), false)
}

#[test]
fn a_direction_overrides_the_link_and_its_pace_replaces_any_other() {
    assert_eq!(
        described(
            "rate = '10Mbit'\ndelay = '5ms'\nloss = '0.1%'\nreverse = { trace = 'one.trace', loss = '2%' }"
        ),
        "forward 10Mbit, 5ms, loss 0.1%, fifo 1000p; \
         reverse trace of 1ms with a mean rate of 12Mbit, 5ms, loss 2%, fifo 1000p"
    );
    let change =
        resolve("trace = 'one.trace'\ndelay = '1s'\nforward = { series = 'drive.csv' }").unwrap();
    assert!(
        change.forward.trace.is_none()
            && change.forward.delay.is_none()
            && change.reverse.trace.is_some()
    );
}

#[test]
fn a_lan_with_a_long_delay_says_what_it_can_carry() {
    // 1514 bytes in every 121 + 1000 us.
    let text = describe::describe(&resolve("rate = '100Mbit'\ndelay = '1ms'").unwrap(), true);
    assert!(text.ends_with("at most 10.8Mbit"), "{text}");
}

#[test]
fn queues_nest() {
    assert_eq!(
        described(
            "queue = { kind = 'prio', device = { ring = 64, bql = true }, children = [\
             { limit = '3KB', drop = 'head' }, { kind = 'tbf', rate = '1Mbit', child = 'fq_pie' }, \
             { kind = 'mq', queues = 2, child = 'red' }] }"
        ),
        "unlimited, prio (fifo 3KB head drop, tbf 1Mbit (fq_pie 10240p), mq (red 1000p, red 1000p)) \
         over a ring of 64 with BQL"
    );
}

#[test]
fn a_refusal_names_the_key_the_cause_and_the_hint() {
    for (keys, path, words) in [
        ("rate = '0bit'", "rate", "up = false"),
        ("mtu = -1", "mtu", "from 68 to 65535"),
        ("reverse = { overhead = 99999 }", "reverse.overhead", "32767"),
        ("rate = '1Mbit'\ntrace = 'one.trace'", "rate", "`trace`"),
        ("delay = '1ms'\nseries = 'drive.csv'", "delay", "delay column"),
        ("trace = 'one.trace'\nduplex = 'half'", "duplex", "half duplex"),
        ("trace = 'absent'", "trace.file", "cannot read"),
        ("trace = { file = 'one.trace', start = 'first_packet' }", "trace.start", "`first-packet`"),
        ("gap = '1us'", "gap", "[[lan]]"),
        ("loss = 0.01", "loss", "\"1%\""),
        (
            "loss = { kind = 'burst', rate = '1%', length = [4, 1] }",
            "loss.length",
            "shortest first",
        ),
        ("loss = { kind = 'list', packets = [0] }", "loss.packets", "from 1"),
        ("loss = { kind = 'list', packets = [1], rate = '1%' }", "loss.rate", "unknown key"),
        ("loss = { kind = 'gilbert-elliott', p = '1%' }", "loss", "`r` is missing"),
        ("jitter = { amount = '1ms', shape = 3 }", "jitter.shape", "pareto"),
        ("jitter = { kind = 'pareto', amount = '1ms', shape = 2 }", "jitter.shape", "above 2"),
        ("jitter = { amuont = '1ms' }", "jitter.amuont", "`amount`"),
        ("queue = 'fq_coddel'", "queue", "`fq_codel`"),
        ("queue = '100p'", "queue", "limit = \"100p\""),
        ("queue = { limit = '0p' }", "queue.limit", "more than zero"),
        ("queue = { limit = 100 }", "queue.limit", "\"100p\""),
        ("queue = { kind = 'codel', taget = '1ms' }", "queue.taget", "`target`"),
        ("queue = { kind = 'codel', child = 'fifo' }", "queue.child", "unknown key"),
        ("queue = { kind = 'codel', l4s = true }", "queue.l4s", "ce_threshold"),
        ("queue = { kind = 'pie', tupdate = '0s' }", "queue.tupdate", "more than zero"),
        ("queue = { kind = 'fq_pie', flows = 10, ways = 8 }", "queue.ways", "divisor"),
        ("queue = { kind = 'red', min = '5p', max = '9KB' }", "queue.max", "same unit"),
        ("queue = { kind = 'red', min = '50p', limit = '20p' }", "queue.min", "20p"),
        ("queue = { kind = 'red', weight = nan }", "queue.weight", "at most 1"),
        ("queue = { kind = 'red', harddrop = true }", "queue.harddrop", "ecn"),
        ("queue = { kind = 'red', ecn = 'yes' }", "queue.ecn", "true or false"),
        ("queue = 'tbf'", "queue", "`rate"),
        ("queue = { kind = 'tbf', rate = '2Mbit', peakrate = '1Mbit' }", "queue.peakrate", "above"),
        ("queue = { kind = 'prio', filters = [{ band = 3 }] }", "queue.filters.0.band", "0 to 2"),
        ("queue = { kind = 'mq', children = ['fifo', 'cake'] }", "queue.children.1", "fq_cobalt"),
        (
            "queue = { kind = 'mq', queues = 64, child = { kind = 'mq', queues = 64 } }",
            "queue.child.child",
            "4096 disciplines",
        ),
    ] {
        let problem = resolve(keys).unwrap_err();
        let steps = problem.steps.iter().rev().map(|step| match step {
            Step::Key(key) => key.clone(),
            Step::Index(index) => index.to_string(),
        });
        assert_eq!(steps.collect::<Vec<_>>().join("."), path, "{keys}");
        assert_says(&problem, words);
    }
}

#[track_caller]
fn assert_says(problem: &Problem, words: &str) {
    let message = format!("{} {}", problem.cause, problem.hint.as_deref().unwrap_or_default());
    assert!(message.contains(words), "`{words}` is not in: {message}");
}

#[test]
fn settings_that_cannot_act_are_pointed_out() {
    for (keys, lints) in [
        ("queue = 'codel'", 1),
        ("queue = 'codel'\nreverse = { rate = '1Mbit' }", 0),
        ("queue = { kind = 'tbf', rate = '1Mbit' }", 0),
        ("jitter = '2ms'\ndelay = '1ms'", 1),
        ("reorder = '5%'", 1),
        ("reorder = { rate = '5%', by = '1ms' }", 0),
    ] {
        assert_eq!(super::lints::of_new_link(&resolve(keys).unwrap()).len(), lints, "{keys}");
    }
}

#[test]
fn a_trace_may_be_untidy_but_not_wrong() {
    let parse = |text| parse_trace(text, Path::new("t"));
    assert_eq!(parse("\n 0 \n2\t\n\n2\n8"), parse("0\n2\n2\n8\n"));
    assert_eq!(parse("0\n2\n2\n8\n").unwrap().mean_rate(), Rate::from_mbps(6));
    for (text, line, words) in [
        ("5\n\n4\n", Some(3), "backwards"),
        ("1\n2.5\n", Some(2), "whole number"),
        ("-1\n", Some(1), "whole number"),
        ("1700000000000\n", Some(1), "49 days"),
        ("0\n0\n", None, "no time"),
        ("", None, "no time"),
    ] {
        let problem = parse(text).unwrap_err();
        assert_eq!(problem.file.as_ref().unwrap().1, line);
        assert_says(&problem, words);
    }
}

fn series(text: &str) -> Checked<Series> {
    series_csv::parse(text, Path::new("s"), false).map(|(series, _)| series)
}

#[test]
fn other_columns_are_left_unread_and_named() {
    let (with_notes, unread) =
        series_csv::parse("note;time_s;rate_mbit\nv1.2;0;1,500\n;0,5;2\n", Path::new("s"), false)
            .unwrap();
    assert_eq!(
        (Ok(with_notes), unread),
        (series("time_s,rate_mbit\n0,1.5\n0.5,2\n"), vec!["note".to_owned()])
    );
}

#[test]
fn every_spelling_of_a_series_gives_the_same_rows() {
    let expected = series(SERIES).unwrap();
    let (at, delay) = (Span::from_millis(1500), Span::from_micros(40_250));
    assert_eq!(expected.rows()[1], Row { at, rate: Rate::from_bps(2_500_000), delay, loss: 0.005 });
    for text in [
        "time_s;rate_mbit;delay_ms;loss_percent\n0;10;20;0\n1,5;2,5;40,250;0,5\n3;0;20;100\n",
        "Drive, May 3\n\nsep=;\n Time (ms) ; Rate [Mbit/s];DELAY_MS;Loss %;\n;;;;\n0;10;20;0;\n1500;2.5;40.25;0.5;\n3000;0;20;100;",
        "t,loss,delay,rate\n# parked\n0,0,20ms,10Mbit\n\"1,5s\",0.5%,\"40,25 ms\",2500kbit\n3s,100%,20ms,0\n",
        "time_s\tbandwidth_kbps\tlatency_us\tloss_fraction\n0\t1e4\t20000\t0\n1.500\t2500\t40250\t0.005\n3\t0\t20000\t1\n",
        "time_s,rate (MB/s),delay_ms,loss_pct\n0,1.25,20,0\n1.5,0.3125,40.25,0.5\n3,0,20,100\n",
    ] {
        assert_eq!(series(text).as_ref(), Ok(&expected), "{text}");
    }
    let sparse = series("time_s,rate_mbit,delay_ms\n0,10,20\n1,,30\n").unwrap();
    assert_eq!((sparse.rows()[1].rate, sparse.columns.loss), (Rate::from_mbps(10), false));
}

#[test]
fn a_doubtful_series_is_refused_at_its_line() {
    for (text, line, words) in [
        ("0,10\n1,20\n", None, "no header"),
        ("time_s,rate_mbit\n", None, "no rows"),
        ("title\ntime_s,rate_mbit,note\n0,2,5,\n", Some(3), "semicolons"),
        ("time_s,rate_mbit\n0,1\n#N/A,2\n", Some(3), "number"),
        ("time_s,rate_mbit,rate_kbit\n0,1,1\n", Some(1), "repeats"),
        ("time_s,rate\n\n0,10\n", Some(3), "no unit"),
        ("time_s,loss\n0,0.01\n", Some(2), "share or a percentage"),
        ("time_s,rate_mbit\n0,2,5\n", Some(2), "semicolons"),
        ("time_s;rate_kbit\n0;1,500\n", Some(2), "thousands"),
        ("time_s;rate_kbit\n0;1.500\n0,5;20\n", Some(2), "thousands"),
        ("time_s,rate_kbit\n0,\"1,500\"\n", Some(2), "thousands"),
        ("time_s,rate_mbit,delay_ms\n0,1,1\n1,2\n", Some(3), "no value"),
        ("time_s,rate_mbit\n0,1\n\n# note\n0,2\n", Some(5), "ascending"),
        ("time_s,rate_mbit\n0,-1\n", Some(2), "negative"),
        ("time_s,rate_mbit\n0,0\n", None, "zero"),
        ("time_s,rate_mbit\n86400,1\n", None, "from 0"),
    ] {
        let problem = series(text).unwrap_err();
        assert_eq!(problem.file.as_ref().unwrap().1, line, "{text}");
        assert_says(&problem, words);
    }
}
