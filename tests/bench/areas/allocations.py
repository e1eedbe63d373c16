"""What it costs to find the allocation sites of a program that allocates all the time."""

import json

from measure import Bench, BenchError, Benchmark, Command, Row, at_most

ROUNDS = 7  # Both sides take turns, and the best round of each counts.
PLAIN: Command = ["lua5.4", "script.lua"]


def write_script(bench: Bench, allocations: int) -> None:
    # Each table costs two allocations, and the collector keeps the heap small.
    (bench.scratch / "script.lua").write_text(
        f"local kept = {{}}\nfor i = 1, {allocations // 2} do kept[i % 1000 + 1] = {{i}} end\n"
    )


def find_sites(bench: Bench, *options: str) -> Command:
    return [bench.build / "mishap", "sites", "--faults", "alloc", *options, "--", *PLAIN]


def check_all_were_seen(bench: Bench, allocations: int) -> None:
    bench.run(find_sites(bench, "--json", "sites.json"))
    result = json.loads((bench.scratch / "sites.json").read_text())
    seen = sum(site["count"] for site in result["site_list"])
    if seen < allocations:
        raise BenchError(f"the script allocates {allocations} times, but {seen} were seen")


def site_cost(bench: Bench) -> list[Row]:
    write_script(bench, 200_000)
    ours, plain = [], []
    for _ in range(ROUNDS):
        ours.append(bench.seconds(find_sites(bench)) * 1e3)
        plain.append(bench.seconds(PLAIN) * 1e3)
    check_all_were_seen(bench, 200_000)
    name = "sites of 200,000 allocations in Lua"
    return [Row(name, "ms", min(ours), min(plain), "a plain run", at_most(4))]


def memory(bench: Bench) -> list[Row]:
    peaks = []
    for allocations in (2_000_000, 20_000_000):
        write_script(bench, allocations)
        peaks.append(bench.peak_megabytes(find_sites(bench)))
        check_all_were_seen(bench, allocations)
    few, many = peaks
    return [
        Row("peak memory, 20 million allocations", "MB", many, 128, "the limit", at_most(1)),
        Row("growth of peak memory", "MB", many, few, "2 million allocations", at_most(1.2)),
    ]


BENCHMARKS: list[Benchmark] = [site_cost, memory]
