"""Rows of six numbers. They must be contiguous float64, and their length is not checked."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from napari_unshuffle.simd import instruction

WIDTH = 6
_ROW = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)
_FREE_ORDER = ("reassoc", "contract")


@instruction
def combine(typing: Any, out: Any, a: Any, x: Any, b: Any, y: Any) -> Any:
    """``out[:] = a * x + b * y``. All but `out` may be rows or floats, and `out` may be any."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = list(zip(signature.args, values, strict=True))
        a, x, b, y = (_load(context, builder, *pair) for pair in pairs[1:])
        terms = builder.fmul(a, x, flags=_FREE_ORDER), builder.fmul(b, y, flags=_FREE_ORDER)
        total = builder.fadd(*terms, flags=_FREE_ORDER)
        builder.store(total, _address(context, builder, *pairs[0]), align=8)
        return context.get_dummy_value()

    return types.void(*map(_checked, (out, a, x, b, y))), generate


@instruction
def copy(typing: Any, out: Any, x: Any) -> Any:
    """``out[:] = x``, for a row or a float."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        target, source = zip(signature.args, values, strict=True)
        builder.store(
            _load(context, builder, *source), _address(context, builder, *target), align=8
        )
        return context.get_dummy_value()

    return types.void(_checked(out), _checked(x)), generate


@instruction
def dot(typing: Any, x: Any, y: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = (_load(context, builder, *pair) for pair in zip(signature.args, values, strict=True))
        products = builder.fmul(*rows, flags=_FREE_ORDER)
        total, *rest = (builder.extract_element(products, _INDEX(k)) for k in range(WIDTH))
        for term in rest:
            total = builder.fadd(total, term, flags=_FREE_ORDER)
        return total

    return types.float64(_checked(x), _checked(y)), generate


@instruction
def scratch(typing: Any, n_rows: Any) -> Any:
    """A constant number of rows on the stack. They must not outlive the function that asks."""
    matrix = types.Array(types.float64, 2, "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(matrix)(context, builder)
        data = cgutils.alloca_once(builder, ir.DoubleType(), size=n_rows.literal_value * WIDTH)
        rows, width, row_bytes, item_bytes = (
            context.get_constant(types.intp, n) for n in (n_rows.literal_value, WIDTH, 8 * WIDTH, 8)
        )
        layout = {"shape": [rows, width], "strides": [row_bytes, item_bytes]}
        context.populate_array(array, data=data, itemsize=item_bytes, meminfo=None, **layout)
        return array._getvalue()

    return matrix(n_rows), generate


def _checked(kind: Any) -> Any:
    if not isinstance(kind, types.Array):
        return types.float64
    if (kind.dtype, kind.ndim, kind.layout) != (types.float64, 1, "C"):
        raise TypeError(f"A row must be contiguous float64, not {kind}.")
    return kind


def _address(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    return builder.bitcast(
        context.make_array(kind)(context, builder, value).data, _ROW.as_pointer()
    )


def _load(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        return builder.load(_address(context, builder, kind, value), align=8)
    first = builder.insert_element(_ROW(None), value, _INDEX(0))
    return builder.shuffle_vector(first, _ROW(None), ir.VectorType(_INDEX, WIDTH)(None))
