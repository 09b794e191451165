"""Trying out a user's part before anything is sampled, so that a mistake is named at once."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
from pytensor.graph import ancestors

from creditrho.arrays import Array
from creditrho.data.periods import describe_span
from creditrho.errors import InputError, list_names, warn
from creditrho.model.cycles import factor_paths
from creditrho.model.graph.variables import PYTENSOR
from creditrho.model.parts.calendar import year_after
from creditrho.model.parts.part import NUMPY
from creditrho.model.parts.users import UsersFactor, UsersThreshold
from creditrho.model.parts.wrapping import UsersPart
from creditrho.model.priors import Prior

_TRIALS = 7


@np.errstate(all="ignore")
def check_part(part: UsersPart, periods: pd.PeriodIndex, priors: Mapping[str, Prior]) -> None:
    method, values = part.methods[0], part.trial_values(_TRIALS, priors)
    by_draw = _by_draw(part, values, periods)
    p = {name: pt.dscalar(name) for name in values}
    outputs = part.outputs(p, periods, PYTENSOR)
    try:
        graph = pt.concatenate([pt.as_tensor(each).astype("float64").ravel() for each in outputs])
    except (TypeError, ValueError, NotImplementedError) as error:
        raise part.error(method, "gives no tensor. Use xp's functions, and not NumPy's.") from error
    function = pytensor.function([*p.values()], graph, "FAST_COMPILE", on_unused_input="ignore")
    one_by_one = np.array(
        [function(*(each[i] for each in values.values())) for i in range(_TRIALS)]
    )
    if not np.isfinite(one_by_one).all():
        raise part.error(method, "is not finite for usual values of its priors. Narrow those.")
    if one_by_one.shape != by_draw.shape or not np.allclose(one_by_one, by_draw, 1e-5, 1e-7):
        raise part.error(
            method,
            "gives other numbers for many draws at once than for each as a tensor. Use xp.where in "
            "place of `if`, and nothing that sums over draws or depends on chance.",
        )
    used = {each.name for each in ancestors([graph])}
    if isinstance(part, UsersFactor):
        if (by_draw[:, 1::2] <= 0).any():
            raise part.error(method, "gives a standard deviation of 0 or less. Return it second.")
        used |= _check_shock(part, values)
        _check_long_run_variance(part, values)
    if isinstance(part, UsersThreshold):
        _check_dates_alone(part, values, periods)
        if not by_draw[:, : len(periods)].any():
            warn(f"{part.label}.effect is 0 in all of {describe_span(periods)}. Check its dates.")
    if unused := [repr(name) for name in values if name not in used]:
        problem = f"has {list_names(unused)}, which {' or '.join(part.methods)} never uses."
        raise part.error("priors", f"{problem} Use it, or remove it.")


def _by_draw(part: UsersPart, values: dict[str, Array], periods: pd.PeriodIndex) -> Array:
    """Return the outputs by draw, as forecasts will compute them."""
    outputs = part.outputs(values, periods, NUMPY)
    if isinstance(part, UsersThreshold):
        return outputs[0] + np.zeros((_TRIALS, 1))
    try:
        if any(each is None for each in outputs):
            raise TypeError("no value")
        return np.column_stack([np.broadcast_to(np.asarray(e, float), _TRIALS) for e in outputs])
    except (TypeError, ValueError) as error:
        problem = "returns the wrong shape. Each value must be a number, or shaped as past[-1] is."
        raise part.error(part.methods[0], problem) from error


def _check_dates_alone(
    part: UsersThreshold, values: dict[str, Array], periods: pd.PeriodIndex
) -> None:
    """A forecast asks for other periods than the fit did, and must get the same effects."""
    longer = periods.append(year_after(periods))
    whole = part.by_period(values, longer, NUMPY)
    for rows in (slice(len(periods)), slice(1, None), slice(-3, None)):
        if not np.allclose(part.by_period(values, longer[rows], NUMPY), whole[..., rows]):
            raise part.error(
                "effect",
                "gives a period another effect when it is asked for other periods with it. Let it "
                "depend on the date alone, as periods.year - 2010 does, and not on a position or a "
                "mean.",
            )


def _check_long_run_variance(part: UsersFactor, values: dict[str, Array]) -> None:
    repeated = {name: each.repeat(200) for name, each in values.items()}
    scores = np.random.default_rng(0).standard_normal((200 * _TRIALS, 60))
    squares = factor_paths(part, repeated, scores)[:, 30:].reshape(_TRIALS, -1) ** 2
    if not 0.7 < (typical := float(np.median(squares.mean(axis=1)))) < 1.25:
        warn(
            f"The factor of {part.label} has a mean square of about {typical:.3g} in the long run. "
            "Only at 1 is rho the asset correlation, and pd the mean rate. Scale the standard "
            "deviation that ahead returns, as √(1 − theta²) does for an AR(1)."
        )


def _check_shock(part: UsersFactor, values: dict[str, Array]) -> set[str | None]:
    """Return the parameters that the shock uses."""
    if not part.has_own_shock:
        return set()
    # The grid reaches 1e17, since tails that are barely square-integrable keep their variance far
    # out.
    nodes, step = np.linspace(-40, 40, 40_001, retstep=True)
    grid = np.tile(np.sinh(nodes), (_TRIALS, 1))
    mass = np.nan_to_num(np.exp(part.shock_at(values).log_density(grid))) * np.cosh(nodes) * step
    means = (mass * grid).sum(axis=1)
    variances = (mass * grid**2).sum(axis=1) - means**2
    for moment, found, wanted in (("variance", variances, 1), ("mean", means, 0)):
        if (miss := np.abs(found - wanted)).max() > 0.01:
            worst = int(miss.argmax())
            at = ", ".join(f"{name} = {each[worst]:.3g}" for name, each in values.items())
            raise InputError(
                f"{part.label}.shock has a {moment} of {found[worst]:.3g}{f' at {at}' * bool(at)}, "
                f"and must have one of {wanted}. Shift and scale it: a Student's t, for one, needs "
                "sigma = ((nu - 2) / nu) ** 0.5."
            )
    p = {name: pt.dscalar(name) for name in values}
    return {each.name for each in ancestors([part.shock(p)])}
