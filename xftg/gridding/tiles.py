"""Cutting a grid into tiles, finding each tile's samples lazily, and joining the results."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, product
from typing import Any, Self

import dask
import dask.array
import numpy as np
import xarray as xr

from xftg.core.point_spacing import cell_numbers
from xftg.core.typing import Flags, Floats
from xftg.gridding.nodes import Nodes
from xftg.layer.model.observations import FEWEST_POINTS

Task = Callable[[xr.Dataset, Nodes], Any]

TILE_POINTS = 150_000
"""The samples under a tile. With its margins, a fit of six channels then takes under 1 GiB."""

_PIECE = 2**18
"""Samples that are read together. It is fixed, so that the user's chunks cannot change a sum.

Keep it under any tiled survey's size: dask cannot delay a whole Dataset whose variables are made
from each other, and a slice of one is not whole.
"""


def pieces(size: int) -> Iterator[slice]:
    """Cut the samples into runs that are read one at a time."""
    return (slice(start, start + _PIECE) for start in range(0, size, _PIECE))


def places_of(data: xr.Dataset) -> Floats:
    """Return a survey's rows of easting and northing."""
    return np.column_stack([data["easting"], data["northing"]])


def fitted_places(data: xr.Dataset, names: Sequence[str]) -> Floats | None:
    """Return the places that have a height and any value, or None if they are too few to fit."""
    measured = np.isfinite(data[list(names)].to_dataarray().values).any(axis=0)
    measured &= np.isfinite(data["upward"].values) if "upward" in data.coords else True
    places = places_of(data)[measured]
    return places if len(places) >= FEWEST_POINTS and np.ptp(places, axis=0).any() else None


def tile_width(places: Floats) -> float:
    """Return the side of a square that holds a tile's worth of the places, where they are dense."""
    width = math.sqrt(np.ptp(places, axis=0).prod() * TILE_POINTS / len(places))
    counts = np.unique(cell_numbers(places, width / 2), return_counts=True)[1]
    return width * math.sqrt(TILE_POINTS / 4 / np.quantile(counts, 0.9))


