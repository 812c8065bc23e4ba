"""What the check rules share, and the exact MP check, which the simulated chip runs too.

`check_rule.CheckKernel` says what the arguments mean.
"""

from chiphost.arrays import F32
from chiphost.model.kernels.elementary import flip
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
_ROUNDING = 2e-6


def work_rows(degree: int, *, exact_mp: bool) -> int:
    """How many rows of `work` a check of this degree needs."""
    return 3 * degree + (2**degree if exact_mp else 0)


@inlined
def sign_product(work: F32, degree: int) -> Words:
    signs = words(0)
    for i in range(degree):
        signs ^= as_words(load(work, i))
    return signs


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
        signs = sign_product(work, degree)
        for i in range(degree):
            size = _mp_of_others(work, degree, i, gamma)
            store(out, start + i, flip(size, signs ^ as_words(load(work, i))))
