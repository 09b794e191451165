"""A fit's draws by name, and their table of credible intervals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from creditrho.data.history import ALL_SECTORS
from creditrho.errors import unknown_name
from creditrho.posterior.pairs import stored
from creditrho.posterior.record import Record
from creditrho.posterior.summary import IntervalKind, summarise
from creditrho.posterior.verdicts import flagged
from creditrho.sampler.convergence import STATISTICS

#: With more sectors than this, a table has the correlations between them only on request.
_MOST_PAIRED = 50


def intervals(
    fit: Record, parameter: str | Sequence[str] | None, level: float, kind: IntervalKind
) -> pd.DataFrame:
    is_few = len(fit.sectors) <= _MOST_PAIRED
    every = [str(name) for name in (fit.posterior if is_few else stored(fit.posterior))]
    wanted = [parameter] if isinstance(parameter, str) else parameter or every
    names = [label for name in wanted for label in _labels(fit.posterior, name)]
    table = pd.concat([_summary(fit, name, level, kind) for name in names])
    is_unused = (
        table["parameter"].str.startswith("beta[") & (table["sd"] == 0) & (table["median"] == 0)
    )
    table = table[table["median"].notna() & ~is_unused]
    position = {sector: index for index, sector in enumerate([*fit.sectors, ALL_SECTORS])}
    table = table.sort_values("sector", key=lambda s: s.map(position), kind="stable")
    table["kind"] = table.pop("kind")
    return flagged(table, fit, "intervals")


def _summary(fit: Record, name: str, level: float, kind: IntervalKind) -> pd.DataFrame:
    draws, diagnostics = select(fit.posterior, name), select(fit.diagnostics, name)
    if "sector" not in draws.dims:
        draws = draws.expand_dims(sector=[ALL_SECTORS], axis=2)
        diagnostics = diagnostics.expand_dims(sector=[ALL_SECTORS], axis=1)
    periods = draws["period"].values if "period" in draws.dims else np.array([""])
    sectors, (chains, length) = draws["sector"].values, draws.shape[:2]
    table = summarise(draws.values.reshape(chains * length, -1), level, kind)
    table.insert(0, "sector", np.repeat(sectors, len(periods)))
    table.insert(1, "parameter", name)
    table.insert(2, "period", np.tile(periods, len(sectors)))
    table[list(STATISTICS)] = diagnostics.values.reshape(len(STATISTICS), -1).T
    return table


def _labels(dataset: xr.Dataset, parameter: str) -> list[str]:
    """The parameter, or each of its elements if it has one per term or per other sector."""
    for dim in ("term", "other"):
        if parameter in dataset.data_vars and dim in dataset[parameter].dims:
            return [f"{parameter}[{label}]" for label in dataset[dim].values]
    elements = [str(name) for name in dataset if str(name).startswith(f"{parameter}[")]
    return elements if elements and parameter not in dataset.data_vars else [parameter]


def select(dataset: xr.Dataset, parameter: str) -> xr.DataArray:
    if parameter in dataset.data_vars:
        return dataset[parameter]
    known = [label for name in dataset for label in _labels(dataset, str(name))]
    if parameter not in known:
        raise unknown_name("parameter of this fit:", parameter, known)
    name, _, label = parameter.partition("[")
    return dataset[name].sel({dataset[name].dims[-1]: label[:-1]}, drop=True)
