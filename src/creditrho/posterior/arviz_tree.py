"""A fit in ArviZ's form."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from creditrho.arrays import Array
from creditrho.data.history import History
from creditrho.data.periods import period_labels
from creditrho.model.density import pointwise_log_likelihood
from creditrho.model.problem import problems_of
from creditrho.model.series import Series
from creditrho.posterior.assembly import DRAW_DIMS, Assembly
from creditrho.posterior.pairs import stored
from creditrho.posterior.predictive import replicates
from creditrho.posterior.record import Record, sectors_of

_LABELS = ("sector", "period")


class FitTree(xr.DataTree):
    """A DataTree in which a choice of sectors or periods also chooses their observations.

    Observations lie along one axis, because sectors differ in length and ArviZ takes no gaps.
    A plain DataTree would leave that axis whole, and ArviZ would score all sectors as the one.
    """

    __slots__ = ()

    def sel(self, *arguments: Any, **options: Any) -> Self:
        return self._choose(xr.DataTree.sel, arguments, options)

    def isel(self, *arguments: Any, **options: Any) -> Self:
        return self._choose(xr.DataTree.isel, arguments, options)

    def _choose(self, method: Callable[..., Self], arguments: Any, options: Any) -> Self:
        chosen = method(self, *arguments, **options)
        if "posterior" not in self.children:
            return chosen
        # With drop=True the result does not say what was chosen.
        whole = method(self, *arguments, **options | {"drop": False})
        labels = whole["posterior"].coords
        for name, node in chosen.children.items():
            if "observation" in node.dims:
                kept = np.ones(node.sizes["observation"], dtype=bool)
                for label in set(_LABELS) & set(labels) & set(whole[name].coords):
                    kept &= np.isin(whole[name][label], labels[label])
                if not kept.all():
                    node.dataset = node.to_dataset().isel(observation=kept)
            elif name == "sample_stats":
                node.dataset = _of_all_sectors(node.to_dataset())
        return chosen


def _of_all_sectors(statistics: xr.Dataset) -> xr.Dataset:
    """ArviZ takes one energy and one flag a draw. The energies of separate samplers add up."""
    for name, combine in (("energy", xr.DataArray.sum), ("diverging", xr.DataArray.any)):
        if (own := statistics.get(f"sector_{name}")) is not None:
            statistics[name] = combine(own, "sector") if "sector" in own.dims else own
    return statistics


def arviz_tree(fit: Record) -> FitTree:
    statistics = fit.sample_stats
    apart = [name for name in ("energy", "diverging") if name in statistics]
    if "sector" in statistics.dims:
        statistics = _of_all_sectors(statistics.rename({name: f"sector_{name}" for name in apart}))
    groups = {"posterior": fit.posterior, "sample_stats": statistics}
    if not fit.model.has_equations:
        return FitTree.from_dict(groups)
    sectors = [sector.series for sector in sectors_of(fit)]
    by_group, free = (
        {"posterior_predictive": replicates(fit)},
        Assembly(fit.sectors, fit.history.periods, fit.model.terms),
    )
    for problem in problems_of(fit.model, sectors):
        own = stored(fit.posterior).sel(sector=[series.sector for series in problem.sectors])
        draws = {str(name): np.asarray(values, float) for name, values in own.items()}
        free.add_sectors(problem.sectors, problem.recover(draws))
    if not fit.model.is_joint:
        by_group["log_likelihood"] = [
            pointwise_log_likelihood(fit.model, each.series, each.draws) for each in sectors_of(fit)
        ]
    # With the free variables of the PyMC models, so that PyMC can predict from these draws.
    groups["posterior"] = fit.posterior.assign(free.dataset())
    return FitTree.from_dict(groups | _observations(fit.history, sectors, fit.posterior, by_group))


def _observations(
    history: History,
    sectors: Sequence[Series],
    posterior: xr.Dataset,
    by_group: Mapping[str, Sequence[Array]],
) -> dict[str, xr.Dataset]:
    """`observed_data`, and each other group from its sectors' arrays by draw and observation."""
    # ArviZ knows counts by their type.
    name, dtype = ("defaults", np.int64) if history.has_counts else ("rate", float)
    source = history.rates.clip(0, 1) if history.defaults is None else history.defaults
    values = pd.concat({s.sector: source[s.sector].loc[s.periods[s.observed]] for s in sectors})
    labels = values.index.get_level_values(0), period_labels(values.index.get_level_values(1))
    coords = {"observation": np.arange(len(values))} | {
        dim: ("observation", own.to_numpy(object)) for dim, own in zip(_LABELS, labels, strict=True)
    }
    groups = {"observed_data": xr.Dataset({name: ("observation", values.to_numpy(dtype))}, coords)}
    coords |= {dim: posterior[dim].values for dim in DRAW_DIMS}
    shape = (*(posterior.sizes[dim] for dim in DRAW_DIMS), -1)
    for group, arrays in by_group.items():
        joined = np.concatenate(arrays, axis=-1).reshape(shape)
        joined = joined.astype(dtype, copy=False) if group == "posterior_predictive" else joined
        groups[group] = xr.Dataset({name: ((*DRAW_DIMS, "observation"), joined)}, coords)
    return groups
