"""The check rules in lanes.

Each reads a check's incoming messages from the first `degree` rows of `work`, uses the rows
after them as scratch, and writes the outgoing messages to `out` from row `start`.
"""

import math

from chiphost.arrays import F32
from chiphost.model.kernels.elementary import exp, flip, log
from chiphost.model.kernels.jit import inlined
from chiphost.model.kernels.lanes import (
    Floats,
    Words,
    as_words,
    floats,
    lane_bits,
    load,
    magnitude,
    maximum,
    minimum,
    store,
    where,
    words,
)

MAX_LLR = 1e30  # stands for certainty, and leaves room for sums in float32
MAX_SUM_PRODUCT_LLR = 80.0  # the chance of error, exp(-80), nears the smallest float32
_LEAST_CHANCE = math.exp(-MAX_SUM_PRODUCT_LLR)
_ROUNDING = 2e-6


def work_rows(degree: int, *, exact_mp: bool) -> int:
    """How many rows of `work` a check of this degree needs."""
    return 3 * degree + (2**degree if exact_mp else 0)


@inlined
def _sign_product(work: F32, degree: int) -> Words:
    signs = words(0)
    for i in range(degree):
        signs ^= as_words(load(work, i))
    return signs


@inlined
def min_sum(work: F32, degree: int, out: F32, start: int, scale: float, offset: float) -> None:
    signs, least, second = words(0), floats(MAX_LLR), floats(MAX_LLR)
    for i in range(degree):
        value = load(work, i)
        signs ^= as_words(value)
        second = minimum(second, maximum(least, magnitude(value)))
        least = minimum(least, magnitude(value))
    to_most = maximum(least * scale - offset, 0.0)
    to_least = maximum(second * scale - offset, 0.0)
    for i in range(degree):
        value = load(work, i)
        size = where(magnitude(value) == least, to_least, to_most)
        store(out, start + i, flip(size, signs ^ as_words(value)))


@inlined
def sum_product(work: F32, degree: int, out: F32, start: int, _a: float, _b: float) -> None:
    """Works on the chance that a sign is wrong, which stays precise where tanh rounds to 1."""
    signs = _sign_product(work, degree)
    odd = floats(0.0)  # the chance that an odd number of the signs so far are wrong
    for i in range(degree):
        odds = exp(0.0 - minimum(magnitude(load(work, i)), MAX_SUM_PRODUCT_LLR))
        wrong = odds / (1.0 + odds)
        store(work, degree + i, wrong)
        store(work, 2 * degree + i, odd)
        odd = odd * (1.0 - 2.0 * wrong) + wrong
    odd = floats(0.0)
    for i in range(degree - 1, -1, -1):
        others = maximum(load(work, 2 * degree + i) * (1.0 - 2.0 * odd) + odd, _LEAST_CHANCE)
        size = maximum(log((1.0 - others) / others), 0.0)
        store(out, start + i, flip(size, signs ^ as_words(load(work, i))))
        wrong = load(work, degree + i)
        odd = odd * (1.0 - 2.0 * wrong) + wrong


@inlined
def _mp_of_two(a: Floats, b: Floats, gamma: float) -> Floats:
    return maximum(minimum(minimum(a, b), (a + b - gamma) * 0.5), 0.0)


@inlined
def mp_pairwise(work: F32, degree: int, out: F32, start: int, gamma: float, _b: float) -> None:
    signs = _sign_product(work, degree)
    so_far = floats(4 * MAX_LLR)
    for i in range(degree):
        size = minimum(magnitude(load(work, i)), MAX_LLR)
        for earlier in range(degree, degree + i):
            store(work, earlier, _mp_of_two(load(work, earlier), size, gamma))
        store(work, degree + i, so_far)
        so_far = _mp_of_two(so_far, size, gamma)
    for i in range(degree):
        size = minimum(load(work, degree + i), MAX_LLR)
        store(out, start + i, flip(size, signs ^ as_words(load(work, i))))


