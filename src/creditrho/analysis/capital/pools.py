"""A book's performing loans, by sector, beside that sector's posterior."""

from dataclasses import dataclass

import numpy as np
from pandas import DataFrame
from scipy.special import ndtri

from creditrho.analysis.capital.tail_priors import tail_cautions
from creditrho.arrays import Array
from creditrho.errors import InputError, list_names, warn
from creditrho.fitting.fit import Fit
from creditrho.posterior.cautions import Cautions
from creditrho.posterior.long_run_rate import LongRunRate, long_run_rate
from creditrho.posterior.record import Sector, sectors_of


@dataclass(frozen=True, eq=False)
class LoanPool:
    sector: str
    loans: DataFrame
    #: The sector's long-run default rate, which applies to every loan in the pool.
    rate: LongRunRate

    @property
    def pd(self) -> Array:
        return self.rate.pd

    @property
    def rho(self) -> Array:
        return self.rate.rho

    @property
    def counts(self) -> Array:
        """The number of names in each row."""
        given = self.loans["obligors"].fillna(1) if "obligors" in self.loans else 1.0
        return np.broadcast_to(given, len(self.loans))

    @property
    def sizes(self) -> Array:
        """What is lost if one name of each row defaults."""
        return (self.loans["ead"] * self.loans["lgd"]).to_numpy() / self.counts

    @property
    def at_risk(self) -> float:
        return float(self.sizes @ self.counts)

    @property
    def herfindahl(self) -> float:
        return float(self.sizes**2 @ self.counts) / self.at_risk**2


def pools(book: DataFrame, fit: Fit) -> list[LoanPool]:
    """One for each sector that the fit has and that can lose something."""
    if "sector" not in book and len(fit.sectors) == 1:
        book = book.assign(sector=fit.sectors[0])
    if "sector" not in book:
        raise InputError(
            "The book has no sector column, which is what ties its loans to a fit. Add one, with "
            f"the fit's names: {list_names(fit.sectors)}."
        )
    performing = book[(book["pd"] < 1) & (book["ead"] * book["lgd"] > 0)]
    groups, fitted = dict(list(performing.groupby("sector", sort=False))), set(fit.sectors)
    absent = [sector or "(no sector)" for sector in groups if sector not in fitted]
    if len(absent) == len(groups):
        raise InputError(
            f"The book has no performing loan in a sector of the fit. It has {list_names(absent)}; "
            f"the fit has {list_names(fit.sectors)}. Use the same names in both."
        )
    if absent:
        warn(
            f"The fit lacks {list_names(absent)}, so figures from the posterior leave these loans "
            "out, in totals too. Fit them, or rename them in the book."
        )
    return [
        LoanPool(s, loans, long_run_rate(Sector(fit, s)))
        for s, loans in groups.items()
        if s in fitted
    ]


def capital_cautions(
    fit: Fit, chosen: list[LoanPool], confidence: float | None, is_diversified: bool = False
) -> Cautions:
    """Warn of what limits these pools' capital, and return that with the fit's own cautions.

    `confidence` is that of the predictive quantile, or None if the result has no such quantile.
    """
    names = [pool.sector for pool in chosen]
    found = Cautions() if confidence is None else tail_cautions(fit, names, confidence)
    Cautions([*found, *fit.cautions.of_pairs(names if is_diversified else ())]).warn()
    return Cautions([*fit.cautions, *found])


def factor_correlations(fit: Fit, chosen: list[LoanPool]) -> Array | None:
    """By draw, pool and pool; None unless the model is a joint one."""
    if "factor_correlation" not in fit.posterior:
        return None
    names = [pool.sector for pool in chosen]
    draws = fit.posterior["factor_correlation"].sel(sector=names, other=names).values
    between = draws.reshape(-1, len(names), len(names))
    if not fit.model.terms:
        return between
    # The macro swings are systematic too, and rho_total holds them.
    sectors = list(sectors_of(fit, names))
    swings = ndtri(np.stack([sector.long_run_path("pd") for sector in sectors], axis=1))
    swings -= swings.mean(axis=-1, keepdims=True)
    root = np.sqrt(
        np.column_stack([sector.long_run_path("rho").mean(axis=1) for sector in sectors])
    )
    total = (
        swings @ swings.swapaxes(1, 2) / swings.shape[-1]
        + root[..., None] * between * root[:, None]
    )
    sd = np.sqrt(np.diagonal(total, axis1=1, axis2=2))
    return total / (sd[..., None] * sd[:, None])
