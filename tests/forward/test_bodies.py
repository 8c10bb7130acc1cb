import itertools
import pickle

import harmonica
import numpy as np
import pytest
import xarray as xr

from tests.lazy import no_compute, random_chunks
from xftg import FTGError, FTGWarning, forward
from xftg.core.fields import GRAVITY, TENSOR
from xftg.forward.prism_kernel import paired_prism_fields, prism_fields

NINE = (*GRAVITY, *TENSOR)
UTM = np.array([442_600.0, 3_334_300.0, 0.0])
BOX = [-100.0, 300.0, -200.0, 100.0, -250.0, -50.0]


def stations(table):
    names = ("easting", "northing", "upward")
    return xr.Dataset(coords={n: ("point", v) for n, v in zip(names, table.T, strict=True)})


def choclo_prisms(table, prisms, density, field):
    """Harmonica's kernels in a plain loop, which saves compiling its drivers."""
    import choclo

    kernel = getattr(choclo.prism, "gravity_" + field[2:].replace("z", "u"))
    factor = (1e5 if field in GRAVITY else 1e9) * (-1) ** field.count("z")
    sources = list(zip(prisms, density, strict=True))
    return factor * np.array([sum(kernel(*p, *b, d) for b, d in sources) for p in table])


def assert_equal_to_peak(actual, expected, tolerance=1e-10):
    peak = np.nanmax(np.abs(expected))
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * peak)


def user_grid():
    x, y = np.linspace(-0.9, 0.9, 13), np.linspace(0.7, -0.7, 9)
    coords = {"x": ("x", x, {"units": "km"}), "y": ("y", y, {"units": "km"}), "upward": 20.0}
    coords["spatial_ref"] = ((), 0, {"crs_wkt": "a projection"})
    return xr.Dataset({"Txz": (("x", "y"), np.zeros((13, 9), "f4"))}, coords=coords)


@pytest.mark.parametrize("origin", [0 * UTM, UTM])
def test_prisms_equal_the_reference_outside_and_inside(origin):
    rng = np.random.default_rng(0)
    centres, halves = origin + rng.uniform(-500, 500, (7, 3)), rng.uniform(5, 400, (7, 3))
    prisms = np.stack([centres - halves, centres + halves], axis=-1).reshape(-1, 6)
    density = rng.uniform(-500, 900, 7)
    table = origin + rng.normal(0, 1, (300, 3)) * rng.choice([300, 5000], (300, 1))
    result = forward.prisms(stations(table), prisms, density)
    assert tuple(result) == NINE
    for field in NINE:
        assert_equal_to_peak(result[field], choclo_prisms(table, prisms, density, field))


@pytest.mark.parametrize("origin", [0 * UTM, UTM])
def test_prisms_equal_the_reference_on_and_in_line_with_edges_and_faces(origin):
    box = np.array(BOX) + np.repeat(origin, 2)
    axes = [(a - 70, a, a + 30, (a + b) / 2, b, b + 1e-7, b + 90) for a, b in box.reshape(3, 2)]
    table = np.array(list(itertools.product(*axes)))
    with pytest.warns(FTGWarning, match="32 of the points lie on an edge"):
        result = forward.prisms(stations(table), box, 800)
    for field in NINE:
        assert_equal_to_peak(result[field], choclo_prisms(table, [box], [800.0], field))


def test_points_equal_harmonica():
    rng = np.random.default_rng(1)
    table, masses = UTM + rng.normal(0, 900, (300, 3)), UTM + rng.normal(0, 500, (5, 3))
    mass = rng.normal(0, 1e10, 5)
    result = forward.points(stations(table), masses, mass)
    for field in ("g_e", "g_z", "g_nz"):  # these fix the signs; a small cube checks the rest
        expected = harmonica.point_gravity(table.T, masses.T, mass, field, parallel=False)
        assert_equal_to_peak(result[field], expected)


def test_a_small_cube_is_a_point_mass():
    cube = forward.prisms(user_grid(), [-1, 1, -1, 1, -301, -299], 1000, ["g_uv", *NINE])
    point = forward.points(user_grid(), (0, 0, -300), 8000, ["g_uv", *NINE])
    assert_equal_to_peak(cube.g_uv, (point.g_nn - point.g_ee) / 2, 1e-7)
    for field in cube:
        assert_equal_to_peak(cube[field], point[field], 1e-6)


