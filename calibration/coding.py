"""Reads the DAC from the mean output for each word: every bit's role, polarity and weight.

The mean output is a smooth, rising, unknown function of the DAC's current. A wrong weight puts a
saw-tooth on it, which no smooth function can take up, so both can be fitted at once.
"""

from typing import NamedTuple

import numpy as np
from pydantic import BaseModel
from scipy.optimize import least_squares

from calibration.probe import InconclusiveError
from chiphost.arrays import F64
from chiphost.bench.wiring import MAX_VALUE, Wiring
from chiphost.link.protocol import DAC_BITS, LEVELS

_TOP = DAC_BITS - 1
# (word, place): ±1 for the level of each bit, with the first that is shifted in place 0.
_LEVELS = 2.0 * (np.arange(LEVELS)[:, None] >> np.arange(_TOP, -1, -1) & 1) - 1
_WIDTHS = np.array([4.0, 10.0, 25.0, 60.0])  # LSB
_MODEL_ERROR = 0.004  # by which the smooth function may miss the mean output
_MOST_MISFIT = 2.5  # χ² for each word
_SATURATED = 0.9
_STEP_TOLERANCE = 0.6  # LSB


class Bit(BaseModel):
    weight_lsb: float | None  # None for a sign bit
    error_lsb: float = 0.0  # one standard error
    active_low: bool


class Reading(NamedTuple):
    """The wirings give the same answers, but for a common offset of 1 LSB between them."""

    wirings: list[Wiring]
    weights: list[tuple[float, float] | None]  # as shifted, with errors; None for a sign bit
    levels: F64  # the measured value of each word, rising with the output's level
    fit: float  # correlation of the fitted response with the measured one
    next_fit: float  # the same for the other kind of DAC

    def bits(self, wiring: Wiring) -> list[Bit]:
        """As shifted, in the terms of one of the wirings. None if no weights fit the words."""
        bits = []
        for bit, measured in zip(wiring.shifted_bits, self.weights, strict=False):
            if measured is None:
                bits.append(Bit(weight_lsb=None, active_low=False))
                continue
            weight, error = measured
            low = weight < 0 if wiring.coding == "table" else bit in wiring.inverted_bits
            side = -1 if (wiring.coding, bit) == ("twos-complement", _TOP) else 1
            bits.append(Bit(weight_lsb=side * abs(weight), error_lsb=error, active_low=low))
        return bits


class _Fit(NamedTuple):
    sign_place: int | None
    weights: F64  # by place, signed so that a positive one raises the output; 0 for a sign bit
    covariance: F64
    levels: F64
    misfit: float
    correlation: float


def read_coding(response: F64, samples: float) -> Reading:
    if np.mean(np.abs(response) > _SATURATED) > _SATURATED:
        raise InconclusiveError(
            "each output only copies the sign of its input, as if no check sent a message, so no "
            "graph was saved. Try a lower V_γ or a longer decode time, and check the current-limit "
            "bias and that RST reaches the chip."
        )
    noise = np.sqrt((1 - response**2) / samples + _MODEL_ERROR**2)
    strongest = int(np.abs(response @ _LEVELS).argmax())
    fits = _fit(response, noise, strongest), _fit(response, noise, None)
    best, other = sorted(fits, key=lambda each: each.misfit)
    if best.misfit > _MOST_MISFIT:
        levels = _evenly_spread(response, noise, best.correlation)
        return Reading([_table(levels)], [], levels, best.correlation, other.correlation)
    wirings = _binary_wirings(best) or [_table(best.levels)]
    errors = np.sqrt(best.covariance.diagonal()).tolist()
    weights = [
        None if place == best.sign_place else (weight, errors[place])
        for place, weight in enumerate(best.weights.tolist())
    ]
    return Reading(wirings, weights, best.levels, best.correlation, other.correlation)


def describe_coding(wiring: Wiring) -> str:
    if wiring.coding == "table":
        return "a measured table"
    order = wiring.bit_order
    text = f"{wiring.coding}, {order if isinstance(order, str) else f'bit order {list(order)}'}"
    return text + (f", bits {list(wiring.inverted_bits)} inverted" if wiring.inverted_bits else "")


def smooth_terms(levels: F64) -> F64:
    """A few S-shaped functions of the current, whose sum can follow any die's mean output."""
    scaled = levels[:, None] / _WIDTHS
    return np.column_stack([np.tanh(scaled), np.ones(len(levels)), 1 / np.cosh(scaled[:, 2])])


