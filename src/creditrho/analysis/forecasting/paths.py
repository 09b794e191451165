"""The simulated paths behind a forecast: the model carried on from the last period."""

import copy
from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from creditrho.analysis.arguments import FitSource, as_fit, check_one_year
from creditrho.analysis.forecasting.moves_ahead import MovesAhead
from creditrho.analysis.forecasting.replay import replay_cautions
from creditrho.analysis.forecasting.scenario import Scenario, Scenarios, named_paths
from creditrho.analysis.forecasting.ties import RandomSource, SharedShocks
from creditrho.arrays import Array
from creditrho.data.periods import period_labels
from creditrho.errors import InputError, check_size, checked_count
from creditrho.fitting.fit import Fit
from creditrho.model.moves import Withdrawn
from creditrho.model.observing.pool import Pool
from creditrho.model.process import thresholds
from creditrho.posterior.cautions import Caution, Cautions
from creditrho.posterior.matrices import end_states, migrations_of
from creditrho.posterior.paths import paths_ahead
from creditrho.posterior.record import Sector, check_equations, sectors_of
from creditrho.reading.macro.indicators import Options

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
        withdrawn: Withdrawn,
        obligors: Obligors = None,
        reverts: bool = False,
        lead: float = 0.0,
    ) -> None:
        """Cover `horizon` periods, starting `lead` periods after the end of the data.

        With `reverts`, macro terms go on at their fitted means where a scenario has ended.
        """
        check_equations(fit)
        if fit.history.time_basis.is_assumed:
            check_one_year(fit)
        if withdrawn != "adjust":
            migrations_of(fit)
        if isinstance(scenario, Mapping):
            given = named_paths(fit, scenario, Options())
        else:
            sources = {"" if scenario is None else "scenario": scenario}
            given = named_paths(fit, sources, Options(), are_chosen=False)
        self.scenarios = {n: Scenario(fit, n, frame, reverts) for n, frame in given.items()}
        if not self.scenarios:
            raise InputError("The mapping of scenarios is empty. Give one, or leave it out.")
        last, year = fit.history.periods[-1], fit.history.time_basis.periods_per_year
        ends = [(each.span[1] - last).n for each in self.scenarios.values() if each.span]
        horizon = max(ends, default=year) if horizon is None else horizon
        #: The share of the first period that is over when time starts to count.
        self.elapsed = lead % 1
        self._fit, self._obligors, self._withdrawn = fit, obligors, withdrawn
        self._first = last + 1 + int(lead)
        self._earliest_end = min(each.periods[-1] for each in sectors_of(fit))
        self._horizon = checked_count("horizon", horizon)
        doubts = [c for each in self.scenarios.values() for c in each.cautions(self.periods)]
        if horizon > year and not fit.migrations and fit.history.has_grades:
            doubts.append(Caution("no migration"))
        self.cautions = Cautions([*doubts, *(replay_cautions(fit) if ends else ())])

    @property
    def periods(self) -> pd.PeriodIndex:
        return pd.period_range(self._first, periods=self._horizon + bool(self.elapsed))

    @property
    def longest(self) -> int:
        """The number of periods to simulate for the sector whose data end first."""
        return (self.periods[-1] - self._earliest_end).n

    def over(self, horizon: int) -> Self:
        """Return the same outlook over another horizon. Its cautions stay as they are."""
        other = copy.copy(self)
        other._horizon = horizon
        return other

    def ties(self, paths: int, seed: int | None) -> SharedShocks:
        seed = self._fit.seed if seed is None else seed
        check_size(paths=checked_count("paths", paths, 100), periods=self.longest)
        return SharedShocks(self._fit, int(paths), self.longest, len(self.periods), seed)

    def by_sector(self, chance: RandomSource) -> Iterator[tuple[str, dict[str, Paths]]]:
        """Yield each sector's paths under each scenario, one sector at a time."""
        fit, scenarios = self._fit, self.scenarios.items()
        lifetimes = {n: self._migrating(each, chance) for n, each in scenarios if fit.migrations}
        for sector in sectors_of(fit):
            place = fit.sectors.index(sector.name)
            drawn = {name: self._paths(sector, each, chance) for name, each in scenarios}
            for name, (moves, cumulative) in lifetimes.items():
                drawn[name]["cumulative_pd"] = cumulative[..., place]
                pds = drawn[name]["conditional_pd"].T
                row = np.stack([moves.row(place, t, own) for t, own in enumerate(pds)], 1)
                for column, state in enumerate(end_states(fit.sectors, self._withdrawn)):
                    drawn[name][f"migration[{state}]"] = row[..., column]
            yield sector.name, drawn

    def _migrating(self, scenario: Scenario, chance: RandomSource) -> tuple[MovesAhead, Array]:
        """Return the moves, and the cumulative PD by path, period and starting grade."""
        grades = list(sectors_of(self._fit))
        moves = self.moves(grades[0], scenario, chance)
        pds = [self._paths(grade, scenario, chance)["conditional_pd"] for grade in grades]
        return moves, moves.cumulative_pd(np.dstack(pds), self.elapsed)

    def moves(self, grade: Sector, scenario: Scenario, chance: RandomSource) -> MovesAhead:
        """Return a migration fit's moves. Any of its grades will do."""
        ahead = *self._covariates(grade, scenario), len(self.periods)
        return MovesAhead(self._fit, *ahead, chance, self._withdrawn)

    def _covariates(self, sector: Sector, scenario: Scenario) -> tuple[Array, int]:
        """Return the known and the coming covariates, and the number of the latter."""
        # A sector that ends before the others is carried through the periods in between.
        ahead = pd.period_range(sector.periods[-1] + 1, self.periods[-1])
        return np.vstack([sector.series.covariates, scenario.covariates(ahead)]), len(ahead)

    def probits(
        self, sector: Sector, scenario: Scenario, chance: RandomSource, rng: np.random.Generator
    ) -> Paths:
        """Return `probit`, `threshold`, `rho` and `factor`, after the sector's last period."""
        series, draws, chosen = sector.series, sector.draws, chance.draws
        covariates, count = self._covariates(sector, scenario)
        threshold = thresholds(sector.model, draws, series, covariates)[chosen, -count:]
        shocks = chance.shocks(self._fit.sectors.index(sector.name), count, rng)
        known = len(series.periods)
        drawn = paths_ahead(sector.model, series, draws, known, threshold, chosen, rng, shocks)
        return drawn | {"threshold": threshold}

    def _paths(self, sector: Sector, scenario: Scenario, chance: RandomSource) -> Paths:
        series, draws, chosen = sector.series, sector.draws, chance.draws
        drawn = self.probits(sector, scenario, chance, rng := chance.stream(sector.name))
        probit, threshold = drawn.pop("probit"), drawn.pop("threshold")
        rate = conditional = ndtr(probit)
        if (given := self._obligors) is not None:
            size = given.get(sector.name) if isinstance(given, Mapping) else given
            size = checked_count("obligors", size, whose=f" of {sector.name!r}")
            rate = rng.binomial(size, conditional) / size
        elif isinstance(series, Pool):
            rate = series.draw(probit, {"obligors": draws["obligors"][chosen]}, rng)["rate"]
        drawn = {"rate": rate, "pd": ndtr(threshold)} | drawn | {"conditional_pd": conditional}
        drawn = {name: values[:, -len(self.periods) :] for name, values in drawn.items()}
        cumulative = sector.time_basis.cumulative_pd(drawn["conditional_pd"], self.elapsed)
        return drawn | {"cumulative_pd": cumulative}


