"""Small surveys, and errors to put on them, for the tests of this package."""

import numpy as np
import pandas as pd
import xarray as xr

import xftg

UTM = np.array([437_000.0, 6_715_000.0])


def from_tracks(**tracks):
    """Build a survey from name=[(easting, northing), ...], with g_zz counting the samples."""
    east, north = np.concatenate([np.asarray(t, float) for t in tracks.values()]).T
    line = np.repeat(list(tracks), [len(track) for track in tracks.values()])
    coords = {"easting": east, "northing": north, "line": line}
    survey = xr.Dataset(
        {"g_zz": ("point", np.arange(east.size, dtype=float))},
        {name: ("point", values) for name, values in coords.items()},
    )
    survey.easting.attrs["units"] = survey.northing.attrs["units"] = "m"
    return survey


def straight(start, end, samples=11):
    return np.linspace(start, end, samples)


def moved(survey, degrees, shift=UTM):
    """Turn a survey clockwise about the origin, then shift it."""
    turned = (survey.easting.values + 1j * survey.northing.values) * np.exp(
        -1j * np.radians(degrees)
    )
    return survey.assign_coords(
        easting=survey.easting.copy(data=turned.real + shift[0]),
        northing=survey.northing.copy(data=turned.imag + shift[1]),
    )


def unmarked(survey):
    """Number all lines and ties alike, as a file that does not mark ties does."""
    return survey.drop_vars("is_tie").assign_coords(line=("point", line_index(survey) + 100))


def line_index(survey):
    return pd.factorize(survey.line.values)[0]


def shuffled(survey, seed=0):
    """Put the lines in a random order."""
    index = line_index(survey)
    rank = np.random.default_rng(seed).permutation(index.max() + 1)
    return survey.isel(point=np.argsort(rank[index], kind="stable"))


def over_masses(like, seed=0, fields=("g_z", "g_ee", "g_en", "g_ez", "g_nn", "g_nz", "g_zz")):
    """Model a dozen dense and light masses under any survey or grid."""
    rng = np.random.default_rng(seed)
    east, north = (rng.uniform(like[a].min(), like[a].max(), 12) for a in ("easting", "northing"))
    masses = (east, north, -rng.uniform(300, 900, 12))
    return xftg.forward.points(like, masses, rng.normal(0, 5e10, 12), fields=fields)


def reopened(result, folder):
    """Check a result's labels, and return it as it comes back from NetCDF."""
    for name, variable in result.data_vars.items():
        assert variable.attrs["units"] and variable.attrs["long_name"], name
    result.to_netcdf(folder / "result.nc")
    return xr.load_dataset(folder / "result.nc")
