"""Min-sum, and the two usual corrections of its overconfidence."""

import numpy as np

from chiphost.arrays import F32, F64
from chiphost.model.check_rule import CheckRule
from chiphost.model.kernels.checks import MAX_LLR
from chiphost.model.kernels.elementary import flip
from chiphost.model.kernels.jit import unrolled
from chiphost.model.kernels.lanes import (
    as_words,
    floats,
    load,
    magnitude,
    maximum,
    minimum,
    store,
    where,
    words,
)


def _equation(inputs: F64, *, scale: float = 1, offset: float = 0) -> F64:
    size = np.maximum(np.abs(inputs).min(axis=-1) * scale - offset, 0)
    return np.asarray(np.sign(inputs).prod(axis=-1) * size)


@unrolled
def _corrected(work: F32, degree: int, out: F32, start: int, scale: float, offset: float) -> None:
    signs, least, second = words(0), floats(MAX_LLR), floats(MAX_LLR)
    for i in range(degree):
        value = load(work, i)
        signs ^= as_words(value)
        second = minimum(second, maximum(least, magnitude(value)))
        least = minimum(least, magnitude(value))
    to_most = flip(maximum(least * scale - offset, 0.0), signs)
    to_least = flip(maximum(second * scale - offset, 0.0), signs)
    for i in range(degree):
        value = load(work, i)
        message = where(magnitude(value) == least, to_least, to_most)
        store(out, start + i, flip(message, as_words(value)))


@unrolled
def _plain(work: F32, degree: int, out: F32, start: int, _setting: float) -> None:
    _corrected(work, degree, out, start, 1.0, 0.0)


@unrolled
def _normalized(work: F32, degree: int, out: F32, start: int, scale: float) -> None:
    _corrected(work, degree, out, start, scale, 0.0)


@unrolled
def _offset(work: F32, degree: int, out: F32, start: int, offset: float) -> None:
    _corrected(work, degree, out, start, 1.0, offset)


RULES = (
    CheckRule(
        name="min-sum", equation=lambda inputs, _: _equation(inputs), kernel=_plain, unrolls=True
    ),
    CheckRule(
        name="normalized-min-sum",
        equation=lambda inputs, scale: _equation(inputs, scale=scale),
        kernel=_normalized,
        unrolls=True,
        setting="scale",
    ),
    CheckRule(
        name="offset-min-sum",
        equation=lambda inputs, offset: _equation(inputs, offset=offset),
        kernel=_offset,
        unrolls=True,
        setting="offset",
    ),
)
