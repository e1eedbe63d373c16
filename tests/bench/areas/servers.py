"""What reuse saves where the system is a real server."""

import json

from measure import Bench, BenchError, Benchmark, Row, at_least

ROUNDS = 3  # Both sides take turns, and the best round of each counts.
CASES = 300
STEPS = 10


def cases_a_second(bench: Bench, *options: str) -> float:
    same_cases = f"--seed 1 --jobs 1 --cases {CASES} --min-steps {STEPS} --steps {STEPS}".split()
    model = bench.build / "redis_model"
    seconds = bench.seconds([model, *same_cases, "--json", "result.json", *options])
    ran = json.loads((bench.scratch / "result.json").read_text())["cases"]
    if ran != CASES:
        raise BenchError(f"asked for {CASES} cases, but {ran} ran")
    return CASES / seconds


def redis_reuse(bench: Bench) -> list[Row]:
    if not (bench.build / "redis_model").exists():
        raise BenchError("redis_model was not built; install libhiredis-dev")
    reused, restarted = [], []
    for _ in range(ROUNDS):
        reused.append(cases_a_second(bench))
        restarted.append(cases_a_second(bench, "--no-reuse"))
    name = f"Redis with reuse, cases of {STEPS} steps"
    return [Row(name, "/s", max(reused), max(restarted), "a restart for each", at_least(10))]


BENCHMARKS: list[Benchmark] = [redis_reuse]
