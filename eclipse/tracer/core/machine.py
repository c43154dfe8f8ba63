"""Machine operations that Numba does not expose: vector lanes, atomics, locks and stack memory.

They are written in portable LLVM, which picks AVX-512, AVX2, SSE or NEON instructions itself.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 8
Lanes = Any  # eight float32 values with + − * /, inside kernels only

# An intrinsic's callers leave out its first argument, which type checkers cannot know.
intrinsic: Any = extending.intrinsic

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _define_arithmetic(python_operator: Any, instruction: str) -> None:
    @type_callable(python_operator)
    def infer(_: Any) -> Any:
        return lambda left, right: _lanes if left == right == _lanes else None

    @lower_builtin(python_operator, _LanesType, _LanesType)
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values)


_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.sub, "fsub")
_define_arithmetic(operator.mul, "fmul")
_define_arithmetic(operator.truediv, "fdiv")


def _lanewise(result: Any, emit: Callable[[Any, Any, Any], Any]) -> Any:
    def define(_: Any, left: Any, right: Any) -> Any:
        return result(_lanes, _lanes), lambda _, builder, __, values: emit(builder, *values)

    return intrinsic(define)


def _choice(comparison: str) -> Any:
    return _lanewise(
        _lanes, lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)
    )


def _test(comparison: str) -> Any:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(comparison, left, right), ir.IntType(LANES))
        return builder.zext(bits, _INT64)

    return _lanewise(types.int64, emit)


lesser = _choice("<")
greater = _choice(">")
# These give an integer with one bit a lane. NaN fails both.
is_below = _test("<")
is_at_most = _test("<=")


@intrinsic
def choose(_: Any, bits: Any, if_set: Any, otherwise: Any) -> Any:
    """For each lane, by its bit."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.trunc(values[0], ir.IntType(LANES))
        return builder.select(
            builder.bitcast(flags, ir.VectorType(ir.IntType(1), LANES)), *values[1:]
        )

    return _lanes(types.int64, _lanes, _lanes), emit


@intrinsic
def multiply_add(_: Any, left: Any, right: Any, term: Any) -> Any:
    """left·right + term, in one instruction where the machine has it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        name = f"llvm.fmuladd.v{LANES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return _lanes(_lanes, _lanes, _lanes), emit


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [offset])


@intrinsic
def load_lanes(_: Any, array: Any, offset: Any) -> Any:
    """Eight values of a contiguous float32 array, from a flat offset."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, *values)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=4)

    return _lanes(array, types.int64), emit


@intrinsic
def read(_: Any, array: Any, offset: Any) -> Any:
    """One value at a flat offset, without the cost of allowing negative indices."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values))

    return array.dtype(array, types.int64), emit


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Start to fetch a value that will soon be written. An offset out of range does no harm."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(_address(context, builder, array, *values), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        to_write, to_keep, is_data = _INT32(1), _INT32(3), _INT32(1)
        builder.call(function, [address, to_write, to_keep, is_data])
        return context.get_dummy_value()

    return types.none(array, types.int64), emit


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """One number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), values[0], _INT32(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INT32, LANES)(None))

    return _lanes(types.float32), emit


@intrinsic
def lane(_: Any, vector: Any, index: Any) -> Any:
    """The number in one lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float32(_lanes, types.int64), emit


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The index of the lowest set bit; there must be one."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), emit


def _atomic(operation: str) -> Any:
    def define(_: Any, array: Any, offset: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            address = _address(context, builder, array, values[0], values[1])
            builder.atomic_rmw(operation, address, values[2], "monotonic")
            return context.get_dummy_value()

        return types.none(array, types.int64, array.dtype), emit

    return intrinsic(define)


# On integer arrays, at a flat offset. Their result is the same in any order, unlike float sums.
atomic_add = _atomic("add")
atomic_max = _atomic("max")


@intrinsic
def add_at(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """As `atomic_add`, for a thread that has the array to itself."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], values[1])
        builder.store(builder.add(builder.load(address), values[2]), address)
        return context.get_dummy_value()

    return types.none(array, types.int64, array.dtype), emit


@intrinsic
def lock(_: Any, flag: Any) -> Any:
    """Spin until the first int64 of an array is 0, and set it. Hold it only for a moment."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, flag, values[0], _INT64(0))
        look, take, taken = (builder.append_basic_block() for _ in range(3))
        builder.branch(look)
        builder.position_at_end(look)
        held = builder.load_atomic(address, "monotonic", 8)
        builder.cbranch(cgutils.is_null(builder, held), take, look)
        builder.position_at_end(take)
        held = builder.atomic_rmw("xchg", address, _INT64(1), "acquire")
        builder.cbranch(cgutils.is_null(builder, held), taken, look)
        builder.position_at_end(taken)
        return context.get_dummy_value()

    return types.none(flag), emit


@intrinsic
def unlock(_: Any, flag: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, flag, values[0], _INT64(0))
        builder.store_atomic(_INT64(0), address, "release", 8)
        return context.get_dummy_value()

    return types.none(flag), emit


@intrinsic(prefer_literal=True)
def stack_memory(_: Any, count: Any, number_type: Any) -> Any:
    """An uninitialised local array of a constant length."""
    dtype = number_type.dtype

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(dtype), count.literal_value)

    return types.CPointer(dtype)(count, number_type), emit
