"""Deriving, from a user's PyMC draws, all parameters that the matching creditrho model reports."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from scipy.special import ndtri

from creditrho.arrays import Array
from creditrho.data.history import History
from creditrho.data.periods import period_labels
from creditrho.data.terms import Term
from creditrho.errors import InputError, list_names
from creditrho.model.cells import ABOVE, BELOW, EXACT
from creditrho.model.preparation import prepare
from creditrho.model.problem import problems_of
from creditrho.model.process import Process, thresholds
from creditrho.model.series import Series
from creditrho.model.simulation import sizes
from creditrho.model.specification import Specification
from creditrho.model.stationary import with_mean_pd
from creditrho.posterior.assembly import Assembly
from creditrho.posterior.pairs import PAIR_PARAMETERS
from creditrho.randomness import stream
from creditrho.theory.vasicek import conditional_probit, loading_of


def as_model_reports(
    model: Specification, history: History, macro: pd.DataFrame | None, draws: xr.Dataset, seed: int
) -> xr.Dataset:
    """Return exactly the parameters that a fit of `model` reports, derived from `draws`."""
    if model.is_joint:
        joint = _joint(model, draws, history.periods)
        for sector in joint["sector"].values.tolist():
            series = prepare(model, history, sector, macro)
            own = joint.sel(sector=sector, period=period_labels(series.periods))
            values = {str(name): each.values for name, each in own.items()}
            _check_factor(model, series, values)
            if model.correlation:
                rho = Process(model, values).run(0 * values["factor"], values["factor"])["rho"]
                _check_same(model, "rho", rho, values["rho"])
        return joint
    sectors = draws["sector"].values.tolist()
    assembly = Assembly(sectors, history.periods, model.terms)
    for sector in sectors:
        series = prepare(model, history, sector, macro)
        own = draws.sel(sector=sector)
        own = own.sel(period=period_labels(series.periods)) if "period" in own.dims else own
        given = {str(name): each.values for name, each in own.items()}
        assembly.add(series, _reported(model, series, given, stream(seed, "factor", sector)))
    return assembly.dataset()


def sampled_names(
    model: Specification, history: History, macro: pd.DataFrame | None, sectors: list[str]
) -> set[str]:
    """Return the names of the model's PyMC variables that its reported parameters determine."""
    problems = problems_of(model, [prepare(model, history, sector, macro) for sector in sectors])
    names = {"h", "loading", *(name for each in problems for name in each.coordinates.variables)}
    names |= {name for part in model.parts for name in part.default_priors() if "[" not in name}
    names |= {name.partition("[")[0] for name in model.parts.calendar.default_priors()}
    names |= {"beta_per_sd"} if model.terms else set()
    return names | ({"factor_cholesky", *PAIR_PARAMETERS} if model.is_joint else set())


def in_order_of_terms(model: Specification, draws: xr.Dataset) -> xr.Dataset:
    """Slopes are matched to the model's terms by their labels, or by position if they have none."""
    if "term" not in draws.dims or not model.terms:
        return draws
    given = [str(each) for each in draws["term"].values]
    if given == [str(index) for index in range(len(model.terms))]:
        return draws.assign_coords(term=np.array(model.terms, dtype=object))
    columns = [Term.parse(term).column for term in model.terms]

    def matched(text: str) -> str:
        if columns.count(text) == 1:
            return model.terms[columns.index(text)]
        try:
            return str(Term.parse(text))
        except InputError:
            return text

    if sorted(labels := list(map(matched, given))) != sorted(model.terms):
        raise InputError(
            f"The draws have the terms {list_names(given)}, and the model has "
            f"{list_names(model.terms)}. Use the model's as the coords of the dim term."
        )
    return draws.assign_coords(term=np.array(labels, dtype=object)).sel(term=list(model.terms))


def _check_factor(model: Specification, series: Series, draws: dict[str, Array]) -> None:
    """Refuse factor draws that do not reproduce the data, since forecasts start from them."""
    if (seen := series.observed).sum() < 3:
        return
    rho = draws["rho"].reshape(*draws["factor"].shape[:2], -1)
    threshold = thresholds(model, draws, series)

    def error(sign: int) -> Array:
        return (conditional_probit(threshold, rho, sign * draws["factor"]) - series.rough_probit)[
            ..., seen
        ]

    is_flipped = np.mean(error(-1).var(axis=-1) < error(1).var(axis=-1)) > 0.9
    exact = (series.kind == EXACT)[seen] & ("noise" not in draws)
    if is_flipped or (exact.any() and np.median(np.abs(error(1)[..., exact]).max(axis=-1)) > 0.01):
        cause = "has the opposite sign" if is_flipped else "does not give the observed rates"
        raise InputError(
            f"The factor of {series.sector!r} {cause}. In the {model.name} model it is standard "
            "normal, and a low value is a bad period. Report it so with pm.Deterministic, or leave "
            "the model out."
        )


