"""Random messages through a trellis code, the channel and a decoder."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from chiphost.arrays import F32
from chiphost.model.channel import noise_sigma
from chiphost.model.counts import Counts, Moments
from chiphost.model.trellis.codes import ConvolutionalCode, TurboCode
from chiphost.model.trellis.uniform import uniform_words

_SYMBOLS_AT_ONCE = 2**20


def simulate_trellis(
    code: ConvolutionalCode | TurboCode,
    decode: Callable[[np.typing.ArrayLike], F32],
    *,
    ebn0_db: float,
    key: int,
    first: int,
    frames: int,
    keep: int,
) -> Counts:
    """Counts over the message bits. Failed frames are not kept: no bench could replay them."""
    sigma, total = noise_sigma(ebn0_db, code.rate), Counts()
    piece = max(_SYMBOLS_AT_ONCE // code.n, 1)
    for start in range(first, first + frames, piece):
        words = uniform_words(key, start, min(piece, first + frames - start), code.n)
        # The top 52 bits of a word make noise out to 8 sigma; its lowest bit is a message bit.
        messages = (words[:, : code.k] & 1).astype(np.uint8)
        sent = code.encode(messages)
        received = 1 - 2.0 * sent + sigma * ndtri(((words >> 12) + 0.5) * 2.0**-52)
        posterior = decode(received * (2 / sigma**2))
        wrong = (posterior < 0) != messages
        per_frame = wrong.sum(axis=1)
        total += Counts(
            frames=len(words),
            frame_errors=int(np.count_nonzero(per_frame)),
            bit_errors=int(per_frame.sum()),
            raw_errors=int(np.count_nonzero((received < 0) != sent)),
            weighted_bits=Moments.of(per_frame),
            weighted_frames=Moments.of(per_frame > 0),
            position_errors=wrong.sum(axis=0),
        )
    return total
