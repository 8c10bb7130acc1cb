"""A chunked survey in tiles, against the truth and against the same survey fitted whole."""

from functools import partial

import numpy as np
import pytest
import xarray as xr
from scipy.sparse import linalg

import xftg
from tests.lazy import assert_same_field, random_chunks
from xftg import FTGError, synthetic
from xftg.gridding import tiled, tiles

PRISMS = [[1000, 5000, 2000, 4500, -2500, -1200], [2700, 3300, 900, 1500, -600, -300]]


def model(like, fields):
    return xftg.forward.prisms(like, PRISMS, [300, -600], fields)


@pytest.fixture(scope="module")
def survey():
    lines = synthetic.survey((0, 6000, 0, 6000), 150, None, 75, upward=80, height_wander=3)
    return synthetic.add_noise(model(lines, ["g_zz"]), 2, seed=0)


@pytest.fixture(autouse=True)
def _small_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "TILE_POINTS", 900)
    monkeypatch.setattr(tiles, "_PIECE", 700)
    monkeypatch.setattr(tiled, "_CELLS_A_TILE", 14)


def test_tiles_are_as_good_as_one_fit_and_do_not_depend_on_chunks(survey):
    options = {"fields": ["g_z", "g_zz"], "upward": 80}
    lazy = random_chunks(survey, seed=0).ftg.grid(100, **options)
    assert min(lazy.g_z.data.numblocks) > 1
    found, whole = lazy.compute(), survey.ftg.grid(100, **options)
    assert found.g_z.isnull().equals(whole.g_z.isnull())
    for name, truth in model(whole, options["fields"]).items():
        assert (found[name] - truth).std() < 1.2 * (whole[name] - truth).std()
    steps = abs((found.g_z - whole.g_z).diff("easting"))
    assert steps.max() < 0.01 * np.ptp(whole.g_z.values)
    again = (
        survey.chunk(point=500).ftg.grid(100, **options).isel(easting=slice(9), northing=slice(9))
    )
    assert_same_field(again.g_z, found.g_z[:9, :9])


def test_errors_that_no_field_explains_leave_no_step_in_gravity(survey):
    other = synthetic.add_noise(model(survey, "g_ez"), 2, seed=0).g_ez
    tilted = survey.assign(g_ez=other + 10 * (survey.easting / 3000 - 1)).chunk()
    options = {"depth": 300, "smoothness": 4, "noise": 2, "line_model": "none", "robust": False}
    four, one = (
        tilted.ftg.grid(100, fields="g_z", region=region, **options).g_z
        for region in (None, (2000, 4000, 2000, 4000))
    )
    assert (four.data.npartitions, one.data.npartitions) == (4, 1)
    assert abs(four - one).values.max() < 0.015


def test_tiles_solve_for_line_offsets_and_give_standard_errors(survey):
    line = np.unique(survey.line, return_inverse=True)[1]
    offsets = xr.DataArray(
        np.random.default_rng(0).normal(0, 5, line.max() + 1)[line], dims="point"
    )
    lazy = (survey + offsets).chunk(point=1000).ftg.grid(100, uncertainty=True)
    assert lazy.layer_line_model == "offset"
    found = lazy.isel(easting=slice(25), northing=slice(25)).compute()
    errors = found.g_zz - model(found, "g_zz").g_zz
    assert errors.std() < 2.5
    assert 0.5 < errors.std() / found.g_zz_std.mean() < 2


@pytest.mark.parametrize(("field", "level", "noise"), [("g_zz", 0, 2), ("g_z", -100, 0.05)])
def test_drifts_are_told_from_geology_and_from_a_level_in_any_region(field, level, noise):
    lines = synthetic.survey((0, 6000, 0, 6000), 200, 1200, 100, upward=80, heading=20, wander=15)
    line = np.unique(lines.line, return_inverse=True)[1]
    offset, drift = np.random.default_rng(0).normal(0, 3 * noise, (2, line.max() + 1))[:, line]
    errors = offset + drift * ((lines.easting + lines.northing) / 6000 - 1).values
    flown = synthetic.add_noise(model(lines, [field]), noise, seed=0) + errors + level
    options = {"region": (1500, 4000, 500, 3000), "depth": 300, "smoothness": 4, "robust": False}
    found = flown.chunk().ftg.grid(100, line_model="drift", **options).compute()
    wrong = (found[field] - level - model(found, field)[field]).values
    assert np.sqrt(np.mean(wrong**2)) < noise


def test_line_errors_that_are_left_unsolved_are_warned_of(survey, monkeypatch):
    monkeypatch.setattr(linalg, "cg", partial(linalg.cg, maxiter=1))
    with pytest.warns(xftg.FTGWarning, match="lines' errors did not converge"):
        survey.chunk().ftg.grid(100, line_model="offset", depth=300, smoothness=4, robust=False)


def test_a_channel_counts_wherever_it_was_measured(survey):
    west = survey.easting < 1000
    other = synthetic.add_noise(model(survey, "g_ez"), 2, seed=0)
    parts = survey.where(~west).assign(other.where(west))
    parts["g_nz"] = parts.g_zz * np.nan
    options = {"region": (200, 800, 2000, 4000), "depth": 300, "robust": False}
    found = parts.chunk().ftg.grid(100, line_model="none", **options).compute()
    assert list(found) == ["g_ez", "g_zz"]
    assert abs(found.g_ez - model(found, "g_ez").g_ez).values.max() < 2


def test_tiles_say_at_once_why_they_would_be_empty(survey):
    hole = survey.where(abs(survey.easting - 3000) > 1500).chunk()
    with pytest.raises(FTGError, match="No node"):
        hole.ftg.grid(100, region=(2800, 3200, 0, 6000), robust=False)
    with pytest.raises(FTGError, match="only 0 have a value of g_zz"):
        (hole * np.nan).ftg.grid(100, robust=False)
    with pytest.raises(FTGError, match="numeric channel"):
        hole.assign(g_zz=hole.g_zz.isnull()).rename(g_zz="flag").ftg.grid(100, method="linear")


def test_linear_tiles_equal_the_whole(survey):
    survey = survey.assign(plane=(survey.easting - 2 * survey.northing).astype(np.float32))
    lazy, whole = (
        each.ftg.grid(100, method="linear") for each in (survey.chunk(point=999), survey)
    )
    assert min(lazy.g_zz.data.numblocks) > 1
    assert lazy.plane.dtype == np.float32
    assert_same_field(lazy.plane.compute(), whole.plane, 1e-5)
    assert (lazy.upward - whole.upward).std() < 0.2 * whole.upward.std()


def test_linear_tiles_take_lines_of_equal_length():
    north, east = np.divmod(np.arange(4000.0), 4)
    places = {"easting": ("point", 100 * east), "northing": ("point", 100 * north)}
    survey = xr.Dataset({"g_zz": ("point", east)}, places).chunk()
    assert survey.ftg.grid(100, method="linear").g_zz[0].values == pytest.approx([0, 1, 2, 3])


def test_linear_tiles_without_heights_are_not_put_at_sea_level(survey):
    patchy = survey.assign_coords(upward=survey.upward.where(survey.easting < 1000))
    found = patchy.chunk().ftg.grid(100, method="linear")
    assert abs(found.upward - 80).values.max() < 20
