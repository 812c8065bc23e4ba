"""Random regular codes."""

import random
from collections import Counter

import numpy as np

from chiphost.errors import InputError
from chiphost.model.code import Code, check_size

MAX_VARIABLE_DEGREE = 16
_PATIENCE = 30_000  # swaps in a row that remove no short cycle


def make_regular_code(*, n: int, variable_degree: int, check_degree: int, seed: int) -> Code:
    """A random graph with no 4-cycles: no two nodes share two checks.

    Dependent checks make k larger than n - m. An even variable degree always gives one.
    """
    name = f"a ({variable_degree},{check_degree})-regular code of length {n}"
    if not (1 <= variable_degree <= MAX_VARIABLE_DEGREE and variable_degree < check_degree):
        raise InputError(
            f"the variable degree must be from 1 to {MAX_VARIABLE_DEGREE} and below the check "
            f"degree, not ({variable_degree},{check_degree})"
        )
    edges = n * variable_degree
    m, spare = divmod(edges, check_degree)
    if spare:
        raise InputError(f"{name} cannot exist: {edges} edges do not divide among the checks")
    check_size(n, m, edges)
    if check_degree * (variable_degree - 1) > m - 1:
        raise InputError(f"{name} must have 4-cycles: make it longer")
    source = random.Random(seed)
    # Of this module's methods, only random() is promised to repeat across Python versions.
    checks = sorted((edge // check_degree for edge in range(edges)), key=lambda _: source.random())
    if not _Untangler(checks, variable_degree, m).run(source):
        raise InputError(f"could not rid {name} of 4-cycles: make it longer, or try another seed")
    return Code.from_edges(n, m, checks=checks, nodes=np.arange(edges) // variable_degree)


class _Untangler:
    """Swaps the checks of two edges until no pair of checks meets at more than one node."""

    def __init__(self, checks: list[int], degree: int, m: int) -> None:
        self.checks, self.degree, self.m = checks, degree, m
        self.meetings: Counter[int] = Counter()
        for edge in range(len(checks)):
            self.meetings.update(self._pairs(edge)[: edge % degree])

    def run(self, source: random.Random) -> bool:
        suspects = list(range(len(self.checks)))
        fruitless = 0
        while suspects and fruitless < _PATIENCE:
            place = int(source.random() * len(suspects))
            edge = suspects[place]
            if not any(self._clashes(pair, 1) for pair in self._pairs(edge)):
                suspects[place] = suspects[-1]
                suspects.pop()
                continue
            other = int(source.random() * len(self.checks))
            change = self._swap(edge, other)
            fruitless = 0 if change < 0 else fruitless + 1
            if change > 0:
                self._swap(edge, other)
            else:
                suspects.append(other)
        return not suspects

    def _pairs(self, edge: int) -> list[int]:
        """The edge's check with each other check of its node, as one number a pair."""
        first, own = edge - edge % self.degree, self.checks[edge]
        others = self.checks[first:edge] + self.checks[edge + 1 : first + self.degree]
        return [min(own, other) * self.m + max(own, other) for other in others]

    def _clashes(self, pair: int, allowed: int) -> bool:
        return pair // self.m == pair % self.m or self.meetings[pair] > allowed

    def _swap(self, a: int, b: int) -> int:
        """Returns the change in the number of clashes."""
        change = 0
        for edge, check in ((a, self.checks[b]), (b, self.checks[a])):
            for pair in self._pairs(edge):
                change -= self._clashes(pair, 1)
                self.meetings[pair] -= 1
            self.checks[edge] = check
            for pair in self._pairs(edge):
                change += self._clashes(pair, 0)
                self.meetings[pair] += 1
        return change
