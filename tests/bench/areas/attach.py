"""How much an attached process is slowed, beside strace with the same injection."""

import subprocess
import time
from pathlib import Path

from measure import Bench, BenchError, Benchmark, Command, Row, at_most

ROUNDS = 5  # Both sides take turns, and the best round of each counts.
WRITES = 5_000
# It waits for a line, so that the tracer is there before the work starts.
COPIER = f"read go; exec dd if=/dev/zero of=copy bs=1 count={WRITES} status=none"


def is_waiting_traced(pid: int) -> bool:
    status = Path("/proc", str(pid), "status").read_text()
    return "TracerPid:\t0\n" not in status and "State:\tS" in status


def copy_while_attached(bench: Bench, tracer: Command) -> tuple[float, int]:
    """Returns the milliseconds and the bytes written. The pid goes at the end of `tracer`."""
    quiet = subprocess.DEVNULL
    with (
        subprocess.Popen(["sh", "-c", COPIER], cwd=bench.scratch, stdin=subprocess.PIPE) as copier,
        subprocess.Popen([*tracer, str(copier.pid)], stdout=quiet, stderr=quiet) as attached,
    ):
        while attached.poll() is None and not is_waiting_traced(copier.pid):
            time.sleep(0.01)
        time.sleep(0.05)
        start = time.perf_counter()
        copier.communicate(b"\n")
        elapsed = time.perf_counter() - start
    if attached.returncode != 0:
        raise BenchError(f"{tracer[0]} could not attach; Yama may forbid it, so run this as root")
    return elapsed * 1e3, (bench.scratch / "copy").stat().st_size


def compare(bench: Bench, name: str, fault: str, firings: int) -> Row:
    mishap: Command = [bench.build / "mishap", "attach", "--fault", fault]
    strace: Command = ["strace", "-f", "-o", "/dev/null", "-e", "trace=write"]
    strace = [*strace, "-e", f"inject={fault}", "-p"]
    ours: list[float] = []
    theirs: list[float] = []
    for _ in range(ROUNDS):
        for times, tracer in ((ours, mishap), (theirs, strace)):
            elapsed, written = copy_while_attached(bench, tracer)
            if written != WRITES - firings:
                raise BenchError(f"{tracer[0]} skipped {WRITES - written} writes, not {firings}")
            times.append(elapsed)
    return Row(name, "ms", min(ours), min(theirs), "strace -f -p", at_most(1))


def slowdown(bench: Bench) -> list[Row]:
    return [
        compare(bench, "attached to 10,000 calls, 1 fault", "write:retval=1:when=4000", 1),
        compare(bench, "attached to 10,000 calls, 100 faults", "write:retval=1:when=1+50", 100),
    ]


BENCHMARKS: list[Benchmark] = [slowdown]
