"""The model of stack_model.c, for Hypothesis: stack_hypothesis.py CASES STEPS.

Prints the steps taken and the seconds they took, which leave out Python's start.
"""

from __future__ import annotations

import sys
import time
from dataclasses import dataclass

from hypothesis import HealthCheck, settings, strategies
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

CAPACITY = 32
MAX_VALUE = 1000


@dataclass
class Node:
    below: Node | None
    value: int


class Stack:
    def __init__(self) -> None:
        self.top: Node | None = None
        self.depth = 0

    def push(self, value: int) -> None:
        self.top = Node(self.top, value)
        self.depth += 1

    def pop(self) -> int:
        assert self.top
        node, self.top = self.top, self.top.below
        self.depth -= 1
        return node.value


class StackMachine(RuleBasedStateMachine):
    steps_taken = 0

    def __init__(self) -> None:
        super().__init__()
        self.stack = Stack()
        self.values: list[int] = []

    @precondition(lambda self: len(self.values) < CAPACITY)
    @rule(value=strategies.integers(0, MAX_VALUE))
    def push(self, value: int) -> None:
        StackMachine.steps_taken += 1
        self.stack.push(value)
        self.values.append(value)

    @precondition(lambda self: len(self.values) > 0)
    @rule()
    def pop(self) -> None:
        StackMachine.steps_taken += 1
        assert self.stack.pop() == self.values.pop()

    @rule()
    def size(self) -> None:
        StackMachine.steps_taken += 1
        assert self.stack.depth == len(self.values)

    @invariant()
    def status_matches(self) -> None:
        assert self.stack.depth == len(self.values)
        top = self.stack.top.value if self.stack.top else -1
        assert top == (self.values[-1] if self.values else -1)


def main() -> None:
    cases, steps = map(int, sys.argv[1:])
    options = settings(
        max_examples=cases,
        stateful_step_count=steps,
        derandomize=True,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    start = time.perf_counter()
    run_state_machine_as_test(StackMachine, settings=options)  # type: ignore[no-untyped-call]
    print(StackMachine.steps_taken, time.perf_counter() - start)


if __name__ == "__main__":
    main()
