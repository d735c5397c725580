"""A Numba type for a SIMD vector of 24 float32 values, called lanes.

Numba does not vectorise loops as short as 24. With `Vector`, a kernel is written as if for one
number, and LLVM fits it to the registers that the machine has. In arithmetic, a plain number stands
for a vector with that number in every lane.

These functions work only inside a kernel:

- `load(array, index)` returns the 24 values from an index on. Omitted trailing indices are 0.
- `store(array, index, vector)` writes them.
- `prefetch(array, index)` requests memory for a later `store`. The index may be out of range.
- `broadcast(number)` returns a vector with the number in every lane.
- `sqrt(a)`, `copysign(a, b)`, `minimum(a, b)` and `maximum(a, b)` work lane by lane. The last two
  return `b` where `a` is NaN.
- `sum_lanes(vector)` adds up the lanes, in any order.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_jitable, register_model

# For annotations: 24 numbers, or one number that stands for them all.
Vector = Any
Function = TypeVar("Function", bound=Callable[..., Any])
# What an intrinsic returns to Numba: its signature, and a function that emits its LLVM code.
_Definition = tuple[Any, Any]

_FLOAT = ir.FloatType()
_INT32 = ir.IntType(32)
# LLVM keeps a vector in registers across a branch only if its length is a power of two. So the 24
# lanes are held in two parts, of 16 and 8.
_PART_TYPES = ir.LiteralStructType([ir.VectorType(_FLOAT, 16), ir.VectorType(_FLOAT, 8)])
_PART_OFFSETS = (0, 16)
# This allows fused multiply-add, which rounds once. No operation is reordered.
_ARITHMETIC_FLAGS = ("contract",)


class _VectorType(types.Type):  # type: ignore[misc,unused-ignore]
    """The type of a vector, as Numba's type inference sees it."""


_VECTOR: Any = _VectorType("Vector")
register_model(_VectorType)(
    lambda manager, numba_type: models.PrimitiveModel(manager, numba_type, _PART_TYPES)
)


def _split_into_parts(context: Any, builder: Any, value: Any, numba_type: Any) -> list[Any]:
    """Return the two LLVM vectors that make up a value. A number is copied into every lane."""
    if numba_type == _VECTOR:
        return list(cgutils.unpack_tuple(builder, value, len(_PART_OFFSETS)))
    number = context.cast(builder, value, numba_type, types.float32)
    parts = []
    for part_type in _PART_TYPES:
        in_first_lane = builder.insert_element(part_type(None), number, _INT32(0))
        all_from_first_lane = ir.VectorType(_INT32, part_type.count)(None)
        parts.append(builder.shuffle_vector(in_first_lane, in_first_lane, all_from_first_lane))
    return parts


def _define_lanewise(emit: Callable[..., Any], *argument_types: Any) -> _Definition:
    """Define a function of vectors from `emit`, which writes its code for one part of each."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts_of_arguments = [
            _split_into_parts(context, builder, argument, argument_type)
            for argument, argument_type in zip(arguments, argument_types, strict=True)
        ]
        results = [emit(builder, *parts) for parts in zip(*parts_of_arguments, strict=True)]
        return cgutils.pack_struct(builder, results)

    return _VECTOR(*argument_types), generate


def _define_unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing_context, value: _define_lanewise(emit, value))


def _define_binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing_context, first, second: _define_lanewise(emit, first, second))


def _call_llvm(builder: Any, name: str, *arguments: Any, flags: tuple[str, ...] = ()) -> Any:
    """Emit a call to a built-in function of LLVM that returns the type of its first argument."""
    function_type = ir.FunctionType(arguments[0].type, [argument.type for argument in arguments])
    full_name = f"llvm.{name}.v{arguments[-1].type.count}f32"
    function = cgutils.get_or_insert_function(builder.module, function_type, full_name)
    return builder.call(function, arguments, fastmath=flags)


def _overload_operators(instruction: str, *python_operators: Any) -> None:
    """Make Python's operators emit an LLVM instruction when either operand is a vector."""

    def emit(builder: Any, first: Any, second: Any) -> Any:
        return getattr(builder, instruction)(first, second, flags=_ARITHMETIC_FLAGS)

    function = _define_binary(emit)

    # Numba needs this to have the same signature as the lambda, so it has no annotations.
    def choose_implementation(first, second):  # type: ignore[no-untyped-def]
        if _VECTOR in (first, second):
            return lambda first, second: function(first, second)
        return None

    for python_operator in python_operators:
        overload(python_operator)(choose_implementation)


