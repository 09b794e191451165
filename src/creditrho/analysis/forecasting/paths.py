"""The simulated paths behind a forecast: the model carried on from the last period."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.capital.tail import check_one_year
from creditrho.analysis.forecasting.replay import replay_cautions
from creditrho.analysis.forecasting.scenario import Scenario, Scenarios, named_paths
from creditrho.analysis.forecasting.ties import Ties
from creditrho.errors import InputError, checked_count
from creditrho.fitting.fit import Fit
from creditrho.model.observing.pool import Pool
from creditrho.model.parts.threshold import thresholds
from creditrho.posterior.cautions import Cautions
from creditrho.posterior.paths import paths_ahead
from creditrho.posterior.record import Sector, check_equations, sectors_of
from creditrho.randomness import stream
from creditrho.reading.macro.indicators import Options
from creditrho.theory.vasicek import Array

type Obligors = int | Mapping[str, int] | None
#: Arrays by path and period, under the names of their quantities.
type Paths = dict[str, Array]


class Outlook:
    """A fit's coming periods under each scenario. All scenarios share their random shocks."""

    def __init__(
        self,
        fit: Fit,
        horizon: int | None,
        scenario: Scenarios,
        obligors: Obligors,
        paths: int,
        seed: int | None,
    ) -> None:
        check_equations(fit)
        if fit.history.time_basis.is_assumed:
            check_one_year(fit)
        if not isinstance(scenario, Mapping):
            scenario = {"" if scenario is None else "scenario": scenario}
        given = named_paths(fit, scenario, Options())
        self.scenarios = {name: Scenario(fit, name, frame) for name, frame in given.items()}
        if not self.scenarios:
            raise InputError("The mapping of scenarios is empty. Give one, or leave it out.")
        last = fit.history.periods[-1]
        ends = [(each.span[1] - last).n for each in self.scenarios.values() if each.span]
        if horizon is None:
            horizon = max(ends, default=fit.history.time_basis.periods_per_year)
        self.periods = pd.period_range(last + 1, periods=checked_count("horizon", horizon))
        self.count = checked_count("paths", paths, 100)
        self._fit, self._obligors, self._seed = fit, obligors, fit.seed if seed is None else seed
        doubts = [c for each in self.scenarios.values() for c in each.cautions(self.periods)]
        self.cautions = Cautions([*doubts, *(replay_cautions(fit) if ends else ())])
        earliest = min(each.periods[-1] for each in sectors_of(fit))
        longest = (self.periods[-1] - earliest).n
        self.ties = Ties(fit, self.count, longest, stream(self._seed, "forecast"))

    def by_sector(self) -> Iterator[tuple[str, dict[str, Paths]]]:
        """Yield each sector's paths under each scenario, one sector at a time."""
        for place, sector in enumerate(sectors_of(self._fit)):
            drawn = {name: self._paths(place, sector, s) for name, s in self.scenarios.items()}
            yield sector.name, drawn

    def _paths(self, place: int, sector: Sector, scenario: Scenario) -> Paths:
        series, draws, chosen = sector.series, sector.draws, self.ties.draws
        rng = stream(self._seed, "forecast", sector.name)
        # A sector that ends before the others is carried through the periods in between.
        ahead = pd.period_range(series.periods[-1] + 1, self.periods[-1])
        covariates = np.vstack([series.covariates, scenario.covariates(ahead)])
        threshold = thresholds(draws, series, covariates)[chosen, -len(ahead) :]
        shocks, known = self.ties.shocks(place, len(ahead), rng), len(series.periods)
        drawn = paths_ahead(sector.model, series, draws, known, threshold, chosen, rng, shocks)
        probit = drawn.pop("probit")
        rate = conditional = ndtr(probit)
        if (given := self._obligors) is not None:
            size = given.get(sector.name) if isinstance(given, Mapping) else given
            size = checked_count(f"obligors of {sector.name!r}", size)
            rate = rng.binomial(size, conditional) / size
        elif isinstance(series, Pool):
            rate = series.draw(probit, {"obligors": draws["obligors"][chosen]}, rng)["rate"]
        drawn = {"rate": rate, "pd": ndtr(threshold)} | drawn | {"conditional_pd": conditional}
        drawn = {name: values[:, -len(self.periods) :] for name, values in drawn.items()}
        return drawn | {"cumulative_pd": sector.time_basis.cumulative_pd(drawn["conditional_pd"])}


def forecast_paths(
    fit: FitSource,
    horizon: int | None = None,
    *,
    scenario: Scenarios = None,
    obligors: Obligors = None,
    paths: int = 20_000,
    seed: int | None = None,
) -> xr.Dataset:
    """Simulate the paths that `forecast` summarises.

    Parameters
    ----------
    fit, horizon, scenario, obligors, paths, seed
        As for `forecast`. The same values give the same paths.

    Returns
    -------
    xarray.Dataset
        `rate`, `pd`, `rho`, `factor`, `conditional_pd` (the rate of a large pool), `cumulative_pd`
        and `cumulative_rate`, by scenario, sector, path and period. The last is NaN before the
        scenario's start. A path is one future for all sectors, with the same shocks in every
        scenario, so paths can be added over sectors and subtracted between scenarios.
    """
    fit = as_fit(fit)
    outlook = Outlook(fit, horizon, scenario, obligors, paths, seed)
    Cautions([*outlook.cautions, *outlook.ties.cautions()]).warn(stacklevel=2)
    coords: dict[str, list] = {
        "scenario": list(outlook.scenarios),
        "sector": fit.sectors,
        "path": list(range(outlook.count)),
        "period": list(outlook.periods.astype(str)),
    }
    arrays: dict[str, Array] = {}
    for place, (_, by_scenario) in enumerate(outlook.by_sector()):
        for row, (name, drawn) in enumerate(by_scenario.items()):
            first = outlook.scenarios[name].first_among(outlook.periods)
            drawn["cumulative_rate"] = fit.history.time_basis.cumulative_rate(drawn["rate"], first)
            for quantity, values in drawn.items():
                if quantity not in arrays:
                    arrays[quantity] = np.full([len(each) for each in coords.values()], np.nan)
                arrays[quantity][row, place, :, -values.shape[-1] :] = values
    return xr.Dataset({name: (tuple(coords), values) for name, values in arrays.items()}, coords)
