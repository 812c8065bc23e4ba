"""Finds the DAC coding, the bit order, the output polarity, the chain order and the graph."""

import itertools
from typing import Any, get_args

import numpy as np

from calibration.graph import find_checks
from calibration.probe import InconclusiveError, Probe
from chiphost.arrays import I64, U8
from chiphost.bench.calibration_file import Calibration
from chiphost.bench.wiring import BitOrder, Coding, Wiring
from chiphost.link.protocol import DAC_BITS, LEVELS, NODES
from chiphost.model.code import Code

_FRAMES = 16_384
# Chance correlations among 32 × 32 × 6 pairs stay under 5 standard errors.
_CLEAR = 12 / np.sqrt(_FRAMES)
_GOOD_FIT = 0.9


def find_wiring(probe: Probe, old: Calibration) -> tuple[Calibration, dict[str, Any]]:
    """Nodes are numbered by input position: no answer can show the designer's own numbers."""
    probe.doing("random words", 0)
    words = probe.random.integers(LEVELS, size=(_FRAMES, NODES), dtype=np.uint8)
    pins = probe.pins(words)
    order = _match_positions(words, pins)
    own_words = words[:, order].ravel()
    response = np.bincount(own_words, pins.ravel(), LEVELS) / np.bincount(own_words, None, LEVELS)
    fits = sorted(
        (
            (_fit(wiring, response), number, wiring)
            for number, wiring in enumerate(_hypotheses(order))
        ),
        reverse=True,
    )
    (best, _, wiring), (second, _, _) = fits[:2]
    if best < _GOOD_FIT or 1 - second < 3 * (1 - best):
        raise InconclusiveError(
            f"no DAC coding stands out: the best two fit the chip's response with correlations of "
            f"{best:.2f} and {second:.2f}. The chip may use a coding that chiphost does not know."
        )
    blank = Calibration(chip_id=old.chip_id, simulated=old.simulated, wiring=wiring)
    probe.bench.apply(blank.replace(v_gamma=old.v_gamma, decode_time=old.decode_time))
    checks, weakest = find_checks(probe)
    finding = {
        "fit": best,
        "next_fit": second,
        "response": response.tolist(),
        "weakest_check": weakest,
        "k": Code.from_checks(NODES, checks).k,
    }
    if (old.wiring, old.checks) == (wiring, checks):
        return old, finding
    # Whatever was measured through another wiring no longer holds, but it is not thrown away.
    earlier = {"superseded": old.model_dump(mode="json")} if old.findings else {}
    return blank.replace(checks=checks, findings=earlier), finding


def _match_positions(words: U8, pins: I64) -> tuple[int, ...]:
    """Among random inputs, an output correlates with its own input's sign bit and no other."""
    bits = (words[:, :, None] >> np.arange(DAC_BITS) & 1).reshape(_FRAMES, -1) * 2.0 - 1
    correlation = (pins - pins.mean(axis=0)).T @ bits / _FRAMES
    strength = np.abs(correlation).reshape(NODES, NODES, DAC_BITS).max(axis=2)
    second, first = np.sort(strength, axis=1)[:, -2:].T
    order = strength.argmax(axis=1)
    clear = (first >= _CLEAR) & (first >= 2 * second)
    shared = np.bincount(order[clear], minlength=NODES)[order] > 1
    unclear = np.flatnonzero(~clear | shared)
    if len(unclear) == NODES:
        raise InconclusiveError(
            "no output follows any input: check the supply, the biases, the pin polarities in "
            "[timing], and try a slower shift clock"
        )
    if len(unclear):
        raise InconclusiveError(
            f"output position {', '.join(map(str, unclear))} follows no input of its own, so the "
            "wiring cannot be proven. That channel may be stuck or dead."
        )
    return tuple(order.tolist())


def _hypotheses(order: tuple[int, ...]) -> list[Wiring]:
    return [
        Wiring(coding=coding, bit_order=bit_order, output_order=order, output_high=high)
        for coding, bit_order in itertools.product(get_args(Coding)[:3], get_args(BitOrder))
        for high in (0, 1)
    ]


def _fit(wiring: Wiring, response: np.typing.NDArray[np.floating]) -> float:
    """Under the true wiring, the mean output rises with the value, however it saturates."""
    values = wiring.to_values(np.arange(LEVELS)) * (-1 if wiring.output_high else 1)
    shapes = (np.tanh(values / width) for width in 2.0 ** np.arange(-1, 7, 0.5))
    return max(float(np.corrcoef(shape, response)[0, 1]) for shape in shapes)
