"""Threefry-2x32 with 20 rounds (Salmon, Moraes, Dror and Shaw, SC11).

It is counter-based, so any frame can be drawn without the ones before it, and it needs only
adds, rotations and XORs, which suit both vector lanes and a small FPGA.
"""

import hashlib
import json
from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np

ROUNDS = 20
ROTATIONS = (13, 15, 26, 6, 17, 29, 16, 24)
KEY_PARITY = 0x1BD11BDA

_Function = TypeVar("_Function", bound=Callable[..., object])


def derive_key(*parts: object) -> int:
    """A 64-bit key that depends on these JSON values and on nothing else."""
    text = json.dumps(parts, sort_keys=True)
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")


def _inline(function: _Function) -> _Function:
    return cast(_Function, numba.njit(forceinline=True)(function))


@_inline
def _round(x0: np.uint32, x1: np.uint32, number: int) -> tuple[np.uint32, np.uint32]:
    # numba widens every result to 64 bits; the casts let LLVM keep 32-bit lanes.
    rotation = ROTATIONS[number % 8]
    x0 = np.uint32(x0 + x1)
    return x0, np.uint32(((x1 << rotation) | (x1 >> (32 - rotation))) ^ x0)


@_inline
def _four_rounds(
    x0: np.uint32, x1: np.uint32, add0: np.uint32, add1: np.uint32, group: int
) -> tuple[np.uint32, np.uint32]:
    x0, x1 = _round(x0, x1, 4 * group)
    x0, x1 = _round(x0, x1, 4 * group + 1)
    x0, x1 = _round(x0, x1, 4 * group + 2)
    x0, x1 = _round(x0, x1, 4 * group + 3)
    return np.uint32(x0 + add0), np.uint32(x1 + add1 + group + 1)


@_inline
def threefry2x32(
    key0: np.uint32, key1: np.uint32, counter0: np.uint32, counter1: np.uint32
) -> tuple[np.uint32, np.uint32]:
    key2 = np.uint32(key0 ^ key1 ^ KEY_PARITY)
    x0, x1 = np.uint32(counter0 + key0), np.uint32(counter1 + key1)
    x0, x1 = _four_rounds(x0, x1, key1, key2, 0)
    x0, x1 = _four_rounds(x0, x1, key2, key0, 1)
    x0, x1 = _four_rounds(x0, x1, key0, key1, 2)
    x0, x1 = _four_rounds(x0, x1, key1, key2, 3)
    x0, x1 = _four_rounds(x0, x1, key2, key0, 4)
    return x0, x1
