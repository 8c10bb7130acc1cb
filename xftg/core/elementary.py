"""A logarithm and an arctangent that the compiler can vectorise.

A call into the C library keeps a loop scalar, and a prism needs eighteen of them. These have no
calls and no branches, and are good to a few units in the last place.
"""

import math
from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

from xftg.core.numba_options import FUSED_HELPER

_TINY = 1e-250
_TAN_EIGHTH_PI = math.sqrt(2) - 1
# Taylor series, highest power first, long enough for the reduced arguments.
_ARTANH = 1 / np.arange(21.0, 0, -2)
_ARCTAN = (-1) ** np.arange(19) / np.arange(37.0, 0, -2)


@intrinsic
def _bits(context: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.int64))

    return types.int64(types.float64), build


@intrinsic
def _from_bits(context: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float64))

    return types.float64(types.int64), build


@njit(forceinline=True, **FUSED_HELPER)
def log_ratio(above: float, below: float) -> float:
    """Return log(above / below) of two lengths or areas. Zero counts as a tiny number."""
    above, below = above + _TINY, below + _TINY
    # The difference of two floats' bits is their ratio's binary logarithm, near enough.
    octaves = (_bits(above) - _bits(below) + (1 << 51)) >> 52  # type: ignore[call-arg]
    below = _from_bits(_bits(below) + (octaves << 52))  # type: ignore[call-arg]
    small = (above - below) / (above + below)
    series = 0.0
    for term in range(_ARTANH.size):
        series = series * (small * small) + _ARTANH[term]
    return 2 * small * series + math.log(2) * np.int32(octaves)


@njit(forceinline=True, **FUSED_HELPER)
def upper_angle(real: float, imaginary: float) -> float:
    """Return the angle of `real + i |imaginary|`, from 0 to π."""
    across, up = abs(real), abs(imaginary)
    low, high = min(across, up), max(across, up)
    middle = low > _TAN_EIGHTH_PI * high
    small = (low - high if middle else low) / ((low + high if middle else high) + _TINY)
    series = 0.0
    for term in range(_ARCTAN.size):
        series = series * (small * small) + _ARCTAN[term]
    angle = small * series + (math.pi / 4 if middle else 0.0)
    angle = math.pi / 2 - angle if up > across else angle
    return math.pi - angle if real < 0 else angle
