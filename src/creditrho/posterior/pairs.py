"""The correlations between each two sectors of a joint fit, made only when they are asked for.

Their number grows with the square of the number of sectors, but all follow from a few parameters of
each sector. The posterior holds them as xarray's lazy arrays, which compute just the part that is
indexed.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri
from xarray.backends import BackendArray
from xarray.core import indexing

from creditrho.arrays import Array
from creditrho.model.series import in_long_run
from creditrho.model.specification import Specification
from creditrho.sampler.convergence import STATISTICS, convergence
from creditrho.theory.correlation import default_correlation

PAIR_PARAMETERS = ("factor_correlation", "asset_correlation", "default_correlation")
_MARK = "made_on_request"


class _OnRequest(BackendArray):
    """A lazy array whose last two axes are sectors. `make` computes given rows and columns."""

    def __init__(
        self, make: Callable[[np.ndarray, np.ndarray], Array], shape: tuple[int, ...]
    ) -> None:
        self._make, self.shape, self.dtype = make, shape, np.dtype(float)

    def __getitem__(self, key: Any) -> Array:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.OUTER, self._part
        )

    def _part(self, key: tuple[Any, ...]) -> Array:
        places = [np.arange(length)[each] for length, each in zip(self.shape, key, strict=True)]
        found = self._make(np.atleast_1d(places[-2]), np.atleast_1d(places[-1]))
        for axis, each in enumerate(places[:-2]):
            found = found.take(np.atleast_1d(each), axis)
        return found.reshape([len(each) for each in places if np.ndim(each)])


def with_pairs(model: Specification, draws: xr.Dataset, excluded: Sequence[str] = ()) -> xr.Dataset:
    """Add the pair parameters that a joint model's draws lack."""
    if not model.is_joint:
        return draws
    shape = tuple(draws.sizes[dim] for dim in ("chain", "draw", "sector", "sector"))
    arrays = {
        name: _OnRequest(partial(_pairs, draws, excluded, name), shape) for name in PAIR_PARAMETERS
    }
    return _added(draws, arrays, ("chain", "draw"))


def with_pair_diagnostics(diagnostics: xr.Dataset, draws: xr.Dataset) -> xr.Dataset:
    shape = (len(STATISTICS), draws.sizes["sector"], draws.sizes["sector"])
    lazy = [str(name) for name in draws if _MARK in draws[name].attrs]
    arrays = {name: _OnRequest(partial(_diagnostics, draws[name]), shape) for name in lazy}
    return _added(diagnostics, arrays, ("statistic",))


def stored(dataset: xr.Dataset) -> xr.Dataset:
    """Return the dataset without the lazy pair parameters."""
    return dataset.drop_vars([name for name, values in dataset.items() if _MARK in values.attrs])


def _added(
    dataset: xr.Dataset, arrays: dict[str, _OnRequest], leading: tuple[str, ...]
) -> xr.Dataset:
    variables = {
        name: xr.Variable(
            (*leading, "sector", "other"), indexing.LazilyIndexedArray(array), {_MARK: 1}
        )
        for name, array in arrays.items()
        if name not in dataset
    }
    if not variables:
        return dataset
    return dataset.assign_coords(other=dataset["sector"].values).assign(variables)


def _diagnostics(draws: xr.DataArray, rows: np.ndarray, columns: np.ndarray) -> Array:
    return convergence(draws.isel(sector=rows, other=columns).values)


def _pairs(
    draws: xr.Dataset, excluded: Sequence[str], name: str, rows: np.ndarray, columns: np.ndarray
) -> Array:
    """Compute one pair parameter for the sectors in `rows` against those in `columns`.

    A PD that varies over time is taken at the covariates' means, and a correlation that varies at
    its resting level.
    """

    def both(
        values: xr.DataArray, prepare: Callable[[xr.DataArray], Any] = np.asarray
    ) -> tuple[Array, Array]:
        first, second = (
            np.asarray(prepare(values.isel(sector=each)), float) for each in (rows, columns)
        )
        return first[..., :, None], second[..., None, :]

    def at_means(pds: xr.DataArray) -> Any:
        if "period" not in pds.dims:
            return pds
        kept = in_long_run(pds["period"].values, excluded)
        return ndtr(np.nanmean(ndtri(pds.values[..., kept]), axis=-1))

    if "factor_correlation" in draws:
        between = draws["factor_correlation"].isel(sector=rows, other=columns).values
    else:
        shares = both(
            draws.get(
                "global_loading", xr.ones_like(draws["pd"].isel(period=0, missing_dims="ignore"))
            )
        )
        between = np.where(rows[:, None] == columns, 1.0, shares[0] * shares[1])
    if name == "factor_correlation":
        return between
    asset = between * np.sqrt(np.multiply(*both(draws.get("rho_rest", draws["rho"]))))
    return (
        asset
        if name == "asset_correlation"
        else default_correlation(*both(draws["pd"], at_means), asset)
    )
