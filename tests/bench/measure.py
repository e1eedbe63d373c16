"""What benchmarks share: a row of the table, and ways to time a program and weigh it."""

import shlex
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

Command = Sequence[str | Path]

SOURCES = Path(__file__).resolve().parent
SAMPLE_SECONDS = 0.05


class BenchError(Exception):
    """A measurement could not be taken."""


@dataclass(frozen=True)
class Target:
    """A bound on ours divided by the peer's."""

    ratio: float
    is_upper_bound: bool

    def is_met_by(self, ratio: float) -> bool:
        return ratio <= self.ratio if self.is_upper_bound else ratio >= self.ratio

    def __str__(self) -> str:
        return f"at {'most' if self.is_upper_bound else 'least'} {self.ratio:g}x"


def at_most(ratio: float) -> Target:
    return Target(ratio, is_upper_bound=True)


def at_least(ratio: float) -> Target:
    return Target(ratio, is_upper_bound=False)


@dataclass(frozen=True)
class Row:
    measurement: str
    unit: str
    ours: float
    peer: float
    peer_name: str
    target: Target | None  # None for a row that only explains another


@dataclass(frozen=True)
class Bench:
    """Where a benchmark finds its programs, and the empty folder in which they run."""

    build: Path
    scratch: Path

    def run(self, command: Command, watch: Callable[[int], None] | None = None) -> str:
        """Returns the output. Meanwhile, `watch` is called now and then with the pid."""
        with tempfile.TemporaryFile("w+", errors="replace") as log:
            with subprocess.Popen(command, cwd=self.scratch, stdout=log, stderr=log) as process:
                while watch and process.poll() is None:
                    watch(process.pid)
                    time.sleep(SAMPLE_SECONDS)
            log.seek(0)
            output = log.read()
        if process.returncode != 0:
            words = shlex.join(map(str, command))
            raise BenchError(f"{words} exited with {process.returncode}\n{output}")
        return output

    def seconds(self, command: Command) -> float:
        start = time.perf_counter()
        self.run(command)
        return time.perf_counter() - start

    def peak_megabytes(self, command: Command) -> float:
        """The most that the process tree held together. Shared pages count in every process."""
        samples = [0]
        self.run(command, lambda pid: samples.append(tree_peak_kilobytes(pid)))
        if max(samples) == 0:
            raise BenchError(f"could not read the memory of {command[0]} from /proc")
        return max(samples) / 1024


def tree_peak_kilobytes(pid: int) -> int:
    process = Path("/proc", str(pid))
    try:
        status = (process / "status").read_text().splitlines()
        children = " ".join(path.read_text() for path in process.glob("task/*/children"))
    except (FileNotFoundError, ProcessLookupError):
        return 0
    own = sum(int(line.split()[1]) for line in status if line.startswith("VmHWM:"))
    return own + sum(tree_peak_kilobytes(int(child)) for child in children.split())


Benchmark = Callable[[Bench], list[Row]]
