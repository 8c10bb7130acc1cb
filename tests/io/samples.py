"""Small surveys and grids, and a way to put text in a file."""

import numpy as np
import xarray as xr


def written(folder, content, name="survey.txt", encoding="utf-8"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def survey(size=60, seed=0):
    rng = np.random.default_rng(seed)
    line = np.array(["L10", "L151.2", "T10"])[np.arange(size) * 3 // size]
    g_zz = rng.normal(size=size)
    g_zz[[0, size // 2]] = np.nan
    coords = {
        "easting": 5e5 + rng.uniform(0, 1e4, size),
        "northing": 7e6 + rng.uniform(0, 1e4, size),
        "upward": rng.uniform(70, 90, size),
        "line": line,
        "is_tie": line == "T10",
    }
    channels = {"g_zz": g_zz, "g_z": rng.normal(size=size).astype(np.float32)}
    return xr.Dataset(*({k: ("point", v) for k, v in c.items()} for c in (channels, coords)))


def grid(rows=5, columns=7, seed=0):
    values = np.random.default_rng(seed).normal(size=(2, rows, columns))
    values[:, 1, 2] = np.nan
    return xr.Dataset(
        {
            name: (("northing", "easting"), v)
            for name, v in zip(("g_z", "g_zz"), values, strict=True)
        },
        {"easting": 5e5 + 25.0 * np.arange(columns), "northing": 7e6 + 40.0 * np.arange(rows)},
    ).ftg.standardize()
