#!/usr/bin/env python3
"""Counts the instructions that two builds of tapsim take for the benchmarks' work, with callgrind.

It fails if the second takes 5 % more than the first for any of it. Unlike times, the counts hardly
vary from run to run. All the work is in virtual time, since the wall-clock loop spins while it waits.
"""

import argparse
import random
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
MOST = 1.05

SCALE = """app = [{ kind = "ping", node = "n9998", to = "n9999", count = 1 }]
topology = { file = "topology.txt", format = "inet", prefix = "n", link = { rate = "1Gbit", delay = "100us" } }
"""


def example(name: str, duration: str, *settings: str) -> list[str]:
    flags = (flag for setting in settings for flag in ("--set", setting))
    return [str(ROOT / f"examples/{name}.toml"), "--duration", duration, *flags]


def slow_flows(flows: int, duration: str) -> list[str]:
    """As in benches/speed/growth.rs."""
    bottleneck = [f"link.bottleneck.rate={flows}Mbit", f"link.bottleneck.queue.limit={flows}p"]
    start = f'app.0.start="{{i*{1_000_000 // flows}}}us"'
    return example("dumbbell", duration, f"param.flows={flows}", *bottleneck, start, f"record.flows={2 * flows}")


WORK = {
    "dumbbell": example("dumbbell", "2s"),
    "dumbbell-1000": example("dumbbell", "1s", "param.flows=1000"),
    "growth-100": slow_flows(100, "20s"),
    "growth-10000": slow_flows(10_000, "300ms"),
    "recording": [*example("dumbbell", "2s"), "--out", "out"],
    "fq-codel": example("dumbbell", "2s", "link.bottleneck.queue=fq_codel"),
    "red": example("dumbbell", "2s", "link.bottleneck.queue=red"),
    "bbr": example("dumbbell", "2s", "tcp.congestion=bbr"),
    "ipv6": example("dumbbell", "2s", "app.0.ipv6=true"),
    "lte-cell": [str(ROOT / "benches/speed/one_cell.toml")],
    "lte-city": example("lte-city", "1s"),
    "scale": ["scale.toml"],
}


def topology(nodes: int) -> str:
    """An Inet file in which each node links to two earlier ones, as in benches/scale.rs."""
    rng, ends = random.Random(1), [0, 1]
    for node in range(2, nodes):
        first = second = rng.choice(ends)
        while second == first:
            second = rng.choice(ends)
        ends += [node, first, node, second]
    links = [f"{a} {b} {rng.randint(1, 100)}" for a, b in zip(ends[::2], ends[1::2], strict=True)]
    return "\n".join([f"{nodes} {len(links)}", *(f"{node} 0 0" for node in range(nodes)), *links])


def instructions(binary: Path, name: str, profile: str) -> int:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "scale.toml").write_text(SCALE)
        Path(folder, "topology.txt").write_text(topology(10_000))
        command = ["valgrind", "--tool=callgrind", f"--callgrind-out-file={profile}", str(binary), "run", *WORK[name]]
        outcome = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    count = re.search(r"Collected : (\d+)", outcome.stderr)
    if outcome.returncode != 0 or count is None:
        sys.exit(f"{name} failed with {binary}:\n{outcome.stderr}")
    return int(count[1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("before", type=Path, help="a release build of tapsim")
    parser.add_argument("after", type=Path, help="the release build to hold to it")
    parser.add_argument("work", nargs="*", help=f"some of {', '.join(WORK)}; all if absent")
    parser.add_argument("--profiles", type=Path, help="a folder in which to keep callgrind's files")
    arguments = parser.parse_args()
    if unknown := set(arguments.work) - set(WORK):
        sys.exit(f"no work is called {', '.join(unknown)}; choose from {', '.join(WORK)}")

    def count(name: str, side: str) -> int:
        profile = arguments.profiles.resolve() / f"{name}.{side}" if arguments.profiles else "/dev/null"
        return instructions(getattr(arguments, side).resolve(), name, str(profile))

    ratios = []
    with ThreadPoolExecutor(2) as pool:
        for name in arguments.work or WORK:
            before, after = pool.map(count, [name] * 2, ["before", "after"])
            ratios.append(after / before)
            print(f"{name:14} {before / 1e6:8.1f} M {after / 1e6:8.1f} M {ratios[-1]:6.3f}", flush=True)
    if max(ratios) > MOST:
        sys.exit(f"some work takes more than {MOST} times the instructions")


if __name__ == "__main__":
    main()
