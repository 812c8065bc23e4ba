"""The pilot run that chooses how to tilt the noise for importance sampling."""

import numpy as np
from scipy.special import logsumexp

from chiphost.arrays import F64, I64
from chiphost.bench.bench import Bench, CountedBits
from chiphost.bench.noise_law import Tilt, level_probabilities, quantise
from chiphost.bench.wiring import MAX_VALUE
from chiphost.link.protocol import LEVELS
from chiphost.model.channel import noise_sigma
from chiphost.model.counts import Counts

_START = Tilt(share=0.3, shift=1.0)
_CANDIDATES = [Tilt(share / 50, shift / 10) for share in range(1, 26) for shift in range(4, 17)]
_ROUNDS = 2
_FAILURES, _FEW = 1500, 40  # in each round: enough, and too few to judge by
_STEP, _MAX_FRAMES = 4096, 32_768
_CAPPED = 5  # the heaviest failures count alike, so that one of them cannot steer the fit


def tune_tilt(bench: Bench, *, ebn0_db: float, count: CountedBits, key: int) -> Tilt:
    """The tilt that gives the least variance, as judged by reweighting the pilot's failures."""
    sigma, full_scale = noise_sigma(ebn0_db, bench.code.rate), bench.profile.full_scale

    def log_law(tilt: Tilt | None) -> F64:
        return np.log(np.maximum(level_probabilities(sigma, full_scale, tilt), 1e-300))

    channel = log_law(None)
    candidates = channel - np.array([log_law(candidate) for candidate in _CANDIDATES])
    tilt = _START
    for number in range(_ROUNDS):
        counts = Counts()
        with bench.devices():
            trial = bench.trial(ebn0_db=ebn0_db, count=count, tilt=tilt)
            while len(counts.failed) < _FAILURES and counts.frames < _MAX_FRAMES:
                first, keep = number * _MAX_FRAMES + counts.frames, _FAILURES - len(counts.failed)
                counts += trial(key=key, first=first, frames=_STEP, keep=keep)
        if len(counts.failed) < _FEW:
            tilt = Tilt(min(tilt.share + 0.1, 0.6), tilt.shift + 0.1)
            continue
        histograms = _level_histograms(counts, full_scale)
        wrong_bits = np.array([np.count_nonzero(f.sent != f.decoded) for f in counts.failed])
        terms = np.log(wrong_bits) + histograms @ (channel - log_law(tilt))
        terms = np.minimum(terms, np.sort(terms)[-_CAPPED])
        # A failure's share of the second moment is its term here times its term there.
        moments = logsumexp(terms + np.log(wrong_bits) + candidates @ histograms.T, axis=1)
        tilt = _CANDIDATES[int(np.argmin(moments))]
    return tilt


def _level_histograms(counts: Counts, full_scale: float) -> I64:
    as_if_zero = [frame.received * np.where(frame.sent, -1, 1) for frame in counts.failed]
    values = quantise(as_if_zero, full_scale)
    levels = values + MAX_VALUE + (values >= 0)
    return np.array([np.bincount(frame, minlength=LEVELS) for frame in levels])
