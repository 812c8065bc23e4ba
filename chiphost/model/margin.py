"""The margin-propagation function, a piecewise-linear stand-in for log-sum-exp."""

import math

import numpy as np
from numpy.typing import ArrayLike

from chiphost.arrays import F64
from chiphost.errors import InputError


def margin_propagation(scores: ArrayLike, gamma: float) -> F64:
    """The z with Σ max(score - z, 0) = gamma, over the last axis. At gamma = 0, the top score."""
    values = np.asarray(scores, np.float64)
    if not 0 <= gamma < math.inf:
        raise InputError(f"gamma must be finite and at least 0, not {gamma}")
    if values.ndim == 0 or values.shape[-1] == 0:
        raise InputError("margin propagation needs at least one score")
    sums = np.cumsum(np.sort(values, axis=-1)[..., ::-1], axis=-1)
    level: F64 = ((sums - gamma) / np.arange(1, values.shape[-1] + 1)).max(axis=-1)
    return level
