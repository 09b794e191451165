"""The result of fitting a model."""

import html
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from creditrho.data.history import ALL_SECTORS, History
from creditrho.errors import InputError, unknown_name
from creditrho.files import PathLike
from creditrho.inference.arviz_tree import FitTree, observation_groups
from creditrho.inference.assembly import Assembly
from creditrho.inference.convergence import STATISTICS
from creditrho.inference.summary import IntervalKind, compact, is_share, summarise
from creditrho.inference.verdict import FAILED, PASSED
from creditrho.model.density import pointwise_log_likelihood
from creditrho.model.joint_problem import joint_series
from creditrho.model.joint_specification import JointSpecification
from creditrho.model.preparation import prepare
from creditrho.model.series import Series
from creditrho.model.specification import Specification
from creditrho.printing import Printable
from creditrho.theory.vasicek import Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Printable):
    """Posterior draws for every sector, with the data and the model that gave them."""

    model: Specification
    history: History
    #: The macro columns that the model uses, at the history's frequency.
    macro: pd.DataFrame | None
    seed: int
    #: Draws by chain, draw and sector; paths are NaN outside a sector's own periods.
    posterior: xr.Dataset
    #: One row per sector: "passed", "failed" or "left out", and the evidence.
    verdicts: pd.DataFrame
    versions: dict[str, str]
    _sample_stats: xr.Dataset
    _diagnostics: xr.Dataset

    @property
    def sectors(self) -> list[str]:
        """The sectors that have draws."""
        return self.posterior["sector"].values.tolist()

    @property
    def passed(self) -> bool:
        """Whether no sector failed its diagnostics."""
        return not (self.verdicts["verdict"] == FAILED).any()

    def draws(self, parameter: str) -> xr.DataArray:
        """The draws of one parameter, named as in `intervals`."""
        return _select(self.posterior, parameter)

    def intervals(
        self,
        parameter: str | Sequence[str] | None = None,
        *,
        level: float = 0.95,
        kind: IntervalKind = "equal-tailed",
    ) -> pd.DataFrame:
        """Credible intervals by sector, parameter and period; for all parameters by default."""
        every = [str(name) for name in self.posterior]
        wanted = [parameter] if isinstance(parameter, str) else parameter or every
        names = [label for name in wanted for label in _labels(self.posterior, name)]
        table = pd.concat([part for name in names for part in self._summaries(name, level, kind)])
        table = table[table["median"].notna()]
        position = {sector: index for index, sector in enumerate([*self.sectors, ALL_SECTORS])}
        table = table.sort_values("sector", key=lambda s: s.map(position), kind="stable")
        table["kind"] = table.pop("kind")
        return self._flagged(table)

    def _summaries(self, name: str, level: float, kind: IntervalKind) -> Iterator[pd.DataFrame]:
        draws, diagnostics = self.draws(name), _select(self._diagnostics, name)
        if "sector" not in draws.dims:
            draws, diagnostics = (
                each.expand_dims(sector=[ALL_SECTORS], axis=-2) for each in (draws, diagnostics)
            )
        periods = draws["period"].values if "period" in draws.dims else np.array([""])
        # In blocks, because sorting copies the draws.
        step = max(1, 500 // len(periods))
        for start in range(0, draws.sizes["sector"], step):
            rows = slice(start, start + step)
            block, sectors = draws.values[:, :, rows], draws["sector"].values[rows]
            table = summarise(block.reshape(block.shape[0] * block.shape[1], -1), level, kind)
            table.insert(0, "sector", np.repeat(sectors, len(periods)))
            table.insert(1, "parameter", name)
            table.insert(2, "period", np.tile(periods, len(sectors)))
            table[list(STATISTICS)] = diagnostics.values[:, rows].reshape(len(STATISTICS), -1).T
            yield table

    @cached_property
    def idata(self) -> xr.DataTree:
        """Everything in ArviZ's form. The log-likelihood and replicates are made on first use."""
        from creditrho.inference.predictive import replicates

        sectors = [self._series(sector) for sector in self.sectors]
        by_group = {"posterior_predictive": replicates(self, sectors)}
        if not isinstance(self.model, JointSpecification):
            by_group["log_likelihood"] = [
                pointwise_log_likelihood(self.model, series, self._parameters(series.sector))
                for series in sectors
            ]
        groups = {"posterior": self.posterior, "sample_stats": self._sample_stats}
        groups |= observation_groups(self.history, sectors, self.posterior, by_group)
        return FitTree.from_dict(groups)

    def posterior_predictive(self, *, seed: int | None = None) -> xr.Dataset:
        """Replicated histories, each with a new factor path: `rate`, and `defaults` for counts."""
        from creditrho.inference.predictive import posterior_predictive

        return posterior_predictive(self, self.seed if seed is None else seed)

    def save(self, path: PathLike) -> None:
        """Write one netCDF file that `load` reads back. A failure leaves an old file as it was."""
        from creditrho.inference.storage import save

        save(self, path)

    # What follows is for the layers above; users work with `draws` and `intervals`.

    def _check_sector(self, sector: str) -> None:
        if sector not in self.posterior.indexes["sector"]:
            for reason in self.verdicts.loc[self.verdicts["sector"] == sector, "reason"]:
                raise InputError(f"The fit has no draws for {sector!r}. {reason}")
            raise unknown_name("sector in the fit:", sector, self.sectors)

    def _chosen(self, sectors: str | Sequence[str] | None) -> list[str]:
        names = self.sectors if sectors is None else sectors
        names = list(dict.fromkeys([names] if isinstance(names, str) else names))
        for name in names:
            self._check_sector(name)
        return names

    def _series(self, sector: str) -> Series:
        self._check_sector(sector)
        if isinstance(self.model, JointSpecification):
            return joint_series(self.model, self.history, sector)
        return prepare(self.model, self.history, sector, self.macro)

    def _parameters(self, sector: str) -> dict[str, Array]:
        """A sector's draws along one first axis, with paths cut to its own periods."""
        self._check_sector(sector)
        own = self.posterior.sel(sector=sector)
        own = own.isel(period=np.flatnonzero(np.isfinite(own["factor"].values[0, 0])))
        return {str(name): v.values.reshape(-1, *v.shape[2:]) for name, v in own.items()}

    def _assembly(self) -> Assembly:
        return Assembly(self.sectors, self.history.periods, self.model.terms)

    def _flagged(self, table: pd.DataFrame, columns: Sequence[str] = ("sector",)) -> pd.DataFrame:
        """The table with a verdict column: a row fails if a sector that it rests on failed."""
        failed = self.verdicts.loc[self.verdicts["verdict"] == FAILED, "sector"].tolist()
        suspect = table[list(columns)].isin([*failed, ALL_SECTORS] if failed else []).any(axis=1)
        return table.assign(verdict=np.where(suspect, FAILED, PASSED)).reset_index(drop=True)

    def _overview(self, most: int | None = None) -> pd.DataFrame:
        """One line of text per sector: its headline parameters and its verdict."""
        table = self.verdicts.set_index("sector")[["verdict", "divergences"]]
        if most is not None:
            table = table.sort_values("verdict", key=lambda v: v != FAILED, kind="stable")[:most]
        shown = self.posterior.sel(sector=[name for name in self.sectors if name in table.index])
        headline = ("pd", "pd_mean", "rho", "rho_rest", "theta", "alpha1", "alpha2")
        names = [name for name in headline if name in shown and "period" not in shown[name].dims]
        for position, name in enumerate(names):
            rows = summarise(shown[name].values.reshape(-1, shown.sizes["sector"]), 0.95)
            text = [compact(r.median, r.lower, r.upper, is_share(name)) for r in rows.itertuples()]
            table.insert(position, name, pd.Series(text, index=shown["sector"].values))
        return table.fillna("").reset_index()

    def _caption(self) -> str:
        samplers = " and ".join(sorted(set(self.verdicts["sampler"]) - {""}))
        periods, count = self.history.periods, len(self.verdicts)
        return (
            f"{self.model.name} fit, {periods[0]} to {periods[-1]}, by {samplers} with seed "
            f"{self.seed}: medians and 95% equal-tailed intervals"
            + (f" ({_SHOWN} of {count} sectors, failures first)" if count > _SHOWN else "")
        )

    def _shown(self) -> pd.DataFrame:
        return self._overview(_SHOWN if len(self.verdicts) > _SHOWN else None)

    def __repr__(self) -> str:
        return f"{self._caption()}\n{self._shown().to_string(index=False)}"

    def _repr_html_(self) -> str:
        # The classes keep Jupyter from typesetting a name such as $a$.
        table = self._shown().to_html(index=False, border=0, escape=True)
        caption = html.escape(self._caption())
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{caption}</p>{table}</div>'


_SHOWN = 30


def _labels(dataset: xr.Dataset, parameter: str) -> list[str]:
    """The parameter, or each of its elements if it has one per term or per other sector."""
    for dim in ("term", "other"):
        if parameter in dataset.data_vars and dim in dataset[parameter].dims:
            return [f"{parameter}[{label}]" for label in dataset[dim].values]
    return [parameter]


def _select(dataset: xr.Dataset, parameter: str) -> xr.DataArray:
    if parameter in dataset.data_vars:
        return dataset[parameter]
    known = [label for name in dataset for label in _labels(dataset, str(name))]
    if parameter not in known:
        raise unknown_name("parameter of this fit:", parameter, known)
    name, _, label = parameter.partition("[")
    return dataset[name].sel({dataset[name].dims[-1]: label[:-1]}, drop=True)
