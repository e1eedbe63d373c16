"""What it costs to sweep the file calls of a sqlite3 script, against a loop of strace."""

import json
import os
import re
import shutil
import subprocess
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from measure import Bench, BenchError, Benchmark, Command, Row, at_least, at_most

CORES = len(os.sched_getaffinity(0))
ROUNDS = 3  # Both sides take turns, and the best round of each counts.
SAMPLE = 240  # The strace loop runs this many of its faults, evenly spread, and is scaled up.
SHORT, LONG = 11, 134  # Transactions for about 250 file calls, and for ten times as many.
SQLITE = ["sqlite3", "-init", "/dev/null", "data.db", ".read script.sql"]


@dataclass(frozen=True)
class Loop:
    """The strace loop: the number of calls that it fails, and an expression for each run."""

    calls: int
    expressions: list[str]


@contextmanager
def script_on_tmpfs(bench: Bench, transactions: int) -> Iterator[Bench]:
    inserts = [f"INSERT INTO t VALUES ({i}, 'row {i}');" for i in range(transactions)]
    lines = ["CREATE TABLE t (id INTEGER PRIMARY KEY, name);", *inserts, "SELECT count(*) FROM t;"]
    with tempfile.TemporaryDirectory(prefix="mishap-bench-", dir="/dev/shm") as folder:
        work = Path(folder, "work")
        work.mkdir()
        (work / "script.sql").write_text("\n".join(lines) + "\n")
        yield Bench(bench.build, work)


@contextmanager
def fresh_copy(bench: Bench) -> Iterator[Bench]:
    with tempfile.TemporaryDirectory(dir=bench.scratch.parent) as folder:
        shutil.copy(bench.scratch / "script.sql", folder)
        yield Bench(bench.build, Path(folder))


def mishap(bench: Bench, command: str, *options: str) -> Command:
    result = bench.scratch.parent / "result.json"
    return [bench.build / "mishap", command, "--json", result, *options, "--", *SQLITE]


def last_result(bench: Bench) -> Any:
    return json.loads((bench.scratch.parent / "result.json").read_text())


def sweep(bench: Bench, jobs: int, *options: str) -> Command:
    """A finding is no reason to stop measuring, so status 1 passes."""
    out = str(bench.scratch.parent / "out")
    command = mishap(bench, "sweep", "--faults", "io", "--jobs", str(jobs), "--out", out, *options)
    return ["sh", "-c", '"$@"; [ $? -le 1 ]', "sh", *command]


def effects_by_call(bench: Bench) -> dict[tuple[str, str], set[str]]:
    """What a sweep does to each call on each file."""
    bench.run(mishap(bench, "sites", "--faults", "io"))
    effects = defaultdict(set)
    for site in last_result(bench)["site_list"]:
        for fault in site["faults"]:
            effects[site["call"], site["path"]].add(fault.split(":")[1])
    return effects


def plan_loop(bench: Bench) -> Loop:
    """Each effect is tried once at each call. The sweep's persistent faults come on top."""
    effects = effects_by_call(bench)
    with fresh_copy(bench) as copy:
        copy.run(["strace", "-y", "-s0", "-o", "trace", *SQLITE])
        trace = (copy.scratch / "trace").read_text().replace(f"AT_FDCWD<{copy.scratch}>", "")
    seen: Counter[str] = Counter()
    calls, expressions = 0, []
    for call, path in re.findall(r'^(\w+)\((?:[^"<\n]*["<]([^">]*))?', trace, re.MULTILINE):
        seen[call] += 1
        here = effects.get((call, os.path.relpath(copy.scratch / path, copy.scratch)), set())
        calls += bool(here)
        for effect in sorted(here):
            expressions.append(f"{call}:{effect.replace('short=', 'retval=')}:when={seen[call]}")
    if not expressions:
        raise BenchError("strace saw none of the calls that mishap lists")
    return Loop(calls, expressions)


def strace(expression: str) -> Command:
    chosen = ["-e", f"trace={expression.split(':')[0]}", "-e", f"inject={expression}"]
    return ["strace", "-f", "--seccomp-bpf", "-o", "/dev/null", *chosen, *SQLITE]


def time_in_copy(bench: Bench, command: Command) -> float:
    with fresh_copy(bench) as copy:
        start = time.perf_counter()
        quiet = subprocess.DEVNULL
        subprocess.run(command, cwd=copy.scratch, stdout=quiet, stderr=quiet, check=False)
        return time.perf_counter() - start


def time_loop(bench: Bench, loop: Loop) -> float:
    """Leaves out the making and removing of folders, which a real loop would pay for."""
    total = len(loop.expressions)
    sample = [loop.expressions[i * total // SAMPLE] for i in range(SAMPLE)]
    with ThreadPoolExecutor(CORES) as pool:
        seconds = sum(pool.map(lambda each: time_in_copy(bench, strace(each)), sample))
    return seconds / CORES * total / SAMPLE


def compare_with_loop(outer: Bench, transactions: int, speed_up: float, rounds: int) -> Row:
    with script_on_tmpfs(outer, transactions) as bench:
        loop = plan_loop(bench)
        ours, peer = [], []
        for _ in range(rounds):
            ours.append(bench.seconds(sweep(bench, CORES)))
            peer.append(time_loop(bench, loop))
        if not last_result(bench)["complete"]:
            raise BenchError("the sweep did not finish")
    name = f"whole sweeps of sqlite3 a minute, {loop.calls:,} file calls"
    return Row(name, "/min", 60 / min(ours), 60 / min(peer), "strace loop", at_least(speed_up))


def short_script(bench: Bench) -> list[Row]:
    return [compare_with_loop(bench, SHORT, 4, ROUNDS)]


def long_script(bench: Bench) -> list[Row]:
    return [compare_with_loop(bench, LONG, 20, rounds=1)]


def faulted_run(outer: Bench) -> list[Row]:
    """sqlite3 copes with a failed close and with a short write, so these runs go to the end."""
    rows = []
    with script_on_tmpfs(outer, SHORT) as bench:
        for title, fault in ("short write", "pwrite64:short=1"), ("close", "close:error=EIO"):
            ours, peer = [], []
            for _ in range(ROUNDS):
                seconds = bench.seconds(sweep(bench, 1, "--every-call", "--fault", fault))
                ours.append(seconds / last_result(bench)["runs"] * 1e3)
                peer.append(sum(time_in_copy(bench, SQLITE) for _ in range(50)) / 50 * 1e3)
            name = f"a run of a sweep, {title}"
            rows.append(Row(name, "ms", min(ours), min(peer), "plain run", at_most(1.5)))
    return rows


def memory(outer: Bench) -> list[Row]:
    peaks = []
    for transactions in SHORT, LONG:
        with script_on_tmpfs(outer, transactions) as bench:
            # The number of jobs is fixed, because each adds its own processes to the sum.
            peaks.append(bench.peak_megabytes(sweep(bench, 2)))
    few, many = peaks
    return [
        Row("peak memory of a sweep, 2 jobs", "MB", max(peaks), 128, "the limit", at_most(1)),
        Row("the same with ten times the calls", "MB", many, few, "250 calls", at_most(1.2)),
    ]


BENCHMARKS: list[Benchmark] = [short_script, long_script, faulted_run, memory]
