"""Recognising users' own names for fields and positions."""

import re
from collections.abc import Hashable, Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import xarray as xr

from xftg.core.fields import MEASURED
from xftg.core.frames import field_along
from xftg.core.units import quantity_of_name, quantity_of_unit

AUXILIARY = {"ftg_role": "auxiliary"}
"""Attributes of a channel that must never be taken for the field that its name resembles."""

EXACT, LEADING, INSIDE = range(3)

_GRADIENT = re.compile(r"(?:t|g|gg|gamma)([xyz]{2}|[endz]{2}|[enu]{2}|uv)")
_VERTICAL = re.compile(r"[tg](z)|g(d)")
_HORIZONTAL = re.compile(r"[tg]([xy])|g([en])")
_CHANNEL = re.compile(r"(inline|cross)([123])")
_JOINS_NEXT = {"t", "g", "inline", "cross"}
# `gnd_elevation` is no north-down gradient, and `Tzz_error` is no Tzz.
_OTHER_SUBJECT = re.compile(r"elev.*|height|alt|altitude|clear.*|speed|level|time")
_ABOUT_A_FIELD = re.compile(r"std|stdev|err|error|sigma|noise|correction|snr|weight|flag|misfit")
_FOREIGN_UNITS = {"s", "nt", "%", "1"}

_MAP = r"(?:utm|mga|amg|map|proj|grid|gps|gnss|nztm)[a-z]*\d*"
_HEIGHT = r"(?:altitude|alt|height|hgt|ht|elevation|elev|z)"
_LENGTH = r"(?: m| km| ft)?"
_ANY = r"(?:\w+ )*"


def _horizontal(axis: str, direction: str) -> tuple[str, ...]:
    return (
        rf"{direction}ings?{_LENGTH}",
        rf"(?:{axis}|{direction}){_LENGTH}",
        direction[0],
        rf"{_ANY}{direction}ings?(?: \w+)*",
        rf"(?:{axis}|{direction}) (?!vel|acc|speed|err|std|off)\w+(?: \w+)*"
        rf"|(?:{axis}|{direction}(?:ing)?)(?:{_MAP}|coord(?:inate)?|pos)|point {axis}"
        rf"|{_MAP} ?(?:{axis}|{direction}|{direction[0]})(?: \w+)*",
    )


# Patterns over a name's words, the most telling first.
_COORDINATES: dict[str, tuple[str, ...]] = {
    "easting": _horizontal("x", "east"),
    "northing": _horizontal("y", "north"),
    "longitude": (r"lon|long|longitude", rf"{_ANY}(?:lon|long|longitude)(?: \w+)*|\w+lon(?:g)?"),
    "latitude": (r"lat|latitude", rf"{_ANY}(?:lat|latitude)(?: \w+)*|\w+lat"),
    "upward": (
        r"upward",
        r"altitude(?: m| ft)?",
        rf"(?:gps|gnss|sensor|flight) ?{_HEIGHT}(?: \w+)*|{_HEIGHT} (?:gps|gnss)(?: \w+)*",
        r"(?:alt|height)(?: m| ft| sea level m)?",
        rf"z(?: m| ft)?|{_MAP} z",
        r"(?:elevation|elev)(?: m| ft)?",
    ),
    "line": (r"line", r"(?:flight|flt|survey)? ?line ?(?:no|nr|num|number|name|id)?"),
    "is_tie": (r"is ?tie",),
    "time": (r"time(?: s)?", r"(?:utc|gps|f|date) ?time|time ?(?:utc|gps|stamp|1980)"),
}
_CF_NAMES = {
    "projection_x_coordinate": "easting",
    "projection_y_coordinate": "northing",
    "longitude": "longitude",
    "latitude": "latitude",
}
COORDINATES = tuple(_COORDINATES)


class Component(NamedTuple):
    """What a name says: axes such as `xz` or `nd`, or a standard name; and how surely."""

    axes: str
    rank: int

    def field(self, frame: str) -> tuple[str, int]:
        """Return the standard field and its sign."""
        return (self.axes, 1) if self.axes in MEASURED else field_along(self.axes, frame)


