"""What it costs to check an in-memory model, with the status crosscheck on."""

import json
import os
import sys
from dataclasses import dataclass

from measure import SOURCES, Bench, BenchError, Benchmark, Command, Row, at_least, at_most

STEPS = 30
ROUNDS = 3  # Both sides take turns, and the best round of each counts.
CORES = len(os.sched_getaffinity(0))


@dataclass(frozen=True)
class Timing:
    steps: int
    seconds: float


def stack_model(bench: Bench, cases: int, jobs: int, reuse: bool = False) -> Command:
    options = f"--seed 1 --jobs {jobs} --cases {cases} --min-steps {STEPS} --steps {STEPS}"
    options += "" if reuse else " --no-reuse"
    return [bench.build / "bench/stack_model", *options.split(), "--json", "result.json"]


def time_mishap(bench: Bench, cases: int, jobs: int, reuse: bool = False) -> Timing:
    seconds = bench.seconds(stack_model(bench, cases, jobs, reuse))
    result = json.loads((bench.scratch / "result.json").read_text())
    # A case that stopped short would make the cost of a case look lower than it is.
    if result["cases"] != cases or result["steps"] < 0.99 * cases * STEPS:
        raise BenchError(
            f"asked for {cases} cases of {STEPS} steps, "
            f"but {result['cases']} cases took {result['steps']} steps"
        )
    return Timing(result["steps"], seconds)


def time_hypothesis(bench: Bench, cases: int) -> Timing:
    output = bench.run([sys.executable, SOURCES / "stack_hypothesis.py", str(cases), str(STEPS)])
    steps, seconds = output.split()[-2:]
    return Timing(int(steps), float(seconds))


def case_cost(bench: Bench) -> list[Row]:
    cases = 3000
    ours, peer = [], []
    for _ in range(ROUNDS):
        ours.append(time_mishap(bench, cases, jobs=1).seconds / cases * 1e6)
        peer.append(bench.seconds([bench.build / "bench/fork_wait", str(cases)]) / cases * 1e6)
    name = f"a sandboxed case of {STEPS} steps, 1 job"
    return [Row(name, "us", min(ours), min(peer), "fork and wait", at_most(2))]


def step_rate(bench: Bench) -> list[Row]:
    ours, peer = [], []
    for _ in range(ROUNDS):
        ours.append(time_mishap(bench, 2500 * CORES, CORES))
        peer.append(time_hypothesis(bench, 300))

    def best(timings: list[Timing]) -> float:
        return max(timing.steps / timing.seconds for timing in timings)

    name = f"steps a second, {CORES} jobs"
    return [Row(name, "/s", best(ours), best(peer), "Hypothesis", at_least(10))]


def memory(bench: Bench) -> list[Row]:
    # The number of jobs is fixed, because each adds its own processes to the sum.
    few, many = (bench.peak_megabytes(stack_model(bench, n, jobs=2)) for n in (10_000, 100_000))
    return [
        Row("peak memory, 100,000 cases, 2 jobs", "MB", many, 64, "the limit", at_most(1)),
        Row("growth of peak memory", "MB", many, few, "10,000 cases", at_most(1.2)),
    ]


BENCHMARKS: list[Benchmark] = [case_cost, step_rate, memory]
