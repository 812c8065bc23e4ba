"""`decode`: a reference decoder on LLRs that the caller made."""

import numpy as np
from numpy.typing import ArrayLike

from chiphost.arrays import F32, F64, as_array
from chiphost.errors import InputError
from chiphost.inputs.arguments import expect_whole
from chiphost.model.blocks import BlockDecoder
from chiphost.model.code import Code, as_code
from chiphost.model.decoder_settings import ITERATIVE_RULES, RULES, SCHEDULES, Decoder
from chiphost.model.threefry import derive_key

__all__ = ["ITERATIVE_RULES", "RULES", "SCHEDULES", "Decoder", "decode"]


def decode(
    code: Code | ArrayLike,
    llr: ArrayLike,
    *,
    rule: str = "mp",
    gamma: float = 2.0,
    iterations: int = 20,
    early_stop: bool = False,
    scale: float = 0.75,
    offset: float = 0.5,
    message_noise: float = 0.0,
    seed: int = 0,
    schedule: str = "flooding",
) -> F32:
    """Posterior LLRs (frames, n) from channel LLRs, log P(0)/P(1). A negative one means bit 1.

    `code` may also be a parity-check matrix, dense or sparse.
    LLRs beyond ±1e30, infinity included, count as ±1e30. `seed` sets the message noise.
    """
    code = as_code(code)
    expect_whole(seed, "seed")
    decoder = Decoder(
        rule=rule,
        gamma=gamma,
        iterations=iterations,
        early_stop=early_stop,
        scale=scale,
        offset=offset,
        message_noise=message_noise,
        schedule=schedule,
    )
    values = _checked_llr(llr, code.n)
    blocks = BlockDecoder(code, decoder, key=derive_key("message noise", int(seed)))
    return blocks.decode_frames(np.atleast_2d(values)).reshape(values.shape)


def _checked_llr(llr: ArrayLike, n: int) -> F64:
    values = as_array(llr, "llr")
    if values.dtype.kind not in "iuf":
        raise InputError(f"llr must hold real numbers, not {values.dtype}")
    if values.ndim not in (1, 2) or values.shape[-1] != n:
        raise InputError(f"llr must have the shape (frames, {n}), not {values.shape}")
    if np.isnan(values).any():
        frame, bit = np.argwhere(np.isnan(np.atleast_2d(values)))[0]
        raise InputError(f"llr is NaN at frame {frame}, bit {bit}")
    return values
