"""The equivalent layer on the papers' experiments and on a real survey, as Markdown tables."""

import numpy as np

import xftg
from benchmarks.harness import DATA, table
from xftg.core.fields import TENSOR

ONE, TWO = ["inline_1", "cross_1"], ["inline_1", "cross_1", "inline_2", "cross_2"]
# Barnes' Table 1: the useful resolution in km at 70% and at 50%.
GROUPS = {
    "g_zz": (["g_zz"], 3.3, 5.7),
    "one instrument": (ONE, 2.2, 3.1),
    "g_zz, g_ez, g_nz": (["g_zz", "g_ez", "g_nz"], 1.6, 2.6),
    "two instruments": (TWO, 1.3, 2.1),
    "three instruments": ([*TWO, "inline_3", "cross_3"], 1.3, 2.0),
}


def piauilino():
    rows = []
    for regional in (False, True):
        data = xftg.synthetic.piauilino_prism(regional=regional)
        truth = xftg.synthetic.piauilino_prism(regional=regional, fields=TENSOR)
        layer = data.ftg.to_tensor_eql(regional=1 if regional else None, progress=False)
        for name, tensor in (("FFT", data.ftg.to_tensor_fft()), ("layer", layer)):
            errors = np.sqrt(((tensor - truth) ** 2).mean())
            test = "prism and plane" if regional else "prism"
            paper = "fails" if regional else {"FFT": "noisier", "layer": "better"}[name]
            rows.append([test, name, paper, *(f"{errors[c]:.2f}" for c in TENSOR)])
    title = "Piauilino et al.: RMS error in E of the tensor from g_z"
    table(title, ["test", "method", "paper", *TENSOR], rows)


def barnes():
    geology = xftg.synthetic.barnes_geology()
    flown = xftg.synthetic.barnes_survey(geology)
    flown = flown.merge(flown.ftg.to_umbrella(), compat="override")
    level = xftg.synthetic.grid(geology.region, 100, upward=100)
    truth = xftg.synthetic.barnes_fields(level, geology, terrain_corrected=True, fields="g_zz")
    rows = []
    for name, (using, at_70, at_50) in GROUPS.items():
        layer = flown.ftg.fit_layer(using, terrain=geology.terrain, progress=False)
        anomaly = layer.ftg.predict(level, "g_zz", terrain_corrected=True)
        found = anomaly.ftg.resolution(truth)
        errors = anomaly.ftg.smooth(2000).ftg.error_by_distance(truth.ftg.smooth(2000), flown)
        rows.append(
            [
                name,
                f"{found.resolution_70 / 1000:.1f} ({at_70})",
                f"{found.resolution_50 / 1000:.1f} ({at_50})",
                f"{errors.g_zz_relative_error.max():.0%}"
                + (" (under 30%)" if len(using) == 6 else ""),
                f"{layer.mean_density / 1000:.2f} (2.26)",
            ]
        )
    header = [
        "measured",
        "resolution at 70%, km",
        "at 50%, km",
        "worst error after a 2 km low-pass",
    ]
    title = "Barnes (2014): g_zz from 4 × 4 km lines, with the paper's figures in brackets"
    table(title, [*header, "mean density, g/cm³"], rows)


def vinton():
    path = DATA / "surveys/vinton/VintonDome.xyz"
    if not path.exists():
        print("Vinton Dome is skipped, since its data are absent.")
        return
    survey = xftg.open_survey(path, frame="END")
    lines, inside = survey.isel(point=~survey.is_tie.values), survey.is_tie
    for axis in ("easting", "northing"):
        inside = inside & (survey[axis] >= lines[axis].min()) & (survey[axis] <= lines[axis].max())
    ties, rows = survey.isel(point=inside.values), []
    for name, using in (("six gradients", None), ("g_zz", "g_zz")):
        predicted = lines.ftg.fit_layer(using, progress=False).ftg.predict(ties, "g_zz")
        rows.append([name, f"{(predicted.g_zz - ties.g_zz).std():.2f}"])
    noise = survey[["g_zz"]].ftg.crossover().g_zz.std() / np.sqrt(2)
    rows.append(["(the ties' own noise, from crossovers)", f"{noise:.2f}"])
    title = "Vinton Dome: g_zz on the ties, predicted from the lines alone"
    table(title, ["fitted", "standard deviation, E"], rows)


if __name__ == "__main__":
    piauilino()
    barnes()
    vinton()
