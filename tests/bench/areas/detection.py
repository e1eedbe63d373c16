"""How surely the pool's model finds each planted bug with default options, and shrinks it."""

import json
import subprocess
from collections import Counter

from measure import Bench, BenchError, Benchmark, Row, at_least, at_most

SEEDS = 100
MOST_STEPS = {
    "stale-waiter": 5,
    "dead-busy-worker": 6,
    "dead-idle-worker": 4,
    "stray-exit": 5,
    "foreign-checkin": 4,
}
RACE_MOST_STEPS = 5


def shrunk_steps(bench: Bench, bug: str, seed: int, more: str = "") -> list[str] | None:
    """The steps of the saved case, which unlike the result's hold no run-time values."""
    options = f"--set bug={bug} --seed {seed} --no-saved --json - {more}"
    ran = subprocess.run(
        [bench.build / "pool_model", *options.split()],
        cwd=bench.scratch,
        capture_output=True,
        text=True,
        check=False,
    )
    if ran.returncode == 0:
        return None
    if ran.returncode != 1:
        raise BenchError(f"pool_model {options} exited with {ran.returncode}\n{ran.stderr}")
    case = bench.scratch / json.loads(ran.stdout)["findings"][0]["case"]
    return [json.dumps(step) for step in json.loads(case.read_text())["steps"]]


def rows_for(bench: Bench, bug: str) -> list[Row]:
    results = [shrunk_steps(bench, bug, seed) for seed in range(1, SEEDS + 1)]
    cases = Counter(tuple(steps) for steps in results if steps is not None)
    same = max(cases.values(), default=0)
    longest = max(map(len, cases), default=0)
    return [
        Row(f"{bug}: found", "seeds", cases.total(), SEEDS, "tried", at_least(1)),
        Row(f"{bug}: the same case", "seeds", same, SEEDS, "tried", at_least(0.95)),
        Row(f"{bug}: longest case", "steps", longest, MOST_STEPS[bug], "the limit", at_most(1)),
    ]


def pool_bugs(bench: Bench) -> list[Row]:
    return [row for bug in MOST_STEPS for row in rows_for(bench, bug)]


def pool_race(bench: Bench) -> list[Row]:
    bug = "racy-checkout"
    results = [shrunk_steps(bench, bug, seed, "--parallel 2") for seed in range(1, SEEDS + 1)]
    lengths = [len(steps) for steps in results if steps is not None]
    longest = max(lengths, default=0)
    return [
        Row(f"{bug}: found", "seeds", len(lengths), SEEDS, "tried", at_least(0.95)),
        Row(f"{bug}: longest case", "steps", longest, RACE_MOST_STEPS, "the limit", at_most(1)),
    ]


BENCHMARKS: list[Benchmark] = [pool_bugs, pool_race]
ONLY_WHEN_NAMED = True  # It takes minutes.
