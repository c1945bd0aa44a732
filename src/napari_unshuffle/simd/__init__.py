"""The processor's vector instructions, for the few kernels in which most of the time is spent.

numba leaves short loops as single steps, which is several times slower. Each module gives kernels
one shape of vector: `rows` of six, `quads` of four, or `octets` of eight in single precision.
"""

from collections.abc import Callable
from typing import Any

from numba.extending import intrinsic


def instruction(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Kernels call the result without the definition's first argument."""
    return intrinsic(prefer_literal=True)(definition)
