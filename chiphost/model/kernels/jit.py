"""How kernels are compiled, and cached on disk."""

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger(__name__)
# Callers allocate every array, so kernels need no reference counts, which cost more than the
# arithmetic in a short loop. Without fast-math, every processor rounds alike.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}


def inlined(function: Function) -> Function:
    """A piece of a kernel. It lives in this package, or in the file of the kernel it serves."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL, and keep the machine code on disk."""
    # numba watches only the kernel's own file, but it names the cache after the function.
    function.__qualname__ = f"{function.__name__}_{_shared_source_digest()}"
    options = {"nogil": True, "no_cfunc_wrapper": True, **_OPTIONS}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        _warn_of_no_cache()
        return cast(Function, numba.njit(**options)(function))


@cache
def _shared_source_digest() -> str:
    folder = Path(__file__).parent
    files = [*sorted(folder.glob("*.py")), folder.parent / "threefry.py"]
    return hashlib.blake2b(b"".join(map(Path.read_bytes, files)), digest_size=4).hexdigest()


@cache
def _warn_of_no_cache() -> None:
    _log.warning("compiled kernels cannot be cached: set NUMBA_CACHE_DIR to a writable folder")
