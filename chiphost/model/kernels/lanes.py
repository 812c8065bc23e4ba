"""A numba type that holds one value for each of sixteen frames.

It is an LLVM vector, which becomes one AVX-512 register, two of AVX2 or four of NEON. Operators
act lane by lane, a scalar operand stands for itself in every lane, and comparisons give a mask.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

WIDTH = 16
LOCAL_ROWS = 32
# This chooses between ways of doing the same arithmetic, so it changes no result.
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
HAS_AVX512 = "+avx512f" in _FEATURES
PARTS = 1 if HAS_AVX512 else 2  # of a row, for work that must stay in registers

# These exist only in compiled code.
Floats: TypeAlias = Any  # float32
Words: TypeAlias = Any  # uint32
Mask: TypeAlias = Any


def empty_rows(*shape: int, dtype: type = np.float32) -> NDArray[Any]:
    """An array (*shape, WIDTH) of 32-bit values whose rows each fill one cache line."""
    size = WIDTH
    for length in shape:
        size *= length
    spare: NDArray[Any] = np.empty(size + WIDTH, dtype)
    skip = -spare.ctypes.data // 4 % WIDTH
    return spare[skip : skip + size].reshape(*shape, WIDTH)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Lanes({element})")


FLOATS, WORDS, MASK = _Lanes(types.float32), _Lanes(types.uint32), _Lanes(types.boolean)


@register_model(_Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


def lanewise(result: Any, *kinds: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function from `emit(builder, *vectors)`, which writes its LLVM instructions."""

    def define(emit: Callable[..., Any]) -> Any:
        def function(*_: Any) -> Any:
            # Naming `emit` here also makes it part of a kernel's fingerprint.
            raise NotImplementedError(f"{emit.__name__} exists only in compiled code")

        _overload(function, result, kinds, emit)
        return function

    return define


def _overload(function: Any, result: Any, kinds: tuple[Any, ...], emit: Callable[..., Any]) -> None:
    """Teach numba `function` for these kinds of lanes, any of which may be given as a scalar."""
    is_operator = function.__module__ != __name__

    def result_of(*given: Any) -> Any:
        vectors = [pair for pair in zip(given, kinds, strict=False) if isinstance(pair[0], _Lanes)]
        fits = len(given) == len(kinds) and all(have == want for have, want in vectors)
        return result if fits and (vectors or not is_operator) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = zip(values, signature.args, kinds, strict=True)
        return emit(builder, *(_spread(context, builder, *each) for each in operands))

    # numba reads the number of arguments from the typer's signature.
    typers = {
        1: lambda a: result_of(a),
        2: lambda a, b: result_of(a, b),
        3: lambda a, b, c: result_of(a, b, c),
        4: lambda a, b, c, d: result_of(a, b, c, d),
    }
    type_callable(function)(lambda _context: typers[len(kinds)])
    if not is_operator:
        lower_builtin(function, types.VarArg(types.Any))(lower)
        return
    lower_builtin(function, *kinds)(lower)
    if len(kinds) == 2:
        lower_builtin(function, kinds[0], types.Number)(lower)
        lower_builtin(function, types.Number, kinds[1])(lower)


def _spread(context: Any, builder: Any, value: Any, given: Any, kind: _Lanes) -> Any:
    if given == kind:
        return value
    blank = ir.Constant(context.get_value_type(kind), ir.Undefined)
    scalar = context.cast(builder, value, given, kind.element)
    first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, _vector(ir.IntType(32))(None))


def _vector(element: Any) -> Any:
    return ir.VectorType(element, WIDTH)


def _call(name: str, element: str = "f32") -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        prototype = ir.FunctionType(value.type, [value.type])
        full_name = f"llvm.{name}.v{WIDTH}{element}"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, prototype, full_name), [value]
        )

    return emit


def _mask_bits(builder: Any, mask: Any) -> Any:
    """An integer with bit i set where lane i is true."""
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(64))