@dataclass(frozen=True, eq=False)
class Span:
    """A tile's nodes along one axis: its own, and those over which it fades into its neighbours."""

    own: slice
    whole: slice
    weight: Floats

    @classmethod
    def cut(cls, size: int, count: int, fade: int) -> list[Self]:
        """Share nodes evenly among spans whose weights add up to 1 at every node."""
        bounds, index = np.linspace(0, size, count + 1, dtype=int), np.arange(size)
        fade = min(fade, np.diff(bounds).min() // 2)
        rising = [np.clip((index - bound + 0.5) / (2 * fade or 1) + 0.5, 0, 1) for bound in bounds]
        rising[0], rising[-1] = np.ones(size), np.zeros(size)
        spans = []
        for (start, stop), (enters, leaves) in zip(pairwise(bounds), pairwise(rising), strict=True):
            whole = slice(max(start - fade, 0), min(stop + fade, size))
            spans.append(cls(slice(start, stop), whole, (enters - leaves)[whole]))
        return spans

    def part_in(self, other: Self) -> tuple[slice, slice]:
        """Return where the nodes that lie among another's own are: in this whole, and in those."""
        start, stop = max(self.whole.start, other.own.start), min(self.whole.stop, other.own.stop)
        here, there = self.whole.start, other.own.start
        return slice(start - here, stop - here), slice(start - there, stop - there)


@dataclass(frozen=True, eq=False)
class Tile:
    """Some of a grid's nodes, and the box whose samples they are made from."""

    nodes: Nodes
    low: Floats
    high: Floats

    def holds(self, places: Floats) -> Flags:
        """Flag the rows of easting and northing that lie in the box."""
        return np.asarray(((self.low <= places) & (places <= self.high)).all(axis=1))

    def samples(self, data: xr.Dataset) -> xr.Dataset:
        """Return the samples of a survey that lie in the box."""
        return data.isel({data["easting"].dims[0]: self.holds(places_of(data))})


@dataclass(frozen=True, eq=False)
class Tiling:
    """Rows and columns of tiles over a chunked survey."""

    rows: list[Span]
    columns: list[Span]
    tiles: dict[tuple[int, int], Tile]
    data: xr.Dataset
    places: Floats

    @classmethod
    def of(
        cls,
        data: xr.Dataset,
        places: Floats,
        nodes: Nodes,
        width: float,
        margin: float,
        fade: float,
    ) -> Self:
        """Lay out tiles of at most a width, which take samples from a margin and fade within it."""
        width = max(width, 2 * margin)  # or most of the work would be on the margins
        rows, columns = (
            Span.cut(
                n, min(math.ceil((n - 1) * nodes.spacing / width), n), int(fade / nodes.spacing)
            )
            for n in nodes.shape
        )
        tiles = {}
        for (i, row), (j, column) in product(enumerate(rows), enumerate(columns)):
            own = np.array([nodes.easting[column.own][[0, -1]], nodes.northing[row.own][[0, -1]]])
            part = replace(
                nodes, easting=nodes.easting[column.whole], northing=nodes.northing[row.whole]
            )
            tiles[i, j] = Tile(part, own[:, 0] - margin, own[:, 1] + margin)
        return cls(rows, columns, tiles, data, places)

    @property
    def overlap(self) -> float:
        """The number of tiles that hold a sample, on average."""
        some = self.places[:: 1 + len(self.places) // _PIECE]
        counts = np.sum([tile.holds(some) for tile in self.tiles.values()], axis=0)
        return float(counts[counts > 0].mean())

    def typical(self, centres: Floats, roughness: Floats, known: Flags) -> xr.Dataset:
        """Load a well-filled tile that is as rough as the whole survey, or the next rougher one.

        Hyperparameters from a quiet tile would smooth away the anomalies of the others. Channels
        are `known` by cell and channel, and any that the tile lacks bring in their nearest tile.
        """
        tiles = list(self.tiles.values())
        counts = np.array([known[tile.holds(centres)].sum(axis=0) for tile in tiles])
        filled = (2 * counts > counts.max(axis=0))[:, known.any(axis=0)]
        fullest = np.flatnonzero(filled.sum(axis=1) == filled.sum(axis=1).max())
        rough = {i: roughness[tiles[i].holds(centres)].mean() for i in fullest}
        level = min(roughness.mean(), max(rough.values()))
        chosen = [min((i for i in rough if rough[i] >= level), key=rough.__getitem__)]
        apart = np.array([np.hypot(*(tile.low - tiles[chosen[0]].low)) for tile in tiles])
        for has in filled.T:
            if not has[chosen].any():
                chosen.append(np.where(has, apart, np.inf).argmin())
        parts = []
        for piece in pieces(len(self.places)):
            if (held := np.any([tiles[i].holds(self.places[piece]) for i in chosen], 0)).any():
                parts.append(self.data.isel({self._dim: piece}).compute().isel({self._dim: held}))
        return _concatenated(parts)

    def each(self, task: Task) -> dict[tuple[int, int], Any]:
        """Return a task's delayed result for every tile that has samples."""
        parts = [
            (self.places[piece], dask.delayed(self.data.isel({self._dim: piece})))
            for piece in pieces(len(self.places))
        ]
        shared = dask.delayed(task, traverse=False)  # sent once, and not with each tile
        results = {}
        for key, tile in self.tiles.items():
            held = dask.delayed(tile, traverse=False)
            if own := [held.samples(part) for at, part in parts if tile.holds(at).any()]:
                results[key] = dask.delayed(_run)(shared, own, held)
        return results

    def joined(self, task: Task, dtypes: dict[str, Any]) -> dict[str, xr.Variable]:
        """Blend a task's results on all tiles, lazily. It stacks one array for each of `dtypes`."""
        results = self.each(task)

        def block(i: int, j: int) -> dask.array.Array:
            row, column = self.rows[i], self.columns[j]
            shape = len(dtypes), row.own.stop - row.own.start, column.own.stop - column.own.start
            around = [(a, b) for a, b in results if abs(a - i) <= 1 and abs(b - j) <= 1]
            spans = [(self.rows[a], self.columns[b]) for a, b in around]
            blend = partial(_blend, spans=spans, row=row, column=column, shape=shape)
            return dask.array.from_delayed(
                dask.delayed(blend)([results[k] for k in around]), shape, float
            )

        blocks = [[block(i, j) for j in range(len(self.columns))] for i in range(len(self.rows))]
        return {
            name: xr.Variable(("northing", "easting"), layer.astype(dtype))
            for (name, dtype), layer in zip(dtypes.items(), dask.array.block(blocks), strict=True)
        }

    @property
    def _dim(self) -> str:
        return str(self.data["easting"].dims[0])


def _run(task: Task, parts: list[xr.Dataset], tile: Tile) -> Any:
    return task(_concatenated(parts), tile.nodes)


def _concatenated(parts: list[xr.Dataset]) -> xr.Dataset:
    return xr.concat(parts, parts[0]["easting"].dims[0], "minimal", "minimal", "override")


def _blend(
    results: list[Floats],
    spans: list[tuple[Span, Span]],
    row: Span,
    column: Span,
    shape: tuple[int, ...],
) -> Floats:
    """Return the weighted mean of the tiles that reach one row's and column's own nodes."""
    total, weights = np.zeros((2, *shape))
    for values, (north, east) in zip(results, spans, strict=True):
        (rows, to_rows), (columns, to_columns) = north.part_in(row), east.part_in(column)
        part = values[:, rows, columns]
        weight = np.outer(north.weight[rows], east.weight[columns]) * np.isfinite(part)
        total[:, to_rows, to_columns] += weight * np.nan_to_num(part)
        weights[:, to_rows, to_columns] += weight
    return np.asarray(total / np.where(weights > 0, weights, np.nan))
