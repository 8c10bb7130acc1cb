import numpy as np
import pytest
import xarray as xr


@pytest.mark.parametrize("chunks", [None, 7])
def test_summary_matches_numpy_far_from_zero(chunks):
    values = 979_000 + np.random.default_rng(0).normal(scale=0.01, size=50)
    values[3] = np.nan
    valid = np.arange(50) != 9
    data = xr.Dataset(
        {"g_z": ("i", values), "empty": ("i", values * np.nan), "note": ("i", ["a"] * 50)},
        {"valid": ("i", valid)},
    )
    result = (data.chunk(chunks) if chunks else data).ftg.summary()
    kept = values[valid & np.isfinite(values)]
    expected = [48, kept.min(), kept.max(), kept.mean(), kept.std(ddof=1), np.mean(kept**2) ** 0.5]
    np.testing.assert_allclose(result.g_z, expected, rtol=1e-6)
    np.testing.assert_array_equal(result["empty"], [0] + [np.nan] * 5)
    assert "note" not in result
    assert result.g_z.units == "mGal"


def test_summary_of_nothing():
    assert xr.Dataset({"g_z": ("i", np.zeros(0))}).ftg.summary().g_z[0] == 0


def test_summary_labels_what_came_without_labels():
    table = xr.Dataset({"Txx": ("i", [1.0]), "fuel": ("i", [2.0])}).ftg.summary()
    assert (table.Txx.units, table.fuel.units) == ("Eotvos", "unknown")
    assert all(variable.attrs["long_name"] for variable in table.variables.values())
    assert list(xr.DataArray([1.0], attrs={"units": "E"}).ftg.summary()) == ["g_zz"]
