"""The pilot run that chooses how to tilt the noise for importance sampling."""

from collections.abc import Sequence

import numpy as np

from chiphost.arrays import F64, I64
from chiphost.bench.bench import Bench
from chiphost.bench.noise_law import Tilt, level_probabilities, quantise
from chiphost.bench.wiring import MAX_VALUE
from chiphost.link.protocol import LEVELS
from chiphost.model.channel import noise_sigma
from chiphost.model.counts import Counts

_START = Tilt(share=0.3, shift=1.0)
_SHARES, _SHIFTS = np.arange(1, 26) / 50, np.arange(4, 17) / 10
_ROUNDS = 2
_FAILURES, _FEW = 1500, 40  # in each round: enough, and too few to judge by
_STEP, _MAX_FRAMES = 4096, 32_768
_CAPPED = 5  # the heaviest failures count alike, so that one of them cannot steer the fit


def tune_tilt(bench: Bench, *, ebn0_db: float, counted: Sequence[int], key: int) -> Tilt:
    """The tilt that gives the least variance, as judged by reweighting the pilot's failures."""
    sigma, full_scale = noise_sigma(ebn0_db, bench.code.rate), bench.profile.full_scale

    def law(tilt: Tilt | None) -> F64:
        return np.maximum(level_probabilities(sigma, full_scale, tilt), 1e-300)

    shifted = np.array([law(Tilt(1, shift)) for shift in _SHIFTS])
    shares = _SHARES[:, None, None]
    candidates = np.log(law(None) / ((1 - shares) * law(None) + shares * shifted))
    tilt = _START
    for number in range(_ROUNDS):
        counts = Counts()
        with bench.devices():
            trial = bench.trial(ebn0_db=ebn0_db, counted=counted, tilt=tilt)
            while len(counts.failed) < _FAILURES and counts.frames < _MAX_FRAMES:
                first, keep = number * _MAX_FRAMES + counts.frames, _FAILURES - len(counts.failed)
                counts += trial(key=key, first=first, frames=_STEP, keep=keep)
        if len(counts.failed) < _FEW:
            tilt = Tilt(tilt.share + 0.1, tilt.shift + 0.1)
            continue
        histograms, wrong_bits = _tabulate(counts, full_scale)
        terms = np.log(wrong_bits) + histograms @ np.log(law(None) / law(tilt))
        terms = np.minimum(terms, np.sort(terms)[-_CAPPED])
        # A failure's share of the second moment is its term here times its term there.
        parts = terms + np.log(wrong_bits) + candidates @ histograms.T
        moments = np.exp(parts - parts.max()).sum(axis=2)
        share, shift = np.unravel_index(moments.argmin(), moments.shape)
        tilt = Tilt(float(_SHARES[share]), float(_SHIFTS[shift]))
    return tilt


def _tabulate(counts: Counts, full_scale: float) -> tuple[F64, I64]:
    """For each failure: how often each noise level occurs in it, and its number of wrong bits."""
    sent, decoded, received = (
        np.array([getattr(frame, name) for frame in counts.failed])
        for name in ("sent", "decoded", "received")
    )
    values = quantise(received * np.where(sent, -1, 1), full_scale)
    histograms = np.zeros((len(values), LEVELS))
    np.add.at(histograms, (np.arange(len(values))[:, None], values + MAX_VALUE + (values >= 0)), 1)
    return histograms, (sent != decoded).sum(axis=1)
