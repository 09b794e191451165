"""How a fit's verdicts mark the tables that rest on it."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from creditrho.data.history import ALL_SECTORS
from creditrho.posterior.record import Record, fingerprint, nouns_of, user_variable_names
from creditrho.posterior.results import as_results
from creditrho.posterior.table_facts import set_data
from creditrho.sampler.verdict import FAILED, PASSED


def results_of(table: pd.DataFrame, fit: Record, kind: str) -> pd.DataFrame:
    """Return the table as `Results`, marked with its kind and with the fit that it came from."""
    table = as_results(table, kind)
    set_data(table, fit.history, nouns_of(fit))
    table.attrs |= {"fit": fingerprint(fit), "user_variable_names": user_variable_names(fit)}
    return table


def flagged(
    table: pd.DataFrame,
    fit: Record,
    kind: str,
    columns: Sequence[str] = ("sector",),
    members: Mapping[str, Sequence[str]] | None = None,
) -> pd.DataFrame:
    """Return the fit's results with their verdicts, and with its cautions among the attributes."""
    table = results_of(with_verdicts(table, fit.verdicts, columns, members), fit, kind)
    table.attrs["cautions"] = fit.cautions
    return table


def with_verdicts(
    table: pd.DataFrame,
    verdicts: pd.DataFrame,
    columns: Sequence[str] = ("sector",),
    members: Mapping[str, Sequence[str]] | None = None,
) -> pd.DataFrame:
    """Add a verdict column to the table: a row fails if a sector that it rests on failed.

    `members` maps the name of each group, such as a portfolio's total, to the sectors in it.
    """
    failed = verdicts.loc[verdicts["verdict"] == FAILED, "sector"].tolist()
    failed += [name for name, own in (members or {}).items() if set(own) & set(failed)]
    suspect = table[list(columns)].isin([*failed, ALL_SECTORS] if failed else []).any(axis=1)
    return table.assign(verdict=np.where(suspect, FAILED, PASSED)).reset_index(drop=True)
