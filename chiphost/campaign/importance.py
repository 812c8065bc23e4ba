"""The pilot run that chooses how to tilt the noise for importance sampling."""

import numpy as np

from chiphost.arrays import F64, I64
from chiphost.bench.bench import Bench, CountedBits
from chiphost.bench.noise_law import Tilt, level_probabilities, quantise
from chiphost.bench.wiring import MAX_VALUE
from chiphost.link.protocol import LEVELS
from chiphost.model.channel import noise_sigma
from chiphost.model.counts import Counts

_START = Tilt(share=0.3, shift=1.0)
_CANDIDATES = [Tilt(share / 50, shift / 10) for share in range(1, 31) for shift in range(4, 19)]
_ROUNDS = 2
_FAILURES = 1000  # in each round
_STEP, _MAX_FRAMES = 4096, 32_768
_CAPPED = 20  # the heaviest failures count alike, so that one of them cannot steer the fit


def tune_tilt(bench: Bench, *, ebn0_db: float, count: CountedBits, key: int) -> Tilt:
    """The cross-entropy method: the tilt under which the weighted failures are most likely."""
    sigma, full_scale = noise_sigma(ebn0_db, bench.code.rate), bench.profile.full_scale

    def log_law(tilt: Tilt | None) -> F64:
        return np.log(np.maximum(level_probabilities(sigma, full_scale, tilt), 1e-300))

    laws = np.array([log_law(candidate) for candidate in _CANDIDATES])
    tilt = _START
    for number in range(_ROUNDS):
        counts = Counts()
        with bench.devices():
            trial = bench.trial(ebn0_db=ebn0_db, count=count, tilt=tilt)
            while len(counts.failed) < _FAILURES and counts.frames < _MAX_FRAMES:
                first, keep = number * _MAX_FRAMES + counts.frames, _FAILURES - len(counts.failed)
                counts += trial(key=key, first=first, frames=_STEP, keep=keep)
        if len(counts.failed) < 2 * _CAPPED:
            tilt = Tilt(min(tilt.share + 0.1, 0.6), tilt.shift + 0.1)
            continue
        levels = _levels(counts, full_scale)
        log_weights = (log_law(None) - log_law(tilt))[levels].sum(axis=1)
        weights = np.exp(np.minimum(log_weights - np.sort(log_weights)[-_CAPPED], 0))
        histogram = np.bincount(levels.ravel(), weights.repeat(levels.shape[1]), LEVELS)
        tilt = _CANDIDATES[int(np.argmax(laws @ histogram))]
    return tilt


def _levels(counts: Counts, full_scale: float) -> I64:
    as_if_zero = [frame.received * np.where(frame.sent, -1, 1) for frame in counts.failed]
    values = quantise(as_if_zero, full_scale)
    levels: I64 = values + MAX_VALUE + (values >= 0)
    return levels
