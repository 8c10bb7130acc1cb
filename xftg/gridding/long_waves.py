"""One coarse layer under a whole survey, for the waves that are longer than a tile's margin."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy import ndimage
from scipy.spatial import KDTree

from xftg.core.fields import FIELDS, GRAVITY, POSITION
from xftg.core.point_spacing import cell_numbers
from xftg.core.typing import Floats
from xftg.gridding.through_layer import Wanted
from xftg.gridding.tiles import pieces, places_of
from xftg.layer.file_format import Layer
from xftg.layer.fit import solve_layer
from xftg.layer.inversion.dual_system import convolution_for
from xftg.layer.model.observations import Observations
from xftg.layer.operator.fft_convolution import Convolution
from xftg.layer.operator.interpolation import field_at_points
from xftg.layer.options import FitOptions
from xftg.layer.uncertainty import posterior_variance

_MEAN_CELLS = 2.5
"""The standard deviation of the Gaussian that takes local means: half of a tile's margin."""


@dataclass(frozen=True, eq=False)
class LongWaves:
    """A layer that was fitted to the means of square cells."""

    cell: float
    layer: Layer
    attrs: dict[str, Any]
    fields: tuple[str, ...]
    convolution: Convolution
    centres: Floats
    variance: dict[str, Floats]
    """Of each field's error at the `centres`, if that was asked for."""

    @classmethod
    def of(
        cls,
        means: xr.Dataset,
        cell: float,
        depth: float,
        box: Floats,
        wanted: Wanted,
        options: FitOptions,
    ) -> Self:
        """Fit the means, for use within a box: the ends of easting, northing and upward."""
        own = FitOptions(depth=depth, regional=options.get("regional"), robust=False)
        fit = solve_layer(means, {**own, "progress": False}, warns=False)
        layer, points = Layer.of(fit.layer), fit.prepared.nuisance.observed.points
        variance = {}
        if wanted.uncertainty and wanted.fields:
            rows = posterior_variance(fit, points, wanted.fields, False, lambda _: None)
            variance = dict(zip(wanted.fields, rows, strict=True))
        fields = tuple(f for f in FIELDS if f in means or f in (wanted.fields or ()))
        mix = np.eye(len(FIELDS))[[*map(FIELDS.index, fields)]]
        convolution = convolution_for(layer.sources, mix, box)
        return cls(cell, layer, fit.layer.attrs, fields, convolution, points[:2].T, variance)

    def at(self, points: Floats, fields: Sequence[str]) -> Floats:
        """Return the fields along a new first axis, at rows of easting, northing and upward."""
        values = field_at_points(self.convolution, self.layer.strengths, points, self._lattice)
        values = values[[*map(self.fields.index, fields)]]
        return values + (self.layer.regional.fields(points, fields) if self.layer.regional else 0)

    def remainder(self, observed: Observations) -> Observations:
        """Return the short waves that are left for a tile."""
        values = observed.values - self.at(observed.points, observed.names).T
        places = observed.points[:2] / self.cell
        # Long waves that no field explains, such as levelling errors, are still there. Each tile
        # would integrate them to a gravity of its own, with a step to the next.
        for column, name in zip(values.T, observed.names, strict=True):
            if name not in GRAVITY and (known := np.isfinite(column)).any():
                column[known] -= _local_means(places[:, known], column[known])
        return replace(observed, values=values)

    @cached_property
    def _lattice(self) -> Floats:
        """The `fields` over the whole survey. A worker's first tile makes it for the others."""
        return self.convolution.forward(self.layer.strengths)

    def variance_at(self, field: str, places: Floats) -> Floats:
        """Return the variance of a field's long waves at rows of easting and northing."""
        # Simulated variances scatter, and a few neighbours steady them.
        near = KDTree(self.centres).query(places, range(1, min(len(self.centres), 9) + 1))[1]
        return np.asarray(self.variance[field][near].mean(axis=1))


def _local_means(places: Floats, values: Floats) -> Floats:
    """Smooth values whose places are in cells, on a lattice that all tiles have in common."""
    places = places - np.floor(places.min(axis=1, keepdims=True))
    nodes = np.rint(places).astype(np.intp)
    shape = nodes.max(axis=1) + 2
    number = np.ravel_multi_index(nodes, shape)

    def smoothed(weights: Floats) -> Floats:
        sums = np.bincount(number, weights, shape.prod()).reshape(shape)
        sums = ndimage.gaussian_filter(sums, _MEAN_CELLS, mode="constant")
        return np.asarray(ndimage.map_coordinates(sums, places, order=1))

    return smoothed(values) / smoothed(np.ones(values.size))


def means_in_cells(data: xr.Dataset, names: Sequence[str], cell: float) -> xr.Dataset:
    """Average a chunked survey in square cells, a piece at a time."""
    (dim,), columns = data["easting"].dims, [*POSITION, *names]
    places = places_of(data)
    placed = np.isfinite(places).all(axis=1)
    number = np.zeros(placed.size, np.intp)
    number[placed] = cell_numbers(places[placed], cell)
    sums, counts = np.zeros((2, len(columns), number.max() + 1))
    table = xr.Dataset({name: data.variables.get(name, 0.0) for name in columns})
    for piece in pieces(placed.size):
        values = table.isel({dim: piece}).compute().to_dataarray().values.astype(np.float64)
        used = np.isfinite(values[:3]).all(axis=0) & np.isfinite(values[3:]).any(axis=0)
        for row, known in enumerate(np.isfinite(values) & used):
            sums[row] += np.bincount(number[piece][known], values[row, known], sums.shape[1])
            counts[row] += np.bincount(number[piece][known], minlength=sums.shape[1])
    means = (sums / np.where(counts > 0, counts, math.nan))[:, counts[0] > 0]
    result = xr.Dataset({name: ("point", row) for name, row in zip(columns, means, strict=True)})
    return result.set_coords(POSITION)


def roughness(means: xr.Dataset) -> Floats:
    """Return how far each cell departs from its neighbours: a square, about 1 on average."""
    places = places_of(means)
    near = KDTree(places).query(places, range(1, min(len(places), 9) + 1))[1]
    values = np.ma.masked_invalid(means.to_dataarray().values)
    squares = (values - values[:, near].mean(axis=2)) ** 2
    return np.asarray((squares / squares.mean(axis=1, keepdims=True)).mean(axis=0).filled(0))
