import matplotlib.pyplot as plt
import numpy as np
import pytest

from tests.lines.surveys import from_tracks, over_masses, straight
from xftg import FTGError, synthetic
from xftg.plot import lines, quality


@pytest.fixture(scope="module")
def survey():
    track = synthetic.survey((0, 3000, 0, 4000), 500, 1000, 20, wander=5, gaps=1)
    return synthetic.add_noise(over_masses(track), 2.0, seed=0)


def drawn(ax):
    return {collection.get_label(): collection for collection in ax.collections}


def test_tracks_show_gaps_crossings_deviations_and_strays():
    east = np.where(np.arange(101) == 30, 40.0, 0.0)
    first = np.column_stack([east, np.linspace(0, 1000, 101)])
    survey = from_tracks(
        L1=[*first, (300, 1000)],
        L2=np.delete(straight((300, 990), (300, 0), 100), range(40, 60), axis=0),
        T1=straight((-50, 505), (350, 505), 41),
    )
    parts = drawn(lines.tracks(survey))
    assert len(parts["lines"].get_segments()) == 3 and len(parts["ties"].get_segments()) == 1
    off_course = next(label for label in parts if "off course" in label)
    places = {"crossings": (0, 505), "in a gap": (300, 505), "strays": (300, 1000)}
    for label, place in (places | {off_course: (40, 300)}).items():
        np.testing.assert_allclose(parts[label].get_offsets(), [place], atol=1e-9)
    assert set(drawn(lines.tracks(survey, deviations=False, crossings=False))) == {"lines", "ties"}


def test_tracks_in_degrees_or_without_lines(survey):
    degrees = survey.drop_vars(["easting", "northing"]).assign_coords(
        lon=("point", survey.easting.values / 1e5), lat=("point", survey.northing.values / 1e5)
    )
    assert lines.tracks(degrees).get_xlabel() == "longitude (°)"
    ax = lines.tracks(survey.drop_vars("line"))
    assert len(ax.collections[0].get_offsets()) == survey.sizes["point"]


def test_stacked_profiles_swing_to_one_side_whichever_way_a_line_runs():
    survey = from_tracks(L1=straight((0, 0), (0, 1000)), L2=straight((500, 1000), (500, 0)))
    survey["g_zz"] = "point", 10.0 * (survey.northing.values == 300)
    curves = lines.profiles(survey, scale=20).collections[-1].get_segments()
    np.testing.assert_allclose([c[c[:, 0].argmax()] for c in curves], [(200, 300), (700, 300)])


def test_a_profile_has_a_panel_a_unit_and_breaks_at_gaps(survey):
    flown = survey.ftg.geometry()
    gravity, gradients = lines.profile(survey.ftg.line(flown.gaps.idxmax().item()))
    assert (len(gravity.lines), len(gradients.lines)) == (1, 6)
    assert np.isnan(gravity.lines[0].get_xdata()[:-1]).sum() == 1
    assert len(lines.courses(flown).collections[0].get_segments()) == flown.sizes["line"]
    with pytest.raises(FTGError, match="draws one line"):
        lines.profile(survey)


def test_mistie_plots_leave_out_invalid_crossings(survey):
    crossings = survey.ftg.crossover()
    crossings.valid[:5] = False
    valid = int(crossings.valid.sum())
    ax = quality.misties(crossings, "g_zz")
    assert sum(bar.get_height() for bar in ax.patches) == valid
    assert len(quality.mistie_map(crossings).collections[0].get_offsets()) == valid
    assert quality.misties(crossings.ftg.tensor_norms()).shape == (2, 2)
    assert quality.misties(crossings.isel(crossing=[]), "g_z").get_title() == "too few crossings"


def test_figures_are_those_of_the_results(survey):
    noise = survey.ftg.crossover_noise()
    bars = quality.crossover_noise(noise, "g_zz").patches
    assert [bar.get_height() for bar in bars] == noise.g_zz.sel(
        statistic=["signal", "noise"]
    ).values.tolist()
    means = np.concatenate([c[0].get_ydata() for c in quality.line_misties(survey).containers])
    np.testing.assert_allclose(
        means.astype(float), survey.ftg.line_misties().g_zz.sel(statistic="mean")
    )
    raw = synthetic.add_noise(survey.ftg.to_umbrella(), 5.0, seed=1)
    heights = [bar.get_height() for bar in quality.inline_sum(raw).patches]
    np.testing.assert_allclose(heights, raw.ftg.inline_sum().noise)
    assert "noise of 2" in quality.trace(survey).get_title()


def test_error_curves_share_the_given_axes(survey):
    truth = over_masses(synthetic.grid((0, 3000, 0, 4000), 100), fields="g_zz")
    ax = plt.subplots()[1]
    for share in (0.1, 0.3):
        errors = ((1 - share) * truth).ftg.error_by_distance(truth, survey)
        assert quality.error_by_distance(errors, ax=ax, label=f"${share}$") is ax
        np.testing.assert_allclose(ax.lines[-1].get_ydata(), share)
    assert ax.lines[0].get_color() != ax.lines[1].get_color()
    assert ax.lines[0].get_label() == r"\$0.1\$"
    with pytest.raises(FTGError, match="needs the result"):
        quality.error_by_distance(truth)
