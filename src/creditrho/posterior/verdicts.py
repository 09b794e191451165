"""How a fit's verdicts mark the tables that rest on it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from creditrho.data.history import ALL_SECTORS
from creditrho.sampler.verdict import FAILED, PASSED


def flagged(
    table: pd.DataFrame, verdicts: pd.DataFrame, columns: Sequence[str] = ("sector",)
) -> pd.DataFrame:
    """The table with a verdict column: a row fails if a sector that it rests on failed."""
    failed = verdicts.loc[verdicts["verdict"] == FAILED, "sector"].tolist()
    suspect = table[list(columns)].isin([*failed, ALL_SECTORS] if failed else []).any(axis=1)
    return table.assign(verdict=np.where(suspect, FAILED, PASSED)).reset_index(drop=True)
