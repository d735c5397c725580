"""A Numba type of 24 float32s that are worked on together, in the processor's vector registers.

Numba does not vectorise loops this short. With `Lanes`, a kernel is written as if for one number,
and LLVM fits it to whatever registers the machine has. A plain number stands for 24 of itself.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_jitable, register_model

Lanes = Any
"""For annotations: 24 numbers, or one that stands for them all."""
Function = TypeVar("Function", bound=Callable[..., Any])

_FLOAT, _INDEX = ir.FloatType(), ir.IntType(32)
_PARTS = ir.LiteralStructType([ir.VectorType(_FLOAT, 16), ir.VectorType(_FLOAT, 8)])
"""LLVM keeps a vector in registers across a branch only if its length is a power of two."""
_STARTS = (0, 16)
_FUSED = ("contract",)
"""A product and a sum may be rounded once. Nothing is reordered."""

_LANES = type("LanesType", (types.Type,), {})("Lanes")
register_model(type(_LANES))(lambda manager, kind: models.PrimitiveModel(manager, kind, _PARTS))


def _parts(context: Any, builder: Any, value: Any, kind: Any) -> list[Any]:
    if kind == _LANES:
        return list(cgutils.unpack_tuple(builder, value, len(_STARTS)))
    single = context.cast(builder, value, kind, types.float32)
    firsts = [builder.insert_element(part(None), single, _INDEX(0)) for part in _PARTS]
    return [builder.shuffle_vector(x, x, ir.VectorType(_INDEX, x.type.count)(None)) for x in firsts]


def _part_by_part(build: Callable[..., Any], *kinds: Any) -> tuple[Any, Any]:
    """The signature and the code of a function that `build` writes for plain vectors."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = (_parts(context, builder, *pair) for pair in zip(values, kinds, strict=True))
        made = [build(builder, *vectors) for vectors in zip(*given, strict=True)]
        return cgutils.pack_struct(builder, made)

    return _LANES(*kinds), generate


def _unary(build: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, value: _part_by_part(build, value))


def _binary(build: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, first, second: _part_by_part(build, first, second))


def _llvm(builder: Any, name: str, *values: Any, flags: tuple[str, ...] = ()) -> Any:
    """Call one of LLVM's own functions. It gives the type of its first argument."""
    kind = ir.FunctionType(values[0].type, [value.type for value in values])
    name = f"llvm.{name}.v{values[-1].type.count}f32"
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, values, fastmath=flags)


def _define(instruction: str, *operators: Any) -> None:
    function = _binary(lambda builder, *pair: getattr(builder, instruction)(*pair, flags=_FUSED))

    def choose(first, second):  # type: ignore[no-untyped-def]
        if _LANES in (first, second):
            return lambda first, second: function(first, second)
        return None

    for each in operators:
        overload(each)(choose)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv, operator.itruediv)

all_of = _unary(lambda builder, value: value)
root = _unary(lambda builder, value: _llvm(builder, "sqrt", value))
with_sign = _binary(lambda builder, size, sign: _llvm(builder, "copysign", size, sign))
lower = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
higher = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
"""As with `lower`, a NaN in the first gives the second."""


def _summed(typing: Any, value: Any) -> tuple[Any, Any]:
    """`summed(value)` is the sum of its lanes, in any order."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total = _FLOAT(0)
        for part in _parts(context, builder, values[0], value):
            total = _llvm(builder, "vector.reduce.fadd", total, part, flags=("reassoc",))
        return total

    return types.float32(value), generate


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    kind, index_kinds = signature.args[:2]
    assert (kind.dtype, kind.layout) == (types.float32, "C")
    pairs = zip(cgutils.unpack_tuple(builder, values[1]), index_kinds, strict=True)
    index = [context.cast(builder, *pair, types.intp) for pair in pairs]
    index += [context.get_constant(types.intp, 0)] * (kind.ndim - len(index))
    array = context.make_array(kind)(context, builder, values[0])
    first = cgutils.get_item_pointer(context, builder, kind, array, index)
    return [
        builder.bitcast(builder.gep(first, [_INDEX(start)]), part.as_pointer())
        for start, part in zip(_STARTS, _PARTS, strict=True)
    ]


def _load(typing: Any, array: Any, index: Any) -> tuple[Any, Any]:
    """`load(array, index)` gives the 24 values from there on. An index that is left out is 0."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, signature, values)
        return cgutils.pack_struct(builder, [builder.load(each, align=4) for each in addresses])

    return _LANES(array, index), generate


def _store(typing: Any, array: Any, index: Any, value: Any) -> tuple[Any, Any]:
    """`store(array, index, value)` is the reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        parts = _parts(context, builder, values[2], value)
        for pair in zip(parts, _addresses(context, builder, signature, values), strict=True):
            builder.store(*pair, align=4)

    return types.void(array, index, value), generate


def _will_store(typing: Any, array: Any, index: Any) -> tuple[Any, Any]:
    """`will_store(array, index)` sends for that memory now. The index may be out of range."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[_INDEX] * 3])
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for address in _addresses(context, builder, signature, values):
            end = builder.bitcast(builder.gep(address, [_INDEX(1)]), cgutils.voidptr_t)
            builder.call(prefetch, [end, _INDEX(1), _INDEX(3), _INDEX(1)])

    return types.void(array, index), generate


summed, load, store = intrinsic(_summed), intrinsic(_load), intrinsic(_store)
will_store = intrinsic(_will_store)


def step(function: Function) -> Function:
    """Marks a part of a kernel, which is compiled into it and makes no arrays."""
    register_jitable(forceinline=True, error_model="numpy", _nrt=False)(function)
    return function
