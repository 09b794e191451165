"""A migration fit's matrices: in the long run, and in each fitted period."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from creditrho.arrays import Array
from creditrho.data.migrations import DEFAULT, WITHDRAWN, Migrations
from creditrho.data.periods import PeriodLike, period_label, period_labels
from creditrho.errors import InputError
from creditrho.model import moves
from creditrho.posterior.record import Record, Sector, flattened, sectors_of
from creditrho.posterior.summary import IntervalKind, summarise
from creditrho.posterior.verdicts import flagged
from creditrho.randomness import stream
from creditrho.theory.vasicek import conditional_probit


def migrations_of(fit: Record) -> Migrations:
    if fit.migrations is None:
        raise InputError(
            f"The {fit.model.name} model has no moves of grade. Fit the model named migration."
        )
    return fit.migrations


def move_draws(fit: Record) -> dict[str, Array]:
    """Return the draws of the moves, with their `cuts`, over the fitted periods."""
    names = [name for name in fit.posterior if str(name).startswith(("move", "global_", "concent"))]
    periods = period_labels(Sector(fit, fit.sectors[0]).periods)
    draws = flattened(fit.posterior[names].sel(period=list(periods)))
    return draws | {"cuts": moves.cuts_of(draws["move"])}


def _label(period: PeriodLike) -> str:
    return period_label(period) if isinstance(period, pd.Period) else str(period)


def matrix_draws(fit: Record, period: PeriodLike | None, withdrawn: moves.Withdrawn) -> Array:
    """Return the matrix by draw, first grade and last state."""
    withdrawals = moves.withdrawal_rates(migrations_of(fit).counts, withdrawn)
    draws, sectors = move_draws(fit), list(sectors_of(fit))
    series = sectors[0].series
    effects = moves.macro_effect(draws, series, series.covariates)
    if period is None:
        # The mean over the factor is the chance at a correlation of 0.
        distinct = effects.T[series.in_long_run] if "move_beta" in draws else effects.T[:1]
        shares = np.zeros(draws["move"].shape)
        for effect in distinct:
            shares += moves.shares_of(draws["cuts"] + effect[:, None, None])
        pds = np.column_stack([sector.long_run()[0] for sector in sectors])
        return moves.whole_matrix(shares / len(distinct), pds, withdrawals)
    labels = period_labels(series.periods)
    if _label(period) not in labels:
        raise InputError(
            f"The fitted periods are {labels[0]} to {labels[-1]}, and {period} is none of them. A "
            "forecast has the matrices of later ones."
        )
    t = labels.get_loc(_label(period))
    probits = [
        conditional_probit(ndtri(s.pd_by_period()[:, t]), s.draws["rho"], s.draws["factor"][:, t])
        for s in sectors
    ]
    shares = moves.survivor_shares(
        draws["cuts"], effects[:, t], draws["move_rho"], draws["move_factor"][:, t]
    )
    seen = migrations_of(fit).moves[fit.history.periods.get_loc(series.periods[t])]
    shares = moves.scattered(shares, draws["concentration"], seen, stream(fit.seed, "matrix", t))
    return moves.whole_matrix(shares, ndtr(np.column_stack(probits)), withdrawals)


def end_states(grades: list[str], withdrawn: moves.Withdrawn) -> list[str]:
    return [*grades, DEFAULT, *[WITHDRAWN] * (withdrawn == "leave")]


def matrix_table(
    fit: Record,
    period: PeriodLike | None,
    withdrawn: moves.Withdrawn,
    level: float,
    kind: IntervalKind,
) -> pd.DataFrame:
    drawn, states = matrix_draws(fit, period, withdrawn), end_states(fit.sectors, withdrawn)
    table = pd.MultiIndex.from_product([fit.sectors, states], names=["sector", "to"]).to_frame(
        False
    )
    table["parameter"] = "migration[" + table["to"] + "]"
    table["period"] = "" if period is None else _label(period)
    summary = summarise(drawn[..., : len(states)].reshape(len(drawn), -1), level, kind)
    return flagged(table.join(summary), fit, "matrix")
