"""Cumulative PDs and losses at the nodes of a book's PDs and LGDs, averaged over the future.

The random numbers and the number of paths depend on the fit and the options alone. So the curves
of one node are the same whatever else is asked for, and a longer horizon only extends them.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import batched
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from creditrho.analysis.forecasting.paths import Outlook
from creditrho.analysis.forecasting.repeats import Repeats
from creditrho.analysis.forecasting.scenario import Scenario
from creditrho.analysis.loans.futures import Futures
from creditrho.analysis.loans.options import LoanOptions
from creditrho.arrays import Array
from creditrho.fitting.fit import Fit
from creditrho.posterior.lgd_cycle import LgdFunction, lgd_function
from creditrho.posterior.loan_level import LoanLevel
from creditrho.posterior.record import sectors_of, thinned_indices

#: The means come in this many groups of draws, whose spread gives the Monte Carlo error.
GROUPS = 20
#: Beyond this many sectors times periods in a year, fewer paths are simulated.
_AMPLE = 30
_PATHS_AT_ONCE = 8000


class Nodes(NamedTuple):
    """The numbers of the nodes that one sector's loans need."""

    pds: np.ndarray
    lgds: np.ndarray


class Lifetimes:
    def __init__(
        self,
        fit: Fit,
        outlook: Outlook,
        baseline: Scenario,
        options: LoanOptions,
        nodes: Mapping[str, Nodes],
        seed: int,
    ) -> None:
        """Current PDs are those of the coming year under `baseline`."""
        self._fit, self._outlook, self._baseline = fit, outlook, baseline
        self._options, self._nodes, self._seed = options, nodes, seed
        self._total = fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"]
        work = len(fit.sectors) * fit.history.time_basis.periods_per_year
        # Each node of a migration fit takes all grades through their matrices again.
        work *= 15 if fit.migrations and options != LoanOptions() else 1
        self._effort = float(np.clip(_AMPLE / work, 0.1, 1))
        self._offsets: dict[str, list[Array]] = {}

    @cached_property
    def _mean_repeats(self) -> int:
        return int(np.ceil(40_000 * max(self._effort, 0.4) / self._total))

    def means(self, horizon: int) -> dict[str, Array]:
        """Return each sector's curves by scenario, group of draws, PD node, outcome and step.

        The first outcome is the cumulative PD. Under a cycle of the LGD, the cumulative loss at
        each of its nodes follows. The mean over the groups is the posterior mean.
        """
        draws = np.arange(self._total)
        return self._curves(horizon, draws, self._mean_repeats, draws * GROUPS // self._total)

    def by_draw(self, horizon: int) -> dict[str, Array]:
        """Return curves as `means` does, for a subset of single draws with more paths each."""
        draws = thinned_indices(self._total, int(500 * self._effort**0.4))
        return self._curves(horizon, draws, int(128 * self._effort**0.6), np.arange(len(draws)))

    def long_run_pds(self) -> dict[str, Array]:
        """Return each sector's long-run PDs over one year, by PD node and draw."""
        return {
            name: np.array([levels[name].one_year_pd(e) for e in self._offsets_of(name, levels)])
            for levels in self._together()
            for name in levels
            if name in self._nodes
        }

    def _together(self) -> Iterator[dict[str, LoanLevel]]:
        """Yield the sectors that are simulated together: one, or all grades that loans move in."""
        fit = self._fit
        for names in [fit.sectors] if fit.migrations else [[name] for name in self._nodes]:
            yield {sector.name: LoanLevel(sector) for sector in sectors_of(fit, names)}

    def _futures(
        self, outlook: Outlook, scenario: Scenario, levels: Mapping[str, LoanLevel], batch: Repeats
    ) -> Futures:
        return Futures(outlook, scenario, [level.sector for level in levels.values()], batch)

    def _batches(self, draws: np.ndarray, repeats: int) -> Iterator[tuple[list[int], Repeats]]:
        """Yield positions among the draws, with their random numbers."""
        fit = self._fit
        held = len(fit.sectors) ** 2 / 25 if fit.migrations else 1
        held = max(held * fit.history.time_basis.periods_per_year / 4, 1)
        for places in batched(range(len(draws)), max(int(_PATHS_AT_ONCE / held / repeats), 1)):
            own = draws[list(places)]
            yield list(places), Repeats(own, repeats, self._seed, bool(fit.migrations))

    def _curves(
        self, horizon: int, draws: np.ndarray, repeats: int, rows: np.ndarray
    ) -> dict[str, Array]:
        """`rows` says in which row of the result each of the draws counts."""
        outlook, found = self._outlook.over(horizon), {}
        steps, size = horizon * (1 + bool(outlook.elapsed)), rows.max() + 1
        for levels in self._together():
            loans = []
            for name in (name for name in levels if name in self._nodes):
                for node, offsets in enumerate(self._offsets_of(name, levels)):
                    loans.append((name, node, offsets, self._lgds(name, levels, offsets)))
                shape = len(outlook.scenarios), size, node + 1, 1 + len(loans[-1][-1]), steps
                found[name] = np.zeros(shape)
            for places, batch in self._batches(draws, repeats) if loans else ():
                for index, scenario in enumerate(outlook.scenarios.values()):
                    futures = self._futures(outlook, scenario, levels, batch)
                    for name, node, offsets, lgds in loans:
                        paths = futures.cumulative(name, offsets, lgds)
                        means = paths.reshape(len(paths), len(places), repeats, steps).mean(axis=2)
                        np.add.at(found[name][index, :, node], rows[places], means.swapaxes(0, 1))
        return {name: sums * size / len(draws) for name, sums in found.items()}

    def _lgds(
        self, name: str, levels: Mapping[str, LoanLevel], offsets: Array
    ) -> list[dict[str, LgdFunction]]:
        """Return, for each of this sector's LGD nodes, the function of every grade."""
        if not (cycle := self._options.lgd_cycle):
            return []
        rates = {
            grade: [level.simulated_rate(each) for each in (level.rate.pd, level.figure(offsets))]
            for grade, level in levels.items()
        }
        return [
            {
                g: lgd_function(cycle, levels[g].sector, own, loan, lgd)
                for g, (own, loan) in rates.items()
            }
            for lgd in self._options.lattices[1].share(self._nodes[name].lgds)
        ]

    def _offsets_of(self, name: str, levels: Mapping[str, LoanLevel]) -> list[Array]:
        """Return the offsets by draw, at each of the sector's PD nodes."""
        if not self._options.has_own_pds:
            return [np.zeros(self._total)]
        if name not in self._offsets:
            pds = self._options.lattices[0].share(self._nodes[name].pds)
            if self._options.pds == "long-run":
                self._offsets[name] = [levels[name].offsets_for(each) for each in pds]
            else:
                self._offsets[name] = self._offsets_for_current(name, levels, pds)
        return self._offsets[name]

    def _offsets_for_current(
        self, name: str, levels: Mapping[str, LoanLevel], pds: Array
    ) -> list[Array]:
        """Return the threshold offsets at which next year's posterior mean PD equals each PD."""
        year, h = self._outlook.over(self._fit.history.time_basis.periods_per_year), levels[name].h
        batches = self._batches(np.arange(self._total), self._mean_repeats)
        futures = [self._futures(year, self._baseline, levels, batch) for _, batch in batches]

        def miss(threshold: float, wanted: float) -> float:
            ends = [each.cumulative(name, threshold - h)[0, :, -1] for each in futures]
            return float(ndtri(np.concatenate(ends).mean().clip(1e-300, 1 - 1e-16)) - wanted)

        found = []
        for wanted in ndtri(pds):
            # This is the secant method. On the probit scale the function is nearly a straight line.
            threshold, error, slope = wanted, miss(wanted, wanted), 1.0
            for _ in range(30):
                if abs(error) < 1e-7:
                    break
                step, last = -float(np.clip(error / slope, -2, 2)), error
                threshold, error = threshold + step, miss(threshold + step, wanted)
                slope = max((error - last) / step, 0.05)
            found.append(threshold - h)
        return found
