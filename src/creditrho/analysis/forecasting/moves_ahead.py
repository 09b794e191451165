"""The survivors' moves in coming periods, and the lifetime PD that they give each grade."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from creditrho.model import moves
from creditrho.model.cycles import factor_onwards, thetas
from creditrho.posterior.matrices import migrations_of, move_draws
from creditrho.posterior.record import Record, Sector
from creditrho.theory.vasicek import Array


@dataclass(frozen=True)
class MovesAhead:
    """All arrays but the last are by path, and the two paths then by period."""

    cuts: Array
    rho: Array
    effect: Array
    factor: Array
    #: For each grade, the share of those not in default who leave.
    withdrawals: Array

    @classmethod
    def drawn(
        cls,
        fit: Record,
        covariates: Array,
        chosen: np.ndarray,
        shocks: Array,
        kept: int,
        withdrawn: moves.Withdrawn,
        rng: np.random.Generator,
    ) -> Self:
        """Carry the chosen draws on with the global factor's shocks, and keep the last periods."""
        sector, draws = Sector(fit, fit.sectors[0]), move_draws(fit)
        law, count = fit.model.parts.factor, len(draws["move_rho"])
        last = {
            "factor": draws["move_factor"][:, -1:],
            "global_factor": draws["global_factor"][:, -1:],
            "global_loading": draws["move_tie"],
            "theta": np.broadcast_to(thetas(law, sector.draws)[0], count),
            "own_theta": draws.get("move_theta", np.zeros(count)),
        }
        last = {name: values[chosen] for name, values in last.items()}
        return cls(
            draws["cuts"][chosen],
            draws["move_rho"][chosen],
            moves.macro_effect(draws, sector.series, covariates)[chosen, -kept:],
            factor_onwards(law, last, 0, shocks.shape[-1], rng, shocks)[:, -kept:],
            moves.withdrawal_rates(migrations_of(fit).counts, withdrawn),
        )

    def row(self, grade: int, pds: Array) -> Array:
        """Return one grade's row of the matrix, by path, period and last state."""
        cuts, rho = self.cuts[:, None, grade : grade + 1], self.rho[:, None]
        shares = moves.survivor_shares(cuts, self.effect, rho, self.factor)
        return moves.whole_matrix(shares, pds[..., None], self.withdrawals[[grade]])[:, :, 0]

    def cumulative_pd(self, pds: Array) -> Array:
        """Multiply each path's matrices. The PDs and the result are by path, period and grade."""
        grades = pds.shape[-1]
        where, defaulted = np.eye(grades), np.empty(pds.shape)
        for t in range(pds.shape[1]):
            shares = moves.survivor_shares(
                self.cuts, self.effect[:, t], self.rho, self.factor[:, t]
            )
            reached = where @ moves.whole_matrix(shares, pds[:, t], self.withdrawals)
            where, defaulted[:, t] = reached[..., :grades], reached[..., grades]
        return defaulted.cumsum(axis=1)
