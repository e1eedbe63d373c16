"""Judging the public histories, against the figures that are stated for Porcupine."""

import json
import resource
import subprocess
import sys

from measure import SOURCES, Bench, BenchError, Benchmark, Row, at_most

HISTORIES = SOURCES.parents[2] / "shared/histories"
PEER = "Porcupine, as stated"
ROUNDS = 5


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def judge(bench: Bench, model: str, expected: dict[str, bool]) -> tuple[float, float]:
    """Returns milliseconds of CPU and peak megabytes, with starting and parsing."""
    # A child of this process would start with Python's memory as its peak.
    weigh = ["time", "--quiet", "--format=%M", f"--output={bench.scratch / 'peak'}"]
    command = [str(bench.build / "mishap"), "linearize", "--model", model, "--json", "-"]
    command.append("--failed-cas-compares")  # as the peer reads them
    start = children_seconds()
    ran = subprocess.run(
        [*weigh, *command, *expected], cwd=HISTORIES, capture_output=True, check=False
    )
    seconds = children_seconds() - start
    entries = json.loads(ran.stdout or "{}").get("histories", [])
    if {entry["file"]: entry["linearizable"] for entry in entries} != expected:
        raise BenchError(f"wrong verdicts for {model}\n{ran.stderr[-2000:].decode()}")
    return seconds * 1000, int((bench.scratch / "peak").read_text()) / 1024


def compare(bench: Bench, name: str, prefix: str, peer_ms: float, peer_mb: float) -> list[Row]:
    table = HISTORIES / "expected.tsv"
    if not table.exists():
        print(f"skipped: there is no {table}", file=sys.stderr)
        return []
    rows = [line.split() for line in table.read_text().splitlines() if line.startswith(prefix)]
    expected = {file: answer == "yes" for file, _, answer in rows}
    times, peaks = zip(*(judge(bench, rows[0][1], expected) for _ in range(ROUNDS)))
    return [
        Row(f"linearize {name}, CPU", "ms", min(times), peer_ms, PEER, at_most(0.5)),
        Row(f"linearize {name}, peak memory", "MB", max(peaks), peer_mb, PEER, at_most(1)),
    ]


def etcd(bench: Bench) -> list[Row]:
    return compare(bench, "the etcd logs", "jepsen/", peer_ms=700, peer_mb=45)


def key_value(bench: Bench) -> list[Row]:
    return compare(bench, "c50-ok", "kv/c50-ok", peer_ms=450, peer_mb=62)


BENCHMARKS: list[Benchmark] = [etcd, key_value]
