"""Estimates and 95 % intervals, with frames as the independent samples."""

import math
from typing import NamedTuple

from scipy.special import betaincinv

from chiphost.model.counts import Moments

_TAIL = 0.025
MIN_EFFECTIVE_SAMPLES = 20
MAX_SINGLE_SHARE = 0.1


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


def estimate(errors: Moments, *, frames: int, bits: int, failures: int) -> Estimate:
    """The error rate per bit; with bits = 1 and one error to a failure, per frame.

    Each limit is a quantile of the beta distribution with the mean and variance of the frames'
    error fractions. As in Fay and Feuer's interval, the upper limit adds one more failed frame
    to those seen. For frame errors this is exactly the Clopper-Pearson interval.
    """
    # With few failures the worst burst so far says little, so the added one is taken larger.
    return _interval(errors, frames, bits, extra=max(errors.largest, bits / (1 + failures)))


def weighted_estimate(errors: Moments, *, frames: int, bits: int) -> Estimate:
    """The same under importance sampling, where no failure at all gives no bound."""
    if not errors.squares:
        return Estimate(math.nan, math.nan, math.nan)
    return _interval(errors, frames, bits, extra=errors.largest)


def relative_error(errors: Moments, frames: int) -> float:
    """Standard error over the estimate."""
    if not errors.squares:
        return math.inf
    return math.sqrt(max(1 / effective_samples(errors) - 1 / frames, 0))


def effective_samples(errors: Moments) -> float:
    """How many equally weighted failures would give the same precision."""
    return errors.total**2 / errors.squares if errors.squares else 0.0


def is_sound(errors: Moments) -> bool:
    """False if so few frames carry a weighted estimate that its interval cannot be trusted."""
    enough = effective_samples(errors) >= MIN_EFFECTIVE_SAMPLES
    return enough and errors.largest <= MAX_SINGLE_SHARE * errors.total


def _interval(errors: Moments, frames: int, bits: int, *, extra: float) -> Estimate:
    value = errors.total / (frames * bits)
    padded = errors + Moments.of([extra])
    low = _beta_quantile(errors, frames + 1, bits, _TAIL)
    high = _beta_quantile(padded, frames + 1, bits, 1 - _TAIL)
    return Estimate(value, min(low, value), max(high, value))


def _beta_quantile(errors: Moments, frames: int, bits: int, probability: float) -> float:
    mean = errors.total / (frames * bits)
    if not 0 < mean < 1:
        return min(mean, 1.0)
    variance = errors.squares / (frames * bits**2) - mean**2
    trials = frames * mean * (1 - mean) / max(variance, 1e-12 * mean**2)
    return float(betaincinv(mean * trials, (1 - mean) * trials, probability))
