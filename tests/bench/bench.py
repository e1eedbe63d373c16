"""Runs the benchmarks and prints one table. `./dev bench` builds what it needs and starts it.

Each module in areas/ lists its functions in BENCHMARKS. A missed target shows in the table and
does not change the exit status, which is 2 when something could not be measured. A module that
sets ONLY_WHEN_NAMED runs only when the filter matches it.
"""

import argparse
import importlib
import sys
import tempfile
from pathlib import Path

from measure import SOURCES, Bench, BenchError, Benchmark, Row

HEADINGS = ["measurement", "ours", "peer", "ratio", "target", "result"]


def find_benchmarks() -> dict[str, Benchmark]:
    return {
        f"{area.stem}.{benchmark.__name__}": benchmark
        for area in sorted(SOURCES.glob("areas/*.py"))
        for benchmark in importlib.import_module(f"areas.{area.stem}").BENCHMARKS
    }


def runs_by_default(benchmark: Benchmark) -> bool:
    return not getattr(sys.modules[benchmark.__module__], "ONLY_WHEN_NAMED", False)


def quantity(value: float, unit: str) -> str:
    return f"{value:,.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}"


def cells(row: Row) -> list[str]:
    ratio = row.ours / row.peer
    return [
        row.measurement,
        quantity(row.ours, row.unit),
        f"{quantity(row.peer, row.unit)} ({row.peer_name})",
        f"{ratio:.2f}x",
        str(row.target or ""),
        "" if not row.target else "met" if row.target.is_met_by(ratio) else "missed",
    ]


def print_table(rows: list[Row]) -> None:
    lines = [HEADINGS, *map(cells, rows)]
    widths = [max(map(len, column)) for column in zip(*lines)]
    for line in lines:
        print("  ".join(cell.ljust(width) for cell, width in zip(line, widths)).rstrip())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="a folder built with -DMISHAP_BENCH=ON")
    parser.add_argument("filter", nargs="?", default="", help="part of a benchmark's name")
    options = parser.parse_args()

    known = find_benchmarks()
    chosen = [name for name in known if options.filter in name]
    if not options.filter:
        chosen = [name for name in chosen if runs_by_default(known[name])]
    if not chosen:
        parser.error(f"no benchmark matches {options.filter!r}; there are {', '.join(known)}")

    status = 0
    rows: list[Row] = []
    for name in chosen:
        print(f"measuring {name}", file=sys.stderr)
        with tempfile.TemporaryDirectory(prefix="mishap-bench-") as scratch:
            try:
                rows += known[name](Bench(options.build.resolve(), Path(scratch)))
            except (BenchError, OSError) as error:
                print(f"bench: {name}: {error}", file=sys.stderr)
                status = 2
    print_table(rows)
    return status


if __name__ == "__main__":
    sys.exit(main())
