#!/usr/bin/env python3
"""Shows that a change to the code has changed no result.

Runs every simulated example at two seeds, and compares a hash of its summary (outside `run`), of its
captures and of its series and marks with tests/fingerprints.txt. After a change that is meant to
move results, --update rewrites that file.
"""

import argparse
import hashlib
import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
STORED = ROOT / "tests/fingerprints.txt"
SEEDS = (1, 2)
# Every header, with the checksums that cover the payload.
RECORD = ["--set", "record.capture=true", "--set", "record.snap_length=160"]
PARTS = ("summary", "captures", "series")


def simulated_examples() -> list[Path]:
    real = re.compile(r"^[^#\n]*(\breal = |\[\[port\]\])", re.MULTILINE)
    return [path for path in sorted(ROOT.glob("examples/*.toml")) if not real.search(path.read_text())]


def digest(files: Iterable[Path]) -> str:
    whole = hashlib.sha256()
    for file in sorted(files):
        with file.open("rb") as content:
            whole.update(file.name.encode() + hashlib.file_digest(content, "sha256").digest())
    return whole.hexdigest()[:16]


def fingerprint(binary: Path, example: Path, seed: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        command = [str(binary), "run", str(example), "--seed", str(seed), *RECORD, "--out", folder, "--json"]
        outcome = subprocess.run(command, capture_output=True, text=True, check=False)
        if outcome.returncode != 0:
            sys.exit(f"{example.name} failed:\n{outcome.stderr}")
        summary = json.loads(outcome.stdout)
        del summary["run"]
        out = Path(folder)
        return [
            hashlib.sha256(json.dumps(summary).encode()).hexdigest()[:16],
            digest(out.glob("*.pcapng")),
            digest([out / "series.csv", out / "marks.csv"]),
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path, help="the tapsim to run, such as target/release/tapsim")
    parser.add_argument("examples", nargs="*", help="the examples to run; all if absent")
    parser.add_argument("--update", action="store_true", help="store the hashes instead of comparing")
    arguments = parser.parse_args()

    known = {path.stem: path for path in simulated_examples()}
    if unknown := set(arguments.examples) - set(known):
        sys.exit(f"no simulated example is called {', '.join(unknown)}; choose from {', '.join(known)}")
    runs = [(name, seed) for name in arguments.examples or known for seed in SEEDS]
    with ThreadPoolExecutor(2) as pool:
        hashes = pool.map(lambda run: fingerprint(arguments.binary, known[run[0]], run[1]), runs)
        fresh = {f"{name}/{seed}": parts for (name, seed), parts in zip(runs, hashes, strict=True)}

    rows = [line.split() for line in STORED.read_text().splitlines()[1:]] if STORED.exists() else []
    stored = {row[0]: row[1:] for row in rows if row[0].split("/")[0] in known}
    if arguments.update:
        lines = [["example/seed", *PARTS], *([run, *parts] for run, parts in sorted((stored | fresh).items()))]
        STORED.write_text("".join(" ".join(line) + "\n" for line in lines))
        return
    changed = [
        f"{run}: {part}"
        for run, parts in fresh.items()
        for part, new, old in zip(PARTS, parts, stored.get(run, [""] * len(PARTS)), strict=True)
        if new != old
    ]
    if changed:
        sys.exit("\n".join(["These results changed; if that is meant, run this with --update:", *changed]))
    print(f"{len(fresh)} runs gave the stored results")


if __name__ == "__main__":
    main()
