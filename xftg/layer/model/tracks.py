"""The tracks that samples were taken along, since noise is shared along them and not across."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from xftg.core.typing import Floats, Indices

_FEWEST_TRACKS = 3
"""With fewer, noise that is smooth along a track cannot be told from signal."""

_FEWEST_SAMPLES = 8
"""Shorter tracks are taken as scattered stations."""

_JUMP = 10.0
"""A move of this many usual steps ends a track that has no name, unless the next row is nearer."""

_STILL_SMOOTH = 2.5
"""Second differences grow by more than this up to a lag of an eighth of the wavelength."""

_MOST_SAMPLES, _MOST_DOUBLINGS = 50_000, 12


@dataclass(frozen=True, eq=False)
class Tracks:
    """Each point's track, and its place along it."""

    number: Indices
    along: Floats
    """Metres from the track's first point."""
    step: Floats
    """The usual distance between the samples of each point's track."""

    @classmethod
    def of(cls, places: Floats, line: Indices | None, separation: float) -> Self | None:
        """Follow rows of easting and northing by `line`, or else in their own order."""
        if line is None:
            steps = np.hypot(*np.diff(places))
            usual = np.median(steps[steps > 0])
            if usual > separation / 2:
                return None
            line = np.append(0, np.cumsum(steps > min(_JUMP * usual, 0.75 * separation)))
        elif line.max() + 1 < _FEWEST_TRACKS:
            return None
        if np.median(np.bincount(line)[line]) < _FEWEST_SAMPLES:
            return None
        along, step = np.empty((2, line.size))
        order = np.argsort(line, kind="stable")
        for samples in np.split(order, np.cumsum(np.bincount(line))[:-1]):
            along[samples] = _distance_along(places[:, samples])
            gaps = np.diff(np.unique(along[samples]))
            # Positions that are logged less often than values repeat, and share their gap.
            step[samples] = (
                np.median(gaps) * (gaps.size + 1) / samples.size if gaps.size else np.nan
            )
        return (
            None if np.isnan(step).all() else cls(line, along, np.nan_to_num(step, nan=separation))
        )

    @cached_property
    def order(self) -> Indices:
        """The points track by track, each from its first to its last."""
        return np.lexsort((self.along, self.number))

    def smooth_length(self, values: Floats) -> float:
        """Return the half wavelength of the shortest waves in the values, with no model of them.

        While a lag is short against those waves, doubling it makes second differences four times
        as large. For independent samples it leaves them as they are.
        """
        order = self.order[:_MOST_SAMPLES]
        series, number, sizes = values[order], self.number[order], []
        for lag in 2 ** np.arange(_MOST_DOUBLINGS):
            bends = series[2 * lag :] - 2 * series[lag:-lag] + series[: -2 * lag]
            bends = bends[(number[2 * lag :] == number[: -2 * lag]) & ~np.isnan(bends)]
            if bends.size < series.size / 4:
                break
            sizes.append(np.median(np.abs(bends)))
        smooth = np.array(sizes[1:]) > _STILL_SMOOTH * np.array(sizes[:-1])
        ends = np.flatnonzero(np.diff(smooth.astype(int), append=0) < 0)
        return float(np.median(self.step) * 2 ** (ends[0] + 2 if ends.size else 0))

    def __getitem__(self, points: Indices) -> "Tracks":
        return Tracks(self.number[points], self.along[points], self.step[points])


def _distance_along(places: Floats) -> Floats:
    """Measure along the samples as they come, or along their main axis if they jump to and fro."""
    centred = places - places.mean(axis=1, keepdims=True)
    forward = np.linalg.eigh(centred @ centred.T)[1][:, 1] @ centred
    travelled = np.append(0, np.cumsum(np.hypot(*np.diff(places))))
    in_turn = np.hypot(*np.diff(places[:, np.argsort(forward)])).sum()
    return travelled if travelled[-1] <= 1.5 * in_turn else forward - forward.min()
