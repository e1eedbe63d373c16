"""How many runs `mishap reproduce` needs, on a program with 500 sites and several crashes."""

import json
import subprocess

from measure import SOURCES, Bench, BenchError, Benchmark, Row, at_most


def runs_of(bench: Bench, *arguments: str) -> int:
    command = [str(bench.build / "mishap"), *arguments, "--json", "-", "--", "./crashing", "all"]
    result = subprocess.run(command, cwd=bench.scratch, capture_output=True, check=False)
    if result.returncode != 1:
        raise BenchError(f"mishap {arguments[0]} exited with {result.returncode}, not 1")
    return int(json.loads(result.stdout)["runs"])


def runs_to_reproduce(bench: Bench) -> list[Row]:
    source = SOURCES.parent / "fixtures/programs/crashing.c"
    bench.run(["cc", "-g", "-pthread", "-o", "crashing", source])
    (bench.scratch / "in").write_text("data\n")
    sweep = runs_of(bench, "sweep")
    rows = []
    for crash in ("second", "assert"):
        debugger = ["gdb", "-nx", "-batch", "-ex", "run", "-ex", "gcore core", "--args"]
        bench.run(["env", f"FAILING={crash}", *debugger, "./crashing", "all"])
        runs = runs_of(bench, "reproduce", "--core", "core")
        name = f"runs to reproduce the crash '{crash}'"
        rows.append(Row(name, "runs", runs, sweep, "a sweep", at_most(0.1)))
    return rows


BENCHMARKS: list[Benchmark] = [runs_to_reproduce]
