"""One axis of a transform: how it is extended past the data, and its wavenumbers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len

_SLOPE_REACH = 4.0
"""Cells over which an edge's slope is carried into the padding."""
_WINDOW_EDGE = 0.15
"""The share of an axis at each end over which a windowed grid fades in."""


@dataclass(frozen=True)
class Axis:
    """An axis of `size` nodes, made periodic by padding to `padded` nodes or by a window.

    Both are linear in the data and act along this axis alone, so they commute with the transform
    along the other. That is why a padded grid never has to exist in memory.
    """

    size: int
    padded: int
    step: float
    windowed: bool = False

    @classmethod
    def of(cls, size: int, step: float, pad: float, *, windowed: bool = False) -> Self:
        """Pad by at least the share `pad` at each end, to a length that transforms quickly."""
        padded = next_fast_len(size + 2 * int(np.ceil(pad * size)), real=True) if pad else size
        return cls(size, padded, step, windowed)

    @property
    def wavenumbers(self) -> NDArray[np.float64]:
        """Radians a metre, in the order of a complex transform."""
        return 2 * np.pi * np.fft.fftfreq(self.padded, self.step)

    @property
    def half_wavenumbers(self) -> NDArray[np.float64]:
        """Radians a metre, in the order of a real transform."""
        return 2 * np.pi * np.fft.rfftfreq(self.padded, self.step)

    def extend(self, buffer: NDArray[Any]) -> None:
        """Make rows periodic in place. They are `padded` long and start with the data."""
        size, real = self.size, buffer.real.dtype
        if self.windowed:
            buffer[..., :size] *= self._window.astype(real)
        if self.padded > size:
            ends = buffer[..., [size - 1, size - 2, 0, 1]]
            # In place of a matrix product, whose rounding would depend on the number of rows.
            bridge = buffer[..., size:]
            np.multiply(ends[..., :1], self._bridge[0].astype(real), out=bridge)
            for end in (1, 2, 3):
                bridge += ends[..., end : end + 1] * self._bridge[end].astype(real)

    @cached_property
    def _bridge(self) -> NDArray[np.float64]:
        """Weights of the last two and first two nodes in the padding that joins the two ends.

        Each end fades to zero with its value and slope unbroken: a kink would ring in gradients.
        """
        cells = np.arange(1.0, self.padded - self.size + 1)
        span = cells.size + 1
        fade = (1 - cells / span) ** 2
        slope = cells * np.exp(-cells / _SLOPE_REACH) * fade
        outer = fade + slope * (1 + 2 / span)
        return np.array([outer, -slope, outer[::-1], -slope[::-1]])

    @cached_property
    def _window(self) -> NDArray[np.float64]:
        """A Tukey window that keeps the mean square."""
        inward = np.minimum(np.arange(self.size), np.arange(self.size)[::-1]) + 0.5
        window = np.sin(np.pi / 2 * np.minimum(inward / (_WINDOW_EDGE * self.size), 1)) ** 2
        return window / np.sqrt(np.mean(window**2))


@dataclass(frozen=True, eq=False)
class Wavenumbers:
    """Wavenumbers in radians a metre, as arrays that broadcast against each other."""

    east: NDArray[Any]
    north: NDArray[Any]

    @cached_property
    def radial(self) -> NDArray[Any]:
        """The wavenumber's length."""
        return np.sqrt(self.east**2 + self.north**2)

    @cached_property
    def inverse(self) -> NDArray[Any]:
        """The reciprocal of `radial`, and zero at the origin."""
        return np.reciprocal(self.radial, out=np.zeros_like(self.radial), where=self.radial > 0)


@dataclass(frozen=True)
class Rings:
    """Bins of radial wavenumber. Ring `i` is centred on `i * width`."""

    width: float
    count: int

    @classmethod
    def of(cls, north: Axis, east: Axis) -> Self:
        """Rings as wide as the coarser wavenumber step, out to the spectrum's corners."""
        width = max(abs(axis.wavenumbers[1]) for axis in (north, east))
        return cls(width, round(np.hypot(np.pi / north.step, np.pi / east.step) / width) + 2)

    @property
    def centres(self) -> NDArray[np.float64]:
        """Radians a metre."""
        return self.width * np.arange(self.count, dtype=np.float64)
