"""The operations of `simd` as LLVM vector instructions that suit any processor.

`plain_simd` shows what each one does.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from .jit import LANES

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)
_native: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


class _Pack(types.Type):
    """Some vectors that live in registers."""

    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(name=f"Pack{count}x{LANES}")


@register_model(_Pack)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack: _Pack) -> None:
        super().__init__(manager, pack, ir.ArrayType(_VECTOR, pack.count))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The address of `matrix[row, column]`, from the first three arguments of a call."""
    kind = signature.args[0]
    matrix = context.make_array(kind)(context, builder, values[0])
    index = [context.cast(builder, values[i], signature.args[i], types.intp) for i in (1, 2)]
    return cgutils.get_item_pointer(context, builder, kind, matrix, index)


def _slots(builder: Any, address: Any, count: int) -> list[Any]:
    starts = [builder.gep(address, [_INDEX(i * LANES)]) for i in range(count)]
    return [builder.bitcast(start, _VECTOR.as_pointer()) for start in starts]


def _vectors(builder: Any, kind: Any, value: Any, count: int) -> list[Any]:
    """The vectors of a pack, or a number repeated in every lane."""
    if isinstance(kind, _Pack):
        return [builder.extract_value(value, i) for i in range(count)]
    first = builder.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0))
    everywhere = ir.Constant(ir.VectorType(_INDEX, LANES), [0] * LANES)
    return [builder.shuffle_vector(first, first, everywhere)] * count


def _read(builder: Any, address: Any, count: int) -> Any:
    loaded = [builder.load(slot, align=8, typ=_VECTOR) for slot in _slots(builder, address, count)]
    return cgutils.pack_array(builder, loaded)


def _loader(count: int) -> Callable[..., Any]:
    def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _read(builder, _address(context, builder, signature, values), count)

        return _Pack(count)(matrix, row, column), emit

    return _native(load)


vector = _loader(1)  # vector(matrix, row, column) is matrix[row, column : column + LANES]
panel = _loader(3)  # panel(matrix, row, column) is matrix[row, column : column + PANEL]


@_native
def panels(_: Any, matrix: Any, row: Any, column: Any, rows: Any) -> Any:
    """A tuple of the panels of `len(rows)` consecutive rows."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        loaded = []
        array, first_row, first_column, _ = values
        for i in range(len(rows)):
            place = (array, builder.add(first_row, first_row.type(i)), first_column)
            loaded.append(_read(builder, _address(context, builder, signature, place), 3))
        return cgutils.pack_array(builder, loaded)

    return types.UniTuple(_Pack(3), len(rows))(matrix, row, column, rows), emit


@_native
def with_width(_: Any, columns: Any, matrices: Any) -> Any:
    """The same tuple of contiguous matrices, with their width as a constant to the compiler."""
    if matrices.dtype.layout != "C":
        return None  # which tells numba that these types are not supported

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        width = values[0]
        itemsize = cgutils.intp_t(8)
        arrays = []
        for value in cgutils.unpack_tuple(builder, values[1]):
            array = context.make_array(matrices.dtype)(context, builder, value)
            array.shape = builder.insert_value(array.shape, width, 1)
            array.strides = cgutils.pack_array(builder, [builder.mul(width, itemsize), itemsize])
            arrays.append(array._getvalue())
        return context.make_tuple(builder, matrices, arrays)

    return matrices(types.intp, matrices), emit


@_native
def item(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """`matrix[row, column]` without the test for negative indices."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values))

    return matrix.dtype(matrix, row, column), emit


@_native
def store(_: Any, matrix: Any, row: Any, column: Any, pack: Any) -> Any:
    """Write a vector or a panel, starting at `matrix[row, column]`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        slots = _slots(builder, _address(context, builder, signature, values), pack.count)
        parts = _vectors(builder, pack, values[3], pack.count)
        for slot, part in zip(slots, parts, strict=True):
            builder.store(part, slot, align=8)

    return types.void(matrix, row, column, pack), emit


@_native
def prefetch(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """Ask for the cache line of `matrix[row, column]`. A place outside the matrix is harmless."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, values), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading = _INDEX(0)
        locality = _INDEX(2)  # from 0, for data used once, to 3
        data_cache = _INDEX(1)
        builder.call(function, [address, for_reading, locality, data_cache])

    return types.void(matrix, row, column), emit


