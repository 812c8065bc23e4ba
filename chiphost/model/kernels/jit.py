"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, register_jitable

from chiphost.model.kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Callers allocate every array, so kernels need no reference counts, which cost more than the
# arithmetic in a short loop. Without fast-math, every processor rounds alike.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}


def inlined(function: Function) -> Function:
    """A piece of a kernel."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def unrolled(function: Function) -> Function:
    """Like `inlined`, but compiled anew for each constant that it is given.

    numba optimises a piece before it inlines it, which is too late to unroll a loop in full.
    """
    options = {"forceinline": True, **_OPTIONS}
    overload(function, jit_options=options, strict=False, prefer_literal=True)(lambda *_: function)
    return function


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL, and keep the machine code on disk."""
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    # numba's own cache writes into the package, and can be moved only for the whole process.
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)
