"""What a state of a power cut costs, against running its check alone, and how many there are."""

import json
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

from measure import Bench, BenchError, Benchmark, Command, Row, at_most

ROUNDS = 3  # Both sides take turns, and the best round of each counts.
PLAIN_CHECKS = 100
SQLITE = ["sqlite3", "-init", "/dev/null", "data.db"]
INTEGRITY = '[ "$(sqlite3 -init /dev/null data.db "PRAGMA integrity_check")" = ok ]'


def write_script(bench: Bench, transactions: int) -> None:
    inserts = [f"INSERT INTO t VALUES ({i}, 'row {i}');" for i in range(transactions)]
    lines = ["PRAGMA synchronous=EXTRA;", "CREATE TABLE t (id INTEGER PRIMARY KEY, name);"]
    (bench.scratch / "script.sql").write_text("\n".join(lines + inserts) + "\n")


def sweep(bench: Bench, *options: str) -> tuple[float, Any]:
    """Returns the seconds that it took, recording and planning included, and its states."""
    result = bench.scratch.parent / "result.json"
    fixed = ["--faults", "power", "--jobs", "1", "--seed", "1", "--json", str(result)]
    seconds = bench.seconds(
        [bench.build / "mishap", "sweep", *fixed, *options, "--", *SQLITE, ".read script.sql"]
    )
    report = json.loads(result.read_text())
    if not report["complete"]:
        raise BenchError("the sweep did not finish")
    return seconds, report["states"]


def time_check_alone(finished: Path, check: str) -> float:
    """The making of each fresh copy is left out."""
    seconds = 0.0
    for _ in range(PLAIN_CHECKS):
        copy = shutil.copytree(finished, finished.parent / "copy")
        start = time.perf_counter()
        subprocess.run(["/bin/sh", "-c", check], cwd=copy, check=True)
        seconds += time.perf_counter() - start
        shutil.rmtree(copy)
    return seconds / PLAIN_CHECKS


def cost_of_a_state(outer: Bench) -> list[Row]:
    rows = []
    with tempfile.TemporaryDirectory(prefix="mishap-bench-", dir="/dev/shm") as folder:
        bench = Bench(outer.build, Path(folder, "work"))
        bench.scratch.mkdir()
        write_script(bench, 20)
        finished = Path(folder, "finished")
        shutil.copytree(bench.scratch, finished)
        Bench(outer.build, finished).run([*SQLITE, ".read script.sql"])
        for title, check in ("sqlite3", INTEGRITY), ("cat", "cat script.sql >/dev/null"):
            ours, peer = [], []
            for _ in range(ROUNDS):
                seconds, states = sweep(bench, "--check", check)
                ours.append(seconds / states["checked"] * 1e3)
                peer.append(time_check_alone(finished, check) * 1e3)
            name = f"a state of a power cut, checked by {title}"
            rows.append(Row(name, "ms", min(ours), min(peer), "the check alone", at_most(2)))
    return rows


def growth_of_states(outer: Bench) -> list[Row]:
    bench = Bench(outer.build, outer.scratch / "work")
    bench.scratch.mkdir()
    densities = []
    for transactions in 10, 109:  # With the table's creation, that is ten times as many.
        write_script(bench, transactions)
        _, states = sweep(bench)
        densities.append(states["checked"] / states["operations"])
    few, many = densities
    name = "states for each file operation, with ten times the operations"
    return [Row(name, "states", many, few, "11 transactions", at_most(1.1))]


def memory(bench: Bench) -> list[Row]:
    options = "--faults power --jobs 1 --seed 1 --cases 6 --check true".split()
    peaks = []
    for megabytes in 30, 300:
        writer = f"dd if=/dev/urandom of=data bs=1M count={megabytes} conv=fsync".split()
        command: Command = [bench.build / "mishap", "sweep", *options, "--", *writer]
        peaks.append(bench.peak_megabytes(command))
    few, many = peaks
    return [Row("peak memory, 300 MB of recorded writes", "MB", many, few, "30 MB", at_most(1.2))]


BENCHMARKS: list[Benchmark] = [cost_of_a_state, growth_of_states, memory]
