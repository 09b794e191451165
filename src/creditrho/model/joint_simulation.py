"""What ties the sectors of a joint model, drawn from the prior or taken from the user."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy.special import expit, ndtri

from creditrho.arrays import Array
from creditrho.errors import InputError
from creditrho.model import slots
from creditrho.model.cycles import factor_paths
from creditrho.model.parts.dependence import correlation_from_root
from creditrho.model.parts.part import NUMPY
from creditrho.model.problem import Problem
from creditrho.model.series import Series
from creditrho.model.simulation import checked_value, given_parameters, prior_draws, tied_shocks
from creditrho.model.specification import Specification

_ONE_FOR_ALL = ("theta", "momentum", "global_theta", "theta_spread", "factor_correlation")


def draws_from_prior(
    problem: Problem, shape: tuple[int, ...], rng: np.random.Generator
) -> Iterator[dict[str, Array]]:
    """Yield each sector's reported parameters and paths, for any problem."""
    specification, sectors, count = problem.specification, problem.sectors, len(problem.sectors)
    if not specification.is_joint:
        yield prior_draws(specification, sectors[0], shape, rng)
        return

    def draw(name: str) -> Array:
        return problem.priors[name].to_scipy().rvs(shape, random_state=rng)

    shared = {name: draw(name) for name in problem.priors if name in slots.SHARED}
    shared |= {"typical_loading": draw("loading")} if specification.pool_rho else {}
    correlation = None
    if len(shapes := specification.parts.dependence.partial_shapes(count)):
        correlation = _from_vine(2 * rng.beta(shapes, shapes, (*shape, len(shapes))) - 1, count)
    shocks = tied_shocks(correlation, (*shape, count, len(sectors[0].periods)), rng)
    for index, series in enumerate(sectors):
        tied = shared | ({"noise": draw("noise")} if "noise" in problem.priors else {})
        if specification.pool_rho:
            tied["loading"] = rng.lognormal(np.log(tied["typical_loading"]), tied["loading_spread"])
        if specification.smooth_pd:
            line = tied["pd_intercept"] + tied["pd_slope"] * problem.grades[index]
            tied["h"] = ndtri(expit(rng.normal(line, tied["pd_spread"])).clip(1e-300, 1 - 1e-16))
        if specification.own_cycles and "theta_spread" in tied:
            distance = rng.normal(0, tied["theta_spread"])
            tied["own_theta"] = specification.own_cycles.own_theta(tied, distance, NUMPY)
        drawn = prior_draws(specification, series, shape, rng, tied, shocks[..., index, :])
        if correlation is not None:
            drawn["factor_correlation"] = correlation[..., index, :]
        else:
            drawn["global_factor"] = factor_paths(
                specification.parts.factor, shared, shocks[..., 0, :]
            )
        yield drawn


def _from_vine(partials: Array, count: int) -> Array:
    below, partial = np.tril_indices(count, -1), np.zeros((*partials.shape[:-1], count, count))
    partial[..., *below] = partials
    shrinkage = 0.5 * np.log1p(-(partial**2))
    remaining = np.exp(shrinkage.cumsum(axis=-1) - shrinkage)
    diagonal = np.diagonal(remaining, axis1=-2, axis2=-1)
    return correlation_from_root(diagonal, (partial * remaining)[..., *below], np.arange(count))


def joint_given_parameters(
    specification: Specification,
    sectors: list[Series],
    values: Mapping[str, Mapping[str, Any]],
    rng: np.random.Generator,
) -> Iterator[dict[str, Array]]:
    """Yield each sector's reported parameters at the user's values, with one path for them."""
    first = values[sectors[0].sector]
    for name in _ONE_FOR_ALL:
        if not all(np.array_equal(own.get(name), first.get(name)) for own in values.values()):  # type: ignore[arg-type]
            hint = " Give each its own_theta." * bool(specification.own_cycles and name == "theta")
            raise InputError(
                f"{name} differs between the sectors, which share one value of it.{hint}"
            )
    is_free = specification.dependence == "free"
    correlation = (
        _checked_correlation(first.get("factor_correlation"), len(sectors)) if is_free else None
    )
    shocks = tied_shocks(correlation, (1, len(sectors), len(sectors[0].periods)), rng)
    has_noise = specification.dependence == "common" and any(
        each.pool == "large" for each in sectors
    )
    for index, series in enumerate(sectors):
        own, tied = dict(values[series.sector]), {}
        if is_free:
            del own["factor_correlation"]
        if has_noise:
            tied["noise"] = checked_value("noise", own.pop("noise", None))
        if cycles := specification.own_cycles:
            own |= {"theta": own.pop("global_theta")} if "global_theta" in own else {}
            theta, spread = (
                checked_value("global_theta", own.get("theta")),
                own.pop("theta_spread", 0),
            )
            tied["theta_spread"] = checked_value("theta_spread", spread) if spread else np.zeros(1)
            tied["own_theta"] = theta
            if "own_theta" in own:
                tied["own_theta"] = checked_value("own_theta", own.pop("own_theta"))
            elif spread and theta <= cycles.least:
                raise InputError(
                    "Under its prior, theta_spread needs a theta above 0. Give each sector its "
                    "own_theta."
                )
            elif spread:
                tied["own_theta"] = cycles.own_theta({"theta": theta}, rng.normal(0, spread), NUMPY)
        yield given_parameters(specification, series, own, rng, tied, shocks[:, index])


def _checked_correlation(given: Any, count: int) -> Array:
    try:
        matrix = np.asarray(given, dtype=float).reshape(count, count)
        is_valid = np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)
        if is_valid and np.linalg.eigvalsh(matrix).min() > -1e-9:
            return matrix
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"factor_correlation must be a correlation matrix of the {count} sectors, in their order: "
        "symmetric, with 1 on its diagonal and no negative eigenvalue."
    )