def _check_same(model: Specification, name: str, ours: Array, theirs: Array) -> None:
    if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=1e-4, equal_nan=True):
        raise _does_not_follow(model, name)


def _does_not_follow(model: Specification, name: str) -> InputError:
    return InputError(
        f"The draws of {name} are not what the {model.name} model makes of their other "
        "variables. Name the model that they follow, or leave the model out."
    )


def _lacks(model: Specification, names: list[str]) -> InputError:
    return InputError(
        f"The posterior lacks {list_names(names)}, which a fit of the {model.name} model has. Add "
        "that with pm.Deterministic, or leave the model out."
    )


def _reported(
    model: Specification, series: Series, given: dict[str, Array], rng: np.random.Generator
) -> dict[str, Array]:
    if given["pd"].ndim == 2:
        given = {"h": ndtri(given["pd"])} | given
    if given["rho"].ndim == 2:
        given = {"loading": loading_of(given["rho"])} | given
    elif model.correlation:
        given["rho_path"] = given["rho"]
    sampled: dict[str, Array] = {
        name: given[name] for name in ("rho_path", "factor") if name in given
    }
    for part in model.parts:
        names = {"beta_per_sd" if n.startswith("beta[") else n for n in part.default_priors()}
        try:
            has_all = names and names <= set(given)
            sampled |= {n: given[n] for n in names} if has_all else part.recover(given, series)
        except KeyError as error:
            raise _lacks(model, [error.args[0]]) from error
    if series.size_prior and "obligors" not in given:
        raise _lacks(model, ["obligors"])
    sampled |= {"obligors": given["obligors"]} if series.size_prior else sizes(series, sampled)
    reported = model.report(sampled, series)
    for name in ("pd", "rho"):
        _check_same(model, name, reported[name], given[name])
    if "factor" not in reported:
        reported["factor"] = _factor(model, series, reported, rng)
    _check_factor(model, series, reported)
    return with_mean_pd(model, reported, series)


def _factor(
    model: Specification, series: Series, reported: dict[str, Array], rng: np.random.Generator
) -> Array:
    """Recover the factor's path from a large pool's rates.

    An exact rate determines the factor. A censored rate only bounds it, so the factor is drawn
    from a truncated normal, which is valid only if the periods are independent.
    """
    has_memory = model.has_users_dynamics or any(part.has_memory for part in model.parts)
    if series.pool != "large" or (has_memory and (series.kind != EXACT).any()):
        raise _lacks(model, ["factor"])
    process, threshold = Process(model, reported), thresholds(model, reported, series)
    factors = []
    for t, kind in enumerate(series.kind):
        mean, sd = process.predictive(threshold[..., t])
        shock = (series.value[t] - mean) / sd
        if kind != EXACT:
            ends = shock if kind == ABOVE else -np.inf, shock if kind == BELOW else np.inf
            shock = stats.truncnorm.rvs(*ends, size=shock.shape, random_state=rng)
        factors.append(process.factor_mean - process.factor_sd * shock)
        process.advance(factors[-1])
    return np.stack(factors, axis=-1)


def _joint(model: Specification, draws: xr.Dataset, periods: pd.PeriodIndex) -> xr.Dataset:
    needed = ["pd", "rho", "factor", "factor_correlation", *model.parts.factor.given_names(periods)]
    needed += ["pd_mean", *dated] if (dated := model.parts.calendar.given_names(periods)) else []
    needed += ["pd_mean", "rho_total", "beta0", "beta"] if model.terms else []
    needed += ["memory"] * model.remembers
    needed += (
        ["rho_rest", "alpha0", *model.recursion.given_names(periods)[1:]] if model.recursion else []
    )
    if model.own_cycles and "own_theta" in draws:
        needed += ["global_theta", "own_theta", "theta_spread", "global_factor"]
        needed += model.parts.dependence.given_names(periods)
    if model.dependence == "common" or (model.dependence == "global" and "global_loading" in draws):
        needed.remove("factor_correlation")
    if absent := [name for name in needed if name not in draws]:
        raise _lacks(model, absent)
    if ("period" in draws["rho"].dims) != bool(model.correlation):
        raise _does_not_follow(model, "rho")
    is_one = {
        "theta": model.factor and not model.own_cycles,
        "factor": model.dependence == "common",
    }
    for name in filter(is_one.get, is_one):
        values = draws[name].values
        _check_same(model, name, np.broadcast_to(values[:, :, :1], values.shape), values)
    # Keep only this model's parameters: a user's variable may be named like another model's.
    others = [
        *model.parts.dependence.default_priors(),
        *model.parts.pooling.default_priors(),
        "obligors",
    ]
    others += ["global_factor"] * model.parts.dependence.has_global_factor
    others += ["alpha1"] * bool(model.correlation) + ["rho_pooled"] * model.pool_rho
    return draws[list(dict.fromkeys([*needed, *(name for name in others if name in draws)]))]
