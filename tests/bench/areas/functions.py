"""What it costs to count the calls of a function, against a GDB breakpoint that ignores them."""

import time

from measure import Bench, BenchError, Benchmark, Command, Row, at_most

HITS = 5000
ROUNDS = 3  # Both sides take turns, and the best round of each counts.


def milliseconds(bench: Bench, command: Command, proof: str) -> float:
    start = time.perf_counter()
    output = bench.run(command)
    elapsed = time.perf_counter() - start
    if proof not in output:
        raise BenchError(f"{command[0]} did not say '{proof}'\n{output}")
    return elapsed * 1e3


def compare(bench: Bench, function: str, what: str, *arguments: str) -> Row:
    program = [str(bench.build / "bench" / "called_often"), str(HITS), *arguments]
    fault = f"fn/{function}:retval=0:when={HITS + 1}"
    mishap: Command = [bench.build / "mishap", "run", "--fault", fault, "--", *program]
    script = [f"break {function}", f"ignore 1 {HITS + 1}", "run", "info breakpoints"]
    gdb = ["gdb", "-nx", "-batch", *(f"-ex={line}" for line in script), "--args", *program]
    ours, theirs = [], []
    for _ in range(ROUNDS):
        ours.append(milliseconds(bench, mishap, f"{HITS} calls matched"))
        theirs.append(milliseconds(bench, gdb, f"already hit {HITS} times"))
    return Row(f"5,000 hits, {what}", "ms", min(ours), min(theirs), "GDB", at_most(0.2))


def hits(bench: Bench) -> list[Row]:
    return [
        compare(bench, "with_prologue", "usual prologue"),
        compare(bench, "without_prologue", "first instruction a load", "load"),
        compare(bench, "storing", "first instruction stepped", "store"),
    ]


BENCHMARKS: list[Benchmark] = [hits]
