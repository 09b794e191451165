"""The survivors' moves in coming periods, and the lifetime PD that they give each grade."""

from functools import lru_cache

import numpy as np

from creditrho.analysis.forecasting.ties import Chance
from creditrho.model import moves
from creditrho.model.cycles import factor_onwards, of_cycle
from creditrho.posterior.matrices import migrations_of, move_draws
from creditrho.posterior.record import Record, Sector
from creditrho.theory.vasicek import Array


class MovesAhead:
    """Each path's matrices in the last `kept` of the `count` periods after the data."""

    def __init__(
        self,
        fit: Record,
        covariates: Array,
        count: int,
        kept: int,
        chance: Chance,
        withdrawn: moves.Withdrawn,
    ) -> None:
        sector, draws, chosen = Sector(fit, fit.sectors[0]), move_draws(fit), chance.draws
        law, total = fit.model.parts.factor, len(draws["move_rho"])
        # The moves' factor is built as a sector's is, with the tie as its loading.
        shared = of_cycle("global", sector.draws)
        last = {name: shared[name] for name in law.default_priors()} | {
            "factor": draws["move_factor"][:, -law.order :],
            "global_factor": draws["global_factor"][:, -law.order :],
            "global_loading": draws["move_tie"],
            "own_momentum": np.zeros(total),
            "own_theta": draws.get("move_theta", np.zeros(total)),
        }
        last, rng = {n: values[chosen] for n, values in last.items()}, chance.stream("moves", "")
        factor = factor_onwards(law, last, count, rng, chance.shocks(0, count, rng))
        self._factor, self._chance = factor[:, -kept:], chance
        self._effect = moves.macro_effect(draws, sector.series, covariates)[chosen, -kept:]
        self._draws = {name: draws[name][chosen] for name in ("cuts", "move_rho", "concentration")}
        self._withdrawals = moves.withdrawal_rates(migrations_of(fit).counts, withdrawn)

    def row(self, grade: int, t: int, pds: Array) -> Array:
        """Return one grade's row of one period's matrix, by path and last state."""
        shares = self._survivors(grade, t)
        return moves.whole_matrix(shares, pds[:, None], self._withdrawals[[grade]])[:, 0]

    def _survivors(self, grade: int, t: int) -> Array:
        cuts, rho = self._draws["cuts"][:, [grade]], self._draws["move_rho"]
        shares = moves.survivor_shares(cuts, self._effect[:, t], rho, self._factor[:, t])
        # The scatter is independent from row to row, so it changes no product's mean.
        if self._chance.is_for_means:
            return shares
        rng = self._chance.stream("moves", str(grade), str(t))
        return moves.scattered(shares, self._draws["concentration"][:, [grade]], 0, rng)

    def cumulative_pd(self, pds: Array, elapsed: float) -> Array:
        """Multiply each path's matrices. The PDs and the result are by path, period and grade.

        `elapsed` is as in `TimeBasis.cumulative_pd`. A step that straddles two periods has their
        hazards of default one after the other, and the mean of their moves.
        """
        grades = pds.shape[-1]
        where, defaulted = np.eye(grades), []

        @lru_cache(maxsize=1)
        def survivors(t: int) -> Array:
            return np.hstack([self._survivors(grade, t) for grade in range(grades)])

        for t in range(pds.shape[1] - bool(elapsed)):
            shares, parts = survivors(t), pds[:, t, :, None]
            if elapsed:
                shares = (1 - elapsed) * shares + elapsed * survivors(t + 1)
                survival = (1 - pds[:, t]) ** (1 - elapsed)
                parts = np.dstack([1 - survival, survival * (1 - (1 - pds[:, t + 1]) ** elapsed)])
            step = moves.whole_matrix(shares, parts.sum(axis=-1), self._withdrawals)
            defaulted.append((where @ parts).swapaxes(1, 2))
            where = where @ step[..., :grades]
        return np.concatenate(defaulted, axis=1).cumsum(axis=1)
