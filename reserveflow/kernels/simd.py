"""Explicit vector arithmetic for kernels, as LLVM vector instructions that suit any processor.

A *vector* is LANES doubles and a *panel* is three vectors: four panels and their operands fit the
registers. Matrices from `padded` have aligned rows. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from .jit import Floats

LANES = 8 if binding.get_host_cpu_features().get("avx512f") else 4
PANEL = 3 * LANES
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)
_native: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


def round_up(count: int, multiple: int) -> int:
    """The least multiple of `multiple` that is at least `count`."""
    return -(-count // multiple) * multiple


def padded(rows: int, columns: int) -> Floats:
    """Zeros on a cache-line boundary, with rows a multiple of 4 and columns of LANES."""
    rows, columns = round_up(rows, 4), round_up(columns, LANES)
    memory = np.zeros(rows * columns + 8)
    first = -memory.ctypes.data % 64 // 8
    return memory[first : first + rows * columns].reshape(rows, columns)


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
        for i in range(len(rows)):
            place = (values[0], builder.add(values[1], values[1].type(i)), values[2])
            loaded.append(_read(builder, _address(context, builder, signature, place), 3))
        return cgutils.pack_array(builder, loaded)

    return types.UniTuple(_Pack(3), len(rows))(matrix, row, column, rows), emit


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
        for slot, part in zip(slots, _vectors(builder, pack, values[3], pack.count), strict=True):
            builder.store(part, slot, align=8)

    return types.void(matrix, row, column, pack), emit


@_native
def prefetch(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """Ask for the cache line of `matrix[row, column]`. A place outside the matrix is harmless."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, values), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INDEX(0), _INDEX(2), _INDEX(1)])

    return types.void(matrix, row, column), emit


def _zeros(count: int) -> Callable[..., Any]:
    def zeros(_: Any) -> Any:
        return _Pack(count)(), lambda *_: ir.Constant(ir.ArrayType(_VECTOR, count), None)

    return _native(zeros)


zero_vector = _zeros(1)
zero_panel = _zeros(3)


@_native
def total(_: Any, pack: Any) -> Any:
    """The sum of the lanes of one vector, added in a fixed order."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        part, width = builder.extract_value(values[0], 0), LANES
        while width > 1:
            width //= 2
            halves = [
                ir.Constant(ir.VectorType(_INDEX, width), list(range(first, first + width)))
                for first in (0, width)
            ]
            part = builder.fadd(*(builder.shuffle_vector(part, part, half) for half in halves))
        return builder.extract_element(part, _INDEX(0))

    return types.float64(pack), emit


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    """Give packs an arithmetic operator, whose left side may also be a number."""

    @_native
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            sides = zip(signature.args, values, strict=True)
            pairs = zip(*(_vectors(builder, *side, right.count) for side in sides), strict=True)
            results = [getattr(builder, instruction)(*pair, flags=["contract"]) for pair in pairs]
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
        kind, n = types.Array(types.float64, dimensions, "C"), len(size)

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
    return types.float64(bits), lambda _, builder, __, values: builder.bitcast(
        values[0], ir.DoubleType()
    )
