"""How much the posterior owes to the priors."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.errors import CreditRhoWarning, InputError
from creditrho.fitting.fit import Fit
from creditrho.model.parameters import ALTERNATIVES
from creditrho.model.priors import Prior
from creditrho.posterior.record import check_equations, constants, headline_names, sampling_options
from creditrho.posterior.summary import IntervalKind
from creditrho.posterior.verdicts import results_of
from creditrho.sampler.progress import progress_bar


def prior_sensitivity(
    fit: FitSource,
    alternatives: Mapping[str, Mapping[str, Prior | str]] | None = None,
    *,
    level: float = 0.95,
    kind: IntervalKind = "equal-tailed",
    progress: bool | None = None,
) -> pd.DataFrame:
    """Fit again under other priors, and say how far the main parameters move.

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
    alternatives : mapping of label to priors, optional
        By default each prior in turn is made half and twice as wide, and a uniform one loses the
        top tenth of its range.
    level : float
        The probability that the intervals hold, as a fraction.
    kind : {"equal-tailed", "hdi"}
        The kind of interval.
    progress : bool, optional
        Whether to show a bar. By default it shows in terminals and notebooks.

    Returns
    -------
    pandas.DataFrame
        For each `sector`, `parameter` and `prior`: `mean`, `sd`, `lower`, `median` and `upper`, and
        the `shift` of the median in posterior standard deviations.
    """
    fit = as_fit(fit)
    check_equations(fit)
    alternatives = _variations(fit) if alternatives is None else alternatives
    if not all(isinstance(each, Mapping) for each in alternatives.values()):
        raise InputError('Label each set of priors, as in {"tight": {"rho": "Beta(2, 30)"}}.')
    models = {label: _with_priors(fit, priors) for label, priors in alternatives.items()}
    fixed = constants(fit, list(dict.fromkeys([*headline_names(fit), "beta"])))
    tables = [fit.intervals(fixed, level=level, kind=kind).assign(prior="as fitted")]
    options = sampling_options(fit) | {"progress": False}
    options |= {} if fit.macro is None else {"macro": fit.macro}
    with progress_bar(len(models), "prior", progress) as bar, warnings.catch_warnings():
        # The fit has given these warnings once; failures show in the verdict column.
        warnings.simplefilter("ignore", CreditRhoWarning)
        for label, model in models.items():
            refit = model.fit(fit.migrations or fit.history, **options)
            tables.append(refit.intervals(fixed, level=level, kind=kind).assign(prior=label))
            bar.update()
    table = pd.concat(tables, ignore_index=True)
    groups = table.groupby(["sector", "parameter"], sort=False)
    spread = groups["sd"].transform("first")
    table["shift"] = (table["median"] - groups["median"].transform("first")) / spread
    table["shift"] = table["shift"].where(spread > 1e-12, 0.0)
    summary = ["mean", "sd", "lower", "median", "upper", "level", "kind", "shift", "verdict"]
    order = groups.ngroup().argsort(kind="stable")
    table = table.loc[order, ["sector", "parameter", "prior", *summary]]
    return results_of(table.reset_index(drop=True), fit, "prior_sensitivity")


def _with_priors(fit: Fit, priors: Mapping[str, Prior | str]) -> Any:
    twins = ALTERNATIVES | {sampled: name for name, sampled in ALTERNATIVES.items()}
    kept = {
        name: prior
        for name, prior in fit.model.priors.items()
        if twins.get(name) not in priors and name.partition("[")[0] not in priors
    }
    return replace(fit.model, priors=kept | dict(priors))


def _variations(fit: Fit) -> dict[str, dict[str, Prior]]:
    found: dict[str, dict[str, Prior]] = {}
    for name, prior in fit.model.effective_priors.items():
        for other in (_stretched(prior, 0.5), _stretched(prior, 2)):
            # All slopes change together, which keeps the number of refits small.
            found.setdefault(f"{name.partition('[')[0]} ~ {other}", {})[name] = other
    return found


def _stretched(prior: Prior, factor: float) -> Prior:
    """About `factor` times as wide, in the same family, so that nothing is compiled again."""
    values = prior.arguments
    if prior.family == "Uniform":
        values["upper"] -= 0.1 * (values["upper"] - values["lower"])
    elif prior.family in ("Beta", "Gamma"):
        values = {name: value / factor**2 for name, value in values.items()}
    elif prior.family == "Exponential":
        values["lam"] /= factor
    else:
        values["b" if prior.family == "Laplace" else "sigma"] *= factor
    return Prior(prior.family, **values)
