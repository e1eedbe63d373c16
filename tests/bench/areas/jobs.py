"""What a second job gains, beside what the machine gives two commands that share nothing."""

import json
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from areas.models import CORES, stack_model
from areas.sweeps import LONG, script_on_tmpfs, sweep
from measure import Bench, BenchError, Benchmark, Command, Row, at_least

ROUNDS = 2  # All sides take turns, and the best round of each counts.

# Makes the command for a number of jobs. It runs in the folder that it is given.
Workload = Callable[[Bench, int], Command]


def seconds_together(runs: list[tuple[Bench, Command]]) -> float:
    start = time.perf_counter()
    with ThreadPoolExecutor(len(runs)) as pool:
        for running in [pool.submit(bench.run, command) for bench, command in runs]:
            running.result()
    return time.perf_counter() - start


def check_complete(result: Path) -> None:
    if not json.loads(result.read_text())["complete"]:
        raise BenchError("the campaign did not finish")


def compare(name: str, first: Bench, second: Bench, workload: Workload) -> list[Row]:
    if CORES < 2:
        raise BenchError("two jobs need two cores")
    one, two, apart = [], [], []
    for _ in range(ROUNDS):
        one.append(first.seconds(workload(first, 1)))
        two.append(first.seconds(workload(first, 2)))
        apart.append(seconds_together([(each, workload(each, 1)) for each in (first, second)]) / 2)
    single = 60 / min(one)
    return [
        Row(f"{name}, 2 jobs", "/min", 60 / min(two), single, "1 job", at_least(1.7)),
        Row("  the ceiling: two separate commands", "/min", 60 / min(apart), single, "one", None),
    ]


def compare_checks(outer: Bench, name: str, workload: Workload) -> list[Row]:
    first, second = (Bench(outer.build, outer.scratch / folder) for folder in ("first", "second"))
    first.scratch.mkdir()
    second.scratch.mkdir()
    rows = compare(name, first, second, workload)
    check_complete(first.scratch / "result.json")
    return rows


def forking_check(outer: Bench) -> list[Row]:
    name = "checks of 2,000 sandboxed cases"
    return compare_checks(outer, name, lambda bench, jobs: stack_model(bench, 2000, jobs))


def reusing_check(outer: Bench) -> list[Row]:
    name = "checks of 100,000 cases with reuse"
    return compare_checks(
        outer, name, lambda bench, jobs: stack_model(bench, 100_000, jobs, reuse=True)
    )


def sqlite_check(outer: Bench) -> list[Row]:
    def workload(bench: Bench, jobs: int) -> Command:
        options = f"--seed 1 --cases 60 --jobs {jobs} --json result.json"
        return [bench.build / "sqlite_model", *options.split()]

    return compare_checks(outer, "checks of SQLite with I/O faults, 60 cases", workload)


def sqlite_sweep(outer: Bench) -> list[Row]:
    transactions = LONG // 3
    with script_on_tmpfs(outer, transactions) as first:
        with script_on_tmpfs(outer, transactions) as second:
            rows = compare(f"sweeps of sqlite3, {transactions} transactions", first, second, sweep)
            check_complete(first.scratch.parent / "result.json")
    return rows


BENCHMARKS: list[Benchmark] = [forking_check, reusing_check, sqlite_check, sqlite_sweep]
