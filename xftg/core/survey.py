"""The layout of a survey: its lines, their gaps, and distance along them."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xftg.core.clock import elapsed
from xftg.core.coordinates import line_name, positions, run_starts
from xftg.core.errors import FTGError, warn
from xftg.core.gaps import spread_repeats, stretch_starts
from xftg.core.passes import split_passes
from xftg.core.results import Data, recorded
from xftg.core.standard import as_standard
from xftg.core.typing import Flags, Floats, Indices

LineIndices = NDArray[np.int32]
"""Indices of lines; four bytes each, because every sample may have one."""

PROFILE = "profile"
"""The name of the only line of a survey that has no `line` coordinate."""

_FLIGHT = re.compile(r"(?:flight|flt)[ _]?(?:no|num|number|id)?", re.IGNORECASE)

_THIN = 0.03
"""Samples that spread less than this across their course, against along it, are one track."""


def survey_dimension(survey: Data) -> str:
    """Return the dimension along which a survey's or profile's samples lie."""
    easting, northing, _ = positions(survey)
    dimensions = {*easting.dims, *northing.dims}
    if len(dimensions) != 1:
        shape = "a grid" if dimensions else "a single point"
        raise FTGError(f"This method needs survey lines or a profile, but the data are {shape}.")
    return str(dimensions.pop())


def known_places(data: Data) -> Floats:
    """Return the easting and northing of every sample that has both, as (samples, 2)."""
    places = np.column_stack([np.ravel(axis) for axis in xr.broadcast(*positions(data)[:2])])
    return places[np.isfinite(places).all(axis=1)]


def first_few(names: NDArray[np.str_], most: int) -> str:
    """List names for a message, and cut a long list short."""
    return ", ".join(names[:most]) + (", ..." if names.size > most else "")


def require_line_order(run_names: NDArray[Any], size: int) -> None:
    """Refuse samples that hop from line to line, given the line name of each of their runs."""
    if run_names.size > size / 2 and run_names.size > 3 * pd.unique(run_names).size:
        raise FTGError(
            f"The line name changes {run_names.size - 1} times in {size} samples, so they are not "
            "in line order. Sort them first, for example with .sortby(['line', 'time'])."
        )


@dataclass(frozen=True, eq=False)
class Lines:
    """A standardized survey's geometry, held in memory.

    A *run* is a block of consecutive samples with one line name; a line may have several.
    A *stretch* is a part of a run without a gap or a missing position.
    """

    dim: str
    easting: Floats
    northing: Floats
    names: NDArray[np.str_]
    """Each line's name, in order of first appearance."""
    is_tie: Flags
    """Whether each line is marked as a tie."""
    run_bounds: Indices
    """Run `i` holds samples `run_bounds[i]` up to `run_bounds[i + 1]`."""
    run_line: Indices
    """The line of each run."""

    @classmethod
    def of(cls, survey: Data) -> Self:
        """Read the layout of a survey or profile. Lazy positions are computed; fields are not."""
        dim = survey_dimension(survey)
        size = survey.sizes[dim]
        if size == 0:
            raise FTGError("The survey has no samples.")
        easting, northing = (
            np.ascontiguousarray(np.broadcast_to(axis.values, size))
            for axis in positions(survey)[:2]
        )
        labels, ties = (
            np.broadcast_to(survey[name].values if name in survey.coords else default, size)
            for name, default in (("line", PROFILE), ("is_tie", False))
        )
        starts = run_starts(labels if "line" in survey.coords else labels[:1])
        run_line, names = pd.factorize(labels[starts].astype(str))
        require_line_order(labels[starts], size)
        is_tie = np.zeros(names.size, dtype=bool)
        is_tie[run_line] = ties[starts]
        bounds = np.append(starts, size)
        return cls(dim, easting, northing, np.asarray(names, str), is_tie, bounds, run_line)

    @cached_property
    def index(self) -> LineIndices:
        """The line of each sample, as an index into `names`."""
        return np.repeat(self.run_line.astype(np.int32), np.diff(self.run_bounds))

    @cached_property
    def stretch_bounds(self) -> Indices:
        """Stretch `i` holds samples `stretch_bounds[i]` up to `stretch_bounds[i + 1]`."""
        new_line = np.zeros(self.easting.size, dtype=bool)
        new_line[self.run_bounds[:-1]] = True
        starts = np.flatnonzero(stretch_starts(self.easting, self.northing, new_line))
        return np.append(starts, self.easting.size)

    @cached_property
    def distance(self) -> Floats:
        """Metres along the track from each line's first sample; NaN where there is no position."""
        distance = np.full(self.easting.size, np.nan)
        for samples in self.samples():
            placed = samples[np.isfinite(self.easting[samples] + self.northing[samples])]
            steps = np.hypot(np.diff(self.easting[placed]), np.diff(self.northing[placed]))
            distance[placed[:1]] = 0.0
            distance[placed[1:]] = np.cumsum(steps)
        return distance

    @property
    def is_one_track(self) -> bool:
        """Whether the samples lie along one line, and so do not cover an area."""
        if self.names.size == 1 and self.names[0] != PROFILE:
            return True
        places = np.stack([self.easting, self.northing])
        known = np.isfinite(places).all(axis=0)
        if known.sum() <= 2:
            return True
        places = places[:, known]
        # Principal axes: the variances across and along the samples' main direction.
        (across, along), axes = np.linalg.eigh(np.cov(places))
        if across > _THIN**2 * along:
            return False
        # However long a corridor is, its lines lie side by side and not on one another.
        forward = pd.Series(axes[:, 1] @ places).groupby(self.index[known])
        lengths = forward.max() - forward.min()
        if lengths.size <= 3 or lengths.sum() <= 1.5 * (forward.max().max() - forward.min().min()):
            return True
        wander = np.linalg.eigvalsh(np.cov(places[:, self.index[known] == lengths.idxmax()]))[0]
        return bool(across <= max(9 * wander, 1e-8 * along))

    def warn_of_disorder(self) -> None:
        """Warn if lines jump to and fro, as in a table that was sorted by another column."""
        first, size = self.run_bounds[:-1], np.diff(self.run_bounds)
        runs = np.flatnonzero(size >= 16)
        some = first[runs, None] + (np.linspace(0, 1, 32) * (size[runs, None] - 3)).astype(np.intp)
        # Three samples in a row, at 32 places on each run, as complex numbers.
        with np.errstate(invalid="ignore"):
            a, b, c = (self.easting[some + i] + 1j * self.northing[some + i] for i in range(3))
            turns_back = (((b - a) * np.conj(c - b)).real < 0).mean(axis=1) > 0.3
            step, reach = np.abs(b - a).mean(axis=1), np.abs(a - a[:, :1]).max(axis=1)
            jumps = step > reach * np.maximum(0.05, 4 / size[runs])
            # A track that merely wanders turns back too, but not along one course.
            jumps &= np.abs(((b - a) ** 2).sum(axis=1)) > 0.8 * (np.abs(b - a) ** 2).sum(axis=1)
        lines = np.union1d(self.run_line[runs[turns_back & jumps]], self._with_swapped_blocks())
        if (jumbled := self.names[lines]).size:
            warn(
                f"The samples of {first_few(jumbled, 5)} jump to and fro, so they are not in the "
                "order they were taken, and the result is wrong there. Sort them first, for "
                "example with .sortby(['line', 'time'])."
            )

    def _with_swapped_blocks(self) -> Indices:
        """Return the lines that leap back along their own track, and go on, more than once."""
        first, last = self.stretch_bounds[:-1], self.stretch_bounds[1:] - 1
        first, last = first[last > first], last[last > first]
        start, end = (self.easting[i] + 1j * self.northing[i] for i in (first, last))
        with np.errstate(divide="ignore", invalid="ignore"):
            course = (end - start)[:-1]
            back = np.abs(np.angle((end[:-1] - start[1:]) / course)) < 0.1
            back &= ((end - start)[1:] / course).real > 0
        # A reflight also leaps back, but by far more than a logger's buffer.
        back &= np.abs(start[1:] - end[:-1]) * (last - first)[:-1] < 100 * np.abs(course)
        back &= self.index[first[1:]] == self.index[first[:-1]]
        return np.flatnonzero(np.bincount(self.index[first[1:]][back]) > 1)

    def samples(self) -> list[Indices]:
        """Return the indices of each line's samples, in the order of `names`."""
        runs: list[list[Indices]] = [[] for _ in self.names]
        for line, bounds in zip(self.run_line, pairwise(self.run_bounds), strict=True):
            runs[line].append(np.arange(*bounds))
        return [np.concatenate(parts) for parts in runs]

    def by_pass(self, passes: Indices) -> Self:
        """Return the layout with each pass as a line. A second one is called ``L5 (pass 2)``."""
        starts = run_starts(passes)
        line = self.index[starts[np.unique(passes[starts], return_index=True)[1]]]
        count = pd.Series(line).groupby(line).cumcount() + 1
        suffix = np.array([f" (pass {n})" if n > 1 else "" for n in count])
        return replace(
            self,
            names=np.char.add(self.names[line], suffix),
            is_tie=self.is_tie[line],
            run_bounds=np.append(starts, passes.size),
            run_line=passes[starts],
        )

    def between_fixes(self) -> Self:
        """Return the layout with held or coarsely rounded positions spread along their tracks."""
        repeats = (np.diff(self.easting) == 0) & (np.diff(self.northing) == 0)
        if not repeats.any():
            return self
        easting, northing = self.easting.copy(), self.northing.copy()
        for run in map(slice, self.run_bounds[:-1], self.run_bounds[1:]):
            easting[run], northing[run] = spread_repeats(easting[run], northing[run])
        return replace(self, easting=easting, northing=northing)

    def find(self, name: str | float) -> int:
        """Return the index of a line given by name or by number."""
        for spelling in (str(name), line_name(name)):
            if spelling in self.names:
                return int(np.flatnonzero(self.names == spelling)[0])
        shown = first_few(self.names, 12)
        raise FTGError(f"There is no line {line_name(name)!r}. The survey has {shown}.")


