"""Opening a survey or a grid."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xftg.core.standard import standardize


def open_survey(
    path: str | PathLike[str],
    *,
    frame: str | None = None,
    names: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    chunks: Any = None,
) -> xr.Dataset:
    """Open line data from Geosoft XYZ or NetCDF."""
    with Path(path).open("rb") as file:
        netcdf = file.read(4).startswith((b"CDF", b"\x89HDF"))
    data = xr.load_dataset(path) if netcdf else _read_xyz(Path(path))
    data = data if chunks is None else data.chunk(chunks)
    return standardize(data, frame=frame, names=names, units=units)


def open_grid(
    path_or_paths: str | PathLike[str],
    *,
    frame: str | None = None,
    names: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    chunks: Any = None,
) -> xr.Dataset:
    """Open a grid from NetCDF."""
    data = xr.open_dataset(path_or_paths, chunks=chunks)
    return standardize(data if chunks else data.load(), frame=frame, names=names, units=units)


def _read_xyz(path: Path) -> xr.Dataset:
    comments, rows, lines, line = [], [], [], "L0"
    for text in path.read_text(errors="replace").splitlines():
        words = text.split()
        if text.startswith("/"):
            comments.append(text.lstrip("/").split())
        elif words and words[0].lower() in ("line", "tie"):
            line = words[0][0].upper() + words[1]
        elif words:
            rows.append([np.nan if word == "*" else float(word) for word in words])
            lines.append(line)
    columns = next(c for c in comments if len(c) == len(rows[0]) and c[0][0].isalpha())
    values = np.array(rows).T.copy()
    channels = {name: ("point", column) for name, column in zip(columns, values, strict=True)}
    return xr.Dataset(channels, {"line": ("point", lines)})
