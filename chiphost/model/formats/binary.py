"""Matrices saved by numpy (.npy, .npz), by scipy.sparse (.npz), and by MATLAB or Octave (.mat)."""

import io
import logging
import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.lib import format as npy

from chiphost.errors import InputError
from chiphost.inputs.files import MEGABYTE, check_archive
from chiphost.model.code import Code, check_size
from chiphost.model.formats.text import blaming

NPY_MAGIC = b"\x93NUMPY"
MAT_MAGIC = b"MATLAB "
MAX_UNPACKED_BYTES = 512 * MEGABYTE

_log = logging.getLogger(__name__)
_MAT_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16}
_SPARSE_CLASS, _LAST_NUMERIC_CLASS, _COMPLEX_FLAG = 5, 15, 0x800


@contextmanager
def _reading(name: str, kind: str) -> Iterator[None]:
    with blaming(name), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # the libraries name no set of errors for a damaged file
            cause = " ".join(str(error).split())[:80] or type(error).__name__
            raise InputError(f"not a readable {kind} file ({cause})") from None


def parse_npy(data: bytes, name: str) -> Code:
    with _reading(name, ".npy"):
        file = io.BytesIO(data)
        old = npy.read_magic(file) == (1, 0)
        shape, by_column, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(
            file
        )
        if len(shape) != 2 or dtype.kind not in "biuf":
            raise InputError(f"expected a 2-D array of 0 and 1, not {shape} of {dtype.name}")
        check_size(shape[1], shape[0])
        values = np.frombuffer(data, dtype, shape[0] * shape[1], file.tell())
        return Code.from_dense(values.reshape(shape, order="F" if by_column else "C"))


def parse_npz(data: bytes, name: str) -> Code:
    """A sparse matrix, or of several arrays the one called H, or else the only matrix."""
    from scipy.sparse import load_npz

    with _reading(name, ".npz"):
        check_archive(data, max_bytes=MAX_UNPACKED_BYTES)
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            if not {"format", "shape", "data"} <= set(arrays):
                chosen = _the_matrix({key: np.shape(arrays[key]) for key in arrays}, name)
                return Code.from_dense(arrays[chosen])
        matrix = load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):  # scipy follows a damaged index without looking
            matrix.check_format(full_check=True)
        return Code.from_dense(matrix)


def _the_matrix(shapes: dict[str, tuple[int, ...]], file: str) -> str:
    patterns = [key for key, size in shapes.items() if "punc" in key.lower() and 0 not in size]
    shapes = {key: size for key, size in shapes.items() if len(size) == 2 and size != (1, 1)}
    names = [key for key, size in shapes.items() if min(size) > 1] or list(shapes)
    names = ["H"] if "H" in shapes else names
    if len(names) != 1:
        found = ", ".join(map(repr, names[:10])) or "none"
        raise InputError(f"expected one real matrix, or one called H, but found {found}")
    m, n = shapes[names[0]]
    check_size(n, m)
    if re.fullmatch(r"(?i)G|G_\w*|gen(erator)?_?(mat\w*)?", names[0]):
        _log.warning(
            f"{file}: {names[0]!r} is taken as the parity-check matrix, not as a generator"
        )
    if patterns:
        _log.warning(f"{file}: {patterns[0]!r} is not read, so no bit counts as punctured")
    return names[0]


def parse_mat(data: bytes, name: str) -> Code:
    """The variable called H, or else the file's only matrix; full or sparse."""
    from scipy.io import loadmat, whosmat

    with _reading(name, ".mat"):
        if not data.startswith(MAT_MAGIC + b"5"):
            raise InputError("this .mat format is not supported: use save('H.mat', 'H', '-v7')")
        file = io.BytesIO(data[:_MAT_HEADER] + b"".join(_numeric_variables(data)))
        chosen = _the_matrix({key: size for key, size, _ in whosmat(file)}, name)
        return Code.from_dense(loadmat(file, variable_names=[chosen])[chosen])


def _numeric_variables(data: bytes) -> Iterator[bytes]:
    """Each real array, unpacked and with its structure checked.

    scipy unpacks without a bound, and a damaged type code or column index crashes it.
    """
    order = "<" if data[_MAT_HEADER - 2 : _MAT_HEADER] == b"IM" else ">"
    room = MAX_UNPACKED_BYTES
    for kind, body in _elements(memoryview(data)[_MAT_HEADER:], order):
        if kind == _COMPRESSED:
            inflater = zlib.decompressobj()
            unpacked = inflater.decompress(body, room + 1)
            room -= len(unpacked)
            if room < 0:
                limit = MAX_UNPACKED_BYTES // MEGABYTE
                raise InputError(f"it unpacks to over {limit} MB: save H alone, as a sparse matrix")
            if not inflater.eof:
                raise ValueError("it is cut short")
            ((kind, body),) = _elements(memoryview(unpacked), order)
        (flags,) = struct.unpack_from(f"{order}I", body, 8)
        numeric = _SPARSE_CLASS <= flags & 0xFF <= _LAST_NUMERIC_CLASS
        if kind == _MATRIX and numeric and not flags & _COMPLEX_FLAG:
            _check_parts(list(_elements(body, order)), order, sparse=flags & 0xFF == _SPARSE_CLASS)
            yield struct.pack(f"{order}II", kind, len(body)) + body


def _check_parts(parts: list[tuple[int, memoryview]], order: str, *, sparse: bool) -> None:
    """The parts are flags, shape, name, then values, which a sparse matrix's indices precede."""
    known = {kind for kind, _ in parts} <= _PLAIN_TYPES
    if not known or len(parts) != (6 if sparse else 4) or len(parts[0][1]) != 8:
        raise ValueError("a variable is damaged")
    if sparse:
        starts = np.frombuffer(parts[4][1], f"{order}i4")
        if parts[4][0] not in (5, 6) or starts[0] != 0 or (starts[1:] < starts[:-1]).any():
            raise ValueError("a sparse matrix is damaged")


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    place = 0
    while place < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, place)
        if kind >> 16:  # up to four bytes share the tag's eight
            yield kind & 0xFFFF, data[place + 4 : place + 4 + min(kind >> 16, 4)]
            place += 8
            continue
        if place + 8 + size > len(data):
            raise ValueError("it is cut short")
        yield kind, data[place + 8 : place + 8 + size]
        place += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
