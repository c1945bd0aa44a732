"""Conversions between rows' units, in words."""

from collections.abc import Collection

from napari_unshuffle.units import Line


def conversion_sentences(lines: Collection[Line]) -> list[str]:
    if not lines:
        return []
    return [f"Moved samples were converted to their new trace's units ({gains_text(lines)})."]


def gains_text(lines: Collection[Line]) -> str:
    low, high = (f"{end(line.gain for line in lines):.3g}" for end in (min, max))
    return f"factor {low}" if low == high else f"factors {low} to {high}"


def line_text(line: Line) -> str:
    """As it is done to a sample: ``× 1.43 + 0.43``."""
    offset = f" {'+' if line.offset > 0 else '−'} {abs(line.offset):.3g}" if line.offset else ""
    return f"× {line.gain:.3g}{offset}"