def forecast_paths(
    fit: FitSource,
    horizon: int | None = None,
    *,
    scenario: Scenarios = None,
    obligors: Obligors = None,
    withdrawn: Withdrawn = "adjust",
    paths: int = 20_000,
    seed: int | None = None,
) -> xr.Dataset:
    """Simulate the paths that `forecast` summarises.

    Parameters
    ----------
    fit, horizon, scenario, obligors, withdrawn, paths, seed
        As for `forecast`. The same values give the same paths.

    Returns
    -------
    xarray.Dataset
        `rate`, `pd`, `rho`, `factor`, `conditional_pd` (the rate of a large pool), `cumulative_pd`
        and `cumulative_rate`, by scenario, sector, path and period. The last is NaN before the
        scenario's start. A migration fit adds `migration[GRADE]`. A path is one future for all
        sectors, with the same shocks in every scenario, so paths can be added over sectors and
        subtracted between scenarios.
    """
    fit = as_fit(fit)
    outlook = Outlook(fit, horizon, scenario, withdrawn, obligors)
    check_size(
        scenarios=len(outlook.scenarios),
        sectors=len(fit.sectors),
        paths=checked_count("paths", paths, 100),
        periods=len(outlook.periods),
    )
    ties = outlook.ties(paths, seed)
    Cautions([*outlook.cautions, *ties.cautions(), *fit.cautions.of_kind("pair")]).warn()
    coords: dict[str, list] = {
        "scenario": list(outlook.scenarios),
        "sector": fit.sectors,
        "path": list(range(len(ties.draws))),
        "period": list(period_labels(outlook.periods)),
    }
    arrays: dict[str, Array] = {}
    for place, (_, by_scenario) in enumerate(outlook.by_sector(ties)):
        for row, (name, drawn) in enumerate(by_scenario.items()):
            first = outlook.scenarios[name].first_among(outlook.periods)
            drawn["cumulative_rate"] = fit.history.time_basis.cumulative_rate(drawn["rate"], first)
            for quantity, values in drawn.items():
                if quantity not in arrays:
                    arrays[quantity] = np.full([len(each) for each in coords.values()], np.nan)
                arrays[quantity][row, place, :, -values.shape[-1] :] = values
    return xr.Dataset({name: (tuple(coords), values) for name, values in arrays.items()}, coords)
