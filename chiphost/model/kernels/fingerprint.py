"""A digest of everything that goes into a kernel's machine code.

It is taken from the functions as they were loaded, not from their files. So it is the same in
every copy of the package, and stays true when a file is edited or upgraded under a running program.
"""

import functools
import hashlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import numpy as np

# Their versions are part of a cache entry's name.
_LIBRARIES = {"numba", "llvmlite", "numpy", "scipy", *sys.stdlib_module_names}
# No kernel names the operators of lanes, or the compiler's options, so these count as a whole.
_FOUNDATION = [Path(__file__).with_name(name).read_bytes() for name in ("lanes.py", "jit.py")]


def fingerprint(function: Callable[..., object]) -> str:
    """Covers the function, all that it calls, and the constants that any of them reads."""
    digest = hashlib.blake2b(b"".join(_FOUNDATION), digest_size=16)
    for part in _describe(function, (), []):
        digest.update(part.encode() + b"\0")
    return digest.hexdigest()


def _describe(value: object, names: tuple[str, ...], seen: list[object]) -> Iterator[str]:
    """`names` are those that the code using `value` mentions: it can reach no other attribute."""
    # numba keeps the function inside a compiled one, and inside an intrinsic, under these names.
    value = getattr(value, "py_func", None) or getattr(value, "_defn", value)
    inner: list[object] = []
    if isinstance(value, FunctionType) and not _is_library(value.__module__):
        if value in seen:
            yield f"function {seen.index(value)}"
            return
        seen.append(value)
        names = _names_in(value.__code__)
        inner = [value.__code__, value.__defaults__, value.__kwdefaults__]
        inner += [cell.cell_contents for cell in value.__closure__ or ()]
        inner += [value.__globals__[name] for name in names if name in value.__globals__]
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()} {value.co_names} {value.co_varnames} {value.co_freevars}"
        inner = list(value.co_consts)
    elif isinstance(value, ModuleType | type):
        yield f"{value.__name__} {getattr(value, '_fields', '')}"
        if not _is_library(getattr(value, "__module__", value.__name__)):
            for name in names:
                if name in vars(value):
                    others = tuple(other for other in names if other != name)
                    yield from _describe(vars(value)[name], others, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    elif isinstance(value, functools.partial):
        inner = [value.func, value.args, value.keywords]
    elif isinstance(value, tuple | list | dict):
        yield f"{type(value).__name__} {getattr(value, '_fields', len(value))}"
        inner = list(value.items() if isinstance(value, dict) else value)
    elif isinstance(value, set | frozenset):
        yield str(sorted(map(repr, value)))
    else:
        yield repr(value).partition(" at 0x")[0]
    for each in inner:
        yield from _describe(each, names, seen)


def _names_in(code: CodeType) -> tuple[str, ...]:
    nested = [_names_in(each) for each in code.co_consts if isinstance(each, CodeType)]
    return tuple(dict.fromkeys(sum(nested, code.co_names)))


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES
