"""The posterior beside the classical estimates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from creditrho import classical
from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.tables import interval_rows
from creditrho.classical.estimates import DEFAULT_METHODS
from creditrho.classical.prudent import ONE_SIDED, PRUDENT
from creditrho.model.parts.users import UsersFactor
from creditrho.posterior.record import constants, sectors_of
from creditrho.posterior.summary import IntervalKind
from creditrho.posterior.verdicts import results_of, with_verdicts
from creditrho.sampler.verdict import FAILED
from creditrho.theory import vasicek


def beside_classical(
    fit: FitSource,
    *,
    methods: Sequence[str] = DEFAULT_METHODS,
    replicates: int = 1000,
    level: float = 0.95,
    kind: IntervalKind = "equal-tailed",
    rho: float | None = None,
    theta: float = 0.0,
) -> pd.DataFrame:
    """Set the posterior beside the classical estimates.

    Where PD or rho moves, the posterior is of its long-run value, which the others estimate.

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
    methods : sequence of str
        As for `classical.estimate`.
    replicates : int
        The number of bootstrap samples.
    level : float
        The probability that the intervals hold, as a fraction.
    kind : {"equal-tailed", "hdi"}
        The kind of interval.
    rho, theta : float, optional
        The asset correlation and the persistence that "most-prudent" assumes, as fractions.

    Returns
    -------
    pandas.DataFrame
        For each `sector`, `parameter` and `method`, the `estimate` with `lower`, `upper` and a
        `note`. The parameters are PD, rho, theta and the 99.9% quantile. With "most-prudent", the
        posterior's one-sided bound is added.
    """
    fit = as_fit(fit)
    parts = []
    for sector in sectors_of(fit):
        pds, rhos = sector.long_run()
        is_vasicek = fit.model.has_equations and not isinstance(fit.model.parts.factor, UsersFactor)
        draws = {"pd": pds, "rho": rhos}
        draws |= {"quantile": vasicek.quantile(0.999, pds, rhos)} if is_vasicek else {}
        draws |= {name: sector.draws[name] for name in constants(fit, ["theta"])}
        values = np.column_stack(list(draws.values()))
        parts.append(interval_rows(values, level, kind, sector=sector.name, parameter=list(draws)))
        if PRUDENT in methods:
            bound = {"lower": 0.0, "upper": np.quantile(pds, level), "kind": ONE_SIDED}
            parts.append(parts[-1].iloc[:1].assign(**bound))
    own = with_verdicts(pd.concat(parts), fit.verdicts).rename(columns={"median": "estimate"})
    own["method"] = f"posterior ({fit.model.name})"
    own["note"] = np.where(own["verdict"] == FAILED, "failed its diagnostics", "")
    others = classical.estimate(
        fit.history.select(fit.sectors),
        methods=methods,
        level=level,
        replicates=replicates,
        floor=fit.model.floor,
        seed=fit.seed,
        rho=rho,
        theta=theta,
    )
    others = others[others["parameter"].isin(own["parameter"])]
    table = pd.concat([own[others.columns], others], ignore_index=True)
    order = table.groupby(["sector", "parameter"], sort=False).ngroup().argsort(kind="stable")
    columns = ["sector", "parameter", "method", *others.columns[3:]]
    return results_of(table.loc[order, columns].reset_index(drop=True), fit, "beside_classical")