def _fit(response: F64, noise: F64, sign_place: int | None) -> _Fit:
    """Weighted bits that add up or, with `sign_place`, whose sum that bit steers."""
    places = [place for place in range(DAC_BITS) if place != sign_place]
    side = np.ones(LEVELS)
    if sign_place is not None:
        side = _LEVELS[:, sign_place] * np.sign(response @ _LEVELS[:, sign_place])
    total = MAX_VALUE if sign_place is not None else LEVELS - 1

    def scaled(free: F64) -> F64:
        return np.asarray(free * total / np.abs(free).sum())

    def levels(free: F64) -> F64:
        least = total / 2 if sign_place is not None else 0.0  # so that no magnitude is below zero
        return np.asarray(side * (_LEVELS[:, places] @ scaled(free) / 2 + least))

    def misses(free: F64) -> F64:
        terms = smooth_terms(levels(free)) / noise[:, None]
        return np.asarray(terms @ np.linalg.lstsq(terms, response / noise)[0] - response / noise)

    def residuals(free: F64) -> F64:  # the last one pins the scale, which nothing else shows
        return np.append(misses(free), 1e3 * (np.abs(free).sum() - total))

    guess = (side * np.arctanh(0.9 * response)) @ _LEVELS[:, places]
    found = least_squares(residuals, scaled(guess + 1e-9), diff_step=1e-4)
    weights, covariance = np.zeros(DAC_BITS), np.zeros((DAC_BITS, DAC_BITS))
    weights[places] = scaled(found.x)
    covariance[np.ix_(places, places)] = np.linalg.pinv(found.jac.T @ found.jac)
    # A function that is free to fall could make either kind of DAC look like the other.
    fitted, ascending = response + misses(found.x) * noise, np.argsort(levels(found.x))
    fitted[ascending] = np.maximum.accumulate(fitted[ascending])
    correlation = float(np.corrcoef(response, fitted)[0, 1])
    misfit = float(np.mean(((fitted - response) / noise) ** 2))
    return _Fit(sign_place, weights, covariance, levels(found.x), misfit, correlation)


def _binary_wirings(fit: _Fit) -> list[Wiring]:
    """The known codings that these weights amount to, if each is 1 LSB more than all below it."""
    ranked = [int(p) for p in np.argsort(np.abs(fit.weights)) if p != fit.sign_place]
    for rank, place in enumerate(ranked):
        carry = np.zeros(DAC_BITS)
        carry[ranked[:rank]], carry[place] = -1, 1
        carry *= np.sign(fit.weights)
        allowed = max(_STEP_TOLERANCE, 4 * float(np.sqrt(carry @ fit.covariance @ carry)))
        if abs(carry @ fit.weights - 1) > allowed or not fit.covariance[place, place] < 1:
            return []
    bit_order = tuple(ranked.index(p) if p in ranked else _TOP for p in range(DAC_BITS))
    falling = {bit for bit, place in enumerate(ranked) if fit.weights[place] < 0}
    if fit.sign_place is not None:
        # Every check has four nodes, so inverting all inputs inverts all outputs. An inverted sign
        # bit and an inverted output are therefore one and the same.
        set_is_high = fit.levels @ _LEVELS[:, fit.sign_place] > 0
        plain = Wiring(bit_order=bit_order, inverted_bits=tuple(falling))
        return [plain.replace(output_high=int(set_is_high))]
    return [
        Wiring(
            coding="twos-complement" if _TOP in inverted else "offset-binary",
            bit_order=bit_order,
            inverted_bits=tuple(inverted - {_TOP}),
        ).replace(output_high=high)
        for high, inverted in enumerate((falling, set(range(DAC_BITS)) - falling))
    ]


def _evenly_spread(response: F64, noise: F64, correlation: float) -> F64:
    """For a code without weights, such as Gray's: its words in order, taken to be evenly spaced."""
    even = np.linspace(-MAX_VALUE, MAX_VALUE, LEVELS)
    ordered, terms = np.sort(response), smooth_terms(even)
    smooth = np.maximum.accumulate(terms @ np.linalg.lstsq(terms, ordered)[0])
    if np.mean((smooth - ordered) ** 2) > 2 * _MOST_MISFIT * np.mean(noise**2):
        raise InconclusiveError(
            "the mean outputs for the 64 words fit neither weighted bits (correlation "
            f"{correlation:.3f}) nor evenly spaced levels, so no DAC table was saved. Try a lower "
            "V_γ and check the current-limit bias, or state dac_table in the bench file."
        )
    return np.asarray(np.interp(response, smooth, even))


def _table(levels: F64) -> Wiring:
    centred = levels * MAX_VALUE / np.abs(levels).max()
    return Wiring(coding="table", dac_table=tuple(np.round(centred, 2).tolist()))
