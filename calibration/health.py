"""Whether the chip is decoding at all, and which of its channels are broken."""

import numpy as np

from calibration.probe import InconclusiveError, Probe, Setting
from calibration.procedure import listed
from chiphost.bench.wiring import MAX_VALUE
from chiphost.link.protocol import NODES
from chiphost.model.channel import noise_sigma

_HEALTH_FRAMES = 8192
_RESPONSIVE = 8 / np.sqrt(_HEALTH_FRAMES)
_TEST_DB, _TEST_FRAMES, _TEST_LSB = 6.0, 1024, 10  # the last is a noiseless symbol
_MOST_LEFT = 0.7  # of the channel's errors; a sound die leaves a few hundredths
_GUESSING = 0.3  # an output that is wrong this often has nothing to do with its node


def require_decoding(probe: Probe, setting: Setting | None = None) -> None:
    """Raise unless the chip corrects errors, at every output that is not known to be stuck."""
    probe.go_to(setting or Setting())
    code, random = probe.bench.code, np.random.default_rng(probe.options.seed)
    sent = 1 - 2 * code.encode(random.integers(0, 2, (_TEST_FRAMES, code.k), np.uint8)).astype(int)
    received = sent + noise_sigma(_TEST_DB, code.rate) * random.standard_normal(sent.shape)
    answers = probe.signs(np.rint(_TEST_LSB * received).clip(-MAX_VALUE, MAX_VALUE).astype(int))
    rates, raw = (answers != sent).mean(axis=0), float((received * sent < 0).mean())
    guessing = [node for node in probe.counted if rates[node] > _GUESSING]
    ber = float(rates[probe.counted].mean())
    if ber <= _MOST_LEFT * raw and not guessing:
        return
    seen = f"at {_TEST_DB:g} dB its BER is {ber:.2g}, and that of the bare channel {raw:.2g}"
    advice = (
        "Run `chiphost calibrate wiring`; if that has been done, check V_γ and the decode time."
    )
    if 0 < len(guessing) <= NODES // 4:
        seen = f"the output of node {listed(guessing)} is wrong in about every other frame"
        advice = "It may be stuck, or out of order: run `chiphost calibrate wiring`."
    raise InconclusiveError(f"the chip is not decoding, so nothing was saved: {seen}. {advice}")


def broken_channels(probe: Probe) -> tuple[list[int], list[int]]:
    """Outputs that never move, which the probe then leaves out, and inputs that have no effect."""
    probe.doing("looking for stuck and dead channels", 0)
    values = probe.random.integers(-MAX_VALUE, MAX_VALUE + 1, (_HEALTH_FRAMES, NODES))
    answers = probe.signs(values)
    stuck = np.abs(answers.mean(axis=0)) == 1
    stuck[list(probe.stuck)] = True
    dead = ~stuck & ((answers * np.sign(values)).mean(axis=0) < _RESPONSIVE)
    if (broken := np.count_nonzero(stuck | dead)) > NODES // 2:
        raise InconclusiveError(
            f"{broken} of {NODES} outputs do not follow their inputs: check the chip's supply, "
            "and run `chiphost calibrate wiring` first"
        )
    probe.stuck |= set(np.flatnonzero(stuck).tolist())
    return sorted(probe.stuck), np.flatnonzero(dead).tolist()
