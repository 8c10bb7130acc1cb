"""Radial spectra."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from xftg.core.errors import FTGError
from xftg.core.results import KIND, Data
from xftg.fourier.spectra import ERROR_LEVELS, radial_psd
from xftg.plot.canvas import BLUE, COLOURS, GREY, RED, one_axes, plain, unit_of

_SIZE = (6.5, 4.2)


def psd(data: Data, *, ax: Axes | None = None) -> Axes:
    """Draw the result of `radial_psd()`, or that of a grid, against wavelength."""
    if "wavenumber" not in data.dims:
        data = radial_psd(data)
    spectra = list(data.values()) if isinstance(data, xr.Dataset) else [data]
    ax = one_axes(ax, _SIZE)
    for index, density in enumerate(spectra):
        dashes = "-" if index < len(COLOURS) else "--"
        colour = COLOURS[index % len(COLOURS)]
        ax.loglog(data.wavelength, density.T, dashes, color=colour, label=plain(density.name))
    units = " or ".join(dict.fromkeys(unit_of(s).replace("2", "²") for s in spectra))
    ax.set(ylabel=f"power spectral density ({units})", title="Radial power spectrum")
    return _against_wavelength(ax)


def resolution(data: xr.Dataset, *, ax: Axes | None = None, label: str | None = None) -> Axes:
    """Draw the signal-to-error spectrum of `resolution()`, and mark the useful resolutions.

    Parameters
    ----------
    label : str, optional
        A name for this curve, to compare several on the same axes.
    """
    if data.attrs.get(KIND) != "resolution":
        raise FTGError("plot.resolution() draws the result of .ftg.resolution(truth).")
    ax = one_axes(ax, _SIZE)
    earlier = sum(line.get_gid() == "resolution" for line in ax.lines)
    for level, dashes in zip(ERROR_LEVELS, ("--", ":"), strict=True) if not earlier else ():
        ax.axhline(1 / level, color=GREY, ls=dashes, lw=1, label=f"{level:.0%} error")
    colour = COLOURS[earlier % len(COLOURS)] if label else BLUE
    useful = [float(data[f"resolution_{100 * level:.0f}"]) for level in ERROR_LEVELS]
    found = f"{useful[0]:,.0f} m at 50%" if math.isfinite(useful[0]) else "never under 50%"
    ax.loglog(data.wavelength, data.signal_to_error, ".", color=colour, alpha=0.35, ms=4)
    name = f"{plain(label)}: {found}" if label else f"useful resolution {found}"
    ax.loglog(
        data.wavelength, data.smoothed_signal_to_error, c=colour, label=name, gid="resolution"
    )
    ax.plot(useful, 1 / np.array(ERROR_LEVELS), "o", color=colour if label else RED, ms=5)
    ax.set(ylabel="signal power / error power", title="Signal-to-error spectrum")
    return _against_wavelength(ax)


def _against_wavelength(ax: Axes) -> Axes:
    ax.set_xlabel("wavelength (m)")
    ax.xaxis.set_inverted(True)
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:,.10g}")
    ax.xaxis.set_minor_formatter("")
    ax.grid(alpha=0.3)
    ax.legend(fontsize="small")
    return ax