def sample_times(survey: Data, dim: str) -> Floats | None:
    """Return a standardized survey's `time` as numbers that grow evenly, if it has one."""
    timed = "time" in survey.coords and survey["time"].dims == (dim,)
    return elapsed(survey["time"].values) if timed else None


def pass_numbers(survey: Data) -> Indices:
    """Return, at every sample of a standardized survey, the number of its pass, from 0.

    A line that was finished or repeated on another flight has several passes, and so has a name
    that two surveys share. They are told by `flight`, by `time` and by the track; a gap in the
    recording does not end one. Samples may come in any order, and positions may be NaN.
    """
    dim = survey_dimension(survey)
    size, time = survey.sizes[dim], sample_times(survey, dim)
    x, y = (np.broadcast_to(axis.values, size) for axis in positions(survey)[:2])
    keys = [np.broadcast_to(survey["line"].values if "line" in survey.coords else PROFILE, size)]
    for name in survey.variables if isinstance(survey, xr.Dataset) else survey.coords:
        if _FLIGHT.fullmatch(str(name)) and survey[name].dims == (dim,):
            flights = pd.Series(survey[name].values).ffill().bfill()
            keys += [flights.to_numpy()] if flights.notna().all() else []
    starts = run_starts(*keys)
    group = pd.MultiIndex.from_arrays([key[starts] for key in keys]).factorize()[0]
    group = np.repeat(group, np.diff(starts, append=size))
    numbers, count = np.empty(size, np.intp), 0
    for own in np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1]):
        apart = np.diff(own, prepend=own[:1]) > 1
        numbers[own] = count + split_passes(
            x[own], y[own], apart, None if time is None else time[own]
        )
        count = numbers[own[-1]] + 1
    return numbers


@recorded
def line(survey: Data, name: str | float) -> xr.Dataset:
    """Return one line of a survey, with a `distance` coordinate in metres along its track.

    Parameters
    ----------
    name : str or number
        A name such as ``"T40"``. A number means an ordinary line: ``53`` is ``"L53"``.

    Examples
    --------
    >>> coords = {"x": [0.0, 30.0, 0.0], "y": [0.0, 40.0, 900.0], "line": [53, 53, 54]}
    >>> survey = xr.Dataset(coords={name: ("point", values) for name, values in coords.items()})
    >>> survey.ftg.line(53).distance.values
    array([ 0., 50.])
    """
    survey = as_standard(survey)
    lines = Lines.of(survey)
    samples = np.flatnonzero(lines.index == lines.find(name))
    chosen = survey.isel({lines.dim: samples})
    return chosen.assign_coords(distance=(lines.dim, lines.distance[samples]))
