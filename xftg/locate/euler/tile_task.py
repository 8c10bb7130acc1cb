"""Euler solutions for one tile of a grid or a survey, from plain arrays."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xftg.core.chunked.map_tiles import Tiling
from xftg.core.fields import EOTVOS_TO_MGAL_PER_M
from xftg.core.gaps import GAP_REACH, stretch_starts
from xftg.core.typing import Floats
from xftg.locate.euler.kernel import solve_windows
from xftg.locate.euler.profile_derivatives import DERIVATIVES, complete_fields, heading
from xftg.locate.euler.solution import SOLUTION
from xftg.locate.euler.track import restore_track

SECTION = ("g_z", "g_along", "g_zz", "heading")
"""The rows after `SOLUTION` on a line: the fields that the windows saw, and their direction."""

OF_G_Z = ("g_z", *DERIVATIVES["g_z"])
"""The fields in the usual equation."""

_TILE_SIDE = {1: 2**16, 2: 2**8}
"""For lines and for grids: 65,536 nodes, whose arrays stay in the cache."""
_TRANSFORM_REACH = 2**15
"""Samples beyond a tile that its derived fields draw on. Shorter lines are transformed whole."""


def fields_of(equations: tuple[str, ...]) -> tuple[str, ...]:
    """List the fields in Euler's equations for some components of gravity."""
    return tuple(dict.fromkeys(n for name in equations for n in (name, *DERIVATIVES[name])))


@dataclass(frozen=True)
class Deconvolution:
    """The settings of a run, and the tasks that apply them to a tile."""

    window: int
    step: int
    index: float
    """The structural index, or NaN to estimate it."""
    planar: bool
    equations: tuple[str, ...]
    """The components of gravity whose equations are solved together, g_z last."""
    given: tuple[str, ...]
    """The fields in a task's arrays. The position comes before, and any line starts after."""
    precision: float

    def results(self, ndim: int) -> tuple[str, ...]:
        """List the rows that a task fills: those of `SOLUTION` that apply, then any `SECTION`."""
        applies = {
            "structural_index": math.isnan(self.index),
            "swing": ndim == 1 and not self.planar,
        }
        solved = tuple(name for name in SOLUTION if applies.get(name, True))
        return solved + SECTION if ndim == 1 else solved

    def tiling(self, ndim: int) -> Tiling:
        """Return tiles whose margins hold all that their windows depend on."""
        margin = self.window // 2
        if ndim == 1:
            derives = not set(fields_of(self.equations)) <= set(self.given)
            margin += _TRANSFORM_REACH if derives else GAP_REACH + 1
        size = max(_TILE_SIDE[ndim], 2 * self.window)
        return Tiling(ndim, self.step * math.ceil(size / self.step), margin, self.step)

    def on_grid(self, arrays: list[NDArray[Any]], core: tuple[slice, ...], out: Floats) -> None:
        """Fill the results for a tile of a grid."""
        fields = dict(zip(self.given, arrays[3:], strict=True))
        first = (core[0].start, core[1].start)
        self._solve(np.stack(arrays[:3]), fields, (self.window, self.window), first, out)

    def on_lines(self, arrays: list[NDArray[Any]], core: tuple[slice, ...], out: Floats) -> None:
        """Fill the results for a tile of a survey."""
        position, half = np.stack(arrays[:3]), self.window // 2
        new_line = np.append(True, arrays[-1][1:])
        measured = {n: np.asarray(a, float) for n, a in zip(self.given, arrays[3:-1], strict=True)}
        restore_track(position, new_line, measured[self.given[0]])
        fields = complete_fields(position, new_line, measured, fields_of(self.equations), half)
        solutions, section, (centres,) = out[: -len(SECTION)], out[-len(SECTION) :], core
        as_row, first = {name: values[None] for name, values in fields.items()}, (0, centres.start)
        self._solve(position[:, None], as_row, (1, self.window), first, solutions[:, None])

        stretch = np.cumsum(stretch_starts(position[0], position[1], new_line))
        ends = np.pad(stretch, half)
        broken = (ends[: -2 * half] != ends[2 * half :])[centres]
        solutions[:, np.flatnonzero(broken)] = np.nan

        east, north = heading(position, half)[:, centres]
        section[0], section[2] = fields["g_z"][centres], fields["g_zz"][centres]
        section[1] = east * fields["g_ez"][centres] + north * fields["g_nz"][centres]
        section[3] = np.degrees(np.arctan2(east, north))

    def _solve(
        self,
        position: Floats,
        fields: dict[str, NDArray[Any]],
        window: tuple[int, int],
        first: tuple[int, int],
        out: Floats,
    ) -> None:
        stacked = np.empty((len(self.equations), 4, *position.shape[1:]))
        for rows, name in zip(stacked, self.equations, strict=True):
            np.stack([fields[derivative] for derivative in DERIVATIVES[name]], out=rows[:3])
            # In Eötvös metres, the field suits its gradients as they are.
            np.divide(fields[name], EOTVOS_TO_MGAL_PER_M, out=rows[3], dtype=float)
        names = self.results(1 if window[0] == 1 else 2)[: len(out)]
        solve_windows(
            np.ascontiguousarray(position), stacked, window, first, self.step,
            self.index, self.planar, self.precision, names, out,
        )  # fmt: skip
