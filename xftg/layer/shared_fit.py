"""Fitting other parts of a survey with the hyperparameters that one part gave."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from xftg.core.fields import FIELDS
from xftg.layer.file_format import Layer
from xftg.layer.fit import Fit
from xftg.layer.hyperparameters.choose import RELIEF_OF_LEVEL, Hyperparameters
from xftg.layer.hyperparameters.noisy_lines import relative_variance
from xftg.layer.inversion.dual_system import DualSystem
from xftg.layer.model.covariance import Prior
from xftg.layer.model.drape import Drape
from xftg.layer.model.nuisance_terms import NuisanceTerms
from xftg.layer.model.observations import Observations
from xftg.layer.model.point_layout import PointLayout
from xftg.layer.prepare import PreparedFit


@dataclass(frozen=True, eq=False)
class SharedFit:
    """A fit's choices, in terms that do not depend on its points."""

    prior: Prior
    noise: dict[str, float]
    line_terms: int
    line_variance: dict[str, float] | None
    noise_variances: tuple[float, float | None]
    """At the usual point, in the prior's units: the one that was used, and the likeliest."""
    noise_scale: float
    weighs_lines: bool

    @classmethod
    def of(cls, fit: Fit) -> Self:
        """Keep what a fit with point masses chose."""
        chosen, nuisance = fit.prepared.hyperparameters, fit.prepared.nuisance
        names, unit = nuisance.observed.names, fit.solver.system.unit_damping
        noise = np.ones(len(names)) if chosen.noise is None else chosen.noise
        variance, likeliest = chosen.line_variance, chosen.likeliest_damping
        return cls(
            chosen.prior,
            dict(zip(names, noise, strict=True)),
            nuisance.line_terms,
            None if variance is None else dict(zip(names, variance, strict=True)),
            (fit.solver.damping * unit, likeliest and likeliest * unit),
            chosen.noise_scale,
            chosen.is_noisy,
        )

    def fit_short_waves(self, observed: Observations, longest: float) -> Fit:
        """Fit the short waves of levelled data, with no search and no checks.

        The prior's power stays as it is in short waves, and levels off at 1 / k = `longest`.
        """
        prior = replace(self.prior, extent=min(longest, self.prior.extent))
        prepared = self.prepared(observed, prior)
        solver = prepared.solver(prepared.hyperparameters.damping)
        # The lines' errors are out already, and count only in the standard errors.
        solution = solver.without_columns().checked_solve(lambda _: None)
        layer = Layer(prepared.system.sources, solution.strengths).to_dataset()
        return Fit(layer, prepared, solver, solution)

    def observations(self, data: xr.Dataset) -> Observations:
        """Read the shared channels of a part, weighting its lines as the first part's were."""
        own = data[[n for n in data if n not in FIELDS or n in self.noise]]
        observed = Observations.of(own, None, None)
        if not self.weighs_lines:
            return observed
        return replace(observed, variance=relative_variance(observed))

    def prepared(self, observed: Observations, prior: Prior) -> PreparedFit:
        """Set up a part's system under the shared noise and a prior."""
        layout, depth = PointLayout(observed, None), prior.clearance
        if np.ptp(observed.points[2]) > RELIEF_OF_LEVEL * depth:
            draped = PointLayout(observed, None, Drape.of(observed))
            layout = draped if np.ptp(draped.ground) > RELIEF_OF_LEVEL * depth else layout
        relative_depth = max(depth - layout.mean_height, depth / 2)
        nuisance = NuisanceTerms(observed, None, None, self.line_terms)
        noise = np.array([self.noise[name] for name in observed.names])
        system = DualSystem(nuisance, layout.sources(relative_depth), prior, noise)

        unit = system.unit_damping * (prior.extent / self.prior.extent) ** prior.smoothness
        used, likeliest = self.noise_variances
        lines = self.line_variance
        chosen = Hyperparameters(
            layout,
            relative_depth,
            prior,
            noise,
            used / unit,
            observed.variance,
            np.array([lines[name] for name in observed.names]) if lines else None,
            likeliest and likeliest / unit,
            self.noise_scale,
        )
        return PreparedFit(system, nuisance, chosen, None)
