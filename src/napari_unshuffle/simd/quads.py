"""Four numbers that kernels treat as one, in the processor's vector instructions.

Arithmetic, comparisons, `min`, `max` and `abs` work lane by lane, and a float stands for four of
itself. `where`, `anywhere`, `like` and `load` also take floats, so one function serves for both.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from napari_unshuffle.compiled import inner
from napari_unshuffle.simd import instruction

Quad: TypeAlias = Any  # exists only in compiled code
WIDTH = 4
_NUMBERS, _INDEX = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)
_FREE_ORDER = ("reassoc", "contract", "nsz")


class _Lanes(types.Type):
    def __init__(self, element: Any) -> None:
        super().__init__(f"four {element}")
        self.vector = ir.VectorType(element, WIDTH)


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, kind.vector)


_QUAD, _FLAGS = _Lanes(ir.DoubleType()), _Lanes(ir.IntType(1))


def _shuffled(builder: Any, a: Any, b: Any, order: tuple[int, ...]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(_INDEX, len(order))(order))


def _spread(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, _Lanes):
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_NUMBERS(None), number, _INDEX(0))
    return _shuffled(builder, first, first, (0,) * WIDTH)


def _define(function: Any, result: _Lanes, generate: Callable[[Any, Any, Any], Any]) -> None:
    type_callable(function)(lambda _: lambda a, b: result if _Lanes in (type(a), type(b)) else None)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        return generate(builder, *(_spread(context, builder, *pair) for pair in pairs))

    for kinds in (_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes):
        lower_builtin(function, *kinds)(lower)


def _arithmetic(name: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=_FREE_ORDER)


def _comparison(sign: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


def _choice(sign: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)


_define(operator.add, _QUAD, _arithmetic("fadd"))
_define(operator.iadd, _QUAD, _arithmetic("fadd"))
_define(operator.sub, _QUAD, _arithmetic("fsub"))
_define(operator.mul, _QUAD, _arithmetic("fmul"))
_define(operator.truediv, _QUAD, _arithmetic("fdiv"))
_define(operator.gt, _FLAGS, _comparison(">"))
_define(operator.lt, _FLAGS, _comparison("<"))
_define(operator.ne, _FLAGS, lambda builder, a, b: builder.fcmp_unordered("!=", a, b))
_define(operator.or_, _FLAGS, lambda builder, a, b: builder.or_(a, b))
_define(max, _QUAD, _choice(">"))
_define(min, _QUAD, _choice("<"))
type_callable(abs)(lambda _: lambda a: _QUAD if a == _QUAD else None)


@lower_builtin(abs, _Lanes)
def _absolute(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = ir.FunctionType(_NUMBERS, [_NUMBERS])
    name = f"llvm.fabs.v{WIDTH}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


@instruction
def quad(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = _NUMBERS(None)
        for place, value in enumerate(values):
            result = builder.insert_element(result, value, _INDEX(place))
        return result

    return _QUAD(*[types.float64] * WIDTH), generate


@instruction
def like(typing: Any, other: Any, value: Any) -> Any:
    """`value`, as a quad if `other` is one."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(context, builder, value, values[1]) if other == _QUAD else values[1]

    return (_QUAD if other == _QUAD else value)(other, value), generate


@instruction
def lane(typing: Any, values: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(_QUAD, types.intp), generate


@instruction
def where(typing: Any, flags: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if flags != _FLAGS:
            return builder.select(*values)
        pairs = zip(signature.args, values, strict=True)
        return builder.select(*(_spread(context, builder, *pair) for pair in pairs))

    of_floats = types.float64(types.boolean, types.float64, types.float64)
    return _QUAD(flags, a, b) if flags == _FLAGS else of_floats, generate


@instruction
def anywhere(typing: Any, flags: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if flags != _FLAGS:
            return values[0]
        return cgutils.is_true(builder, builder.bitcast(values[0], ir.IntType(WIDTH)))

    return types.boolean(flags), generate


def _rearranging(*order: int) -> Callable[..., Any]:
    """An instruction that picks these from the eight lanes of two quads."""

    def rearrange(typing: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _shuffled(builder, values[0], values[1], order)

        return _QUAD(_QUAD, _QUAD), generate

    return instruction(rearrange)


evens, odds = _rearranging(0, 4, 2, 6), _rearranging(1, 5, 3, 7)
odds_then_evens, inner_halves = _rearranging(1, 4, 3, 6), _rearranging(2, 3, 4, 5)


@inner
def total(values: Quad) -> Quad:
    """The sum of the lanes, in each."""
    values = values + inner_halves(values, values)
    return values + odds_then_evens(values, values)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, width: int) -> Any:
    if (kind.dtype, kind.layout) != (types.float64, "C"):
        raise TypeError(f"The array must be contiguous float64, not {kind}.")
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    return builder.bitcast(first, ir.VectorType(ir.DoubleType(), width).as_pointer())


def _row(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return _address(context, builder, kind, array, builder.mul(index, index.type(WIDTH)), WIDTH)


@instruction
def load(typing: Any, array: Any, index: Any) -> Any:
    """``array[index]``: a quad from (rows, 4), or a float from a vector."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if array.ndim == 2:
            return builder.load(_row(context, builder, array, *values), align=8)
        one = builder.load(_address(context, builder, array, values[0], values[1], 1), align=8)
        return builder.extract_element(one, _INDEX(0))

    return (_QUAD if array.ndim == 2 else types.float64)(array, types.intp), generate


@instruction
def store(typing: Any, array: Any, index: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _row(context, builder, array, *values[:2]), align=8)
        return context.get_dummy_value()

    return types.void(array, types.intp, _QUAD), generate


@instruction
def interpolate(typing: Any, table: Any, places: Any) -> Any:
    """Look up four fractional indices, which are not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        cells, pairs = builder.fptosi(values[1], ir.VectorType(_INDEX, WIDTH)), []
        for place in range(WIDTH):
            cell = builder.extract_element(cells, _INDEX(place))
            address = _address(context, builder, table, values[0], cell, 2)
            pairs.append(builder.load(address, align=8))
        even, odd = (_shuffled(builder, pairs[k], pairs[k + 2], (0, 1, 2, 3)) for k in (0, 1))
        low, high = (_shuffled(builder, even, odd, (k, k + 4, k + 2, k + 6)) for k in (0, 1))
        share = builder.fsub(values[1], builder.sitofp(cells, _NUMBERS))
        rise = builder.fmul(share, builder.fsub(high, low), flags=_FREE_ORDER)
        return builder.fadd(low, rise, flags=_FREE_ORDER)

    return _QUAD(table, _QUAD), generate