def _define_operators() -> None:
    bitwise = {"and": "and_", "or": "or_", "xor": "xor"}
    for kind, instructions in (
        (FLOATS, {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}),
        (WORDS, {"add": "add", "sub": "sub", "lshift": "shl", "rshift": "lshr", **bitwise}),
        (MASK, bitwise),
    ):
        for name, instruction in instructions.items():
            for form in (f"__{name}__", f"__i{name}__"):
                emit = getattr(ir.IRBuilder, instruction)
                _overload(getattr(operator, form), kind, (kind, kind), emit)
    for kind, compare in ((FLOATS, ir.IRBuilder.fcmp_ordered), (WORDS, ir.IRBuilder.icmp_unsigned)):
        for name, sign in {"lt": "<", "le": "<=", "eq": "==", "ge": ">=", "gt": ">"}.items():

            def emit(builder: Any, a: Any, b: Any, compare: Any = compare, sign: str = sign) -> Any:
                return compare(builder, sign, a, b)

            _overload(getattr(operator, name), MASK, (kind, kind), emit)


_define_operators()

floats = lanewise(FLOATS, FLOATS)(lambda _, value: value)
words = lanewise(WORDS, WORDS)(lambda _, value: value)
magnitude = lanewise(FLOATS, FLOATS)(_call("fabs"))
square_root = lanewise(FLOATS, FLOATS)(_call("sqrt"))
where = lanewise(FLOATS, MASK, FLOATS, FLOATS)(ir.IRBuilder.select)
minimum = lanewise(FLOATS, FLOATS, FLOATS)(
    lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b)
)
maximum = lanewise(FLOATS, FLOATS, FLOATS)(
    lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b)
)
# The same 32 bits, read as the other type.
as_words = lanewise(WORDS, FLOATS)(lambda builder, a: builder.bitcast(a, _vector(ir.IntType(32))))
as_floats = lanewise(FLOATS, WORDS)(lambda builder, a: builder.bitcast(a, _vector(ir.FloatType())))
# The nearest float to each unsigned number.
to_floats = lanewise(FLOATS, WORDS)(lambda builder, a: builder.uitofp(a, _vector(ir.FloatType())))
ones_where = lanewise(WORDS, MASK)(lambda builder, a: builder.zext(a, _vector(ir.IntType(32))))
lane_bits = lanewise(types.int64, MASK)(_mask_bits)
count_lanes = lanewise(types.int64, MASK)(lambda builder, a: builder.ctpop(_mask_bits(builder, a)))
count_ones = lanewise(WORDS, WORDS)(_call("ctpop", "i32"))
counting_from = lanewise(WORDS, WORDS)(
    lambda builder, first: builder.add(first, first.type(list(range(WIDTH))))
)


def _intrinsic(function: Callable[..., Any]) -> Any:
    return intrinsic(function)


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, values[0]).data
    vector = context.get_value_type(_Lanes(array.dtype))
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [values[1]])


@_intrinsic
def load(_typing: Any, rows: Any, _row: Any) -> Any:
    """A row of a contiguous array, taken as (-1, WIDTH). The index is not checked."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, values), align=4)

    return (_Lanes(rows.dtype)(rows, types.intp), lower) if rows.layout == "C" else None


@_intrinsic
def store(_typing: Any, rows: Any, _row: Any, _value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _row_pointer(context, builder, signature, values), align=4)

    signature = types.void(rows, types.intp, _Lanes(rows.dtype))
    return (signature, lower) if rows.layout == "C" else None


def _part_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    row = _row_pointer(context, builder, signature, values)
    part = ir.VectorType(context.get_value_type(signature.args[0].dtype), WIDTH // PARTS)
    return builder.gep(builder.bitcast(row, part.as_pointer()), [values[2]])


def _first_lanes(builder: Any, vector: Any, count: int) -> Any:
    chosen = ir.VectorType(ir.IntType(32), count)(list(range(count)))
    return builder.shuffle_vector(vector, vector, chosen)


@_intrinsic
def load_part(_typing: Any, rows: Any, _row: Any, _part: Any) -> Any:
    """One of a row's PARTS, in the lower lanes.

    `store_part` reads only those, so the compiler drops all work on the others. What is left
    needs fewer registers.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        part = builder.load(_part_pointer(context, builder, signature, values), align=4)
        return _first_lanes(builder, part, WIDTH)

    signature = _Lanes(rows.dtype)(rows, types.intp, types.intp)
    return (signature, lower) if rows.layout == "C" else None