@lru_cache(maxsize=2**16)
def parse_component(name: Hashable) -> Component | None:
    """Find the component in a channel's or a file's name, such as `Tyx_slv` or `FSF_GDD_2p67`."""
    if name in MEASURED:
        return Component(str(name), EXACT)
    words = _words(name)
    if not words or _ABOUT_A_FIELD.fullmatch(words[-1]):
        return None
    for start, word in enumerate(words):
        span = words[start : start + 2] if word in _JOINS_NEXT else [word]
        axes = _axes(span, alone=len(span) == len(words))
        if axes and not (axes == "nd" and any(map(_OTHER_SUBJECT.fullmatch, words))):
            return Component(axes, INSIDE if start else LEADING)
    return None


def field_candidates(data: xr.Dataset, frame: str) -> dict[str, dict[Hashable, Component]]:
    """Map each standard field to the best-ranked variables that could be it."""
    found = {
        name: component
        for name in data.data_vars
        if (component := parse_component(name)) and _may_be_field(component, data.variables[name])
    }
    # A name that only contains a component (`TC_Tzz_100`) must not fill in for a missing `Tzz`.
    named_well = {_family(c, frame) for c in found.values() if c.rank < INSIDE}
    by_field: dict[str, dict[Hashable, Component]] = {}
    for name, component in found.items():
        if component.rank < INSIDE or _family(component, frame) not in named_well:
            by_field.setdefault(component.field(frame)[0], {})[name] = component
    return {field: _best(names) for field, names in by_field.items()}


def coordinate_candidates(
    standard: str, names: Iterable[Hashable], variables: Mapping[Hashable, xr.Variable]
) -> list[Hashable]:
    """List those of `names` that fit a standard coordinate best."""
    attrs = {name: variables[name].attrs if name in variables else {} for name in names}
    if standard in attrs:
        return [standard]
    # A variable that has a standard name is never a candidate for another.
    free = [name for name in attrs if name not in COORDINATES and name not in MEASURED]
    declared = {name: _CF_NAMES.get(str(attrs[name].get("standard_name"))) for name in free}
    if by_cf := [name for name in free if declared[name] == standard]:
        return by_cf
    free = [name for name in free if declared[name] is None]
    ranks = {name: rank for name in free if (rank := _fit(standard, str(name)))}
    if standard in ("easting", "northing"):
        # An `EAST` in degrees gives way to an `MGA_E` in metres.
        flat = [name for name in ranks if quantity_of_unit(attrs[name].get("units")) != "angle"]
        ranks = {name: ranks[name] for name in flat} or ranks
    if ranks:
        return [name for name, rank in ranks.items() if rank == min(ranks.values())]
    axis = {"easting": "X", "northing": "Y"}.get(standard)
    return [name for name in free if axis and str(attrs[name].get("axis")).upper() == axis]


@lru_cache(maxsize=2**16)
def _fit(standard: str, name: str) -> int:
    """Return which of a coordinate's patterns a name fits first, counted from 1; 0 for none."""
    words = " ".join(_words(name))
    patterns = enumerate(_COORDINATES[standard], 1)
    return next((rank for rank, pattern in patterns if re.fullmatch(pattern, words)), 0)


def _words(name: Hashable) -> list[str]:
    return re.findall(r"[a-z0-9]+", str(name).lower())


def _axes(span: list[str], *, alone: bool) -> str | None:
    text = "".join(span)
    if "_".join(span) in MEASURED:
        return "_".join(span)
    if text == "tze":  # Bell Geospace's enhanced Tz, not a down-east gradient
        return "z"
    if channel := _CHANNEL.fullmatch(text):
        return "_".join(channel.groups())
    match = _GRADIENT.fullmatch(text) or _VERTICAL.fullmatch(text)
    if not match and alone:  # `tx_height` belongs to a transmitter
        match = _HORIZONTAL.fullmatch(text)
    return match[match.lastindex or 0] if match else None


def _may_be_field(component: Component, variable: xr.Variable) -> bool:
    if component.rank == EXACT:
        return True
    unit = variable.attrs.get("units", "")
    foreign = quantity_of_unit(unit) in ("length", "angle") or str(unit).lower() in _FOREIGN_UNITS
    auxiliary = variable.attrs.get("ftg_role") == AUXILIARY["ftg_role"]
    return not (foreign or auxiliary or variable.ndim == 0)


def _family(component: Component, frame: str) -> tuple[str, bool]:
    field = component.field(frame)[0]
    return quantity_of_name(field), field.startswith("g_")


def _best(names: dict[Hashable, Component]) -> dict[Hashable, Component]:
    rank = min(component.rank for component in names.values())
    return {name: component for name, component in names.items() if component.rank == rank}
