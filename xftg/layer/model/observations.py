"""The measurements that a layer is fitted to, as plain arrays."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.special import ndtri

from xftg.core.components import missing, present, with_derived
from xftg.core.coordinates import positions
from xftg.core.errors import FTGError
from xftg.core.fields import FIELDS, INSTRUMENT, TENSOR
from xftg.core.point_spacing import Coverage
from xftg.core.survey import pass_numbers, sample_times
from xftg.core.typing import Floats, Indices
from xftg.forward.instrument import Carousel, carousel_angle, channel_weights, from_umbrella
from xftg.layer.model.tracks import Tracks

FEWEST_POINTS = 4
_ENOUGH_POINTS = 200_000
"""More points fix a robust spread no better."""


@dataclass(frozen=True, eq=False)
class Observations:
    """The points that have a position and at least one value."""

    points: Floats
    """Rows of easting, northing and upward."""
    names: tuple[str, ...]
    values: Floats
    """By point and channel, NaN where there is none."""
    mix: Floats
    """Each channel's weights on `FIELDS`."""
    line: Indices
    """Each point's pass of a line, as an index into `line_names`; all 0 if there are no lines."""
    line_names: NDArray[np.str_]
    time: Floats | None
    used: xr.Variable
    """Which of the data's points these are."""
    separation: float
    """The usual distance between lines or stations."""
    tracks: Tracks | None
    variance: Floats
    """Each point's noise variance, over that of the usual point."""
    stated_noise: Floats | None
    """Each channel's usual standard deviation, if the data have a column of them for all."""
    pure_noise: Floats
    """By point, the difference of each channel's two complements, where there are two."""

    @classmethod
    def of(cls, data: xr.Dataset, using: str | Iterable[str] | None, carousel: Carousel) -> Self:
        """Read the channels in `using`, or the default ones, from any survey or grid."""
        wanted = None if using is None else tuple(using)
        data, names, mix = _channels(data, wanted, carousel)
        axes = xr.broadcast(*positions(data))
        sizes = dict(axes[0].sizes)

        def column(variable: xr.DataArray) -> NDArray[np.generic]:
            if extra := [str(d) for d in variable.dims if d not in sizes and data.sizes[d] > 1]:
                raise FTGError(
                    f"A layer fits one set of measurements, but {variable.name} also lies along "
                    f"{', '.join(extra)}. Pick one with .sel() or .isel()."
                )
            alone = variable.variable.squeeze([d for d in variable.dims if d not in sizes])
            return alone.set_dims(sizes).values.ravel()

        points = np.array([column(axis) for axis in axes], np.float64)
        values = np.stack([column(data[name]) for name in names], axis=1, dtype=np.float64)
        values[~np.isfinite(values) | ~np.isfinite(points.sum(axis=0))[:, None]] = np.nan
        filled = np.count_nonzero(~np.isnan(values), axis=0) > 0
        if wanted and not filled.all():
            empty = ", ".join(np.array(names)[~filled])
            raise FTGError(f"using names {empty}, which has no value at any point with a position.")
        kept = ~np.isnan(values).all(axis=1)
        if kept.sum() < FEWEST_POINTS or not np.ptp(points[:2, kept], axis=1).any():
            raise FTGError(
                f"A layer needs values at {FEWEST_POINTS} or more points in different places, but "
                f"only {kept.sum()} have a value of {', '.join(names)}, a position and a height."
            )
        names = tuple(name for name, has in zip(names, filled, strict=True) if has)
        points, mix = points.compress(kept, axis=1), mix[filled]
        values = values[kept].compress(filled, axis=1)

        line, line_names, time = np.zeros(kept.sum(), np.int64), np.array([], str), None
        if "line" in data.coords and len(sizes) == 1:
            line, line_names = _passes(column(data["line"])[kept], pass_numbers(data)[kept])
            times = sample_times(data, str(*sizes))
            time = times[kept] if times is not None and np.isfinite(times[kept]).all() else None
        separation, tracks = _separation(points[:2]), None
        if len(sizes) == 1:
            tracks = Tracks.of(points[:2], line if len(line_names) else None, separation)

        def columns(suffix: str) -> Floats:
            found = [column(data[name + suffix])[kept] for name in names if name + suffix in data]
            return np.array(found, np.float64).reshape(len(found), len(values)).T

        std, first, second = columns("_std"), columns("_a"), columns("_b")
        variance, stated = _stated_variance(std), None
        if std.shape == values.shape and (std > 0).any(axis=0).all():
            stated = np.nanmedian(np.where(std > 0, std, np.nan), axis=0)
        difference = first - second if first.shape == second.shape else first[:, :0]
        used = xr.Variable(sizes, kept.reshape(axes[0].shape))
        lines, noise = (line, np.asarray(line_names, str), time), (variance, stated, difference)
        return cls(points, names, values, mix, *lines, used, separation, tracks, *noise)

    def subset(self, chosen: Indices) -> Self:
        """Return some of the points."""
        return replace(
            self,
            points=self.points.take(chosen, axis=1),
            values=self.values[chosen],
            line=self.line[chosen],
            time=None if self.time is None else self.time[chosen],
            tracks=self.tracks and self.tracks[chosen],
            variance=self.variance[chosen],
            pure_noise=self.pure_noise[chosen],
        )

    @cached_property
    def extent(self) -> Floats:
        """The distances that the points span, east and north."""
        return np.asarray(np.ptp(self.points[:2], axis=1))

    @cached_property
    def kind(self) -> Floats:
        """A number that points share if they lack the same channels and have about one noise."""
        rows, channels = np.divmod(np.flatnonzero(np.isnan(self.values)), len(self.names))
        gaps = np.bincount(rows, 2.0**channels, len(self.values))
        return np.asarray(np.rint(np.log10(self.variance)) * 2.0 ** len(self.names) + gaps)

    @cached_property
    def scatter(self) -> Floats:
        """Each channel's robust standard deviation about the medians of the lines."""
        lines, spreads = self.line if self.tracks else np.zeros(len(self.values)), []
        for column in self.values.T:
            known = np.flatnonzero(~np.isnan(column))
            some = known[:: 1 + known.size // _ENOUGH_POINTS]
            values = pd.Series(column[some])
            spreads.append(
                (values - values.groupby(lines[some]).transform("median")).abs().median()
            )
        return np.asarray(spreads / ndtri(0.75))


def pure_fields(mix: Floats) -> Floats:
    """Rewrite channels in terms of the eight fields that are independent at a point."""
    basis = np.eye(len(FIELDS))
    ee, nn, zz, uv = (FIELDS.index(field) for field in ("g_ee", "g_nn", "g_zz", "g_uv"))
    basis[ee], basis[nn] = -basis[zz] / 2 - basis[uv], -basis[zz] / 2 + basis[uv]
    return np.asarray(mix @ basis)


def _channels(
    data: xr.Dataset, wanted: tuple[str, ...] | None, carousel: Carousel
) -> tuple[xr.Dataset, tuple[str, ...], Floats]:
    """Pick the channels, and write each as weights on `FIELDS`."""
    angle_known = carousel is not None or "carousel" in data.variables
    if wanted is None:
        names = present(data, FIELDS)
        if not names or carousel is not None:
            names += present(data, INSTRUMENT)
        if not names:
            raise missing(data, "g_z, gradients or instrument channels", "A layer")
    else:
        data, names = with_derived(data, wanted), wanted
        if absent := [name for name in names if name not in data.data_vars]:
            raise missing(data, ", ".join(absent), "using")
    rows = dict(zip(FIELDS, np.eye(len(FIELDS)), strict=True))
    if raw := [name for name in names if name in INSTRUMENT]:
        if not angle_known:
            raise FTGError(
                f"{', '.join(raw)} can be fitted only if the instruments' orientation is known. "
                "Pass carousel=, the azimuth of the first spin axis in degrees."
            )
        angles = carousel_angle(data, carousel).values
        if np.ptp(angles) != 0:
            return _through_tensor(data, names, raw, carousel)
        weights = channel_weights(angles.flat[0]) @ [rows[field] for field in TENSOR]
        rows |= dict(zip(INSTRUMENT, weights, strict=True))
    return data, names, np.array([rows[name] for name in names])


def _through_tensor(
    data: xr.Dataset, names: tuple[str, ...], raw: list[str], carousel: Carousel
) -> tuple[xr.Dataset, tuple[str, ...], Floats]:
    """Turn the channels of a moving carousel into the tensor, whose axes stay put."""
    unused = [name for name in INSTRUMENT if name not in raw]
    try:
        tensor = from_umbrella(data.drop_vars(unused, errors="ignore"), carousel=carousel)
    except FTGError:
        raise FTGError(
            "With a carousel angle that changes from sample to sample, a layer needs all three "
            f"cross channels and two in-line ones, not {', '.join(raw)}. Or give one fixed angle."
        ) from None
    others = [name for name in names if name not in raw and name not in TENSOR]
    return _channels(data.assign(tensor.data_vars), (*others, *TENSOR), None)


def _stated_variance(std: Floats) -> Floats:
    """Return each point's variance over the usual one, from standard deviations by channel."""
    std = np.where(np.isfinite(std) & (std > 0), std, np.nan)
    ratios = pd.DataFrame(std) / pd.DataFrame(std).median()
    return np.asarray((ratios**2).mean(axis=1).fillna(1.0))


def _separation(places: Floats) -> float:
    in_a_row = float(np.ptp(places, axis=1).max() / places.shape[1])
    try:
        return max(Coverage.of(places.T).separation, in_a_row)
    except FTGError:  # a profile spans no area
        return in_a_row


def _passes(labels: NDArray[np.generic], passes: Indices) -> tuple[Indices, NDArray[np.str_]]:
    """Return each point's pass, and the passes' names as `level` gives them."""
    line = pd.factorize(passes)[0]
    names = pd.Series(labels[np.unique(line, return_index=True)[1]].astype(str))
    count = names.groupby(names).cumcount() + 1
    return line, np.asarray(
        names.where(count == 1, names + " (pass " + count.astype(str) + ")"), str
    )
