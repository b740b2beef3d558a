//! What pinning and real-time priority buy.

use crate::medians;
use crate::path::{Backend, Path, scenario};
use crate::real_time::TEN_GIGABIT;
use crate::table::{Table, Target};

pub fn all(table: &mut Table) {
    let path = |setting: &str| {
        Path::through(Backend::Tap, scenario(Backend::Tap, TEN_GIGABIT).set(setting))
    };
    let throughput = |setting| path(setting).tcp(1) / 1e9;
    let tail_under_load = |setting| {
        let path = path(setting);
        let cores = std::thread::available_parallelism().unwrap().get();
        let _hogs: Vec<_> =
            (0..2 * cores).map(|_| path.beside("exec timeout 20 sha256sum /dev/zero")).collect();
        path.ping()[1] - 2.0
    };
    let (plain, pinned, priority) =
        ("clock.mode=wall", "clock.cpu=0", "clock.realtime_priority=true");
    let rates =
        medians(3, [&|| throughput(plain), &|| throughput(pinned), &|| throughput(priority)]);
    let tails = medians(
        3,
        [&|| tail_under_load(plain), &|| tail_under_load(pinned), &|| tail_under_load(priority)],
    );
    for (index, key) in [(1, "cpu"), (2, "realtime_priority")] {
        table.ratio(
            &format!("`{key}`: TCP at 10 Gbit/s"),
            "Gbit/s",
            rates[index],
            ("without", rates[0]),
            Target::None,
        );
        let work = format!("`{key}`: 99th percentile RTT above the model, all cores busy");
        table.ratio(&work, "ms", tails[index], ("without", tails[0]), Target::None);
    }
}
