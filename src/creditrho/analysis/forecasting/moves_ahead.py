"""The survivors' moves in coming periods, and the lifetime PD that they give each grade."""

from collections.abc import Iterator

import numpy as np

from creditrho.analysis.forecasting.ties import RandomSource
from creditrho.arrays import Array
from creditrho.model import moves
from creditrho.model.cycles import factor_onwards, of_cycle
from creditrho.posterior.matrices import migrations_of, move_draws
from creditrho.posterior.record import Record, Sector


class MovesAhead:
    """Each path's matrices in the last `kept` of the `count` periods after the data."""

    def __init__(
        self,
        fit: Record,
        covariates: Array,
        count: int,
        kept: int,
        chance: RandomSource,
        withdrawn: moves.Withdrawn,
    ) -> None:
        sector, draws, chosen = Sector(fit, fit.sectors[0]), move_draws(fit), chance.draws
        law, total = fit.model.parts.factor, len(draws["move_rho"])
        # The moves' factor is built as a sector's is, with `move_tie` as its global loading.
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
        # Matrices by period. A provision reuses them for many loans; a forecast keeps only one.
        self._kept: dict[int, Array] = {}

    def row(self, grade: int, t: int, pds: Array) -> Array:
        """Return one grade's row of one period's matrix, by path and last state."""
        shares = self._survivors(grade, t)
        return moves.whole_matrix(shares, pds[:, None], self._withdrawals[[grade]])[:, 0]

    def _survivors(self, grade: int, t: int) -> Array:
        cuts, rho = self._draws["cuts"][:, [grade]], self._draws["move_rho"]
        shares = moves.survivor_shares(cuts, self._effect[:, t], rho, self._factor[:, t])
        # Dirichlet noise is independent by row and period, so it does not change mean PDs.
        if self._chance.is_for_means:
            return shares
        rng = self._chance.stream("moves", str(grade), str(t))
        return moves.scattered(shares, self._draws["concentration"][:, [grade]], 0, rng)

    def _all_survivors(self, t: int) -> Array:
        if t not in self._kept:
            rows = [self._survivors(grade, t) for grade in range(len(self._withdrawals))]
            self._kept = (self._kept if self._chance.is_for_means else {}) | {t: np.hstack(rows)}
        return self._kept[t]

    def defaults(self, start: Array, pds: Array, elapsed: float) -> Iterator[tuple[int, Array]]:
        """Yield each step's period, and its chance of a default by path, start and grade.

        Each row of `start` has the shares of the grades at first. The PDs are by path, period and
        grade. `elapsed` is as in `TimeBasis.cumulative_pd`. A step that straddles two periods has
        their hazards of default one after the other, and the mean of their moves.
        """
        where, last = start, pds.shape[1] - 1 - bool(elapsed)
        for t in range(last + 1):
            survival = 1 - pds[:, t, None]
            if elapsed:
                earlier = survival ** (1 - elapsed)
                yield t, where * (1 - earlier)
                where, survival = where * earlier, (1 - pds[:, t + 1, None]) ** elapsed
            yield t + bool(elapsed), where * (1 - survival)
            if t < last:
                alive = where * survival * (1 - self._withdrawals)
                where = alive @ self._all_survivors(t)
                if elapsed:
                    where = (1 - elapsed) * where + elapsed * (alive @ self._all_survivors(t + 1))

    def cumulative_pd(self, pds: Array, elapsed: float) -> Array:
        """Return the cumulative PD by path, step and starting grade."""
        steps = self.defaults(np.eye(pds.shape[-1]), pds, elapsed)
        return np.stack([chances.sum(axis=-1) for _, chances in steps], axis=1).cumsum(axis=1)
