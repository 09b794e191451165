"""How a fit's verdicts mark the tables that rest on it."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from creditrho.data.history import ALL_SECTORS
from creditrho.posterior.record import Record, own_names
from creditrho.posterior.results import as_results
from creditrho.sampler.verdict import FAILED, PASSED


def flagged(
    table: pd.DataFrame,
    fit: Record,
    columns: Sequence[str] = ("sector",),
    members: Mapping[str, Sequence[str]] | None = None,
) -> pd.DataFrame:
    """Return the table as `with_verdicts` does, with the fit's cautions among its attributes."""
    table = with_verdicts(table, fit.verdicts, columns, members)
    table.attrs["cautions"] = fit.cautions
    table.attrs["own_names"] = own_names(fit)
    return table


def with_verdicts(
    table: pd.DataFrame,
    verdicts: pd.DataFrame,
    columns: Sequence[str] = ("sector",),
    members: Mapping[str, Sequence[str]] | None = None,
) -> pd.DataFrame:
    """The table with a verdict column: a row fails if a sector that it rests on failed.

    `members` maps each name that stands for several sectors to those.
    """
    failed = verdicts.loc[verdicts["verdict"] == FAILED, "sector"].tolist()
    failed += [name for name, own in (members or {}).items() if set(own) & set(failed)]
    suspect = table[list(columns)].isin([*failed, ALL_SECTORS] if failed else []).any(axis=1)
    table = table.assign(verdict=np.where(suspect, FAILED, PASSED)).reset_index(drop=True)
    return as_results(table)
