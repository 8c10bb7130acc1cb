import pickle
from operator import methodcaller

import dask
import numpy as np
import pytest
import xarray as xr

import xftg
from tests.lazy import assert_same_field, no_compute, random_chunks
from xftg.core.fields import TENSOR

METHODS = {
    "to_tensor_fft": methodcaller("to_tensor_fft"),
    "to_gravity_fft": methodcaller("to_gravity_fft"),
    "denoise": methodcaller("denoise"),
    "continue_upward": methodcaller("continue_upward", 150),
    "remove_regional": methodcaller("remove_regional", 2),
    "radial_psd": methodcaller("radial_psd"),
}
every_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


@pytest.fixture(scope="module")
def grid():
    rng = np.random.default_rng(0)
    empty = xr.Dataset(coords={"northing": np.arange(301) * 20.0, "easting": np.arange(90) * 50.0})
    sources = (rng.uniform(0, 4500, 9), rng.uniform(0, 6000, 9), rng.uniform(-900, -300, 9))
    fields = xftg.forward.points(empty, sources, rng.normal(0, 1e11, 9), fields=["g_z", *TENSOR])
    fields = fields.map(lambda field: field + rng.normal(0, 0.02 * field.std(), field.shape))
    hole = np.hypot(fields.northing - 3000, fields.easting - 2000) < 900
    return fields.where(~hole & (fields.northing + fields.easting > 1500))


def assert_same(actual, expected, tolerance=1e-6):
    for name in expected:
        assert_same_field(actual[name], expected[name], tolerance)


@every_method
def test_layout_does_not_matter(grid, method):
    def rearranged(data):
        if "easting" not in data.dims:
            return data
        moved = data.isel(northing=slice(None, None, -1), easting=slice(None, None, -1)).transpose(
            "easting", "northing"
        )
        moved = moved.assign_coords(
            northing=moved.northing + 7e6, easting=moved.easting / 1e3 + 500
        )
        moved.easting.attrs["units"] = "km"
        return moved.rename(easting="x", northing="y")

    other = rearranged(grid)
    before = other.copy(deep=True)
    result, expected = method(other.ftg), rearranged(method(grid.ftg))
    xr.testing.assert_identical(other, before)
    assert_same(result, expected)
    if "x" in result.dims:
        assert all(field.dims == ("x", "y") for field in result.values())
        xr.testing.assert_identical(result.x.variable, other.x.variable)


@every_method
@pytest.mark.parametrize(("seed", "dtype"), [(0, "f8"), (1, "f4")])
def test_chunks_do_not_matter_and_nothing_is_computed(grid, method, seed, dtype):
    data = grid.astype(dtype).isel(northing=slice(None, None, -1 if seed else 1))
    with no_compute(), dask.config.set({"array.chunk-size": "400kB"}):
        lazy = method(random_chunks(data, seed).ftg)
    result, expected = pickle.loads(pickle.dumps(lazy)).compute(), method(data.ftg)
    assert_same(result, expected)
    assert [v.dtype for v in lazy.values()] == [v.dtype for v in expected.values()]


@pytest.mark.parametrize("method", list(METHODS.values())[:-1], ids=list(METHODS)[:-1])
def test_float32_stays_float32(grid, method):
    result = method(grid.astype("f4").ftg)
    assert {field.dtype for field in result.values()} == {np.dtype("f4")}
    assert_same(result, method(grid.ftg), 1e-3)


@every_method
@pytest.mark.parametrize("chunks", [None, {"run": 1, "northing": 200}])
def test_other_dimensions_broadcast(grid, method, chunks):
    small = grid.isel(northing=slice(None, None, 4))
    stacked = xr.concat([small, -3 * small], "run").transpose("northing", "run", "easting")
    result = method((stacked.chunk(chunks) if chunks else stacked).ftg).compute()
    assert_same(result.isel(run=1), method((-3 * small).ftg))


def test_a_quarter_turn_turns_the_tensor(grid):
    g_z = grid.g_z.sel(northing=slice(4000, None))

    def turned(data):  # east becomes north, and north becomes west
        return data.assign_coords(northing=-data.northing).rename(
            easting="northing", northing="easting"
        )

    tensor, result = turned(g_z.ftg.to_tensor_fft()), turned(g_z).drop_attrs().ftg.to_tensor_fft()
    expected = {
        "g_nn": tensor.g_ee,
        "g_en": -tensor.g_en,
        "g_nz": tensor.g_ez,
        "g_ez": -tensor.g_nz,
    }
    assert_same(result, expected)


def test_users_names_units_and_frame(grid):
    own = grid.ftg.to_frame("ENU").rename(Tz="gz")
    own["gz"] = (own.gz * 10).assign_attrs(units="µm/s²")
    assert_same(own.ftg.to_tensor_fft(), grid.ftg.to_tensor_fft())
    assert_same(own.ftg.to_gravity_fft(), grid.ftg.to_gravity_fft())
    with pytest.warns(xftg.FrameWarning) as caught:
        own.drop_attrs().ftg.denoise()
    assert len(caught) == 1


@every_method
def test_results_are_labelled_and_survive_netcdf(grid, method, tmp_path):
    result = method(grid.ftg)
    assert all({"units", "long_name"} <= field.attrs.keys() for field in result.values())
    result.to_netcdf(tmp_path / "result.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "result.nc"), result)
