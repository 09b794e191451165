"""Making `pm.sample_posterior_predictive` right with a fit's draws, or making it fail.

A fit holds every variable by sector, over all periods; a model may be of one sector, or name its
variables as in `Ba::h`. PyMC matches by name alone, and takes from the prior, without a warning,
whatever it does not find. It tells neither a model nor a graph what the draws hold, so two of its
functions are wrapped here. They act only on models that `take_draws_of` has marked.
"""

from functools import cache
from typing import Any

import pymc as pm
import xarray as xr
from pymc.sampling import forward
from pytensor.graph import ancestors

from creditrho.errors import InputError, list_names
from creditrho.model.graph.ops import Tensor


class _Points(list[dict[str, Any]]):
    """PyMC's list of draws, with the labelled arrays that it was made from."""

    dataset: xr.Dataset
    sample_dims: list[str]


def take_draws_of(sector: str | None) -> None:
    """Mark the current model as that of a sector, or of all. The mark survives `pm.do`."""
    _install()
    model = pm.modelcontext(None)
    model.observed_RVs[-1].tag.creditrho = model.prefix, sector


@cache
def _install() -> None:
    as_points, find = forward.dataset_to_point_list, forward.get_vars_in_point_list

    def labelled(dataset: xr.Dataset, sample_dims: list[str]) -> tuple[_Points, Any]:
        listed, stacked = as_points(dataset, sample_dims)
        points = _Points(listed)
        points.dataset, points.sample_dims = dataset, sample_dims
        return points, stacked

    def checked(trace: Any, model: pm.Model) -> list[Tensor]:
        marked = [each for each in model.observed_RVs if hasattr(each.tag, "creditrho")]
        if marked and isinstance(trace, _Points) and "sector" in trace.dataset.coords:
            own = {n: v for m in marked for n, v in _own(trace.dataset, model, m).items()}
            trace[:] = as_points(own, trace.sample_dims)[0] if own else [{} for _ in trace]
        found = find(trace, model)
        drawn = [each for each in found if each in model.free_RVs]
        needed = set(ancestors(marked, blockers=drawn)) - set(drawn)
        needed = {each for each in needed if not hasattr(each.tag, "creditrho_latent")}
        if absent := [each.name for each in model.free_RVs if each in needed]:
            raise InputError(
                f"The draws lack this model's free variables {list_names(absent)}, which PyMC "
                "would take from the prior. Give the idata of a fit of this model, or all that "
                "pm.sample returns for it; or call fit.posterior_predictive()."
            )
        return found

    forward.dataset_to_point_list, forward.get_vars_in_point_list = labelled, checked


def not_predictive(variable: Tensor) -> Tensor:
    """Mark a free variable that enters the history's density, but not its new draws."""
    variable.tag.creditrho_latent = True
    return variable


def _own(draws: xr.Dataset, model: pm.Model, observed: Tensor) -> dict[str, xr.DataArray]:
    """The draws of the free variables of this part of the model, in their names and shapes."""
    prefix, sector = observed.tag.creditrho
    wanted, known = [sector] if sector else list(model.coords["sector"]), draws["sector"].values
    if absent := [name for name in wanted if name not in known]:
        raise InputError(f"The draws lack the sector {list_names(absent)}. Give those of its fit.")
    found = {}
    for variable in (each for each in model.free_RVs if each.name.startswith(prefix)):
        if (name := variable.name.removeprefix(f"{prefix}::")) in draws:
            dims, values = model.named_vars_to_dims.get(variable.name, ()), draws[name]
            labels = {"sector": wanted if "sector" in dims else wanted[0]}
            labels |= {d.rpartition("_")[2]: list(model.coords[d] or ()) for d in dims}
            found[variable.name] = values.sel({d: v for d, v in labels.items() if d in values.dims})
    return found
