"""Machine code kept in the user's cache folder, which programs of any version use at once.

An entry is one file, named after all that it was compiled from, and put in place whole. So there
is no index and no lock, and an entry that is missing or damaged only costs a compilation.
"""

import hashlib
import logging
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from chiphost.model.kernels.fingerprint import fingerprint

MAX_BYTES = 100 * 2**20

_log = logging.getLogger(__name__)
_SUFFIX = ".kernel"
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_COMPILER_SETTINGS = ("OPT", "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "SLP_VECTORIZE")


def cache_folder() -> Path:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen, "chiphost-kernels")
    return platformdirs.user_cache_path("chiphost", appauthor=False) / "kernels"


def read_entry(path: Path) -> bytes | None:
    try:
        data = path.read_bytes()
    except OSError:
        return None
    checksum, content = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
    if checksum != hashlib.sha256(content).digest():
        return None
    with suppress(OSError):
        os.utime(path)  # marks it as in use, for `prune`
    return content


def write_entry(path: Path, content: bytes) -> None:
    scratch = path.with_name(uuid.uuid4().hex + _SUFFIX)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch.write_bytes(hashlib.sha256(content).digest() + content)
        # Another program may have pruned the scratch file or, on Windows, be reading its own copy.
        with suppress(FileNotFoundError, PermissionError):
            scratch.replace(path)
    except OSError:
        _warn_of_no_cache(path.parent)
    with suppress(OSError):
        scratch.unlink()


def prune(folder: Path, max_bytes: int) -> None:
    """Remove the entries that have gone unused the longest."""
    entries = []
    for path in folder.glob(f"*{_SUFFIX}"):
        with suppress(OSError):
            entries.append((path.stat(), path))
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total += status.st_size
        if total > max_bytes:
            with suppress(OSError):
                path.unlink()


@cache
def _warn_of_no_cache(folder: Path) -> None:
    _log.warning(
        f"compiled kernels cannot be kept in {folder}: set NUMBA_CACHE_DIR to a writable folder"
    )


class KernelCache(NullCache):  # type: ignore[misc]
    """Takes the place of numba's cache for one function."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._function = function

    @property
    def cache_path(self) -> str:
        return str(cache_folder())

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        path = self._path(signature, context.codegen())
        # numba names symbols after this. Kernels from different programs must not share one.
        self._function.__qualname__ = path.stem
        content = read_entry(path)
        return content and CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process alone
            return
        path = self._path(signature, compiled.codegen)
        write_entry(path, serialize.dumps(compiled._reduce()))
        with suppress(OSError):
            prune(path.parent, MAX_BYTES)

    def _path(self, signature: Any, codegen: Any) -> Path:
        parts = (
            self._function.__module__,
            fingerprint(self._function),
            [_type_name(kind) for kind in signature],
            codegen.magic_tuple(),  # the system and the processor
            (sys.implementation.cache_tag, getattr(sys, "abiflags", "")),
            [library.__version__ for library in (numba, llvmlite, np)],
            [getattr(numba.config, name, None) for name in _COMPILER_SETTINGS],
        )
        digest = hashlib.blake2b(repr(parts).encode(), digest_size=12).hexdigest()
        return cache_folder() / f"{self._function.__name__}_{digest}{_SUFFIX}"


def _type_name(kind: Any) -> str:
    """numba's own name for a named tuple leaves out its home and the order of its fields."""
    if not isinstance(kind, numba.types.BaseTuple):
        return str(kind)
    home = getattr(kind, "instance_class", tuple)
    return f"{home} {getattr(home, '_fields', '')} {[_type_name(each) for each in kind]}"
