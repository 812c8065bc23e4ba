"""Margin propagation: the chip's rule, and a cheaper form that takes two inputs at a time."""

from functools import partial, reduce
from itertools import product

import numpy as np

from chiphost.arrays import F32, F64
from chiphost.model.check_rule import CheckRule
from chiphost.model.kernels.checks import MAX_LLR, mp, sign_product, work_rows
from chiphost.model.kernels.elementary import flip
from chiphost.model.kernels.jit import inlined
from chiphost.model.kernels.lanes import (
    Floats,
    as_words,
    floats,
    load,
    magnitude,
    maximum,
    minimum,
    store,
)
from chiphost.model.margin import margin_propagation


def _equation(inputs: F64, gamma: float) -> F64:
    signs = np.array(list(product((1, -1), repeat=inputs.shape[-1])))
    scores, is_even = inputs @ signs.T / 2, signs.prod(axis=1) > 0
    even, odd = scores[..., is_even], scores[..., ~is_even]
    return margin_propagation(even, gamma) - margin_propagation(odd, gamma)


def _pairwise_equation(inputs: F64, gamma: float) -> F64:
    columns: list[F64] = list(np.moveaxis(inputs, -1, 0))
    return reduce(lambda a, b: _equation(np.stack([a, b], axis=-1), gamma), columns)


@inlined
def _exact(work: F32, degree: int, out: F32, start: int, gamma: float) -> None:
    mp(work, degree, out, start, gamma, 0.0)


@inlined
def _mp_of_two(a: Floats, b: Floats, gamma: float) -> Floats:
    return maximum(minimum(minimum(a, b), (a + b - gamma) * 0.5), 0.0)


@inlined
def _pairwise(work: F32, degree: int, out: F32, start: int, gamma: float) -> None:
    signs = sign_product(work, degree)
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


RULES = (
    CheckRule(
        name="mp",
        equation=_equation,
        kernel=_exact,
        setting="gamma",
        work_rows=partial(work_rows, exact_mp=True),
        max_degree=12,  # the cost doubles with each degree
        instead="mp-pairwise",
    ),
    CheckRule(name="mp-pairwise", equation=_pairwise_equation, kernel=_pairwise, setting="gamma"),
)