def _zeros(count: int) -> Callable[..., Any]:
    def zeros(_: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return ir.Constant(ir.ArrayType(_VECTOR, count), None)

        return _Pack(count)(), emit

    return _native(zeros)


zero_vector = _zeros(1)
zero_panel = _zeros(3)


def _add_lanes(builder: Any, left: Any, right: Any, first: Sequence[int], offset: int) -> Any:
    """With two vectors end to end: their lanes `first`, plus the lanes `offset` further on."""
    mask = ir.VectorType(_INDEX, len(first))
    second = [lane + offset for lane in first]
    return builder.fadd(
        builder.shuffle_vector(left, right, ir.Constant(mask, list(first))),
        builder.shuffle_vector(left, right, ir.Constant(mask, second)),
    )


def _fold(builder: Any, pack: Any, lanes: int) -> Any:
    """Add a pack's vectors together, and then the halves of that, until it has `lanes` lanes."""
    part = functools.reduce(builder.fadd, cgutils.unpack_tuple(builder, pack))
    while part.type.count > lanes:
        half = part.type.count // 2
        part = _add_lanes(builder, part, part, range(half), half)
    return part


@_native
def total(_: Any, pack: Any) -> Any:
    """The sum of the lanes of a vector or a panel, added in a fixed order."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(_fold(builder, values[0], 1), _INDEX(0))

    return types.float64(pack), emit


@_native
def add_totals(_: Any, matrix: Any, row: Any, column: Any, packs: Any) -> Any:
    """Add the totals of a tuple of four vectors to `matrix[row, column : column + 4]`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        a, b, c, d = [_fold(builder, pack, 4) for pack in cgutils.unpack_tuple(builder, values[3])]
        ab = _add_lanes(builder, a, b, (0, 4, 2, 6), 1)  # a0 + a1, b0 + b1, a2 + a3, b2 + b3
        cd = _add_lanes(builder, c, d, (0, 4, 2, 6), 1)
        sums = _add_lanes(builder, ab, cd, (0, 1, 4, 5), 2)
        address = _address(context, builder, signature, values)
        slot = builder.bitcast(address, sums.type.as_pointer())
        before = builder.load(slot, align=8, typ=sums.type)
        builder.store(builder.fadd(before, sums), slot, align=8)

    return types.void(matrix, row, column, packs), emit


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    """Give packs an arithmetic operator, whose left side may also be a number."""

    @_native
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            lefts = _vectors(builder, left, values[0], right.count)
            rights = _vectors(builder, right, values[1], right.count)
            operation = getattr(builder, instruction)
            results = [
                operation(one, other, flags=["contract"])
                for one, other in zip(lefts, rights, strict=True)
            ]
            return cgutils.pack_array(builder, results)

        return right(left, right), emit

    @overload(symbol, jit_options={"forceinline": True, "_nrt": False})
    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the two signatures
        if isinstance(right, _Pack) and left in (right, types.float64):
            return lambda left, right: apply(left, right)
        return None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


def _local(dimensions: int) -> Callable[..., Any]:
    def local(_: Any, size: Any) -> Any:
        kind = types.Array(types.float64, dimensions, "C")
        n = len(size)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            block = ir.ArrayType(ir.DoubleType(), n**dimensions)
            memory = cgutils.alloca_once(builder, block, zfill=True)
            array = context.make_array(kind)(context, builder)
            context.populate_array(
                array,
                data=builder.bitcast(memory, ir.DoubleType().as_pointer()),
                shape=[cgutils.intp_t(n)] * dimensions,
                strides=[cgutils.intp_t(8 * n**i) for i in reversed(range(dimensions))],
                itemsize=8,
                meminfo=None,
            )
            return array._getvalue()

        return kind(size), emit

    return _native(local)


# Zeros on the stack, len(size) along each axis, which the compiler can keep in registers.
local_vector = _local(1)
local_matrix = _local(2)


@_native
def as_float(_: Any, bits: Any) -> Any:
    """The double whose 64 bits are those of an integer."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], ir.DoubleType())

    return types.float64(bits), emit
