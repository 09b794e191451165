"""The table of a fit's verdicts: what it warns of, and how it marks other tables."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from creditrho.data.history import ALL_SECTORS
from creditrho.errors import (
    AutocorrelationWarning,
    ConvergenceWarning,
    MisfitWarning,
    PriorDominatedWarning,
    RunawayWarning,
    list_names,
)
from creditrho.remedies import remedy
from creditrho.sampler.verdict import FAILED, PASSED


def flagged(
    table: pd.DataFrame, verdicts: pd.DataFrame, columns: Sequence[str] = ("sector",)
) -> pd.DataFrame:
    """The table with a verdict column: a row fails if a sector that it rests on failed."""
    failed = verdicts.loc[verdicts["verdict"] == FAILED, "sector"].tolist()
    suspect = table[list(columns)].isin([*failed, ALL_SECTORS] if failed else []).any(axis=1)
    return table.assign(verdict=np.where(suspect, FAILED, PASSED)).reset_index(drop=True)


def warn_of(verdicts: pd.DataFrame) -> None:
    """One warning of each kind, however many sectors it concerns."""
    for category, message in findings(verdicts):
        warnings.warn(message, category, stacklevel=4)


def findings(verdicts: pd.DataFrame) -> list[tuple[type[Warning], str]]:
    def listed(rows: pd.Series, column: str, style: str = "") -> str:
        chosen = verdicts.loc[rows, ["sector", column]].to_numpy()
        return list_names(f"{sector} ({value:{style}})" for sector, value in chosen)

    found: list[tuple[type[Warning], str]] = []
    if names := listed(verdicts["verdict"] == FAILED, "reason"):
        message = f"Failed diagnostics: {names}. Do not rely on these intervals. "
        found.append(
            (ConvergenceWarning, message + "Try more draws, tighter priors or a simpler model.")
        )
    if "misfit" in verdicts and (names := listed(verdicts["misfit"] != "", "misfit")):
        message = f"The data are far from what the fitted model predicts in {names}. Look for a "
        found.append((MisfitWarning, message + "small pool, an outlier or a break in the data."))
    if names := listed(verdicts["autocorrelation"].notna(), "autocorrelation", ".2f"):
        message = f"The factor is autocorrelated in {names}, so the intervals are too narrow. "
        advice = remedy("Add factor=AR1() to the model.", "Add --ar1.", "Fit an AR(1) factor.")
        found.append((AutocorrelationWarning, message + advice))
    if names := listed(verdicts["mostly_prior"] != "", "mostly_prior"):
        message = f"The posterior is mostly prior for {names}. Report it as an assumption, "
        advice = remedy("check prior_sensitivity", "try other priors")
        message += f"{advice}, or add data."
        if verdicts["mostly_prior"].str.contains("alpha1").any():
            stable = remedy('persistence="stable"', "--persistence stable", "stable persistence")
            message += f" For a persistence that data can inform, use {stable}."
        found.append((PriorDominatedWarning, message))
    if names := listed(verdicts["runaway"] > 0, "runaway", ".1%"):
        message = f"Paths as long as the history run away to a correlation of 1 in {names}. "
        found.append((RunawayWarning, message + "Use stable persistence for forecasts."))
    return found
