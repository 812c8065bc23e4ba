"""Whether the chip is decoding at all, and which of its channels are broken."""

from collections.abc import Sequence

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
_DITHER, _SCREEN_FRAMES, _RETEST_FRAMES = 3, 16, 64
_FOLLOWS, _IGNORES = 0.85, 0.4  # correlations with a parity


def require_decoding(probe: Probe, setting: Setting | None = None) -> None:
    """Raise unless the chip corrects errors, at every output that is not known to be stuck."""
    setting = setting or Setting()
    probe.go_to(setting)
    lsb = MAX_VALUE / setting.full_scale if setting.full_scale else _TEST_LSB
    code, random = probe.bench.code, np.random.default_rng(probe.options.seed)
    sent = 1 - 2 * code.encode(random.integers(0, 2, (_TEST_FRAMES, code.k), np.uint8)).astype(int)
    received = sent + noise_sigma(_TEST_DB, code.rate) * random.standard_normal(sent.shape)
    answers = probe.signs(np.rint(lsb * received).clip(-MAX_VALUE, MAX_VALUE).astype(int))
    rates, raw = (answers != sent).mean(axis=0), float((received * sent < 0).mean())
    guessing = [node for node in probe.counted if rates[node] > _GUESSING]
    ber = float(rates[probe.counted].mean())
    if ber <= _MOST_LEFT * raw and not guessing:
        _require_graph(probe, random)
        return
    seen = f"at {_TEST_DB:g} dB its BER is {ber:.2g}, and that of the bare channel {raw:.2g}"
    advice = (
        "Run `chiphost calibrate wiring`; if that has been done, check V_γ and the decode time."
    )
    if setting.full_scale:
        seen += f", with a full scale of {setting.full_scale:g}"
        advice = f"Try values nearer to 3 in --full-scale. {advice}"
    if 0 < len(guessing) <= NODES // 4:
        seen = f"the output of node {listed(guessing)} is wrong in about every other frame"
        advice = "It may be stuck, or out of order: run `chiphost calibrate wiring`."
    raise InconclusiveError(f"the chip is not decoding, so nothing was saved: {seen}. {advice}")


def _require_graph(probe: Probe, random: np.random.Generator) -> None:
    """A chip still corrects most errors if only a few checks of the graph in use are wrong."""

    def drive(check: Sequence[int], target: int, frames: int) -> tuple[float, float]:
        """How well `target` follows the others' parity, and the worst of them its own input."""
        driven = [node for node in check if node != target]
        signs = 1 - 2 * random.integers(2, size=(frames, len(driven)))
        values = random.integers(-_DITHER, _DITHER + 1, (frames, NODES))
        values[:, driven] = MAX_VALUE * signs
        answers = probe.signs(values)
        own = (answers[:, driven] * signs).mean(axis=0).min(initial=1)
        return float((answers[:, target] * signs.prod(axis=1)).mean()), float(own)

    def is_missing(check: Sequence[int]) -> bool:
        parities, own = np.transpose([drive(check, node, _RETEST_FRAMES) for node in check])
        return bool(parities.max() < _IGNORES and own.min() > _FOLLOWS)  # damage can hide a check

    checks = [list(map(int, check)) for check in probe.bench.code.checks]
    screen = [drive(check, check[0], _SCREEN_FRAMES)[0] for check in checks]
    if np.median(screen) < _FOLLOWS:  # the messages are too weak here to tell
        return
    suspects = (check for check, parity in zip(checks, screen, strict=True) if parity < _FOLLOWS)
    if missing := [check for check in suspects if is_missing(check)]:
        raise InconclusiveError(
            "the graph in use is not this chip's, so nothing was saved: no output follows the "
            f"parity of the check on nodes {'; '.join(map(listed, missing))}. "
            "Run `chiphost calibrate wiring`."
        )


def broken_channels(probe: Probe) -> tuple[list[int], list[int]]:
    """Outputs that never move, which the probe then leaves out, and inputs that have no effect."""
    probe.doing("looking for stuck and dead channels", 0)
    values = probe.random.integers(-MAX_VALUE, MAX_VALUE + 1, (_HEALTH_FRAMES, NODES))
    answers = probe.signs(values)
    stuck = np.abs(answers.mean(axis=0)) == 1
    unresponsive = (answers * np.sign(values)).mean(axis=0) < _RESPONSIVE
    # One that is said to be stuck may have been repaired since, or have a new number.
    stuck[list(probe.stuck)] = unresponsive[list(probe.stuck)]
    dead = ~stuck & unresponsive
    if (broken := np.count_nonzero(stuck | dead)) > NODES // 2:
        raise InconclusiveError(
            f"{broken} of {NODES} outputs do not follow their inputs: check the chip's supply, "
            "and run `chiphost calibrate wiring` first"
        )
    probe.stuck = set(np.flatnonzero(stuck).tolist())
    return sorted(probe.stuck), np.flatnonzero(dead).tolist()
