//! Requests and web pages, whose times follow from the round trip.

use crate::support::{Scenario, number, simulate};
use crate::{exactly, near, pair};

fn requests(keys: &str) -> serde_json::Value {
    let app = format!("name = 'r', kind = 'request-response', node = 'a', to = 'b:80', {keys}");
    simulate(&pair("delay = '10ms'", &[&app]))
}

#[test]
fn a_request_takes_one_round_trip_and_another_for_a_new_connection() {
    let kept = requests("size = 500, count = 10, think = '1s'");
    exactly(&kept, "r/completion_s/max", 0.04);
    exactly(&kept, "r/completion_s/mean", 0.022);
    exactly(&kept, "r/connections", 1.0);
    exactly(&kept, "r/bytes_received", 5_000.0);
    exactly(&kept, "r/finished_s", 9.22);

    let fresh = requests("size = 500, count = 10, keep_alive = false, ipv6 = true");
    exactly(&fresh, "r/completion_s/min", 0.04);
    exactly(&fresh, "r/connections", 10.0);
}

#[test]
fn a_response_beyond_the_initial_window_takes_a_further_round_trip() {
    exactly(&requests("size = 14480, count = 1"), "r/completion_s/max", 0.04);
    exactly(&requests("size = 14481, count = 1"), "r/completion_s/max", 0.06);
}

#[test]
fn open_arrivals_overlap_and_sizes_follow_their_distribution() {
    let size = "{ kind = 'empirical', cdf = [[100, '50%'], [1000, '50%'], [3000, '100%']] }";
    let summary = requests(&format!(
        "size = {size}, count = 1000, interval = {{ kind = 'exponential', mean = '1ms' }}"
    ));
    exactly(&summary, "r/completion_s/count", 1_000.0);
    exactly(&summary, "r/requests_failed", 0.0);
    near(&summary, "r/finished_s", 1.04, 0.1);
    near(&summary, "r/bytes_received", 1_050_000.0, 100_000.0);
}

#[test]
fn requests_fail_while_the_server_is_away() {
    let apps = [
        "kind = 'responder', node = 'b', port = 80, stop = '2.5s'",
        "name = 'r', kind = 'request-response', node = 'a', to = 'b:80', size = 1, count = 5, think = '1s'",
    ];
    let summary = Scenario::new(pair("delay = '1ms'", &apps)).run().summary();
    exactly(&summary, "responder/requests_served", 3.0);
    exactly(&summary, "r/requests_failed", 2.0);
}

#[test]
fn a_page_is_its_main_object_a_pause_and_then_each_embedded_object() {
    let app = "name = 'web', kind = 'http-3gpp', node = 'a', to = 'b:80', count = 2, size = 1000, \
               embedded_size = 200, embedded_count = 3, parsing = '100ms', think = '5s'";
    let summary = simulate(&pair("delay = '10ms'", &[app]));
    exactly(&summary, "web/completion_s/min", 0.1 + 4.0 * 0.02);
    exactly(&summary, "web/bytes_sent", 8.0 * 350.0);
    exactly(&summary, "web/bytes_received", 3_200.0);
    exactly(&summary, "web/finished_s", 0.02 + 2.0 * 0.18 + 5.0);
}

#[test]
fn the_3gpp_model_has_its_published_means() {
    let app = "name = 'web', kind = 'http-3gpp', node = 'a', to = 'b:80', count = 400, embedded_size = 50";
    let summary = simulate(&pair("delay = '1ms'", &[app]));
    let objects = number(&summary, "/apps/web/figures/objects");
    // Each margin is three standard errors.
    near(&summary, "web/figures/objects", 400.0 * 6.64, 3.0 * 20.0 * 10.5);
    near(
        &summary,
        "web/bytes_received",
        400.0 * 10_710.0 + (objects - 400.0) * 50.0,
        3.0 * 20.0 * 25_032.0,
    );
    near(&summary, "web/finished_s", 400.0 * 30.13, 3.0 * 20.0 * 30.0);
}
