#!/usr/bin/env python3
"""Holds ten times the size to at most 15 times the time, for the inputs that could grow faster.

Run it as root, or where user namespaces are allowed, for the case with real nodes.
"""

import argparse
import json
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

ALLOWED = 15.0
PAIR = "node = { a = {}, b = {} }\nlink = [{ between = ['a', 'b'] }]\n"

Case = Callable[[Path, int], float]


def timed(scenario: Callable[[int], str], *flags: str) -> Case:
    def run(binary: Path, size: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "s.toml").write_text(scenario(size))
            start = time.perf_counter()
            done = subprocess.run([binary, "run", "s.toml", *flags], cwd=folder, capture_output=True, check=False)
            if done.returncode != 0:
                sys.exit(done.stderr.decode())
            return time.perf_counter() - start

    return run


def hosts(size: int) -> str:
    return f"duration = '2s'\n[node.'h{{i}}']\nrepeat = {size}\n"


def ping(size: int) -> str:
    return f"[[app]]\nkind = 'ping'\nnode = 'h{size - 1}'\nto = 'h{size - 2}'\ninterval = '10ms'\n"


def lan(size: int) -> str:
    return hosts(size) + f"[[lan]]\nnodes = ['h{{0..{size - 1}}}']\nrate = '100Mbit'\n" + ping(size)


def cuts(size: int) -> str:
    return f"[[event]]\nrepeat = {size}\nat = '{{i + 1000}}us'\nlink = 'l{{i}}'\nset.up = false\n"


def links(size: int, name: str, first: str, second: str) -> str:
    return f"[[link]]\nrepeat = {size}\nname = '{name}{{i}}'\nbetween = ['{first}', '{second}']\n"


def ports(size: int) -> str:
    return hosts(size) + "[node.s]\nswitch = true\n" + links(size, "l", "h{i}", "s") + cuts(size) + ping(size)


def trunks(size: int) -> str:
    switches = f"[node.s]\nswitch = true\n[node.'s{{i}}']\nrepeat = {size}\nswitch = true\n"
    wires = links(size, "l", "s{i}", "s") + links(size, "a", "h{i}", "s{i}")
    return hosts(size) + switches + wires + cuts(size) + ping(size)


def routes(size: int) -> str:
    to = (f"{20 + n // 65536}.{n // 256 % 256}.{n % 256}.0/24" for n in range(size))
    tables = "".join(f"[[route]]\nnode = 'a'\nto = '{prefix}'\nvia = 'b'\n" for prefix in to)
    return f"{PAIR}app = [{{ kind = 'ping', node = 'a', to = 'b', count = 1 }}]\n{tables}"


def buildings(size: int) -> str:
    cells = ", ".join(f"{{ node = 'c{n}' }}" for n in range(21))
    return f"""duration = '100ms'
        node.pgw = {{}}
        node.'c{{i}}' = {{ repeat = 21, position = ['{{=i * 100}}', '{{=i * 97}}', 30] }}
        node.phone.position = [15, 15, 1.5]
        lte = {{ gateway = 'pgw', cell = [{cells}], ue = [{{ node = 'phone' }}] }}
        radio.loss = 'hybrid-buildings'
        radio.building = [{{ x = [0, 10], y = [0, 10], height = 9, block = [100, {size // 100}], street_width = 10 }}]
    """


def real_nodes(size: int) -> str:
    return f"[node.hub]\n[node.'h{{i}}']\nrepeat = {size}\nreal = 'netns'\n" + links(size, "l", "h{i}", "hub")


def late_starts(binary: Path, size: int) -> float:
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as control:
        Path(folder, "s.toml").write_text("clock.mode = 'wall'\n" + PAIR)
        command = [str(binary), "run", "s.toml", "--socket", "control"]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
            try:
                while control.connect_ex(f"{folder}/control") != 0 and run.poll() is None:
                    time.sleep(0.01)
                app = {"kind": "udp", "node": "a", "to": "b:9", "rate": "1Mbit", "count": 1}
                request, replies = json.dumps({"command": "start", "app": app}) + "\n", control.makefile()
                start = time.perf_counter()
                for _ in range(size):
                    control.sendall(request.encode())
                    if "at_s" not in (reply := replies.readline()):
                        sys.exit(reply)
                return time.perf_counter() - start
            finally:
                run.terminate()


CASES: dict[str, tuple[Case, int]] = {
    "members of a LAN": (timed(lan), 3_000),
    "ports of a switch, each cut": (timed(ports), 3_000),
    "trunks of a switch, each cut": (timed(trunks), 3_000),
    "static routes on a node": (timed(routes), 10_000),
    "buildings, with the coverage map": (timed(buildings, "--out", "out"), 1_000),
    "real nodes, made and removed": (timed(real_nodes, "--", "true"), 30),
    "applications from `ctl start`": (late_starts, 2_000),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path, help="a release build of tapsim")
    binary = parser.parse_args().binary.resolve()
    print("| Input | Size | Time | Ten times the size | Ratio |\n| --- | --- | --- | --- | --- |")
    missed = []
    for name, (case, size) in CASES.items():
        small, large = (min(case(binary, times * size) for _ in range(3)) for times in (1, 10))
        print(f"| {name} | {size:,} | {small:.2f} s | {large:.2f} s | {large / small:.1f} |", flush=True)
        if large > ALLOWED * small:
            missed.append(name)
    if missed:
        sys.exit(f"more than {ALLOWED:.0f} times: {', '.join(missed)}")


main()
