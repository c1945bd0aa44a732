"""Eight single-precision numbers that kernels compute with at once, as they would with one.

`+ - * /` take two octets, or one and a number. Rows that are loaded or stored must be contiguous
float32 and `N_LANES` long; their length is not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from napari_unshuffle.simd import instruction

N_LANES = 8
_VECTOR, _INDEX = ir.VectorType(ir.FloatType(), N_LANES), ir.IntType(32)
_ROW = types.Array(types.float32, 1, "C")
_OPERATORS = {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
    "fdiv": (operator.truediv, operator.itruediv),
}


class _OctetType(types.Type):
    def __init__(self) -> None:
        super().__init__("Octet")


_OCTET = _OctetType()
register_model(_OctetType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _as_vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """A number is the same in all lanes, and a row stands for its address."""
    vectors = []
    for kind, value in zip(signature.args, values, strict=True):
        if kind == _ROW:
            data = context.make_array(kind)(context, builder, value).data
            vectors.append(builder.bitcast(data, _VECTOR.as_pointer()))
        elif kind == _OCTET:
            vectors.append(value)
        else:
            single = context.cast(builder, value, kind, types.float32)
            first = builder.insert_element(_VECTOR(None), single, _INDEX(0))
            everywhere = ir.VectorType(_INDEX, N_LANES)(None)
            vectors.append(builder.shuffle_vector(first, _VECTOR(None), everywhere))
    return vectors


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_as_vectors(context, builder, signature, values))

    return lower


def _define_operator(symbol: Callable[..., Any], name: str) -> None:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, name)(a, b, flags=("contract",))

    type_callable(symbol)(lambda _: lambda a, b: _OCTET if _OCTET in (a, b) else None)
    for kinds in ((_OCTET, _OCTET), (_OCTET, types.Number), (types.Number, _OCTET)):
        lower_builtin(symbol, *kinds)(_lowering(emit))


for _name, _symbols in _OPERATORS.items():
    for _symbol in _symbols:
        _define_operator(_symbol, _name)


@instruction
def octet(typing: Any, number: Any) -> Any:
    return _OCTET(number), _lowering(lambda _, vector: vector)


@instruction
def load(typing: Any, row: Any) -> Any:
    return _OCTET(_ROW), _lowering(lambda builder, address: builder.load(address, align=4))


@instruction
def store(typing: Any, row: Any, x: Any) -> Any:
    def emit(builder: Any, address: Any, vector: Any) -> Any:
        builder.store(vector, address, align=4)
        return vector

    return _OCTET(_ROW, x), _lowering(emit)


@instruction
def at_most(typing: Any, x: Any, y: Any) -> Any:
    """1 in the lanes where `x` is at most `y`, and 0 in the others."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        ones = _VECTOR([1.0] * N_LANES)
        return builder.select(builder.fcmp_ordered("<=", a, b), ones, _VECTOR(None))

    return _OCTET(x, y), _lowering(emit)


@instruction
def any_at_most(typing: Any, x: Any, y: Any) -> Any:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        flags = builder.bitcast(builder.fcmp_ordered("<=", a, b), ir.IntType(N_LANES))
        return builder.icmp_unsigned("!=", flags, flags.type(0))

    return types.boolean(x, y), _lowering(emit)


@instruction
def root(typing: Any, x: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{N_LANES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])

    return _OCTET(x), _lowering(emit)