def test_paired_prisms_are_the_terms_of_the_sum():
    table = np.random.default_rng(2).normal(0, 400, (300, 3))
    relative = np.array(BOX) - np.repeat(table, 2, axis=1)
    expected = prism_fields(table.T, BOX, 1.0, NINE)
    assert_equal_to_peak(paired_prism_fields(relative.T, NINE), expected, 1e-14)


def test_every_way_of_giving_positions():
    table = np.array([[0, 10, -300], [200, -50, -300], [-400, 90, -300], [50, 500, -300.0]])

    def field(positions):
        return forward.points(user_grid(), positions, 1e9, "g_z").g_z

    for same in (table.tolist(), table.T, (table[:, 0], table[:, 1], -300)):
        xr.testing.assert_equal(field(same), field(table))
    xr.testing.assert_allclose(field(table[:3].T), sum(field(row) for row in table[:3]))


def test_the_result_lies_on_the_users_grid(tmp_path):
    grid = user_grid()
    result = forward.points(grid, (300, 175, -200), 1e10)
    assert result.g_zz.dims == ("x", "y")
    assert "Txz" not in result
    xr.testing.assert_identical(result.x, result.x.assign_attrs(grid.x.attrs))
    assert result.g_zz.sel(x=0.3, y=0.175, method="nearest") == pytest.approx(
        2 * 6.6743e-11 * 1e10 / 220**3 * 1e9
    )
    assert result.g_z.attrs["grid_mapping"] == "spatial_ref"
    result.to_netcdf(tmp_path / "fields.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "fields.nc", decode_coords="all"), result)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["grid", "draped grid", "survey"])
def test_chunked_input_is_lazy_and_gives_the_same(kind, seed):
    rng = np.random.default_rng(seed)
    like = {
        "grid": user_grid(),
        "draped grid": user_grid().assign_coords(upward=(("y", "x"), rng.uniform(0, 50, (9, 13)))),
        "survey": stations(rng.uniform(0, 900, (200, 3))),
    }[kind]
    chunked = random_chunks(like, seed)
    with no_compute():
        lazy = forward.prisms(chunked, BOX, 500), forward.points(chunked, (0, 0, -99), 1e9)
    eager = forward.prisms(like, BOX, 500), forward.points(like, (0, 0, -99), 1e9)
    for result, expected in zip(lazy, eager, strict=True):
        assert dict(result.g_zz.chunksizes) == dict(chunked.chunksizes)
        xr.testing.assert_allclose(pickle.loads(pickle.dumps(result)).compute(), expected)


def test_a_missing_position_loses_only_its_own_point():
    like = stations(np.array([[0, 0, 0], [np.nan, 0, 0], [50, 0, np.nan]]))
    for result in (forward.prisms(like, BOX, 1), forward.points(like, (0, 0, -9), 1)):
        assert (result.to_dataarray().isnull() == [False, True, True]).all()


def test_a_point_on_a_mass_is_nan_with_a_warning():
    with pytest.warns(FTGWarning, match="1 of the points lie on a point mass"):
        result = forward.points(stations(np.eye(3)), (1, 0, 0), 1)
    assert (result.to_dataarray().isnull() == [True, False, False]).all()


def test_empty_sources_add_nothing():
    like = stations(np.zeros((1, 3)))
    result = forward.prisms(like, [[0, 1, 0, 1, 0, 0], [0, 1, 0, 1, -1, 0]], [500, 0])
    assert (result.to_dataarray() == 0).all()


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (forward.prisms, ([0, 1, 0, 1, 300, 100], 1), r"bottom \(300\) of prism 0 is greater"),
        (forward.prisms, ([0, 1, 0, 1], 1), "Each prism needs"),
        (forward.prisms, ([BOX, BOX], [1, 2, 3]), "3 values for 2 sources"),
        (forward.prisms, (BOX, np.nan), "density holds NaN"),
        (forward.prisms, (BOX, 1, "Tzz"), "fields takes"),
        (forward.points, ((0, 0), 1), "not of shape"),
        (forward.points, (([0, 1], [0, 1, 2], -5), 1), "three parts have shapes"),
        (forward.points, ((0, 0, "deep"), 1), "must be numbers"),
    ],
)
def test_bad_sources(model, arguments, message):
    with pytest.raises(FTGError, match=message):
        model(user_grid(), *arguments)
