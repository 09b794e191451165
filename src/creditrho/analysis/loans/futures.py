"""A loan's chance of default and its loss along simulated paths, at the loan's PD level."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from creditrho.analysis.forecasting.moves_ahead import MovesAhead
from creditrho.analysis.forecasting.paths import Outlook
from creditrho.analysis.forecasting.repeats import Repeats
from creditrho.analysis.forecasting.scenario import Scenario
from creditrho.arrays import Array
from creditrho.posterior.lgd_cycle import LgdFunction
from creditrho.posterior.record import Sector


class Futures:
    """Some paths of one sector, or of all grades if loans move between them."""

    def __init__(
        self, outlook: Outlook, scenario: Scenario, sectors: Sequence[Sector], chance: Repeats
    ) -> None:
        self._outlook, self._scenario, self._chance = outlook, scenario, chance
        self._sectors, probits, stretches = sectors, [], []
        kept = slice(-len(outlook.periods), None)
        for sector in sectors:
            drawn = outlook.probits(sector, scenario, chance, chance.stream(sector.name))
            noise = sector.draws["noise"][chance.draws, None] if "noise" in sector.draws else 0
            probits.append(drawn["probit"][:, kept])
            stretches.append(np.sqrt((1 + noise**2) / (1 - drawn["rho"][:, kept]).clip(1e-12)))
        # Both are by period, path and sector. A threshold offset adds offset · stretch to a probit.
        self._probits, self._stretches = (
            np.ascontiguousarray(np.transpose(each)) for each in (probits, stretches)
        )

    @cached_property
    def _moves(self) -> MovesAhead:
        return self._outlook.moves(self._sectors[0], self._scenario, self._chance)

    def cumulative(
        self, name: str, offsets: Array, lgds: Sequence[Mapping[str, LgdFunction]] = ()
    ) -> Array:
        """Return the cumulative PD, and then the cumulative loss under each of `lgds`.

        Each is by path and step, for a loan that starts in this sector. `offsets` is the loan's
        threshold less its sector's, by draw. The loan keeps that offset when it changes grade.
        """
        draws, elapsed = self._chance.draws, self._outlook.elapsed
        names, basis = [sector.name for sector in self._sectors], self._sectors[0].time_basis
        probits = self._probits + offsets[draws, None] * self._stretches
        pds = ndtr(probits).swapaxes(0, 1)

        def severities(functions: Mapping[str, LgdFunction]) -> Array:
            """Return the LGD by path, period and sector."""
            own = (
                functions[n](draws, probits[..., k].T, self._probits[..., k].T)
                for k, n in enumerate(names)
            )
            return np.dstack(list(own))

        if len(names) == 1:
            cumulative = basis.cumulative_pd(pds[..., 0], elapsed)
            defaults = np.diff(cumulative, prepend=0)
            losses = (defaults * basis.by_step(severities(each)[..., 0], elapsed) for each in lgds)
            return np.array([cumulative, *(each.cumsum(axis=-1) for each in losses)])
        start = np.eye(len(names))[[names.index(name)]]
        periods, chances = zip(*self._moves.defaults(start, pds, elapsed), strict=True)
        by_grade = np.concatenate(chances, axis=1)
        steps = [np.einsum("psg->ps", by_grade)]
        steps += [np.einsum("psg,psg->ps", by_grade, severities(e)[:, periods]) for e in lgds]
        return np.cumsum(steps, axis=-1)
