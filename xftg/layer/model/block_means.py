"""Averaging the data in blocks so small that the field is nearly linear within each."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from xftg.core.coordinates import run_starts
from xftg.core.point_spacing import CELL_SHIFT
from xftg.core.typing import Floats, Indices
from xftg.layer.model.observations import Observations


@dataclass(frozen=True, eq=False)
class BlockMeans:
    """Sets of close points that share a line, the same missing channels and about one noise."""

    order: Indices
    bounds: Indices
    """Block `i` holds points `order[bounds[i]:bounds[i + 1]]`."""

    @classmethod
    def in_cells(cls, observed: Observations, corner: Floats, cell: float) -> Self:
        """Group the points by square cells that start at a corner's easting and northing."""
        origin = np.append(corner, observed.points[2].min() - CELL_SHIFT * cell)
        east, north, up = np.floor((observed.points.T - origin) / [cell, cell, 2 * cell]).T
        return cls._by(observed, up, east, north)

    @classmethod
    def of_width(cls, observed: Observations, width: float) -> Self:
        """Group the points by stretches of their tracks, or by cells if they have none."""
        if tracks := observed.tracks:
            samples = np.maximum(np.rint(width / tracks.step), 1)  # the same number in each block
            return cls._by(observed, np.floor((tracks.along / tracks.step + 0.5) / samples))
        return cls.in_cells(observed, observed.points[:2].min(axis=1) - CELL_SHIFT * width, width)

    @classmethod
    def _by(cls, observed: Observations, *place: Floats) -> Self:
        track = observed.tracks.number if observed.tracks else observed.line
        keys = [key for key in (observed.kind, track, *place) if np.ptp(key)] or [track]
        order = np.lexsort(keys)
        return cls(order, np.append(run_starts(*(key[order] for key in keys)), order.size))

    @property
    def counts(self) -> Indices:
        """The number of points in each block."""
        return np.diff(self.bounds)

    @property
    def first(self) -> Indices:
        """One point of each block."""
        return self.order[self.bounds[:-1]]

    def spread(self, points: Floats) -> Floats:
        """Return the mean square distance of each block's points from their centre."""
        offsets = points.T - points.mean(axis=1)
        return np.asarray((self.mean(offsets**2) - self.mean(offsets) ** 2).sum(axis=1))

    def mean(self, values: Floats) -> Floats:
        """Average values that lie along the points on their first axis."""
        return np.asarray(((self._members @ values).T / self.counts).T)

    @cached_property
    def _members(self) -> sparse.csr_array:
        return sparse.csr_array((np.ones(self.order.size), self.order, self.bounds))
