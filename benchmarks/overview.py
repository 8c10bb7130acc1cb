"""Draw the README's picture: `python -m benchmarks.overview`."""

from pathlib import Path

import matplotlib.pyplot as plt

import xftg

if __name__ == "__main__":
    survey = xftg.synthetic.demo_survey()
    grid = survey.ftg.level().ftg.grid(50)
    figure, axes = plt.subplots(1, 3, figsize=(14, 3.9), layout="constrained")
    figure.get_layout_engine().set(w_pad=0.15)
    survey.ftg.plot.map("g_zz", ax=axes[0], vmin=-25, vmax=25, s=5).set_title("As flown")
    grid.ftg.plot.map("g_zz", ax=axes[1], vmin=-25, vmax=25).set_title("Levelled and gridded")
    grid.ftg.gta().ftg.plot(ax=axes[2], sources=grid.ftg.euler(window=31).ftg.cluster())
    figure.savefig(Path(__file__).parents[1] / "docs/overview.png", dpi=75)