_overload_operators("fadd", operator.add, operator.iadd)
_overload_operators("fsub", operator.sub, operator.isub)
_overload_operators("fmul", operator.mul, operator.imul)
_overload_operators("fdiv", operator.truediv, operator.itruediv)

broadcast = _define_unary(lambda builder, a: a)
sqrt = _define_unary(lambda builder, a: _call_llvm(builder, "sqrt", a))
copysign = _define_binary(lambda builder, a, b: _call_llvm(builder, "copysign", a, b))
minimum = _define_binary(
    lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b)
)
maximum = _define_binary(
    lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b)
)


def _define_sum_lanes(typing_context: Any, vector: Any) -> _Definition:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total = _FLOAT(0)
        for part in _split_into_parts(context, builder, arguments[0], vector):
            total = _call_llvm(builder, "vector.reduce.fadd", total, part, flags=("reassoc",))
        return total

    return types.float32(vector), generate


def _locate_parts(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Return a pointer to each part of a vector. The first two arguments are (array, index)."""
    array_type, index_types = signature.args[:2]
    assert array_type.dtype == types.float32
    assert array_type.layout == "C"
    index_values = cgutils.unpack_tuple(builder, arguments[1])
    index = [
        context.cast(builder, value, value_type, types.intp)
        for value, value_type in zip(index_values, index_types, strict=True)
    ]
    while len(index) < array_type.ndim:
        index.append(context.get_constant(types.intp, 0))
    array = context.make_array(array_type)(context, builder, arguments[0])
    first_lane = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return [
        builder.bitcast(builder.gep(first_lane, [_INT32(offset)]), part_type.as_pointer())
        for offset, part_type in zip(_PART_OFFSETS, _PART_TYPES, strict=True)
    ]


def _define_load(typing_context: Any, array: Any, index: Any) -> _Definition:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = _locate_parts(context, builder, signature, arguments)
        parts = [builder.load(pointer, align=4) for pointer in pointers]
        return cgutils.pack_struct(builder, parts)

    return _VECTOR(array, index), generate


def _define_store(typing_context: Any, array: Any, index: Any, vector: Any) -> _Definition:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        parts = _split_into_parts(context, builder, arguments[2], vector)
        pointers = _locate_parts(context, builder, signature, arguments)
        for part, pointer in zip(parts, pointers, strict=True):
            builder.store(part, pointer, align=4)

    return types.void(array, index, vector), generate


def _define_prefetch(typing_context: Any, array: Any, index: Any) -> _Definition:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        for_writing, highest_locality, data_cache = _INT32(1), _INT32(3), _INT32(1)
        for pointer in _locate_parts(context, builder, signature, arguments):
            end_of_part = builder.bitcast(builder.gep(pointer, [_INT32(1)]), cgutils.voidptr_t)
            builder.call(function, [end_of_part, for_writing, highest_locality, data_cache])

    return types.void(array, index), generate


sum_lanes = intrinsic(_define_sum_lanes)
load = intrinsic(_define_load)
store = intrinsic(_define_store)
prefetch = intrinsic(_define_prefetch)


def inline(function: Function) -> Function:
    """Mark a function that is compiled into the kernels that call it. It may create no arrays."""
    register_jitable(forceinline=True, error_model="numpy", _nrt=False)(function)
    return function
