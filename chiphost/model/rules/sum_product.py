"""The sum-product rule, which is exact on a graph without cycles."""

import math
from functools import reduce

import numpy as np

from chiphost.arrays import F32, F64
from chiphost.model.check_rule import CheckRule
from chiphost.model.kernels.checks import sign_product
from chiphost.model.kernels.elementary import exp, flip, log
from chiphost.model.kernels.jit import inlined
from chiphost.model.kernels.lanes import as_words, floats, load, magnitude, maximum, minimum, store

MAX_SUM_PRODUCT_LLR = 80.0  # the chance of error, exp(-80), nears the smallest float32
_LEAST_CHANCE = math.exp(-MAX_SUM_PRODUCT_LLR)


def _equation(inputs: F64, _setting: float) -> F64:
    # 2 atanh(tanh(a/2) tanh(b/2)), in a form that large values do not saturate.
    limited = inputs.clip(-MAX_SUM_PRODUCT_LLR, MAX_SUM_PRODUCT_LLR)
    columns: list[F64] = list(np.moveaxis(limited, -1, 0))
    return reduce(lambda a, b: np.logaddexp(a + b, 0) - np.logaddexp(a, b), columns)


@inlined
def _sum_product(work: F32, degree: int, out: F32, start: int, _setting: float) -> None:
    """Works on the chance that a sign is wrong, which stays precise where tanh rounds to 1."""
    signs = sign_product(work, degree)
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


RULES = (CheckRule(name="sum-product", equation=_equation, kernel=_sum_product),)
