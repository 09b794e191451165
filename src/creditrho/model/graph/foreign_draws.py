"""Stopping PyMC from passing off draws from the prior as posterior predictive ones.

`pm.sample_posterior_predictive` takes from the prior every free variable that its trace lacks,
without a warning. A Fit holds `pd` and `rho` by sector, and not the free variables of these
graphs. Neither a model nor a graph is told what the trace holds, so the check wraps the one
function of PyMC that is given both. It follows a graph through `pm.do` and copies, and has no
effect on a model that does not observe one of the recursions.
"""

from functools import cache
from typing import Any

import pymc as pm
from pymc.sampling import forward
from pytensor.graph import ancestors

from creditrho.errors import InputError, list_names
from creditrho.model.graph.ops import JointRecursion, PathRecursion, Tensor


@cache
def install_check() -> None:
    find = forward.get_vars_in_point_list

    def checked(trace: Any, model: pm.Model) -> list[Tensor]:
        found = find(trace, model)
        _check(model, set(found))
        return found

    forward.get_vars_in_point_list = checked


def _check(model: pm.Model, in_trace: set[Tensor]) -> None:
    needed = set(ancestors([rv for rv in model.observed_RVs if _is_history(rv)])) - in_trace
    if absent := [rv.name for rv in model.free_RVs if rv in needed]:
        raise InputError(
            f"The draws lack this model's free variables {list_names(absent)}, which PyMC would "
            "take from the prior. For a creditrho fit, call fit.posterior_predictive(), or use the "
            "group posterior_predictive of fit.idata. Otherwise give all that pm.sample returns "
            "for this model."
        )


def _is_history(variable: Tensor) -> bool:
    inner = ancestors(getattr(variable.owner.op, "inner_outputs", []))
    return any(v.owner and isinstance(v.owner.op, PathRecursion | JointRecursion) for v in inner)
