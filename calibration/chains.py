"""From answers to random words: which input each output follows, and whether chains are in step."""

import numpy as np

from calibration.probe import InconclusiveError
from chiphost.arrays import F64, I64, U8
from chiphost.link.protocol import DAC_BITS, LEVELS, NODES

_BITS = NODES * DAC_BITS
_MATCHING_FRAMES = 16_384
# Chance correlations among 32 × 384 pairs stay under 5 standard errors.
_CLEAR = 12 / np.sqrt(_MATCHING_FRAMES)
_WEAKEST = 0.3  # of the median output's; a node with a dead DAC leans a little on its neighbours
_CLEARLY_BETTER = 40  # in χ², where the least bit of a DAC is worth about 200
_MOST_UNMATCHED = 4


def match_chains(words: U8, pins: I64) -> dict[int, int]:
    """The input position of each output position that follows one. The frames are consecutive."""
    strongest = _strongest_bits(words[: _MATCHING_FRAMES + 1], pins[: _MATCHING_FRAMES + 1])
    constant = np.flatnonzero(np.abs(pins.mean(axis=0)) == 1).tolist()
    if not strongest:
        raise InconclusiveError(
            f"no output follows any input, and {len(constant)} of {NODES} never move: check the "
            "supply, the biases, the pin polarities in [timing], and try a slower shift clock"
        )
    places = np.bincount([bit % DAC_BITS for bit in strongest.values()], minlength=DAC_BITS)
    if places.max() < len(strongest) - _MOST_UNMATCHED:
        raise InconclusiveError(
            "the outputs follow input bits that are not six apart, so this chip's words do not "
            f"seem to have {DAC_BITS} bits each. Check the clock phases' polarities in [timing], "
            "and try a slower shift clock."
        )
    strongest = {out: bit for out, bit in strongest.items() if bit % DAC_BITS == places.argmax()}
    lead = _place_in_word(words, pins, strongest)
    _require_input_step([bit - lead for bit in strongest.values()])
    follows = {out: bit // DAC_BITS for out, bit in strongest.items()}
    _require_output_step(follows, constant)
    if NODES - len(follows) > _MOST_UNMATCHED:
        unmatched = ", ".join(str(out) for out in range(NODES) if out not in follows)
        raise InconclusiveError(
            f"output positions {unmatched} follow no input of their own, and {len(constant)} of "
            "them never move. That is too much damage to work round: check the socket, the "
            "supply and the current-limit bias, or state the wiring in the bench file."
        )
    return follows


def mean_response(words: U8, pins: I64, follows: dict[int, int]) -> tuple[F64, float]:
    """The mean level of an output for each word at its own input, and the samples behind each."""
    own, levels = words[:, list(follows.values())].ravel(), pins[:, list(follows)].ravel()
    return np.bincount(own, levels, LEVELS) / np.bincount(own, None, LEVELS), own.size / LEVELS


def _strongest_bits(words: U8, pins: I64) -> dict[int, int]:
    """An output follows its own sign bit above all. Bits below 0 are of the frame before."""
    bits = np.unpackbits(words[:, :, None], axis=2)[:, :, -DAC_BITS:].reshape(-1, _BITS)
    signs = 2 * bits.astype(np.float32) - 1
    centred = (pins - pins.mean(axis=0))[1:].T.astype(np.float32)
    strength = np.abs(np.hstack([centred @ signs[:-1], centred @ signs[1:]])) / len(signs)
    best, peak = strength.argmax(axis=1), strength.max(axis=1)
    elsewhere = np.abs(np.arange(2 * _BITS) - best[:, None]) >= DAC_BITS
    clear = (peak >= max(_CLEAR, _WEAKEST * float(np.median(peak)))) & (
        peak >= 2 * (strength * elsewhere).max(axis=1)
    )
    # Of two outputs that follow one bit, the stronger is its own.
    owners = {int(best[out]) - _BITS: int(out) for out in np.argsort(peak) if clear[out]}
    return dict(sorted((out, bit) for bit, out in owners.items()))


def _place_in_word(words: U8, pins: I64, strongest: dict[int, int]) -> int:
    """How many of a DAC's bits come before its strongest: which six explain the outputs best."""
    stream = np.pad(np.hstack([words[:-1], words[1:]]), ((0, 0), (1, 1))).astype(np.int32)
    own = np.array(list(strongest.values())) // DAC_BITS + NODES + 1
    three = stream[:, own - 1] << 2 * DAC_BITS | stream[:, own] << DAC_BITS | stream[:, own + 1]
    levels = pins[1:, list(strongest)].ravel().astype(np.float64)
    in_step = next(iter(strongest.values())) % DAC_BITS

    def explained(lead: int) -> float:
        word = (three >> (DAC_BITS + lead - in_step)).ravel() % LEVELS
        sums, counts = np.bincount(word, levels, LEVELS), np.bincount(word, None, LEVELS)
        return float((sums**2 / np.maximum(counts, 1)).sum()) + _CLEARLY_BETTER * (lead == in_step)

    return max(range(DAC_BITS), key=explained)


def _require_input_step(starts: list[int]) -> None:
    """`starts` holds the bit of the stream at which each DAC's word begins."""

    def misfit(slip: int) -> tuple[int, int]:
        return sum(not 0 <= start + slip < _BITS for start in starts), abs(slip)

    slip = min(range(-starts[0] % DAC_BITS - DAC_BITS, _BITS, DAC_BITS), key=misfit)
    if slip:
        length, place = ("longer", "early") if slip > 0 else ("shorter", "late")
        raise InconclusiveError(
            f"the input chain is out of step by {_bits(abs(slip))}: each DAC takes its six bits "
            f"that much too {place} in the stream, as if the chain were {length} than {_BITS} "
            "stages. Look for a register or level shifter between the board and D_in, check "
            "whether the two clock phases are swapped or inverted, and try a slower shift clock."
        )


def _require_output_step(follows: dict[int, int], constant: list[int]) -> None:
    """In a shuffled order, a late chain cannot be told from stuck outputs at its end."""
    lost = NODES - len(follows)
    if not lost or sorted(follows) not in (list(range(lost, NODES)), list(range(NODES - lost))):
        return
    slip = lost if min(follows) else -lost
    in_order = [out - slip for out in follows]
    if list(follows.values()) in (in_order, [NODES - 1 - place for place in in_order]):
        when, setting = ("late", "after-clock") if slip > 0 else ("early", "after-latch")
        raise InconclusiveError(
            f"the output chain is out of step by {_bits(lost)}: the nodes arrive in order but that "
            f"much {when}, {lost} of them never, and {len(constant)} of the positions never move. "
            f'For one bit, set first_output = "{setting}" in [timing]. Otherwise look for a '
            "register between Q_out and the board, and try a slower shift clock."
        )


def _bits(count: int) -> str:
    return f"{count} bit{'s' * (count != 1)}"
