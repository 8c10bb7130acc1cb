import numpy as np
import pytest
import xarray as xr

from xftg import FTGError, forward, synthetic
from xftg.core.fields import GRAVITY, TENSOR

REGION = (0, 8000, 0, 6000)


@pytest.fixture(scope="module")
def dem():
    return synthetic.terrain(REGION, 40, relief=400, base=100)


@pytest.fixture(scope="module")
def geology():
    return synthetic.barnes_geology(size=4000, spacing=100)


@pytest.mark.parametrize("dimension", [2.3, 2.6])
def test_terrain_has_its_fractal_dimension(dimension):
    heights = synthetic.terrain((0, 399, 0, 399), 1, dimension=dimension).values
    short, long = (np.std(heights[lag:] - heights[:-lag]) for lag in (4, 16))
    assert 3 - np.log(long / short) / np.log(4) == pytest.approx(dimension, abs=0.1)


def test_terrain_is_seeded(dem):
    assert dem.equals(synthetic.terrain(REGION, 40, relief=400, base=100))
    assert not dem.equals(synthetic.terrain(REGION, 40, relief=400, base=100, seed=1))


@pytest.mark.parametrize("heading", [0, 25])
def test_a_drape_clears_the_ground_and_climbs_gently(dem, heading):
    survey = synthetic.survey(REGION, 1500, 2000, 30, heading=heading, wander=10, gaps=2)
    survey = survey.isel(point=(survey.easting > 0) & (survey.easting < 8000))
    survey = survey.isel(point=(survey.northing > 0) & (survey.northing < 6000))
    flown = synthetic.drape(survey, dem[::-1].T, clearance=60, climb=0.08)
    clearance = flown.upward - dem.interp(easting=flown.easting, northing=flown.northing)
    assert 60 - 1e-9 < clearance.min() < 62
    for name in np.unique(flown.line):
        line = flown.ftg.line(name)
        assert abs(np.diff(line.upward) / np.diff(line.distance)).max() < 0.08 + 1e-9


def test_the_drape_over_a_spike_is_a_cone(dem):
    spike = xr.zeros_like(dem)
    spike.loc[3000, 4000] = 500
    flown = synthetic.drape(synthetic.grid(REGION, 200), spike, clearance=10, climb=0.2)
    distance = np.hypot(flown.northing - 3000, flown.easting - 4000)
    assert (flown.upward <= 10 + np.maximum(500 - 0.2 * distance, 0) + 1e-9).all()
    assert (flown.upward >= 10 + np.maximum(500 - 0.2 * 1.083 * distance, 0) - 1e-9).all()


def test_a_drape_needs_ground_under_it(dem):
    with pytest.raises(FTGError, match="does not cover"):
        synthetic.drape(synthetic.profile(9000, 100), dem)


def test_barnes_fields_are_those_of_its_layers_less_the_plain(geology, tmp_path):
    geology.to_netcdf(tmp_path / "geology.nc")
    flown = synthetic.barnes_survey(xr.load_dataset(tmp_path / "geology.nc"), fields=None)
    flown = flown.isel(point=slice(None, None, 20))
    east, north = np.meshgrid(geology.easting, geology.northing)

    def layer(bottom, top, density):
        sides = np.broadcast_arrays(east - 50, east + 50, north - 50, north + 50, bottom, top)
        return forward.prisms(flown, np.stack(sides, axis=-1), density)

    ground, weathering, horizon = geology.terrain, geology.weathering_base, geology.horizon
    rocks = (
        layer(weathering, ground, geology.terrain_density)
        + layer(horizon, weathering, 2400)
        + layer(-560, horizon, 2400 + geology.horizon_contrast)
    )
    plain = layer(-80, 0, 2260) + layer(-320, -80, 2400) + layer(-560, -320, 2700)
    error = abs(flown - (rocks - plain))
    assert error[list(TENSOR)].to_dataarray().max() < 0.05
    assert error[list(GRAVITY)].to_dataarray().max() < 0.005


def test_barnes_anomaly_is_the_total_less_a_uniform_terrain(geology):
    level = synthetic.grid(geology.region, 400, upward=100)
    total = synthetic.barnes_fields(level, geology, fields="g_zz")
    anomaly = synthetic.barnes_fields(level, geology, terrain_corrected=True, fields="g_zz")
    terrain = level.ftg.terrain_effect(geology.terrain, 2260, fields="g_zz")
    xr.testing.assert_allclose(total - terrain, anomaly, atol=0.05)
    assert total.g_zz.std() > 2 * anomaly.g_zz.std()


def test_barnes_fields_refuse_points_in_the_hills(geology):
    with pytest.raises(FTGError, match="under the ground"):
        synthetic.barnes_fields(synthetic.grid(geology.region, 400), geology)
    with pytest.raises(FTGError, match="barnes_geology"):
        synthetic.barnes_survey(geology.terrain)