# Below the best score, each score of `mp` lies lower by a cost: the summed sizes of the inputs
# whose signs it contradicts. M then is a water level over the costs, min over j of
# (the j least costs + γ) / j, and the message's size is the odd level minus the even one.
# Among small inputs that can be negative: `mp` may oppose the product of the signs.


@inlined
def _mp_of_three(x: Floats, y: Floats, z: Floats, gamma: float) -> Floats:
    """With a ≤ b ≤ c, the costs are in order: 0, a+b, a+c, b+c and a, b, c, a+b+c."""
    low, high = minimum(x, y), maximum(x, y)
    a, b, c = minimum(low, z), maximum(low, minimum(high, z)), maximum(high, z)
    two = a + b + gamma
    three = two + c
    shared = minimum(two, three - 0.5 * gamma) * 0.5
    even = minimum(minimum(shared, gamma), (three + a) * (1 / 3))
    odd = minimum(minimum(shared, a + gamma), three * (1 / 3))
    return minimum(odd - even, MAX_LLR)


@inlined
def _water_level(work: F32, first: int, stop: int, least: Floats, gamma: float) -> Floats:
    """The level above `least`, by Newton's method, which here ends in a few exact steps."""
    level = floats(gamma)
    while True:
        total, count = floats(gamma), floats(0.0)
        for row in range(first, stop):
            cost = load(work, row) - least
            under = cost <= level
            total = where(under, total + cost, total)
            count = where(under, count + 1.0, count)
        lower = total / count
        if not lane_bits(lower < level):
            return level
        level = minimum(lower, level)


@inlined
def _mp_of_others(work: F32, degree: int, skip: int, gamma: float) -> Floats:
    least = floats(MAX_LLR)
    for i in range(degree):
        if i != skip:
            least = minimum(least, magnitude(load(work, i)))
    # A cost above this in every lane stays dry, as do all that build on it, so it is dropped.
    reach = (least + gamma) * (1 + _ROUNDING)
    evens, odds = degree, degree + (1 << (degree - 1))
    store(work, evens, floats(0.0))
    evens_end, odds_end = evens + 1, odds
    for i in range(degree):
        if i != skip:
            size, old_odds_end = minimum(magnitude(load(work, i)), MAX_LLR), odds_end
            for row in range(evens, evens_end):
                cost = load(work, row) + size
                store(work, odds_end, cost)
                odds_end += lane_bits(cost <= reach) != 0
            for row in range(odds, old_odds_end):
                cost = load(work, row) + size
                store(work, evens_end, cost)
                evens_end += lane_bits(cost <= reach) != 0
    odd = _water_level(work, odds, odds_end, least, gamma)
    size = least + (odd - _water_level(work, evens, evens_end, floats(0.0), gamma))
    return where(magnitude(size) > gamma * _ROUNDING, size, 0.0)


@inlined
def mp(work: F32, degree: int, out: F32, start: int, gamma: float, _b: float) -> None:
    if degree == 4:
        p, q, r, s = load(work, 0), load(work, 1), load(work, 2), load(work, 3)
        signs = as_words(p) ^ as_words(q) ^ as_words(r) ^ as_words(s)
        a, b, c, d = magnitude(p), magnitude(q), magnitude(r), magnitude(s)
        store(out, start, flip(_mp_of_three(b, c, d, gamma), signs ^ as_words(p)))
        store(out, start + 1, flip(_mp_of_three(a, c, d, gamma), signs ^ as_words(q)))
        store(out, start + 2, flip(_mp_of_three(a, b, d, gamma), signs ^ as_words(r)))
        store(out, start + 3, flip(_mp_of_three(a, b, c, gamma), signs ^ as_words(s)))
    else:
        signs = _sign_product(work, degree)
        for i in range(degree):
            size = _mp_of_others(work, degree, i, gamma)
            store(out, start + i, flip(size, signs ^ as_words(load(work, i))))