@_intrinsic
def store_part(_typing: Any, rows: Any, _row: Any, _part: Any, _value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        part = _first_lanes(builder, values[3], WIDTH // PARTS)
        builder.store(part, _part_pointer(context, builder, signature, values), align=4)

    signature = types.void(rows, types.intp, types.intp, _Lanes(rows.dtype))
    return (signature, lower) if rows.layout == "C" else None


@_intrinsic
def deal_into(_typing: Any, rows: Any, _row: Any, _lanes: Any, source: Any, _place: Any) -> Any:
    """Fill the lanes whose bits are set, lowest first, from consecutive places of `source`.

    It is one instruction with AVX-512, and slow without.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        row = _row_pointer(context, builder, signature, values)
        data = context.make_array(source)(context, builder, values[3]).data
        mask = builder.bitcast(builder.trunc(values[2], ir.IntType(WIDTH)), _vector(ir.IntType(1)))
        arguments = [builder.gep(data, [values[4]]), mask, builder.load(row, align=4)]
        prototype = ir.FunctionType(arguments[2].type, [each.type for each in arguments])
        name = f"llvm.masked.expandload.v{WIDTH}f32"
        function = cgutils.get_or_insert_function(builder.module, prototype, name)
        builder.store(builder.call(function, arguments), row, align=4)

    return types.void(rows, types.intp, types.int64, source, types.intp), lower


def _item_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(data, [values[1]])


@_intrinsic
def item(_typing: Any, array: Any, _place: Any) -> Any:
    """One value of a contiguous array, taken as flat. It saves the test for a negative index."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_item_pointer(context, builder, signature, values))

    return (array.dtype(array, types.intp), lower) if array.layout == "C" else None


@_intrinsic
def set_item(_typing: Any, array: Any, _place: Any, _value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _item_pointer(context, builder, signature, values))

    return (types.void(array, types.intp, array.dtype), lower) if array.layout == "C" else None


@_intrinsic
def prefetch(_typing: Any, rows: Any, _row: Any) -> Any:
    """Start to bring a row into the cache."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        row = builder.bitcast(_row_pointer(context, builder, signature, values), cgutils.voidptr_t)
        arguments = [row, *map(ir.IntType(32), (0, 3, 1))]  # to read, to keep, as data
        prototype = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
        function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        builder.call(function, arguments)

    return types.void(rows, types.intp), lower


@_intrinsic
def local_rows(_typing: Any) -> Any:
    """An array of LOCAL_ROWS rows on the stack. The compiler may keep them in registers."""
    kind = types.Array(types.float32, 2, "C")

    def lower(context: Any, builder: Any, _signature: Any, _values: Any) -> Any:
        with builder.goto_entry_block():
            rows = builder.alloca(ir.ArrayType(_vector(ir.FloatType()), LOCAL_ROWS))
        array, size = context.make_array(kind)(context, builder), cgutils.intp_t
        context.populate_array(
            array,
            data=builder.bitcast(rows, ir.FloatType().as_pointer()),
            shape=[size(LOCAL_ROWS), size(WIDTH)],
            strides=[size(4 * WIDTH), size(4)],
            itemsize=size(4),
            meminfo=None,
        )
        return array._getvalue()

    return kind(), lower


@_intrinsic
def lowest_lane(_typing: Any, _bits: Any) -> Any:
    """The number of the lowest set bit."""

    def lower(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.false_bit)

    return types.int64(types.int64), lower
