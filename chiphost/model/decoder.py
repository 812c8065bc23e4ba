"""The reference decoders' settings, and `decode`."""

import numbers
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from chiphost.arrays import F32, F64
from chiphost.errors import InputError
from chiphost.inputs.settings import suggest
from chiphost.model.code import Code
from chiphost.model.threefry import derive_key

ITERATIVE_RULES = (
    "sum-product",
    "min-sum",
    "normalized-min-sum",
    "offset-min-sum",
    "mp",
    "mp-pairwise",
)
RULES = (*ITERATIVE_RULES, "ml", "uncoded")

MAX_ITERATIONS = 100_000
MAX_MP_DEGREE = 12
MAX_ML_K = 16
MAX_ML_N = 1024
_MAX_SETTING = 1e6


@dataclass(frozen=True, kw_only=True)
class Decoder:
    """A rule and its settings. Each rule ignores the settings of the others."""

    rule: str
    gamma: float = 0.0  # mp and mp-pairwise, in LLR units
    iterations: int = 20
    early_stop: bool = True  # after the first iteration that ends on a codeword
    scale: float = 0.75  # normalized-min-sum
    offset: float = 0.5  # offset-min-sum
    message_noise: float = 0.0  # standard deviation on every message, both ways, in LLR units

    def __post_init__(self) -> None:
        if self.rule not in RULES:
            raise InputError(
                f"no decoder is called {self.rule!r}; {suggest(str(self.rule), RULES)}"
            )
        for name in ("gamma", "offset", "message_noise"):
            value = getattr(self, name)
            if not (isinstance(value, numbers.Real) and 0 <= float(value) <= _MAX_SETTING):
                raise InputError(f"{name} must be from 0 to {_MAX_SETTING:,.0f}, not {value!r}")
        if not (isinstance(self.scale, numbers.Real) and 0 < self.scale <= 1):
            raise InputError(f"scale must be above 0 and at most 1, not {self.scale!r}")
        whole = isinstance(self.iterations, numbers.Integral)
        if not (whole and 1 <= self.iterations <= MAX_ITERATIONS):
            raise InputError(
                f"iterations must be a whole number from 1 to {MAX_ITERATIONS:,}, "
                f"not {self.iterations!r}"
            )
        if self.message_noise and self.rule not in ITERATIVE_RULES:
            raise InputError(f"{self.rule} passes no messages, so it takes no message_noise")

    def check(self, code: Code) -> None:
        """Refuse a code that this rule cannot decode in reasonable time."""
        if self.rule == "mp" and code.max_check_degree > MAX_MP_DEGREE:
            raise InputError(
                f"mp handles checks of degree {MAX_MP_DEGREE} at most, and this code has one of "
                f"degree {code.max_check_degree}: use mp-pairwise"
            )
        if self.rule == "ml" and (code.k > MAX_ML_K or code.n > MAX_ML_N):
            raise InputError(
                f"ml tries every codeword, so it needs k ≤ {MAX_ML_K} and n ≤ {MAX_ML_N}; "
                f"this code has k = {code.k} and n = {code.n}"
            )


def decode(
    code: Code,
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
) -> F32:
    """Posterior LLRs (frames, n) from channel LLRs, log P(0)/P(1). A negative one means bit 1.

    LLRs beyond ±1e30, infinity included, count as ±1e30. `seed` sets the message noise.
    """
    from chiphost.model.blocks import BlockDecoder  # loads numba

    decoder = Decoder(
        rule=rule,
        gamma=gamma,
        iterations=iterations,
        early_stop=early_stop,
        scale=scale,
        offset=offset,
        message_noise=message_noise,
    )
    values = _checked_llr(llr, code.n)
    blocks = BlockDecoder(code, decoder, key=derive_key("message noise", int(seed)))
    return blocks.decode_frames(np.atleast_2d(values)).reshape(values.shape)


def _checked_llr(llr: ArrayLike, n: int) -> F64:
    try:
        values = np.asarray(llr)
    except ValueError:
        raise InputError("the rows of llr differ in length") from None
    if values.dtype.kind not in "iuf":
        raise InputError(f"llr must hold real numbers, not {values.dtype}")
    if values.ndim not in (1, 2) or values.shape[-1] != n:
        raise InputError(f"llr must have the shape (frames, {n}), not {values.shape}")
    if np.isnan(values).any():
        frame, bit = np.argwhere(np.isnan(np.atleast_2d(values)))[0]
        raise InputError(f"llr is NaN at frame {frame}, bit {bit}")
    return values
