"""Sectors' arrays gathered into labelled datasets."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from creditrho.data.periods import period_labels
from creditrho.model.parameters import parameter
from creditrho.model.series import Series
from creditrho.sampler.convergence import STATISTICS

DRAW_DIMS = ("chain", "draw")
#: A larger array is kept in single precision, which is still far finer than Monte Carlo error.
MOST_DOUBLES = 2**25


class Assembly:
    """Fills one array per variable as sectors arrive, so that draws are never held twice."""

    def __init__(
        self,
        sectors: Sequence[str],
        periods: pd.PeriodIndex,
        terms: Sequence[str] = (),
        leading: tuple[str, ...] = DRAW_DIMS,
    ) -> None:
        self._position = {sector: index for index, sector in enumerate(sectors)}
        self._periods, self._leading = periods, leading
        self._coords = {"period": period_labels(periods), "term": terms, "other": sectors}
        self._variables: dict[str, tuple[tuple[str, ...], np.ndarray]] = {}
        self._filled: set[str] = set()

    def add(self, series: Series, arrays: Mapping[str, np.ndarray]) -> None:
        """Add one sector's arrays, which have the leading axes, and at most one more."""
        first = self._periods.get_loc(series.periods[0])
        for name, values in arrays.items():
            extra = () if values.ndim == len(self._leading) else (parameter(name).dim,)
            if name not in self._variables:
                lengths = [len(self._coords[dim]) for dim in extra]
                shape = (*values.shape[: len(self._leading)], len(self._position), *lengths)
                blank = _blank(shape, values.dtype)
                self._variables[name] = (*self._leading, "sector", *extra), blank
            place: list[object] = [..., self._position[series.sector]]
            if extra:
                start = first if extra == ("period",) else 0
                place.append(slice(start, start + values.shape[-1]))
            self._variables[name][1][tuple(place)] = values  # type: ignore[index]
        self._filled.add(series.sector)

    def add_sectors(self, sectors: Sequence[Series], arrays: Mapping[str, np.ndarray]) -> None:
        """Add the arrays of sectors that were sampled together.

        Each array has an axis of sectors after the leading axes, unless its parameter is shared.
        """
        shared = {name: each for name, each in arrays.items() if parameter(name).is_shared}
        for index, series in enumerate(sectors):
            place: Any = (*[slice(None)] * len(self._leading), index)
            self.add(series, {n: each[place] for n, each in arrays.items() if n not in shared})
        self.add_shared(sectors[0], shared)

    def add_shared(self, series: Series, arrays: Mapping[str, np.ndarray]) -> None:
        """Add arrays that all sectors share. Any axis of periods covers the periods of `series`."""
        first = self._periods.get_loc(series.periods[0])
        for name, values in arrays.items():
            dim = parameter(name).dim
            if values.ndim > len(self._leading) and dim == "period":
                ends = (first, len(self._periods) - first - values.shape[-1])
                values = np.pad(
                    values, [*[(0, 0)] * (values.ndim - 1), ends], constant_values=np.nan
                )
            self._variables[name] = (*self._leading, dim)[: values.ndim], values

    def dataset(self) -> xr.Dataset:
        dataset = xr.Dataset(self._variables)
        labels = self._coords | {"sector": list(self._position), "statistic": STATISTICS}
        coords = {
            dim: np.array(list(labels[dim]), dtype=object) if dim in labels else np.arange(size)
            for dim, size in dataset.sizes.items()
        }
        dataset = dataset.assign_coords(coords)
        if "sector" in dataset.dims and len(self._filled) < len(self._position):
            dataset = dataset.sel(sector=[name for name in self._position if name in self._filled])
        return dataset


def _blank(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    if dtype.kind != "f":
        return np.zeros(shape, dtype)
    return np.full(shape, np.nan, np.float32 if math.prod(shape) > MOST_DOUBLES else dtype)
