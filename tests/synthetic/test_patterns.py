import numpy as np
import pytest
import xarray as xr

from xftg import FTGError, synthetic
from xftg.core.survey import Lines

REGION = (440_000, 452_000, 3_330_000, 3_339_000)


def track(survey, name):
    line = survey.ftg.line(name)
    return line.easting.values + 1j * line.northing.values


def heading_of(points):
    return (90 - np.degrees(np.angle(points[-1] - points[0]))) % 360


def test_grid_reaches_the_far_sides_despite_rounding():
    grid = synthetic.grid((0, 0.3, 10, 14), (2, 0.1), upward=80)
    np.testing.assert_allclose(grid.easting, [0, 0.1, 0.2, 0.3])
    assert grid.northing.values.tolist() == [10, 12, 14]
    assert grid.upward == 80


def test_profile_runs_along_its_heading():
    line = synthetic.profile(100, 10, heading=210, start=(5, 7), upward=3)
    np.testing.assert_allclose([line.easting[-1], line.northing[-1]], [5 - 50, 7 - 50 * 3**0.5])
    assert line.distance[-1] == 100
    assert (line.upward == 3).all()


@pytest.mark.parametrize("heading", [0, 37, 90, 135, 300])
def test_lines_and_ties_have_the_asked_headings_and_spacings(heading):
    survey = synthetic.survey(REGION, 500, 2000, 25, heading=heading)
    for kind, spacing, course in (("L", 500, heading), ("T", 2000, heading + 90)):
        third, fourth = track(survey, f"{kind}3"), track(survey, f"{kind}4")
        assert np.cos(np.radians(heading_of(third) - course)) == pytest.approx(1)
        assert np.cos(np.radians(heading_of(fourth) - course)) == pytest.approx(-1)
        np.testing.assert_allclose(abs(np.diff(third)), 25)
        assert abs(((fourth[0] - third[0]) / (third[1] - third[0])).imag) * 25 == pytest.approx(
            spacing
        )
    assert REGION[0] - 1e-6 <= survey.easting.min() < survey.easting.max() <= REGION[1] + 1e-6
    assert REGION[2] - 1e-6 <= survey.northing.min() < survey.northing.max() <= REGION[3] + 1e-6
    assert (survey.is_tie == survey.line.str.startswith("T")).all()


def test_wander_keeps_the_sample_spacing():
    survey = synthetic.survey(REGION, 200, None, 15, wander=12, height_wander=5, upward=90)
    course = REGION[0] + 100 + 200 * Lines.of(survey).index
    assert (survey.easting - course).std() == pytest.approx(12, rel=0.1)
    assert survey.upward.std() == pytest.approx(5, rel=0.1)
    assert survey.upward.mean() == pytest.approx(90, abs=1)
    np.testing.assert_allclose(abs(np.diff(track(survey, "L7"))), 15, rtol=1e-4)


def test_gaps_diagonals_and_time():
    survey = synthetic.survey(REGION, 1000, 3000, 30, gaps=9, diagonals=2, alternate=False, speed=5)
    lines = Lines.of(survey)
    assert lines.names.size == 12 + 2 + 3
    assert lines.stretch_bounds.size - lines.run_bounds.size == 9
    assert heading_of(track(survey, "L14")) == pytest.approx(np.degrees(np.arctan(1 / 9)))
    line = survey.ftg.line("L2")
    np.testing.assert_allclose(line.time - line.time[0], line.distance / 5, atol=1e-6)
    assert (survey.time.diff("point") > 0).all()


def test_a_survey_is_repeatable_and_survives_netcdf(tmp_path):
    first, same, other = (
        synthetic.survey(REGION, 3000, 4000, 99, wander=9, seed=s) for s in (1, 1, 2)
    )
    assert first.identical(same)
    assert not first.equals(other)
    first.to_netcdf(tmp_path / "survey.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "survey.nc"), first)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: synthetic.grid((0, 0, 10, 10), 1), "west < east"),
        (lambda: synthetic.grid(REGION, 0), "spacing must be a positive"),
        (lambda: synthetic.profile(10, 1, start=3), "start must be"),
        (lambda: synthetic.survey(REGION, 500, None, 1e5), "shorter than one sample"),
        (lambda: synthetic.survey(REGION, 500, None, 500, gaps=1), "room for 0 gaps"),
        (lambda: synthetic.survey(REGION, 6000, None, 50, diagonals=2), "room for 1 diagonals"),
    ],
)
def test_bad_patterns(call, message):
    with pytest.raises(FTGError, match=message):
        call()
