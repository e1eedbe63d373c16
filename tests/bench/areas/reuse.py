"""What is left of the cost of isolation when the system is reset between cases."""

from areas.models import ROUNDS, STEPS, Timing, time_mishap
from measure import Bench, Benchmark, Row, at_least


def time_rapidcheck(bench: Bench, cases: int) -> Timing:
    output = bench.run([bench.build / "bench/stack_rapidcheck", str(cases), str(STEPS)])
    steps, seconds = output.split()[-2:]
    return Timing(int(steps), float(seconds))


def step_rate(bench: Bench) -> list[Row]:
    ours, peer = [], []
    for _ in range(ROUNDS):
        ours.append(time_mishap(bench, 50_000, jobs=1, reuse=True))
        peer.append(time_rapidcheck(bench, 20_000))

    def best(timings: list[Timing]) -> float:
        return max(timing.steps / timing.seconds for timing in timings)

    name = "steps a second with reuse, 1 job"
    return [Row(name, "/s", best(ours), best(peer), "RapidCheck", at_least(1))]


BENCHMARKS: list[Benchmark] = [step_rate]
